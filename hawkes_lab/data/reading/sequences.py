"""Splitting rows into sequences in bulk, since building each `Events` alone is slow."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Ints
from hawkes_lab.data import clock, labels, rounding
from hawkes_lab.data.events import Events
from hawkes_lab.data.reading.bounds import Bounds
from hawkes_lab.errors import InputError


def split(
    times: np.ndarray | pd.DatetimeIndex,
    types: pd.Categorical | None,
    marks: dict[str, np.ndarray],
    sequences: pd.Categorical,
    starts: Bounds | None,
    ends: Bounds | None,
    unit: str | None,
    type_names: Any,
    latest: Any = None,
) -> list[Events]:
    codes, names = labels.encode(types, type_names, len(times))
    dated = isinstance(times, pd.DatetimeIndex)
    ticks = times.asi8 if isinstance(times, pd.DatetimeIndex) else times
    order = np.lexsort((codes, ticks, sequences.codes))
    times, codes, latest = times[order], codes[order], None if latest is None else latest[order]
    marks = {name: column[order] for name, column in marks.items()}
    edges = np.searchsorted(sequences.codes[order], np.arange(len(sequences.categories) + 1))
    known = _dated_axes(times, edges, starts, ends, unit) if dated else iter(())
    blank = Events([], start=0, end=1, type_names=names)
    result, are_days = [], rounding.are_whole_days(times, latest)
    for number, label in enumerate(sequences.categories):
        rows = slice(edges[number], edges[number + 1])
        start, end = (None if bounds is None else bounds[number] for bounds in (starts, ends))
        try:
            axis = next(known, None) or clock.make_axis(times[rows], start, end, unit)
        except InputError as error:
            raise InputError(f"in sequence {label!r}, {error}") from None
        own_marks = {name: column[rows] for name, column in marks.items()}
        result.append(blank._replace(**axis._asdict(), types=codes[rows], _marks=own_marks))
        if latest is not None:
            own = rounding.latest_on(axis, latest[rows])
            result[-1] = rounding.bounded(result[-1], own, end is None, are_days)
    return result


def _dated_axes(
    stamps: pd.DatetimeIndex, edges: Ints, starts: Any, ends: Any, unit: str | None
) -> Iterator[clock.Axis | None]:
    """Each sequence's axis, or None where `make_axis` has something to decide or to say."""
    if not len(stamps):
        return
    unit = clock.unit_named(unit or "s")
    sizes = np.diff(edges)
    origins = stamps[np.minimum(edges[:-1], len(stamps) - 1)] if starts is None else starts
    times = clock.elapsed(stamps, origins.repeat(sizes), unit)
    lengths = clock.elapsed(stamps[edges[1:] - 1] if ends is None else ends, origins, unit)
    tick = clock.NANOSECONDS[stamps.unit] / clock.NANOSECONDS[unit]
    for low, high, origin, length in zip(edges, edges[1:], origins, lengths.tolist(), strict=False):
        own = times[low:high]
        inside = high > low and own[0] >= 0 and own[-1] <= length
        may_merge = inside and np.spacing(own[-1]) > tick and not np.diff(own).all()
        yield clock.Axis(own, 0.0, length, unit, origin) if inside and not may_merge else None
