"""Space-time ETAS: against the double loop that defines it, at a million events, and by MCMC."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numba
import numpy as np
from scipy.optimize import approx_fprime, minimize

import hawkes_lab as hl
from benchmarks.harness import (
    QUIETLY,
    US,
    Pending,
    Row,
    converged,
    duration,
    in_new_process,
    race,
    timed,
)
from hawkes_lab.core.numerics.special import vector_exp, vector_log

DOUBLE_LOOP = "a compiled, vectorised double loop"
_NAMES = "baseline", "K", "c", "p", "taper", "alpha", "d", "q", "gamma"
_LOGGED = np.isin(_NAMES, ["baseline", "K", "c", "taper", "d"])
_TRUTH = np.array([2.0, 0.02, 0.01, 1.1, 1000.0, 1.3, 0.5, 1.7, 0.8])
_REGION = hl.Region([(-122, 32), (-114, 32), (-114, 38), (-122, 38)])

_ONE_LIKELIHOOD = """
import tracemalloc
from benchmarks.space import _TRUTH, _catalogue, _model, timed
model = _model(_TRUTH)
model.log_likelihood(_catalogue(6000))
events, fresh = _catalogue({0}), _catalogue({0})
print(timed(lambda: model.log_likelihood(events))[1])
tracemalloc.start()
model.log_likelihood(fresh)
print(tracemalloc.get_traced_memory()[1])
"""


def _model(point: np.ndarray, **more: Any) -> hl.Hawkes:
    baseline, k, c, p, taper, alpha, d, q, gamma = point
    return hl.Hawkes(
        baseline=baseline,
        kernel=hl.Omori(K=k, c=c, p=p, taper=taper),
        impact=hl.ExponentialImpact("mag", alpha=alpha, reference=0),
        spread=hl.PowerLawSpread(d=d, q=q, gamma=gamma),
        edge="plane",
        **more,
    )


def _catalogue(count: int) -> hl.Events:
    model = _model(_TRUTH, marks=hl.GutenbergRichter(b=1.0, cutoff=0.0), region=_REGION)
    return hl.simulate(model, count=count, seed=1)


def _fit(events: hl.Events, **options: Any) -> hl.Fit:
    impact, kernel = hl.ExponentialImpact("mag", reference=0), hl.Omori(taper="estimate")
    model = hl.Hawkes(kernel=kernel, impact=impact, spread=hl.PowerLawSpread(), edge="plane")
    return hl.fit(events, model=model, **QUIETLY, **options)


@numba.njit(fastmath=True, error_model="numpy")
def _double_loop(
    times: np.ndarray, points: np.ndarray, sizes: np.ndarray, scored: np.ndarray, point: np.ndarray
) -> tuple[float, np.ndarray]:
    """The sum of log intensities and its slopes, in logs where `_LOGGED`. Distances are chords."""
    baseline, k, c, p, taper, alpha, d, q, gamma = point
    (x, y, z), value, slopes = (points[0], points[1], points[2]), 0.0, np.zeros(9)
    narrow, rate = np.exp(-gamma * sizes) / d, 1 / taper
    heights = k * (q - 1) / math.pi * narrow * np.exp(alpha * sizes)
    for i in scored:
        level = by_c = by_p = by_taper = by_alpha = by_d = by_q = by_gamma = 0.0
        for j in range(i):
            lag = times[i] - times[j]
            far = ((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 + (z[i] - z[j]) ** 2) * narrow[j]
            in_time, in_place = vector_log(lag + c), vector_log(1 + far)
            term = heights[j] * vector_exp(-p * in_time - q * in_place - rate * lag)
            wider = term * (q * far / (1 + far) - 1)
            level, by_c, by_p = level + term, by_c + term / (lag + c), by_p + term * in_time
            by_taper, by_alpha = by_taper + term * lag, by_alpha + term * sizes[j]
            by_d, by_q, by_gamma = by_d + wider, by_q + term * in_place, by_gamma + wider * sizes[j]
        value += math.log(baseline + level)
        own = baseline, level, -p * c * by_c, -by_p, rate * by_taper, by_alpha, by_d
        slopes += np.array([*own, level / (q - 1) - by_q, by_gamma]) / (baseline + level)
    return value, slopes


def against_the_double_loop(work: str, events: hl.Events, fit: Any) -> Row:
    """Our whole fit from default starts, against one L-BFGS-B climb from 20% off the answer."""
    fit(events.window(None, events.times[300]))
    best, ours = timed(lambda: fit(events))
    table, impact = best.summary().loc[list(_NAMES)], best.model.impact
    whole, region = events.with_history(), events.region
    sizes = whole.marks[impact.mark] - impact.reference
    data = whole.times.copy(), region.points(whole.locations).T.copy(), sizes
    scored = len(whole) - len(events) + np.flatnonzero(region.contains(events.locations))
    ages = np.maximum([[events.start], [events.end]] - whole.times, 0)
    lags = np.append(0, np.geomspace(1e-9, ages.max(), 20_000))

    def unlogged(free: np.ndarray) -> np.ndarray:
        return np.where(_LOGGED, np.exp(free), free)

    def expected(free: np.ndarray) -> float:
        baseline, k, c, p, taper, alpha = unlogged(free)[:6]
        middles = (lags[1:] + lags[:-1]) / 2
        masses = np.cumsum(np.diff(lags) * k * (middles + c) ** -p * np.exp(-middles / taper))
        before, by_end = np.interp(ages, lags, np.append(0, masses))
        return baseline * (events.end - events.start) + (by_end - before) @ np.exp(alpha * sizes)

    def loss(free: np.ndarray) -> tuple[float, np.ndarray]:
        point = unlogged(free) / [region.area, *[1] * 8]
        value, slopes = _double_loop(*data, scored, point)
        return expected(free) - value, approx_fprime(free, expected, 1e-7) - slopes

    peak = table.estimate.to_numpy()
    start = np.where(_LOGGED, np.log(np.abs(peak)) + 0.2, peak + 0.05)
    _double_loop(*data, scored[:2], peak)
    options = {"jac": True, "method": "L-BFGS-B", "options": {"ftol": 1e-8}}
    found, theirs = timed(lambda: minimize(loss, start, **options))
    np.testing.assert_allclose(-found.fun, best.log_likelihood, 0, 1e-4 * scored.size)
    remark = f", in {found.nfev} passes"
    return race(work, {US: ours, DOUBLE_LOOP: theirs}, 10, {DOUBLE_LOOP: remark})


def _growth(work: str) -> Row:
    small, large = (in_new_process(_ONE_LIKELIHOOD.format(n)) for n in (100_000, 1_000_000))
    time, memory = np.divide(large, small)
    result = f"{time:.1f}× the time, {memory:.1f}× the memory ({large[1] / 1e6:,.0f} MB)"
    met = bool(time <= 15 and memory <= 12)
    return Row(work, duration(large[0]), duration(small[0]), result, "≤ 15×, ≤ 12×", met)


def _posterior(work: str) -> Row:
    _fit(_catalogue(300), chains=1, warmup=2, draws=2)
    return converged(work, partial(_fit, _catalogue(10_000)), threads=1, seconds_allowed=240)


def rows() -> Iterator[Pending]:
    mle = partial(_fit, method="mle")
    yield partial(against_the_double_loop, "MLE, 15,000 events", _catalogue(15_000), mle)
    yield partial(_growth, "A likelihood, 1,000,000 events against 100,000")
    yield partial(_posterior, "Posterior, 10,000 events")
