"""What a task finds wherever it runs."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from hawkes_lab.core.compilation import Flag

Shared = TypeVar("Shared")
Value = TypeVar("Value")


class Stopped(Exception):
    """The run was told to stop."""


class Site(Generic[Shared]):
    """One process's copy of what a run's tasks share, and what they have derived from it.

    A task is a picklable function of a site and an item. It may run anywhere, and more than once,
    so all that it learns goes into its result.
    """

    def __init__(self, build: Callable[[], Shared], stop: Flag) -> None:
        self.stop, self._build = stop, build
        self._kept: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    @property
    def shared(self) -> Shared:
        return self.kept(None, self._build)

    def kept(self, key: Hashable, build: Callable[[], Value]) -> Value:
        """The result of `build`, which runs once in each process and must give the same in all."""
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._kept:
                self._kept[key] = build()
        return self._kept[key]
