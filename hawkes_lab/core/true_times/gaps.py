"""The events of bins whose counts are missing.

Given the ancestors of the recorded events, all other unseen events form cascades that never reach a
counted bin. Those are drawn afresh by simulating cascades, and dropping each that does reach one.
"""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats, helper, in_place
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.numerics.draws import draw_exponential, draw_uniform
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.true_times.hidden import COUNT, IMMIGRANT, TURNED_AWAY, Hidden, Rates, piece_of


@helper
def _add(hidden: Hidden, code: int, piece: int, time: float) -> None:
    i, axis = hidden.tallies[COUNT], hidden.axis
    hidden.types[i], hidden.times[i], hidden.parents[i] = code, time, IMMIGRANT
    hidden.lows[i], hidden.highs[i] = axis.starts[piece], axis.ends[piece]
    hidden.first_pieces[i] = hidden.last_pieces[i] = piece
    hidden.sequences[i], hidden.tallies[COUNT] = axis.sequences[piece], i + 1


@helper
def _keep_ancestors(hidden: Hidden) -> None:
    count, is_kept = hidden.tallies[COUNT], zeros(hidden.tallies[COUNT], 0)
    for i in range(hidden.recorded):
        parent = hidden.parents[i]
        while parent >= hidden.recorded and not is_kept[parent]:
            is_kept[parent], parent = 1, hidden.parents[parent]
    hidden.tallies[COUNT] = hidden.recorded
    for i in range(hidden.recorded, count):
        if is_kept[i]:
            _add(hidden, hidden.types[i], hidden.first_pieces[i], hidden.times[i])


@helper
def _child(
    hidden: Hidden, masses: Floats, decays: Floats, reach: float, i: int, rng: np.random.Generator
) -> tuple[int, int, float]:
    """The type, piece and time of a child. The piece is −1 past the window's end."""
    axis, source, sequence, pick = hidden.axis, hidden.types[i], hidden.sequences[i], 0
    wanted = draw_uniform(rng) * masses[source, masses.shape[1] - 1]
    while masses[source, pick] < wanted:
        pick += 1
    code = pick // decays.shape[2]
    decay = decays[code, source, pick % decays.shape[2]]
    time = hidden.times[i] - math.log1p(draw_uniform(rng) * math.expm1(-decay * reach)) / decay
    if time >= axis.window_ends[sequence]:
        return code, -1, time
    last = axis.firsts[sequence + 1] - 1
    return code, piece_of(axis.starts, time, hidden.first_pieces[i], last), time


@helper
def _try_cascade(
    hidden: Hidden,
    masses: Floats,
    decays: Floats,
    reach: float,
    root: tuple[int, int, float],
    rng: np.random.Generator,
) -> None:
    first = parent = hidden.tallies[COUNT]
    (code, piece, time), left = root, 0.0
    parent -= 1
    while True:
        if piece >= 0:
            is_full = hidden.tallies[COUNT] == hidden.times.size
            if is_full or not hidden.axis.is_unseen[code, piece]:
                hidden.tallies[TURNED_AWAY] += is_full
                hidden.tallies[COUNT] = first
                return
            _add(hidden, code, piece, time)
        left -= draw_exponential(rng)  # a parent's children are a Poisson process along its mass
        while left < 0.0:
            parent += 1
            if parent == hidden.tallies[COUNT]:
                return
            left += masses[hidden.types[parent], masses.shape[1] - 1]
        code, piece, time = _child(hidden, masses, decays, reach, parent, rng)


@in_place
def refill_gaps(hidden: Hidden, rates: Rates, rng: np.random.Generator) -> None:
    """The parents must suit the times. They do not afterwards, and the events are left unsorted."""
    heights, decays = rates.heights, rates.decays
    axis, (size, _, width), reach, worked = hidden.axis, heights.shape, 0.0, 0
    for sequence in range(axis.window_ends.size):
        reach = max(reach, axis.window_ends[sequence] - axis.window_starts[sequence])
    masses = scratch((size, size * width))
    for source in range(size):
        total = 0.0
        for pick in range(size * width):
            decay = decays[pick // width, source, pick % width]
            total -= (
                heights[pick // width, source, pick % width] * math.expm1(-decay * reach) / decay
            )
            masses[source, pick] = total
    _keep_ancestors(hidden)
    left = draw_exponential(rng)
    for i in range(hidden.tallies[COUNT]):
        left -= masses[hidden.types[i], size * width - 1]
        while left < 0.0:
            child, worked = _child(hidden, masses, decays, reach, i, rng), paced(worked, 100)
            _try_cascade(hidden, masses, decays, reach, child, rng)
            left += draw_exponential(rng)
    for code in range(size):
        for piece in range(axis.starts.size):
            length = axis.ends[piece] - axis.starts[piece]
            left -= axis.is_unseen[code, piece] * rates.baseline[code, axis.cells[piece]] * length
            while left < 0.0:
                time, worked = axis.starts[piece] + draw_uniform(rng) * length, paced(worked, 100)
                _try_cascade(hidden, masses, decays, reach, (code, piece, time), rng)
                left += draw_exponential(rng)
