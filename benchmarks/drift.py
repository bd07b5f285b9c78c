"""What a drifting baseline costs beside a flat one, and how that grows with the events."""

from collections.abc import Iterator
from functools import partial

import hawkes_lab as hl
from benchmarks.harness import QUIETLY, Pending, Row, at_most, best_seconds, timed
from hawkes_lab.inference.drift.spectrum import missed_drift
from scripts.drift_records import record

_RATE = 2.6  # events in a unit of time


def _events(count: int) -> hl.Events:
    return record("waves", 0.5, 0, end=count / _RATE)


def _mle(events: hl.Events, baseline: hl.SmoothBaseline | None = None) -> hl.Fit:
    return hl.fit(events._replace(), baseline=baseline, method="mle", **QUIETLY)


def _maximum(work: str, count: int) -> Row:
    fit = partial(_mle, _events(count))
    ours, flat = best_seconds(partial(fit, hl.SmoothBaseline()), fit)
    return at_most(work, ours, "a flat baseline", flat, 20)


def _growth(work: str) -> Row:
    fits = (partial(_mle, _events(count), hl.SmoothBaseline()) for count in (10**6, 10**5))
    large, small = best_seconds(*fits)
    return at_most(work, large, "a tenth of the events", small, 12)


def _posterior(work: str, count: int) -> Row:
    def for_each_draw(events: hl.Events, baseline: hl.SmoothBaseline | None) -> float:
        hl.fit(_events(500), baseline=baseline, chains=1, draws=10, **QUIETLY)
        fit, seconds = timed(lambda: hl.fit(events, baseline=baseline, **QUIETLY))
        return seconds / fit.summary().ess_bulk["branching"]

    ours, flat = (for_each_draw(_events(count), each) for each in (hl.SmoothBaseline(), None))
    return at_most(work, ours, "a flat baseline", flat, 10)


def _warning(work: str, count: int) -> Row:
    fit = _mle(events := _events(count))
    ours, whole = best_seconds(
        partial(missed_drift, fit.model, fit.space.pooled), partial(_mle, events)
    )
    return at_most(work, ours, "the rest of the fit", whole - ours, 0.2)


def rows() -> Iterator[Pending]:
    for count in (5_000, 100_000):
        yield partial(_maximum, f'Drifting baseline by `"mle"`, {count:,} events', count)
    yield partial(_growth, 'Drifting baseline by `"mle"`, 1,000,000 events')
    for count in (5_000, 30_000):
        work = f'Drifting baseline by `"mcmc"`, {count:,} events, for each effective draw'
        yield partial(_posterior, work, count)
    for count in (5_000, 100_000):
        yield partial(_warning, f"The warning of drift in a flat fit, {count:,} events", count)
