"""What the name of a column says about the time."""

import re
from typing import Any

from hawkes_lab.data.reading.header import is_time_name
from hawkes_lab.data.reading.table import Table, name_key, without_unit

PART_NAMES = {
    "year": "year yr yyyy yyy yy y jahr anno ano año anio annee année 年",
    "month": "month mon mo mth monat mese mes mois 月",
    "day": "day dy dd da d dom tag giorno dia día jour 日",
    "doy": "doy dayofyear jday julday julianday yday",
    "hour": "hour hours hr hrs hh ho h stunde ora hora heure 時 时",
    "hhmm": "hhmm hrmn hrmin hrmm homi hhmn hourmin hourminute",
    "hhmmss": "hhmmss hrmnsc hrmnsec hms",
    "min": "minute minutes min mins mi minuto minuti 分",
    "s": "second seconds sec secs ss se sc s sekunde secondo secondi segundo seconde 秒",
    "ms": "millisecond milliseconds ms msec millis",
    "us": "microsecond microseconds us usec micros",
    "ns": "nanosecond nanoseconds ns nsec nanos",
}
_PARTS = {name: part for part, names in PART_NAMES.items() for name in names.split()}
_MONTH_OR_MINUTE = ("mm", "mn", "m")
_QUALIFIER = (
    r"^(origin|event|ot|utc|gmt|local|i(?=year|month|day)|t[sv](?=[mun]?sec))"
    r"|(utc|gmt|local|ofday|(since|after|from|past)midnight)$"
)
TIME_WORDS = {"time", "times", "timestamp", "timestamps", "datetime", "date", "ts"}
# Words that leave "time" meaning when the event was, unlike "reaction" or "waiting".
HARMLESS_WORDS = {
    *("event", "spike", "arrival", "origin", "orig", "trade", "relative", "elapsed", "unix"),
    *("epoch", "utc", "gmt", "local", "in", "s", "days", "properties", "since", "start", "of"),
    *("occurred", "occurrence", "occur", "incident", "onset", "at", "on", "string"),
}
# Times in the life of a record, or later in that of the event.
AFTERWARDS = re.compile(r"(?i)updat|modif|load|insert|revis|(\b|_)edit|(\b|_)end(\b|_)")


def part_named(name: Any, after: str = "") -> str | None:
    """`after` is the part in the column before, which tells a month's "mm" from a minute's."""
    key = re.sub(_QUALIFIER, "", without_unit(name)) or name_key(name).strip("()[]")
    key = re.sub(r"(?<=^(mm|mn))\d$|(?<=^ss)s+$|:", "", key)  # "mm.1" from pandas, "ss.ss", "hh:mm"
    if key in _MONTH_OR_MINUTE:
        return "min" if after == "hour" else "month"
    return _PARTS.get(key)


def words_of(name: Any) -> set[str]:
    return {word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))}


def is_plainly_named(name: Any) -> bool:
    """Whether the name says no more than that this is when the event was."""
    words = {word for word in words_of(name) - HARMLESS_WORDS if not part_named(word)}
    return is_time_name(name) or words <= TIME_WORDS


def is_time_of_day_name(name: Any, date: Any) -> bool:
    words = words_of(name)
    if words == words_of(date) ^ {"date", "time"}:  # "acq_date" and "acq_time"
        return "time" in words
    timely = is_time_name(name) or "time" in words
    return timely and is_plainly_named(name) and "date" not in words


def as_argument(table: Table, columns: list[int]) -> str:
    names = [table.names[index] for index in columns]
    return repr(names if len(names) > 1 else names[0])
