"""Paths of a process whose state is its decaying levels, by three rules for the next event."""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, in_place
from hawkes_lab.core.numerics.vector_math import copy_into
from hawkes_lab.core.simulate.inversion import by_inversion
from hawkes_lab.core.simulate.jump_laws import Drawing, draw_jumps, restart
from hawkes_lab.core.simulate.paths import DONE, FULL, RUNAWAY, STOPPED, Extent, Immigration, Paths
from hawkes_lab.core.simulate.superposition import by_superposition
from hawkes_lab.core.simulate.thinning import by_thinning

SUPERPOSITION, THINNING, INVERSION = range(3)


class Excitation(NamedTuple):
    """Each is (target, source × term): an event raises its own source's columns by `jumps`."""

    jumps: Floats
    decays: Floats
    start_levels: Floats


@in_place
def follow(
    rule: int,
    immigration: Immigration,
    ceilings: Floats,
    excitation: Excitation,
    extent: Extent,
    rng: np.random.Generator,
    stop: Flag,
    out: Paths,
    log: Floats,
    levels: Floats,
    summed: Floats,
    drawing: Drawing | None,
) -> tuple[int, float, int]:
    """Fill the times and types of `out`. Return the status, the time reached and the log's rows.

    `levels` (shaped as the jumps) and `summed` (one per type) are room to work in. With a
    `drawing`, each event draws its own jumps.
    """
    jumps, decays, start_levels = excitation
    times, types, _, starts = out
    size, columns = jumps.shape
    terms = columns // size
    filled, logged, now = 0, 0, 0.0
    for path in range(starts.size - 1):
        first, now = filled, 0.0
        if drawing is not None:
            restart(drawing)
        for target in range(size):
            copy_into(levels[target], start_levels[target])
        while filled - first < extent.events:
            if rule == SUPERPOSITION:
                time, kind = by_superposition(immigration, levels, decays, now, rng)
            elif rule == THINNING:
                time, kind, logged = by_thinning(
                    immigration,
                    ceilings,
                    levels,
                    decays,
                    now,
                    extent.end,
                    rng,
                    stop,
                    summed,
                    log,
                    logged,
                )
            else:
                time, kind = by_inversion(immigration, levels, decays, now, extent.end, rng, summed)
            if stop[0]:
                return STOPPED, now, logged
            if time > extent.end or time == np.inf:
                break
            starts[path + 1] = filled
            if filled - first == extent.most or filled == times.size:
                return (RUNAWAY if filled - first == extent.most else FULL), time, logged
            if drawing is not None:
                draw_jumps(drawing, filled, kind, time, rng)
            for target in range(size):
                for column in range(columns):
                    if levels[target, column] != 0.0:
                        levels[target, column] *= math.exp(-decays[target, column] * (time - now))
                for column in range(kind * terms, (kind + 1) * terms):
                    if drawing is None:
                        levels[target, column] += jumps[target, column]
                    else:
                        levels[target, column] += drawing.jumps[filled, target]
            times[filled], types[filled], now = time, kind, time
            filled += 1
        starts[path + 1] = filled
    return (FULL if 0 < len(log) < logged else DONE), now, logged
