"""Long paths against every peer, and each method's own pace."""

from collections.abc import Iterator
from copy import copy
from functools import partial
from typing import Any

import hawkes as hawkes_rs
import hawkes_engine
import hawkesbook
import intensify
import numpy as np
from HawkesPyLib.simulation import ExpHawkesProcessSimulation
from intensify.core.simulation import cluster
from tick.hawkes import SimuHawkesExpKernels

import hawkes_lab as hl
from benchmarks.harness import (
    ONE_TYPE,
    US,
    Contenders,
    Row,
    contest,
    duration,
    race,
    require_agreement,
)

METHODS = ("cluster", "superposition", "thinning", "inversion")
FIFTY_TYPES = hl.Hawkes(baseline=np.full(50, 0.5), kernel=hl.Exponential(jump=0.8, decay=50.0))


def _length(path: Any) -> int:
    """Of one array of events, or of one array a type."""
    by_type = isinstance(path, list) and isinstance(path[0], np.ndarray)
    return sum(map(len, path)) if by_type else len(path)


def _seconds_an_event(
    model: hl.Hawkes, end: float, contenders: Contenders, repeats: int = 25
) -> dict[str, float]:
    """Each contender repeats one seeded path, whose length is first checked against theory."""
    lengths: dict[str, int] = {}

    def check(paths: dict[str, Any]) -> None:
        lengths.update({name: _length(path) for name, path in paths.items()})
        error = np.sqrt(2 * np.pi * end * hl.theory.spectrum(model, 0).real.sum())
        require_agreement(list(lengths.values()), end * model.stationary_rate.sum(), error)

    return {name: s / lengths[name] for name, s in contest(contenders, check, repeats).items()}


def _any_decays(model: hl.Hawkes, end: float) -> Contenders:
    kernel = model.kernel
    baseline, jump, branching, decay = map(
        np.array, (model.baseline, kernel.jump, kernel.branching, kernel.decay)
    )

    def tick() -> list[np.ndarray]:
        process = SimuHawkesExpKernels(
            branching, decay, baseline=baseline, end_time=end, seed=1, verbose=False
        )
        process.simulate()
        return process.timestamps

    def engine() -> np.ndarray:
        return hawkes_engine.simulate(baseline, jump, decay, end, method="cluster", seed=1)[0]

    ours = partial(hl.simulate, model, end=end, seed=1, threads=1)
    return {US: ours, "tick": tick, "hawkes-engine": engine}


def _one_type(end: float) -> Contenders:
    def book() -> np.ndarray:
        hawkesbook.numba_seed(1)
        return hawkesbook.exp_simulate_by_thinning(np.array([0.5, 0.8, 1.0]), end)

    process = intensify.Hawkes(mu=0.5, kernel=intensify.ExponentialKernel(alpha=0.8, beta=1.0))
    rust = hawkes_rs.univariate
    return {
        **_any_decays(ONE_TYPE, end),
        "hawkesbook": book,
        "intensify": partial(cluster.branching_simulation, process, end, seed=1),
        "hawkes-rs": partial(rust.simulate, rust.Parameters(0.5, 0.8, 1.0), end, 1),
        "HawkesPyLib": partial(ExpHawkesProcessSimulation(0.5, 0.8, 1.0).simulate, end, 1),
    }


def _fifty_types(end: float) -> Contenders:
    baseline, jump, decay = np.full(50, 0.5), np.full((50, 50), 0.8), 50.0

    def book() -> list[tuple[float, int]]:
        np.random.seed(1)  # noqa: NPY002  (it draws from NumPy's global state)
        return hawkesbook.mutual_exp_simulate_by_thinning((baseline, jump, np.full(50, decay)), end)

    kernel = intensify.ExponentialKernel(alpha=0.8 / decay, beta=decay)
    process, rust = intensify.MultivariateHawkes(50, baseline, kernel), hawkes_rs.multivariate
    return {
        **_any_decays(FIFTY_TYPES, end),
        "hawkesbook": book,
        "intensify": partial(cluster.branching_simulation_multivariate, process, end, seed=1),
        "hawkes-rs": partial(rust.simulate, rust.Parameters(baseline, jump / decay, decay), end, 1),
    }


def _first_calls(end: float) -> Contenders:
    """A model keeps the tables that it was last simulated from, and a copy has none."""
    ours = {US: lambda: hl.simulate(copy(FIFTY_TYPES), end=end, seed=1, threads=1)}
    return {**_fifty_types(end), **ours}


def _methods(model: hl.Hawkes, end: float) -> dict[str, float]:
    ours = partial(hl.simulate, model, seed=1, threads=1)
    for name in METHODS:
        ours(end=1, method=name)
    contenders = {name: partial(ours, end=end, method=name) for name in METHODS}
    return _seconds_an_event(model, end, contenders, repeats=2)


def rows() -> Iterator[Row]:
    few, many = _methods(ONE_TYPE, 1e5), _methods(FIFTY_TYPES, 100)
    decays = np.random.default_rng(1).uniform(40, 60, (50, 50))
    unequal = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.8 / 50, decay=decays))
    for work, model, end, contenders, target in (
        ("1 type, per event", ONE_TYPE, 1e5, _one_type, 3),
        ("50 types, per event", FIFTY_TYPES, 100, _fifty_types, 15),
        ("The same, on the first call for that model", FIFTY_TYPES, 100, _first_calls, None),
        ("The same, with a decay per pair", unequal, 100, partial(_any_decays, unequal), None),
    ):
        yield race(work, _seconds_an_event(model, end, contenders(float(end))), target)
    for name in METHODS:
        work = f'`"{name}"` per event, 1 and 50 types'
        yield Row(work, f"{duration(few[name])}, {duration(many[name])}")
