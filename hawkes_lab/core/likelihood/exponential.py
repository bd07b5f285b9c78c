"""The log-likelihood of exponential kernels, one target type at a time, in blocks.

The target's scored events are the *rows*. For each source, the decayed sum at row k is

    R[k] = exp(−decay · gaps[k]) · (R[k−1] + carry[k]) + Σ exp(−decay · lag),

where `carry` holds the target's own events, and the sum is over the *arrivals* at that row:
any other events for which it is the first row strictly later. Ties, history and breaks between
sequences all live in those arrays, so the loop has no branch for them.

Each block of rows is cut into `LANES` stretches, which are stored interleaved, so that one vector
operation takes a step in all of them. Rows are therefore not in time order.

An initial intensity is one more source, with a single event at each sequence's original start.
Where events have their own jumps, all of them count as arrivals and as history, with weights.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import (
    Floats,
    Ints,
    apart,
    helper,
    in_place,
    inlined,
    reduction,
)
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.likelihood.arrangement import BREAK
from hawkes_lab.core.numerics.block_fading import fade_block
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.numerics.simd import (
    LANES,
    across,
    fma,
    intrinsic,
    load,
    plus,
    spread,
    store,
    times,
)
from hawkes_lab.core.numerics.vector_math import (
    BLOCK,
    add_scaled,
    copy_into,
    fade_and_loss,
    fill,
    logs_and_inverses,
    set_affine,
    sum_of_logs,
)
from hawkes_lab.core.records import record

Inputs = tuple[Floats, Floats, Floats, float, Floats, Floats]  # of a sweep: see `_recur`
WORK_ROWS = 6
_SPENT = 45.0  # beyond this many time scales a kernel's remaining mass is under rounding error
_FACTORS, _MODERATE = 8, 1e25  # a product of so many intensities within this of 1 is a normal float


@record
class ExponentialData(NamedTuple):
    """Events arranged for some targets. Each `*_starts` array cuts the arrays that follow it."""

    own_source: Ints  # (targets,)
    row_starts: Ints  # (targets + 1,)
    gaps: Floats
    carry: Floats  # empty if all are 1, as they are without ties
    arrival_starts: Ints  # (targets, sources + 1)
    arrival_rows: Ints
    arrival_lags: Floats
    arrival_weights: Floats  # empty if all are 1
    span_starts: Ints  # (sources + 1,)
    times: Floats  # of the scored events, ascending, on a clock by which every window ends at `end`
    end: float
    history_starts: Ints  # (sources + 1,)
    history_ages: Floats  # from each earlier event to its window's start
    history_spans: Floats  # that window's length
    history_weights: Floats  # (targets, events); empty if all are 1
    duration: float
    types: int
    by_branching: bool  # whether a kernel's strength is its integral or its height


@helper
def first_not_below(values: Ints | Floats, low: int, high: int, limit: float) -> int:
    """Bisect `values[low:high]`, in which all that are below `limit` come first."""
    while low < high:
        middle = (low + high) // 2
        if values[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _place(row: int, rows: int) -> int:
    """Where a row goes among a target's `rows`. The few that fill no stretch stay at the end."""
    low = row - row % BLOCK
    if low + BLOCK <= rows:  # with a constant length, the divisions are shifts
        return low + row % (BLOCK // LANES) * LANES + row % BLOCK // (BLOCK // LANES)
    length = (rows - low) // LANES
    if row - low >= length * LANES:
        return row
    return low + (row - low) % length * LANES + (row - low) // length


@in_place
def interleave(gaps: Floats, carry: Floats, arrival_rows: Ints, first: int, work: Floats) -> None:
    """Reorder one target's rows, which start at `first`, from time order to that of the lanes."""
    for low in range(0, gaps.size, BLOCK):
        for values in (gaps[low : low + BLOCK], carry[low : low + BLOCK]):
            copy_into(work[: values.size], values)
            length = values.size // LANES
            for step in range(length):
                for lane in range(LANES):
                    values[np.uint64(step * LANES + lane)] = work[np.uint64(lane * length + step)]
    for j in range(arrival_rows.size):
        arrival_rows[j] = first + _place(arrival_rows[j] - first, gaps.size)


@in_place
def lay_out_gaps(times: Floats, gaps: Floats) -> bool:
    """Fill one sequence's gaps in the order of the lanes, and say whether it is free of ties."""
    ties, latest, row = 0, -BREAK, np.uint64(0)
    for low in range(0, times.size, BLOCK):
        size = min(BLOCK, times.size - low)
        filled = size - size % LANES
        for lane in range(LANES + 1):  # and then the few that fill no stretch
            first, last, stride = (lane, filled, LANES) if lane < LANES else (filled, size, 1)
            for place in range(low + first, low + last, stride):
                gaps[np.uint64(place)] = gap = times[row] - latest
                ties, latest, row = ties + (gap == 0.0), times[row], row + np.uint64(1)
    return ties == 0


@reduction
def _tail_sums(spans: Floats, left: Floats, lost: Floats) -> tuple[float, float, float]:
    mass, slope, bend = 0.0, 0.0, 0.0
    for k in range(spans.size):
        mass += lost[k]
        slope += spans[k] * left[k]
        bend -= spans[k] * spans[k] * left[k]
    return mass, slope, bend


@apart
def exposure(
    data: ExponentialData, target: int, source: int, decay: float, work: Floats
) -> tuple[float, float, float]:
    """Return ∫ R(t) dt over the windows, and its first two derivatives in `decay`."""
    first, last = data.span_starts[source], data.span_starts[source + 1]
    recent = first_not_below(data.times, first, last, data.end - _SPENT / decay)
    mass, slope, bend = float(recent - first), 0.0, 0.0
    for low in range(recent, last, BLOCK):
        spans = work[2, : min(BLOCK, last - low)]
        set_affine(spans, data.end, -1.0, data.times[low:])
        fade_and_loss(spans, decay, work[0], work[1])
        sums = _tail_sums(spans, work[0], work[1])
        mass, slope, bend = mass + sums[0], slope + sums[1], bend + sums[2]
    for k in range(data.history_starts[source], data.history_starts[source + 1]):
        age, span = data.history_ages[k], data.history_spans[k]
        weight = data.history_weights[target, k] if data.history_weights.size else 1.0
        if age == 0.0 and decay * span > _SPENT:
            mass += weight
        elif decay * age < 745.0:
            entering = weight * math.exp(-decay * age)
            inside = -entering * math.expm1(-decay * span)
            leaving = entering * math.exp(-decay * span)
            mass += inside
            slope += span * leaving - age * inside
            bend += age * age * inside - span * (2.0 * age + span) * leaving
    integral = mass / decay
    derivative = (slope - integral) / decay
    return integral, derivative, (bend - 2.0 * derivative) / decay


@in_place
def exposure_of(data: ExponentialData, target: int, source: int, decay: float) -> float:
    return exposure(data, target, source, decay, scratch((3, BLOCK)))[0]


@helper
def _gather_arrivals(
    rows: Ints,
    lags: Floats,
    weights: Floats,
    first_row: int,
    decay: float,
    order: int,
    out: Floats,
    work: Floats,
) -> None:
    """Set out[i, row] = Σ lag^i · exp(−decay · lag) over the row's arrivals, for i ≤ order."""
    faded = work[0]
    for power in range(order + 1):
        fill(out[power], 0.0)
    for low in range(0, lags.size, BLOCK):
        some_lags, some_rows = lags[low : low + BLOCK], rows[low : low + BLOCK]
        fade_block(some_lags, decay, faded, work[1])
        for j, weight in enumerate(weights[low : low + BLOCK]):
            faded[j] *= weight
        for power in range(order + 1):
            for j in range(some_lags.size if power else 0):
                faded[j] *= some_lags[j]
            sums = out[power]
            for j in range(some_lags.size):
                sums[np.uint64(some_rows[j] - first_row)] += faded[j]  # unsigned: no test for < 0


@inlined
def _sweep_of_order(inputs: Inputs, order: int, carried: bool, arrived: bool, writes: bool) -> None:
    """Run every stretch from the three sums in `ends`.

    It either `writes` the sums to `out`, or leaves the last ones and the span in `ends`.
    """
    gaps, faded, carry, usual, ends, out = inputs
    level, slope, bend = load(ends[0], 0), load(ends[1], 0), load(ends[2], 0)
    levels, slopes, bends = out[0], out[1], out[2]
    span = spread(0.0)
    for k in range(0, gaps.size - LANES + 1, LANES):
        factors, steps = load(faded, k), load(gaps, k)
        entering = times(factors, load(carry, k) if carried else spread(usual))
        aged = times(steps, fma(factors, level, entering))
        if order > 1:
            older = times(steps, fma(factors, plus(slope, slope), aged))
            bend = fma(factors, bend, plus(older, load(bends, k)) if arrived else older)
            if writes:
                store(bends, k, bend)
        if order > 0:
            slope = fma(factors, slope, plus(aged, load(slopes, k)) if arrived else aged)
            if writes:
                store(slopes, k, slope)
        level = fma(factors, level, plus(entering, load(levels, k)) if arrived else entering)
        if writes:
            store(levels, k, level)
        span = plus(span, steps)
    if not writes:
        for row, sums in enumerate((level, slope, bend, span)):
            store(ends[row], 0, sums)


@inlined
def _sweep_by_order(inputs: Inputs, order: int, carried: bool, arrived: bool, writes: bool) -> None:
    """A loop for each order: one that may need all three sums has too few registers."""
    if order == 0:
        _sweep_of_order(inputs, 0, carried, arrived, writes)
    elif order == 1:
        _sweep_of_order(inputs, 1, carried, arrived, writes)
    else:
        _sweep_of_order(inputs, 2, carried, arrived, writes)


@apart
def _sweep(inputs: Inputs, order: int, carried: bool, arrived: bool, writes: bool) -> None:
    """Constants in place of the flags leave the usual loops with no branch."""
    if carried:
        _sweep_by_order(inputs, order, True, arrived, writes)
    elif arrived and writes:
        _sweep_by_order(inputs, order, False, True, True)
    elif arrived:
        _sweep_by_order(inputs, order, False, True, False)
    elif writes:
        _sweep_by_order(inputs, order, False, False, True)
    else:
        _sweep_by_order(inputs, order, False, False, False)


@inlined
def _aged(
    level: float, slope: float, bend: float, span: float, factor: float
) -> tuple[float, float, float]:
    """The three sums after `span`, over which they fade by `factor`."""
    aged = factor * span
    bend = factor * bend + aged * (2.0 * slope + span * level)
    return factor * level, factor * slope + aged * level, bend


@apart
def _start_stretches(
    inputs: Inputs, decay: float, order: int, arrived: bool, state: Floats, factors: Floats
) -> None:
    """Set `ends` to the sums at which each stretch starts, and move `state` to the last one's end.

    A sweep finds what each stretch adds.
    """
    carry, ends = inputs[2], inputs[4]
    for power in range(3):
        store(ends[power], 0, spread(0.0))
    _sweep(inputs, order, carry.size > 0, arrived, False)
    fade_block(ends[3, :LANES], decay, factors, factors[LANES:])
    level, slope, bend = state[0], state[1], state[2]
    for lane in range(LANES):
        added = ends[0, lane], ends[1, lane], ends[2, lane]
        ends[0, lane], ends[1, lane], ends[2, lane] = level, slope, bend
        level, slope, bend = _aged(level, slope, bend, ends[3, lane], factors[lane])
        level, slope, bend = level + added[0], slope + added[1], bend + added[2]
    state[0], state[1], state[2] = level, slope, bend


@helper
def _recur(
    gaps: Floats,
    carry: Floats,
    usual: float,
    decay: float,
    arrived: bool,
    order: int,
    state: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """Turn the arrivals in `out`, if any `arrived`, into running sums.

    An empty `carry` is `usual` at every row.
    """
    faded = work[0]
    inputs = gaps, faded, carry, usual, work[2:], out
    _start_stretches(inputs, decay, order, arrived, state, work[1])
    _sweep(inputs, order, carry.size > 0, arrived, True)
    for k in range(gaps.size - gaps.size % LANES, gaps.size):
        level = state[0] + (carry[k] if carry.size else usual)
        state[0], state[1], state[2] = _aged(level, state[1], state[2], gaps[k], faded[k])
        for power in range(order + 1):
            state[power] += out[power, k] if arrived else 0.0
            out[power, k] = state[power]


@apart
def block_sums(
    data: ExponentialData,
    target: int,
    low: int,
    high: int,
    decays: Floats,
    order: int,
    states: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """Set out[source, i] = Σ lag^i · exp(−decay · lag) at rows low…high, for i ≤ order.

    `states` carries each source's three sums from one block to the next.
    """
    gaps, faded = data.gaps[low:high], work[0]
    for source in range(decays.size):
        decay, sums = decays[source], out[source]
        if source == 0 or decay != decays[source - 1]:
            fade_block(gaps, decay, faded, work[1])
        first, last = data.arrival_starts[target, source], data.arrival_starts[target, source + 1]
        first = first_not_below(data.arrival_rows, first, last, float(low))
        last = first_not_below(data.arrival_rows, first, last, float(high))
        if first < last:
            rows, lags = data.arrival_rows[first:last], data.arrival_lags[first:last]
            weights = data.arrival_weights[first:last]
            _gather_arrivals(rows, lags, weights, low, decay, order, sums, work[1:])
        own = source == data.own_source[target]
        carry = data.carry[low : high if own else low]
        _recur(gaps, carry, 1.0 * own, decay, first < last, order, states[source], sums, work)


@in_place
def fill_shape(data: ExponentialData, target: int, values: Floats, result: Floats) -> None:
    """Set each source's height and decay, from [baseline, strengths…, decays…, initial]."""
    types, sources = data.types, data.span_starts.size - 1
    for source in range(types):
        decay = values[1 + types + source]
        result[0, source] = values[1 + source] * (decay if data.by_branching else 1.0)
        result[1, source] = decay
    if sources > types:
        result[0, types] = values[1 + 2 * types] - values[0]
        result[1, types] = result[1, data.own_source[target]]


def jumps_and_decays(data: ExponentialData, target: int, values: Floats) -> Floats:
    fill_shape(data, target, values, result := np.empty((2, data.span_starts.size - 1)))
    return result


@reduction
def two_dots(weights: Floats, first: Floats, second: Floats) -> tuple[float, float]:
    with_first, with_second = 0.0, 0.0
    for k in range(weights.size):
        with_first += weights[k] * first[k]
        with_second += weights[k] * second[k]
    return with_first, with_second


@intrinsic
def _over(context: Any, a: Any, b: Any) -> Any:
    return a(a, a), lambda context, builder, signature, pair: builder.fdiv(*pair)


@helper
def _score_alone(
    gaps: Floats,
    baseline: float,
    jump: float,
    decay: float,
    order: int,
    state: Floats,
    work: Floats,
) -> tuple[float, float, float, float]:
    """Σ log λ, and Σ 1/λ plain and weighted by each sum, over a whole block that only its own
    events excite. The second sweep scores the sums as it finds them.
    """
    faded, products, ends = work[0], work[1, : BLOCK // _FACTORS], work[2:]
    fade_block(gaps, decay, faded, work[1])
    _start_stretches((gaps, faded, gaps[:0], 1.0, ends, ends), decay, order, False, state, work[1])
    level, slope = load(ends[0], 0), load(ends[1], 0)
    inverted = by_level = by_slope = spread(0.0)
    for low in range(0, BLOCK, _FACTORS * LANES):
        product = spread(1.0)
        for k in range(low, low + _FACTORS * LANES, LANES):
            factors = load(faded, k)
            level = fma(factors, level, factors)
            intensity = fma(spread(jump), level, spread(baseline))
            product = times(product, intensity)
            if order:
                slope = fma(factors, slope, times(load(gaps, k), level))
                inverse = _over(spread(1.0), intensity)
                inverted = plus(inverted, inverse)
                by_level, by_slope = fma(inverse, level, by_level), fma(inverse, slope, by_slope)
        store(products, low // _FACTORS, product)
    return sum_of_logs(products), across(inverted), across(by_level), across(by_slope)


@in_place
def log_likelihood(data: ExponentialData, target: int, values: Floats, gradient: Floats) -> float:
    """Return one target's Σ log λ − ∫ λ. Fill `gradient`, unless it is empty."""
    types, sources = data.types, data.span_starts.size - 1
    order = 1 if gradient.size else 0
    shape = scratch((2, sources))
    fill_shape(data, target, values, shape)
    jumps, decays = shape[0], shape[1]
    sums, work = scratch((sources, 3, BLOCK)), scratch((WORK_ROWS, BLOCK))
    states, slopes = zeros((sources, 3)), zeros((2, sources))
    total, by_baseline = -values[0] * data.duration, -data.duration
    for source in range(sources):
        integral, derivative, _ = exposure(data, target, source, decays[source], work)
        total -= jumps[source] * integral
        slopes[0, source], slopes[1, source] = -integral, -derivative

    is_alone = sources == 1 and data.carry.size == 0 and 0.0 <= jumps[0] < _MODERATE
    is_alone &= 1.0 / _MODERATE < values[0] < _MODERATE
    arrivals, worked = data.arrival_rows.size, 0
    after_arrivals = data.arrival_rows[arrivals - 1] + 1 if arrivals else 0
    for low in range(data.row_starts[target], data.row_starts[target + 1], BLOCK):
        worked = paced(worked, BLOCK * sources)
        high = min(low + BLOCK, data.row_starts[target + 1])
        if is_alone and high - low == BLOCK and low >= after_arrivals:
            gaps = data.gaps[low:high]
            found = _score_alone(gaps, values[0], jumps[0], decays[0], order, states[0], work)
            total, by_baseline = total + found[0], by_baseline + found[1]
            slopes[0, 0], slopes[1, 0] = slopes[0, 0] + found[2], slopes[1, 0] - found[3]
            continue
        block_sums(data, target, low, high, decays, order, states, sums, work)
        intensity, inverses = work[0, : high - low], work[1, : high - low]
        set_affine(intensity, values[0], jumps[0], sums[0, 0])
        for source in range(1, sources):
            add_scaled(intensity, jumps[source], sums[source, 0])
        if not order:
            total += sum_of_logs(intensity)
        else:
            logs, inverted = logs_and_inverses(intensity, inverses)
            total, by_baseline = total + logs, by_baseline + inverted
            for source in range(sources):
                level, slope = two_dots(inverses, sums[source, 0], sums[source, 1])
                slopes[0, source] += level
                slopes[1, source] -= slope

    if order:
        gradient[0] = by_baseline
        for source in range(types):
            by_jump, by_decay = slopes[0, source], jumps[source] * slopes[1, source]
            if data.by_branching:
                by_decay += values[1 + source] * by_jump
                by_jump *= decays[source]
            gradient[1 + source], gradient[1 + types + source] = by_jump, by_decay
        if sources > types:
            gradient[0] -= slopes[0, types]
            gradient[1 + 2 * types] = slopes[0, types]
            gradient[1 + types + data.own_source[target]] += jumps[types] * slopes[1, types]
    return total


@in_place
def features(
    data: ExponentialData,
    target: int,
    decays: Floats,
    scales: Floats,
    skipped: int,
    states: Floats,
    out: Floats,
    totals: Floats,
) -> None:
    """Set out[i, source] = scale · Σ lag^i · exp(−decay · lag) at the target's next rows.

    `states` holds the sums after the rows that are `skipped`, which are whole blocks. If none are,
    totals[i, source] is set to scale times the i-th derivative of the source's `exposure`.
    """
    order, first = out.shape[0] - 1, data.row_starts[target] + skipped
    sums, work = scratch((decays.size, 3, BLOCK)), scratch((WORK_ROWS, BLOCK))
    for source in range(0 if skipped else decays.size):
        exposures = exposure(data, target, source, decays[source], work)
        for power in range(order + 1):
            totals[power, source] = scales[source] * exposures[power]
    worked = 0
    for low in range(0, out.shape[2], BLOCK):
        worked = paced(worked, BLOCK * decays.size)
        high = min(low + BLOCK, out.shape[2])
        block_sums(data, target, first + low, first + high, decays, order, states, sums, work)
        for source in range(decays.size):
            for power in range(order + 1):
                set_affine(out[power, source, low:high], 0.0, scales[source], sums[source, power])
