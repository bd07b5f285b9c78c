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
from hawkes_lab.core.special import digamma, vector_exp, vector_log
from hawkes_lab.core.vector_math import exp_parts, fade

LANES = 8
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
def fade_terms(rates: Floats, exponent: float, gap: float, faded: Floats) -> None:
    if exponent > STEEPEST_DOUBLING:
        fade(rates, gap, faded)
        return
    for j in range(LANES):
        faded[j] = vector_exp(-gap * rates[j])
    for j in range(rates.size - 1 - LANES):
        # Cut off well short of subnormal numbers, which are a hundred times slower.
        faded[j + LANES] = faded[j] * faded[j] if faded[j] > 1e-60 else 0.0
    faded[rates.size - 1] = max(1.0 - gap * rates[rates.size - 1], 0.0)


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
