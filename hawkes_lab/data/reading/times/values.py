"""Reading the time columns as numbers or timestamps, with NaN or NaT for what is unreadable."""

import contextlib
import datetime
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_lab.data import clock, timestamps
from hawkes_lab.data.reading.numerals import as_floats, is_number, plain_numerals
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table
from hawkes_lab.data.reading.times import epochs, kinds, parts
from hawkes_lab.data.timestamps import Text, cut, in_zone, join_text, matches, parse_text
from hawkes_lab.errors import InputError

_ELAPSED = r"(?i)^(?:(?P<days>\d{1,7}) days?,? )?" + timestamps.CLOCK.replace("1,2", "1,6", 1) + "$"


class Times(NamedTuple):
    values: np.ndarray | pd.DatetimeIndex
    absent: np.ndarray
    epoch: str | None = None  # how numbers became timestamps
    elapsed: bool = False  # durations or times of day, now counted in the unit


def read_times(table: Table, columns: list[int], options: Options) -> Times:
    if len(columns) > 1:
        if not options.time_format:
            return _dated(_combined(table, columns, options))
        text = join_text([parts.piece(table, index) for index in columns], " ")
        return _formatted(text, table, options)
    index = columns[0]
    column = table.load(index)
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_timestamp(column.type):
        return _dated(in_zone(timestamps.from_arrow(column), options.zone, table.locate))
    if pa.types.is_duration(column.type):
        return _elapsed(column.to_numpy(zero_copy_only=False), options)
    if options.time_format and not pa.types.is_temporal(column.type):
        return _formatted(table.text(index), table, options)
    if is_number(column):
        return _numeric(column, table, index, options)
    text = table.text(index)
    if kinds.holds_clock_times(table, index):
        return _elapsed(_durations(text, table), options)
    if not kinds.holds_timestamps(table, index):
        numerals = plain_numerals(table, index, options.decimal)
        if numerals.null_count < len(numerals) or not len(numerals):
            return _numeric(numerals, table, index, options)
    stamps = parse_text(text, dayfirst=options.dayfirst, zone=options.zone, locate=table.locate)
    return _dated(stamps)


def _combined(table: Table, columns: list[int], options: Options) -> pd.DatetimeIndex:
    """The first column may count days or seconds from an epoch, for the others to add to."""
    first, some = columns[0], kinds.sample_numbers(table, columns[0])
    if not len(some) or np.median(some) < 10_000 or kinds.holds_date_digits(table, first):
        return parts.combined(table, columns, options)
    numerals = plain_numerals(table, first, options.decimal)
    counted = _numeric(numerals, table, first, replace(options, timezone=None))
    if not isinstance(stamps := counted.values, pd.DatetimeIndex):
        return parts.combined(table, columns, options)
    dates = timestamps.as_text(pa.array(stamps.tz_localize(None)))
    dated = replace(table, load=lambda index: dates if index == first else table.load(index))
    whole = parts.combined(dated, columns, replace(options, timezone=None))
    return in_zone(whole if whole.tz else whole.tz_localize(stamps.tz), options.zone, table.locate)


def _dated(stamps: pd.DatetimeIndex, epoch: str | None = None) -> Times:
    return Times(stamps, stamps.isna(), epoch)


def _elapsed(durations: np.ndarray, options: Options) -> Times:
    unit = clock.unit_named(options.unit or "s")
    return Times(clock.in_unit(durations, unit), np.isnat(durations), elapsed=True)


def _numeric(numbers: pa.Array, table: Table, index: int, options: Options) -> Times:
    values = as_floats(numbers)
    absent = ~np.isfinite(values)
    epoch = options.epoch
    if epoch is not False:
        epochs.require_one_unit(values, table, index)
    if epoch is None:
        epoch = epochs.guess(values[~absent], table, index, options)
    if epoch:
        stamps = epochs.to_stamps(numbers, epoch, table.counts_from_1904)
        return _dated(in_zone(stamps, options.zone, table.locate), epoch)
    if options.zone is not None and not absent.all():
        raise InputError(
            f"{table.describe(index)} holds plain numbers, which have no time zone. Leave "
            "timezone= out, or say what they count with epoch=."
        )
    if np.abs(values[~absent]).max(initial=0) >= 2**53:
        # Events keeps such integers apart by counting from the first.
        with contextlib.suppress(pa.ArrowInvalid):
            return Times(numbers.cast(pa.int64()).fill_null(0).to_numpy(), absent)
    return Times(values, absent)


def _durations(text: Text, table: Table) -> np.ndarray:
    """Times of day, and durations such as 27:15:00 or 46:24.1."""
    text = pc.replace_substring_regex(text, r"^(\d\d?:\d\d[.,]\d+)$", r"0:\1")
    if len(rows := np.flatnonzero(matches(text, r"^(2[5-9]|[3-9]\d|\d{3,}):\d\d$"))):
        raise InputError(
            f"{text[rows[0]].as_py()!r} in {table.title} ({table.locate(rows[:1])}) may be hours "
            "and minutes, or minutes and seconds. Write all three, or pass time_format='%M:%S'."
        )
    groups = cut(text, _ELAPSED)
    seconds, nanoseconds, valid = timestamps.read_clock(groups)
    seconds = timestamps.integers(groups["days"]) * 86_400 + seconds
    return timestamps.from_seconds(seconds, nanoseconds, valid & matches(groups["hour"], "."), "m8")


def _formatted(text: Text, table: Table, options: Options) -> Times:
    pattern = str(options.time_format)
    if digits := re.search(r"(?:^| )((?:%[HMS]){2,3})(\.?%f)?$", pattern):
        # A spreadsheet drops the zeros of 0130, which would then be read as 13:00.
        groups = cut(text, r"^(?P<date>.* )?(?P<clock>\d+)(?P<fraction>\.\d+)?$")
        width = len(digits[1])
        if digits[2] == "%f":  # three, six or nine more digits
            width = -3 * ((pc.max(pc.utf8_length(groups["clock"])).as_py() or 0) // -3)
        elif digits[2]:  # as numbers, whole seconds have lost their point
            groups["fraction"] = pc.if_else(
                pc.equal(groups["fraction"], ""), ".0", groups["fraction"]
            )
        clock_digits = pc.utf8_lpad(groups["clock"], width, "0")
        padded = join_text([groups["date"], clock_digits, groups["fraction"]], "")
        text = pc.if_else(pc.equal(groups["clock"], ""), text, padded)
    try:
        cells = text.to_numpy(zero_copy_only=False)
        stamps = pd.to_datetime(cells, format=pattern, errors="coerce", utc="%z" in pattern.lower())
    except (ValueError, re.error) as error:
        raise InputError(f"time_format {pattern!r} is not valid ({error}). Fix it.") from None
    if stamps.unit == "ns" and stamps.hasnans:
        stamps = _before_1677(cells, pattern, stamps)
    if not re.search("%[YydjmbBcxG]", pattern):
        return _elapsed((stamps - stamps.normalize()).to_numpy(), options)
    return _dated(in_zone(stamps, options.zone, table.locate))


def _before_1677(cells: np.ndarray, pattern: str, stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """pandas 2 gives NaT for what nanoseconds cannot hold."""
    ticks = timestamps.instants(stamps).astype("M8[us]")
    for row in np.flatnonzero(stamps.isna()):
        with contextlib.suppress(ValueError):
            ticks[row] = pd.Timestamp(datetime.datetime.strptime(cells[row], pattern)).asm8
    gained = np.isnat(ticks).sum() < stamps.isna().sum()
    return pd.DatetimeIndex(ticks).tz_localize(stamps.tz) if gained else stamps
