"""The kinds of value that a saved file may hold, by name.

Their names and fields are the file format. Loading looks a name up here, and never imports code.
"""

from typing import Any, TypeVar

Kind = TypeVar("Kind", bound=type)

_kinds: dict[str, Any] = {}


def saved_as(name: str, kind: Kind) -> Kind:
    _kinds[name] = kind
    return kind


def saved(kind: Kind) -> Kind:
    """Let a class be saved under its own name. The package's `Frozen` classes all are."""
    return saved_as(kind.__name__, kind)


def kind_named(name: str) -> Any:
    """The class, or None."""
    return _kinds.get(name)
