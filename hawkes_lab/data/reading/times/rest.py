"""The columns that carry a date on to its time of day."""

import re
from typing import Any

import numpy as np

from hawkes_lab.data.clock import NANOSECONDS
from hawkes_lab.data.reading.header import is_time_name
from hawkes_lab.data.reading.table import Table, is_list
from hawkes_lab.data.reading.times import epochs, kinds
from hawkes_lab.data.reading.times.naming import as_argument, is_time_of_day_name, part_named
from hawkes_lab.data.reading.times.parts import FOLLOWING, clock_digits
from hawkes_lab.errors import warn

_CALENDAR = {"year", "month", "day"}  # which come in any order
_SECONDS = ("s", "ms", "us", "ns")
_MEASUREMENT = re.compile(r"(?i)lat|lon|dep|mag")


def parts_in(table: Table, among: Any) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for index in (index for index in among if index < len(table.names)):
        name, part = str(table.names[index]), _part_at(table, index)
        # One letter is a part only beside the next or the last: "M" is more often a magnitude.
        before, after = _part_at(table, index - 1), _part_at(table, index + 1)
        in_turn = (before and FOLLOWING.get(before) == part) or FOLLOWING.get(part) == after
        in_turn = in_turn or (part in _CALENDAR and bool({before, after} & _CALENDAR))
        if part and (len(name) > 1 or not name.isascii() or in_turn):
            found.setdefault(part, []).append(index)
    return found


def _part_at(table: Table, index: int) -> str:
    if not 0 <= index < len(table.names):
        return ""
    name, after = table.names[index], part_named(table.names[index - 1]) if index else ""
    part = part_named(name, after or "") or ""
    is_letter = part not in ("", "s") and len(str(name)) == 1
    return "" if is_letter and (kinds.sample_numbers(table, index) % 1).any() else part


def calendar_of(table: Table) -> list[int]:
    """The columns of year, month and day."""
    found = parts_in(table, range(len(table.names)))
    for parts in (("year", "month", "day"), ("year", "doy")):
        if all(part in found for part in parts):
            day = found[parts[-1]][0]
            return [min(found[part], key=lambda index: abs(index - day)) for part in parts]
    return []


def rest_of(table: Table, start: list[int], free: list[int]) -> tuple[list[int], list[int]]:
    """The columns that carry a date on to the time of day, and those that may but have no place."""
    if len(start) == 1 and not kinds.holds_dates_only(table, start[0]):
        dated = kinds.holds_timestamps(table, start[0])
        return half_of_day(table, start[0], free) if dated else [], []
    free = [index for index in free if index not in start]
    found, beside = parts_in(table, free), max(start) + 1
    timely = [i for i in free if is_time_of_day_name(table.names[i], table.names[start[0]])]
    hours = [index for index in free if kinds.holds_clock_times(table, index)]
    hours = hours or [
        i for part in found for i in found[part] if _tells_time_of_day(table, i, part)
    ]
    hours = hours or [i for i in timely if clock_digits(table, i)]
    hours = [index for index in hours if is_time_name(table.names[index])] or hours
    if len(hours) > 1:
        return [], hours
    rest, last = hours, "day"
    if hours and kinds.holds_clock_times(table, hours[0]):
        rest = rest + half_of_day(table, hours[0], free)
        last = "s" if any(cell.count(":") > 1 for cell in kinds.sample(table, hours[0])) else "min"
    elif hours:
        last = _part_at(table, hours[0]) or "hour"
        last = (clock_digits(table, hours[0]) or last) if last == "hour" else last
    while hours and (part := FOLLOWING.get(last)) in found:
        index = min(found[part], key=lambda index: abs(index - rest[-1]))
        if part in _SECONDS[1:] and not _is_fraction(table, index, rest[-1]):
            break
        rest, last = [*rest, index], part
    unplaced = [] if hours else [i for i in timely if _may_be_in_a_day(table, i, beside)]
    if hours or len(start) > 1:
        later = {"day": ("min", "s"), "hour": ("s",)}.get(last, ())
        unplaced += [i for part in later for i in found.get(part, []) if _runs_to(table, i, 60)]
    following = rest[-1] + 1 if rest else beside
    if following in free and not unplaced and _looks_like(table, following, last, len(start) > 1):
        unplaced = [following]
    return rest, unplaced


def _tells_time_of_day(table: Table, index: int, part: str) -> bool:
    """An "HR" of 70 is no hour, and "seconds" that spread over a day count from midnight."""
    values = kinds.sample_numbers(table, index)
    if part == "hour":
        return bool(
            not len(values) or np.quantile(values, 0.25) <= 24 or clock_digits(table, index)
        )
    if part in _SECONDS and len(values):  # "min" may be a minimum
        hours = values * (NANOSECONDS[part] / NANOSECONDS["hour"])
        return bool(hours.min() >= 0 and np.median(hours) > 4 and hours.max() <= 24)
    return part in ("hhmm", "hhmmss")


def _may_be_in_a_day(table: Table, index: int, beside: int) -> bool:
    """A "time" that follows a date, and that is neither a timestamp nor a count since long ago."""
    values = kinds.sample_numbers(table, index)
    if not len(values):
        has_digits = re.search(r"\d", "".join(kinds.sample(table, index)))
        return bool(has_digits) and not kinds.holds_timestamps(table, index)
    from_zero = values.min() <= 0 and (np.diff(values) >= 0).all()
    return index == beside and not from_zero and not epochs.unix_unit(values)


def half_of_day(table: Table, index: int, free: list[int]) -> list[int]:
    cells = kinds.sample(table, index + 1) if index + 1 in free else []
    return [index + 1] if cells and all(re.fullmatch(r"(?i)[ap]\.?m\.?", c) for c in cells) else []


def _runs_to(table: Table, index: int, most: int) -> bool:
    values = kinds.sample_numbers(table, index)
    return bool(len(values) and values.min() >= 0 and values.max() <= most)


def _is_fraction(table: Table, index: int, before: int) -> bool:
    """Whole thousandths right after whole seconds. In a catalogue, "Ms" is a magnitude."""
    values = kinds.sample_numbers(table, index)
    whole = not any("." in cell for cell in kinds.sample(table, before)) and not (values % 1).any()
    return index == before + 1 and whole and values.max(initial=0) >= 10


def _looks_like(table: Table, index: int, last: str, split: bool) -> bool:
    """Whether a column of unknown name has the values of the part that comes after `last`."""
    values, name = kinds.sample_numbers(table, index), table.names[index]
    if len(values) < 5 or _MEASUREMENT.match(str(name)):
        return False
    if last == "day":
        padded = any(re.match(r"0\d{3}", cell) for cell in kinds.sample(table, index))
        if clock_digits(table, index):
            return padded or (split and len(set(values % 100)) > 4)
        hourly = _runs_to(table, index, 24) and not (values % 1).any() and np.ptp(values) > 8
        has_next = index + 1 < len(table.names)
        return split and hourly and has_next and _looks_like(table, index + 1, "hour", split)
    spread = _runs_to(table, index, 60) and values.max() > 30 and np.ptp(values) > 20
    return FOLLOWING.get(last) in ("min", "s") and spread and (split or last == "hour")


def _may_refine(table: Table, stamp: int) -> bool:
    """After a whole timestamp, "sec" or "ms" may as well be a duration, so it is never used."""
    part, counts = part_named(table.names[stamp + 1]), kinds.sample_numbers(table, stamp)
    in_seconds = len(counts) and epochs.unix_unit(counts) == "s"
    if part not in _SECONDS or not (in_seconds or kinds.holds_timestamps(table, stamp)):
        return False
    if part != "s":
        return _is_fraction(table, stamp + 1, stamp)
    stops_short = all(re.search(r"^[^:]*:\d\d(:00)?$", c) for c in kinds.sample(table, stamp))
    return stops_short and _runs_to(table, stamp + 1, 60)


def warn_if_cut_short(table: Table, chosen: list[int], free: list[int]) -> None:
    if len(table.names) == 1 or is_list(table.load(chosen[0]).type):
        return
    calendar = calendar_of(table)
    start = calendar if calendar and set(calendar) <= set(chosen) else chosen[:1]
    rest = rest_of(table, start, free)[0]
    rest = [i for i in rest if i not in chosen] if set(chosen) <= {*start, *rest} else []
    if len(chosen) == 1 and not rest and chosen[0] + 1 in free and _may_refine(table, chosen[0]):
        rest = [chosen[0] + 1]
    if rest:
        warn(
            f"{as_argument(table, chosen)} of {table.title} leaves out what may be "
            f"part of the time. To use it, pass time={as_argument(table, chosen + rest)}."
        )
