"""The time axis: units, timestamps as numbers from an origin, and the default window."""

import contextlib
import datetime
import numbers
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.columns import native
from hawkes_lab.data.timestamps import instants, parse_timestamps
from hawkes_lab.errors import (
    InputError,
    counted,
    finite_number,
    listing,
    positive_number,
    suggestion,
    warn,
)

NANOSECONDS = {
    "ns": 1,
    "us": 10**3,
    "ms": 10**6,
    "s": 10**9,
    "min": 60 * 10**9,
    "hour": 3_600 * 10**9,
    "day": 86_400 * 10**9,
    "week": 604_800 * 10**9,
    "year": 31_557_600 * 10**9,  # 365.25 days
}
_SPELLINGS = {
    **{"nanosecond": "ns", "microsecond": "us", "µs": "us", "millisecond": "ms"},
    **{"second": "s", "sec": "s", "minute": "min", "h": "hour", "hr": "hour"},
    **{"d": "day", "w": "week", "y": "year", "yr": "year"},
}
_MEAN_GAPS_FROM_ZERO = 20
_DURATION = (datetime.timedelta, np.timedelta64)


class Axis(NamedTuple):
    """Times as numbers, in the order given, with their window."""

    times: Floats
    start: float
    end: float
    unit: str | None
    origin: pd.Timestamp | None


def unit_named(unit: Any) -> str:
    spelled = str(unit).strip().lower()
    for name in (spelled, spelled.removesuffix("s")):
        if _SPELLINGS.get(name, name) in NANOSECONDS:
            return _SPELLINGS.get(name, name)
    raise InputError(f"unknown unit {unit!r}. {suggestion(unit, NANOSECONDS)}")


def make_axis(values: Any, start: Any, end: Any, unit: str | None) -> Axis:
    unit = None if unit is None else unit_named(unit)
    column = as_column(values)
    if isinstance(column, pd.DatetimeIndex):
        axis = _dated_axis(column, start, end, unit or "s")
    elif column.size == 0 and any(_is_timestamp(bound) for bound in (start, end)):
        axis = _dated_axis(pd.DatetimeIndex([], tz=_timestamp(end or start).tz), start, end, unit)
    elif column.dtype.kind == "m":
        _require_present(np.isnat(column), "missing")
        unit = unit or "s"
        axis = _numeric_axis(in_unit(column, unit), start, end, unit)
    else:
        axis = _numeric_axis(column, start, end, unit)
    _require_inside(axis)
    return axis


def as_column(values: Any) -> np.ndarray | pd.DatetimeIndex:
    values = native(values)
    if isinstance(getattr(values, "dtype", None), pd.DatetimeTZDtype):
        return parse_timestamps(values)
    if isinstance(values, np.ma.MaskedArray):
        _require_present(np.ma.getmaskarray(values), "masked")
    if isinstance(values, str) or hasattr(values, "columns"):
        raise InputError("times must be one column. For a file or a table, use read_events.")
    try:
        column = np.asarray(values if hasattr(values, "__len__") else list(values))
    except (ValueError, TypeError):
        column = np.empty(())
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if column.ndim != 1 or (column.size and np.ndim(column[0])):
        raise InputError(
            "times must be one flat list of numbers or timestamps. For one array per type use "
            "Events.from_arrays, and for independent sequences a list of Events."
        )
    if column.dtype.kind in "iufm":
        return column
    if column.dtype.kind in "bc":
        raise InputError(f"times are of type {column.dtype}. Give real numbers or timestamps.")
    if column.dtype.kind != "M":
        _require_present(pd.isna(column), "missing")
        if column.size and all(isinstance(value, _DURATION) for value in column):
            return _durations(column)
        if column.size and all(isinstance(value, pd.Period) for value in column):
            column = np.array([native(pd.PeriodIndex([value]))[0] for value in column])
        with contextlib.suppress(ValueError, TypeError):
            return np.asarray(pd.to_numeric(column))
    return parse_timestamps(column)


def _durations(values: Any) -> np.ndarray:
    try:
        return pd.to_timedelta(values).to_numpy()
    except (ValueError, OverflowError):  # nanoseconds reach to 292 years
        return np.array([np.timedelta64(value, "us") for value in values])


def in_unit(durations: Any, unit: str) -> Any:
    """NumPy's durations as numbers. Its own division goes through a unit that may overflow."""
    name, count = np.datetime_data(durations.dtype)
    if name in ("Y", "M", "generic"):
        raise InputError(f"durations of type {durations.dtype} have no fixed length. Give days.")
    tick = count * (np.ones((), f"m8[{name}]") / np.timedelta64(1, "ns"))
    ticks = np.where(np.isnat(durations), np.nan, durations.view(np.int64))
    length = NANOSECONDS[unit]
    return ticks * (tick / length) if tick >= length else ticks / (length / tick)


def _require_present(absent: np.ndarray, what: str) -> None:
    if absent.any():
        where = np.flatnonzero(absent)
        raise InputError(
            f"{len(where):,} of {counted(absent.size, 'time')} are {what} "
            f"(positions {listing(where)}, from 0). Fix or remove those events."
        )


def starts_near_zero(first: float, last: float, count: int) -> bool:
    mean_gap = (last - first) / (count - 1) if last > first else first
    return 0 <= first <= _MEAN_GAPS_FROM_ZERO * mean_gap


def _numeric_axis(column: np.ndarray, start: Any, end: Any, unit: str | None) -> Axis:
    if _is_timestamp(start) or _is_timestamp(end):
        raise InputError("the times are plain numbers, so start and end must be numbers too.")
    start, end = (
        to_number(bound, None, unit, name) if isinstance(bound, _DURATION) else bound
        for name, bound in (("start", start), ("end", end))
    )
    if column.dtype.kind in "iu" and column.size and np.abs(column).max() > 2**53:
        shift = int(column.min() if start is None else finite_and_exact("start", start))
        warn(
            f"these integer times are too large for a float to tell apart, so they now count from "
            f'{shift}. If they are epoch nanoseconds, pass times.astype("datetime64[ns]").'
        )
        end = None if end is None else finite_and_exact("end", end) - shift
        wraps = column.dtype.kind == "u" or max(abs(shift), int(column.max()) - shift) >= 2**63
        column, start = column.astype(object if wraps else np.int64) - shift, 0
    times = column.astype(np.float64)
    _require_present(~np.isfinite(times), "NaN or infinite")
    if not times.size and end is None:
        raise InputError("there are no events to take the window from. Give start= and end=.")
    end = float(times.max()) if end is None else finite_number("end", end)
    if start is None and times.size:
        first = float(times.min())
        start = 0.0 if starts_near_zero(first, float(times.max()), times.size) else first
    return Axis(times, 0.0 if start is None else finite_number("start", start), end, unit, None)


def finite_and_exact(name: str, value: Any) -> int:
    finite_number(name, value)
    return int(value)


def _dated_axis(stamps: pd.DatetimeIndex, start: Any, end: Any, unit: str | None) -> Axis:
    unit = unit or "s"
    _require_present(np.asarray(stamps.isna()), "missing")
    if not len(stamps) and (start is None or end is None):
        raise InputError("there are no events to take the window from. Give start= and end=.")
    if any(isinstance(bound, (numbers.Real, *_DURATION)) for bound in (start, end)):
        raise InputError(
            "the times are timestamps, so start and end must be too, as in start='2024-01-31'."
        )
    years = instants(stamps)[[stamps.asi8.argmin(), stamps.asi8.argmax()] if len(stamps) else []]
    if any(not 1 <= year <= 9999 for year in years.astype("M8[Y]").view(np.int64) + 1970):
        raise InputError(
            f"the timestamps run from {years[0]} to {years[1]}, outside the years 1 to 9999. "
            "Check their unit, or give plain numbers."
        )
    origin = stamps.min() if start is None else _in_zone(start, stamps.tz)
    times = elapsed(stamps, origin, unit)
    last = float(times.max()) if end is None else to_number(end, origin, unit, "end")
    tick = NANOSECONDS[stamps.unit] / NANOSECONDS[unit]
    if times.size and np.spacing(times.max()) > tick:
        merged = len(np.unique(stamps.asi8)) - len(np.unique(times))
        if merged:
            warn(
                f"{counted(merged, 'timestamp')} lie too close to another for a float to tell them "
                "apart over so long a window, and now count as ties. Split the data into shorter "
                "sequences to keep them."
            )
    return Axis(times, 0.0, last, unit, origin)


def elapsed(stamps: pd.DatetimeIndex, origins: Any, unit: str) -> Floats:
    """Subtract as integers, whole seconds apart from fractions, so that nothing overflows."""

    def split(ticks: Any) -> tuple[np.ndarray, np.ndarray]:
        tick = NANOSECONDS[np.datetime_data(ticks.dtype)[0]]
        seconds, rest = np.divmod(ticks.view(np.int64), 10**9 // tick)
        return seconds, rest * tick

    seconds, nanos = split(instants(stamps))
    zero_seconds, zero_nanos = split(instants(origins) if np.ndim(origins) else origins.asm8)
    return ((seconds - zero_seconds) * 1e9 + (nanos - zero_nanos)) / NANOSECONDS[unit]


def _is_timestamp(value: Any) -> bool:
    return isinstance(value, str | datetime.date | np.datetime64)


def _timestamp(value: Any) -> pd.Timestamp:
    stamp = parse_timestamps(np.array([value], dtype=object))[0]
    if pd.isna(stamp):
        raise InputError(f"{value!r} is not a timestamp. Write it as '2024-01-31 13:30'.")
    return stamp


def _in_zone(value: Any, zone: datetime.tzinfo | None) -> pd.Timestamp:
    """A bound without a zone is read in the zone of the data."""
    stamp = _timestamp(value)
    if stamp.tz is None:
        return stamp.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    if zone is None:
        raise InputError(f"{value!r} has a time zone and the events have none. Leave it out.")
    return stamp.tz_convert(zone)


def to_number(value: Any, origin: pd.Timestamp | None, unit: str | None, name: str) -> float:
    """A number, or a timestamp or a duration as a number on the axis."""
    if isinstance(value, _DURATION):
        if unit is None:
            raise InputError(f"{name} is {value!r}, but these times have no unit. Give a number.")
        return finite_number(name, float(in_unit(as_column([value]), unit)[0]))
    if not _is_timestamp(value):
        return finite_number(name, value)
    if origin is None or unit is None:
        raise InputError(f"{name} is {value!r}, but these times are plain numbers. Give a number.")
    stamps = pd.DatetimeIndex(np.array([_in_zone(value, origin.tz).asm8]))
    return float(elapsed(stamps, origin, unit)[0])


def to_numbers(values: Any, origin: pd.Timestamp | None, unit: str | None) -> Floats:
    """Query times, as numbers or timestamps, as numbers on the axis."""
    column = as_column([values] if np.ndim(values) == 0 else values)
    if isinstance(column, pd.DatetimeIndex):
        if origin is not None and unit is not None and (column.tz is None) == (origin.tz is None):
            return elapsed(column, origin, unit)
        return np.array([to_number(stamp, origin, unit, "t") for stamp in column])
    _require_present(~np.isfinite(column), "NaN or infinite")
    if column.dtype.kind == "m":
        return np.array([to_number(duration, origin, unit, "t") for duration in column])
    return column.astype(np.float64)


def to_timestamps(times: Any, origin: pd.Timestamp, unit: str) -> pd.DatetimeIndex:
    """Numbers on the axis as timestamps, to the digits that a float holds."""
    nanoseconds = np.asarray(times, dtype=float) * NANOSECONDS[unit]
    reach = np.abs(nanoseconds[np.isfinite(nanoseconds)]).max(initial=0.0)
    if reach < 2**51 and 1700 < origin.year < 2200:
        return origin + pd.to_timedelta(np.round(nanoseconds).astype("timedelta64[ns]"))
    if reach > 1e5 * NANOSECONDS["year"]:
        raise InputError(
            f"a time of {reach / NANOSECONDS[unit]:.4g} in the unit {unit!r} lies beyond the "
            "calendar. Check the unit."
        )
    stamps = origin.as_unit("us").asm8 + np.round(nanoseconds / 1e3).astype("timedelta64[us]")
    # Over centuries a float loses microseconds, which would turn midnight into the day before.
    whole = (stamps + np.timedelta64(500, "us")).astype("M8[ms]")
    lost = np.timedelta64(int(reach * 2**-51 / 1e3), "us")
    index = pd.DatetimeIndex(np.where(np.abs(whole - stamps) <= lost, whole, stamps))
    return index if origin.tz is None else index.tz_localize("UTC").tz_convert(origin.tz)


def to_index(times: Any, origin: pd.Timestamp | None, unit: str | None, name: str) -> pd.Index:
    """Numbers on the axis as a table's index: timestamps, if the axis has dates."""
    dated = times if origin is None or unit is None else to_timestamps(times, origin, unit)
    return pd.Index(dated, name=name)


def to_duration(value: Any, unit: str | None, name: str) -> float:
    """A positive number, or a span such as "36h" or a `timedelta`, as a length on the axis."""
    if isinstance(value, str | datetime.timedelta | np.timedelta64):
        if unit is None:
            raise InputError(f"{name} is {value!r}, but these times have no unit. Give a number.")
        try:
            if isinstance(value, str) and not any(map(str.isalpha, value)):
                raise ValueError  # pandas would read a bare number as nanoseconds
            span = pd.Timedelta(value) if isinstance(value, str) else value
            value = to_number(span, None, unit, name)
        except (ValueError, OverflowError):
            raise InputError(f"{name} is {value!r}. Give a number, or a span like '36h'.") from None
    return positive_number(name, value)


def describe_time(time: float, origin: pd.Timestamp | None, unit: str | None) -> str:
    if origin is None or unit is None:
        return f"{time:.10g}"
    return str(to_timestamps([time], origin, unit)[0]).replace("000+", "+").removesuffix("+00:00")


def describe_duration(length: float, unit: str | None) -> str:
    """A length of time in words, in a finer unit if it is under one of its own."""
    if unit is not None and 0 < length < 1:
        nanoseconds = length * NANOSECONDS[unit]
        unit = max(
            (n for n in NANOSECONDS if NANOSECONDS[n] <= 1.0001 * nanoseconds),
            key=NANOSECONDS.__getitem__,
            default="ns",
        )
        length = nanoseconds / NANOSECONDS[unit]
    plural = "s" if unit in ("hour", "day", "week", "year") and f"{length:.4g}" != "1" else ""
    number = f"{length:,.0f}" if 1e4 <= length < 1e12 else f"{length:.4g}"
    return f"{number} {unit}{plural}" if unit else number


def _require_inside(axis: Axis) -> None:
    times, start, end, unit, origin = axis
    outside = int(np.count_nonzero((times < start) | (times > end)))
    if not outside and start <= end:
        return
    window = f"{describe_time(start, origin, unit)} to {describe_time(end, origin, unit)}"
    if start > end:
        raise InputError(f"the window runs backwards, from {window}. Put start before end.")
    first, last = (describe_time(time, origin, unit) for time in (times.min(), times.max()))
    raise InputError(
        f"{outside:,} of {counted(times.size, 'event')} lie outside the window {window}: they run "
        f"from {first} to {last}. Widen start and end, or leave them out and cut with "
        ".window(start, end)."
    )
