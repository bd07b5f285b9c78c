"""Long paths against hawkesbook and hawkes-engine, and each method's own pace."""

from collections.abc import Callable, Iterator, Sized
from functools import partial

import hawkes_engine
import hawkesbook
import numpy as np

import hawkes_lab as hl
from benchmarks.harness import ONE_TYPE, Row, best_seconds, duration, race, require_agreement

METHODS = ("cluster", "superposition", "thinning", "inversion")
FIFTY_TYPES = hl.Hawkes(baseline=np.full(50, 0.5), kernel=hl.Exponential(jump=0.8, decay=50.0))


def _seconds_an_event(
    model: hl.Hawkes, end: float, *contenders: Callable[[], Sized], repeats: int = 15
) -> list[float]:
    """Each contender repeats one seeded path, whose length is first checked against theory."""
    lengths = np.array([len(draw()) for draw in contenders])
    variance = 2 * np.pi * end * hl.theory.spectrum(model, 0).real.sum()
    require_agreement(lengths, end * model.stationary_rate.sum(), np.sqrt(variance))
    return (best_seconds(*contenders, repeats=repeats) / lengths).tolist()


def _ours(model: hl.Hawkes, end: float, method: str = "auto") -> Callable[[], Sized]:
    return partial(hl.simulate, model, end=end, seed=1, threads=1, method=method)


def _hawkes_engine(model: hl.Hawkes, end: float) -> Callable[[], Sized]:
    arrays = [np.array(part) for part in (model.baseline, model.kernel.jump, model.kernel.decay)]
    return lambda: hawkes_engine.simulate(*arrays, end, method="cluster", seed=1)[0]


def one_type() -> Iterator[Row]:
    def theirs() -> Sized:
        hawkesbook.numba_seed(1)
        return hawkesbook.exp_simulate_by_thinning(np.array([0.5, 0.8, 1.0]), 1e5)

    ours, peer = _seconds_an_event(ONE_TYPE, 1e5, _ours(ONE_TYPE, 1e5), theirs)
    yield race("Simulation, 1 type, per event", ours, "hawkesbook", peer, 1)


def fifty_types() -> Iterator[Row]:
    decays = np.random.default_rng(1).uniform(40, 60, (50, 50))
    unequal = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.8 / 50, decay=decays))
    for work, model, target in (
        ("Simulation, 50 types, per event", FIFTY_TYPES, 5),
        ("The same, with a decay per pair", unequal, None),
    ):
        ours, peer = _seconds_an_event(model, 100, _ours(model, 100), _hawkes_engine(model, 100))
        yield race(work, ours, "hawkes-engine", peer, target)


def methods() -> Iterator[Row]:
    few, many = (
        _seconds_an_event(model, end, *(_ours(model, end, name) for name in METHODS), repeats=3)
        for model, end in ((ONE_TYPE, 1e5), (FIFTY_TYPES, 100))
    )
    for name, one, fifty in zip(METHODS, few, many, strict=True):
        yield Row(f'`"{name}"` per event, 1 and 50 types', f"{duration(one)}, {duration(fifty)}")
