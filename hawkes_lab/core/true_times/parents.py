"""Each event's parent, and the term of the kernel that links them, drawn given all the times."""

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, helper, in_place, inlined
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.numerics.draws import draw_uniform
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.numerics.special import vector_exp
from hawkes_lab.core.numerics.vector_math import fade
from hawkes_lab.core.true_times.hidden import COUNT, IMMIGRANT, UNSCORED, Hidden, Rates

_APART = 1e300  # the lag between sequences
_STEPS_BEFORE_LEAPS = 6


@helper
def _levels(gaps: Floats, impacts: Floats, decay: float, fades: Floats, levels: Floats) -> None:
    """Σ impact · exp(−decay · lag) just after each of a source's events."""
    fade(gaps, decay, fades)
    level = 0.0
    for k in range(gaps.size):
        levels[k] = level = level * fades[k] + impacts[k]


@inlined
def _drawn(
    times: Floats, sequences: Ints, fades: Floats, levels: Floats, decay: float, k: int, u: float
) -> int:
    """The first of the events up to `k` by which their terms add up to that share of the sum."""
    wanted, latest, left = u * levels[k], k, 1.0
    for _ in range(_STEPS_BEFORE_LEAPS):
        left *= fades[k]
        if k == 0 or levels[k - 1] * left <= wanted:
            return k
        k -= 1
    before, leap = -1, 4
    while k - before > 1:  # doubling leaps, and then halving, keep a crowded interval cheap
        probe = max(k - leap, (before + k) >> 1)
        left = vector_exp(-decay * (times[latest] - times[probe]))
        if sequences[probe] == sequences[latest] and levels[probe] * left > wanted:
            k, leap = probe, 2 * leap
        else:
            before = probe
    return k


@helper
def _latest_before(
    times: Floats, sequences: Ints, first: int, last: int, rows: Ints, lags: Floats, row: int
) -> None:
    """For the events from `row` on: the last of `first:last` strictly before each, and its lag."""
    k = first
    for r in range(rows.size):
        time, sequence = times[row + r], sequences[row + r]
        while k < last and (
            sequences[k] < sequence or (sequences[k] == sequence and times[k] < time)
        ):
            k += 1
        rows[r] = max(k - 1 - first, 0)
        lags[r] = time - times[k - 1] if k > first and sequences[k - 1] == sequence else _APART


@in_place
def draw_parents(hidden: Hidden, rates: Rates, rng: np.random.Generator) -> None:
    """Also sets the intensities. The events must be sorted."""
    count, ranked, starts = hidden.tallies[COUNT], hidden.ranked, hidden.type_starts
    heights, decays, (size, _, width) = rates.heights, rates.decays, rates.heights.shape
    work, places = scratch((9, count)), scratch((4, count), 0)
    times, impacts, gaps, totals, bars = work[0], work[1], work[2], work[3], work[4]
    fades, levels = work[5], work[6]
    sequences, picks, nexts, firsts = places[0], places[1], places[2], scratch(size * width, 0)
    parents, terms, worked = hidden.parents, hidden.terms, 0
    for k in range(count):
        i = ranked[k]
        times[k], impacts[k], sequences[k] = hidden.times[i], hidden.impacts[i], hidden.sequences[i]
        totals[k] = rates.baseline[hidden.types[i], hidden.axis.cells[hidden.pieces[i]]]
        # A later cause takes over once the total passes this bar, which spares a draw for each.
        bars[k], picks[k] = totals[k] / (1.0 - draw_uniform(rng)), IMMIGRANT
        follows = k > starts[hidden.types[i]] and sequences[k] == sequences[k - 1]
        gaps[k] = times[k] - times[k - 1] if follows else _APART
    for target in range(size):
        row, rows = starts[target], starts[target + 1] - starts[target]
        latest, lags, shares = places[3, :rows], work[7, :rows], work[8, :rows]
        own_totals, own_bars, own_picks = totals[row:], bars[row:], picks[row:]
        for is_choosing in (True, False):  # first the source and the term, and then the event
            for source in range(size):
                first, last = starts[source], starts[source + 1]
                if first == last:
                    continue
                if is_choosing or size > 1:
                    _latest_before(times, sequences, first, last, latest, lags, row)
                for term in range(width):
                    height, decay = heights[target, source, term], decays[target, source, term]
                    pick, worked = source * width + term, paced(worked, 5 * count)
                    if height == 0.0 or not (is_choosing or firsts[pick] >= 0):
                        continue
                    if is_choosing or size * width > 1:
                        _levels(gaps[first:last], impacts[first:], decay, fades, levels)
                    if is_choosing:
                        fade(lags, decay, shares)
                        for r in range(rows):
                            own_totals[r] += height * shares[r] * levels[np.uint64(latest[r])]
                            if own_totals[r] > own_bars[r]:
                                own_picks[r] = pick
                                if pick < size * width - 1:
                                    own_bars[r] = own_totals[r] / (1.0 - draw_uniform(rng))
                        continue
                    r = firsts[pick]
                    while r >= 0:
                        u, i = draw_uniform(rng), ranked[row + r]
                        k = _drawn(
                            times[first:], sequences[first:], fades, levels, decay, latest[r], u
                        )
                        parents[i], terms[i] = ranked[first + k], target * size * width + pick
                        r = nexts[r]
            if is_choosing:
                firsts[:] = -1
                for r in range(rows - 1, -1, -1):
                    i = ranked[row + r]
                    hidden.intensities[i] = own_totals[r]
                    if parents[i] != UNSCORED:
                        parents[i] = IMMIGRANT
                        if own_picks[r] >= 0:
                            nexts[r], firsts[own_picks[r]] = firsts[own_picks[r]], r
