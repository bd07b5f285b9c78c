"""Sums of Σ heights · exp(−decays · lag) over one source's weighted events, at any times."""

import numpy as np

from hawkes_lab.core.compilation import Floats, helper, in_place
from hawkes_lab.core.intrinsics import zeros
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.numerics.vector_math import dot, fade_and_loss


@helper
def _move_on(decays: Floats, gap: float, state: Floats) -> float:
    """Fade the levels in row 0, and return their integral, given each term's mass in row 1."""
    levels, left, lost = state[0], state[2], state[3]
    fade_and_loss(decays, gap, left, lost)
    for j in range(levels.size):
        lost[j] *= levels[j]
        levels[j] = levels[j] * left[j] if left[j] > 1e-150 else 0.0
    return dot(lost, state[1])


def sums_and_integrals(
    times: Floats, weights: Floats, heights: Floats, decays: Floats, start: float, at: Floats
) -> Floats:
    """Two rows: the sum over t_j < t, and its integral from `start`, for the ascending `at`."""
    _fill(times, weights, heights, decays, start, at, result := np.zeros((2, at.size)))
    return result


@in_place
def _fill(
    times: Floats,
    weights: Floats,
    heights: Floats,
    decays: Floats,
    start: float,
    at: Floats,
    result: Floats,
) -> None:
    state, worked = zeros((4, decays.size)), 0
    for j in range(decays.size):
        state[1, j] = heights[j] / decays[j]
    event, k, total, now = 0, 0, 0.0, min(start, times[0]) if times.size else start
    while k < at.size:
        worked = paced(worked, 20 + 2 * decays.size)
        is_event = event < times.size and times[event] < at[k]
        time = times[event] if is_event else at[k]
        if now < start < time:
            _move_on(decays, start - now, state)
            now = start
        if time > now:
            mass, now = _move_on(decays, time - now, state), time
            total += mass if time > start else 0.0
        if is_event:
            for j in range(decays.size):
                state[0, j] += weights[event]
            event += 1
        else:
            result[0, k], result[1, k], k = dot(heights, state[0]), total, k + 1
