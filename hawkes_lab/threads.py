"""Running compiled work on threads, reproducibly and so that an interrupt gets through."""

import numbers
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numba
import numpy as np

from hawkes_lab.core.compilation import Flag, announce_compilation, new_flag
from hawkes_lab.errors import InputError, whole_number

Seed = int | np.random.Generator | None
Item = TypeVar("Item")
Result = TypeVar("Result")

POLL_SECONDS = 0.05


def thread_count(threads: int | None) -> int:
    """The number asked for, or else numba's: the usable cores or `NUMBA_NUM_THREADS`."""
    if threads is None:
        return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    return whole_number("threads", threads)


def root_seed(seed: Seed) -> int:
    """One integer from which every stream of a run derives."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed is {seed!r}. Give a whole number from 0 up, or a NumPy Generator.")
    return int(seed)


def stream(root: int, *key: int) -> np.random.Generator:
    """The random stream of one piece of work, whichever thread runs it."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(root, spawn_key=key)))


def map_interruptibly(
    work: Callable[[Item, Flag], Result], items: Iterable[Item], threads: int
) -> list[Result]:
    """Map on worker threads. An interrupt or an error raises the flag that `work` watches.

    Python delivers an interrupt only between bytecodes, so the caller must stay out of
    compiled code.
    """
    stop = new_flag()
    pool = ThreadPoolExecutor(threads, thread_name_prefix="hawkes-lab")
    try:
        futures = [pool.submit(work, item, stop) for item in items]
        for future in futures:
            while wait([future], POLL_SECONDS).not_done:
                announce_compilation()
            future.result()
        return [future.result() for future in futures]
    finally:
        stop[0] = True
        pool.shutdown(wait=False, cancel_futures=True)
