"""Dates and cycles of the wall clock, as numbers on an event axis."""

import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data import clock
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.data.timestamps import instants
from hawkes_lab.errors import InputError, suggestion

_MOST_PIECES = 10_000_000
_MONDAY = pd.Timestamp("2001-01-01")


def calendar_period(period: float, span: float, unit: str | None) -> tuple[str, int] | None:
    """The day, week or year that a cycle seen over `span` goes into a few times, and how many.

    A daily pattern that is no sine wave may be strongest at 12 or 8 hours.
    """
    for name, most in (("day", 4), ("week", 3), ("year", 2)) if unit else ():
        length = clock.NANOSECONDS[name] / clock.NANOSECONDS[str(unit)]
        times = round(length / period)
        if 1 <= times <= most and abs(1 / period - times / length) * span < 1.5 < span / length:
            return name, times
    return None


class Instants(Frozen):
    """Rising times that were given as numbers, or as dates with or without a zone."""

    values: np.ndarray  # floats, or microseconds from 1970
    has_zone: bool

    @classmethod
    def of(cls, name: str, given: Any) -> "Instants":
        if given is None or isinstance(given, str) or not np.ndim(given) or not len(given):
            raise InputError(f"{name} is {given!r}. Give a list of numbers or dates.")
        column = clock.as_column(given)
        if isinstance(column, pd.DatetimeIndex):
            values, has_zone = (
                instants(column).astype("M8[us]").view(np.int64),
                column.tz is not None,
            )
        else:
            values, has_zone = column.astype(np.float64), False
        if not np.all(np.diff(values) > 0) or np.any(pd.isna(column)):
            raise InputError(
                f"{name} must rise, with none repeated or missing. Sort and check them."
            )
        return cls._from_fields(values=values, has_zone=has_zone)

    def __len__(self) -> int:
        return self.values.size

    def __repr__(self) -> str:
        return repr(list(map(str, self._dates)) if self.are_dates else self.values.tolist())

    @property
    def are_dates(self) -> bool:
        return self.values.dtype.kind == "i"

    @property
    def _dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.values.view("M8[us]"), tz="UTC" if self.has_zone else None)

    def clock_or(self, origin: Any, unit: str | None) -> tuple[Any, str | None]:
        """With no clock to go by, dates count in days from the first."""
        return (self._dates[0], "day") if self.are_dates and unit is None else (origin, unit)

    def numbers(self, origin: Any, unit: str | None) -> Floats:
        if not self.are_dates:
            return self.values
        if origin is None:
            raise InputError(
                "the baseline has dates, but the times are plain numbers. Use numbers."
            )
        key = origin, str(origin.tz), unit
        return self._memo.get("numbers", lambda: clock.to_numbers(self._dates, origin, unit), key)


def require_zone(zone: Any) -> None:
    if zone not in (known := zoneinfo.available_timezones()):
        advice = suggestion(zone, sorted(known))
        advice = advice if advice.startswith("Did") else "Give a name such as 'Europe/Paris'."
        raise InputError(f"unknown zone {zone!r}. {advice}")


def cycle(period: float, bins: int, start: float, end: float, phase: float) -> tuple[Floats, Ints]:
    """When each step begins, and its bin, for a cycle that is `phase` along at time 0."""
    width = period / bins
    first, last = np.floor((np.array([start, end]) + phase) / width) + np.array([-1, 2])
    limits.require_within(_MOST_PIECES, int(last - first), "steps of the cycle", "Use fewer bins.")
    steps = np.arange(int(first), int(last))
    cuts = steps * width - phase
    cuts -= 8 * np.spacing(np.abs(cuts) + period)  # an event on the hour belongs to that hour
    low, high = np.searchsorted(cuts, [start, end], side="right")
    return np.append(start, cuts[low:high]), steps[low - 1 : high] % bins


def on_the_wall(
    period: str, bins: int, start: float, end: float, origin: Any, unit: str, zone: str | None
) -> tuple[Floats, Ints]:
    """As `cycle`, for a day or a week of the local clock, through changes of daylight saving."""
    length = clock.NANOSECONDS[period] / clock.NANOSECONDS[unit]
    if origin is None:
        return cycle(length, bins, start, end, 0.0)
    if origin.tz is not None:
        origin = origin.tz_convert(zone or origin.tz)
    tick, whole = (
        pd.Timedelta(clock.NANOSECONDS[unit], "ns"),
        pd.Timedelta(clock.NANOSECONDS[period]),
    )
    phase = (origin.tz_localize(None) - _MONDAY.as_unit("s")) % whole / tick
    changes = [(start, 0.0)] if origin.tz is None else _offsets(start, end, origin, unit)
    stops = [*(np.nextafter(time, -np.inf) for time, _ in changes[1:]), end]
    parts = [
        cycle(length, bins, time, stop, phase + shift)
        for (time, shift), stop in zip(changes, stops, strict=True)
    ]
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def by_year(
    bins: int, start: float, end: float, origin: Any, unit: str, zone: str | None
) -> tuple[Floats, Ints]:
    """As `cycle`, for equal parts of each calendar year. Twelve are its months."""
    if origin is None:
        return cycle(clock.NANOSECONDS["year"] / clock.NANOSECONDS[unit], bins, start, end, 0.0)
    stamps = clock.to_timestamps(np.array([start, end]), origin, unit)
    years = np.arange(max(stamps[0].year - 1, 1), min(stamps[1].year + 3, 10_000)) - 1970
    limits.require_within(_MOST_PIECES, years.size * bins, "steps of the cycle", "Use fewer bins.")
    firsts = years.astype("M8[Y]")
    dates = np.arange(firsts[0], firsts[-1], dtype="M8[M]") if bins == 12 else firsts
    walls = pd.DatetimeIndex(dates.astype("M8[s]"))
    if origin.tz is not None:
        walls = walls.tz_localize(zone or origin.tz, np.ones(len(walls), bool), "shift_forward")
    cuts = clock.to_numbers(walls, origin, unit)
    if bins != 12:
        cuts = np.interp(np.arange((cuts.size - 1) * bins) / bins, np.arange(cuts.size), cuts)
    cuts = cuts - 8 * np.spacing(np.abs(cuts).max())
    low, high = np.searchsorted(cuts, [start, end], side="right")
    return np.append(start, cuts[low:high]), np.arange(low - 1, high) % bins


def _offsets(start: float, end: float, origin: Any, unit: str) -> list[tuple[float, float]]:
    """From which times the wall clock runs how far ahead of where it was at the origin."""

    def ahead(stamps: pd.DatetimeIndex) -> Floats:
        shifts = stamps.tz_localize(None) - stamps.tz_convert(None) - origin.utcoffset()
        return shifts.total_seconds().to_numpy() * 1e9 / clock.NANOSECONDS[unit]

    days = (end - start) * clock.NANOSECONDS[unit] / clock.NANOSECONDS["day"]
    limits.require_within(_MOST_PIECES, int(days), "days", "Take a shorter window.")
    stamps = clock.to_timestamps(np.linspace(start, end, int(days) + 2), origin, unit)
    shifts = ahead(stamps)
    changes = [(start, float(shifts[0]))]
    for k in np.flatnonzero(np.diff(shifts)):
        first = stamps[k].tz_convert("UTC").floor("min")
        minutes = pd.date_range(first, periods=1_443, freq="min").tz_convert(origin.tz)
        change = minutes[[int(np.argmax(ahead(minutes) != shifts[k]))]]
        time = float(clock.to_numbers(change, origin, unit)[0])
        changes.append((min(max(time, np.nextafter(start, np.inf)), end), float(shifts[k + 1])))
    return changes
