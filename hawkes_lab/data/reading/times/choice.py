"""Which columns hold the time. A guess stands only if nothing else in the table contradicts it."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hawkes_lab.data.reading.header import is_time_name, is_value
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table, is_list, name_key
from hawkes_lab.data.reading.times import epochs, kinds
from hawkes_lab.data.reading.times.parts import FOLLOWING, clock_digits, part_named
from hawkes_lab.data.reading.times.values import read_times
from hawkes_lab.errors import HawkesWarning, InputError, quoted, warn

_TIME_WORDS = {"time", "times", "timestamp", "timestamps", "datetime", "date", "ts"}
# Words that leave "time" meaning when the event was, unlike "reaction" or "waiting".
_HARMLESS_WORDS = {
    *("event", "spike", "arrival", "origin", "orig", "trade", "relative", "elapsed", "unix"),
    *("epoch", "utc", "gmt", "local", "in", "s", "days", "properties", "since", "start", "of"),
    *("occurred", "occurrence", "occur", "incident", "onset", "at", "on", "string"),
}
# Times in the life of a record, or later in that of the event.
_AFTERWARDS = re.compile(r"(?i)updat|modif|load|insert|revis|(\b|_)edit|(\b|_)end(\b|_)")
_MEASUREMENT = re.compile(r"(?i)lat|lon|dep|mag")
_COMPARED_ROWS = 200


def choose_time(table: Table, options: Options, others: list[int]) -> list[int]:
    """`others` are the columns that were given another role."""
    free = [index for index in range(len(table.names)) if index not in others]
    if options.time:
        chosen = [table.find("time", column) for column in options.time]
        _warn_if_cut_short(table, chosen, free)
        return chosen
    if not table.names:
        raise InputError(f"{table.title} has no columns. Give one that holds the times.")
    if len(table.names) == 1:
        return [0]
    named = [index for index in free if is_time_name(table.names[index])]
    possible = [index for index in free if index in named or _may_be_time(table, index)]
    if not possible:
        named = possible = [index for index in others if is_time_name(table.names[index])]
    calendar = _calendar(table)
    starts = [[index] for index in possible] + ([calendar] if calendar else [])
    wholes = [start + _rest(table, start, free)[0] for start in starts]
    # A time of day that completes a date is no rival to it.
    wholes = [w for w in wholes if not any(w[0] in other[1:] and len(w) == 1 for other in wholes)]
    best = [whole for whole in wholes if set(whole) & set(named)] or wholes
    if len(best) > 1:  # a date, and the same date in parts
        best = [whole for whole in best if whole[0] not in calendar]
    if len(best) != 1:
        candidates = [whole[0] for whole in best] or list(range(len(table.names)))
        raise _cannot_tell(table, candidates, ", or list a date and a time of day" * bool(best))
    chosen = _against_rivals(table, best[0], [w for w in wholes if w != best[0]], options)
    start = calendar if chosen[0] in calendar else chosen[:1]
    if unplaced := _rest(table, start, free)[1]:
        raise InputError(
            f"{quoted(table.names[index] for index in unplaced)} in {table.title} may hold the "
            f"rest of the time that {_names(table, chosen)} begins. List all that do from the "
            f"year down, or pass time={_names(table, chosen)} to go without."
        )
    _warn_if_cut_short(table, chosen, free)
    if chosen != best[0] or _is_doubtful(table, chosen):
        where = (
            table.describe(chosen[0])
            if len(chosen) == 1
            else f"{_names(table, chosen)} of {table.title}"
        )
        warn(f"took the times from {where}. Pass time= to choose.")
    return chosen


def _names(table: Table, columns: list[int]) -> str:
    names = [table.names[index] for index in columns]
    return repr(names if len(names) > 1 else names[0])


def _cannot_tell(table: Table, candidates: list[int], more: str = "") -> InputError:
    names = [table.names[index] for index in candidates]
    return InputError(
        f"cannot tell which column of {table.title} holds the times: it could be "
        f"{quoted(names, 25)}. Say which, as in time={names[0]!r}{more}."
    )


def _words(name: Any) -> set[str]:
    return {word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))}


def _is_plainly_named(name: Any) -> bool:
    """Whether the name says no more than that this is when the event was."""
    words = {word for word in _words(name) - _HARMLESS_WORDS if not part_named(word)}
    return is_time_name(name) or words <= _TIME_WORDS


def _may_be_time(table: Table, index: int) -> bool:
    if _words(table.names[index]) & _TIME_WORDS or pa.types.is_duration(table.load(index).type):
        return not len(table) or any(map(is_value, kinds.sample(table, index)))
    if kinds.holds_timestamps(table, index) or kinds.holds_clock_times(table, index):
        return True
    if kinds.holds_date_digits(table, index):
        return bool(_parts_in(table, (index, index + 1)))
    if not (words := _words(table.names[index])) or not words <= _HARMLESS_WORDS:
        return False
    values = kinds.sample_numbers(table, index)
    return bool(len(values) and epochs.unix_unit(values))


def _parts_in(table: Table, among: Any) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for index in (index for index in among if index < len(table.names)):
        name, after = table.names[index], part_named(table.names[index - 1]) if index else ""
        # One letter is a part only beside another: "M" is more often a magnitude.
        beside = [table.names[i] for i in (index - 1, index + 1) if 0 <= i < len(table.names)]
        letter = len(str(name)) == 1 and str(name).isascii()
        if (part := part_named(name, after or "")) and not (
            letter and not any(map(part_named, beside))
        ):
            found.setdefault(part, []).append(index)
    return found


def _calendar(table: Table) -> list[int]:
    """The columns of year, month and day."""
    found = _parts_in(table, range(len(table.names)))
    for parts in (("year", "month", "day"), ("year", "doy")):
        if all(part in found for part in parts):
            day = found[parts[-1]][0]
            return [min(found[part], key=lambda index: abs(index - day)) for part in parts]
    return []


def _rest(table: Table, start: list[int], free: list[int]) -> tuple[list[int], list[int]]:
    """The columns that carry a date on to the time of day, and those that may but have no place."""
    if len(start) == 1 and not kinds.holds_dates_only(table, start[0]):
        dated = kinds.holds_timestamps(table, start[0])
        return _half_of_day(table, start[0], free) if dated else [], []
    free = [index for index in free if index not in start]
    found, beside = _parts_in(table, free), max(start) + 1
    timely = [i for i in free if _is_time_of_day_name(table.names[i], table.names[start[0]])]
    hours = [index for index in free if kinds.holds_clock_times(table, index)]
    hours = hours or [i for part in ("hour", "hhmm", "hhmmss") for i in found.get(part, [])]
    hours = hours or [i for i in timely if clock_digits(table, i)]
    hours = [index for index in hours if is_time_name(table.names[index])] or hours
    if len(hours) > 1:
        return [], hours
    rest, last = hours, "day"
    if hours and kinds.holds_clock_times(table, hours[0]):
        rest = rest + _half_of_day(table, hours[0], free)
        last = "s" if any(cell.count(":") > 1 for cell in kinds.sample(table, hours[0])) else "min"
    elif hours:
        last = clock_digits(table, hours[0]) or part_named(table.names[hours[0]]) or "hour"
    while hours and (part := FOLLOWING.get(last)) in found:
        index = min(found[part], key=lambda index: abs(index - rest[-1]))
        if part.endswith("s") and part != "s" and not _is_fraction(table, index, rest[-1]):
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


def _is_time_of_day_name(name: Any, date: Any) -> bool:
    words = _words(name)
    if words == _words(date) ^ {"date", "time"}:  # "acq_date" and "acq_time"
        return "time" in words
    timely = is_time_name(name) or "time" in words
    return timely and _is_plainly_named(name) and "date" not in words


def _may_be_in_a_day(table: Table, index: int, beside: int) -> bool:
    """A "time" that follows a date, and that is neither a timestamp nor a count since long ago."""
    values = kinds.sample_numbers(table, index)
    if not len(values):
        return not kinds.holds_timestamps(table, index) and any(
            re.search(r"\d", c) for c in kinds.sample(table, index)
        )
    return (
        index == beside
        and bool((np.diff(values) < 0).any() or values.min() > 0)
        and not epochs.unix_unit(values)
    )


def _half_of_day(table: Table, index: int, free: list[int]) -> list[int]:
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
        return (
            split
            and hourly
            and index + 1 < len(table.names)
            and _looks_like(table, index + 1, "hour", split)
        )
    spread = _runs_to(table, index, 60) and values.max() > 30 and np.ptp(values) > 20
    return FOLLOWING.get(last) in ("min", "s") and spread and (split or last == "hour")


def _warn_if_cut_short(table: Table, chosen: list[int], free: list[int]) -> None:
    if len(table.names) == 1 or is_list(table.load(chosen[0]).type):
        return
    start = chosen if len(chosen) == 1 or set(chosen) == set(_calendar(table)) else []
    rest = _rest(table, start, free)[0] if start else []
    if len(chosen) == 1 and not rest and chosen[0] + 1 in free:
        # Beside a whole timestamp, "sec" or "ms" may as well be a duration, so it is not used.
        part, index = part_named(table.names[chosen[0] + 1]), chosen[0] + 1
        if part in ("s", "ms", "us", "ns") and kinds.holds_timestamps(table, chosen[0]):
            stops_short = all(
                re.search(r"^[^:]*:\d\d(:00)?$", c) for c in kinds.sample(table, chosen[0])
            )
            fits = (
                stops_short and _runs_to(table, index, 60)
                if part == "s"
                else _is_fraction(table, index, chosen[0])
            )
            rest = [index] if fits else []
    if rest:
        warn(
            f"{_names(table, chosen)} of {table.title} leaves out what may be part of the time. "
            f"To use it, pass time={_names(table, chosen + rest)}."
        )


def _against_rivals(
    table: Table, chosen: list[int], rivals: list[list[int]], options: Options
) -> list[int]:
    """Another column of dates must agree with the chosen one, or be named as something else."""
    head = table.head(_COMPARED_ROWS)
    rivals = [rival for rival in rivals if not _AFTERWARDS.search(str(table.names[rival[0]]))]
    ours = _seconds(head, chosen, options) if rivals else None
    for rival in rivals if ours is not None else ():
        theirs = _seconds(head, rival, options)
        if ours is None or theirs is None or not theirs[1] or (options.sequence and not ours[1]):
            continue
        agree = _agree(ours[0], theirs[0]) if ours[1] else _in_step(ours[0], theirs[0])
        plain = len(rival) > 2 or _is_plainly_named(table.names[rival[0]])
        if not agree and plain:
            more = f" or time={_names(table, rival)}"
            raise _cannot_tell(table, [*chosen, *rival], more)
        if not agree:
            warn(
                f"took the times of {table.title} from {_names(table, chosen)}, though "
                f"{_names(table, rival)} holds others. Pass time= to choose."
            )
        elif ours[1] and _are_days(ours[0]) and not _are_days(theirs[0]):
            chosen, ours = rival, theirs
    return chosen


def _seconds(head: Table, columns: list[int], options: Options) -> tuple[np.ndarray, bool] | None:
    """Some times as numbers, and whether they are seconds since 1970."""
    plain = replace(options, time_format=None, timezone=None, epoch=None, start=None)
    for dayfirst in (options.dayfirst, False):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HawkesWarning)
            try:
                times = read_times(head, columns, replace(plain, dayfirst=dayfirst))
            except InputError:
                continue
        values, dated = times.values, isinstance(times.values, pd.DatetimeIndex)
        if isinstance(values, pd.DatetimeIndex):
            values = values.tz_localize(None).to_numpy().astype("M8[s]").view(np.int64)
        return None if times.absent.all() else (np.where(times.absent, np.nan, values), dated)
    return None


def _are_days(seconds: np.ndarray) -> bool:
    return not np.nan_to_num(seconds % 86_400).any()


def _agree(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """The same instants, or their dates, as seen from any zone."""
    apart = (ours - theirs)[np.isfinite(ours - theirs)]
    if _are_days(ours) or _are_days(theirs):
        close = np.abs(apart) < (1 if _are_days(ours) and _are_days(theirs) else 38 * 3600)
    else:
        close = (np.abs(apart) < 15 * 3600) & (np.abs((apart + 450) % 900 - 450) <= 60)
    return not len(apart) or bool(close.mean() > 0.9)


def _in_step(numbers: np.ndarray, seconds: np.ndarray) -> bool:
    """Whether plain numbers put the rows in the order of their dates."""
    both = np.isfinite(numbers + seconds)
    steps = np.diff(seconds[both][np.lexsort((seconds[both], numbers[both]))])
    return bool((steps < 0).sum() <= 0.05 * len(steps))


def _is_doubtful(table: Table, chosen: list[int]) -> bool:
    names = [table.names[index] for index in chosen]
    if len(chosen) == 1:
        if kinds.holds_timestamps(table, chosen[0]):
            return bool(_AFTERWARDS.search(str(names[0])))
        return not _is_plainly_named(names[0])
    if name_key(last := names[-1]) == "ms":
        return True
    if kinds.holds_clock_times(table, chosen[-1]):
        return any(map(is_time_name, names)) and not _is_plainly_named(last)
    return (
        len(chosen) == 2
        and not _half_of_day(table, chosen[0], chosen)
        and part_named(last) in (None, "hour")
    )
