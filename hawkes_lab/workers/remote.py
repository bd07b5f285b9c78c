"""The part that runs in a worker's process: keeping each run's site between its tasks."""

import hashlib
import os
import pickle
import platform
import threading
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import new_flag
from hawkes_lab.errors import InputError
from hawkes_lab.version import __version__
from hawkes_lab.workers.task_context import Site

PARCEL_FILE, STOP_FILE = "parcel", "stop"
_MOST_SITES = 4  # a plain executor has no way to tell each worker that a run is over

_sites: dict[str, Site[Any]] = {}
_lock = threading.Lock()


class Ticket(NamedTuple):
    """Names a run, in place of its data."""

    run: str
    version: str
    folder: str | None = None  # holds the parcel and the stop flag, for workers that can see it
    digest: bytes = b""


class Missing(NamedTuple):
    """The answer of a worker that does not hold the run's parcel."""

    worker: str


def _opened(parcel: bytes) -> Any:
    return pickle.loads(parcel)()


def _keep(run: str, site: Site[Any]) -> None:
    _sites.setdefault(run, site)
    while len(_sites) > _MOST_SITES:
        del _sites[next(iter(_sites))]


def receive(ticket: Ticket, parcel: bytes) -> None:
    with _lock:
        _keep(ticket.run, Site(partial(_opened, parcel), new_flag()))


def release(ticket: Ticket) -> None:
    """Stop the run's tasks here, and forget its data."""
    with _lock:
        if site := _sites.pop(ticket.run, None):
            site.stop[0] = True


def _collect(ticket: Ticket, folder: Path) -> None:
    with suppress(OSError):  # this is another machine, or the run is over
        parcel = (folder / PARCEL_FILE).read_bytes()
        if hashlib.sha256(parcel).digest() == ticket.digest:
            stop = np.asarray(np.memmap(folder / STOP_FILE, np.bool_))
            _keep(ticket.run, Site(partial(_opened, parcel), stop))


def _site_of(ticket: Ticket) -> Site[Any] | None:
    with _lock:
        for run in [run for run, site in _sites.items() if site.stop[0]]:
            del _sites[run]
        if ticket.run not in _sites and ticket.folder is not None:
            _collect(ticket, Path(ticket.folder))
        return _sites.get(ticket.run)


def perform(ticket: Ticket, call: bytes, parcel: bytes | None = None) -> bytes | Missing:
    """Run one pickled task, and pickle its result."""
    if ticket.version != __version__:
        raise InputError(
            f"a worker has Hawkes Lab {__version__}, and the caller has {ticket.version}. Install "
            "the same version on both."
        )
    if parcel is not None:
        receive(ticket, parcel)
    if (site := _site_of(ticket)) is None:
        return Missing(f"{platform.node()}:{os.getpid()}")
    task, item = pickle.loads(call)
    return packed(task(site, item))


def perform_on_dask(ticket: Ticket, call: bytes) -> bytes | Missing:
    from distributed import get_worker

    answer = perform(ticket, call)
    return Missing(get_worker().address) if isinstance(answer, Missing) else answer


def packed(value: Any) -> bytes:
    """Our own pickle, since it keeps arrays writable or not as they were. numba would compile
    again for the read-only arrays that Dask's gives.
    """
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(value, protocol=5))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"this work cannot be sent to another process ({error}). Use functions that hold no "
            "open file or lock, or leave executor out."
        ) from error
