import queue
import subprocess
import sys
import threading

import pytest

import hawkes_lab as hl
from hawkes_lab.fitting import entry
from hawkes_lab.inference.mcmc import nuts, warmup
from hawkes_lab.inference.mle.global_search import Search
from tests.inference.support import ONE, TWO, fit, more, path

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_lab.HawkesWarning")

RUN = {"chains": 2, "warmup": 40, "draws": 30, "seed": 1, "progress": False}
PATIENCE = 300  # seconds; only a hang gets near it


class Gate:
    """Holds the sampler before each round of one iteration, so that no test depends on timing."""

    def __init__(self, monkeypatch):
        self._arrived, self._passes, self._open = queue.Queue(), threading.Semaphore(0), False
        step = nuts.MarkovChainRun._run_round

        def gated(run, *arguments):
            if not self._open:
                self._arrived.put(run._reached[0])
                assert self._passes.acquire(timeout=PATIENCE)
                run._round = 1
            step(run, *arguments)

        monkeypatch.setattr(nuts.MarkovChainRun, "_run_round", gated)

    def run_to(self, iteration):
        while self._arrived.get(timeout=PATIENCE) < iteration:
            self._passes.release()

    def open(self):
        self._open = True
        self._passes.release()


@pytest.fixture(scope="module")
def unbroken():
    return fit(path(TWO, 60), **RUN)


@pytest.fixture
def gate(monkeypatch, unbroken):
    gate = Gate(monkeypatch)
    yield gate
    gate.open()


def test_the_handle_returns_at_once_and_a_timeout_leaves_it_running(gate, unbroken):
    handle = hl.start_fit(path(TWO, 60), **RUN)
    with pytest.raises(TimeoutError, match="still going"):
        handle.wait(timeout=0)
    assert handle.status.state == "running"
    gate.open()
    assert handle.wait(PATIENCE) == unbroken
    assert handle.status[:4] == ("finished", "sampling", 70, 70)


def test_a_snapshot_is_the_start_of_the_run_with_chains_of_equal_length(gate, unbroken):
    handle = hl.start_fit(path(TWO, 60), **RUN)
    gate.run_to(52)
    snapshot = handle.snapshot()
    gate.open()
    handle.wait(PATIENCE)
    assert snapshot.posterior.equals(unbroken.posterior.isel(draw=slice(12)))
    assert more(snapshot, 18) == unbroken


def test_a_pause_holds_the_run_and_does_not_change_it(gate, unbroken):
    handle = hl.start_fit(path(TWO, 60), **RUN)
    gate.run_to(45)
    handle.pause()
    gate.open()
    assert not handle.join(0.3)
    assert handle.status.state == "paused"
    assert handle.status.done < 70
    handle.resume()
    assert handle.wait(PATIENCE) == unbroken


@pytest.mark.parametrize("iteration", [0, 3, 14, 40, 55])
def test_a_run_stopped_anywhere_goes_on_as_if_unbroken(iteration, gate, unbroken, tmp_path):
    handle = hl.start_fit(path(TWO, 60), **RUN)
    gate.run_to(iteration)
    handle.stop()
    gate.open()
    stopped = handle.wait(PATIENCE)
    assert handle.status.state == "stopped"
    assert stopped.result.iterations == iteration
    stopped.save(tmp_path / "fit.nc")
    assert more(hl.load(tmp_path / "fit.nc"), 30 - stopped.result.draws) == unbroken
    handle.resume()
    assert handle.wait(PATIENCE) == unbroken


def test_a_fit_stopped_in_warm_up_gives_no_estimate(gate):
    handle = hl.start_fit(path(TWO, 60), **RUN)
    gate.run_to(10)
    handle.stop()
    gate.open()
    with pytest.warns(hl.HawkesWarning, match="before warm-up ended"):
        stopped = handle.wait(PATIENCE)
    for use in (
        stopped.summary,
        stopped.to_arviz,
        lambda: stopped.posterior,
        lambda: stopped.model,
    ):
        with pytest.raises(hl.InputError, match="draw_more"):
            use()
    assert "warm-up" in repr(stopped)


def test_a_paused_run_can_be_stopped(gate):
    handle = hl.start_fit(path(TWO, 60), **RUN)
    gate.run_to(45)
    handle.pause()
    gate.open()
    handle.stop()
    assert handle.wait(PATIENCE).has_estimate


def test_rapid_commands_neither_hang_nor_change_the_run(unbroken):
    handle = hl.start_fit(path(TWO, 60), threads=3, **RUN)
    for _ in range(30):
        for command in (handle.stop, handle.resume, handle.pause, handle.snapshot, handle.resume):
            command()
            handle.join(0.0005)
    assert handle.wait(PATIENCE) == unbroken


def test_the_goal_can_be_raised_during_and_after_the_run(gate, unbroken):
    handle = hl.start_fit(path(TWO, 60), **RUN | {"draws": 10})
    gate.run_to(20)
    handle.draw_more(5)
    gate.open()
    assert handle.wait(PATIENCE).result.draws == 15
    handle.draw_more(15)
    assert handle.wait(PATIENCE) == unbroken


def test_an_interrupt_returns_the_draws_so_far(gate, monkeypatch):
    def interrupt(handle):
        gate.run_to(60)
        handle.stop()
        gate.open()
        raise KeyboardInterrupt

    monkeypatch.setattr(entry, "_show_progress", interrupt)
    with pytest.warns(hl.HawkesWarning, match="Interrupted.*2 × 20 draws"):
        result = hl.fit(path(TWO, 60), **RUN | {"progress": True})
    assert result.posterior.sizes["draw"] == 20


def test_a_stopped_search_gives_no_estimate_and_can_go_on(monkeypatch):
    stopped, run = threading.Event(), Search.run
    monkeypatch.setattr(Search, "run", lambda self: stopped.wait(PATIENCE) and run(self))
    handle = hl.start_fit(path(ONE, 100), method="mle", seed=1)
    handle.stop()
    stopped.set()
    with pytest.raises(hl.InputError, match="stopped before it found the maximum"):
        handle.wait(PATIENCE).summary()
    handle.resume()
    assert handle.wait(PATIENCE) == fit(path(ONE, 100), method="mle")


def test_an_error_on_a_worker_reaches_whoever_waits(monkeypatch):
    monkeypatch.setattr(warmup, "advance", lambda *_: 1 / 0)
    handle = hl.start_fit(path(ONE, 100))
    with pytest.raises(ZeroDivisionError):
        handle.wait(PATIENCE)
    assert handle.status.state == "failed"


@pytest.mark.slow
def test_a_forgotten_run_does_not_keep_python_alive():
    script = """
import hawkes_lab as hl
events = hl.datasets.load("japan")
hl.start_fit(events, draws=10**6).pause()
hl.start_fit(events, draws=10**6).join(0.5)
"""
    done = subprocess.run([sys.executable, "-c", script], timeout=PATIENCE, capture_output=True)
    assert done.returncode == 0, done.stderr
