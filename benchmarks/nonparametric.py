"""Learned kernels: against tick's EM on 20,000 events, and at the size of de Vries's thesis."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import hawkes_lab as hl
from benchmarks.harness import (
    QUIETLY,
    US,
    Pending,
    Row,
    by_type,
    contest,
    converged,
    duration,
    race,
    timed,
)
from scripts.de_vries import thesis_model

TRUTH = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(jump=[[0.6, 0.2], [0.8, 0.4]], decay=2))
SUPPORT, BINS = 4.0, 20
_SAME_LIKELIHOOD = 0.1


def _error(model: hl.Hawkes) -> float:
    """The L2 distance to the true kernel, summed over pairs."""
    lags = np.arange(0.0005, 10, 0.001)
    return float(np.sqrt(10 * np.mean((model.kernel(lags) - TRUTH.kernel(lags)) ** 2, 0)).sum())


def _histogram(events: hl.Events) -> hl.Hawkes:
    fresh = hl.Events(events.times, events.types, start=0, end=events.end)
    kernel = hl.Histogram(support=SUPPORT, bins=BINS)
    return hl.fit(fresh, kernel=kernel, method="em", **QUIETLY).model


def _tick(events: hl.Events, iterations: int) -> hl.Hawkes:
    from tick.hawkes import HawkesEM

    learner = HawkesEM(SUPPORT, kernel_size=BINS, tol=0, max_iter=iterations, n_threads=1)
    learner.fit(by_type(events), end_times=events.end)
    kernel = hl.Histogram(support=SUPPORT, heights=learner.kernel)
    return hl.Hawkes(baseline=learner.baseline, kernel=kernel)


def _tick_to_the_maximum(events: hl.Events) -> Callable[[], hl.Hawkes]:
    """With about the fewest iterations that get it there."""
    wanted = _histogram(events).log_likelihood(events) - _SAME_LIKELIHOOD
    for iterations in np.geomspace(50, 3_200, 19).astype(int).tolist():
        if _tick(events, iterations).log_likelihood(events) > wanted:
            return partial(_tick, events, iterations)
    raise AssertionError("tick stays short of the maximum")


def _by_em(work: str, events: hl.Events) -> Row:
    seconds = contest({US: partial(_histogram, events), "tick": _tick_to_the_maximum(events)})
    return race(work, seconds, 3)


def _process(work: str, events: hl.Events) -> Row:
    fits, options = [], {"kernel": hl.Nonparametric(), **QUIETLY, "threads": 2}
    hl.fit(events.window(None, 100), draws=20, warmup=20, **options)

    def fit() -> hl.Fit:
        fits.append(hl.fit(events, **options))
        return fits[0]

    row = converged(work, fit, 2, 60)
    ours, others = _error(fits[0].model), [_error(_histogram(events)), _error(_tick(events, 100))]
    return row._replace(
        beside="L2 error: Histogram {:.3f}; tick {:.3f}".format(*others),
        result=f"{row.result}, L2 error {ours:.3f}",
        target=f"{row.target}, least error",
        met=bool(row.met and ours < min(others)),
    )


def _thesis(work: str) -> Row:
    events = hl.simulate(thesis_model("exponential"), end=10, seed=0)
    parts = {"kernel": hl.Nonparametric(), "impact": hl.NormImpact(), "marks": hl.GaussianMarks()}
    fit = partial(hl.fit, events, draws=850, **parts, **QUIETLY | {"threads": 2})
    fit(draws=20, warmup=20)
    seconds = timed(fit, time.perf_counter)[1]
    beside = "the thesis reports 8 hours"
    return Row(work, duration(seconds), beside, "", "< 5 s", seconds < 5, 2)


def rows() -> Iterator[Pending]:
    events = hl.simulate(TRUTH, count=20_000, seed=1)
    yield partial(_by_em, "`Histogram` by EM, 20,000 events of 2 types, to the maximum", events)
    yield partial(_process, "`Nonparametric`, the same events", events)
    yield partial(_thesis, "`Nonparametric` with `GaussianMarks`, 5,000 iterations, 119 events")
