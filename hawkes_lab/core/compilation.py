"""How loops are compiled, and how the user learns that the compiler is at work."""

import gc
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import event
from numpy.typing import NDArray

from hawkes_lab.core.backend import Dispatcher
from hawkes_lab.core.cache import CodeCache, source_digest

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Flag = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

NOTICE = "Hawkes Lab is compiling. That takes some seconds, once for each kind of model or fit."


def new_flag() -> Flag:
    """A stop signal that a compiled loop can read while another thread sets it."""
    return np.zeros(1, dtype=np.bool_)


def _compile(
    function: Function,
    merged: bool = False,
    reorders: bool = False,
    basic: bool = False,
    **options: Any,
) -> Function:
    fastmath = {"contract", "reassoc", "nsz"} if reorders else {"contract"}
    options.update(nogil=True, error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True)
    version = "" if merged else source_digest(function.__module__)
    dispatcher: Any = Dispatcher(function, version, merged, basic, **options)
    if not merged:
        dispatcher._cache = CodeCache(dispatcher)
    return cast(Function, dispatcher)


# Without reference counts, which are atomic and would cost more than the arithmetic, and without
# the glue for calls from Python, which takes longer to compile than most helpers do.
_INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile with fused multiply-adds, and with NaN and infinity honoured."""
    return _compile(function, _nrt=True)


def in_place(function: Function) -> Function:
    """Compile a loop that Python calls, and that makes no array but `scratch`."""
    return _compile(function, _nrt=False)


def basic(function: Function) -> Function:
    """`in_place` for the loops of a first simulation, which use only numbers, indexing and `math`.

    That spares loading the rest of numba, which takes as long as compiling them does.
    """
    return _compile(function, basic=True, _nrt=False)


def helper(function: Function) -> Function:
    """Compile into its callers a function that only compiled code calls."""
    return _compile(function, merged=True, **_INNER)


def inlined(function: Function) -> Function:
    """Compile a small helper whose callers' loops must stay in one piece."""
    return _compile(function, merged=True, forceinline=True, **_INNER)


def apart(function: Function) -> Function:
    """Compile a long or much used helper once, for all its callers."""
    return _compile(function, **_INNER)


def reduction(function: Function) -> Function:
    """Compile apart a helper whose sums may be reordered, which lets it use vector registers."""
    return _compile(function, reorders=True, **_INNER)


def short_reduction(function: Function) -> Function:
    """The same for a few terms, where a call would cost more than the sum."""
    return _compile(function, merged=True, reorders=True, **_INNER)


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
