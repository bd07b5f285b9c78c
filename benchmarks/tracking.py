"""One addition to a tracker, early and late in a feed, and `predict` against the likelihood."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import hawkes_lab as hl
from benchmarks.harness import Pending, Row, at_most, best_seconds, duration, timed

NAMES = list("abcde")
_RNG = np.random.default_rng(1)
_SHARES, _ADDED, _LONG = _RNG.uniform(0, 0.2, (5, 5)), 20_000, 10_000_000
EXPONENTIAL = hl.Hawkes(
    baseline=0.1,
    kernel=hl.Exponential(branching=_SHARES, decay=_RNG.uniform(0.5, 20, (5, 5))),
    types=NAMES,
)
RICHER = {
    "a power law, magnitudes and a cycle": EXPONENTIAL.rebuilt(
        baseline=hl.PeriodicBaseline(period=24.0, rates=[0.05, 0.15]),
        kernel=hl.PowerLaw(branching=_SHARES, scale=0.05, exponent=1.8),
        impact=hl.ExponentialImpact("mag", alpha=0.5),
        marks=hl.GutenbergRichter(b=1.0, cutoff=3.0),
    ),
    '`link="exp"`': EXPONENTIAL.rebuilt(
        kernel=hl.Exponential(jump=2 * _SHARES - 0.25, decay=2.0), link="exp"
    ),
}


def _seconds_to_add(model: hl.Hawkes, earlier: int = 0, asks: bool = False) -> float:
    """The least of five lots. Each ends by asking for the score, so that no work is left over."""
    events = hl.simulate(model, count=earlier + 5 * _ADDED, seed=1)._plain()
    tracker, lots = hl.Tracker(model, start=0), []
    tracker.add(events._take(slice(earlier))._until(events.times[earlier]))
    late = events._take(slice(earlier, None))
    marks = (
        [{"mag": mag} for mag in late.marks["mag"].tolist()] if late.marks else [None] * len(late)
    )
    rows = list(zip(late.times.tolist(), np.array(NAMES)[late.types].tolist(), marks, strict=True))

    def feed(first: int) -> float:
        for row in rows[first : first + _ADDED]:
            tracker.add(*row)
            if asks:
                tracker.intensity()
        return tracker.log_likelihood

    lots = [timed(partial(feed, first)) for first in range(0, len(rows), _ADDED)]
    np.testing.assert_allclose(lots[-1][0], model.log_likelihood(tracker.events), rtol=1e-9)
    return min(seconds for _, seconds in lots) / _ADDED


def _addition(work: str, model: hl.Hawkes, earlier: int = 0) -> Row:
    seconds = _seconds_to_add(model, earlier)
    return Row(work, duration(seconds), target="< 20 µs", met=seconds < 20e-6)


def _prediction(work: str, decay: object) -> Row:
    kernel = hl.Exponential(
        branching=np.random.default_rng(2).uniform(0, 0.1, (10, 10)), decay=decay
    )
    model = hl.Hawkes(baseline=0.1, kernel=kernel)
    events = hl.simulate(model, count=100_000, seed=1)
    calls = (partial(call, events) for call in (model.predict, model.log_likelihood))
    ours, theirs = best_seconds(*calls, repeats=5)
    return at_most(work, ours, "the likelihood", theirs, 100)


def rows() -> Iterator[Row | Pending]:
    yield partial(_addition, "`Tracker.add` of one event, 5 types", EXPONENTIAL)
    yield partial(_addition, "The same, after 10,000,000 events", EXPONENTIAL, _LONG)
    for name, model in RICHER.items():
        yield partial(_addition, f"`Tracker.add` with {name}", model)
    seconds = _seconds_to_add(EXPONENTIAL, asks=True)
    yield Row("`Tracker.add` and then `.intensity()`, 5 types", duration(seconds))
    yield partial(_prediction, "`predict`, 100,000 events of 10 types", 2.0)
    decays = np.random.default_rng(3).uniform(0.5, 20, (10, 10))
    yield partial(_prediction, "The same, with a decay per pair", decays)
