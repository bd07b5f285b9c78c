"""What a user adds to a tracker, as checked events on its clock."""

import datetime
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.data import clock, labels
from hawkes_lab.data.events import Events
from hawkes_lab.data.mark_columns import mark_columns
from hawkes_lab.data.pooled import align
from hawkes_lab.errors import InputError, counted, finite_number, quoted, suggestion
from hawkes_lab.model.parts import Parts

_LEAST_EPOCH = 1e9  # the year 2001, in seconds
_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:\d\d)?")


def quick_number(time: Any, window: Events) -> float | None:
    """One ordinary time as `clock` would give it, but sooner. It is None for any other."""
    if isinstance(time, float) or (type(time) in (int, np.int64) and abs(time) < 2**53):
        return float(time)
    is_stamp = isinstance(time, datetime.datetime | np.datetime64)
    if window.origin is None or not (is_stamp or (type(time) is str and _ISO.fullmatch(time))):
        return None
    try:
        stamp = pd.Timestamp(time)
        if stamp is pd.NaT or (stamp.tzinfo is None) != (window.origin.tzinfo is None):
            return None
        (seconds, nanos), zero = divmod(stamp.value, 10**9), divmod(window.origin.value, 10**9)
    except (ValueError, OverflowError):
        return None
    return ((seconds - zero[0]) * 1e9 + (nanos - zero[1])) / clock.NANOSECONDS[str(window.unit)]


def fields_of(item: Any) -> dict[str, Any] | None:
    """The cells of a table's row by name, or None for what is no row."""
    if isinstance(item, tuple) and {"time", "Index"} & set(names := getattr(item, "_fields", ())):
        return {name: cell for name, cell in zip(names, item, strict=True) if name != "Index"}
    if isinstance(item, np.void) and item.dtype.names:
        return {name: item[name] for name in item.dtype.names}
    if isinstance(item, pd.Series) and item.index.inferred_type == "string":
        is_of_times = item.name == "time" or item.dtype.kind in "mM"
        return None if is_of_times else item.to_dict()
    return None


def require_times(time: Any) -> None:
    if isinstance(time, Mapping | Iterator):
        raise InputError(f"time is a {type(time).__name__}. Give one time, or an array of them.")
    if (fields := fields_of(time)) is not None:
        raise InputError(
            f"time is a row with {quoted(fields)}. Give its time, type and marks apart, or if "
            "these are all times, give them as a list."
        )


def require_no_epoch(times: Any, last: float, window: Events) -> None:
    """For a leap of many years, after which every true time would be refused as late."""
    when = clock.describe_time(last, window.origin, window.unit)  # or it is beyond the calendar
    if last < _LEAST_EPOCH or isinstance(times, Events):
        return
    if clock.as_column(times if _is_column(times) else [times]).dtype.kind in "iuf":
        raise InputError(
            f"the number {last:.10g} stands for {when} on the tracker's clock, which counts from "
            f"{window.origin}. If it counts from 1970, give pd.Timestamp(time, unit='s') or the "
            "like, with tz='UTC' if the clock has a zone."
        )


def dated(window: Events, times: Any) -> Events:
    """A window with no clock yet takes that of the first times, if they have dates."""
    if isinstance(times, Events):
        return window._replace(origin=times.origin, unit=window.unit or times.unit)
    column = clock.as_column(times if _is_column(times) else [times])
    if not isinstance(column, pd.DatetimeIndex) or not len(column) or column.hasnans:
        return window
    return window._replace(origin=column.min(), unit=window.unit or "s")


def _codes(types: Any, names: labels.Names, count: int) -> np.ndarray:
    if types is None:
        if len(names) > 1 and count:
            raise InputError(f"the model has the types {quoted(names)}. Say which with type=.")
        return np.zeros(count, np.int32)
    codes, found = labels.encode(types if _is_column(types) else [types] * count, None, count)
    present, codes = np.unique(codes, return_inverse=True)
    found = tuple(found[code] for code in present)
    if (positions := labels.positions_in(names, found)) is None:
        strange = next(name for name in found if str(name) not in map(str, names))
        advice = "Name the model's with types=." if names == labels.UNNAMED else ""
        raise InputError(
            f"the model has no type {strange!r}. {advice or suggestion(strange, names)}"
        )
    return positions[codes]


def _is_column(values: Any) -> bool:
    is_sized = hasattr(values, "__len__") and getattr(values, "ndim", 1) > 0
    return is_sized and not isinstance(values, str | bytes)


def _on_clock(given: Events, window: Events) -> Events:
    if given.latest is not None:
        raise InputError("a tracker needs exact times, and these are rounded. Use .jitter().")
    given = align([window, given._plain()._replace(history=None)], window.type_names)[1]
    if given.origin is None or given.origin == window.origin:
        return given
    shift = clock.to_number(given.origin, window.origin, window.unit, "the events' origin")
    moved = {name: getattr(given, name) + shift for name in ("times", "start", "end")}
    return given._replace(**moved, origin=window.origin)


def arrived(model: Parts, window: Events, time: Any, types: Any, marks: Any) -> Events:
    """In the order given. Their window runs from the first to the last, or is that of `Events`."""
    if isinstance(time, Events):
        if types is not None or marks is not None:
            raise InputError("Events bring their own types and marks. Leave out type and marks.")
        return _on_clock(time, window)
    if isinstance(time, int) and not isinstance(time, bool):
        finite_number("time", time)
    is_one = not _is_column(time)
    column = clock.as_column([time] if is_one else time)
    times = clock.to_numbers(column, window.origin, window.unit)
    if column.dtype.kind in "iu" and np.abs(times).max(initial=0) > 2**53:
        raise InputError(
            "these integer times are too large for a float to tell apart. If they are epoch "
            "nanoseconds, give np.datetime64(time, 'ns')."
        )
    part = model.impact or model.marks
    if isinstance(marks, pd.Series) and is_one:
        marks = marks.to_dict()
    elif marks is not None and not isinstance(marks, Mapping | pd.DataFrame) and part is not None:
        marks = {part.mark: marks} if isinstance(part.mark, str) else marks
    if is_one and isinstance(marks, Mapping):
        marks = {name: [value] for name, value in marks.items()}
    if _is_column(types) and len(types) != times.size:
        raise InputError(f"type has {len(types):,} labels for {counted(times.size, 'time')}.")
    codes = _codes(types, window.type_names, times.size)
    return window._replace(
        times=times,
        types=codes,
        _marks=mark_columns(marks, times.size, codes),
        start=float(times.min(initial=np.inf)),
        end=float(times.max(initial=-np.inf)),
    )
