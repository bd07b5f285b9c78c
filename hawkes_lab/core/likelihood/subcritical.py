"""A prior that keeps ETAS from exploding: a half-normal wall in the log of each type's ratio.

The ratio is an event's expected children of all types within `reach`, over its magnitudes. The
values are those of `blind.log_likelihood`, for Omori's law and an exponential impact.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, helper, in_place
from hawkes_lab.core.mcmc.log_density import log_density
from hawkes_lab.core.numerics.power_law_mixture import BY_OMORI, height_factor, mass_until
from hawkes_lab.core.records import record

_FREE_UP_TO, _WIDTH = 0.8, 0.12  # a steeper wall makes the sampler diverge


@record
class SubcriticalData(NamedTuple):
    inner: Any  # a `LogDensity`
    types: int
    kernel_slot: int  # among one target's, as are the next two
    alpha_slot: int
    b_slot: int
    reach: float
    span: float  # of the magnitudes, from the impact's reference


@helper
def _log_mean_fading(x: float) -> tuple[float, float]:
    """log((1 − exp(−x)) / x), and its derivative."""
    if abs(x) < 1e-4:
        return -0.5 * x, x / 12.0 - 0.5
    return math.log(-math.expm1(-x) / x), 1.0 / math.expm1(x) - 1.0 / x


@in_place
def log_density_of(data: SubcriticalData, target: int, values: Floats, gradient: Floats) -> float:
    total, types = log_density(data.inner, target, values, gradient), data.types
    width, ln10 = values.size // types, math.log(10.0)
    for source in range(types):
        alpha, b = data.alpha_slot + source, source * width + data.b_slot
        plain, plain_slope = _log_mean_fading(ln10 * values[b] * data.span)
        weighted, slope = _log_mean_fading((ln10 * values[b] - values[alpha]) * data.span)
        children = excess = 0.0
        for is_second in range(2 if gradient.size else 1):
            for k in range(data.kernel_slot + source, values.size, width):
                weight, c, p = values[k], values[k + types], values[k + 2 * types]
                unit, unit_by_c, unit_by_p = height_factor(BY_OMORI, c, p)
                mass, by_c, by_p = mass_until(data.reach, c, p)
                if not is_second:
                    children += weight * unit * mass
                elif excess > 0.0:
                    pull = excess / _WIDTH / children
                    gradient[k] -= pull * unit * mass
                    gradient[k + types] -= pull * weight * (unit_by_c * mass + unit * by_c)
                    gradient[k + 2 * types] -= pull * weight * (unit_by_p * mass + unit * by_p)
            excess = max(math.log(children / _FREE_UP_TO + 1e-300) + weighted - plain, 0.0) / _WIDTH
        total -= 0.5 * excess * excess
        if gradient.size:
            gradient[alpha] += excess / _WIDTH * slope * data.span
            gradient[b] -= excess / _WIDTH * (slope - plain_slope) * ln10 * data.span
    return total if abs(total) < np.inf else -np.inf
