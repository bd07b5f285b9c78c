"""The cluster method when every lag is exponential with one decay, and the baseline is flat.

Such lags have no memory, so children yet to be born need no birth times and no heap: each is due
at the same rate, and the next is a uniform pick among them. The loop has no `exp`, no `log`, and
almost no unpredictable branch.
"""

import numpy as np

from hawkes_lab.core.cluster import pick
from hawkes_lab.core.compilation import Flag, Floats, Ints, in_place
from hawkes_lab.core.paths import DONE, FULL, RUNAWAY, STOPPED, Extent, Paths

MOST_CHILDREN = 40  # columns of `brood_shares`; ample for the small means that come here
_USUAL_CHILDREN = 4


@in_place
def grow_memoryless(
    immigration_rate: float,
    decay: float,
    type_shares: Floats,
    brood_shares: Floats,
    extent: Extent,
    rng: np.random.Generator,
    stop: Flag,
    out: Paths,
    waiting: Ints,
) -> tuple[int, float]:
    """Fill `out`. Return how that went, and the time that the last path reached.

    Both tables are cumulative, by parent's type: of a child's type (immigrants in the last row),
    and of the number of children. `waiting` is room for the parents of pending children, one
    entry a child; entry 0 stands for the immigrants.
    """
    times, types, parents, starts = out
    size, immigrant_weight, mean_lag = len(brood_shares), immigration_rate / decay, 1.0 / decay
    filled, now = 0, 0.0
    for path in range(starts.size - 1):
        first, pending, now = filled, 0, 0.0
        while filled - first < extent.events:
            weight = immigrant_weight + pending
            now += rng.standard_exponential() * mean_lag / weight
            if now > extent.end:
                break
            starts[path + 1] = filled
            if filled - first == extent.most:
                return RUNAWAY, now
            if stop[0] or filled == times.size or pending + MOST_CHILDREN >= waiting.size:
                return (STOPPED if stop[0] else FULL), now
            waiting[0] = -1
            place = int(max(rng.random() * weight - immigrant_weight + 1.0, 0.0))
            place = min(place, pending)
            parent = waiting[place]
            waiting[place] = waiting[pending]
            pending -= min(place, 1)
            kind = 0
            if size > 1:
                row = types[first + parent] if place else size
                kind = pick(type_shares, row, rng.random())
            times[filled], types[filled], parents[filled] = now, kind, parent
            uniform, children = rng.random(), 0
            for k in range(_USUAL_CHILDREN):
                waiting[pending + 1 + k] = filled - first
                children += uniform >= brood_shares[kind, k]
            while children >= _USUAL_CHILDREN and uniform >= brood_shares[kind, children]:
                children += 1
                waiting[pending + children] = filled - first
            pending, filled = pending + children, filled + 1
        starts[path + 1] = filled
    return DONE, now
