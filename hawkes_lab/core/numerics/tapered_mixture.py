"""A power law's mixture times exp(−fading · lag), followed from event to event.

`terms` are those of `power_law_mixture`, whose last is a constant. With that one alone, the kernel
is an exponential. A `state` holds, for each term, the faded sums of the past events' impacts, of
their derivatives in the impact's exponent, and of the impacts times the lags.

Five sums are read off it: the value, its derivatives in the scale, the power law's exponent and
the impact's exponent, and minus its derivative in the fading.
"""

import numpy as np

from hawkes_lab.core.compilation import Floats, apart, inlined
from hawkes_lab.core.numerics.simd import (
    LANES,
    across,
    at_least,
    fma,
    load,
    plus,
    spread,
    store,
    times,
    zero_below,
)
from hawkes_lab.core.numerics.special import vector_exp
from hawkes_lab.core.numerics.vector_math import fade_lanes

SUMS = 5
_NOTHING = 1e-60  # well short of subnormal numbers, which are a hundred times slower


@inlined
def add_event(last: int, impact: float, slope: float, state: Floats) -> None:
    levels, marks = state[0], state[1]
    for j in range(0, last, LANES):
        store(levels, j, plus(load(levels, j), spread(impact)))
        store(marks, j, plus(load(marks, j), spread(slope)))
    levels[last], marks[last] = levels[last] + impact, marks[last] + slope


@inlined
def advance(
    terms: Floats, last: int, doubles: bool, fading: float, gap: float, state: Floats, sums: Floats
) -> None:
    """Fade the state over `gap`, and read the five `sums`.

    `last` is the constant term's place. `doubles` says that each lane's rates double from one
    level to the next.
    """
    rates, weights, by_scale, by_exponent = terms[0], terms[1], terms[2], terms[3]
    levels, marks, ages = state[0], state[1], state[2]
    left = vector_exp(-fading * gap) if fading * gap < 130.0 else 0.0
    factors = value = scale_slope = exponent_slope = marked = aged = spread(0.0)
    for j in range(0, last, LANES):
        if j == 0 or not doubles:
            factors = fade_lanes(load(rates, j), gap)
        kept = times(factors, spread(left))
        level = times(load(levels, j), kept)
        mark = times(load(marks, j), kept)
        age = fma(level, spread(gap), times(load(ages, j), kept))
        store(levels, j, level)
        store(marks, j, mark)
        store(ages, j, age)
        value, marked = fma(load(weights, j), level, value), fma(load(weights, j), mark, marked)
        scale_slope = fma(load(by_scale, j), level, scale_slope)
        exponent_slope = fma(load(by_exponent, j), level, exponent_slope)
        aged = fma(load(weights, j), age, aged)
        factors = times(factors, zero_below(factors, spread(_NOTHING)))
    levels[last], marks[last] = left * levels[last], left * marks[last]
    ages[last] = left * ages[last] + gap * levels[last]
    sums[0] = across(value) + weights[last] * levels[last]
    sums[1] = across(scale_slope) + by_scale[last] * levels[last]
    sums[2] = across(exponent_slope) + by_exponent[last] * levels[last]
    sums[3] = across(marked) + weights[last] * marks[last]
    sums[4] = across(aged) + weights[last] * ages[last]


@inlined
def weigh(terms: Floats, last: int, state: Floats, heights: Floats) -> None:
    """Set `heights` to what each term now adds to each of the five sums."""
    for k in range(SUMS):
        weights, sums, out = terms[1 + k if k < 3 else 1], state[max(k - 2, 0)], heights[k]
        for j in range(0, last, LANES):
            store(out, j, times(load(weights, j), load(sums, j)))
        out[last] = weights[last] * sums[last]


@apart
def _fade_four(
    rates: Floats, last: int, doubles: bool, lags: Floats, heights: Floats, out: Floats
) -> None:
    """Set four rows of `out` to those of `heights`, faded to each lag and summed over the terms.

    The lanes are the lags here. Two neighbouring terms go together, and where rates double, their
    squares serve the next level, and after the last level the next two lanes.
    """
    a, b, c, d, ahead = heights[0], heights[1], heights[2], heights[3], load(lags, 0)
    first, second, third, fourth = (
        spread(a[last]),
        spread(b[last]),
        spread(c[last]),
        spread(d[last]),
    )
    even = odd = floor = spread(_NOTHING)
    for lane in range(0, LANES, 2):
        for level in range(last // LANES):
            j = np.uint64(level * LANES + lane)
            k = j + np.uint64(1)
            if not doubles or (level == 0 and lane % 4 == 0):  # afresh, before errors have grown
                even, odd = fade_lanes(ahead, rates[j]), fade_lanes(ahead, rates[k])
            first = fma(even, spread(a[j]), fma(odd, spread(a[k]), first))
            second = fma(even, spread(b[j]), fma(odd, spread(b[k]), second))
            third = fma(even, spread(c[j]), fma(odd, spread(c[k]), third))
            fourth = fma(even, spread(d[j]), fma(odd, spread(d[k]), fourth))
            even, odd = at_least(times(even, even), floor), at_least(times(odd, odd), floor)
    store(out[0], 0, first)
    store(out[1], 0, second)
    store(out[2], 0, third)
    store(out[3], 0, fourth)


@inlined
def read_ahead(
    rates: Floats,
    last: int,
    doubles: bool,
    fading: float,
    lags: Floats,
    heights: Floats,
    out: Floats,
) -> None:
    """Set the rows of `out` to the five sums at `LANES` lags after `heights` were weighed.

    With no fading, the last sum is not needed, and is left as it is.
    """
    if fading > 0.0:
        _fade_four(rates, last, doubles, lags, heights[1:], out[1:])
    _fade_four(rates, last, doubles, lags, heights, out)
    if fading > 0.0:
        store(out[4], 0, fma(load(lags, 0), load(out[0], 0), load(out[4], 0)))
        left = fade_lanes(load(lags, 0), fading)
        for k in range(SUMS):
            store(out[k], 0, times(left, load(out[k], 0)))
