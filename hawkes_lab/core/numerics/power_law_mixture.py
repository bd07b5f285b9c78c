"""(1 + t/scale)^−exponent as a sum of exponentials, which takes its sums in linear time.

It equals ∫ y^p · exp(−y) · exp(−y · t/scale) d(log y) / Γ(p), taken by the trapezoid rule in log y.
The endless run of rates too slow to fade within `reach` is folded into the slowest and a constant.
The relative error is under 1e-7 at all lags up to `reach`.

The rates are powers of √2, so squaring one term's fading gives that of the term two further on.
They are laid out in `LANES` lanes that each double from one level to the next.
"""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats, compiled, helper, inlined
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
from hawkes_lab.core.numerics.special import digamma, vector_log
from hawkes_lab.core.numerics.vector_math import exp_parts, fade, fade_lanes

STEEPEST_DOUBLING = 5.0  # a greater exponent needs a finer step, and gets no squaring
BY_HEIGHT, BY_BRANCHING, BY_OMORI = range(3)
_SLOWEST = 1e-3


@helper
def _grid(scale: float, exponent: float, reach: float) -> tuple[float, float, int]:
    """The least y, the step in log y, and the number of levels."""
    step = 0.5 * math.log(2.0) if exponent <= STEEPEST_DOUBLING else 0.75 / math.sqrt(exponent)
    least = _SLOWEST * scale / (reach + scale)
    return least, step, int(math.log((27.0 + 2.2 * exponent) / least) / step) // LANES + 1


@helper
def term_count(scale: float, exponent: float, reach: float) -> int:
    return LANES * _grid(scale, exponent, reach)[2] + 1


@helper
def fill_terms(scale: float, exponent: float, reach: float, out: Floats) -> None:
    """Set the rows of `out` to the rates, the weights, and their derivatives in the parameters."""
    least, step, levels = _grid(scale, exponent, reach)
    constant, psi, last = math.log(step) - math.lgamma(exponent), digamma(exponent), LANES * levels
    for j in range(last):
        level, lane = j // LANES, j % LANES
        log_y = math.log(least) + step * (2 * (levels * (lane // 2) + level) + lane % 2)
        y = math.exp(log_y)
        weight = math.exp(constant + exponent * log_y - y)
        out[0, j], out[1, j] = y / scale, weight
        out[2, j], out[3, j] = weight * (exponent - y) / scale, weight * (log_y - psi)
    edge, by_exponent = math.exp(constant + exponent * math.log(least)), math.log(least) - psi
    mass, moment = edge / math.expm1(step * exponent), edge / math.expm1(step * (exponent + 1.0))
    mass_slope = mass * (by_exponent + step / math.expm1(-step * exponent))
    moment_slope = moment * (by_exponent + step / math.expm1(-step * (exponent + 1.0)))
    out[1, 0] += moment * math.exp(-least)
    out[2, 0] += moment * math.exp(-least) * (exponent - least) / scale
    out[3, 0] += moment_slope * math.exp(-least)
    out[0, last], out[1, last] = 1e-9 * least / scale, mass - moment
    out[2, last], out[3, last] = (mass - moment) * exponent / scale, mass_slope - moment_slope


@compiled
def terms(scale: float, exponent: float, reach: float) -> Floats:
    out = np.empty((4, term_count(scale, exponent, reach)))
    fill_terms(scale, exponent, reach, out)
    return out


@inlined
def fade_and_read(terms: Floats, exponent: float, gap: float, state: Floats, sums: Floats) -> None:
    """Add the plain and marked impacts in `sums[:2]` to every term, and fade them over `gap`.

    It leaves the weighted totals in `sums[2:]`: the value, its two derivatives, and the marked one.
    """
    rates, weights, by_scale, by_exponent = terms[0], terms[1], terms[2], terms[3]
    levels, marks, faded = state[0], state[1], state[2]
    last, is_steep = rates.size - 1, exponent > STEEPEST_DOUBLING
    if is_steep:
        fade(rates, gap, faded)
    factors, added, marked_added = fade_lanes(load(rates, 0), gap), spread(sums[0]), spread(sums[1])
    value = scale_slope = exponent_slope = marked = spread(0.0)
    for j in range(0, last, LANES):
        if is_steep:
            factors = load(faded, j)
        level = times(plus(load(levels, j), added), factors)
        mark = times(plus(load(marks, j), marked_added), factors)
        store(levels, j, level)
        store(marks, j, mark)
        value, marked = fma(load(weights, j), level, value), fma(load(weights, j), mark, marked)
        scale_slope = fma(load(by_scale, j), level, scale_slope)
        exponent_slope = fma(load(by_exponent, j), level, exponent_slope)
        # Cut off well short of subnormal numbers, which are a hundred times slower.
        factors = times(factors, zero_below(factors, spread(1e-60)))
    left = max(1.0 - gap * rates[last], 0.0)
    levels[last], marks[last] = left * (levels[last] + sums[0]), left * (marks[last] + sums[1])
    sums[0] = sums[1] = 0.0
    sums[2] = across(value) + weights[last] * levels[last]
    sums[3] = across(scale_slope) + by_scale[last] * levels[last]
    sums[4] = across(exponent_slope) + by_exponent[last] * levels[last]
    sums[5] = across(marked) + weights[last] * marks[last]


@helper
def height_factor(form: int, scale: float, exponent: float) -> tuple[float, float, float]:
    """The height at lag 0 for a unit of the kernel's weight, and its two derivatives."""
    if form == BY_BRANCHING:
        return (exponent - 1.0) / scale, (1.0 - exponent) / scale**2, 1.0 / scale
    if form == BY_OMORI:
        height = math.exp(-exponent * math.log(scale))
        return height, -exponent * height / scale, -math.log(scale) * height
    return 1.0, 0.0, 0.0


@inlined
def mass_until(lag: float, scale: float, exponent: float) -> tuple[float, float, float]:
    """The exact integral up to `lag`, also at an exponent of 1, and its two derivatives."""
    ratio = lag / scale
    log = vector_log(1.0 + ratio)
    z = (1.0 - exponent) * log
    power, excess = exp_parts(z)
    grown, near = power + power * excess, abs(z) < 1e-3
    mean = 1.0 + z * (1 / 2 + z * (1 / 6 + z / 24)) if near else (power - 1.0 + power * excess) / z
    slope = 1 / 2 + z * (1 / 3 + z * (1 / 8 + z / 30)) if near else (grown - mean) / z
    return scale * log * mean, log * mean - grown * ratio / (1.0 + ratio), -scale * log**2 * slope
