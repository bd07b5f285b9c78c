"""Reading the marks that a model names, as rows of numbers."""

from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, one_of

MarkName = str | tuple[str, ...] | None  # one column, several that form a vector, or any vector
DEFAULT_VECTOR = "x"


def checked_name(mark: Any) -> str:
    if not isinstance(mark, str):
        raise InputError(f"the mark is {mark!r}. Give the name of one, as in 'mag'.")
    return mark


def vector_name(mark: Any) -> MarkName:
    if isinstance(mark, list | tuple) and mark:
        return tuple(map(checked_name, mark))
    return None if mark is None else checked_name(mark)


def resolved_name(events: Events, mark: MarkName) -> str | tuple[str, ...]:
    if mark is not None:
        return mark
    vectors = [name for name, column in events.marks.items() if column.ndim == 2]
    numeric = tuple(name for name, column in events.marks.items() if column.dtype.kind == "f")
    if len(vectors) > 1:
        raise InputError(f"there are several vector marks. Name one, as in {vectors[0]!r}.")
    return vectors[0] if vectors else numeric or DEFAULT_VECTOR


def mark_rows(events: Events, mark: MarkName, as_vector: bool) -> Floats:
    """Of shape (events, width). Shorter vectors end in NaN."""
    found = resolved_name(events, mark)
    names, columns = (found,) if isinstance(found, str) else found, []
    for name in names:
        if not len(events) and name not in events.marks:
            return np.empty((0, len(names)))
        if not events.marks:
            raise InputError(
                f"the model needs the mark {name!r}, but the events have none. Add it with "
                "marks= when you make or read them."
            )
        columns.append(column := events.marks[one_of("mark", name, events.marks)])
        if column.dtype.kind != "f" or (column.ndim > 1 and (len(names) > 1 or not as_vector)):
            found_kind = "text" if column.dtype.kind != "f" else "vectors"
            raise InputError(f"the mark {name!r} holds {found_kind}. Name one that holds numbers.")
    return np.column_stack(columns)


def as_columns(mark: MarkName, rows: Floats, as_vector: bool) -> dict[str, np.ndarray]:
    """Undo `mark_rows`."""
    if isinstance(mark, tuple):
        return dict(zip(mark, rows.T, strict=True))
    return {mark or DEFAULT_VECTOR: rows if as_vector else rows[:, 0]}
