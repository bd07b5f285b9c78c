"""The cluster method when every lag is exponential with one decay, and the baseline is flat.

Such lags have no memory, so children yet to be born need no birth times and no heap: each is due
at the same rate, and the next is a uniform pick among them. The loop has no `exp`, no `log`, and
almost no unpredictable branch. Indices are unsigned, which spares numba's test for negative ones.
"""

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, Ints, basic
from hawkes_lab.core.simulate.own_stream import next_exponential, next_uniform
from hawkes_lab.core.simulate.paths import DONE, FULL, RUNAWAY, STOPPED, Extent, Paths

LARGEST_BROOD = 40  # columns of `brood_shares`; ample for the small means that come here
_USUAL_CHILDREN = 4


def guides_to(shares: Floats) -> Ints:
    """For each of some equal parts of [0, 1), the first column that a draw in it can pick.

    Bisection would take a mispredicted branch or a wait for memory at every level (Chen and Asau
    1974). The parts are a power of 2 in number, so that their edges are exact.
    """
    rows, parts = len(shares), 2 << shares.shape[1].bit_length()
    edges = np.minimum(np.ceil(shares[:, :-1] * parts), parts).astype(np.int64)
    cells = edges + (parts + 1) * np.arange(rows)[:, None]
    passed = np.bincount(cells.ravel(), minlength=rows * (parts + 1)).reshape(rows, -1)
    return passed[:, :-1].cumsum(axis=1, dtype=np.int16)


@basic
def grow_memoryless(
    immigration_rate: float,
    decay: float,
    type_shares: Floats,
    brood_shares: Floats,
    guides: Ints,
    extent: Extent,
    words: Ints,
    stop: Flag,
    out: Paths,
    waiting: Ints,
) -> tuple[int, float]:
    """Fill `out`. Return how that went, and the time that the last path reached.

    Both tables are cumulative, by parent's type: of a child's type (immigrants in the last row),
    and of the number of children. `waiting` is room for the parents of pending children, one
    entry a child; entry 0 stands for the immigrants. `guides` is `guides_to` the first table,
    and `words` is the state of an SFC64 generator.
    """
    times, types, parents, starts = out
    size, immigrant_weight, mean_lag = len(brood_shares), immigration_rate / decay, 1.0 / decay
    filled, now, rng = 0, 0.0, (words[0], words[1], words[2], words[3])
    for path in range(starts.size - 1):
        first, pending, now = filled, 0, 0.0
        while filled - first < extent.events:
            weight = immigrant_weight + pending
            wait, rng = next_exponential(rng)
            now += wait * mean_lag / weight
            if now > extent.end:
                break
            starts[np.uint64(path + 1)] = filled
            if filled - first == extent.most:
                return RUNAWAY, now
            if stop[0] or filled == times.size or pending + LARGEST_BROOD >= waiting.size:
                return (STOPPED if stop[0] else FULL), now
            waiting[0] = -1
            uniform, rng = next_uniform(rng)
            place = int(max(uniform * weight - immigrant_weight + 1.0, 0.0))
            place = min(place, pending)
            parent = waiting[np.uint64(place)]
            waiting[np.uint64(place)] = waiting[np.uint64(pending)]
            pending -= min(place, 1)
            kind = 0
            if size > 1:
                row = np.uint64(types[np.uint64(first + max(parent, 0))] if place else size)
                uniform, rng = next_uniform(rng)
                kind = guides[row, np.uint64(np.int64(uniform * guides.shape[1]))]
                while type_shares[row, np.uint64(kind)] <= uniform and kind < size - 1:
                    kind += 1
            slot, brood = np.uint64(filled), brood_shares[np.uint64(kind)]
            times[slot], types[slot], parents[slot] = now, kind, parent
            (uniform, rng), children = next_uniform(rng), 0
            for k in range(_USUAL_CHILDREN):
                waiting[np.uint64(pending + 1 + k)] = filled - first
                children += uniform >= brood[k]
            while children >= _USUAL_CHILDREN and uniform >= brood[children]:
                children += 1
                waiting[pending + children] = filled - first
            pending, filled = pending + children, filled + 1
        starts[path + 1] = filled
    return DONE, now
