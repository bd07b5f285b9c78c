"""Exact steps of dV = reversion · (mean − V) dt + volatility · √V dW."""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats, compiled
from hawkes_lab.core.numerics.draws import draw_gamma, draw_normal

_LARGEST_POISSON_MEAN = 1e12  # beyond it the sampler loses precision, and then overflows


@compiled
def square_root_path(
    start: float,
    mean: float,
    reversion: float,
    volatility: float,
    steps: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Each step is a scaled non-central chi-square, so V never goes negative, whatever the step."""
    path = np.empty(steps.size + 1)
    path[0] = start
    shape = 2.0 * reversion * mean / volatility**2
    for k in range(steps.size):
        scale = -(volatility**2) * math.expm1(-reversion * steps[k]) / (2.0 * reversion)
        carried = path[k] * math.exp(-reversion * steps[k]) / scale
        if carried < _LARGEST_POISSON_MEAN:
            carried = rng.poisson(carried)
        else:
            carried += math.sqrt(carried) * draw_normal(rng)
        path[k + 1] = scale * draw_gamma(rng, shape + carried)
    return path
