"""Finding the row of column names among titles, notes and units."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from hawkes_lab.data.reading.table import name_key, without_unit
from hawkes_lab.data.timestamps import BLANK, looks_like_timestamp

Row = Sequence[str]

TIME_NAMES = {
    *("time", "times", "t", "timestamp", "timestamps", "ts", "datetime", "date", "dates"),
    *("zeit", "uhrzeit", "datum", "fecha", "hora", "heure", "tijd", "时间", "時間", "日時", "日期"),
}
COMMENT = r"(#|%|//|```)"
_NUMBER_OR_CLOCK = re.compile(
    r"(?i)[-+−]?([.,]?\d+([.,:]\d+|['’ \xa0\u202f]\d{3}(?!\d))*\.?(e[-+]?\d+)?( ?[ap]m)?|inf)"
    r"|\d+ days?,? [\d:.]+"
)
_UNIT = re.compile(
    r"(?i)|[$€£¥%°]|[-–—]+|[(\[].*[)\]]|utc|gmt|[mnuµ]?s|(milli|micro|nano)?sec(ond)?s?|min(ute)?s?"
    r"|h(ou)?rs?|days?|(yy|dd|mm|hh)[-ymdhs/:. tz]+"
)


class Header(NamedTuple):
    names: list[Any]  # positions, if no row names the columns
    first_row: int  # where the data starts
    score: tuple[int, ...]  # how well the names fit what was asked for
    doubtful_rows: list[int]  # above the names, and yet shaped like data


def is_time_name(name: Any) -> bool:
    return without_unit(name) in TIME_NAMES


@lru_cache(maxsize=2**14)
def is_value(cell: str) -> bool:
    """Whether the cell is a number or a time, and so no name."""
    if len(cell) > 80 or not re.search(r"\d", cell):
        return False
    return bool(_NUMBER_OR_CLOCK.fullmatch(cell)) or looks_like_timestamp(cell)


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))


def is_comment(row: Row) -> bool:
    return bool(row and re.match(COMMENT, row[0]) and not re.match(BLANK, row[0]))


def data_rows(rows: Sequence[Row]) -> list[int]:
    """The rows that hold values. Those that start like a comment count if there are no others."""
    valued = [index for index, row in enumerate(rows) if any(map(is_value, row))]
    return [index for index in valued if not is_comment(rows[index])] or [
        index for index in valued if re.match(r"#\w", rows[index][0])
    ]


def find_header(rows: Sequence[Row], wanted: list[str]) -> Header:
    """Choose the names from a sample of a file's first rows, each cut into trimmed cells."""
    data = data_rows(rows)
    shapes = {index: _shape(rows[index]) for index in data}
    usual = Counter(reversed(shapes.values())).most_common(1)[0][0] if data else ()
    like_data = [index for index in data if shapes[index] == usual]
    width = Counter(len(rows[index]) for index in like_data).most_common(1)[0][0] if data else 0
    keys = {name_key(name) for name in wanted}
    if len(rows[0] if rows else ()) > 1 and list(rows[0]) == ["", *map(str, range(width - 1))]:
        return Header(["", *range(width - 1)], 1, (0,), [])  # pandas, for columns with no names
    best = None
    for index, row in enumerate(rows[: like_data[-1] if data else None]):
        names = _uncommented(row, width)
        asked = len(keys & {key(name) for name in names for key in (name_key, without_unit)})
        timed = any(map(is_time_name, names))
        wordy = not any(map(is_value, names))
        above_data = not data or index < like_data[0]
        covers = len(names) > max(usual, default=0) and not any(is_value(names[i]) for i in usual)
        if not asked and any(re.search(r"\d:\d\d:\d\d", name) for name in names):
            continue  # a line of a log, cut in the wrong places
        if not (wordy and above_data) and not ((asked or timed) and covers):
            continue
        filled = sum(not is_unit(name) and not re.match(BLANK, name) for name in names)
        fits = not data or len(names) == width
        wide = filled > 0 and (fits or filled >= max(width - 1, 2))
        if not (asked or timed or (wide and not _may_be_data(names, usual))):
            continue
        if is_comment(row) and (not fits or row[0].startswith("```")):
            continue
        score = (asked, wordy, fits, timed, not is_comment(row), above_data, filled)
        if best is None or score > best.score or (score == best.score and data and above_data):
            best = Header(names, index + 1, score, [i for i in like_data if i < index])
    if best is not None:
        return best
    width = width or max(map(len, rows), default=0)
    first = next((index for index in data if len(rows[index]) == width), 0)
    above = [index for index in range(first) if not is_comment(rows[index])]
    first = next((index for index in above if _may_be_data(rows[index], usual)), first)
    return Header(list(range(width)), first, (0,), [])


def _may_be_data(row: Row, usual: tuple[int, ...]) -> bool:
    """A row whose values are missing or mistyped is no header, but a fault to report."""
    cells = [row[index] for index in usual or (0,) if index < len(row)]
    spoilt = [bool(re.match(BLANK, cell) or re.match(r"-?\d\S*$|\d{4}", cell)) for cell in cells]
    return any(row) and bool(cells) and all(spoilt)


def _shape(row: Row) -> tuple[int, ...]:
    return tuple(index for index, cell in enumerate(row) if is_value(cell))


def _uncommented(row: Row, width: int) -> list[str]:
    """NumPy and many instruments write the names as a comment."""
    if not is_comment(row):
        return list(row)
    first = row[0].lstrip("#%/ ")
    if first:
        return [first, *row[1:]]
    return list(row if len(row) == width else row[1:])
