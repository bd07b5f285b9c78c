"""The log-likelihood of exponential kernels, one target type at a time, in blocks.

The target's scored events are the *rows*. For each source, the decayed sum at row k is

    R[k] = exp(−decay · gaps[k]) · (R[k−1] + carry[k]) + Σ exp(−decay · lag),

where `carry` holds the target's own events, and the sum is over the *arrivals* at that row:
any other events for which it is the first row strictly later. Ties, history and breaks between
sequences all live in those arrays, so the loop has no branch for them.

An initial intensity is one more source, with a single event at each sequence's original start.
Where events have their own jumps, all of them count as arrivals and as history, with weights.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, compiled, helper, reduction
from hawkes_lab.core.vector_math import (
    BLOCK,
    add_scaled,
    fade,
    fade_and_loss,
    fill,
    fma,
    sum_of_logs,
)

_SPENT = 45.0  # beyond this many time scales a kernel's remaining mass is under rounding error


class ExponentialData(NamedTuple):
    """Events arranged for some targets. Each `*_starts` array cuts the arrays that follow it."""

    own_source: Ints  # (targets,)
    row_starts: Ints  # (targets + 1,)
    gaps: Floats
    carry: Floats
    arrival_starts: Ints  # (targets, sources + 1)
    arrival_rows: Ints
    arrival_lags: Floats
    arrival_weights: Floats  # empty if all are 1
    span_starts: Ints  # (sources + 1,)
    spans: Floats  # from each scored event to its window's end, ascending
    history_starts: Ints  # (sources + 1,)
    history_ages: Floats  # from each earlier event to its window's start
    history_spans: Floats  # that window's length
    history_weights: Floats  # (targets, events); empty if all are 1
    duration: float
    types: int
    by_branching: bool  # whether a kernel's strength is its integral or its height


@helper
def first_not_below(values: Ints | Floats, low: int, high: int, limit: float) -> int:
    """Bisect the ascending `values[low:high]`."""
    while low < high:
        middle = (low + high) // 2
        if values[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low


@reduction
def _tail_sums(spans: Floats, left: Floats, lost: Floats) -> tuple[float, float, float]:
    mass, slope, bend = 0.0, 0.0, 0.0
    for k in range(spans.size):
        mass += lost[k]
        slope += spans[k] * left[k]
        bend -= spans[k] * spans[k] * left[k]
    return mass, slope, bend


@helper
def exposure(
    data: ExponentialData, target: int, source: int, decay: float, work: Floats
) -> tuple[float, float, float]:
    """Return ∫ R(t) dt over the windows, and its first two derivatives in `decay`."""
    first, last = data.span_starts[source], data.span_starts[source + 1]
    spent = first_not_below(data.spans, first, last, _SPENT / decay)
    mass, slope, bend = float(last - spent), 0.0, 0.0
    for low in range(first, spent, BLOCK):
        spans = data.spans[low : min(low + BLOCK, spent)]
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


@compiled
def exposure_of(data: ExponentialData, target: int, source: int, decay: float) -> float:
    return exposure(data, target, source, decay, np.empty((2, BLOCK)))[0]


@helper
def _gather_arrivals(
    rows: Ints,
    lags: Floats,
    weights: Floats,
    first_row: int,
    decay: float,
    order: int,
    out: Floats,
    faded: Floats,
) -> None:
    """Add lag^i · exp(−decay · lag) of each arrival to out[i, its row], for i ≤ order."""
    for low in range(0, lags.size, BLOCK):
        some_lags, some_rows = lags[low : low + BLOCK], rows[low : low + BLOCK]
        fade(some_lags, decay, faded)
        for j, weight in enumerate(weights[low : low + BLOCK]):
            faded[j] *= weight
        for j in range(some_lags.size):
            row = np.uint64(some_rows[j] - first_row)  # unsigned: no test for negative indices
            out[0, row] += faded[j]
            if order > 0:
                out[1, row] += faded[j] * some_lags[j]
            if order > 1:
                out[2, row] += faded[j] * some_lags[j] * some_lags[j]


@helper
def _recur(gaps: Floats, faded: Floats, order: int, state: Floats, out: Floats) -> None:
    """Turn what enters at each row into running sums, in place."""
    level, slope, bend = state[0], state[1], state[2]
    levels, slopes, bends = out[0], out[1], out[2]
    if order == 0:
        # Two rows a step halve the chain of dependent multiply-adds, which sets the pace.
        for pair in range(gaps.size // 2):
            k = 2 * pair
            entering = faded[k + 1] * levels[k] + levels[k + 1]
            levels[k] += faded[k] * level
            level = (faded[k] * faded[k + 1]) * level + entering
            levels[k + 1] = level
        if gaps.size % 2:
            level = faded[gaps.size - 1] * level + levels[gaps.size - 1]
            levels[gaps.size - 1] = level
    elif order == 1:
        for k in range(gaps.size):
            slope = fma(faded[k], slope, faded[k] * gaps[k] * level + slopes[k])
            level = faded[k] * level + levels[k]
            levels[k], slopes[k] = level, slope
    else:
        for k in range(gaps.size):
            aged = faded[k] * gaps[k]
            bend = fma(faded[k], bend, aged * (2.0 * slope + gaps[k] * level) + bends[k])
            slope = fma(faded[k], slope, aged * level + slopes[k])
            level = faded[k] * level + levels[k]
            levels[k], slopes[k], bends[k] = level, slope, bend
    state[0], state[1], state[2] = level, slope, bend


@helper
def block_sums(
    data: ExponentialData,
    target: int,
    source: int,
    low: int,
    high: int,
    decay: float,
    order: int,
    state: Floats,
    out: Floats,
    faded: Floats,
) -> None:
    """Set out[i] = Σ lag^i · exp(−decay · lag) at rows low…high, for i ≤ order.

    `state` carries the three sums from one block to the next.
    """
    gaps, carry = data.gaps[low:high], data.carry[low:high]
    first, last = data.arrival_starts[target, source], data.arrival_starts[target, source + 1]
    first = first_not_below(data.arrival_rows, first, last, float(low))
    last = first_not_below(data.arrival_rows, first, last, float(high))
    for power in range(order + 1):
        entering, fewer_lags = out[power], out[max(power - 1, 0)]
        if source != data.own_source[target]:
            fill(entering, 0.0)
        elif power == 0:
            fade(gaps, decay, faded)
            for k in range(gaps.size):
                entering[k] = faded[k] * carry[k]
        else:
            for k in range(gaps.size):
                entering[k] = fewer_lags[k] * gaps[k]
    if first < last or source != data.own_source[target]:
        rows, lags = data.arrival_rows[first:last], data.arrival_lags[first:last]
        _gather_arrivals(
            rows, lags, data.arrival_weights[first:last], low, decay, order, out, faded
        )
        fade(gaps, decay, faded)
    _recur(gaps, faded, order, state, out)


@compiled
def jumps_and_decays(data: ExponentialData, target: int, values: Floats) -> Floats:
    """Each source's height and decay, from [baseline, strengths…, decays…, initial]."""
    types, sources = data.types, data.span_starts.size - 1
    result = np.empty((2, sources))
    for source in range(types):
        decay = values[1 + types + source]
        result[0, source] = values[1 + source] * (decay if data.by_branching else 1.0)
        result[1, source] = decay
    if sources > types:
        result[0, types] = values[1 + 2 * types] - values[0]
        result[1, types] = result[1, data.own_source[target]]
    return result


@reduction
def _invert(values: Floats) -> float:
    total = 0.0
    for k in range(values.size):
        values[k] = 1.0 / values[k]
        total += values[k]
    return total


@reduction
def _two_dots(weights: Floats, first: Floats, second: Floats) -> tuple[float, float]:
    with_first, with_second = 0.0, 0.0
    for k in range(weights.size):
        with_first += weights[k] * first[k]
        with_second += weights[k] * second[k]
    return with_first, with_second


@compiled
def log_likelihood(data: ExponentialData, target: int, values: Floats, gradient: Floats) -> float:
    """Return one target's Σ log λ − ∫ λ. Fill `gradient`, unless it is empty."""
    types, sources = data.types, data.span_starts.size - 1
    order = 1 if gradient.size else 0
    shape = jumps_and_decays(data, target, values)
    jumps, decays = shape[0], shape[1]
    sums, work = np.empty((sources, 3, BLOCK)), np.empty((2, BLOCK))
    states, slopes = np.zeros((sources, 3)), np.zeros((2, sources))
    total, by_baseline = -values[0] * data.duration, -data.duration
    for source in range(sources):
        integral, derivative, _ = exposure(data, target, source, decays[source], work)
        total -= jumps[source] * integral
        slopes[0, source], slopes[1, source] = -integral, -derivative

    for low in range(data.row_starts[target], data.row_starts[target + 1], BLOCK):
        high = min(low + BLOCK, data.row_starts[target + 1])
        intensity = work[1, : high - low]
        fill(intensity, values[0])
        for source in range(sources):
            decay, state, out = decays[source], states[source], sums[source]
            block_sums(data, target, source, low, high, decay, order, state, out, work[0])
            add_scaled(intensity, jumps[source], out[0])
        total += sum_of_logs(intensity)
        if order:
            by_baseline += _invert(intensity)
            for source in range(sources):
                level, slope = _two_dots(intensity, sums[source, 0], sums[source, 1])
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


@compiled
def features(
    data: ExponentialData, target: int, decays: Floats, scales: Floats, out: Floats, totals: Floats
) -> None:
    """Set out[i, source] = scale · Σ lag^i · exp(−decay · lag) at every row of the target.

    totals[i, source] is scale times the i-th derivative of the source's `exposure`.
    """
    order, first = out.shape[0] - 1, data.row_starts[target]
    sums, work, states = np.empty((3, BLOCK)), np.empty((2, BLOCK)), np.zeros((decays.size, 3))
    for source in range(decays.size):
        decay, scale, state = decays[source], scales[source], states[source]
        exposures = exposure(data, target, source, decay, work)
        for power in range(order + 1):
            totals[power, source] = scale * exposures[power]
        for low in range(first, data.row_starts[target + 1], BLOCK):
            high = min(low + BLOCK, data.row_starts[target + 1])
            block_sums(data, target, source, low, high, decay, order, state, sums, work[0])
            for power in range(order + 1):
                row, block = out[power, source, low - first : high - first], sums[power]
                for k in range(row.size):
                    row[k] = scale * block[k]
