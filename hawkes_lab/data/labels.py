"""Type labels: their order, and their integer codes."""

import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab import limits
from hawkes_lab.core.compilation import Ints
from hawkes_lab.data.columns import native
from hawkes_lab.errors import InputError, counted, listing, quoted

Name = str | int | float
Names = tuple[Name, ...]

UNNAMED: Names = (0,)  # the one type of events that were given no labels


def _plain(label: Any) -> Name:
    if isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, float) and label.is_integer():
        return int(label)
    return label if isinstance(label, str | int | float) else str(label)


def is_numeral(name: Name) -> bool:
    return isinstance(name, numbers.Real) or bool(re.fullmatch(r"-?\d+(\.\d+)?", str(name)))


def in_order(names: Iterable[Name]) -> Names:
    """Numbers by value, also when written as text, and then text."""

    def key(name: Name) -> tuple[int, float, str]:
        return (0, float(name), str(name)) if is_numeral(name) else (1, 0.0, str(name))

    return tuple(sorted(names, key=key))


def require_few_types(count: int) -> None:
    remedy = "Check that the types are labels, not times or identifiers, or group rare ones."
    limits.require_within(limits.TYPES, count, "types", remedy)


def checked_names(names: Any, keyword: str) -> Names:
    if isinstance(names, str | set) or not isinstance(names, Iterable):
        raise InputError(f"{keyword} must be a list of names, as in ['buy', 'sell'].")
    plain = tuple(_plain(name) for name in names)
    require_few_types(len(plain))
    if not plain or len({str(name) for name in plain}) < len(plain):
        raise InputError(f"{keyword} is [{quoted(plain)}]. Name each type exactly once.")
    return plain


def encode(labels: Any, type_names: Any, count: int) -> tuple[Ints, Names]:
    """Return each event's code, and the names that the codes index."""
    names = None if type_names is None else checked_names(type_names, "type_names")
    if labels is None:
        if names is not None and len(names) > 1 and count:
            raise InputError("type_names lists several types, so give types=, a label per event.")
        return np.zeros(count, dtype=np.int32), names or UNNAMED
    if isinstance(labels, str) or not hasattr(labels, "__len__") or len(labels) != count:
        size = f"{len(labels):,}" if isinstance(labels, list | np.ndarray | pd.Series) else "none"
        raise InputError(
            f"types needs one label for each of {counted(count, 'event')}: it has {size}."
        )
    try:
        column = pd.Series(native(labels))
        codes, distinct = pd.factorize(column)
    except (ValueError, TypeError):
        raise InputError(
            "types must be one flat list of labels, such as text or integers."
        ) from None
    require_few_types(len(distinct))
    if (codes < 0).any():
        where = np.flatnonzero(codes < 0)
        raise InputError(
            f"{counted(len(where), 'event')} have no type (positions {listing(where)}, from 0). "
            "Label them, for instance as 'unknown', or remove them."
        )
    found = [_plain(label) for label in distinct]
    if names is None and isinstance(column.dtype, pd.CategoricalDtype):
        names = checked_names(column.cat.categories, "types")
    names = names or checked_names(in_order(set(found)) or UNNAMED, "types")
    positions = positions_in(names, found)
    if positions is None:
        raise InputError(
            f"types holds {quoted(name for name in found if name not in names)}, which type_names "
            f"({quoted(names)}) lacks. Add to type_names, or leave it out."
        )
    return positions[codes], names


def positions_in(names: Names, found: Iterable[Name]) -> Ints | None:
    """Where each found name stands in `names`. Codes 0, 1, … with no names go by position."""
    found = list(found)
    index = {str(name): position for position, name in enumerate(names)}
    if all(str(name) in index for name in found):
        return np.array([index[str(name)] for name in found], dtype=np.int32)
    are_codes = all(isinstance(name, int) and 0 <= name < len(names) for name in found)
    if are_codes and not any(isinstance(name, int) for name in names):
        return np.array(found, dtype=np.int32)
    return None
