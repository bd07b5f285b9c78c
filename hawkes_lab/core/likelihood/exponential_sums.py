"""Sums of exp(−decay · lag) over one source's events, at any times, and the parents they imply.

Where `weights` are given, each event's term is multiplied by its own.
"""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, basic, compiled, in_place


def sums_at(times: Floats, decay: float, at: Floats, weights: Floats | None = None) -> Floats:
    """Return Σ exp(−decay · (t − t_j)) over t_j < t, for each t of the ascending `at`."""
    _add_sums(times, decay, at, weights, result := np.zeros(at.size))
    return result


@basic
def _add_sums(
    times: Floats, decay: float, at: Floats, weights: Floats | None, result: Floats
) -> None:
    level, j = 0.0, 0
    for k in range(at.size):
        while j < times.size and times[j] < at[k]:
            level *= math.exp(-decay * (times[j] - times[j - 1])) if j else 0.0
            level += 1.0 if weights is None else weights[j]
            j += 1
        if j:
            result[k] = level * math.exp(-decay * (at[k] - times[j - 1]))


def integrals_at(
    times: Floats, decay: float, start: float, at: Floats, weights: Floats | None = None
) -> Floats:
    """Return the integral of `sums_at` from `start` to each t of the ascending `at`.

    It is built from non-negative pieces, so rounding cannot make it fall.
    """
    _fill_integrals(times, decay, start, at, weights, result := np.empty(at.size))
    return result


@in_place
def _fill_integrals(
    times: Floats, decay: float, start: float, at: Floats, weights: Floats | None, result: Floats
) -> None:
    level, total, now, j = 0.0, 0.0, start, 0
    while j < times.size and times[j] <= start:
        level += math.exp(-decay * (start - times[j])) * (1.0 if weights is None else weights[j])
        j += 1
    for k in range(at.size):
        while j < times.size and times[j] <= at[k]:
            lost = -level * math.expm1(-decay * (times[j] - now))
            total, now = total + lost, times[j]
            level = level - lost + (1.0 if weights is None else weights[j])
            j += 1
        result[k] = (total - level * math.expm1(-decay * (at[k] - now))) / decay


@compiled
def draw_parents(
    times: Floats, decay: float, latest: Ints, uniforms: Floats, weights: Floats | None = None
) -> Ints:
    """Draw j ≤ latest with probability ∝ exp(decay · t_j), for each entry of `latest`.

    The mass of events up to j rises with j, so a search that gallops back from `latest` costs
    the logarithm of the distance, however slow the decay.
    """
    levels = np.ones(times.size) if weights is None else weights.copy()
    for j in range(1, times.size):
        levels[j] += levels[j - 1] * math.exp(-decay * (times[j] - times[j - 1]))
    parents = np.empty(latest.size, dtype=np.int64)
    for k in range(latest.size):
        newest = latest[k]
        wanted = uniforms[k] * levels[newest]
        low, high, stride = -1, newest, 1
        while high - low > 1:
            probe = max(high - stride, (low + high) // 2)
            if levels[probe] * math.exp(-decay * (times[newest] - times[probe])) > wanted:
                high, stride = probe, 2 * stride
            else:
                low = probe
        parents[k] = high
    return parents
