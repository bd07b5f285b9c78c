"""Turning timestamps, however they are held or spelled, into a `DatetimeIndex`.

ISO 8601 goes through Arrow's parser. Other text is cut into date, clock and zone. A long column
has few distinct dates and zones, so those are read one by one and the clock in bulk.
"""

import datetime
import re
import unicodedata
import zoneinfo
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_lab.errors import InputError, counted, listing, quoted, warn

Text = Any  # an Arrow array of strings
Locate = Callable[[np.ndarray], str]  # says where rows are, as in "lines 3, 17"

NOT_A_TIME = np.iinfo(np.int64).min
BLANK = r"(?i)^(|-+|\.|\?|na|n/a|<na>|nan|nat|null|none|\\n|#n/a|#[a-z/0]+[!?]|###+)$"
CLOCK = (
    r"(?P<hour>\d{1,2}): ?(?P<minute>\d{1,2})(?:: ?(?P<second>\d{1,2})(?:[.,](?P<fraction>\d*))?)?"
    r"\s*(?P<half>[ap]\.?m\.?)?"
)
_OFFSET = r"(?:utc|gmt)?\s*[+-]\d{1,2}(?::?\d\d){0,2}"  # local mean time has seconds
_ZONE = rf"{_OFFSET}|utc|gmt|z|(?-i:[A-Z]{{1,4}}T|MSK)|[a-z]+/[a-z_/-]+"
_STAMP = (
    rf"(?i)^(?P<date>.*?)(?:(?:^|[t\s,_:]){CLOCK}\s*(?P<zone>{_ZONE})?"
    r"(?:\s*[\[(].*[\])]|\s(?-i:UTC|[A-Z]{1,4}T))?(?P<rest>[\s,].*)?)?$"
)
_RESPELLINGS = (
    (r"^(\d{8})-(\d\d:)", r"\1 \2"),  # the FIX protocol
    (r"^(\d{4}\.\d\d\.\d\d)D", r"\1 "),  # kdb+
    (r"^(\d{8})[T _-]?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
    (r"^(\d{8})[T _-]?(\d\d)(\d\d)", r"\1 \2:\3"),
    (r"^(\d{8})[T _-](\d\d)$", r"\1 \2:00"),
    (r"(?i)(\s\d{1,2})\s*([ap]\.?m\b)", r"\1:00 \2"),
)
_FILLER = re.compile(
    r"\b((mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|of|at|de)\b\.?|(?<=\d)(st|nd|rd|th)\b"
)
_MONTHS = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
# CST, IST and BST each name several zones, so they need timezone=.
_ZONE_HOURS = {
    **{"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2},
    **{"EEST": 3, "MSK": 3, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11},
    **{"NZST": 12, "NZDT": 13, "EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7},
    **{"PDT": -7, "PST": -8},
}
_UNIX_DAY = datetime.date(1970, 1, 1).toordinal()


class _Date(NamedTuple):
    year: str
    month: int
    day: int
    may_swap: bool = False  # as in 01/02/2024
    partial: bool = False  # a year or a month alone


def positions(rows: np.ndarray) -> str:
    return f"position{'s' * (len(rows) > 1)} {listing(rows.tolist())}, from 0"


def parse_timestamps(values: Any, dayfirst: bool | None = None) -> pd.DatetimeIndex:
    """Parse datetimes, dates or text. Missing entries become NaT, and unreadable ones raise."""
    column = values if hasattr(values, "dtype") else np.array(values, dtype=object)
    if getattr(column.dtype, "kind", "") == "M":
        stamps = pd.DatetimeIndex(column)
        return stamps if stamps.tz is None else _from_utc(stamps.tz_convert(None), stamps.tz)
    if _share_a_zone(column):
        zone = next(iter(column)).tzinfo
        try:
            stamps = pd.DatetimeIndex(column)
            stamps = stamps if zone is None else stamps.tz_convert(None)
        except ValueError:  # pandas 2 reaches for nanoseconds, which begin in 1677
            ticks = [pd.Timestamp(value).to_datetime64().astype("M8[us]") for value in column]
            stamps = pd.DatetimeIndex(np.array(ticks))
        return stamps if zone is None else _from_utc(stamps, zone)
    text = as_text(column)
    stamps = parse_text(text, dayfirst=dayfirst)
    if stamps.hasnans and len(rows := np.flatnonzero(stamps.isna() & ~matches(text, BLANK))):
        where = f" ({positions(rows)})" if len(text) > 1 else ""
        raise InputError(
            f"cannot read {quoted(text.take(rows[:3]).to_pylist())} as a timestamp{where}. Give "
            "numbers throughout, or timestamps such as '2024-01-31 13:30'."
        )
    return stamps


def instants(stamps: pd.DatetimeIndex) -> np.ndarray:
    """As NumPy's timestamps, which are in UTC if there is a zone."""
    return stamps.asi8.view(f"M8[{stamps.unit}]")


def from_arrow(column: Any) -> pd.DatetimeIndex:
    stamps, zone = pd.DatetimeIndex(column.to_numpy(zero_copy_only=False)), column.type.tz
    return stamps if zone is None else _from_utc(stamps, zone_named(zone))


def from_seconds(seconds: np.ndarray, nanoseconds: np.ndarray, known: np.ndarray, kind: str) -> Any:
    """Timestamps ("M8") or durations ("m8"), in nanoseconds if they need and can have them."""
    seconds = np.where(known, seconds, 0)
    if (nanoseconds[known] % 1000).any() and np.abs(seconds).max() < 2**63 // 10**9 - 1:
        ticks, unit = seconds * 10**9 + nanoseconds, "ns"
    else:
        ticks, unit = seconds * 10**6 + (nanoseconds + 500) // 1000, "us"
    return np.where(known, ticks, NOT_A_TIME).view(f"{kind}[{unit}]")


def _share_a_zone(values: Any) -> bool:
    dated = all(isinstance(value, datetime.datetime) for value in values)
    return dated and len({str(value.tzinfo) for value in values}) == 1


def as_text(values: Any) -> Text:
    """Any values as trimmed text, which is empty where they are missing."""
    if not isinstance(values, pa.Array):
        column = np.asarray(values, dtype=object)
        if pd.api.types.infer_dtype(column) != "string":
            absent = pd.isna(column)
            column = np.array(
                [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in column],
                "O",
            )
            column[absent] = ""
        values = pa.array(column, pa.large_string(), from_pandas=True)
    return pc.utf8_trim_whitespace(values.cast(pa.large_string()).fill_null(""))


def matches(text: Text, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)


def cut(text: Text, pattern: str) -> dict[str, Text]:
    """The pattern's named groups, which are empty where they or the pattern do not match."""
    groups = pc.extract_regex(text, pattern)
    return {f.name: g.fill_null("") for f, g in zip(groups.type, groups.flatten(), strict=True)}


@lru_cache(maxsize=2**10)
def looks_like_timestamp(cell: str) -> bool:
    for pattern, replacement in _RESPELLINGS:
        cell = re.sub(pattern, replacement, cell)
    parts = re.match(_STAMP, cell)
    return parts is not None and _read_date(parts["date"] + (parts["rest"] or "")) is not None


def parse_text(
    text: Text,
    *,
    dayfirst: bool | None = None,
    zone: datetime.tzinfo | None = None,
    locate: Locate = positions,
) -> pd.DatetimeIndex:
    """Parse trimmed text, with NaT for whatever is unreadable. The result is in `zone`, if any."""
    stamps = _parse_iso(text)
    if stamps is None:
        stamps = _parse_spelled(text, dayfirst, zone, locate)
    return in_zone(stamps, zone, locate)


def _parse_iso(text: Text) -> pd.DatetimeIndex | None:
    filled = pc.not_equal(text, "")
    if filled.false_count:
        text = pc.if_else(filled, text, None)
    first = text[filled.index(True).as_py()].as_py() if filled.true_count else ""
    offset = re.search(r"(?<=:)[\d.]+(Z|[+-][\d:]+)$", first)
    for unit in ("us", "ns"):
        kind = pa.timestamp(unit, "UTC" if offset else None)
        try:
            text[:100].cast(kind)  # a cast that fails on every row is slow
            stamps = pd.DatetimeIndex(text.cast(kind).to_numpy(zero_copy_only=False))
        except pa.ArrowInvalid:
            continue
        if not offset:
            return stamps
        shared = pc.all(pc.ends_with(text, offset[1])).as_py()
        return _at_offset(stamps, {_offset_seconds(offset[1], None) if shared else 0})
    return None


def _from_utc(stamps: pd.DatetimeIndex, zone: datetime.tzinfo) -> pd.DatetimeIndex:
    name = getattr(zone, "zone", None)  # pytz, which pandas 2 prefers, knows nothing before 1677
    return stamps.tz_localize("UTC").tz_convert(zone_named(name) if name else zone)


def _at_offset(stamps: pd.DatetimeIndex, offsets: set[int]) -> pd.DatetimeIndex:
    """Show the instants at the offset that they were written in, if there was just one."""
    offset = datetime.timedelta(seconds=min(offsets) if len(offsets) == 1 else 0)
    return _from_utc(stamps, datetime.timezone(offset))


def _parse_spelled(
    text: Text, dayfirst: bool | None, zone: datetime.tzinfo | None, locate: Locate
) -> pd.DatetimeIndex:
    if pc.string_is_ascii(text).false_count:
        text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "−", "-")
    for pattern, replacement in _RESPELLINGS:
        text = pc.replace_substring_regex(text, pattern, replacement)
    parts = cut(text, _STAMP)
    days = _days(join_text([parts["date"], parts["rest"]], ""), dayfirst, locate)
    seconds, nanoseconds, on_the_clock = read_clock(parts)
    readable = (days != NOT_A_TIME) & on_the_clock & (seconds <= 86_400)
    wall = pd.DatetimeIndex(from_seconds(days * 86_400 + seconds, nanoseconds, readable, "M8"))
    return _with_written_zones(
        wall, pc.if_else(pa.array(readable), parts["zone"], ""), zone, locate
    )


def join_text(pieces: list[Text], separator: str) -> Text:
    return as_text(pc.binary_join_element_wise(*pieces, pa.scalar(separator, pa.large_string())))


def integers(digits: Text) -> np.ndarray:
    return pc.utf8_lpad(digits, 1, "0").cast("int64").to_numpy()


def read_clock(parts: dict[str, Text]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whole seconds and nanoseconds from the groups of `CLOCK`, and whether a clock shows them."""
    hour, minute, second = (integers(parts[name]) for name in ("hour", "minute", "second"))
    nanoseconds = integers(pc.utf8_rpad(pc.utf8_slice_codeunits(parts["fraction"], 0, 9), 9, "0"))
    before_noon, after_noon = matches(parts["half"], "^[aA]"), matches(parts["half"], "^[pP]")
    valid = (minute < 60) & (second <= 60) & ~(before_noon & (hour > 12))  # 60 is a leap second
    hour = hour + 12 * (after_noon & (hour < 12)) - 12 * (before_noon & (hour == 12))
    return (hour * 60 + minute) * 60 + second, nanoseconds, valid


def _month_named(word: str) -> int | None:
    found = [n for n, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return found[0] if len(word) >= 3 and len(found) == 1 else None


def _read_date(written: str) -> _Date | None:
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", written.lower()))
    text = re.sub(r"\s*[年月]\s*", "-", _FILLER.sub("", text)).strip(" ,日")
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return _Date(found[1], int(found[2]), int(found[3]))
    if found := re.fullmatch(r"(\d{4})(?:[-/](\d\d))?", text):
        return _Date(found[1], int(found[2] or 1), 1, partial=True)
    if found := re.fullmatch(r"(\d{4}|\d{3}(?=[-/]))([-/.:]) ?(\d\d?)\2 ?(\d\d?)\.?", text):
        return _Date(found[1], int(found[3]), int(found[4]))
    if found := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|(?<!\.)\d{3}|\d\d)\.?", text):
        return _Date(found[4], int(found[1]), int(found[3]), may_swap=True)
    words, numbers = re.findall("[a-z]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or re.search(r"[^a-z\d\s,./-]", text):
        return None
    if (month := _month_named(words[0])) is None:
        return None
    match [len(number) for number in numbers]:
        case [4]:
            return _Date(numbers[0], month, 1, partial=True)
        case [3 | 4, 1 | 2]:
            return _Date(numbers[0], month, int(numbers[1]))
        case [1 | 2, 2 | 3 | 4]:
            return _Date(numbers[1], month, int(numbers[0]))
    return None


def _days(text: Text, dayfirst: bool | None, locate: Locate) -> np.ndarray:
    """Days since 1970 for each date."""
    encoded = text.dictionary_encode()
    written, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    dates = [_read_date(date) for date in written]
    if any(date and not date.partial for date in dates):  # then "2024" is a date cut short
        dates = [None if date and date.partial else date for date in dates]

    def example(index: int) -> str:
        where = f" ({locate(np.flatnonzero(codes == index)[:1])})" if len(codes) > 1 else ""
        return f"{written[index]!r}{where}"

    if dayfirst is None:
        dayfirst = _day_comes_first(dates, example)
    days = np.array([_day_number(date, dayfirst) for date in dates], dtype=np.int64)
    for index, date in enumerate(dates):
        if date and len(date.year) == 2 and days[index] != NOT_A_TIME:
            warn(
                f"the years have two digits, and were taken to come last and to lie in 1969 to "
                f"2068: {example(index)} is {days[index].astype('datetime64[D]')}. To say "
                "otherwise, pass time_format= to read_events."
            )
            break
    return days[codes]


def _day_comes_first(dates: list[_Date | None], example: Callable[[int], str]) -> bool:
    unsure = {i: d for i, d in enumerate(dates) if d and d.may_swap and d.month != d.day}
    day_first = [i for i, date in unsure.items() if date.day <= 12 < date.month <= 31]
    month_first = [i for i, date in unsure.items() if date.month <= 12 < date.day <= 31]
    if day_first and month_first:
        raise InputError(
            f"the dates mix two orders: {example(day_first[0])} has the day first and "
            f"{example(month_first[0])} the month. Write them all one way, best as 2024-01-31."
        )
    either = [i for i, date in unsure.items() if max(date.month, date.day) <= 12]
    if either and not day_first and not month_first:
        raise InputError(
            f"the dates are ambiguous: {example(either[0])} may have the day or the month first. "
            "Pass dayfirst=True or dayfirst=False to read_events, or write dates as 2024-01-31."
        )
    return bool(day_first)


def _day_number(date: _Date | None, dayfirst: bool) -> int:
    if date is None:
        return NOT_A_TIME
    year = int(date.year) if len(date.year) > 2 else 1969 + (int(date.year) - 69) % 100
    month, day = (date.day, date.month) if date.may_swap and dayfirst else (date.month, date.day)
    try:
        return datetime.date(year, month, day).toordinal() - _UNIX_DAY
    except ValueError:
        return NOT_A_TIME


def zone_named(name: Any) -> datetime.tzinfo:
    if isinstance(name, datetime.tzinfo):
        return name
    if isinstance(name, str) and re.fullmatch(f"(?i){_OFFSET}|utc|z", name):
        return datetime.timezone(datetime.timedelta(seconds=_offset_seconds(name, None)))
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(
            f"unknown timezone {name!r}. Give a name such as 'America/New_York' or 'UTC', or an "
            "offset such as '+09:00'."
        ) from None


def _offset_seconds(written: str, zone: datetime.tzinfo | None) -> int:
    if found := re.search(r"([+-])(\d\d??)(?::?(\d\d)(?::?(\d\d))??)??$", written):
        hours, minutes, seconds = (int(part or 0) for part in found.groups()[1:])
        if hours < 24 and max(minutes, seconds) < 60:
            return int(f"{found[1]}1") * ((hours * 60 + minutes) * 60 + seconds)
    for month in (1, 7):
        season = datetime.datetime(2020, month, 1, tzinfo=zone)
        if season.tzname() == written:
            return int(season.utcoffset().total_seconds())  # type: ignore[union-attr]
    if written.upper() not in _ZONE_HOURS:
        raise InputError(
            f"cannot tell which time zone {written!r} stands for. Name it, as in "
            "read_events(…, timezone='America/Chicago'), or write offsets such as -06:00."
        )
    return _ZONE_HOURS[written.upper()] * 3600


def _with_written_zones(
    wall: pd.DatetimeIndex, zones: Text, zone: datetime.tzinfo | None, locate: Locate
) -> pd.DatetimeIndex:
    encoded = zones.dictionary_encode()
    written, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    if not any(written):
        return wall
    utc, offsets = wall.to_numpy().copy(), set()
    for code, name in enumerate(written):
        rows = (codes == code) & wall.notna()
        if name and "/" not in name:
            offsets.add(offset := _offset_seconds(name, zone))
            utc[rows] -= np.timedelta64(offset, "s")
        elif name or zone is not None:
            local = in_zone(wall.where(rows), zone_named(name or zone), locate)
            utc[rows] = local.tz_convert(None)[rows]
        elif rows.any():
            raise InputError(
                f"some timestamps have a time zone and some have none "
                f"({locate(np.flatnonzero(rows))}). Add it, or pass timezone= to read_events."
            )
    return _at_offset(pd.DatetimeIndex(utc), offsets)


def in_zone(
    stamps: pd.DatetimeIndex, zone: datetime.tzinfo | None, locate: Locate = positions
) -> pd.DatetimeIndex:
    """Read wall-clock times in `zone`, so that a change of the clocks loses and reorders none."""
    if zone is None:
        return stamps
    years = instants(stamps).astype("M8[Y]").view(np.int64) + 1970
    if len(rows := np.flatnonzero(stamps.notna() & ((years < 2) | (years > 9998)))):
        raise InputError(
            f"the year {years[rows[0]]} ({locate(rows)}) is beyond what time zones cover. If "
            "it stands for an unknown date, remove those rows."
        )
    if stamps.tz is not None:
        return stamps.tz_convert(zone)
    first_pass = np.ones(len(stamps), dtype=bool)
    local = stamps.tz_localize(zone, ambiguous=first_pass, nonexistent="NaT")
    if (skipped := local.isna() & stamps.notna()).any():
        warn(
            f"the clocks of {zone} skipped the time of {counted(skipped.sum(), 'event')} "
            f"({locate(np.flatnonzero(skipped))}), now placed at the change itself. Check that "
            "timezone= is right."
        )
    repeated = stamps.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna() & local.notna()
    if repeated.any():
        first_pass = _in_first_pass(stamps, repeated, locate)
    return stamps.tz_localize(zone, ambiguous=first_pass, nonexistent="shift_forward")


def _in_first_pass(stamps: pd.DatetimeIndex, repeated: np.ndarray, locate: Locate) -> np.ndarray:
    """In rows that are in order, the second pass of a repeated hour starts at the step back."""
    present = np.flatnonzero(stamps.notna())
    ticks, twice, days = stamps.asi8[present], repeated[present], stamps.normalize().asi8[present]
    same_hour = twice[1:] & twice[:-1] & (np.diff(days) == 0)
    steps = np.sign(np.diff(ticks))
    trend = steps[~same_hour].sum()
    ordered = abs(trend) >= 0.5 * np.count_nonzero(steps[~same_hour])
    direction = -1 if trend < 0 else 1
    first_pass = np.ones(len(stamps), dtype=bool)
    unsure: list[int] = []
    rows = np.flatnonzero(twice)
    for run in np.split(rows, np.flatnonzero(~same_hour[rows[:-1]]) + 1):
        back = run[1:][steps[run[:-1]] == -direction]
        if ordered and len(back) == 1:
            first_pass[present[run]] = (run < back[0]) == (direction > 0)
        else:
            unsure.extend(present[run])
    if unsure:
        warn(
            f"the clocks went back and showed the time of {counted(len(unsure), 'event')} twice "
            f"({locate(np.array(unsure))}). The order of the rows does not say which is meant, so "
            "the earlier was taken. Write offsets such as -05:00 to be exact."
        )
    return first_pass
