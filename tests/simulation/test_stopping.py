"""Runaways and interrupts."""

import signal
import threading
import tracemalloc

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.core.simulate.paths import STOPPED
from hawkes_lab.simulation import simulate as module
from tests.model.examples import ASYMMETRIC, ONE, hawkes
from tests.simulation.checks import METHODS

BUSY = hawkes(20, branching=0.5, decay=2)


def test_there_is_no_hidden_cap():
    deviation = np.sqrt(hl.theory.count_variance(BUSY, 30_000).item())
    assert len(hl.simulate(BUSY, end=30_000, seed=1)) == pytest.approx(1.2e6, abs=4 * deviation)
    with pytest.raises(hl.InputError, match=r"max_events=1,000.*Raise max_events"):
        hl.simulate(BUSY, end=30_000, seed=1, max_events=1_000)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [ONE, ASYMMETRIC])
def test_max_events_gives_the_whole_path_or_an_error(model, method):
    asked = {"end": 500, "seed": 1, "method": method}
    path = hl.simulate(model, **asked)
    assert hl.simulate(model, max_events=len(path), **asked) == path
    with pytest.raises(hl.InputError, match="max_events"):
        hl.simulate(model, max_events=len(path) - 1, **asked)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize(("size", "radius"), [(1, 1.2), (1, 50), (40, 2), (40, 0.5)])
def test_a_runaway_stops_in_bounded_memory_and_says_where_and_why(size, radius, method):
    model, most = hawkes(np.ones(size), branching=radius / size, decay=1), 200_000
    hl.simulate(model, count=1, method=method)  # loading compiled code takes memory too
    tracemalloc.start()
    try:
        with pytest.raises(hl.InputError, match=f"spectral radius is {radius}") as caught:
            hl.simulate(model, end=1e9, method=method, seed=1, max_events=most)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 60 * most
    partial = caught.value.partial
    assert f"stopped at time {partial.end:.6g}" in str(caught.value)
    assert 0 < len(partial) <= most
    assert partial.times[-1] <= partial.end < 1e9


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1, 30])
def test_a_sure_runaway_is_given_up_long_before_the_default_cap(size, method):
    model = hawkes(np.ones(size), branching=1.5 / size, decay=1)
    with pytest.raises(hl.InputError, match="would pass max_events=20,000,000") as caught:
        hl.simulate(model, end=1e6, method=method, seed=1)
    assert len(caught.value.partial) < 1_100_000


@pytest.mark.slow
@pytest.mark.parametrize("method", ["cluster", "superposition"])
def test_an_explosion_that_just_fits_is_not_given_up(method):
    model, asked = hawkes(100, branching=1.5, decay=1), {"end": 14, "seed": 1, "method": method}
    path = hl.simulate(model, **asked)
    assert len(path) > 500_000
    assert len(hl.simulate(model, max_events=len(path), **asked)) == len(path)


@pytest.mark.parametrize("method", METHODS)
def test_one_runaway_among_many_paths_is_an_error(method):
    rare = hawkes(1e-4, branching=3, decay=1)
    with pytest.raises(hl.InputError, match="explodes"):
        hl.simulate(rare, end=100, paths=2_000, method=method, seed=1, max_events=10_000)


def test_a_huge_initial_intensity_is_a_runaway_and_not_an_allocation():
    with pytest.raises(hl.InputError, match="max_events"):
        hl.simulate(ONE.with_entries({"initial": 1e15}), end=1, seed=1)


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("model", "asked"),
    [
        *((ASYMMETRIC, {"count": 50_000_000, "method": method}) for method in METHODS),
        (ONE, {"count": 50_000_000}),
        (hawkes(1, branching=0.997, decay=1), {"end": 1, "stationary": True}),
    ],
    ids=[*METHODS, "one decay", "stationary"],
)
def test_an_interrupt_reaches_the_caller_and_stops_the_compiled_loop(model, asked, monkeypatch):
    hl.simulate(ONE if model is ONE else ASYMMETRIC, **{**asked, "count": 1})  # compiles
    draw_batch, statuses, finished = module._draw_batch, [], threading.Event()

    def interrupted_on_the_way(*arguments):
        main = threading.main_thread().ident
        threading.Timer(0.02, signal.pthread_kill, (main, signal.SIGINT)).start()
        statuses.append((batch := draw_batch(*arguments)).status)
        finished.set()
        return batch

    monkeypatch.setattr(module, "_draw_batch", interrupted_on_the_way)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            hl.simulate(model, seed=1, max_events=50_000_000, **asked)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert finished.wait(120)
    assert statuses == [STOPPED]
