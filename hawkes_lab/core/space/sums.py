"""Sums over pairs of a kernel in time, read from a table, times a spread in space.

A table has `LANES` columns at each knot: the kernel, and then whatever derivatives are wanted. A
row of sums has each column's total, and then the first column's derivatives in the impact's
exponent, the logarithm of the spread's scale, its growth with size, and its power.
"""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, apart, helper, in_place
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.numerics.simd import LANES, fma, load, plus, spread, store, times
from hawkes_lab.core.numerics.special import vector_exp, vector_log
from hawkes_lab.core.numerics.vector_math import BLOCK

BY_ALPHA, BY_SCALE, BY_GAMMA, BY_POWER, WIDTH = range(LANES, LANES + 5)
WIDEST_LOG_SCALE = 150.0


@apart
def _add(
    table: Floats,
    knots: Floats,
    sizes: Floats,
    factors: Floats,
    first: int,
    last: int,
    terms: Floats,
    out: Floats,
) -> None:
    """Add the pairs from `first` to `last` to one row, with cubic interpolation between knots.

    `factors` holds what multiplies the kernel, and its derivatives in the log scale and the power.
    """
    total, read = spread(0.0), out[WIDTH:]
    by_alpha = by_scale = by_gamma = by_power = 0.0
    for k in range(np.uint64(first), np.uint64(last)):
        knot = int(knots[k])
        x, place = knots[k] - knot, (knot - 1) * LANES
        inner, outer = x * (x - 1.0) * (1 / 6), (x + 1.0) * (x - 2.0) * 0.5
        own = times(spread(inner * (2.0 - x)), load(table, place))
        own = fma(spread(outer * (x - 1.0)), load(table, place + LANES), own)
        own = fma(spread(-outer * x), load(table, place + 2 * LANES), own)
        own = fma(spread(inner * (x + 1.0)), load(table, place + 3 * LANES), own)
        total = fma(spread(factors[0, k]), own, total)
        store(read, 0, own)
        terms[k], widening = read[0] * factors[0, k], read[0] * factors[1, k]
        by_alpha, by_power = by_alpha + terms[k] * sizes[k], by_power + read[0] * factors[2, k]
        by_scale, by_gamma = by_scale + widening, by_gamma + widening * sizes[k]
    store(out, 0, plus(load(out, 0), total))
    out[BY_ALPHA], out[BY_SCALE] = out[BY_ALPHA] + by_alpha, out[BY_SCALE] + by_scale
    out[BY_GAMMA], out[BY_POWER] = out[BY_GAMMA] + by_gamma, out[BY_POWER] + by_power


@helper
def _densities(shares: Floats, squares: Floats, sizes: Floats, shape: Floats, out: Floats) -> None:
    """Each pair's impact times the spread's density. An infinite power stands for a Gaussian."""
    alpha, log_scale, gamma, power = shape[0], shape[1], shape[2], shape[3]
    values, by_scale, by_power = out[0], out[1], out[2]
    for k in range(shares.size):
        own = min(max(log_scale + gamma * sizes[k], -WIDEST_LOG_SCALE), WIDEST_LOG_SCALE)
        values[k], by_scale[k] = alpha * sizes[k] - own, squares[k] * vector_exp(-own)
    if power == np.inf:
        for k in range(shares.size):
            values[k] = shares[k] * vector_exp(values[k] - by_scale[k]) * (1 / math.pi)
            by_scale[k], by_power[k] = values[k] * (by_scale[k] - 1.0), 0.0
        return
    for k in range(shares.size):
        by_power[k] = vector_log(1.0 + by_scale[k])
    constant, slope = (power - 1.0) / math.pi, 1.0 / (power - 1.0)
    for k in range(shares.size):
        values[k] = shares[k] * constant * vector_exp(values[k] - power * by_power[k])
        by_scale[k] = values[k] * (power - 1.0 - power / (1.0 + by_scale[k]))
        by_power[k] = values[k] * (slope - by_power[k])


@in_place
def pair_sums(
    starts: Ints, pairs: Floats, table: Floats, shape: Floats, terms: Floats, out: Floats
) -> None:
    """Fill a row of `out` for each event, and unless it is empty, `terms` for each pair.

    `pairs` are as `parents.choose` gives them. `shape` is alpha, the log scale, gamma and power.
    """
    factors, unkept, total = scratch((3, BLOCK)), scratch(BLOCK), scratch(WIDTH + LANES)
    low = high = 0
    for row in range(starts.size - 1):
        for k in range(WIDTH):
            total[k] = 0.0
        first = starts[row]
        while first < starts[row + 1]:
            if first == high:
                low, high = high, min(high + BLOCK, starts[starts.size - 1])
                _densities(
                    pairs[0][low:high], pairs[2][low:high], pairs[3][low:high], shape, factors
                )
            last, own = min(starts[row + 1], high), terms[low:] if terms.size else unkept
            _add(
                table, pairs[1][low:], pairs[3][low:], factors, first - low, last - low, own, total
            )
            first = last
        for k in range(WIDTH):
            out[row, k] = total[k]


@in_place
def weighted_sum(table: Floats, knots: Floats, sizes: Floats, factors: Floats, out: Floats) -> None:
    """One row of sums, for factors that are already known."""
    total = scratch(WIDTH + LANES)
    for k in range(WIDTH):
        total[k] = 0.0
    _add(table, knots, sizes, factors, 0, knots.size, scratch(knots.size), total)
    for k in range(WIDTH):
        out[k] = total[k]


@in_place
def pick(
    starts: Ints,
    terms: Floats,
    shares: Floats,
    parents: Ints,
    inside: int,
    uniforms: Floats,
    out: Floats,
) -> None:
    """For each row, set the totals of the parents before and from the number `inside`, and among
    the latter the greatest term, its parent, and a parent drawn by its term.
    """
    for row in range(starts.size - 1):
        earlier = later = greatest = 0.0
        likeliest = drawn = -1
        for k in range(starts[row], starts[row + 1]):
            if parents[k] < inside:
                earlier += terms[k]
                continue
            later += terms[k]
            if terms[k] > greatest * shares[k]:
                greatest, likeliest = terms[k] / shares[k], parents[k]
        left = uniforms[row] * later
        for k in range(starts[row], starts[row + 1]):
            if parents[k] >= inside and terms[k] > 0.0 and left >= 0.0:
                drawn, left = parents[k], left - terms[k]
        out[row, 0], out[row, 1], out[row, 2] = earlier, later, greatest
        out[row, 3], out[row, 4] = likeliest, drawn
