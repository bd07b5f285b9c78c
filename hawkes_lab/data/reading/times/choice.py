"""Which columns hold the time. It is guessed only if one guess is possible."""

import re
from typing import Any

import pyarrow as pa

from hawkes_lab.data.reading.header import is_time_name, is_value
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table, is_text, name_key
from hawkes_lab.data.timestamps import BLANK, CLOCK, looks_like_timestamp
from hawkes_lab.errors import InputError, quoted, warn

PARTS = {
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mon", "mo"),
    "day": ("day", "dy", "dd"),
    "hour": ("hour", "hours", "hr", "hh"),
    "min": ("minute", "minutes", "min", "mi", "mn"),
    "s": ("second", "seconds", "sec", "secs", "ss"),
    "ms": ("millisecond", "milliseconds", "ms", "msec"),
    "us": ("microsecond", "microseconds", "us", "usec"),
    "ns": ("nanosecond", "nanoseconds", "ns", "nsec"),
}
_TIME_WORDS = {"time", "times", "timestamp", "timestamps", "datetime", "date"}
# Words that leave "time" meaning when the event was, unlike "reaction" or "waiting".
_HARMLESS_WORDS = {
    *("event", "spike", "arrival", "origin", "trade", "relative", "elapsed", "unix", "epoch"),
    *("utc", "local", "in", "s", "days", "properties"),
    *(name for names in PARTS.values() for name in names),
}
_SAMPLE_ROWS = 50


def part_named(name: Any) -> str | None:
    return next((part for part, names in PARTS.items() if name_key(name) in names), None)


def _sample(table: Table, index: int) -> list[str]:
    if pa.types.is_nested(table.load(index).type) or pa.types.is_binary(table.load(index).type):
        return []
    cells = table.text(index, _SAMPLE_ROWS).to_pylist()
    return [cell for cell in cells if not re.match(BLANK, cell)]


def _mostly(flags: list[bool]) -> bool:
    return sum(flags) > len(flags) / 2


def holds_timestamps(table: Table, index: int) -> bool:
    kind = table.load(index).type
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return True
    if not is_text(table.load(index)) and not pa.types.is_dictionary(kind):
        return False
    cells = _sample(table, index)
    return _mostly([not c.isdigit() and is_value(c) and looks_like_timestamp(c) for c in cells])


def holds_clock_times(table: Table, index: int) -> bool:
    pattern = rf"(?i)(\d+ days?,? |\d*){CLOCK}(\.\d+)?\s*(z|utc|[+-][\d:]+)?"
    return _mostly([bool(re.fullmatch(pattern, cell)) for cell in _sample(table, index)])


def choose_time(table: Table, options: Options, others: list[int]) -> list[int]:
    """`others` are the columns that were given another role."""
    if options.time:
        return [table.find("time", column) for column in options.time]
    if not table.names:
        raise InputError(f"{table.title} has no columns. Give one that holds the times.")
    if len(table.names) == 1:
        return [0]
    everything = range(len(table.names))
    free = [index for index in everything if index not in others]
    named = [index for index in free if is_time_name(table.names[index])]
    if not named and any(is_time_name(table.names[index]) for index in others):
        named = [index for index in others if is_time_name(table.names[index])]
        named = [] if any(_may_be_time(table, index) for index in free) else named
    found = named or [index for index in free if _may_be_time(table, index)]
    if pair := _date_and_clock(table, found if len(found) > 1 else free, found):
        return pair
    if parts := _calendar_parts(table, everything, found):
        return parts
    if len(found) == 1:
        if not named and _is_doubtful(table, found[0]):
            warn(f"took the times from {table.describe(found[0])}. Pass time= to choose.")
        return found
    candidates = [table.names[index] for index in found or everything]
    raise InputError(
        f"cannot tell which column of {table.title} holds the times: it could be "
        f"{quoted(candidates, 25)}. Say which, as in time={candidates[0]!r}"
        + (", or list a date and a time of day." if len(found) > 1 else ".")
    )


def _words(name: Any) -> set[str]:
    return {word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))}


def _may_be_time(table: Table, index: int) -> bool:
    if _words(table.names[index]) & _TIME_WORDS or pa.types.is_duration(table.load(index).type):
        return not len(table) or any(map(is_value, _sample(table, index)))
    return holds_timestamps(table, index) or holds_clock_times(table, index)


def _date_and_clock(table: Table, among: list[int], found: list[int]) -> list[int]:
    clocks = [index for index in among if holds_clock_times(table, index)]
    dates = [index for index in among if _holds_dates_only(table, index)]
    pair = dates + clocks
    if len(dates) != 1 or len(clocks) != 1 or not found or not set(found) <= set(pair):
        return []
    if len(found) == 1:
        names = [table.names[index] for index in pair]
        warn(f"took the times of {table.title} from {quoted(names)}. Pass time= to choose.")
    return pair


def _holds_dates_only(table: Table, index: int) -> bool:
    cells = [re.sub("[ T]00:00:00.*", "", cell) for cell in _sample(table, index)]
    if is_time_name(table.names[index]) and _mostly([len(c) == 8 and c.isdigit() for c in cells]):
        return True
    return holds_timestamps(table, index) and not any(":" in cell for cell in cells)


def _calendar_parts(table: Table, among: range, found: list[int]) -> list[int]:
    """Columns of year, month and day, with those of the time of day."""
    parts = {index: part for index in among if (part := part_named(table.names[index]))}
    if not {"year", "month", "day"} <= set(parts.values()):
        return []
    if len(found) == 1 and holds_clock_times(table, found[0]):
        return [i for i, part in parts.items() if part in ("year", "month", "day")] + found
    if found or len(set(parts.values())) < len(parts):
        return []
    # Only an unbroken run counts: in a catalogue, a lone "Ms" is a magnitude.
    by_part = {part: index for index, part in parts.items()}
    run = []
    for part in ("year", "month", "day", "hour", "min", "s"):
        if part not in by_part:
            break
        run.append(by_part[part])
    return run


def _is_doubtful(table: Table, index: int) -> bool:
    plainly_named = _words(table.names[index]) <= _TIME_WORDS | _HARMLESS_WORDS
    return not plainly_named and not holds_timestamps(table, index)
