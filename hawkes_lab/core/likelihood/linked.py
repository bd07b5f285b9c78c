"""The log-likelihood under a link function, which must follow the intensity between all events."""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, apart, in_place
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.likelihood.frame import (
    Frame,
    baseline_gradient,
    cell_rates,
    fill_impacts,
    score_magnitudes,
)
from hawkes_lab.core.likelihood.link_integrals import apply_link, integrate
from hawkes_lab.core.likelihood.smooth import EXPONENTIALS, FINEST_SCALE, Family, slot_of
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.numerics.power_law_mixture import (
    BY_BRANCHING,
    fill_terms,
    height_factor,
    term_count,
)
from hawkes_lab.core.numerics.special import vector_exp
from hawkes_lab.core.numerics.vector_math import fill, short_dot
from hawkes_lab.core.records import record

PASS, SCORE = -1, -2  # what a step does, unless it adds a source's event


@record
class Walk(NamedTuple):
    """Steps through time. Each first crosses a gap, in a cell that is −1 outside the window."""

    gaps: Floats
    cells: Ints
    actions: Ints
    events: Ints  # which event an adding step adds


@record
class LinkedData(NamedTuple):
    frame: Frame
    family: Family
    link: int
    scales: Floats  # (targets,)
    walk_starts: Ints  # (targets + 1,)
    walk: Walk


@apart
def _follow(
    walk: Walk,
    first: int,
    last: int,
    link: int,
    scale: float,
    rates: Floats,
    starts: Ints,
    terms: Floats,
    impacts: Floats,
    state: Floats,
    by_term: Floats,
    by_cell: Floats,
    integrals: Floats,
) -> float:
    """Return the log-likelihood, for `terms` of decays and heights that `starts` cuts by source.

    `by_term` gathers the derivatives in each term's decay, height and impact. `state` has nine
    rows of zeros. Unless it is empty, `integrals` gets each step's part of the compensator.
    """
    decays, units, total, worked = terms[0], terms[1], 0.0, 0
    levels, aged, marked, heights, work = state[0], state[1], state[2], state[3], state[4:]
    for step in range(first, last):
        worked = paced(worked, 100 * decays.size)
        gap, cell, action = walk.gaps[step], walk.cells[step], walk.actions[step]
        if gap > 0.0 and cell >= 0:
            integral, active = integrate(link, scale, rates[cell], heights, decays, gap, work)
            total, by_cell[cell] = total - integral, by_cell[cell] - active
            if integrals.size:
                integrals[step] = integral
            for j in range(decays.size):
                by_term[0, j] += units[j] * (aged[j] * work[0, j] + levels[j] * work[1, j])
                by_term[1, j] -= levels[j] * work[0, j]
                by_term[2, j] -= units[j] * marked[j] * work[0, j]
        if gap > 0.0:
            for j in range(decays.size):
                left = vector_exp(-decays[j] * gap)
                left = left if left * levels[j] > 1e-100 else 0.0
                aged[j], marked[j] = left * (aged[j] + gap * levels[j]), left * marked[j]
                levels[j] *= left
                heights[j] = units[j] * levels[j]
        if action == SCORE:
            value, slope = apply_link(link, scale, rates[cell] + short_dot(units, levels))
            if not value > 0.0:
                return -np.inf
            total, slope = total + math.log(value), slope / value
            by_cell[cell] += slope
            for j in range(decays.size):
                by_term[0, j] -= slope * units[j] * aged[j]
                by_term[1, j] += slope * levels[j]
                by_term[2, j] += slope * units[j] * marked[j]
        elif action != PASS:
            for j in range(starts[action], starts[action + 1]):
                levels[j] += impacts[0, walk.events[step]]
                marked[j] += impacts[1, walk.events[step]]
                heights[j] = units[j] * levels[j]
    return total


@in_place
def step_integrals(
    walk: Walk,
    link: int,
    scale: float,
    rates: Floats,
    starts: Ints,
    terms: Floats,
    impacts: Floats,
    out: Floats,
) -> None:
    """Set the zeroed `out` to each step's part of the compensator."""
    count = terms.shape[1]
    state, by_term, by_cell = zeros((9, count)), zeros((3, count)), zeros(rates.size)
    tables = link, scale, rates, starts, terms, impacts
    _follow(walk, 0, walk.gaps.size, *tables, state, by_term, by_cell, out)


@in_place
def log_likelihood(data: LinkedData, target: int, values: Floats, gradient: Floats) -> float:
    frame, family, types = data.frame, data.family, data.frame.source_starts.size - 1
    count, starts = family.components, zeros(types + 1, 0)
    fill(gradient, 0.0)
    for source in range(types):
        size = count
        if family.code != EXPONENTIALS:
            scale = values[slot_of(frame, family, source, 1)]
            if not scale > FINEST_SCALE * family.reach:
                return -np.inf
            size = term_count(scale, values[slot_of(frame, family, source, 2)], family.reach)
        starts[source + 1] = starts[source] + size

    # Rows: each term's decay and height, and the height's derivatives in up to three slots.
    terms = zeros((5, starts[types]))
    for source in range(types):
        first = starts[source]
        if family.code == EXPONENTIALS:
            for k in range(count):
                weight = values[slot_of(frame, family, source, k)]
                decay = values[slot_of(frame, family, source, count + k)]
                unit, slope = (decay, weight) if family.form == BY_BRANCHING else (1.0, 0.0)
                terms[0, first + k], terms[1, first + k] = decay, weight * unit
                terms[2, first + k], terms[3, first + k] = unit, slope
            continue
        weight = values[slot_of(frame, family, source, 0)]
        scale = values[slot_of(frame, family, source, 1)]
        exponent = values[slot_of(frame, family, source, 2)]
        own = scratch((4, starts[source + 1] - first))
        fill_terms(scale, exponent, family.reach, own)
        unit, by_scale, by_exponent = height_factor(family.form, scale, exponent)
        for j in range(own.shape[1]):
            terms[0, first + j], terms[1, first + j] = own[0, j], weight * unit * own[1, j]
            terms[2, first + j] = unit * own[1, j]
            terms[3, first + j] = weight * (by_scale * own[1, j] + unit * own[2, j])
            terms[4, first + j] = weight * (by_exponent * own[1, j] + unit * own[3, j])

    impacts, cells = scratch((2, frame.times.size)), zeros((2, frame.cell_lengths.size))
    state, by_term = zeros((9, starts[types])), zeros((3, starts[types]))
    fill_impacts(frame, values, impacts[0], impacts[1])
    cell_rates(frame, values, cells[0])
    first, last = data.walk_starts[target], data.walk_starts[target + 1]
    tables = data.link, data.scales[target], cells[0], starts, terms, impacts
    total = _follow(data.walk, first, last, *tables, state, by_term, cells[1], gradient[:0])
    if gradient.size and total > -np.inf:
        baseline_gradient(frame, values, cells[1], gradient)
        for source in range(types):
            for j in range(starts[source], starts[source + 1]):
                if family.code == EXPONENTIALS:
                    k = j - starts[source]
                    gradient[slot_of(frame, family, source, k)] = by_term[1, j] * terms[2, j]
                    by_decay = by_term[0, j] + by_term[1, j] * terms[3, j]
                    gradient[slot_of(frame, family, source, count + k)] = by_decay
                else:
                    for place in range(3):
                        slot = slot_of(frame, family, source, place)
                        gradient[slot] += by_term[1, j] * terms[2 + place, j]
                if frame.impact_slot >= 0:
                    gradient[frame.impact_slot + source] += by_term[2, j]
    return total + score_magnitudes(frame, target, values, gradient)
