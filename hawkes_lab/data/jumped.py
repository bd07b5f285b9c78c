"""Events that carry the size of their jumps, and the checks on those that a user gives."""

from typing import Any, Self

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data import labels
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, counted, listing, one_of, quoted, warn


class JumpedEvents(Events):
    _jumps: Floats | None = None  # (history and window, target); None where jumps are constant

    def _take(self, rows: slice | Ints) -> Self:
        """The jumps of earlier events stay, since those become the history."""
        assert isinstance(rows, slice)
        if self._jumps is None:
            return super()._take(rows)
        last = len(self._jumps) - len(self) + rows.indices(len(self))[1]
        return super()._take(rows)._replace(_jumps=self._jumps[:last])

    def renamed(self, names: labels.Names, positions: Ints) -> Self:
        renamed = super().renamed(names, positions)
        if self._jumps is None or renamed is self:
            return renamed
        jumps = np.zeros((len(self._jumps), len(names)))
        jumps[:, positions] = self._jumps
        return renamed._replace(_jumps=jumps)


def jumps_of(events: Events) -> Floats | None:
    return events._jumps if isinstance(events, JumpedEvents) else None


def with_jumps(events: Events, jumps: Floats) -> JumpedEvents:
    return JumpedEvents._from_fields(**events._plain().__getstate__(), _jumps=jumps)


def names_marks(jumps: Any) -> bool:
    listed = isinstance(jumps, list | tuple) and bool(jumps)
    return isinstance(jumps, str) or (listed and all(isinstance(name, str) for name in jumps))


def as_array(given: Any, events: Events) -> Any:
    """Jumps from marks or a labelled table, in the order of the events and their types."""
    if names_marks(given):
        marks, names = events.with_history().marks, [given] if isinstance(given, str) else given
        if not marks:
            raise InputError(
                f"jumps names the mark {names[0]!r}, but the events have no marks. Add it."
            )
        return np.stack([marks[one_of("mark", name, marks)] for name in names], axis=1)
    if getattr(events, "_were_reordered", False):
        warn(
            "the events were given out of order and sorted, and jumps is taken in the sorted "
            "order. To keep each with its event, add them as marks and give jumps= their names."
        )
    if isinstance(given, pd.DataFrame) and given.shape[1] > 1:
        columns, names = list(map(str, given.columns)), list(map(str, events.type_names))
        if sorted(columns) == sorted(names):
            return given.to_numpy()[:, [columns.index(name) for name in names]]
        if not isinstance(given.columns, pd.RangeIndex):
            raise InputError(
                f"the columns of jumps ({quoted(columns)}) are not the types ({quoted(names)}). "
                "Rename them, or give an array with its columns in that order."
            )
    own = jumps_of(events)
    if own is not None and isinstance(given, np.ndarray):  # a simulation's own, less its history's
        inside = own[len(own) - len(events) :]
        if np.array_equal(given, inside) or np.array_equal(given, inside.ravel()):
            return own
    return given


def checked_jumps(given: Any, events: Events, targets: int, one_for_all: bool) -> Floats:
    """A private (events, targets) copy. If `one_for_all`, a single column stands for all."""
    try:
        jumps = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            "jumps must be the observed sizes, as numbers or as the names of marks."
        ) from None
    shape, rows = jumps.shape, len(events) + events.history_size
    if jumps.ndim == 1 or not jumps.size:
        jumps = jumps.reshape(jumps.size, 1)
    if jumps.ndim == 2 and jumps.shape[1] == 1 and (one_for_all or not rows):
        jumps = np.repeat(jumps, targets, axis=1)
    if jumps.shape != (rows, targets):
        history = f", the {len(events.history):,} of the history first" if events.history else ""
        raise InputError(
            f"jumps has shape {shape}. Give ({rows}, {targets}): a row for each event in time "
            f"order{history}, and a column for each type that it excites."
        )
    if (bad := np.flatnonzero(~np.all(np.isfinite(jumps) & (jumps > 0), axis=1))).size:
        raise InputError(
            f"jumps is not a finite number above 0 for {counted(bad.size, 'event')} (rows "
            f"{listing(bad)}, from 0). Random jumps are always positive: correct them."
        )
    return jumps
