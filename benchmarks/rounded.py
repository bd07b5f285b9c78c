"""What rounded times cost beside exact ones, and how a sweep grows with the events."""

from collections.abc import Callable, Iterator
from functools import partial

import hawkes_lab as hl
from benchmarks.harness import QUIETLY, Pending, Row, at_most, best_seconds, timed
from hawkes_lab.model.rounded.true_times import TrueTimes
from hawkes_lab.threads import stream


def _path(count: int, rate: float = 1.0) -> hl.SimulatedEvents:
    model = hl.Hawkes(baseline=0.4 * rate, kernel=hl.Exponential(branching=0.6, decay=1.0))
    return hl.simulate(model, end=count / rate, seed=1)  # type: ignore[return-value]


def _posterior(work: str, **length: int) -> Row:
    exact = _path(10_000)
    hl.fit(_path(300).coarsened(1), chains=1, draws=200, **QUIETLY)
    (usual,) = best_seconds(lambda: hl.fit(exact._plain(), **QUIETLY))
    fit, ours = timed(lambda: hl.fit(exact.coarsened(1), **length, **QUIETLY))
    table = fit.summary()
    assert table.r_hat.max() < 1.01
    assert table.ess_bulk.min() >= 400
    return at_most(f"{work} (ESS {table.ess_bulk.min():,.0f})", ours, "exact times", usual, 30)


def _sweeps(count: int, rate: float) -> Callable[[], None]:
    path = _path(count, rate)
    chain, rng = TrueTimes(path.model, [path.coarsened(1)]), stream(1)
    chain.scatter(rng)
    return partial(chain.sweep, chain.under(path.model), rng, 10)


def _growth(work: str, rate: float) -> Row:
    large, small = best_seconds(_sweeps(500_000, rate), _sweeps(50_000, rate))
    return at_most(work, large, "a tenth of the events", small, 15)


def _crowding(work: str) -> Row:
    crowded, sparse = best_seconds(_sweeps(50_000, 500), _sweeps(50_000, 1))
    return at_most(work, crowded, "one event a tick", sparse, 3)


def rows() -> Iterator[Pending]:
    work = "Rounded posterior, 10,000 events at a time scale of one tick"
    yield partial(_posterior, f"{work}, with the defaults")
    yield partial(_posterior, f"{work}, 4 × 300 draws", draws=300, warmup=100)
    yield partial(_growth, "Ten sweeps over 500,000 rounded events, one a tick", 1)
    yield partial(_growth, "Ten sweeps over 500,000 rounded events, 500 a tick", 500)
    yield partial(_crowding, "Ten sweeps over 50,000 rounded events, 500 a tick")
