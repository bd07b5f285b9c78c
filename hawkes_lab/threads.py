"""Running compiled work on workers, reproducibly and so that an interrupt gets through."""

import numbers
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from hawkes_lab.core.compilation import Flag, announce_compilation, new_flag
from hawkes_lab.errors import InputError, warn, whole_number
from hawkes_lab.workers.cores import default_threads
from hawkes_lab.workers.pool import POLL_SECONDS as POLL_SECONDS
from hawkes_lab.workers.pool import Pool
from hawkes_lab.workers.routes import require_usable
from hawkes_lab.workers.task_context import Site

Seed = int | np.random.Generator | None
Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(threads: int | None) -> int:
    """The number asked for, or else the usable cores or `NUMBA_NUM_THREADS`."""
    return default_threads() if threads is None else whole_number("threads", threads)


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
    executor: Any = None,
    brief: bool = False,
) -> Iterator[Iterator[Result]]:
    """Give the results of `work` in order, from `executor` or else from threads of our own.

    Python delivers an interrupt only between bytecodes, so the caller stays out of compiled code,
    unless the work is so `brief` that starting a thread would be much of its cost.

    `work` goes to each worker once, so data belongs in it and not in the items. Leaving the block
    drops the work that has not begun, and raises the flag that `work` watches.
    """
    require_usable(executor, threads)
    stop, workers = new_flag(), thread_count(threads)
    if brief and executor is None:
        yield (work(item, stop) for item in items)
        return
    with Pool(lambda: work, stop, workers, executor, warn, announce_compilation) as pool:
        try:
            yield pool.map(_apply, items)
        finally:
            stop[0] = True


def _apply(site: Site[Callable[[Item, Flag], Result]], item: Item) -> Result:
    return site.shared(item, site.stop)
