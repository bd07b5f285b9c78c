"""Warnings for wall-clock times that sorting would put in the wrong order."""

import contextlib
import re

import numpy as np
import pandas as pd

from hawkes_lab.data import clock
from hawkes_lab.data.reading.table import Table, name_key
from hawkes_lab.data.reading.times.kinds import holds_clock_times, holds_timestamps, sample
from hawkes_lab.errors import InputError, warn

_SAMPLE = 10_000
_ENOUGH_TO_TELL = 12
_ZONE = r"(UTC|GMT)?[+-][01]\d:?(00|30|45)|UTC|GMT|JST|[ECMP][SD]T|[WCE]ES?T|[A-Z][a-z]+/[A-Z]\w+"
_SUNDAY = 6
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)


def warn_if_clocks_went_back(stamps: pd.DatetimeIndex, table: Table) -> None:
    """Rows in order, but for one step back of under an hour on the night that clocks change."""
    if stamps.tz is not None or (np.diff(stamps.asi8) >= 0).all():
        return
    steps = np.diff(clock.elapsed(stamps, stamps[0], "hour"))
    steps *= np.sign(np.sign(steps).sum())
    rows = np.flatnonzero((steps < 0) & (steps > -1)) + 1
    when = stamps[rows]
    at_a_change = (
        (when.day_of_week == _SUNDAY) & (when.hour <= 3) & when.month.isin(_MONTHS_OF_CHANGE)
    )
    if len(rows) and at_a_change.all() and when.normalize().is_unique:
        warn(
            f"the times in {table.title} step back ({table.locate(rows)}) as clocks do when "
            "daylight saving ends, and sorting mixes the two hours. Pass timezone=, such as "
            "'America/New_York', to keep them apart."
        )


def warn_if_zones_are_apart(stamps: pd.DatetimeIndex, table: Table, columns: list[int]) -> None:
    """Wall-clock times of several zones, with each row's zone in a column of its own."""
    for index, name in enumerate(table.names if stamps.tz is None else ()):
        named = re.fullmatch("tz|timezone|(utc|gmt|tz)offset", name_key(name))
        if named or index == columns[-1] + 1:
            cells = sample(table, index)
            zoned = cells and all(re.fullmatch(_ZONE, cell) for cell in cells)
            if zoned and len(table.text(index).unique()) > 1:
                names = [table.names[i] for i in (*columns, index)]
                warn(
                    f"{table.describe(index)} holds several time zones, but the times were read "
                    f"as on one clock. Pass time={names!r} to use them."
                )


def warn_if_numbers_are_clock_digits(values: np.ndarray, table: Table, index: int) -> None:
    """93059 and 93100 may be a second apart. Plain numbers would also show 93060 to 93099."""
    values = values[:: 1 + len(values) // _SAMPLE]
    for digits in (0, 3, 6, 9) if len(values) else ():
        if values.min() // 10**digits >= 10**4 and values.max() // 10**digits < 240_000:
            minutes, seconds = np.divmod(values // 10**digits, 100)
            varied = min(np.unique(minutes).size, np.unique(seconds).size) >= _ENOUGH_TO_TELL
            if varied and seconds.max() < 60 and (minutes % 100).max() < 60:
                fraction = "%f" if digits else ".%f" if (values % 1).any() else ""
                warn(
                    f"{table.describe(index)} looks like times of day written as 093000, but was "
                    f"kept as plain numbers. Pass time_format='%H%M%S{fraction}' to read it so, or "
                    "epoch=False to confirm plain numbers."
                )


def warn_if_named_in_another_unit(table: Table, index: int, unit: str | None) -> None:
    """`unit` converts timestamps, but only labels plain numbers."""
    word = re.search(r"[\s_(\[]([a-zµ]+)[)\]]?$", str(table.names[index]).lower())
    if unit is None or word is None:
        return
    with contextlib.suppress(InputError):
        if (named := clock.unit_named(word[1])) != clock.unit_named(unit):
            warn(
                f"{table.describe(index)} seems to count in {named!r}, and unit={unit!r} labels "
                f"plain numbers without converting them. Pass unit={named!r}, or rescale them."
            )


def warn_if_dates_are_missing(
    times: np.ndarray, table: Table, index: int, unit: str | None
) -> None:
    """Times of day fold several days onto one."""
    if not holds_clock_times(table, index):
        return
    day = clock.NANOSECONDS["day"] / clock.NANOSECONDS[clock.unit_named(unit or "s")]
    if np.max(times, initial=0) > day:
        return
    name = table.names[index]
    for other, date in enumerate(table.names):
        if holds_timestamps(table, other) and len(table.text(other).unique()) > 1:
            warn(
                f"{table.describe(index)} holds times of day, so all events fall on one day. For "
                f"their dates pass time=[{date!r}, {name!r}], or sequence={date!r}."
            )
            return
    steps = np.diff(times)
    steps *= np.sign(np.sign(steps).sum())
    if len(rows := np.flatnonzero(steps < -day / 2) + 1):
        warn(
            f"{table.describe(index)} holds times of day that seem to pass midnight "
            f"({table.locate(rows)}), but all events fall on one day. Add the dates."
        )
