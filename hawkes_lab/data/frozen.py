"""Immutable values that hold arrays."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NoReturn, Self, TypeVar, get_origin

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.registry import saved

Value = TypeVar("Value")


def read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def same(left: Any, right: Any) -> bool:
    """Equality through arrays, mappings and sequences, with NaN equal to itself."""
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        left, right = np.asarray(left), np.asarray(right)
        return left.shape == right.shape and bool(
            np.all((left == right) | ((left != left) & (right != right)))
        )
    if isinstance(left, Mapping) and isinstance(right, Mapping):
        return left.keys() == right.keys() and all(same(left[key], right[key]) for key in left)
    if isinstance(left, list | tuple) and isinstance(right, list | tuple):
        return len(left) == len(right) and all(map(same, left, right))
    return bool(left == right)


def _lock(fields: Mapping[str, Any]) -> None:
    for value in fields.values():
        if isinstance(value, np.ndarray):
            read_only(value)
        elif isinstance(value, dict):
            _lock(value)


class Memo:
    """The last result of each of some kinds of work."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[Any, Any]] = {}

    def get(
        self, name: str, build: Callable[[], Value], key: Any = None, test: Any = same
    ) -> Value:
        """What `build` gives. It runs again only when that name is asked for with another `key`."""
        if (found := self._last.get(name)) is None or not test(found[0], key):
            self._last[name] = found = key, build()
        return found[1]


class Frozen:
    """A value whose annotated attributes are its state. Whatever else it holds is a cache."""

    _field_names: tuple[str, ...] = ()

    def __init_subclass__(cls) -> None:
        own = (
            name for name, kind in cls.__annotations__.items() if get_origin(kind) is not ClassVar
        )
        cls._field_names = (*cls._field_names, *own)
        if cls.__module__.startswith("hawkes_lab."):  # a user's class asks, by `extend.register`
            saved(cls)

    @cached_property
    def _memo(self) -> Memo:
        return Memo()

    def _set(self, **fields: Any) -> None:
        _lock(fields)
        self.__dict__.update(fields)

    @classmethod
    def _from_fields(cls, **fields: Any) -> Self:
        """Build from parts that are already checked."""
        value = object.__new__(cls)
        value._set(**fields)
        return value

    def _replace(self, **changes: Any) -> Self:
        return self._from_fields(**{**self.__getstate__(), **changes})

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._field_names}

    def _saved_fields(self) -> dict[str, Any]:
        """What a file holds of it. `_from_saved` takes them, from any release."""
        return self.__getstate__()

    @classmethod
    def _from_saved(cls, **fields: Any) -> Self:
        return cls._from_fields(**fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        kind = type(self).__name__
        raise AttributeError(f"{kind} is immutable: build a new one to change {name}.")

    def __eq__(self, other: Any) -> bool:
        return type(self) is type(other) and same(self.__getstate__(), other.__getstate__())

    def __hash__(self) -> int:
        plain = (v for v in self.__getstate__().values() if isinstance(v, str | int | float))
        return hash((type(self), *plain))
