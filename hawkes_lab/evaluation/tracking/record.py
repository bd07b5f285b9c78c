"""`Record`: the events that a tracker keeps, in arrays that grow at the end and shrink in front."""

from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.events import Events, time_order
from hawkes_lab.errors import InputError, quoted
from hawkes_lab.model.tracking.supports import Past

Columns = dict[str, np.ndarray]
_LEAST_ROOM = 256


def _blank(rows: int, like: np.ndarray) -> np.ndarray:
    """Text is held as objects, so that a longer word is not cut short."""
    if like.dtype.kind in "UO":
        return np.full(rows, "", dtype=object)
    return np.full((rows, *like.shape[1:]), np.nan)


def _kind(column: np.ndarray) -> str:
    return "text" if column.dtype.kind in "UO" else "vectors" if column.ndim > 1 else "numbers"


class Record:
    """Rows are numbered from the first event that there ever was, and sorted by time.

    Those before `first_fitted` were the history's own history, and those from `first_added` on were
    added. `window` has the clock, the types, and the span that the history was observed in.
    """

    def __init__(self, history: Events, weights: Floats) -> None:
        whole = history.with_history()
        self.window = whole._take(np.empty(0, int))._replace(
            start=history.start, _marks={}, region=None
        )
        self.anchor = history.anchor  # or once events are dropped, the time of the last of those
        self.first_fitted, self.first_added = history.history_size, len(whole)
        self.dropped, self.size = 0, len(whole)
        self.times, self.types = np.array(whole.times), whole.types.astype(np.int64)
        self.weights = np.array(weights[:, None])
        self.marks: Columns = {
            name: column.astype(object if column.dtype.kind == "U" else float)
            for name, column in whole.marks.items()
        }

    @property
    def end(self) -> int:
        return self.dropped + self.size

    def between(self, first: int, last: int) -> Past:
        rows = slice(first - self.dropped, last - self.dropped)
        return self.times[rows], self.types[rows], self.weights[rows]

    def row_after(self, time: float) -> int:
        return self.dropped + int(self.times[: self.size].searchsorted(time, "right"))

    def _move(self, first: int, room: int) -> None:
        """To new arrays, which begin at the place `first`."""

        def moved(column: np.ndarray) -> np.ndarray:
            fresh = np.empty((room, *column.shape[1:]), column.dtype)
            fresh[: self.size - first] = column[first : self.size]
            return fresh

        columns = moved(self.times), moved(self.types), moved(self.weights)
        self.marks = {name: moved(column) for name, column in self.marks.items()}
        self.times, self.types, self.weights = columns
        self.dropped, self.size = self.dropped + first, self.size - first

    def make_room(self, count: int) -> None:
        if self.size + count > self.times.size:
            self._move(0, max(self.size + count, self.size * 3 // 2) + _LEAST_ROOM)

    def drop_before(self, row: int) -> None:
        if (first := row - self.dropped) > 0:
            self.anchor = float(self.times[first - 1])
            self._move(first, 2 * (self.size - first) + _LEAST_ROOM)

    def require_like_others(self, marks: Columns) -> None:
        """The first addition settles which marks there are."""
        if self.end > self.first_added and marks.keys() != self.marks.keys():
            raise InputError(
                f"these marks are [{quoted(marks)}], and those of the events so far are "
                f"[{quoted(self.marks)}]. Give every event the same marks."
            )
        for name in marks.keys() & self.marks.keys() if self.end else ():
            if _kind(marks[name]) != _kind(self.marks[name]):
                raise InputError(
                    f"the mark {name!r} holds {_kind(marks[name])} here, and so far it has held "
                    f"{_kind(self.marks[name])}. Give it in the same form."
                )

    def insert(self, times: Floats, types: Ints, weights: Floats, marks: Columns) -> int:
        """Put checked events in their places, and return the first row that changed."""
        self.make_room(times.size)
        first = self.row_after(times.min()) - self.dropped
        new, changed = (
            slice(self.size, self.size + times.size),
            slice(first, self.size + times.size),
        )
        self.times[new], self.types[new], self.weights[new, 0] = times, types, weights
        own = self.marks if self.end else {}
        self.marks = {
            name: own[name] if name in own else _blank(self.times.size, column)
            for name, column in marks.items()
        }
        for name, column in marks.items():
            if column.ndim > 1:  # types may differ in the length of their vectors
                width = max(column.shape[1], self.marks[name].shape[1])
                column, self.marks[name] = (
                    _widened(column, width),
                    _widened(self.marks[name], width),
                )
            self.marks[name][new] = column
        if np.any(np.diff(self.times[changed]) < 0):
            order = first + np.argsort(self.times[changed], kind="stable")
            for column in (self.times, self.types, self.weights, *self.marks.values()):
                column[changed] = column[order]
        self.size += times.size
        return self.dropped + first

    def part(self, first: int, last: int, start: float, end: float) -> Events:
        """Those rows as they stand, in which ties may be out of the order of their types."""
        rows = slice(first - self.dropped, last - self.dropped)
        marks = {
            name: column[rows].astype(str if column.dtype == object else float)
            for name, column in self.marks.items()
        }
        times, types = self.times[rows].copy(), self.types[rows].astype(np.int32)
        return self.window._replace(times=times, types=types, _marks=marks, start=start, end=end)

    def events(self, first: int, start: float, end: float) -> Events:
        """The rows from `first` on, which began at `start`, with those before them as history."""
        if first <= self.dropped and (self.dropped or start == self.anchor):
            return _in_order(self.part(self.dropped, self.end, max(start, self.anchor), end))
        history = _in_order(self.part(self.dropped, first, self.anchor, start))
        return _in_order(self.part(first, self.end, start, end))._replace(history=history)

    def __getstate__(self) -> dict[str, Any]:
        columns = {name: getattr(self, name)[: self.size] for name in ("times", "types", "weights")}
        marks = dict(self.part(self.dropped, self.end, 0.0, 0.0).marks)
        return vars(self) | {name: own.copy() for name, own in columns.items()} | {"marks": marks}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.marks = {
            k: v.astype(object) if _kind(v) == "text" else v for k, v in self.marks.items()
        }
        self._move(0, self.size + _LEAST_ROOM)
        forms = [(own.dtype, own.shape[1:]) for own in (self.times, self.types, self.weights)]
        has_types = np.isin(self.types[: self.size], range(len(self.window.type_names))).all()
        if not has_types or forms != [(float, ()), (np.int64, ()), (float, (1,))]:
            raise ValueError("the tracker's events are not in their form")


def _widened(vectors: Floats, width: int) -> Floats:
    extra = width - vectors.shape[1]
    return np.pad(vectors, [(0, 0), (0, extra)], constant_values=np.nan) if extra else vectors


def _in_order(events: Events) -> Events:
    return events._take(time_order(events.times, events.types))
