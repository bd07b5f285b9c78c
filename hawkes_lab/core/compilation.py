"""How loops are compiled, and how the user learns that the compiler is at work."""

import gc
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from hawkes_lab.core.cache import CodeCache

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Flag = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

NOTICE = "Hawkes Lab is compiling. That takes some seconds, once for each kind of model or fit."


def new_flag() -> Flag:
    """A stop signal that a compiled loop can read while another thread sets it."""
    return np.zeros(1, dtype=np.bool_)


def _compile(function: Function, fastmath: set[str], **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True)
    dispatcher = numba.njit(**options)(function)
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        dispatcher._cache = CodeCache(function)
    return cast(Function, dispatcher)


# Without reference counts, which are atomic and would cost more than the arithmetic, and without
# the glue for calls from Python, which takes longer to compile than most helpers do.
_INNER = {"_nrt": False, "no_cpython_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile with fused multiply-adds, and with NaN and infinity honoured."""
    return _compile(function, {"contract"}, _nrt=True)


def in_place(function: Function) -> Function:
    """Compile a loop that Python calls, and that neither makes nor returns an array."""
    return _compile(function, {"contract"}, _nrt=False)


def helper(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that makes no array."""
    return _compile(function, {"contract"}, **_INNER)


def reduction(function: Function) -> Function:
    """Compile a helper whose sums may be reordered, which lets it use vector registers."""
    return _compile(function, {"contract", "reassoc", "nsz"}, **_INNER)


def inlined(function: Function) -> Function:
    """Compile a small helper into its callers, so that their loops stay in one piece."""
    return _compile(function, {"contract"}, forceinline=True, **_INNER)


def spliced(function: Function) -> Function:
    """Paste a function into its caller's source.

    numba optimises all that a function calls afresh for each caller, so every layer between a
    sampler and the likelihood would add seconds of compilation.
    """
    return _compile(function, {"contract"}, inline="always", _nrt=True)


class _Watcher(event.Listener):
    """Counts our functions that are being compiled. Loading from the cache fires no event.

    The garbage collector rests meanwhile, or it would take a tenth of the time.
    """

    def __init__(self) -> None:
        self.depth = 0
        self.printed = self.was_collecting = False
        self.listeners: list[Callable[[], None]] = []

    def on_start(self, happening: Any) -> None:
        if self._is_ours(happening):
            if not self.depth:
                self.was_collecting = gc.isenabled()
                gc.disable()
            self.depth += 1
            if threading.current_thread() is threading.main_thread():
                announce_compilation()

    def on_end(self, happening: Any) -> None:
        if self._is_ours(happening):
            self.depth -= 1
            if not self.depth and self.was_collecting:
                gc.enable()

    @staticmethod
    def _is_ours(happening: Any) -> bool:
        return str(happening.data["dispatcher"].py_func.__module__).startswith("hawkes_lab.")


_watcher = _Watcher()
event.register("numba:compile", _watcher)


def is_compiling() -> bool:
    return _watcher.depth > 0


def announce_compilation() -> None:
    """Tell the user if the compiler is running. Call it from the thread that they wait on."""
    if not is_compiling():
        return
    if _watcher.listeners:
        _watcher.listeners[-1]()
    elif not _watcher.printed:
        _watcher.printed = True
        print(NOTICE, file=sys.stderr, flush=True)


@contextmanager
def on_compilation(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` in place of printing the notice."""
    _watcher.listeners.append(listener)
    try:
        yield
    finally:
        _watcher.listeners.remove(listener)
