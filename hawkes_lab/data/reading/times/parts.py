"""One timestamp from several columns. Each goes by its name, else by its values and its place."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_lab.data import clock, timestamps
from hawkes_lab.data.reading.numerals import as_floats, plain_numerals
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table
from hawkes_lab.data.reading.times import kinds
from hawkes_lab.data.reading.times.naming import PART_NAMES, part_named
from hawkes_lab.data.timestamps import BLANK, Text, in_zone, join_text, matches
from hawkes_lab.errors import InputError, counted, quoted, warn

FOLLOWING = {
    **{"": "year", "year": "month", "month": "day", "day": "hour", "doy": "hour", "date": "hour"},
    **{"hour": "min", "min": "s", "hhmm": "s", "s": "ms", "hhmmss": "ms", "ms": "us", "us": "ns"},
}
_ENOUGH_TO_TELL = 8
_STEPS = {"hhmm": "min", "hhmmss": "s"}


def clock_digits(table: Table, index: int) -> str | None:
    """Whether numbers could be times of day written as 930 or as 93000, and if so which."""
    values = kinds.sample_numbers(table, index)
    if not len(values) or values.min() < 0:
        return None
    padded = max(len(cell) * bool(re.match(r"0\d+$", cell)) for cell in kinds.sample(table, index))
    if np.median(values) <= 2400 and padded <= 4:
        valid = (values % 100 < 60) & (values <= 2400) & (values % 1 == 0)
        past_hours = (values > 24).mean() > 0.5 or padded > 2
        return "hhmm" if valid.mean() > 0.95 and past_hours else None
    valid = (values % 100 < 61) & (values // 100 % 100 < 60) & (values <= 240_000)
    return "hhmmss" if valid.mean() > 0.95 else None


def roles(table: Table, columns: list[int]) -> dict[str, int]:
    """Which column holds which part. "date", "clock" and "zone" stand for text."""
    found: dict[str, int] = {}
    after = ""
    for index in columns:
        named = part_named(table.names[index], after)
        dated = bool(found.keys() & {"date", "day", "doy"})
        if kinds.holds_timestamps(table, index) or (
            not dated and kinds.holds_date_digits(table, index)
        ):
            part: str | None = "date"
        elif kinds.holds_clock_times(table, index):
            part = "clock"
        elif named or not kinds.sample(table, index):
            part = named or FOLLOWING.get(after)
        elif not len(kinds.sample_numbers(table, index)):
            part = ("half" if "zone" in found else "zone") if dated else "month"
        else:
            part = FOLLOWING.get(after) if after != "clock" else None
            if part in found or part is None:
                part = "year" if not found.keys() & {"year", "date"} else None
        if part == "hour":  # "Hour" or "Hora" may head the whole time of day
            part = clock_digits(table, index) or part
            if not named and part == "hour" and (kinds.sample_numbers(table, index) % 1).any():
                part = None  # hours, or a spreadsheet's shares of a day
        if part is None or part in found:
            raise _cannot_combine(table, columns)
        found[after := part] = index
    calendar = found.keys() & {"date", "year", "month", "day", "doy"}
    is_whole = calendar in ({"date"}, {"year", "month", "day"}, {"year", "doy"})
    hours = found.keys() & {"clock", "hour", "hhmm", "hhmmss"}
    minutes = found.keys() & {"clock", "min", "hhmm", "hhmmss"}
    if not is_whole or len(hours) > 1 or len(minutes) > 1:
        raise _cannot_combine(table, columns)
    return found


def _cannot_combine(table: Table, columns: list[int]) -> InputError:
    return InputError(
        f"cannot combine {quoted(table.names[index] for index in columns)} into one time. List a "
        "date and a time of day, or year, month, day, hour, minute and second, or pass "
        "time_format= for the values joined by spaces."
    )


def combined(table: Table, columns: list[int], options: Options) -> pd.DatetimeIndex:
    found = roles(table, columns)

    if "hhmmss" in found and not part_named(table.names[index := found["hhmmss"]]):
        cells = set(kinds.sample(table, index))
        if len(cells) < _ENOUGH_TO_TELL and not any(cell.startswith("0") for cell in cells):
            warn(
                f"took {table.describe(index)} as times of day written as 93000. If it counts "
                "seconds after midnight, name it 'seconds'."
            )

    def numbers(part: str) -> np.ndarray:
        values = as_floats(plain_numerals(table, found[part], options.decimal))
        return np.where(np.abs(values) < 1e15, values, np.nan)

    date = piece(table, found["date"]) if "date" in found else _date(table, found, numbers)
    pieces = [date, *(piece(table, found[p]) for p in ("clock", "zone", "half") if p in found)]
    complete = np.logical_and.reduce([~matches(text, BLANK) for text in pieces])
    text = pc.if_else(pa.array(complete), join_text(pieces, " "), "")
    amounts = [p for p in PART_NAMES if p in found and p not in ("year", "month", "day")]
    zone = None if amounts else options.zone
    stamps = timestamps.parse_text(text, dayfirst=options.dayfirst, zone=zone, locate=table.locate)
    if not amounts:
        return stamps
    in_day = {part: found[part] for part in amounts if part != "doy"}
    offsets = _time_of_day(table, in_day, numbers, "clock" in found)
    known = stamps.notna() & np.isfinite(offsets)
    tick = clock.NANOSECONDS[stamps.unit]
    seconds, ticks = np.divmod(stamps.asi8, 10**9 // tick)
    offsets = np.where(known, offsets, 0).round().astype(np.int64)
    carried, rest = np.divmod(offsets + ticks * tick, 10**9)
    if "doy" in found:
        days = numbers("doy") - 1
        known &= (days >= 0) & (days < 365 + stamps.is_leap_year) & (days % 1 == 0)
        carried += 86_400 * np.where(known, days, 0).astype(np.int64)
    whole = pd.DatetimeIndex(timestamps.from_seconds(seconds + carried, rest, known, "M8"))
    if stamps.tz is not None:
        whole = whole.tz_localize("UTC").tz_convert(stamps.tz)
    return in_zone(whole, options.zone, table.locate)


def _date(table: Table, found: dict[str, int], numbers: Any) -> Text:
    years = numbers("year")
    if "month" in found and (years[np.isfinite(years)] % 1).any():
        # ZMAP's decimal year, which rounding may carry into the next.
        years = np.round(years - (numbers("month") - 0.5) / 12)
    known = (years >= 0) & (years < 10_000) & (years % 1 == 0)
    if known.any() and years[known].max() < 100:
        years = 1969 + (years - 69) % 100
        warn(
            f"the years in {table.describe(found['year'])} have two digits, and were taken to lie "
            "in 1969 to 2068. Write all four to say otherwise."
        )
    digits = timestamps.as_text(pa.array(np.where(known, years, 0).astype(np.int64)))
    first = timestamps.as_text(pa.array(np.ones(len(table), dtype=np.int64)))
    month, day = (piece(table, found[p]) if p in found else first for p in ("month", "day"))
    padded = [pc.utf8_lpad(text, width, "0") for text, width in ((digits, 4), (month, 2), (day, 2))]
    return pc.if_else(pa.array(known & (years > 0)), join_text(padded, "-"), "")


def _time_of_day(
    table: Table, found: dict[str, int], numbers: Any, after_clock: bool
) -> np.ndarray:
    """Nanoseconds, or NaN where a part is unreadable or runs over the one before it."""
    total, most = np.zeros(len(table)), clock.NANOSECONDS["min" if after_clock else "day"]
    ended = np.zeros(len(table), dtype=bool)
    for position, (part, index) in enumerate(found.items()):
        step, values = clock.NANOSECONDS[_STEPS.get(part, part)], numbers(part)
        if part in _STEPS:
            upper, last = np.divmod(values, 100)
            if part == "hhmmss":
                upper = np.where(upper % 100 < 60, upper // 100 * 60 + upper % 100, np.nan)
            values = np.where(last < 60 + (part == "hhmmss"), upper * 60 + last, np.nan)
        # Old catalogues stop at the hour or the minute. A blank hour is not midnight, though.
        text = table.text(index)
        blank = matches(text, BLANK) & ~matches(text, "^#") & (position > 0 or after_clock)
        fits = (values >= 0) & (values * step < most + 1e9 * (step >= 1e9)) & ~ended
        total += np.where(blank, 0, np.where(fits, values * step, np.nan))
        ended, most = ended | blank, step
    if len(rows := np.flatnonzero(ended & np.isfinite(total))):
        warn(
            f"the time stops short of its last parts in {counted(len(rows), 'row')} of "
            f"{table.title} ({table.locate(rows)}). Blank minutes and seconds were taken as 0."
        )
    return total


def piece(table: Table, index: int) -> Text:
    """A column as text, without the midnight or the .0 that its type adds."""
    column = table.load(index)
    if pa.types.is_duration(column.type):
        return timestamps.as_text(column.to_pandas().astype(str).str.removeprefix("0 days "))
    text = table.text(index)
    if kinds.holds_timestamps(table, index):
        return pc.replace_substring_regex(text, r"[ T]00:00:00(\.0+)?$", "")
    return pc.replace_substring_regex(text, r"^(\d+)\.0+$", r"\1")
