"""The kinds of value that a saved file may hold, by name.

Their names and fields are the file format. Loading looks a name up here, and never imports code.
"""

from typing import Any, TypeVar

Kind = TypeVar("Kind", bound=type)

USERS = "user."  # before the name of a user's class, which no later kind of ours can then take

_kinds: dict[str, Any] = {}
_names: dict[type, str] = {}


def saved_as(name: str, kind: Kind) -> Kind:
    _kinds[name] = kind
    _names.setdefault(kind, name)
    return kind


def saved(kind: Kind) -> Kind:
    """Let a class be saved under its own name. The package's `Frozen` classes all are."""
    return saved_as(kind.__name__, kind)


def kind_named(name: str) -> Any:
    """The class, or None."""
    return _kinds.get(name)


def name_of(kind: type) -> str | None:
    return _names.get(kind)
