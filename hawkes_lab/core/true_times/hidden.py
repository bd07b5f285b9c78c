"""The events as a sweep holds them, their order in time, and the likelihood's view of them.

Each sequence is cut into *pieces* wherever an interval or a step of the baseline begins or ends.
"""

from typing import NamedTuple

from hawkes_lab.core.compilation import Bools, Floats, Ints, apart, helper, in_place, inlined
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.likelihood.frame import Frame
from hawkes_lab.core.numerics.vector_math import exp_parts
from hawkes_lab.core.records import record

IMMIGRANT, UNSCORED = -1, -2  # among parents
COUNT, TURNED_AWAY = range(2)  # in `tallies`


@record
class Pieces(NamedTuple):
    starts: Floats
    ends: Floats
    cells: Ints  # of the baseline
    ranks: Floats  # (pieces + 1,): about how many events come before each
    sequences: Ints
    firsts: Ints  # (sequences + 1,)
    is_unseen: Bools  # (types, pieces): whether the count is missing; or no rows
    window_starts: Floats  # (sequences,)
    window_ends: Floats


@record
class Hidden(NamedTuple):
    """Arrays run over the recorded events, and then over room for those in gaps of the record."""

    axis: Pieces
    recorded: int
    tallies: Ints
    lows: Floats
    highs: Floats
    first_pieces: Ints
    last_pieces: Ints
    first_earlier: Ints  # the recorded events from here to the neighbours are one interval before
    first_neighbours: Ints  # the recorded events from here to before `last_neighbours` are near
    last_neighbours: Ints
    types: Ints
    sequences: Ints
    sizes: Floats  # of the marks, for an impact
    impacts: Floats
    times: Floats
    pieces: Ints
    parents: Ints
    terms: Ints  # of the link to the parent, as an index into `flat_decays`
    intensities: Floats
    order: Ints  # by sequence and time
    ranked: Ints  # the same, type after type
    type_starts: Ints


@record
class Rates(NamedTuple):
    """A model: a baseline, and a kernel that is Σ heights · exp(−decays · lag)."""

    baseline: Floats  # (types, cells)
    heights: Floats  # (target, source, term)
    decays: Floats
    flat_decays: Floats  # the same memory


@inlined
def piece_of(starts: Floats, time: float, first: int, last: int) -> int:
    while first < last:
        middle = (first + last + 1) >> 1
        if starts[middle] <= time:
            first = middle
        else:
            last = middle - 1
    return first


@in_place
def sort(hidden: Hidden) -> None:
    """Set the pieces and the orders. Ranks spread events evenly over buckets, so it is linear."""
    axis, times, pieces, order = hidden.axis, hidden.times, hidden.pieces, hidden.order
    starts, ends, ranks, count = axis.starts, axis.ends, axis.ranks, hidden.tallies[COUNT]
    first_pieces, last_pieces = hidden.first_pieces, hidden.last_pieces
    buckets, keys = zeros(2 * int(ranks[ranks.size - 1]) + 4, 0), scratch(count, 0)
    for i in range(count):
        pieces[i] = piece = piece_of(starts, times[i], first_pieces[i], last_pieces[i])
        share = min((times[i] - starts[piece]) / (ends[piece] - starts[piece] + 1e-300), 1.0)
        keys[i] = int(2.0 * (ranks[piece] + share * (ranks[piece + 1] - ranks[piece])))
        buckets[keys[i] + 1] += 1
    for key in range(1, buckets.size):
        buckets[key] += buckets[key - 1]
    for i in range(count):
        order[buckets[keys[i]]] = i
        buckets[keys[i]] += 1
    sequences, types, type_starts = hidden.sequences, hidden.types, hidden.type_starts
    for place in range(1, count):
        i = order[place]
        while place and (
            sequences[order[place - 1]] > sequences[i]
            or (times[order[place - 1]] > times[i] and sequences[order[place - 1]] == sequences[i])
        ):
            order[place] = order[place - 1]
            place -= 1
        order[place] = i
    nexts, ranked = zeros(type_starts.size, 0), hidden.ranked
    for i in range(count):
        nexts[types[i] + 1] += 1
    type_starts[0] = 0
    for code in range(1, type_starts.size):
        nexts[code] = type_starts[code] = nexts[code] + nexts[code - 1]
    for i in order[:count]:
        ranked[nexts[types[i]]] = i
        nexts[types[i]] += 1


@in_place
def fill_frame(hidden: Hidden, frame: Frame, targets: Ints) -> None:
    """Write the sorted events into a frame that has room for them."""
    axis, ranked, type_starts = hidden.axis, hidden.ranked, hidden.type_starts
    times, sequences, starts = hidden.times, hidden.sequences, axis.window_starts
    for code in range(type_starts.size):
        frame.source_starts[code] = type_starts[code]
    for place in range(hidden.tallies[COUNT]):
        i = ranked[place]
        time, sequence = times[i], sequences[i]
        frame.times[place], frame.sequences[place] = time, sequence
        frame.ages[place] = max(starts[sequence] - time, 0.0)
        frame.spans[place] = axis.window_ends[sequence] - max(time, starts[sequence])
    for place in range(frame.sizes.size and hidden.tallies[COUNT]):
        frame.sizes[place] = hidden.sizes[ranked[place]]
    row = 0
    for k in range(targets.size):
        for i in ranked[type_starts[targets[k]] : type_starts[targets[k] + 1]]:
            if hidden.parents[i] != UNSCORED:
                frame.row_times[row], frame.row_sequences[row] = times[i], sequences[i]
                frame.row_cells[row] = axis.cells[hidden.pieces[i]]
                row += 1
        frame.row_starts[k + 1] = row


@apart
def mass_until(rates: Rates, source: int, lag: float) -> float:
    """The children of all types that an event of impact 1 expects within `lag`."""
    total = 0.0
    for target in range(len(rates.heights)):
        own, decays = rates.heights[target, source], rates.decays[target, source]
        for term in range(own.size):
            scale, excess = exp_parts(-decays[term] * lag)
            total += own[term] / decays[term] * ((1.0 - scale) - scale * excess)
    return total


@helper
def expected_children(hidden: Hidden, rates: Rates, i: int, at: float) -> float:
    """Inside the window, were the event at that time."""
    axis, source, sequence = hidden.axis, hidden.types[i], hidden.sequences[i]
    mass = mass_until(rates, source, axis.window_ends[sequence] - at)
    if at < axis.window_starts[sequence]:
        mass -= mass_until(rates, source, axis.window_starts[sequence] - at)
    return hidden.impacts[i] * mass


@in_place
def add_expected_children(hidden: Hidden, rates: Rates, out: Floats) -> None:
    """Those of events in gaps go to the last entry."""
    for i in range(hidden.tallies[COUNT]):
        out[min(i, out.size - 1)] += expected_children(hidden, rates, i, hidden.times[i])
