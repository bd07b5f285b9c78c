"""Simulation by clusters (Hawkes and Oakes 1974): every event draws its children at once.

A heap of children yet to be born gives time order and exact parents, at a cost that does not
grow with the number of types.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, Ints, in_place, inlined
from hawkes_lab.core.numerics.draws import draw_exponential, draw_uniform
from hawkes_lab.core.simulate.jump_laws import Drawing, draw_jumps, restart
from hawkes_lab.core.simulate.paths import (
    DONE,
    FULL,
    RUNAWAY,
    STOPPED,
    Extent,
    Immigration,
    Paths,
    next_immigrant,
)

TYPE_BITS = 16  # a pending child is tagged (parent << TYPE_BITS) | type
_TYPE_MASK = (1 << TYPE_BITS) - 1
_FEW_CHILDREN = 12.0


class Offspring(NamedTuple):
    """How each kind of parent breeds. A *cell* is one exponential term of one target's kernel."""

    means: Floats  # (kinds,) expected children
    barren: Floats  # (kinds,) exp(−mean)
    shares: Floats  # (kinds, cells), cumulative
    mean_lags: Floats  # (kinds, cells)
    targets: Ints  # (cells,)


class Seeds(NamedTuple):
    """Children that each path inherits from before its start."""

    starts: Ints
    times: Floats
    tags: Ints


@inlined
def count_children(mean: float, barren: float, rng: np.random.Generator) -> int:
    """A Poisson draw. It costs no more than making that many children will."""
    count = 0
    if mean > _FEW_CHILDREN:
        rest = mean - draw_exponential(rng)
        while rest > 0.0:
            count, rest = count + 1, rest - draw_exponential(rng)
        return count
    rest, chance = draw_uniform(rng) - barren, barren
    while rest >= 0.0 and chance > 0.0:
        count += 1
        chance *= mean / count
        rest -= chance
    return count


@inlined
def pick(shares: Floats, row: int, uniform: float) -> int:
    """The column whose cumulative share first exceeds `uniform`, without unpredictable branches."""
    low, size = 0, shares.shape[1]
    while size > 1:
        half = size >> 1
        low += half if shares[row, low + half - 1] <= uniform else 0
        size -= half
    return low


@inlined
def _push(times: Floats, tags: Ints, size: int, time: float, tag: int) -> None:
    while size > 0 and times[(size - 1) >> 1] > time:
        above = (size - 1) >> 1
        times[size], tags[size], size = times[above], tags[above], above
    times[size], tags[size] = time, tag


@inlined
def _pop(times: Floats, tags: Ints, size: int) -> None:
    """Remove the earliest child, leaving `size` of them and ∞ after the last."""
    time, tag, hole = times[size], tags[size], 0
    times[size] = np.inf
    while 2 * hole + 1 < size:
        below = 2 * hole + 1
        below += 1 if times[below + 1] < times[below] else 0
        if times[below] >= time:
            break
        times[hole], tags[hole], hole = times[below], tags[below], below
    if size:
        times[hole], tags[hole] = time, tag


@inlined
def _halted(stop: Flag, room: int, extent: Extent) -> int:
    """Why no further child can be added."""
    return STOPPED if stop[0] else RUNAWAY if room >= extent.most else FULL


@in_place
def grow(
    immigration: Immigration,
    offspring: Offspring,
    seeds: Seeds,
    extent: Extent,
    rng: np.random.Generator,
    stop: Flag,
    out: Paths,
    due: Floats,
    tags: Ints,
    drawing: Drawing | None,
) -> tuple[int, float]:
    """Fill `out`. Return how that went, and the time that the last path reached.

    `due` and `tags` are room for the heap, one longer than `out`. With a `drawing`, each event
    draws its own jumps, and then its children.
    """
    times, types, parents, starts = out
    means, barren, shares, mean_lags, targets = offspring
    room, last = times.size, means.size - 1
    flat = immigration.knots.size == 1 and immigration.rates[0, last] > 0.0
    for kind in range(last + 1):
        flat = flat and immigration.deficits[kind] == 0.0
    mean_wait, type_shares = 1.0 / immigration.rates[0, last], immigration.rates
    filled, now = 0, 0.0
    for path in range(starts.size - 1):
        first, pending, due[0] = filled, 0, np.inf
        for seed in range(seeds.starts[path], seeds.starts[path + 1]):
            if pending == room:
                return FULL, 0.0
            _push(due, tags, pending, seeds.times[seed], seeds.tags[seed])
            pending += 1
        arrival, arriving = next_immigrant(immigration, 0.0, rng)
        if drawing is not None:
            restart(drawing)
        while filled - first < extent.events:
            now = min(arrival, due[0])
            if now > extent.end or now == np.inf:
                break
            starts[path + 1] = filled
            # Every pending child falls inside the window, so a runaway shows before it is born.
            if max(filled - first, pending) >= extent.most or (
                filled - first + pending > extent.most and extent.events > extent.most
            ):
                return RUNAWAY, now
            if stop[0] or filled == room:
                return (STOPPED if stop[0] else FULL), now
            if arrival < due[0]:
                kind, parent = arriving, -1
                if flat:
                    arrival += mean_wait * draw_exponential(rng)
                    arriving = pick(type_shares, 0, draw_uniform(rng) / mean_wait) if last else 0
                else:
                    arrival, arriving = next_immigrant(immigration, now, rng)
            else:
                kind, parent = tags[0] & _TYPE_MASK, tags[0] >> TYPE_BITS
                pending -= 1
                _pop(due, tags, pending)
            times[filled], types[filled], parents[filled] = now, kind, parent
            if drawing is not None:
                draw_jumps(drawing, filled, kind, now, rng)
                for target in range(last + 1):
                    mean_lag, used = mean_lags[kind, target], draw_exponential(rng)
                    mass = drawing.jumps[filled, target] * mean_lag
                    while used < -mass * math.expm1((now - extent.end) / mean_lag):
                        if stop[0] or pending == room:
                            return _halted(stop, room, extent), now
                        birth = min(now - mean_lag * math.log1p(-used / mass), extent.end)
                        _push(due, tags, pending, birth, (filled - first) << TYPE_BITS | target)
                        pending, used = pending + 1, used + draw_exponential(rng)
                filled += 1
                continue
            for _ in range(count_children(means[kind], barren[kind], rng)):
                cell = pick(shares, kind, draw_uniform(rng)) if targets.size > 1 else 0
                birth = now + mean_lags[kind, cell] * draw_exponential(rng)
                if stop[0] or pending == room:
                    return _halted(stop, room, extent), now
                if birth <= extent.end:
                    _push(due, tags, pending, birth, (filled - first) << TYPE_BITS | targets[cell])
                    pending += 1
            filled += 1
        starts[path + 1] = filled
    return DONE, now
