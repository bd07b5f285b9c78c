"""A power law's mixture times exp(−fading · lag), followed from event to event.

`terms` are those of `power_law_mixture`, whose last is a constant. With that one alone, the kernel
is an exponential. A `state` holds, for each term, the faded sums of the past events' impacts, of
their derivatives in the impact's exponent, and of the impacts times the lags.

Five sums are read off it: the value, its derivatives in the scale, the power law's exponent and
the impact's exponent, and minus its derivative in the fading.
"""

import numpy as np

from hawkes_lab.core.compilation import Floats, inlined
from hawkes_lab.core.numerics.simd import (
    LANES,
    across,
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
def read_ahead(
    terms: Floats, last: int, doubles: bool, fading: float, lags: Floats, state: Floats, out: Floats
) -> None:
    """Set the rows of `out` to the five sums at `LANES` lags from now. The state stays as it is.

    The lanes are the lags here, so each term is visited once for all of them. With no fading, the
    last sum is not needed, and is left incomplete.
    """
    rates, weights, by_scale, by_exponent = terms[0], terms[1], terms[2], terms[3]
    levels, marks, ages, ahead = state[0], state[1], state[2], load(lags, 0)
    value, marked = spread(weights[last] * levels[last]), spread(weights[last] * marks[last])
    scale_slope = spread(by_scale[last] * levels[last])
    exponent_slope = spread(by_exponent[last] * levels[last])
    aged = spread(weights[last] * ages[last])
    chains = min(LANES, last) if doubles else last
    for first in range(chains):
        factors, j = fade_lanes(ahead, rates[first]), np.uint64(first)
        while j < np.uint64(last):
            level = times(factors, spread(levels[j]))
            value = fma(level, spread(weights[j]), value)
            scale_slope = fma(level, spread(by_scale[j]), scale_slope)
            exponent_slope = fma(level, spread(by_exponent[j]), exponent_slope)
            marked = fma(factors, spread(weights[j] * marks[j]), marked)
            if fading > 0.0:
                aged = fma(factors, spread(weights[j] * ages[j]), aged)
            factors = times(factors, zero_below(factors, spread(_NOTHING)))
            j += np.uint64(chains)
    left = fade_lanes(ahead, fading)
    store(out[0], 0, times(left, value))
    store(out[1], 0, times(left, scale_slope))
    store(out[2], 0, times(left, exponent_slope))
    store(out[3], 0, times(left, marked))
    store(out[4], 0, times(left, fma(ahead, value, aged)))
