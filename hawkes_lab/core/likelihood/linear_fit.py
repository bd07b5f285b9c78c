"""Maximum likelihood for an intensity that is linear in non-negative weights.

With λ = weights · features, the log-likelihood Σ log λ − weights · totals is concave, so
projected Newton steps reach its global maximum. Every kernel has this form once its shape is set.
"""

import math

import numpy as np

from hawkes_lab.core.compilation import Bools, Flag, Floats, Ints, helper, in_place
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.likelihood.log_terms import log_terms as log_terms
from hawkes_lab.core.likelihood.log_terms import wanted_terms
from hawkes_lab.core.numerics.vector_math import add_scaled, copy_into, dot, fill, set_affine

_MOST_STEPS = 200
_FEW_WEIGHTS = 16
_RUN, _SAMPLE_EVERY = 8, 128  # the sample is so many events, a cache line, out of so many
_SAMPLED_A_WEIGHT = 100
_RIDGE = 1e-11  # relative to the diagonal; keeps collinear features solvable


@helper
def _solve(
    gram: Floats, slope: Floats, moving: Ints, chosen: Ints, step: Floats, factor: Floats
) -> None:
    """Set the `moving` entries of `step` to the quadratic's maximum, given the other entries."""
    size = 0
    for i in range(slope.size):
        if moving[i]:
            chosen[size], step[i] = i, 0.0
            size += 1
    solution = factor[slope.size]
    for a in range(size):
        i = chosen[a]
        for b in range(a):
            factor[a, b] = (gram[i, chosen[b]] - dot(factor[a, :b], factor[b])) / factor[b, b]
        pivot = gram[i, i] - dot(factor[a, :a], factor[a])
        factor[a, a] = math.sqrt(max(pivot, 0.0) + _RIDGE * gram[i, i])
        pull = slope[i] - dot(gram[i], step)
        solution[a] = (pull - dot(factor[a, :a], solution)) / factor[a, a]
    for a in range(size - 1, -1, -1):
        step[chosen[a]] = solution[a] / factor[a, a]
        add_scaled(solution[:a], -step[chosen[a]], factor[a])


@helper
def _newton_step(
    gram: Floats,
    slope: Floats,
    weights: Floats,
    free: Bools,
    step: Floats,
    factor: Floats,
    indices: Ints,
    hasty: bool,
) -> None:
    """Climb the quadratic model, pinning each weight at 0 as the path meets that bound.

    Each pin costs a factorisation. A `hasty` step pins all that would cross at once, and may fail
    to climb.
    """
    moving, chosen, goal = indices[0], indices[1], factor[slope.size + 1]
    for i in range(slope.size):
        # A feature that no event draws on only costs, so its weight goes straight to 0.
        unused = gram[i, i] <= 1e-30 * slope[i] * slope[i]
        moving[i] = free[i] and not unused and (weights[i] > 0.0 or slope[i] > 0.0)
        step[i] = -weights[i] if free[i] and not moving[i] else 0.0
    while True:
        copy_into(goal, step)
        _solve(gram, slope, moving, chosen, goal, factor)
        fraction, blocked = 1.0, -1
        for i in range(slope.size):
            if moving[i] and weights[i] + goal[i] < 0.0:
                reach = (weights[i] + step[i]) / (step[i] - goal[i])
                if reach < fraction:
                    fraction, blocked = reach, i
        if hasty and blocked >= 0:
            for i in range(slope.size):
                if moving[i] and weights[i] + goal[i] < 0.0:
                    moving[i], step[i] = 0, -weights[i]
            continue
        for i in range(slope.size):
            step[i] += fraction * (goal[i] - step[i])
        if blocked < 0:
            return
        moving[blocked], step[blocked] = 0, -weights[blocked]


@helper
def _bend(gram: Floats, step: Floats) -> float:
    total = 0.0
    for i in range(step.size):
        total += step[i] * dot(gram[i], step)
    return total


@helper
def _climb(
    features: Floats,
    totals: Floats,
    weights: Floats,
    free: Bools,
    tolerance: float,
    rival: float,
    stop: Flag,
) -> float:
    """With many weights the gram costs most. It is then formed only for those that can move, and
    not at all where the last one shows that the top is reached.
    """
    count, many = weights.size, weights.size > _FEW_WEIGHTS
    gram, factor = scratch((count, count)), scratch((count + 2, count))
    work, indices = scratch((4, count)), scratch((2, count), 0)
    slope, step, trial, spare = work[0], work[1], work[2], work[3]
    masks = scratch((2, count), False)
    known, at_trials = masks[0], masks[1]
    for i in range(count):
        known[i], at_trials[i] = True, not many
    value = wanted_terms(features, weights, known, slope, gram) - dot(weights, totals)
    add_scaled(slope, -1.0, totals)
    stale = foreseen = False
    for _ in range(_MOST_STEPS):
        if stop[0] or not value > -np.inf:
            break
        for i in range(count if stale else 0):
            foreseen &= known[i] or not (free[i] and slope[i] > 0.0)
        if stale and not foreseen:
            for i in range(count):
                known[i], stale = free[i] and (weights[i] > 0.0 or slope[i] > 0.0), False
                fill(gram[i], 0.0)
            wanted_terms(features, weights, known, spare, gram)
        enough, hasty = max(tolerance, 0.02 * (rival - value)), many
        while True:  # only a careful step may end the search
            _newton_step(gram, slope, weights, free, step, factor, indices, hasty)
            promise = dot(slope, step)
            gain = promise - 0.5 * _bend(gram, step)
            if not hasty or gain > max(enough, 0.25 * promise):
                break
            hasty = False
        if not promise > (0.5 * enough if stale else enough):
            break
        if stale:
            foreseen = False
            continue
        length = 1.0
        while True:
            for i in range(count):
                trial[i] = max(weights[i] + length * step[i], 0.0)
            reached = wanted_terms(features, trial, at_trials, slope, gram) - dot(trial, totals)
            if reached >= value + 0.05 * length * promise - 1e-14 * abs(value):
                break
            length = 0.9 if length == 1.0 else 0.4 * length
            if length < 1e-9:
                return value
        copy_into(weights, trial)
        add_scaled(slope, -1.0, totals)
        # If the quadratic foretold the gain, the gram has changed little.
        stale, foreseen = many, length == 1.0 and abs(reached - value - gain) < 0.2 * gain + 1e-9
        value = reached
    return value


@in_place
def maximise(
    features: Floats,
    totals: Floats,
    weights: Floats,
    free: Bools,
    tolerance: float,
    rival: float,
    stop: Flag,
) -> float:
    """Move the `free` weights to the maximum, in place, and return the log-likelihood there.

    It ends when the gain still to come is under `tolerance`, or under 2% of the distance up to
    `rival`: a search needs few digits of the points that it will discard. With many events, the
    first steps are taken on a sample of them. That changes only where the exact ones start.
    """
    count, size = features.shape
    runs = size // _SAMPLE_EVERY if size * _RUN >= _SAMPLE_EVERY * _SAMPLED_A_WEIGHT * count else 0
    sample, work = scratch((count, runs * _RUN)), scratch((2, count))
    start, sample_totals = work[0], work[1]
    for i in range(count):
        for k in range(runs * _RUN):
            sample[i, k] = features[i, np.uint64(k // _RUN * _SAMPLE_EVERY + k % _RUN)]
    copy_into(start, weights)
    set_affine(sample_totals, 0.0, runs * _RUN / max(size, 1), totals)
    stages = (
        (sample, sample_totals, 2.0 * count + 2.0, -np.inf),  # a smaller gain may be chance
        (features, totals, tolerance, rival),
    )
    value = 0.0
    for stage in range(0 if runs else 1, 2):
        for i in range(count):  # the sample may lack the events that keep a weight off 0
            weights[i] += 0.003 * (start[i] - weights[i])
        rows, costs, enough, bar = stages[stage]
        value = _climb(rows, costs, weights, free, enough, bar, stop)
    return value


@in_place
def swap_scores(
    features: Floats,
    totals: Floats,
    weights: Floats,
    free: Bools,
    candidates: Floats,
    candidate_totals: Floats,
    rival: float,
    stop: Flag,
    scores: Floats,
) -> None:
    """Score putting each candidate row in place of the same row of `features`.

    Only three weights are refitted: row 0 (the baseline), the candidate, and all other rows
    together. That gives a lower bound on the full refit, at a cost that is linear in the rows.
    """
    count, size = features.shape
    rows, small = zeros((4, size)), zeros((2, 3))
    small_totals, small_weights, small_free = small[0], small[1], scratch(3, False)
    excitation, held = rows[3], 0
    for i in range(1, count):
        add_scaled(excitation, weights[i], features[i])
        held += int(weights[i] > 0.0 and not free[i])
    copy_into(rows[0], features[0])
    for i in range(1, count):
        for k in range(size):
            rows[1, k] = max(excitation[k] - weights[i] * features[i, k], 0.0)
        copy_into(rows[2], candidates[i])
        others = max(dot(weights[1:], totals[1:]) - weights[i] * totals[i], 0.0)
        small_totals[0], small_totals[1], small_totals[2] = totals[0], others, candidate_totals[i]
        small_free[0], small_free[1], small_free[2] = free[0], held == 0, free[i]
        small_weights[0], small_weights[1], small_weights[2] = weights[0], 1.0, weights[i]
        if free[0] and weights[0] == 0.0:
            small_weights[0] = 1.0 / totals[0]
        if free[i] and candidate_totals[i] > 0.0:
            small_weights[2] = (weights[i] * totals[i] + 0.5) / candidate_totals[i]
        scores[i] = maximise(rows[:3], small_totals, small_weights, small_free, 0.01, rival, stop)
