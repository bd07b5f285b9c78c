"""Moves of the true times, given the parents.

Each link is one exponential term, so an event's time is a truncated exponential, given its parent
and children. A kernel far faster than the clock would hold every event in place. So a *family*,
whose links join overlapping intervals, also moves as a whole and stretches with the time scale, and
a childless event may take a new parent and a new time at once.
"""

import math

import numpy as np

from hawkes_lab.core.compilation import Bools, Floats, Ints, helper, in_place, inlined
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.numerics.draws import draw_exponential, draw_normal, draw_uniform
from hawkes_lab.core.numerics.special import vector_exp, vector_log
from hawkes_lab.core.numerics.vector_math import fill
from hawkes_lab.core.true_times.hidden import (
    COUNT,
    IMMIGRANT,
    UNSCORED,
    Hidden,
    Rates,
    expected_children,
    mass_until,
    piece_of,
)

_FORGOTTEN = 40.0  # time scales, after which a term is under the rounding error
_HALVINGS = 45


@inlined
def _tilted(low: float, high: float, slope: float, u: float) -> float:
    """The quantile `u` of the density exp(slope · t) between the bounds, from its higher end."""
    steepness = abs(slope) * (high - low)
    share = u
    if steepness > 1e-7:
        share = -vector_log(1.0 - u * (1.0 - vector_exp(-steepness))) / steepness
    time = high - share * (high - low) if slope > 0.0 else low + share * (high - low)
    return min(max(time, low), high)


@inlined
def _baseline(hidden: Hidden, rates: Rates, i: int, time: float) -> float:
    piece = piece_of(hidden.axis.starts, time, hidden.first_pieces[i], hidden.last_pieces[i])
    return rates.baseline[hidden.types[i], hidden.axis.cells[piece]]


@inlined
def _is_allowed(
    hidden: Hidden, rates: Rates, i: int, time: float, rng: np.random.Generator
) -> bool:
    """Metropolis's rule for an immigrant whose interval meets several rates."""
    if hidden.first_pieces[i] == hidden.last_pieces[i] or hidden.parents[i] != IMMIGRANT:
        return True
    now = _baseline(hidden, rates, i, hidden.times[i])
    return draw_uniform(rng) * now <= _baseline(hidden, rates, i, time)


@helper
def _reach(rates: Rates, source: int, lag: float, farthest: float, room: float) -> float:
    """How far a lag may move toward `farthest` before the kernel's integral changes by `room`."""
    here = mass_until(rates, source, lag)
    if abs(mass_until(rates, source, farthest) - here) < room:
        return farthest
    for _ in range(_HALVINGS):
        middle = 0.5 * (lag + farthest)
        if abs(mass_until(rates, source, middle) - here) < room:
            lag = middle
        else:
            farthest = middle
    return lag


@helper
def _slice_bounds(hidden: Hidden, rates: Rates, bounds: Floats, rng: np.random.Generator) -> None:
    """An earlier event should have had more children by the window's end, and a later one of the
    history more after its start. Slice sampling turns each of those factors into a bound.
    """
    axis, size = hidden.axis, len(rates.heights)
    masses, slowest, longest = scratch(size), np.inf, 0.0
    for sequence in range(axis.window_ends.size):
        longest = max(longest, axis.window_ends[sequence] - axis.starts[axis.firsts[sequence]])
    for source in range(size):
        masses[source] = mass_until(rates, source, longest)
    for decay in rates.flat_decays:
        slowest = min(slowest, decay)
    for i in range(hidden.tallies[COUNT]):
        low, high, time = hidden.lows[i], hidden.highs[i], hidden.times[i]
        bounds[0, i], bounds[1, i], sequence = low, high, hidden.sequences[i]
        for side in range(1 + (high <= axis.window_starts[sequence])):
            edge = axis.window_starts[sequence] if side else axis.window_ends[sequence]
            if slowest * (edge - high) > _FORGOTTEN:
                continue
            u, source = draw_uniform(rng), hidden.types[i]
            # A falling kernel is at most its mass over the lag, which settles nearly every event.
            if u * (edge - high) < hidden.impacts[i] * masses[source] * (high - low):
                room, farthest = -math.log1p(-u) / hidden.impacts[i], high if side else low
                lag = _reach(rates, source, edge - time, edge - farthest, room)
                bound = min(max(edge - lag, low), high)
                bounds[side, i] = max(bound, time) if side else min(bound, time)


@helper
def _move_each(hidden: Hidden, rates: Rates, bounds: Floats, rng: np.random.Generator) -> None:
    count, times, parents = hidden.tallies[COUNT], hidden.times, hidden.parents
    slopes, ceilings = zeros(count), scratch(count)
    for i in range(count):
        ceilings[i] = bounds[1, i]
    for i in range(count):
        parent = parents[i]
        if parent >= 0:
            slopes[i] -= rates.flat_decays[hidden.terms[i]]
            slopes[parent] += rates.flat_decays[hidden.terms[i]]
            ceilings[parent] = min(ceilings[parent], times[i])
    for i in hidden.order[:count]:  # so that a parent has moved, and the children have not
        floor = max(bounds[0, i], times[parents[i]]) if parents[i] >= 0 else bounds[0, i]
        time = _tilted(floor, ceilings[i], slopes[i], draw_uniform(rng))
        if floor < time < ceilings[i] and _is_allowed(hidden, rates, i, time, rng):
            times[i] = time


@inlined
def _is_kin(hidden: Hidden, i: int) -> bool:
    """Whether the intervals leave the order of an event and its parent open."""
    return hidden.parents[i] >= 0 and hidden.lows[i] < hidden.highs[hidden.parents[i]]


@inlined
def _log_room(families: Floats, head: int, added: float) -> float:
    """The log of ∫ exp(slope · shift) over the shifts of a family, with `added` to its slope."""
    least, most, slope = families[0, head], families[1, head], families[2, head] + added
    steepness = max(abs(slope) * (most - least), 1e-7)
    share = (1.0 - vector_exp(-steepness)) / steepness
    return slope * (most if slope > 0.0 else least) + vector_log(share * (most - least))


@helper
def _relink(
    hidden: Hidden, rates: Rates, heads: Ints, families: Floats, rng: np.random.Generator
) -> None:
    """Make or break a family's link to the interval before, with both families' shifts summed out.

    Such links are all that tells of a time scale far under the clock's tick.
    """
    parents, types, (size, _, width) = hidden.parents, hidden.types, rates.heights.shape
    for i in range(hidden.recorded):
        first, last, old = hidden.first_earlier[i], hidden.first_neighbours[i], parents[i]
        if heads[i] != i or first == last or not (old == IMMIGRANT or first <= old < last):
            continue
        other, term = old, hidden.terms[i] % width
        if old == IMMIGRANT:
            pick = int(draw_uniform(rng) * (last - first) * width)
            other, term = first + pick // width, pick % width
        head, height = heads[other], rates.heights[types[i], types[other], term]
        if (
            hidden.highs[other] > hidden.lows[i]
            or hidden.first_pieces[i] < hidden.last_pieces[i]
            or hidden.first_pieces[head] < hidden.last_pieces[head]
            or not (families[1, i] > families[0, i] and families[1, head] > families[0, head])
        ):
            continue
        decay, sign = rates.decays[types[i], types[other], term], 1 if old == IMMIGRANT else -1
        odds = (last - first) * width * height * hidden.impacts[other]
        odds /= _baseline(hidden, rates, i, hidden.times[i])
        gain = sign * (np.log(odds) - decay * (hidden.times[i] - hidden.times[other]))
        gain += _log_room(families, i, -sign * decay) - _log_room(families, i, 0.0)
        gain += _log_room(families, head, sign * decay) - _log_room(families, head, 0.0)
        if -draw_exponential(rng) < gain:
            families[2, i] -= sign * decay
            families[2, head] += sign * decay
            parents[i] = other if old == IMMIGRANT else IMMIGRANT
            hidden.terms[i] = (types[i] * size + types[other]) * width + term


@helper
def _move_families(hidden: Hidden, rates: Rates, bounds: Floats, rng: np.random.Generator) -> None:
    count, times, parents = hidden.tallies[COUNT], hidden.times, hidden.parents
    heads, work = scratch(count, 0), scratch((3, count))
    least, most, slopes = work[0], work[1], work[2]
    for i in hidden.order[:count]:
        heads[i] = head = heads[parents[i]] if _is_kin(hidden, i) else i
        if head == i:
            least[i], most[i], slopes[i] = -np.inf, np.inf, 0.0
            if parents[i] >= 0:
                slopes[i] -= rates.flat_decays[hidden.terms[i]]
                slopes[heads[parents[i]]] += rates.flat_decays[hidden.terms[i]]
        least[head] = max(least[head], bounds[0, i] - times[i])
        most[head] = min(most[head], bounds[1, i] - times[i])
    _relink(hidden, rates, heads, work, rng)
    shifts = slopes
    for i in hidden.order[:count]:
        if heads[i] == i:
            shifts[i] = _tilted(least[i], most[i], slopes[i], draw_uniform(rng))
            if not _is_allowed(hidden, rates, i, times[i] + shifts[i], rng):
                shifts[i] = 0.0
        times[i] = min(max(times[i] + shifts[heads[i]], bounds[0, i]), bounds[1, i])


@helper
def _regraft(
    hidden: Hidden,
    rates: Rates,
    bounds: Floats,
    rng: np.random.Generator,
) -> None:
    """Propose for each childless event a neighbour and one of its terms, or else no parent."""
    times, parents, types = hidden.times, hidden.parents, hidden.types
    heights, decays, flat_decays = rates.heights, rates.decays, rates.flat_decays
    size, _, width = heights.shape
    children, masses = zeros(hidden.tallies[COUNT], 0), scratch((size, size, width))
    for i in range(children.size):
        if parents[i] >= 0:
            children[parents[i]] += 1
    usual = 1e-300  # a term that is slower than the intervals is seldom worth proposing
    for i in range(hidden.recorded):
        usual += (hidden.highs[i] - hidden.lows[i]) / hidden.recorded
    for target in range(size):
        for source in range(size):
            total = 0.0
            for term in range(width):
                total += heights[target, source, term] / (decays[target, source, term] + 1 / usual)
                masses[target, source, term] = total
    for i in range(hidden.recorded):
        first, last, old = hidden.first_neighbours[i], hidden.last_neighbours[i], parents[i]
        if children[i] or last - first < 2 or not (old == IMMIGRANT or first <= old < last):
            continue
        low, high = bounds[0, i], bounds[1, i]
        new = first + int(draw_uniform(rng) * (last - first))
        if new == i:
            new, term, time = IMMIGRANT, 0, low + draw_uniform(rng) * (high - low)
            weight = _baseline(hidden, rates, i, time) * (high - low)
        else:
            own, term = masses[types[i], types[new]], 0
            wanted = draw_uniform(rng) * own[width - 1]
            while own[term] < wanted:
                term += 1
            term += (types[i] * size + types[new]) * width
            time = times[new] + draw_exponential(rng) / flat_decays[term]
            weight = hidden.impacts[new] * own[width - 1] * (1 + 1 / (usual * flat_decays[term]))
            if time <= times[new]:
                continue
        if old == IMMIGRANT:
            present = _baseline(hidden, rates, i, times[i]) * (high - low)
        else:
            present = hidden.impacts[old] * masses[types[i], types[old], width - 1]
            present *= 1 + 1 / (usual * flat_decays[hidden.terms[i]])
        if low < time < high and draw_uniform(rng) * present < weight:
            times[i], parents[i], hidden.terms[i] = time, new, term
            if old >= 0:
                children[old] -= 1
            if new >= 0:
                children[new] += 1


@in_place
def move_times(
    hidden: Hidden,
    rates: Rates,
    is_fast: bool,
    rng: np.random.Generator,
) -> None:
    """The events must be in an order in which parents come first. They are left unsorted."""
    bounds = scratch((2, hidden.tallies[COUNT]))
    _slice_bounds(hidden, rates, bounds, rng)
    _move_each(hidden, rates, bounds, rng)
    if is_fast:
        _move_families(hidden, rates, bounds, rng)
        _regraft(hidden, rates, bounds, rng)


@in_place
def stretch_size(hidden: Hidden, is_stretched: Bools, rng: np.random.Generator) -> float:
    """A logarithm for `stretch`, or 0 where few of these terms' links lie inside families."""
    inside, outside = 0, 0
    for i in range(hidden.tallies[COUNT]):
        if hidden.parents[i] >= 0 and is_stretched[hidden.terms[i]]:
            inside, outside = (inside + 1, outside) if _is_kin(hidden, i) else (inside, outside + 1)
    return 1.7 * draw_normal(rng) / math.sqrt(outside + 2.0) if inside > outside else 0.0


@in_place
def stretch(
    hidden: Hidden,
    rates: Rates,
    slower: Rates,
    is_stretched: Bools,
    factor: float,
    proposed: Floats,
) -> float:
    """For terms that are `slower` by `factor` at the same mass, lengthen their lags in families.

    Each family keeps its relative place in the room that its intervals leave it. Set the `proposed`
    times, and return the log of the likelihood's ratio times the Jacobian.
    """
    count, times, parents, terms = hidden.tallies[COUNT], hidden.times, hidden.parents, hidden.terms
    heads, work = scratch(count, 0), scratch((5, count))
    lags, least, most, new_least, new_most = work[0], work[1], work[2], work[3], work[4]
    flat, new_flat, total, slowest = rates.flat_decays, slower.flat_decays, 0.0, np.inf
    for term in range(flat.size):
        slowest = min(slowest, min(flat[term], new_flat[term]))
    fill(least, -np.inf)
    fill(new_least, -np.inf)
    fill(most, np.inf)
    fill(new_most, np.inf)
    for i in hidden.order[:count]:
        heads[i], lags[i] = i, 0.0
        if _is_kin(hidden, i):
            heads[i], own = heads[parents[i]], factor if is_stretched[terms[i]] else 1.0
            lags[i] = lags[parents[i]] + own * (times[i] - times[parents[i]])
        head, low, high = heads[i], hidden.lows[i], hidden.highs[i]
        lag = times[i] - times[head]
        least[head], most[head] = max(least[head], low - lag), min(most[head], high - lag)
        new_least[head] = max(new_least[head], low - lags[i])
        new_most[head] = min(new_most[head], high - lags[i])
    for i in hidden.order[:count]:
        head, parent = heads[i], parents[i]
        room, new_room = most[head] - least[head], new_most[head] - new_least[head]
        if not room > 0.0:  # an exact time pins its family, whose lags then stay as they are
            proposed[i] = times[i]
        elif not new_room > 0.0:
            return -np.inf
        elif head == i:
            proposed[i] = new_least[i] + (times[i] - least[i]) * (new_room / room)
            total += vector_log(new_room / room)
        else:
            proposed[i] = proposed[head] + lags[i]
        proposed[i] = min(max(proposed[i], hidden.lows[i]), hidden.highs[i])
        if parent >= 0 and (head == i or not room > 0.0):
            term = terms[i]
            total += flat[term] * (times[i] - times[parent]) - is_stretched[term] * math.log(factor)
            total -= new_flat[term] * (proposed[i] - proposed[parent])
        elif parent == IMMIGRANT and hidden.first_pieces[i] < hidden.last_pieces[i]:
            now = _baseline(hidden, rates, i, times[i])
            total += np.log(_baseline(hidden, rates, i, proposed[i]) / now)
        left = hidden.axis.window_ends[hidden.sequences[i]] - hidden.highs[i]
        if slowest * left < _FORGOTTEN or parent == UNSCORED:
            total += expected_children(hidden, rates, i, times[i])
            total -= expected_children(hidden, slower, i, proposed[i])
    return total
