"""The law of the next event, by quadrature.

With Λ(u) the integral of all rates over a wait u in which nothing happens, S = exp(−Λ) is the
chance to wait longer. The mean wait is ∫ S, and the chance of type m is ∫ S · λ_m.
"""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, apart, helper, in_place
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.numerics.simd import LANES, across, fma, load, spread, store, times
from hawkes_lab.core.numerics.vector_math import copy_into, fade_lanes, fill
from hawkes_lab.core.tracking.state import (
    Panels,
    Process,
    Steps,
    add_event,
    fade_heights,
    next_panel,
    power_of_two,
    rate_of,
    read_panel,
    recorded_share,
    step_at,
)

MEAN, MEDIAN, NONE, CHANCES = range(4)  # the columns of a prediction
CERTAIN = 28.0  # the Λ by which an event is taken to have come: S is then under 1e-12
_HALF = math.log(2.0)
_TOLERANCE = 1e-6  # of a panel's error estimate, which is far above its error
_FINEST = 1e-9  # of a panel, beside the lag at which it starts


@helper
def _crossing(panels: Panels, rates: Floats, wanted: float, whole: float, series: Floats) -> float:
    """Where in [0, 1] the integral of the polynomial through `rates` is `wanted`, of `whole`."""
    summed = spread(0.0)
    for k in range(LANES):
        summed = fma(spread(rates[k]), load(panels.powers[k], 0), summed)
    store(series, 0, summed)
    offset = 0.0
    for k in range(LANES - 1, -1, -1):
        offset = series[k] / (k + 1) - offset
    low, high, x = -1.0, 1.0, 2.0 * wanted / whole - 1.0
    for _ in range(60):
        integral = slope = 0.0
        for k in range(LANES - 1, -1, -1):
            integral, slope = integral * x + series[k] / (k + 1), slope * x + series[k]
        excess = integral * x + offset - 2.0 * wanted
        low, high = (x, high) if excess < 0.0 else (low, x)
        if abs(excess) <= 1e-10 * wanted:
            break
        x -= excess / slope
        x = x if low < x < high else 0.5 * (low + high)
    return 0.5 * (x + 1.0)


@helper
def _settled(process: Process, baseline: Floats, wait: float, reached: float, out: Floats) -> None:
    """Add what comes after `wait`, when only the last step of the baseline is left."""
    total, left = 0.0, math.exp(-reached)
    for target in range(baseline.size):
        total += rate_of(process, target, baseline[target], 0.0)
    if not total > 0.0:
        out[MEAN], out[NONE] = np.inf, left
        return
    for target in range(baseline.size):
        out[CHANCES + target] += left * rate_of(process, target, baseline[target], 0.0) / total
    total *= recorded_share(process, total)
    out[MEAN] += left / total
    if reached < _HALF:
        out[MEDIAN] = wait + (_HALF - reached) / total


@apart
def _predict(
    process: Process,
    steps: Steps,
    panels: Panels,
    now: float,
    heights: Floats,
    work: Floats,
    out: Floats,
) -> float:
    """Fill one row, and return the longest wait that matters to it. It spoils `heights`."""
    size, step, last = out.size - CHANCES, step_at(steps, now), steps.starts.size - 1
    rates, series, total = work[: size + 1], work[size + 1], work[size]
    fill(out, 0.0)
    out[MEDIAN] = np.inf
    entered = reached = 0.0  # the wait at which this step began, and Λ
    while True:
        baseline = steps.rates[step]
        length = steps.starts[step + 1] - now - entered if step < last else process.reach - entered
        fastest = min(process.fastest, 30.0 / entered) if entered > 0.0 else process.fastest
        low, width = 0.0, power_of_two(min(2.0 / fastest, 2.0 * max(length, 1e-300)))
        while low < length:
            taken = min(width, length - low)
            roughness = read_panel(process, panels, baseline, heights, low, taken, rates)
            gained, left = taken * across(times(load(total, 0), load(panels.weights, 0))), 1.0
            if roughness > 0.0:
                left = math.exp(-reached)
            is_good = gained <= 3.0 + reached and roughness * taken * left <= _TOLERANCE
            if not is_good and taken > max(_FINEST * low, 1e-305):
                width *= 0.5 if gained < 30.0 + reached else 0.125
                continue
            partial = spread(reached)
            for k in range(LANES):
                partial = fma(spread(taken * total[k]), load(panels.partial[k], 0), partial)
            store(series, 0, partial)
            for k in range(LANES):
                series[k] = max(series[k], reached)
            chances = times(fade_lanes(load(series, 0), 1.0), load(panels.weights, 0))
            out[MEAN] += taken * across(chances)
            for target in range(size):
                out[CHANCES + target] += taken * across(times(chances, load(rates[target], 0)))
            if reached < _HALF <= reached + gained:
                share = _crossing(panels, total, (_HALF - reached) / taken, gained / taken, series)
                out[MEDIAN] = entered + low + taken * share
            reached += gained
            if not reached < CERTAIN:
                return entered + low + taken
            low, width = next_panel(low, width)
        if step == last:
            _settled(process, baseline, entered + max(length, 0.0), reached, out)
            return np.inf
        fade_heights(process, heights, length)
        step += 1
        entered = steps.starts[step] - now


@in_place
def predict(
    process: Process,
    steps: Steps,
    panels: Panels,
    heights: Floats,
    now: float,
    start: float,
    when: Floats,
    types: Ints,
    weights: Floats,
    out: Floats,
) -> float:
    """Fill a row for each of the last events, from those strictly before it and from `start` on.

    `heights` hold at `now`, and are changed. It returns the latest time that mattered.
    """
    first, size, latest, worked = when.size - len(out), out.shape[1] - CHANCES, start, 0
    work, ahead = scratch((size + 2, LANES)), scratch(heights.size)
    for k in range(when.size):
        worked = paced(worked, 20 * heights.size + (500 if steps.starts.size == 1 else 50_000))
        if k == first and start > now:
            fade_heights(process, heights, start - now)
            now = start
        if k > first and when[k] == when[k - 1]:
            copy_into(out[k - first], out[k - first - 1])
        elif k >= first:
            row, total = out[k - first], 0.0
            copy_into(ahead, heights)
            latest = max(latest, now + _predict(process, steps, panels, now, ahead, work, row))
            for target in range(size):
                total += row[CHANCES + target]
            for target in range(size if total > 0.0 else 0):
                row[CHANCES + target] *= (1.0 - row[NONE]) / total
        if now < when[k] < np.inf:
            fade_heights(process, heights, when[k] - now)
            now = when[k]
        add_event(process, heights, types[k], weights[k])
    return latest
