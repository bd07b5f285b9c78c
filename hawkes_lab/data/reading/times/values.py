"""Reading the time columns as numbers or timestamps, with NaN or NaT for what is unreadable."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_lab.data import clock, timestamps
from hawkes_lab.data.reading.numerals import as_floats, is_number, plain_numerals
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table
from hawkes_lab.data.reading.times import epochs
from hawkes_lab.data.reading.times.choice import (
    PARTS,
    holds_clock_times,
    holds_timestamps,
    part_named,
)
from hawkes_lab.data.timestamps import Text, cut, in_zone, join_text, matches
from hawkes_lab.errors import InputError, quoted, warn

_ELAPSED = r"(?i)^(?:(?P<days>\d{1,5}) days?,? )?" + timestamps.CLOCK.replace("1,2", "1,6", 1) + "$"


class Times(NamedTuple):
    values: np.ndarray | pd.DatetimeIndex
    absent: np.ndarray
    epoch: str | None = None  # how numbers became timestamps
    elapsed: bool = False  # durations or times of day, now counted in the unit


def read_times(table: Table, columns: list[int], options: Options) -> Times:
    if len(columns) > 1:
        return _dated(_combined(table, columns, options))
    index = columns[0]
    column = table.load(index)
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_timestamp(column.type):
        return _dated(in_zone(pd.DatetimeIndex(column.to_pandas()), options.zone, table.locate))
    if pa.types.is_duration(column.type):
        return _elapsed(column.to_numpy(zero_copy_only=False), options)
    if options.time_format and not pa.types.is_temporal(column.type):
        return _formatted(table.text(index), table, options)
    if is_number(column):
        return _numeric(column, table, index, options)
    text = table.text(index)
    if holds_clock_times(table, index):
        return _elapsed(_durations(text, table), options)
    if not holds_timestamps(table, index):
        numerals = plain_numerals(table, index, options.decimal)
        if numerals.null_count < len(numerals) or not len(numerals):
            return _numeric(numerals, table, index, options)
    return _dated(
        timestamps.parse_text(
            text, dayfirst=options.dayfirst, zone=options.zone, locate=table.locate
        )
    )


def _dated(stamps: pd.DatetimeIndex, epoch: str | None = None) -> Times:
    return Times(stamps, stamps.isna(), epoch)


def _elapsed(durations: np.ndarray, options: Options) -> Times:
    unit = np.timedelta64(clock.NANOSECONDS[clock.unit_named(options.unit or "s")], "ns")
    return Times(durations / unit, np.isnat(durations), elapsed=True)


def _numeric(numbers: pa.Array, table: Table, index: int, options: Options) -> Times:
    values = as_floats(numbers)
    absent = ~np.isfinite(values)
    epoch = options.epoch
    if epoch is None:
        epoch = _guess_epoch(values[~absent], table, index, options)
    if epoch:
        return _dated(in_zone(epochs.to_stamps(numbers, epoch), options.zone, table.locate), epoch)
    if options.zone is not None and not absent.all():
        raise InputError(
            f"{table.describe(index)} holds plain numbers, which have no time zone. Leave "
            "timezone= out, or say what they count with epoch=."
        )
    if np.abs(values[~absent]).max(initial=0) >= 2**53:
        try:  # Events keeps such integers apart by counting from the first
            return Times(numbers.cast(pa.int64()).fill_null(0).to_numpy(), absent)
        except pa.ArrowInvalid:
            pass
    return Times(values, absent)


def _guess_epoch(values: np.ndarray, table: Table, index: int, options: Options) -> str | None:
    epoch = epochs.evident_epoch(values, str(table.names[index]))
    if epoch and not (isinstance(options.start, int | float) and options.start == 0):
        explicit = "time_format=" if epoch == epochs.DIGITS else f"epoch={epoch!r}"
        warn(
            f"took the numbers in {table.describe(index)} as {epochs.MEANINGS[epoch]}, from "
            f"{epochs.to_stamps(pa.array([values.min()]), epoch)[0]:%Y-%m-%d}. Pass {explicit} to "
            "confirm that, or epoch=False for plain numbers."
        )
        return epoch
    rest = values[values > 0]
    if 10 < len(rest) < len(values) and epochs.unix_unit(rest) and rest.min() > np.ptp(rest):
        warn(
            f"{table.describe(index)} looks like epoch times but also holds {values.min():g}, so "
            "it was kept as plain numbers. If that stands for an unknown time, remove those rows; "
            "otherwise pass epoch=False."
        )
    return None


def _durations(text: Text, table: Table) -> np.ndarray:
    """Times of day, and durations such as 27:15:00 or 46:24.1."""
    text = pc.replace_substring_regex(text, r"^(\d\d?:\d\d[.,]\d+)$", r"0:\1")
    if len(rows := np.flatnonzero(matches(text, r"^(2[5-9]|[3-9]\d|\d{3,}):\d\d$"))):
        raise InputError(
            f"{text[rows[0]].as_py()!r} in {table.title} ({table.locate(rows[:1])}) may be hours "
            "and minutes, or minutes and seconds. Write all three, or pass time_format='%M:%S'."
        )
    parts = cut(text, _ELAPSED)
    seconds, nanoseconds, valid = timestamps.read_clock(parts)
    ticks = (timestamps.integers(parts["days"]) * 86_400 + seconds) * 10**9 + nanoseconds
    readable = valid & matches(parts["hour"], ".")
    return np.where(readable, ticks, timestamps.NOT_A_TIME).view("timedelta64[ns]")


def _formatted(text: Text, table: Table, options: Options) -> Times:
    pattern = str(options.time_format)
    if digits := re.search(r"(?:^| )((?:%[HMS]){2,3})(\.?%f)?$", pattern):
        # A spreadsheet drops the zeros of 0130, which would then be read as 13:00.
        parts, width = (
            cut(text, r"^(?P<date>.* )?(?P<clock>\d+)(?P<fraction>\.\d+)?$"),
            len(digits[1]),
        )
        if digits[2] == "%f":  # three, six or nine more digits
            width = -3 * ((pc.max(pc.utf8_length(parts["clock"])).as_py() or 0) // -3)
        elif digits[2]:  # as numbers, whole seconds have lost their point
            parts["fraction"] = pc.if_else(pc.equal(parts["fraction"], ""), ".0", parts["fraction"])
        clock_digits = pc.utf8_lpad(parts["clock"], width, "0")
        padded = join_text([parts["date"], clock_digits, parts["fraction"]], "")
        text = pc.if_else(pc.equal(parts["clock"], ""), text, padded)
    try:
        cells = text.to_numpy(zero_copy_only=False)
        stamps = pd.to_datetime(cells, format=pattern, errors="coerce", utc="%z" in pattern.lower())
    except (ValueError, re.error) as error:
        raise InputError(f"time_format {pattern!r} is not valid ({error}). Fix it.") from None
    if not re.search("%[YydjmbBcxG]", pattern):
        return _elapsed((stamps - stamps.normalize()).to_numpy(), options)
    return _dated(in_zone(stamps, options.zone, table.locate))


def _combined(table: Table, columns: list[int], options: Options) -> pd.DatetimeIndex:
    """One timestamp from a date and a time of day, or from year, month, day and so on."""
    if options.time_format:
        text = join_text([_piece(table, index) for index in columns], " ")
        return pd.DatetimeIndex(_formatted(text, table, options).values)
    parts = _parts(table, columns)
    pieces = [_piece(table, index) for index in columns if index not in parts.values()]
    if "year" in parts:
        year, month, day = (_piece(table, parts.pop(part)) for part in ("year", "month", "day"))
        pieces.insert(0, join_text([year, pc.utf8_lpad(month, 2, "0"), day], "-"))
    complete = np.logical_and.reduce([~matches(piece, timestamps.BLANK) for piece in pieces])
    text = pc.if_else(complete, join_text(pieces, " "), "")
    zone = None if parts else options.zone
    stamps = timestamps.parse_text(text, dayfirst=options.dayfirst, zone=zone, locate=table.locate)
    for part, index in parts.items():
        amount = as_floats(plain_numerals(table, index, options.decimal)) * clock.NANOSECONDS[part]
        amount = np.where((amount >= 0) & (amount <= clock.NANOSECONDS["day"]), amount, np.nan)
        stamps = stamps + pd.to_timedelta(np.round(amount), unit="ns").as_unit(
            "ns" if (np.round(amount) % 1000 > 0).any() else "us"
        )
    return in_zone(stamps, options.zone, table.locate)


def _parts(table: Table, columns: list[int]) -> dict[str, int]:
    """Which column is the year, the hour and so on: by name, or else by order."""
    parts = {part: index for index in columns if (part := part_named(table.names[index]))}
    calendar = parts.keys() & {"year", "month", "day"}
    dated = [index for index in columns if holds_timestamps(table, index)]
    if dated:
        parts = {part: index for part, index in parts.items() if index not in dated}
        if not parts.keys() & {"year", "month", "day"} and len(dated) == 1:
            return {p: i for p, i in parts.items() if not holds_clock_times(table, i)}
    numbers = [index for index in columns if not holds_clock_times(table, index)]
    if len(calendar) == 3 and len(parts) == len(numbers):
        return parts
    if not dated and 3 <= len(numbers) <= len(PARTS):
        return dict(zip(PARTS, numbers, strict=False))
    if len(numbers) == 1 and not calendar:
        return {}
    raise InputError(
        f"cannot combine {quoted(table.names[index] for index in columns)} into one time. List a "
        "date and a time of day, or year, month, day, hour, minute and second, or pass "
        "time_format= for the values joined by spaces."
    )


def _piece(table: Table, index: int) -> Text:
    """A column as text, without the midnight or the .0 that its type adds."""
    text = table.text(index)
    if holds_timestamps(table, index):
        return pc.replace_substring_regex(text, r"[ T]00:00:00(\.0+)?$", "")
    if pa.types.is_duration(table.load(index).type):
        return timestamps.as_text(table.load(index).to_pandas().astype(str).str[len("0 days ") :])
    return pc.replace_substring_regex(text, r"^(\d+)\.0+$", r"\1")
