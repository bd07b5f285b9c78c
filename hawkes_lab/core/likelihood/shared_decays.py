"""Sums over many types that share their decays.

One state then holds every source's sum, and an event needs no exponential for each pair.
"""

import numpy as np

from hawkes_lab.core.compilation import Bools, Floats, Ints, in_place
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.numerics.simd import (
    LANES,
    across,
    fma,
    load,
    plus,
    spread,
    store,
    times,
    zero_below,
)
from hawkes_lab.core.numerics.special import vector_exp
from hawkes_lab.core.numerics.vector_math import BLOCK, add_scaled, fade_lanes

START, END = -1, -2  # the columns of stops at a window's edges
_GONE, _FAINT = 230.0, 1e-100  # decays, and what is left after so many


@in_place
def features(
    moments: Floats,
    types: Ints,
    stops: Floats,
    bounds: Ints,
    decay: float,
    scale: float,
    out: Floats,
    at_edges: Floats,
) -> None:
    """Set each column of `out` to `scale` times the sources' sums at a stop.

    The rows of `bounds` are each stop's column, and the range of the events that are new to it.
    `at_edges` gains the sums at the windows' starts, and loses those at their ends.
    `moments` must have a lane's room after its end.
    """
    size, worked, now = len(out), 0, 0.0
    # The states of a few stops are kept, so that `out` is written by whole lines of the cache.
    states, faded = zeros((LANES + 1, size + LANES)), scratch(BLOCK + LANES)
    state = states[0]
    for k in range(stops.size):
        column, low, high, time = bounds[0, k], bounds[1, k], bounds[2, k], stops[k]
        worked = paced(worked, size + high - low)
        left = spread(0.0 if column == START else vector_exp(-decay * (time - now)))
        before, state = state, states[column % LANES if column >= 0 else LANES]
        for s in range(0, size, LANES):
            store(state, s, zero_below(times(left, load(before, s)), spread(_FAINT)))
        while high > low and decay * (time - moments[high - 1]) < _GONE:
            first = max(low, high - BLOCK)
            while decay * (time - moments[first]) > _GONE and high - first > LANES:
                first = (first + high) >> 1
            for j in range(0, high - first, LANES):
                lags = fma(load(moments, first + j), spread(-1.0), spread(time))
                store(faded, j, fade_lanes(lags, decay))
            kinds = types[first:high]
            for j in range(kinds.size):
                state[np.uint64(kinds[j])] += faded[j]
            high = first
        if column < 0:
            add_scaled(at_edges, 1.0 if column == START else -1.0, state)
        elif column % LANES == LANES - 1:
            for s in range(size):
                row = out[s, column + 1 - LANES :]
                for lane in range(LANES):
                    row[lane] = scale * states[lane, s]
        now = time
    for column in range(out.shape[1] // LANES * LANES, out.shape[1]):
        for s in range(size):
            out[s, column] = scale * states[column % LANES, s]


@in_place
def sum_of_logs(
    gaps: Floats,
    types: Ints,
    scored: Bools,
    baselines: Floats,
    decays: Floats,
    jumps: Floats,
    by_baseline: Floats,
    by_jump: Floats,
    by_lag: Floats,
) -> float:
    """Return Σ log λ for `jumps` as [target, decay, source], whose last axis is whole lanes.

    Unless they are empty, the last three gain Σ 1/λ, and Σ 1/λ times each term's sum without and
    with a factor of the lag. `decays` is padded to whole lanes too.
    """
    count, width, total, waiting, worked = jumps.shape[1], jumps.shape[2], 0.0, 0, 0
    levels, aged, lefts = zeros((count, width)), zeros((count, width)), scratch(decays.size)
    faint = spread(_FAINT)
    for j in range(gaps.size):
        worked = paced(worked, count * width)
        gap, target = gaps[j], types[j]
        if gap > 0.0:  # only now do earlier events count, so ties do not excite each other
            for k in range(count):
                for earlier in range(waiting, j):
                    levels[k, types[earlier]] += 1.0
            waiting = j
        for k in range(0, count, LANES):
            store(lefts, k, fade_lanes(load(decays, k), gap))
        rate = spread(0.0)
        for k in range(count):
            level, row, left, own = levels[k], jumps[target, k], spread(lefts[k]), spread(0.0)
            for s in range(0, width, LANES):
                value = zero_below(times(left, load(level, s)), faint)
                store(level, s, value)
                own = fma(value, load(row, s), own)
            rate = plus(rate, own)
        share = 0.0
        if scored[j]:
            intensity = baselines[target] + across(rate)
            total, share = total + np.log(intensity), 1.0 / intensity
        if not by_baseline.size:
            continue
        by_baseline[target] += share
        for k in range(count):
            level, lagged, left = levels[k], aged[k], spread(lefts[k])
            plain, timed = by_jump[target, k], by_lag[target, k]
            for s in range(0, width, LANES):
                value = load(level, s)
                older = fma(spread(gap), value, zero_below(times(left, load(lagged, s)), faint))
                store(lagged, s, older)
                store(plain, s, fma(spread(share), value, load(plain, s)))
                store(timed, s, fma(spread(share), older, load(timed, s)))
    return total
