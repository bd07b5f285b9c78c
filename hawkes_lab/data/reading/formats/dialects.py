"""How the lines of a text file divide into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from hawkes_lab.data.reading import limits
from hawkes_lab.data.reading.header import Header, data_rows, find_header, is_time_name, is_value
from hawkes_lab.data.reading.options import Options

WHOLE_LINE = "whole line"
ALIGNED = "aligned"  # two or more spaces, so that a label may hold one
SPACES = " "
SPACES_BUT_IN_TIMESTAMPS = "spaces but in timestamps"

_QUOTED = r'"((?:[^"]|"")*)"'
_CELL = {
    WHOLE_LINE: re.compile(rf"^\s*{_QUOTED}\s*$|(\S.*)"),
    ALIGNED: re.compile(rf"{_QUOTED}|(\S+(?: [^\s\"]+)*)"),
    SPACES: re.compile(rf"{_QUOTED}|(\S+)"),
    SPACES_BUT_IN_TIMESTAMPS: re.compile(
        rf"{_QUOTED}|(\[(?:[^][]{{0,40}}\d:\d\d[^][]{{0,40}}| *[\d.]+)\]"
        r"|(?:\d{1,4}[-/.] ?\w{1,9}[-/.] ?\d{1,4}(?: {1,2}|T))?\d+: ?\d+(?:: (?=\d\b))?\S*"
        r"(?: [AaPp][Mm]\b)?|\S+)"
    ),
}
_BRACKETED_TIME = re.compile(r"^\[([^][]*\d:\d\d[^][]*| *[\d.]+)\]$")
# Of two that fit equally the earlier wins: commas and spaces also occur inside values.
_CANDIDATES = ("\t", ";", "|", ",", WHOLE_LINE, SPACES_BUT_IN_TIMESTAMPS, SPACES, ALIGNED)


def is_separator(delimiter: str) -> bool:
    """Whether it is one character that parts cells, which may then be empty."""
    return delimiter not in _CELL


def split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Cut each line on its own into trimmed cells."""
    for line in lines:
        if not is_separator(delimiter):
            found = _CELL[delimiter].findall(line)
            cells = [bare or inner.replace('""', '"') for inner, bare in found]
            if "[" in line:
                cells = [_BRACKETED_TIME.sub(r"\1", cell) for cell in cells]
        elif '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(delimiter)
        yield [cell.strip() for cell in cells]


def detect(lines: list[str], options: Options) -> tuple[str, Header]:
    """The delimiter that gives a sample of lines even rows under a header of the same width."""
    declared = re.match(r'"?sep=(.)', lines[0])
    if options.delimiter == SPACES:
        candidates: Iterable[str] = (SPACES_BUT_IN_TIMESTAMPS, SPACES, ALIGNED)
    elif options.delimiter or declared:
        candidates = [options.delimiter or (declared[1] if declared else "")]
    else:
        sample = "".join(lines)
        candidates = [c for c in _CANDIDATES if not is_separator(c) or c in sample]
    if not any("  " in line.strip() for line in lines):
        candidates = [candidate for candidate in candidates if candidate != ALIGNED]
    lines = ["", *lines[1:]] if declared else lines
    fits = []
    for delimiter in candidates:
        rows = [row[: limits.COLUMNS + 1] for row in split(lines, delimiter)]
        header = find_header(rows, options.names)
        if options.time and not options.names and not is_separator(delimiter):
            header = _by_position(rows, header)
        fits.append((_fit(rows, header, delimiter, options), (delimiter, header)))
    return max(fits, key=lambda fit: fit[0])[1]


def _by_position(rows: list[list[str]], header: Header) -> Header:
    """One name may span several columns, as DATE does over "2020 JAN 1". Positions still hold."""
    body = rows[header.first_row :]
    widths = {len(body[index]) for index in data_rows(body)}
    if len(widths) == 1 and min(widths) > len(header.names) + 1:
        return header._replace(names=list(range(min(widths))))
    return header


def _fit(rows: list[list[str]], header: Header, delimiter: str, options: Options) -> tuple:
    body = rows[header.first_row :]
    data = [body[index] for index in data_rows(body)]
    named = any(isinstance(name, str) for name in header.names)
    if not data:
        return (False, header.score[0], is_separator(delimiter) and len(header.names) > 1)
    width, count = Counter(map(len, data)).most_common(1)[0]
    mostly_data = len(data) >= sum(any(row) for row in body) / 2
    if delimiter == WHOLE_LINE:
        # With no header to say so, only decimal="," makes 1,5 one number rather than two.
        one_value = named or options.decimal == "," or not re.search(r"\d,\d", data[0][0])
        divides = one_value and mostly_data
        named = named and not re.search("[,;\t|]", header.names[0])
    else:
        divides = width > 1 or len(header.names) > 1
    even = count >= 0.98 * len(data)
    agrees = named and len(header.names) == width
    # Logs write the milliseconds of 10:00:00,250 after a comma.
    in_clock = delimiter == "," and all(re.search(r":\d\d,\d{3}\]? ", ",".join(r)) for r in data)
    if delimiter == "," and (options.decimal == "," or in_clock) and not agrees:
        divides = False
    if delimiter == SPACES_BUT_IN_TIMESTAMPS:  # not if the date and the time each have a name
        for index, cell in enumerate(data[0][: len(header.names) - 1]):
            names = header.names[index : index + 2]
            if " " in cell and ":" in cell and all(map(is_time_name, names)):
                divides &= ":" in "".join(data[0][index + 1 : index + 2])
    separated = named and is_separator(delimiter) and len(header.names) > 1
    shaped = (agrees or separated, agrees, mostly_data, even, all(map(is_value, data[-1])))
    return divides, header.score[0], *shaped
