"""The next event by superposition (Dassios and Zhao 2013; Lim, Lee et al. 2016).

The baseline and every decaying term each draw an exact waiting time, and the least wins.
"""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats, inlined
from hawkes_lab.core.numerics.draws import draw_exponential
from hawkes_lab.core.simulate.paths import Immigration, next_immigrant


@inlined
def by_superposition(
    immigration: Immigration, levels: Floats, decays: Floats, now: float, rng: np.random.Generator
) -> tuple[float, int]:
    time, kind = next_immigrant(immigration, now, rng)
    for target in range(levels.shape[0]):
        for term in range(levels.shape[1]):
            level, decay = levels[target, term], decays[target, term]
            if level > 0.0:
                mass = draw_exponential(rng)
                # The wait is at least mass / level, which spares the logarithm for most terms.
                if mass * decay < level and mass < level * (time - now):
                    fires = now - math.log1p(-mass * decay / level) / decay
                    if fires < time:
                        time, kind = fires, target
    return time, kind
