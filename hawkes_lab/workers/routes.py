"""How tasks and their shared data reach each kind of executor, and how they are stopped there.

A task that leaves this process carries a ticket in place of the data. A worker that does not know
the ticket says so, and only then is it sent the data. A worker that joins late, or that replaces
a dead one, is therefore no special case.
"""

import hashlib
import pickle
import sys
import tempfile
import uuid
import weakref
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from hawkes_lab.errors import InputError
from hawkes_lab.version import __version__
from hawkes_lab.workers import remote
from hawkes_lab.workers.task_context import Site

Task = Callable[[Site[Any], Any], Any]


class Route:
    def submit(self, task: Task, item: Any, lacking: str | None = None) -> Future[Any]:
        """Start a task. `lacking` names a worker that has to be sent the data."""
        raise NotImplementedError

    def result_from(self, answer: Any) -> Any:
        return pickle.loads(answer)

    def poll(self) -> None:
        """Called while waiting. Cancel the tasks that will never be answered."""

    def close(self, idle: bool) -> None:
        """Free what the run holds. Unless it is `idle`, some of its tasks are still going."""


class Threads(Route):
    """Threads share the caller's site."""

    def __init__(self, site: Site[Any], pool: Executor | int) -> None:
        self._site, self._is_ours = site, isinstance(pool, int)
        self._pool = ThreadPoolExecutor(pool, "hawkes-lab") if isinstance(pool, int) else pool

    def submit(self, task: Task, item: Any, lacking: str | None = None) -> Future[Any]:
        return self._pool.submit(task, self._site, item)

    def result_from(self, answer: Any) -> Any:
        return answer

    def close(self, idle: bool) -> None:
        if self._is_ours:
            self._pool.shutdown(wait=idle)


class Processes(Route):
    """Any `Executor`. Its workers cannot be addressed, so those on this machine read the data from
    a private folder and watch a flag that is mapped from it. For others it rides with a task.
    """

    def __init__(self, build: Callable[[], Any], executor: Executor) -> None:
        self._executor, self._parcel = executor, remote.packed(build)
        self._ticket = remote.Ticket(uuid.uuid4().hex, __version__)
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        with suppress(OSError):
            self._folder = tempfile.TemporaryDirectory("", "hawkes-lab-", None, True)
            Path(self._folder.name, remote.STOP_FILE).write_bytes(b"\0")
            Path(self._folder.name, remote.PARCEL_FILE).write_bytes(self._parcel)
            digest = hashlib.sha256(self._parcel).digest()
            self._ticket = self._ticket._replace(folder=self._folder.name, digest=digest)

    def submit(self, task: Task, item: Any, lacking: str | None = None) -> Future[Any]:
        parcel = None if lacking is None else self._parcel
        return self._executor.submit(
            remote.perform, self._ticket, remote.packed((task, item)), parcel
        )

    def close(self, idle: bool) -> None:
        if self._folder is not None:
            with suppress(OSError), Path(self._folder.name, remote.STOP_FILE).open("r+b") as flag:
                flag.write(b"\1")
            self._folder.cleanup()


class Dask(Route):
    """A Dask `Client`. The data goes around the task graph: scattered data would die with its
    worker, and the memory manager would drop its copies between rounds.
    """

    def __init__(self, build: Callable[[], Any], client: Any) -> None:
        self._client, self._parcel = client, remote.packed(build)
        self._ticket = remote.Ticket(uuid.uuid4().hex, __version__)
        self._holders: set[str] = set()
        self._relays: weakref.WeakSet[Future[Any]] = weakref.WeakSet()

    def submit(self, task: Task, item: Any, lacking: str | None = None) -> Future[Any]:
        import asyncio

        if self._is_closed:
            raise BrokenExecutor("the Dask client is closed")
        place = {}
        if lacking is not None:
            self._holders.add(lacking)
            self._call_on({lacking}, remote.receive, self._parcel)
            place = {"workers": [lacking], "allow_other_workers": True}
        call = remote.packed((task, item))
        try:
            future = self._client.submit(
                remote.perform_on_dask, self._ticket, call, pure=False, **place
            )
        except Exception as error:  # the task has yet to run, so the fault is the client's
            raise BrokenExecutor(str(error)) from error
        relay = asyncio.run_coroutine_threadsafe(_answer(future), self._client.loop.asyncio_loop)
        self._relays.add(relay)
        return relay

    @property
    def _is_closed(self) -> bool:
        return self._client.status in ("closing", "closed")

    def poll(self) -> None:
        for relay in list(self._relays) if self._is_closed else ():
            relay.cancel()

    def _call_on(self, workers: set[str], function: Callable[..., None], *arguments: Any) -> None:
        with suppress(OSError, CancelledError):  # a lost cluster shows with the next task
            # A call to a worker that has died would wait for the connection to time out.
            if not self._is_closed and (alive := list(workers & set(self._client.nthreads()))):
                self._client.run(
                    function, self._ticket, *arguments, workers=alive, on_error="ignore"
                )

    def close(self, idle: bool) -> None:
        with suppress(Exception):  # the results are in, whatever became of the cluster
            self._call_on(self._holders, remote.release)


async def _answer(future: Any) -> Any:
    """Wait on the client's own loop, so that no thread of ours blocks on a slow worker."""
    try:
        return await future
    except CancelledError as error:
        raise BrokenExecutor("Dask cancelled a task") from error
    finally:
        future.release()


def _is_dask(executor: Any) -> bool:
    return isinstance(executor, getattr(sys.modules.get("distributed"), "Client", ()))


def route_to(executor: Any, site: Site[Any], build: Callable[[], Any]) -> Route:
    if type(executor) is ThreadPoolExecutor:  # a subclass may run other interpreters
        return Threads(site, executor)
    return Dask(build, executor) if _is_dask(executor) else Processes(build, executor)


def require_usable(executor: Any, threads: int | None) -> None:
    if executor is None:
        return
    if not isinstance(executor, Executor) and not _is_dask(executor):
        raise InputError(
            f"executor is {executor!r}. Give a concurrent.futures executor, such as "
            "ProcessPoolExecutor(), or a Dask Client, such as Client(cluster)."
        )
    if threads is not None:
        raise InputError("give threads or executor, not both: an executor has its own workers.")
    if _is_dask(executor):
        if executor.asynchronous or executor.status != "running":
            state = "asynchronous" if executor.asynchronous else executor.status
            raise InputError(f"the Dask client is {state}. Give an open, ordinary Client.")
        return
    try:  # this also makes a process pool fork now, before threads of ours hold any lock
        executor.submit(int)
    except RuntimeError as error:
        raise InputError(f"the executor takes no more work ({error}). Make a new one.") from None
