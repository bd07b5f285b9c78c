"""Thinning for marks and inhibition. Positive terms only fall, and negative ones only rise to 0,
so the link of the positive terms and the baseline's ceiling bounds what is to come. Under the
exponential link that is far too loose, and the bound holds only a short way ahead.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, helper, in_place
from hawkes_lab.core.links.link_integrals import EXPONENTIAL, apply_link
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

_TICKS_APART = 100.0  # events; if so many fall in one tick of the clock, the path has exploded


class Linking(NamedTuple):
    link: int
    scales: Floats
    ceilings: Floats  # each type's greatest baseline


@helper
def has_exploded(rate: float, now: float) -> bool:
    return not (rate < math.inf and now + _TICKS_APART / rate > now)


@helper
def _most_ahead(levels: Floats, decays: Floats) -> tuple[float, float]:
    """A bound on the excitation, close to it wherever it is high, and how long that holds."""
    above = below = rise = 0.0
    for j in range(levels.size):
        above, below = above + max(levels[j], 0.0), below + max(-levels[j], 0.0)
        rise += max(-levels[j], 0.0) * decays[j]
    slack = max(1.0, below - above)
    return (above, math.inf) if below <= slack else (above - below + slack, slack / rise)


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
            starts[path + 1], bound, ahead = filled, 0.0, math.inf
            for target in range(size):
                most = 0.0
                if linking.link == EXPONENTIAL:
                    most, lasts = _most_ahead(levels[target], decays[target])
                    ahead = min(ahead, lasts)
                else:
                    for level in levels[target]:
                        most += max(level, 0.0)
                scale, ceiling = linking.scales[target], linking.ceilings[target]
                bound += apply_link(linking.link, scale, ceiling, most)[0]
            if stop[0] or has_exploded(bound, now):
                return (STOPPED if stop[0] else RUNAWAY), now
            gap = draw_exponential(rng) / bound if bound > 1e-290 else math.inf
            gap = min(gap, ahead)
            if now + gap > extent.end or gap == math.inf:
                break
            now, total, before = now + gap, 0.0, 0.0
            for target in range(size):
                own, rates = levels[target], summed_rate(immigration, now, target)
                for j in range(own.size):
                    own[j] *= vector_exp(-decays[target, j] * gap) if abs(own[j]) > 1e-300 else 0.0
                scale = linking.scales[target]
                total += apply_link(linking.link, scale, max(rates - before, 0.0), add_up(own))[0]
                summed[target], before = total, rates
            if gap == ahead or draw_uniform(rng) * bound >= total:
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
