"""Simulation by clusters for any kernel, with marks that scale each event's brood."""

from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, Ints, in_place
from hawkes_lab.core.numerics.draws import draw_exponential
from hawkes_lab.core.simulate.cluster import _TYPE_MASK, TYPE_BITS, Seeds, _halted, _pop, _push
from hawkes_lab.core.simulate.lags import Lags, lag_of
from hawkes_lab.core.simulate.marking import Marking, draw_mark, size_of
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
from hawkes_lab.core.simulate.placing import Placing, place_child, place_immigrant

FIRST_ANCESTOR = -3  # a seed's parent is this less the parent's place among the ancestors


class Ancestors(NamedTuple):
    types: Ints
    marks: Floats


@in_place
def grow_marked(
    immigration: Immigration,
    lags: Lags,
    marking: Marking,
    seeds: Seeds,
    ancestors: Ancestors,
    extent: Extent,
    rng: np.random.Generator,
    stop: Flag,
    out: Paths,
    marks: Floats,
    due: Floats,
    tags: Ints,
    placing: Placing | None,
) -> tuple[int, float]:
    """As `cluster.grow`, and fill `marks` and any places too."""
    times, types, parents, starts = out
    room, filled, now = times.size, 0, 0.0
    for path in range(starts.size - 1):
        first, pending, due[0] = filled, 0, np.inf
        for seed in range(seeds.starts[path], seeds.starts[path + 1]):
            if pending == room:
                return FULL, 0.0
            _push(due, tags, pending, seeds.times[seed], seeds.tags[seed])
            pending += 1
        arrival, arriving = next_immigrant(immigration, 0.0, rng)
        while filled - first < extent.events:
            now = min(arrival, due[0])
            if now > extent.end or now == np.inf:
                break
            starts[path + 1] = filled
            if filled - first + (pending if extent.events > extent.most else 0) > extent.most:
                return RUNAWAY, now
            if stop[0] or filled == room or filled - first == extent.most:
                return _halted(stop, filled - first, extent), now
            if arrival < due[0]:
                kind, parent = arriving, -1
                arrival, arriving = next_immigrant(immigration, now, rng)
            else:
                kind, parent = tags[0] & _TYPE_MASK, tags[0] >> TYPE_BITS
                pending -= 1
                _pop(due, tags, pending)
            source, inherited = -1, marks[filled]
            if parent >= 0:
                source, inherited = types[first + parent], marks[first + parent]
            elif parent <= FIRST_ANCESTOR and ancestors.types.size:
                place = FIRST_ANCESTOR - parent
                source, inherited = ancestors.types[place], ancestors.marks[place]
            impact = draw_mark(marking, kind, source, inherited, rng, marks[filled])
            if placing is not None:
                own = placing.places[filled]
                own[2] = size_of(marking, marks[filled])
                if parent >= 0:
                    if not place_child(
                        placing, kind, source, placing.places[first + parent], rng, own
                    ):
                        continue
                elif source >= 0:
                    if not place_child(
                        placing, kind, source, placing.ancestors[FIRST_ANCESTOR - parent], rng, own
                    ):
                        continue
                elif not place_immigrant(placing, kind, own):
                    return FULL, now
            times[filled], types[filled], parents[filled] = now, kind, parent
            filled += 1
            for cell in range(lags.targets.size):
                strength, mass = impact * lags.strengths[kind, cell], 0.0
                while strength > 0.0:
                    mass += draw_exponential(rng) / strength
                    birth = now + lag_of(lags, kind, cell, mass)
                    if birth > extent.end or birth == np.inf:
                        break
                    if stop[0] or pending == room:
                        starts[path + 1] = filled
                        return STOPPED if stop[0] else RUNAWAY if room > extent.most else FULL, now
                    tag = (filled - 1 - first) << TYPE_BITS | lags.targets[cell]
                    _push(due, tags, pending, birth, tag)
                    pending += 1
        starts[path + 1] = filled
    return DONE, now
