"""What a blind time costs beside plain ETAS, and how long an aftershock forecast takes."""

import time
from collections.abc import Iterator
from functools import partial

import hawkes_lab as hl
from benchmarks.harness import QUIETLY, Pending, Row, at_most, best_seconds, timed

_PARTS = {"kernel": hl.Omori(), "impact": hl.ExponentialImpact("mag")}
_STEADY = hl.Hawkes(
    baseline=0.5,
    kernel=hl.Omori(K=0.012, c=0.001, p=1.2),
    impact=hl.ExponentialImpact("mag", alpha=1.5),
    marks=hl.GutenbergRichter(b=1.0, cutoff=3.0, maximum=7.0),
    detection=hl.BlindTime(0.001),
)


def _events(source: str | int) -> hl.Events:
    if isinstance(source, int):
        return hl.simulate(_STEADY, count=source, seed=1)
    return hl.datasets.load(source).above("mag", 2.0)


def _mle(events: hl.Events, detection: hl.BlindTime | None) -> hl.Fit:
    parts = _PARTS | {"marks": hl.GutenbergRichter(), "detection": detection}
    return hl.fit(events._replace(), method="mle", **parts, **QUIETLY)


def _gradient(work: str, source: str | int) -> Row:
    model = _mle(events := _events(source), hl.BlindTime()).model
    both = model, model.rebuilt(detection=None)
    calls = (partial(own.log_likelihood, events._replace(), gradient=True) for own in both)
    ours, plain = best_seconds(*calls)
    return at_most(work, ours, "plain ETAS", plain, 10)


def _maximum(work: str, source: str | int) -> Row:
    fit = partial(_mle, _events(source))
    ours, plain = best_seconds(partial(fit, hl.BlindTime()), partial(fit, None))
    return at_most(work, ours, "plain ETAS", plain, 10)


def _growth(work: str) -> Row:
    calls = (partial(_STEADY.log_likelihood, _events(n), gradient=True) for n in (10**6, 10**5))
    large, small = best_seconds(*calls)
    return at_most(work, large, "a tenth of the events", small, 12)


def _to_the_table(work: str) -> Row:
    def whole(**options: int) -> None:
        quakes = hl.read_events(hl.datasets.path("ridgecrest"), marks=["mag"], unit="day")
        model = hl.aftershock_model(cutoff=2.6, regime="california")
        fit = hl.fit(quakes, model=model, **QUIETLY | {"threads": 2}, **options)
        fit.forecast("7D", seed=1, threads=2).table("mag", [3, 4, 5, 6, 7], ["1D", "7D"])

    whole(chains=1, draws=20, warmup=20)
    return at_most(work, timed(whole, time.perf_counter)[1], "a minute", 60.0, 1)._replace(
        threads=2
    )


def _explosion(work: str) -> Row:
    quakes = hl.datasets.load("ridgecrest").above("mag", 3.0).window(None, "2019-07-06 04:20")
    model = _mle(quakes, None).model.with_entries({"K": 0.1})
    forecast = partial(hl.forecast, model, quakes, 7, seed=1, threads=1)
    forecast(paths=1)
    result, seconds = timed(forecast)
    assert result.exploded.mean() > 0.5
    return at_most(work, seconds, "ten seconds", 10.0, 1)


def rows() -> Iterator[Pending]:
    names = {"ridgecrest": "Ridgecrest at M2+", "japan": "Japan", 100_000: "100,000 events"}
    for source, name in names.items():
        yield partial(_gradient, f"Blind time, likelihood and gradient, {name}", source)
        yield partial(_maximum, f'Blind time by `"mle"`, {name}', source)
    yield partial(_growth, "Blind time, likelihood and gradient, 1,000,000 events")
    yield partial(_to_the_table, "From a file to the table: about 2,000 events, MCMC, 1,000 paths")
    yield partial(_explosion, "A forecast of 1,000 paths, most of which explode")
