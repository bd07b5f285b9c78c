"""The intensity as a baseline plus decaying levels, for the methods that follow it in time."""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats, helper
from hawkes_lab.core.numerics.draws import draw_uniform
from hawkes_lab.core.simulate.paths import Immigration, summed_rate


@helper
def deficit_at(immigration: Immigration, kind: int, time: float) -> float:
    if immigration.deficits[kind] == 0.0:
        return 0.0
    return immigration.deficits[kind] * math.exp(-immigration.deficit_decays[kind] * time)


@helper
def summed_intensities(
    immigration: Immigration, levels: Floats, decays: Floats, now: float, time: float, out: Floats
) -> float:
    """Set out[m] to the intensity of types 0…m at `time`, given the levels at `now`."""
    excitation = 0.0
    for target in range(out.size):
        excitation -= deficit_at(immigration, target, time)
        for term in range(levels.shape[1]):
            if levels[target, term] != 0.0:
                excitation += levels[target, term] * math.exp(-decays[target, term] * (time - now))
        out[target] = summed_rate(immigration, time, target) + excitation
    return out[out.size - 1]


@helper
def draw_type(summed: Floats, rng: np.random.Generator) -> int:
    height, kind = draw_uniform(rng) * summed[summed.size - 1], 0
    while kind + 1 < summed.size and summed[kind] <= height:
        kind += 1
    return kind
