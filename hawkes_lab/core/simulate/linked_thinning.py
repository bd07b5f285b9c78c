"""Thinning for marks and inhibition. Positive terms only fall, and negative ones only rise to 0,
so the link of the positive terms and the baseline's ceiling bounds what is to come.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, in_place
from hawkes_lab.core.likelihood.link_integrals import apply_link
from hawkes_lab.core.numerics.draws import draw_exponential, draw_uniform
from hawkes_lab.core.numerics.special import vector_exp
from hawkes_lab.core.numerics.vector_math import add_scaled, add_up, copy_into
from hawkes_lab.core.simulate.decaying import draw_type
from hawkes_lab.core.simulate.marking import Marking, draw_mark
from hawkes_lab.core.simulate.markov import Excitation
from hawkes_lab.core.simulate.paths import (
    DONE,
    FULL,
    RUNAWAY,
    STOPPED,
    Extent,
    Immigration,
    Paths,
    summed_rate,
)


class Linking(NamedTuple):
    link: int
    scales: Floats
    ceilings: Floats  # each type's greatest baseline


@in_place
def thin_linked(
    immigration: Immigration,
    excitation: Excitation,
    linking: Linking,
    marking: Marking,
    extent: Extent,
    rng: np.random.Generator,
    stop: Flag,
    out: Paths,
    marks: Floats,
    levels: Floats,
    summed: Floats,
) -> tuple[int, float]:
    """Fill the times and types of `out`, and `marks`. The last two are room to work in."""
    jumps, decays, start_levels = excitation
    times, types, _, starts = out
    size, terms = len(jumps), jumps.shape[1] // len(jumps)
    filled, now = 0, 0.0
    for path in range(starts.size - 1):
        first, now = filled, 0.0
        for target in range(size):
            copy_into(levels[target], start_levels[target])
        while filled - first < extent.events:
            starts[path + 1], bound = filled, 0.0
            for target in range(size):
                most = linking.ceilings[target]
                for level in levels[target]:
                    most += max(level, 0.0)
                bound += apply_link(linking.link, linking.scales[target], most)[0]
            if stop[0] or not bound < math.inf:
                return (STOPPED if stop[0] else RUNAWAY), now
            gap = draw_exponential(rng) / bound if bound > 1e-290 else math.inf
            if now + gap > extent.end or gap == math.inf:
                break
            now, total, before = now + gap, 0.0, 0.0
            for target in range(size):
                own, rates = levels[target], summed_rate(immigration, now, target)
                for j in range(own.size):
                    own[j] *= vector_exp(-decays[target, j] * gap) if abs(own[j]) > 1e-300 else 0.0
                drive = rates - before + add_up(own)
                total += apply_link(linking.link, linking.scales[target], drive)[0]
                summed[target], before = total, rates
            if draw_uniform(rng) * bound >= total:
                continue
            if filled - first == extent.most or filled == times.size:
                return (RUNAWAY if filled - first == extent.most else FULL), now
            kind = draw_type(summed, rng)
            impact = draw_mark(marking, kind, -1, marks[filled], rng, marks[filled])
            for target in range(size):
                low, high = kind * terms, (kind + 1) * terms
                add_scaled(levels[target, low:high], impact, jumps[target, low:high])
            times[filled], types[filled] = now, kind
            filled += 1
        starts[path + 1] = filled
    return DONE, now
