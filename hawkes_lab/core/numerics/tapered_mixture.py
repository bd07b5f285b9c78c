"""A power law's mixture times exp(−fading · lag), followed from event to event.

`terms` are those of `power_law_mixture`, whose last is a constant. With that one alone, the kernel
is an exponential. A `state` holds, for each term, the faded sums of the past events' impacts, of
their derivatives in the impact's exponent, and of the impacts times the lags.

Five sums are read off it: the value, its derivatives in the scale, the power law's exponent and
the impact's exponent, and minus its derivative in the fading.
"""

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
def advance(
    terms: Floats, doubles: bool, fading: float, gap: float, state: Floats, added: Floats,
    sums: Floats,
) -> None:  # fmt: skip
    """Move `added[:2]` into the state, fade it over `gap`, and read the five `sums`.

    `doubles` says that each lane's rates double from one level to the next.
    """
    rates, weights, by_scale, by_exponent = terms[0], terms[1], terms[2], terms[3]
    levels, marks, ages, last = state[0], state[1], state[2], rates.size - 1
    left = vector_exp(-fading * gap) if fading * gap < 130.0 else 0.0
    factors = value = scale_slope = exponent_slope = marked = aged = spread(0.0)
    for j in range(0, last, LANES):
        if j == 0 or not doubles:
            factors = fade_lanes(load(rates, j), gap)
        kept = times(factors, spread(left))
        level = times(plus(load(levels, j), spread(added[0])), kept)
        mark = times(plus(load(marks, j), spread(added[1])), kept)
        age = fma(level, spread(gap), times(load(ages, j), kept))
        store(levels, j, level)
        store(marks, j, mark)
        store(ages, j, age)
        value, marked = fma(load(weights, j), level, value), fma(load(weights, j), mark, marked)
        scale_slope = fma(load(by_scale, j), level, scale_slope)
        exponent_slope = fma(load(by_exponent, j), level, exponent_slope)
        aged = fma(load(weights, j), age, aged)
        factors = times(factors, zero_below(factors, spread(_NOTHING)))
    levels[last], marks[last] = left * (levels[last] + added[0]), left * (marks[last] + added[1])
    ages[last] = left * ages[last] + gap * levels[last]
    added[0] = added[1] = 0.0
    sums[0] = across(value) + weights[last] * levels[last]
    sums[1] = across(scale_slope) + by_scale[last] * levels[last]
    sums[2] = across(exponent_slope) + by_exponent[last] * levels[last]
    sums[3] = across(marked) + weights[last] * marks[last]
    sums[4] = across(aged) + weights[last] * ages[last]
