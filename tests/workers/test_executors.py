"""Fits and paths on other processes. Every wait is for a state, never for a length of time."""

import multiprocessing
import os
import pickle
import signal
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from distributed import Client, LocalCluster

import hawkes_lab as hl
from hawkes_lab.threads import running
from hawkes_lab.workers import remote, routes
from tests.inference.support import ONE, SHORT, TWO, fit, more, path

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_lab.HawkesWarning")

PATIENCE = 300  # seconds; only a hang gets near it
RUN = {"seed": 1, "progress": False, **SHORT}
GAMMA = hl.Hawkes(baseline=1.0, kernel=hl.Exponential(jump=hl.GammaJumps(shape=2, rate=2), decay=2))


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0, silence_logs=50,
    ) as cluster:  # fmt: skip
        yield cluster


@pytest.fixture(scope="module")
def client(cluster):
    with Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


def holders_on(client):
    """The ids of the worker processes that hold some run's data."""
    found = client.run(lambda: bool(remote._sites) and os.getpid())
    return list(filter(None, found.values()))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mcmc", "gibbs", "mle", "em"])
def test_a_cluster_gives_the_local_fit(method, client):
    asked = {"method": method, **SHORT}
    assert fit(path(TWO, 60), **asked) == fit(path(TWO, 60), threads=None, executor=client, **asked)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "observed"), [("mcmc", False), ("mcmc", True), ("mle", True)])
def test_a_cluster_gives_the_local_fit_of_random_jumps(method, observed, client):
    events = path(GAMMA, 30)
    asked = {"method": method, "jump": hl.GammaJumps(), **SHORT}
    asked["jumps"] = events.jumps if observed else None
    assert fit(events, **asked) == fit(events, threads=None, executor=client, **asked)


@pytest.mark.slow
def test_a_cluster_gives_the_local_paths(client):
    asked = {"end": 3, "paths": 4_500, "seed": 0}
    assert hl.simulate(TWO, executor=client, **asked)[::50] == hl.simulate(TWO, **asked)[::50]


@pytest.mark.slow
def test_a_cluster_gives_the_local_replicates_and_windows(client):
    events = path(ONE, 200)
    check = partial(fit(events, method="mle", decay=2).check, replicates=39, seed=1)
    assert check(executor=client).tests.equals(check().tests)
    rolling = partial(hl.rolling_fit, events, width=40, step=16, seed=1)
    assert rolling(executor=client).equals(rolling())


@pytest.mark.slow
def test_any_executor_draws_more_as_threads_would(processes, client):
    earlier = fit(path(TWO, 60), **SHORT)
    with ThreadPoolExecutor(2) as threads:
        for executor in (threads, processes, client.get_executor()):
            assert more(earlier, 10, executor=executor) == more(earlier, 10)


@pytest.mark.slow
def test_data_goes_to_each_worker_once_and_is_freed(client, monkeypatch):
    sent, run, submit, sizes = [], client.run, client.submit, []

    def spied_run(function, *arguments, **options):
        sent.extend(options["workers"] if function is remote.receive else ())
        return run(function, *arguments, **options)

    def spied_submit(*arguments, **options):
        sizes.append(len(pickle.dumps(arguments)))
        return submit(*arguments, **options)

    monkeypatch.setattr(client, "run", spied_run)
    monkeypatch.setattr(client, "submit", spied_submit)
    events = path(ONE, 5_000)
    hl.fit(events, executor=client, **RUN | {"chains": 4})
    assert 0 < len(sent) == len(set(sent))
    assert max(sizes) < events.times.nbytes / 10
    assert not holders_on(client)


@pytest.mark.slow
def test_draws_stream_and_a_killed_worker_loses_nothing(client):
    handle = hl.start_fit(path(TWO, 60), executor=client, **RUN | {"draws": 10**6})
    until(lambda: handle.snapshot().has_estimate)
    os.kill(holders_on(client)[0], signal.SIGKILL)
    for _ in range(2):  # the second round starts after the kill, whatever the first did
        reached = handle.status.done
        until(lambda reached=reached: handle.status.done > reached or handle.done)
    handle.stop()
    stopped = handle.wait(PATIENCE)
    assert handle.status.state == "stopped"
    local = fit(path(TWO, 60), **SHORT | {"draws": stopped.result.draws})
    assert stopped.posterior.equals(local.posterior)


@pytest.mark.parametrize("kind", ["client", "processes"])
@pytest.mark.slow
def test_an_interrupt_stops_tasks_in_hand_and_drops_the_rest(kind, request, tmp_path, monkeypatch):
    def hold(number, stop):
        (tmp_path / f"began {number}").touch()
        deadline = time.monotonic() + 2 * PATIENCE
        while not stop[0] and time.monotonic() < deadline:
            time.sleep(0.01)
        (tmp_path / f"ended {number}").touch()

    def count(word):
        return len(list(tmp_path.glob(f"{word} *")))

    def interrupt():
        if count("began"):
            raise KeyboardInterrupt

    monkeypatch.setattr("hawkes_lab.threads.announce_compilation", interrupt)
    executor = request.getfixturevalue(kind)
    with pytest.raises(KeyboardInterrupt), running(hold, range(8), None, executor) as results:
        list(results)
    until(lambda: count("began") == count("ended"))
    assert executor.submit(int).result(PATIENCE) == 0
    assert count("began") <= 2


class Elsewhere(Executor):
    """Two workers, taking turns, that share no disk and no memory with the caller."""

    def __init__(self, monkeypatch):
        self.sites, self.parcels, self.turn, self._patch = [{}, {}], 0, 0, monkeypatch.setattr

    def submit(self, function, /, *arguments):
        future, self.turn = Future(), 1 - self.turn
        if arguments:
            ticket, call, parcel = arguments
            self.parcels += parcel is not None
            self._patch(remote, "_sites", self.sites[self.turn])
            self._patch(remote.platform, "node", partial(str, self.turn))
            future.set_result(function(ticket._replace(folder="missing"), call, parcel))
        return future


def test_workers_that_share_no_disk_are_sent_the_data_only_until_they_hold_it(monkeypatch):
    executor, data = Elsewhere(monkeypatch), np.arange(100)
    with running(lambda k, stop: data[k], range(100), None, executor) as results:
        assert list(results) == data.tolist()
    assert executor.parcels <= 4


@pytest.mark.slow
def test_a_broken_process_pool_hands_the_rest_back():
    caller = os.getpid()

    def work(number, stop):
        return os._exit(1) if number == 2 and os.getpid() != caller else number

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with (
            pytest.warns(hl.HawkesWarning, match="executor stopped working"),
            running(work, range(5), None, pool) as results,
        ):
            assert list(results) == list(range(5))
        with pytest.raises(hl.InputError, match="Make a new one"):
            hl.fit(path(ONE, 100), executor=pool)


@pytest.mark.slow
def test_a_fit_outlives_its_client(cluster):
    with Client(cluster, set_as_default=False) as brief:
        handle = hl.start_fit(path(TWO, 60), executor=brief, **RUN | {"draws": 10**6})
        until(lambda: handle.status.done)
    until(lambda: handle._notices or handle.done)
    handle.stop()
    with pytest.warns(hl.HawkesWarning, match="executor stopped working"):
        handle.wait(PATIENCE)
    with pytest.raises(hl.InputError, match="client is closed"):
        hl.fit(path(ONE, 100), executor=brief)


@pytest.mark.slow
def test_an_error_on_a_worker_arrives_as_itself(client, processes):
    for executor in (client, processes):
        with pytest.raises(hl.InputError, match="has no intensity"):
            hl.fit(path(ONE, 100), baseline=0, method="mle", executor=executor)


@pytest.mark.slow
def test_what_cannot_work_is_refused_with_its_remedy(cluster, processes, monkeypatch):
    events, lock = path(ONE, 100), threading.Lock()
    with pytest.raises(hl.InputError, match=r"Client\(cluster\)"):
        hl.fit(events, executor=cluster)
    with pytest.raises(hl.InputError, match="not both"):
        hl.fit(events, executor=processes, threads=2)
    with pytest.raises(hl.InputError, match="cannot be sent"):
        running(lambda item, stop: lock, [0], None, processes).__enter__()
    monkeypatch.setattr(routes, "__version__", "0.0")
    with pytest.raises(hl.InputError, match="same version"):
        hl.fit(events, executor=processes)


@pytest.mark.slow
def test_a_run_leaves_no_files(processes, tmp_path, monkeypatch):
    monkeypatch.setattr(routes.tempfile, "tempdir", str(tmp_path))
    hl.simulate(ONE, end=3, paths=2, executor=processes)
    assert not list(tmp_path.iterdir())
