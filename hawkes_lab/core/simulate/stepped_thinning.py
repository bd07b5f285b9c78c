"""Thinning for a histogram under a link. The excitation is constant until some event passes an
edge, and events pass each edge in their own order, so each edge needs only its next one.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, Ints, in_place
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.links.link_integrals import apply_link
from hawkes_lab.core.numerics.draws import draw_exponential, draw_uniform
from hawkes_lab.core.numerics.vector_math import add_scaled, fill
from hawkes_lab.core.simulate.decaying import draw_type
from hawkes_lab.core.simulate.linked_thinning import Linking, has_exploded
from hawkes_lab.core.simulate.marking import Marking, draw_mark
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


class Steps(NamedTuple):
    """The kernel, and the events of the history that it still reaches."""

    edges: Floats
    leaps: Floats  # (source, edge, target): the change in the excitation as an event passes
    times: Floats
    types: Ints
    impacts: Floats


@in_place
def thin_steps(
    immigration: Immigration,
    steps: Steps,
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
    """As `thin_linked`. An event's place counts from its path's first, and is negative before."""
    times, types, _, starts = out
    places, impacts = scratch(steps.edges.size, 0), scratch(times.size)
    filled, now = 0, 0.0
    for path in range(starts.size - 1):
        first, now = filled, 0.0
        fill(levels, 0.0)
        for edge in range(places.size):
            places[edge] = -steps.times.size
        while filled - first < extent.events:
            starts[path + 1], bound, due, passed = filled, 0.0, math.inf, 0
            for edge in range(places.size):
                k = places[edge]
                if k < filled - first:
                    time = (steps.times[k] if k < 0 else times[first + k]) + steps.edges[edge]
                    due, passed = (time, edge) if time < due else (due, passed)
            if due == math.inf:  # so that rounding does not build up
                fill(levels, 0.0)
            for target in range(levels.size if due > now else 0):
                scale, ceiling = linking.scales[target], linking.ceilings[target]
                bound += apply_link(linking.link, scale, ceiling, levels[target])[0]
            if stop[0] or has_exploded(bound, now):
                return (STOPPED if stop[0] else RUNAWAY), now
            proposed = now + draw_exponential(rng) / bound if bound > 1e-290 else math.inf
            if min(proposed, due) > extent.end or min(proposed, due) == math.inf:
                break
            if due < proposed:
                k, now = places[passed], max(now, due)
                kind = steps.types[k] if k < 0 else types[first + k]
                impact = steps.impacts[k] if k < 0 else impacts[first + k]
                add_scaled(levels, impact, steps.leaps[kind, passed])
                places[passed] += 1
                continue
            now, total, before = proposed, 0.0, 0.0
            for target in range(levels.size):
                rates, scale = summed_rate(immigration, now, target), linking.scales[target]
                total += apply_link(linking.link, scale, max(rates - before, 0.0), levels[target])[
                    0
                ]
                summed[target], before = total, rates
            if draw_uniform(rng) * bound >= total:
                continue
            if filled - first == extent.most or filled == times.size:
                return (RUNAWAY if filled - first == extent.most else FULL), now
            kind = draw_type(summed, rng)
            impacts[filled] = draw_mark(marking, kind, -1, marks[filled], rng, marks[filled])
            times[filled], types[filled] = now, kind
            filled += 1
        starts[path + 1] = filled
    return DONE, now
