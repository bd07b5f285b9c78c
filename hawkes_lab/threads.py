"""Running compiled work on workers, reproducibly and so that an interrupt gets through."""

import numbers
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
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


def words_of(rng: np.random.Generator) -> np.ndarray:
    """A stream's state, to save."""
    return np.array(rng.bit_generator.state["state"]["state"])


def generator_from(words: np.ndarray) -> np.random.Generator:
    bits = np.random.SFC64(0)
    bits.state = {**bits.state, "state": {"state": np.array(words)}}
    return np.random.Generator(bits)


@contextmanager
def running(
    work: Callable[[Item, Flag], Result],
    items: Iterable[Item],
    threads: int | None,
    executor: Executor | None = None,
    brief: bool = False,
) -> Iterator[Iterator[Result]]:
    """Give the results of `work` in order, from `executor` or else from threads of our own.

    Python delivers an interrupt only between bytecodes, so the caller stays out of compiled code,
    unless the work is so `brief` that starting a thread would be much of its cost.

    Leaving the block drops the work that has not begun, and raises the flag that `work` watches.
    Another process has only a copy of that flag, and so finishes the item that it holds.
    """
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor is {executor!r}. Give a concurrent.futures executor, such as "
            "ProcessPoolExecutor(), or a Dask client's .get_executor()."
        )
    if executor is not None and threads is not None:
        raise InputError("give threads or executor, not both: an executor has its own workers.")
    stop, workers, futures = new_flag(), thread_count(threads), []
    if brief and executor is None:
        yield (work(item, stop) for item in items)
        return
    pool = executor or ThreadPoolExecutor(workers, thread_name_prefix="hawkes-lab")
    try:
        for item in items:
            futures.append(pool.submit(work, item, stop))
        yield map(_result, futures)
    finally:
        stop[0] = True
        for future in futures:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)


def _result(future: Future[Result]) -> Result:
    while wait([future], POLL_SECONDS).not_done:
        announce_compilation()
    return future.result()
