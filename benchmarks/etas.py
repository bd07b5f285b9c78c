"""Temporal ETAS: against the double loop that defines it, and at a million events."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numba
import numpy as np
from scipy.optimize import minimize

import hawkes_lab as hl
from benchmarks.harness import (
    QUIETLY,
    US,
    Pending,
    Row,
    contest,
    race,
    require_agreement,
    timed,
    within_a_minute,
)

TRUTH = {"baseline": 0.5, "K": 0.012, "c": 0.01, "p": 1.3, "alpha": 1.2}
ETAS_PARTS = {"kernel": hl.Omori(), "impact": hl.ExponentialImpact("mag", reference=0)}
_DOUBLE_LOOP = "a compiled double loop"

Likelihood = Callable[[np.ndarray], tuple[float, np.ndarray]]


def _model(point: np.ndarray, **more: object) -> hl.Hawkes:
    baseline, k, c, p, alpha = point
    impact = hl.ExponentialImpact("mag", alpha=alpha, reference=0)
    return hl.Hawkes(baseline=baseline, kernel=hl.Omori(K=k, c=c, p=p), impact=impact, **more)


def catalogue(count: int) -> hl.Events:
    model = _model(np.array([*TRUTH.values()]), marks=hl.GutenbergRichter(b=1.0, cutoff=0.0))
    path = hl.simulate(model, count=count, seed=1)
    return hl.Events(path.times, start=0, marks={"mag": path.marks["mag"]})


def _fit(events: hl.Events, **options: object) -> hl.Fit:
    return hl.fit(events, **ETAS_PARTS, **QUIETLY, **options)


@numba.njit(fastmath=True)
def _double_loop(
    times: np.ndarray, sizes: np.ndarray, end: float, point: np.ndarray
) -> tuple[float, np.ndarray]:
    baseline, k, c, p, alpha = point
    value, slopes = -baseline * end, np.array([-end, 0.0, 0.0, 0.0, 0.0])
    for i in range(times.size):
        level = by_c = by_p = by_alpha = 0.0
        for j in range(i):
            lag = times[i] - times[j] + c
            log = math.log(lag)
            term = math.exp(alpha * sizes[j] - p * log)
            level, by_c = level + term, by_c - p * term / lag
            by_p, by_alpha = by_p - log * term, by_alpha + sizes[j] * term
        intensity, impact, far = (
            baseline + k * level,
            math.exp(alpha * sizes[i]),
            end - times[i] + c,
        )
        mass = impact * (c ** (1 - p) - far ** (1 - p)) / (p - 1)
        logs = impact * (math.log(far) * far ** (1 - p) - math.log(c) * c ** (1 - p))
        value += math.log(intensity) - k * mass
        slopes[0] += 1 / intensity
        slopes[1] += level / intensity - mass
        slopes[2] += k * (by_c / intensity - impact * (far**-p - c**-p))
        slopes[3] += k * (by_p / intensity - (logs - mass) / (p - 1))
        slopes[4] += k * (by_alpha / intensity - sizes[i] * mass)
    return value, slopes


def _public(events: hl.Events, point: np.ndarray) -> tuple[float, np.ndarray]:
    value, slopes = _model(point).log_likelihood(events, gradient=True)
    return value, np.array([slopes[name].item() for name in TRUTH])


def _whitening(likelihood: Likelihood, peak: np.ndarray) -> np.ndarray:
    """A root of the covariance. In its units the climb takes few steps, which spares minutes."""
    nudges = np.diag(1e-5 * peak)
    bends = np.array(
        [likelihood(peak - nudge)[1] - likelihood(peak + nudge)[1] for nudge in nudges]
    )
    return np.linalg.cholesky(np.linalg.inv(bends / (2e-5 * peak[:, None])))


def _climb(likelihood: Likelihood, root: np.ndarray) -> tuple[float, np.ndarray]:
    """SciPy's L-BFGS-B, from the truth."""

    def loss(scores: np.ndarray) -> tuple[float, np.ndarray]:
        value, slopes = likelihood(truth + root @ scores)
        return -value, -slopes @ root

    truth = np.array([*TRUTH.values()])
    found = minimize(loss, 0 * truth, jac=True, method="L-BFGS-B", options={"gtol": 0.02})
    return -found.fun, truth + root @ found.x


def _against_the_double_loop(work: str) -> Row:
    events = catalogue(20_000)
    data = events.times.copy(), events.marks["mag"].copy()
    _double_loop(data[0][:9], data[1][:9], events.end, np.array([*TRUTH.values()]))
    best = _fit(events, method="mle")
    table = best.summary().loc[list(TRUTH)]
    errors, ours = table.std_error.to_numpy(), partial(_public, events)
    root = _whitening(ours, table.estimate.to_numpy())

    def check(answers: dict[str, tuple[float, np.ndarray]]) -> None:
        for name, (value, point) in answers.items():
            np.testing.assert_allclose(value, best.log_likelihood, 0, 0.01, err_msg=name)
            np.testing.assert_allclose((point - table.estimate) / errors, 0, 0, 0.15, err_msg=name)

    contenders = {
        US: partial(_climb, ours, root),
        _DOUBLE_LOOP: partial(_climb, partial(_double_loop, *data, events.end), root),
    }
    return race(work, contest(contenders, check), 200)


def _million(work: str) -> Row:
    events = catalogue(1_000_000)
    table, seconds = timed(lambda: _fit(events, method="mle").summary().loc[list(TRUTH)])
    require_agreement(table.estimate, [*TRUTH.values()], table.std_error)
    return within_a_minute(work, seconds)


def rows() -> Iterator[Pending]:
    yield partial(_against_the_double_loop, "MLE, 20,000 events, both by SciPy's L-BFGS-B")
    yield partial(_million, "MLE, 1,000,000 events")
