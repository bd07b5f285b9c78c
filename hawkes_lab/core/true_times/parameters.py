"""A block's parameters and prior on their natural scale, where the time scale is stretched."""

import numpy as np

from hawkes_lab.core.compilation import Floats, in_place
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.mcmc.coordinates import constrain
from hawkes_lab.core.mcmc.posterior import Posterior, log_priors


@in_place
def natural_values(posterior: Posterior, position: Floats, values: Floats) -> None:
    constrain(posterior.coordinates, position, values)


@in_place
def natural_prior(posterior: Posterior, values: Floats) -> float:
    for i in range(values.size):
        if not posterior.coordinates.lows[i] < values[i] < posterior.coordinates.highs[i]:
            return -np.inf
    return log_priors(posterior, values, scratch(values.size))
