"""Fits to hidden jumps: how soon they converge, and how a sweep's cost grows."""

from collections.abc import Iterator
from functools import partial

import hawkes_lab as hl
from benchmarks.harness import Row, at_most, best_seconds, converged

LAWS = (
    hl.GammaJumps(shape=1.5, rate=1.25),
    hl.GBMJumps(start=1.0, drift=0.0, volatility=0.01),
    hl.LangevinJumps(start=1.0, mean=0.0, reversion=0.05, volatility=0.13),
)


def _path(law: object, events: int) -> hl.SimulatedEvents:
    model = hl.Hawkes(baseline=1.0, kernel=hl.Exponential(jump=law, decay=2.0))
    return hl.simulate(model, count=events, seed=1)


def _fit(path: hl.SimulatedEvents, **options: object) -> hl.Fit:
    return hl.fit(path, jump=type(path.model.kernel.jump)(), seed=1, progress=False, **options)


def _hidden_fits() -> Iterator[Row]:
    for law in LAWS:
        _fit(path := _path(law, 2_000), draws=1, warmup=0)
        work = f"Hidden `{type(law).__name__}`, 2,000 events"
        yield converged(work, partial(_fit, path, threads=2), threads=2)


def _growth() -> Iterator[Row]:
    """The difference of two runs' times leaves out the start and the summary."""
    for law in LAWS:
        runs = [
            partial(_fit, _path(law, events), chains=1, warmup=0, draws=10, sweeps=sweeps)
            for events, most in ((2_000, 501), (20_000, 51))
            for sweeps in (1, most)
        ]
        seconds = best_seconds(*runs, repeats=3)
        small, large = (seconds[1] - seconds[0]) / 5000, (seconds[3] - seconds[2]) / 500
        yield at_most(
            f"A sweep of `{type(law).__name__}`, 20,000 events", large, "2,000,", small, 12
        )


def rows() -> Iterator[Row]:
    yield from _hidden_fits()
    yield from _growth()
