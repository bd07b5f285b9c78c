"""Maximum likelihood for many non-negative weights, one at a time (Friedman, Hastie and Tibshirani
2010). A sweep costs about as much as a gradient, where Newton's step costs one for each weight.

All features are positive, and so alike. But a common factor on the weights has a closed-form best
value, and once that is profiled out, the features of different sources are nearly uncorrelated.
"""

import math

import numpy as np

from hawkes_lab.core.compilation import Bools, Flag, Floats, in_place, reduction
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.numerics.vector_math import (
    BLOCK,
    add_scaled,
    copy_into,
    dot,
    fill,
    logs_and_inverses,
)

_MOST_SWEEPS, _PATIENCE = 60, 8
_SLOW = 0.75  # the ratio of successive gains at which Newton's method is quicker


@reduction
def _sums(feature: Floats, inverses: Floats, changes: Floats) -> tuple[float, float, float]:
    mass = bend = moved = 0.0
    for k in range(feature.size):
        share = feature[k] * inverses[k]
        mass, bend, moved = mass + share, bend + share * share, moved + share * changes[k]
    return mass, bend, moved


@reduction
def _add_shares(changes: Floats, step: float, feature: Floats, inverses: Floats) -> None:
    for k in range(changes.size):
        changes[k] += step * feature[k] * inverses[k]


@reduction
def _logs(intensities: Floats, inverses: Floats) -> float:
    total = 0.0
    for low in range(0, intensities.size, BLOCK):
        total += logs_and_inverses(intensities[low : low + BLOCK], inverses[low:])[0]
    return total


@in_place
def ascend(
    features: Floats,
    totals: Floats,
    weights: Floats,
    free: Bools,
    tolerance: float,
    rival: float,
    stop: Flag,
) -> tuple[float, bool]:
    """As `linear_fit.maximise`, where any weight that is not free is 0. It also returns whether it
    got there, since it gives up on features that are too much alike.
    """
    count, size = features.shape
    work, steps = zeros((4, size)), scratch(count)
    intensities, inverses, changes, trial = work[0], work[1], work[2], work[3]
    for i in range(count):
        if weights[i] > 0.0:
            add_scaled(intensities, weights[i], features[i])
    cost, gain, done = dot(weights, totals), np.inf, False
    if not (size and cost > 0.0):
        return -np.inf, False
    value = _logs(intensities, inverses) + size * math.log(size / cost) - size
    for sweep in range(_MOST_SWEEPS):
        if done or stop[0] or not value > -np.inf:
            break
        # On the quadratic at the sweep's start, in each event's relative change of intensity.
        fill(changes, 0.0)
        before, gain, mean, spent = gain, 0.0, 0.0, 0.0
        for i in range(count):
            steps[i] = 0.0
            if not free[i]:
                continue
            mass, bend, moved = _sums(features[i], inverses, changes)
            slope = mass - size * totals[i] / cost - moved + mass * mean
            bend = max(bend - mass * mass / size, 1e-6 * bend + 1e-300)
            steps[i] = step = max(slope / bend, -weights[i])
            if step != 0.0:
                _add_shares(changes, step, features[i], inverses)
                gain += step * (slope - 0.5 * step * bend)
                mean, spent = mean + step * mass / size, spent + step * totals[i]
        length, reached = 1.0, -np.inf
        while length > 0.01:
            for k in range(size):
                trial[k] = intensities[k] * max(1.0 + length * changes[k], 0.0)
            reached = (
                _logs(trial, inverses) + size * math.log(size / (cost + length * spent)) - size
            )
            if reached > value + 0.1 * length * gain - 1e-13 * (abs(value) + size):
                break
            length *= 0.6
        if not length > 0.01:
            break
        for i in range(count):
            weights[i] = max(weights[i] + length * steps[i], 0.0)
        copy_into(intensities, trial)
        value, cost, ratio = reached, cost + length * spent, gain / before
        to_come = gain * max(ratio, 0.2) / (1.0 - ratio) if sweep and ratio < 1.0 else 10.0 * gain
        done = length == 1.0 and to_come < max(tolerance, 0.1 * (rival - value))
        if sweep >= _PATIENCE and not ratio < _SLOW and not done:
            break
    for i in range(count):
        weights[i] *= size / cost
    return value, done


@in_place
def _fill_bends(features: Floats, inverses: Floats, out: Floats) -> None:
    for i in range(out.size):
        out[i] = _sums(features[i], inverses, inverses)[1]


def bends(features: Floats, inverses: Floats) -> Floats:
    """The diagonal of the information, given 1/λ at each event."""
    _fill_bends(features, inverses, out := np.empty(len(features)))
    return out
