"""Gaussian marks given each event's parent (de Vries 2020), for one target.

A *group* is the children of one source type, or last the immigrants. Its *law* is the regression of
their marks on the parent's (rows of slopes, then the intercept), and then the rows of the noise's
precision. Marks are standardised, and the prior has two forms:

- *free*: coefficients are N(0, 1), and the noise's covariance is inverse-Wishart with Huang and
  Wand's (2013) mixing, which lets it be of any size;
- *ordinary*: the marks are much like the type's others. Coefficients are near 0, and the precision
  is Wishart about the identity.

Immigrants' laws are free, and a pair's is of either form with probability ½. Were all free, a weak
pair would have to pay for a whole regression, and marks would hide edges that the times show.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, helper, in_place
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.likelihood.frame import cell_rates
from hawkes_lab.core.likelihood.tabulated import TabulatedData, fill_heights
from hawkes_lab.core.mcmc.coordinates import constrain
from hawkes_lab.core.mcmc.posterior import Posterior
from hawkes_lab.core.numerics.draws import draw_gamma, draw_normal, draw_uniform
from hawkes_lab.core.numerics.vector_math import dot, fill
from hawkes_lab.core.records import record

_FREEDOM = 2.0  # which makes the noise's correlations uniform a priori
_ORDINARY_PRECISION, _ORDINARY_FREEDOM = 10.0, 8.0  # each is worth about so many children
_SWEEPS = 4  # parents and laws hold each other in place, and a sweep is cheap beside NUTS
_LEAST_SCATTER = 1e-10  # marks that repeat exactly must not shrink the noise to nothing


@record
class Marks(NamedTuple):
    children: Floats  # (rows, the target's width)
    parents: Floats  # (source events, greatest width + 1), ending in 1
    impacts: Floats  # by source event


@helper
def _factor(matrix: Floats, size: int) -> None:
    """Replace the lower triangle by its Cholesky root."""
    for i in range(size):
        for j in range(i + 1):
            left = matrix[i, j] - dot(matrix[i, :j], matrix[j, :j])
            matrix[i, j] = left / matrix[j, j] if j < i else math.sqrt(max(left, 1e-300))


@helper
def _solve_transposed(root: Floats, size: int, vector: Floats) -> None:
    for i in range(size - 1, -1, -1):
        vector[i] /= root[i, i]
        for j in range(i):
            vector[j] -= root[i, j] * vector[i]


@helper
def _whiten(root: Floats, mark: Floats, out: Floats) -> None:
    for a in range(out.size):
        total = 0.0
        for b in range(a, out.size):
            total += root[b, a] * mark[b]
        out[a] = total


@helper
def _log_density(white: Floats, centre: Floats, offset: float) -> float:
    for a in range(white.size):
        offset -= 0.5 * (white[a] - centre[a]) ** 2
    return offset


@in_place
def weigh(data: TabulatedData, marks: Marks, law: Floats) -> None:
    """Set each entry's amount, and each row's immigrant factor, to its mark's density. A row's are
    scaled together, which no parameter of the times can tell.
    """
    (rows, width), groups, inputs = marks.children.shape, len(law), marks.parents.shape[1]
    starts, order, columns = data.entries.starts, data.entries.rows, data.entries.columns
    amounts, origins = data.entries.amounts, data.entries.origins
    roots, centres = scratch((groups, width, width)), scratch((len(marks.parents) + 1, width))
    whites, offsets = scratch((groups + 1, width)), scratch(groups)
    for group in range(groups):
        offsets[group] = 0.0
        for a in range(width):
            for b in range(width):
                roots[group, a, b] = law[group, inputs + a, b]
        _factor(roots[group], width)
        for a in range(width):
            offsets[group] += math.log(roots[group, a, a])
    _whiten(roots[groups - 1], law[groups - 1, inputs - 1], centres[len(centres) - 1])
    for group in range(groups - 1):
        for j in range(data.frame.source_starts[group], data.frame.source_starts[group + 1]):
            fill(whites[groups], 0.0)
            for p in range(inputs):
                for a in range(width):
                    whites[groups, a] += marks.parents[j, p] * law[group, p, a]
            _whiten(roots[group], whites[groups], centres[j])
    for place in range(rows):
        k, first, last = order[place], starts[place], starts[place + 1]
        for group in range(groups):
            _whiten(roots[group], marks.children[k], whites[group])
        top = own = _log_density(whites[groups - 1], centres[len(centres) - 1], offsets[groups - 1])
        for e in range(first, last):
            group = int(np.int64(columns[e])) // data.widths.size
            amounts[e] = _log_density(whites[group], centres[origins[e]], offsets[group])
            top = max(top, amounts[e])
        data.immigrant_factors[k] = math.exp(max(own - top, -30.0))
        for e in range(first, last):
            amounts[e] = marks.impacts[origins[e]] * math.exp(max(amounts[e] - top, -200.0))


@helper
def _log_odds_of_ordinary(law: Floats, inputs: int, work: Floats) -> float:
    """The ratio of the two forms' densities at `law`, with the mixing integrated out."""
    width = len(law) - inputs
    tight, loose = _ORDINARY_FREEDOM + width, _FREEDOM + width - 1
    total = 0.5 * inputs * width * math.log(_ORDINARY_PRECISION)
    for p in range(inputs):
        total -= 0.5 * (_ORDINARY_PRECISION - 1) * dot(law[p], law[p])
    for a in range(width):
        for b in range(a + 1):
            work[a, b] = law[inputs + a, b]
    _factor(work, width)
    for a in range(width):
        own = law[inputs + a, a]
        total += (tight - loose) * math.log(work[a, a])
        total += 0.5 * tight * (math.log(0.5 * tight) - own) - math.lgamma(0.5 * (tight - a))
        total -= 0.5 * loose * math.log(_FREEDOM) - 0.5 * (loose + 1) * math.log1p(_FREEDOM * own)
        total -= math.lgamma(0.5 * (loose + 1)) - math.lgamma(0.5) - math.lgamma(0.5 * (loose - a))
    return total


@helper
def _draw_precision(
    moments: Floats,
    law: Floats,
    inputs: int,
    is_ordinary: bool,
    rng: np.random.Generator,
    work: Floats,
) -> None:
    """`moments` sums the outer products of (parent's mark, 1, child's mark)."""
    width, count = len(moments) - inputs, moments[inputs - 1, inputs - 1]
    freedom = width + (_ORDINARY_FREEDOM if is_ordinary else _FREEDOM - 1)
    for a in range(width):
        for b in range(a + 1):
            total = moments[inputs + a, inputs + b]
            for p in range(inputs):
                total -= law[p, a] * moments[p, inputs + b] + law[p, b] * moments[p, inputs + a]
                for q in range(inputs):
                    total += law[p, a] * moments[p, q] * law[q, b]
            work[a, b] = total
        if is_ordinary:
            work[a, a] += freedom
        elif count:
            shape, rate = 0.5 * (_FREEDOM + width), _FREEDOM * law[inputs + a, a] + 1
            work[a, a] += 2 * _FREEDOM * draw_gamma(rng, shape) / rate
        else:
            work[a, a] += 2 * _FREEDOM * draw_gamma(rng, 0.5)
        work[a, a] += _LEAST_SCATTER * (count + 1)
    _factor(work, width)
    for a in range(width):
        fill(law[inputs + a], 0.0)
    for c in range(width):  # Bartlett's decomposition, column by column
        column = work[width]
        for a in range(width):
            column[a] = draw_normal(rng) if a > c else 0.0
        column[c] = math.sqrt(2 * draw_gamma(rng, 0.5 * (freedom + count - c)))
        _solve_transposed(work, width, column)
        for a in range(width):
            for b in range(width):
                law[inputs + a, b] += column[a] * column[b]


@helper
def _draw_coefficients(
    moments: Floats, law: Floats, inputs: int, prior: float, rng: np.random.Generator, work: Floats
) -> None:
    width = len(moments) - inputs
    size = inputs * width
    vector = work[size]
    for i in range(size):
        p, a = divmod(i, width)
        for j in range(i + 1):
            work[i, j] = moments[p, j // width] * law[inputs + a, j % width] + prior * (i == j)
        vector[i] = dot(moments[p, inputs:], law[inputs + a])
    _factor(work, size)
    for i in range(size):
        vector[i] = (vector[i] - dot(work[i, :i], vector)) / work[i, i]
    for i in range(size):
        vector[i] += draw_normal(rng)
    _solve_transposed(work, size, vector)
    for i in range(size):
        law[i // width, i % width] = vector[i]


@helper
def draw_law(
    moments: Floats, law: Floats, inputs: int, is_pair: bool, rng: np.random.Generator, work: Floats
) -> None:
    """A Gibbs sweep over the prior's form and the law; with no children, a fresh draw of both."""
    log_odds = _log_odds_of_ordinary(law, inputs, work) if moments[inputs - 1, inputs - 1] else 0.0
    is_ordinary = is_pair and draw_uniform(rng) * (1.0 + math.exp(-log_odds)) < 1.0
    _draw_coefficients(moments, law, inputs, _ORDINARY_PRECISION if is_ordinary else 1.0, rng, work)
    _draw_precision(moments, law, inputs, is_ordinary, rng, work)


@helper
def _tally(
    data: TabulatedData,
    marks: Marks,
    rates: Floats,
    heights: Floats,
    rng: np.random.Generator,
    joined: Floats,
    moments: Floats,
) -> None:
    """Draw every parent, and sum each group's moments."""
    groups, inputs, width = len(moments), marks.parents.shape[1], marks.children.shape[1]
    starts, order, columns = data.entries.starts, data.entries.rows, data.entries.columns
    amounts, origins = data.entries.amounts, data.entries.origins
    for group in range(groups):
        for p in range(joined.size):
            fill(moments[group, p], 0.0)
    for place in range(len(marks.children)):
        k, first, last = order[place], starts[place], starts[place + 1]
        total = rates[data.frame.row_cells[k]] * data.immigrant_factors[k]
        for e in range(first, last):
            total += amounts[e] * heights[columns[e]]
        left, group, parent = draw_uniform(rng) * total, groups - 1, -1
        for e in range(first, last):
            left -= amounts[e] * heights[columns[e]]
            if left < 0.0:
                group, parent = (
                    int(np.int64(columns[e])) // data.widths.size,
                    int(np.int64(origins[e])),
                )
                break
        for p in range(inputs):
            joined[p] = marks.parents[parent, p] if parent >= 0 else 1.0 * (p == inputs - 1)
        for a in range(width):
            joined[inputs + a] = marks.children[k, a]
        for p in range(joined.size):
            for q in range(joined.size):
                moments[group, p, q] += joined[p] * joined[q]


@in_place
def redraw(
    data: TabulatedData,
    posterior: Posterior,
    position: Floats,
    marks: Marks,
    law: Floats,
    rng: np.random.Generator,
) -> None:
    """Draw the parents and `law` in turn, in place. The amounts follow `law` before and after."""
    index = posterior.filled_by[0]
    values, slots = scratch(position.size), scratch(index.size)
    constrain(posterior.coordinates, position, values)
    for slot in range(slots.size):
        slots[slot] = values[index[slot]] if index[slot] >= 0 else posterior.fixed[0, slot]
    width, groups, inputs = marks.children.shape[1], len(law), marks.parents.shape[1]
    shapes, rates = scratch((3, data.exposures.shape[1])), scratch(data.frame.cell_lengths.size)
    moments, joined = scratch((groups, inputs + width, inputs + width)), scratch(inputs + width)
    work, heights = scratch((inputs * width + 1, inputs * width)), shapes[1]
    fill_heights(data, 0, slots, shapes[0], heights, shapes[2])
    cell_rates(data.frame, slots, rates)
    for _ in range(_SWEEPS):
        _tally(data, marks, rates, heights, rng, joined, moments)
        for group in range(groups):
            draw_law(moments[group], law[group], inputs, group < groups - 1, rng, work)
        weigh(data, marks, law)
