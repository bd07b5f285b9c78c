"""Many types, and links on the shipped recording of 31 neurons."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import hawkes_lab as hl
from benchmarks.harness import (
    QUIETLY,
    US,
    Pending,
    Row,
    at_most,
    contest,
    race,
    require_agreement,
)
from benchmarks.release import RELEASE, beside_the_release

DECAYS = np.array([2.0, 10.0, 50.0, 250.0])  # a second
RIDGE = 0.1
BIN = 1e-3


def _network(size: int, kernel: Any, events: int) -> tuple[hl.Hawkes, hl.Events]:
    """Each type has a rate of 1."""
    model = hl.Hawkes(baseline=np.full(size, 0.5), kernel=kernel)
    return model, hl.simulate(model, end=events / size, seed=1)


def _likelihood(work: str) -> Row:
    shares = np.random.default_rng(1).random((125, 125, 3)) / 375
    model, events = _network(125, hl.SumOfExponentials(branching=shares, decay=[0.5, 2, 8]), 10**6)
    features, weights = np.random.default_rng(2).random((len(events), 375)), np.ones(375)
    contenders = {
        US: partial(model.log_likelihood, events, gradient=True),
        "products": lambda: (features @ weights) @ features,
    }

    def check(answers: dict[str, Any]) -> None:
        # Event by event and pair by pair on the first part, and by a difference on the whole.
        early = events.window(None, 20.0)
        require_agreement(
            model.log_likelihood(early), model.log_likelihood(early, pointwise=True).sum(), 1e-7
        )
        values = {name: model.values[name] for name in answers[US][1]}
        moved = (
            model.with_entries({k: v * f for k, v in values.items()}) for f in (1.0001, 0.9999)
        )
        ahead, behind = (each.log_likelihood(events) for each in moved)
        slope = sum(np.sum(values[name] * own) for name, own in answers[US][1].items())
        require_agreement(slope, (ahead - behind) / 2e-4, 0.01)

    seconds = contest(contenders, check, repeats=3)
    return at_most(work, seconds[US], "two matrix-vector products", seconds["products"], 3)


def _maximum(times: np.ndarray, types: np.ndarray, end: float, options: dict[str, Any]) -> float:
    events = hl.Events(times, types=types, start=0, end=end)
    return hl.fit(events, method="mle", threads=1, progress=False, **options).log_likelihood


def _against_the_release(work: str, size: int, options: dict[str, Any], target: float) -> Row:
    events = _network(size, hl.Exponential(branching=0.5 / size, decay=2.0), 2_000 * size)[1]
    times, types = np.array(events.times), np.array(events.types)

    def check(answers: dict[str, float]) -> None:
        require_agreement(answers[US], answers[RELEASE], 1e-3)

    rehearsal = times[:6_000], types[:6_000] % 40, times[6_000], options
    seconds = beside_the_release(_maximum, (times, types, events.end, options), rehearsal, check)
    return race(work, seconds, target)


def _busiest(count: int) -> hl.Events:
    spikes = hl.datasets.load("spikes")
    kept = np.isin(spikes.types, np.argsort(-np.bincount(spikes.types))[:count])
    names = np.array(spikes.type_names)[spikes.types[kept]]
    return hl.Events(spikes.times[kept], types=names, start=spikes.start, end=spikes.end)


def _fit(events: hl.Events, link: str | None, decays: np.ndarray = DECAYS) -> hl.Fit:
    kernel = (
        hl.SumOfExponentials(decay=decays) if decays.size > 1 else hl.Exponential(decay=decays[0])
    )
    ridge = RIDGE if link else None
    return hl.fit(events, kernel=kernel, link=link, ridge=ridge, method="mle", **QUIETLY)


def _against_linear(work: str, events: hl.Events, link: str, decays: np.ndarray) -> Row:
    def check(fits: dict[str, hl.Fit]) -> None:
        assert not any("not converged" in doubt for doubt in fits[US].warnings)
        if link == "relu":  # which holds the linear model
            cost = 0.5 * RIDGE * np.sum(fits["linear"].model.kernel.branching ** 2)
            assert fits[US].log_likelihood >= fits["linear"].log_likelihood - cost

    fits = {US: partial(_fit, events, link, decays), "linear": partial(_fit, events, None, decays)}
    seconds = contest(fits, check, repeats=5)
    return at_most(work, seconds[US], "the linear fit", seconds["linear"], 10)


def _by_nemos(events: hl.Events) -> hl.Hawkes:
    """The same model and ridge on bins. Its features are by recursion, and are not timed apart."""
    import jax
    import nemos
    from scipy.signal import lfilter

    jax.config.update("jax_enable_x64", True)
    size, bins = len(events.type_names), int(np.ceil((events.end - events.start) / BIN))
    counts = np.zeros((bins, size))
    np.add.at(counts, (((events.times - events.start) / BIN).astype(int), events.types), 1)
    lefts = np.exp(-DECAYS * BIN)
    features = np.stack([lfilter([0, left], [1, -left], counts, axis=0) for left in lefts], axis=2)
    glm = nemos.glm.PopulationGLM(
        regularizer="Ridge",
        regularizer_strength=RIDGE / bins,
        solver_name="LBFGS",
        solver_kwargs={"tol": 1e-6, "maxiter": 5_000},
    ).fit(features.reshape(bins, -1), counts)
    kernel = hl.SumOfExponentials(jump=np.array(glm.coef_).T.reshape(size, size, -1), decay=DECAYS)
    return hl.Hawkes(baseline=np.exp(glm.intercept_) / BIN, kernel=kernel, link="exp")


def _against_nemos(work: str, events: hl.Events) -> Row:
    def check(models: dict[str, hl.Hawkes]) -> None:
        # Bins blur the lags, so its estimate is near ours but must not score higher.
        ours, theirs = (
            model.log_likelihood(events) - 0.5 * RIDGE * np.sum(model.kernel.jump**2)
            for model in (models[US], models["nemos"])
        )
        assert 0 < ours - theirs < 0.02 * len(events), (ours, theirs)

    fits = {US: lambda: _fit(events, "exp").model, "nemos": partial(_by_nemos, events)}
    return race(work, contest(fits, check, repeats=1), 1)


def link_rows() -> Iterator[Pending]:
    for count in (5, 31):
        events = _busiest(count)
        for decays, words in ((DECAYS[2:3], "one decay"), (DECAYS, "four decays")):
            for link in ("exp", "relu", "softplus"):
                work = f"Link {link}, {count} neurons, {words}"
                yield partial(_against_linear, work, events, link, decays)


def rows() -> Iterator[Pending]:
    yield partial(_likelihood, "Likelihood and gradient: 125 types, three decays, 1,000,000 events")
    work = "Maximum likelihood: 100 types, 200,000 events, a decay per target"
    yield partial(_against_the_release, work, 100, {"share_decay": "target"}, 5)
    work = "Maximum likelihood: 500 types, 1,000,000 events, the decay fixed"
    yield partial(_against_the_release, work, 500, {"decay": 2.0}, 10)
    yield from link_rows()
    work = "Link exp, 5 neurons, four decays, 100 s of the run; nemos on 1 ms bins"
    yield partial(_against_nemos, work, _busiest(5).window(4_423, 4_523))
