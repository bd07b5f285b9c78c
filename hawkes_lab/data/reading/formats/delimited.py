"""CSV and its relatives. Regular files go through Arrow, and the rest line by line."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from hawkes_lab.data.reading import limits
from hawkes_lab.data.reading.formats import dialects
from hawkes_lab.data.reading.header import COMMENT, Header, is_comment, is_value
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table
from hawkes_lab.data.timestamps import matches
from hawkes_lab.errors import InputError, listing, warn

_SAMPLE_ROWS = 150
_SAMPLE_BYTES = 2**18
_LONGEST_PREAMBLE = 5_000
_ZMAP = "longitude latitude year month day mag depth hour minute second"


def read_delimited(data: bytes, title: str, options: Options) -> Table:
    limits.require_short_lines(data, title)
    data = _preformatted(data)
    if re.match(rb"(?i)\s*<(!doctype|html|\?xml)", data):
        raise InputError(f"{title} is a web page or XML, not a table. Download or save it as CSV.")
    delimiter, header = dialects.detect(_sample(data), options)
    if not header.names:
        raise InputError(f"found no column names, numbers or timestamps in {title}. Check it.")
    breaks = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
    limits.require_shape(breaks, len(header.names), len(data), title)
    warn_of_rows_above(header, title, "line")
    stream = io.BytesIO(data)
    for _ in range(header.first_row):
        stream.readline()
    offset = stream.tell()
    count = breaks - data.count(b"\n", 0, offset) + (not data.endswith(b"\n"))
    if regular := _read_regular(data, offset, count, delimiter, len(header.names)):
        columns, lines = regular
        table = Table.of_text(title, header.names, columns, places=header.first_row + lines)
    else:
        limits.require_few_cells(breaks * max(len(header.names), 4), title)
        table = _read_irregular(data[offset:].decode().split("\n"), delimiter, header, title)
    if _is_zmap(table):
        return replace(table, names=[*_ZMAP.split(), *table.names[10:]][: len(table.names)])
    return table


def _preformatted(data: bytes) -> bytes:
    """The text that a search page shows between <pre> tags, with each line in its place."""
    opening = re.search(rb"(?im)(^|>)[ \t]*<pre\b[^>\n]{0,200}>", data[:100_000])
    if not opening or (b'"' in data[: opening.start()] and not re.match(rb"\s*<", data)):
        return data
    rest = data[opening.end() :]
    closing = max(rest.rfind(b"</pre>"), rest.rfind(b"</PRE>"))
    rest = rest[:closing] if closing >= 0 else rest
    inside = re.sub(rb"(?i)</?(pre|a|b|br|hr)\b[^<>\n]*>", b"", rest)
    return b"\n" * data.count(b"\n", 0, opening.end()) + inside


def _is_zmap(table: Table) -> bool:
    """ZMAP has no header, but its columns have a fixed order, which their values give away."""
    if list(table.names[:9]) != list(range(9)) or not len(table):
        return False
    shapes = {2: r"\d{4}(\.\d*)?", 3: "0?[1-9]|1[0-2]", 4: r"[0-2]?\d|3[01]"}
    shapes |= {7: r"[01]?\d|2[0-4]", 8: r"[0-5]?\d"}
    fits = (matches(table.text(i, 100), rf"^({shape})(\.0*)?$") for i, shape in shapes.items())
    return all(fit.mean() > 0.9 for fit in fits)


def warn_of_rows_above(header: Header, title: str, place: str) -> None:
    if rows := [row + 1 for row in header.doubtful_rows]:
        warn(
            f"skipped what looks like data above the column names of {title} "
            f"({place}{'s' * (len(rows) > 1)} {listing(rows)}). If these are events, move the "
            "names to the top."
        )


def _sample(data: bytes) -> list[str]:
    lines, with_digits, stream = [], 0, io.BytesIO(data)
    for raw in stream:
        lines.append(line := raw.decode().rstrip("\n"))
        with_digits += bool(re.search(r"\d", line)) and not re.match(COMMENT, line)
        most = _SAMPLE_BYTES * (1 if with_digits > 3 else 16)
        if with_digits >= _SAMPLE_ROWS or len(lines) >= _LONGEST_PREAMBLE or stream.tell() > most:
            break
    return lines


def _read_regular(
    data: bytes, offset: int, count: int, delimiter: str, width: int
) -> tuple[list[Any], np.ndarray] | None:
    """The columns and their lines, if all `count` lines are comments or rows of that width."""
    if delimiter == dialects.WHOLE_LINE:
        delimiter = "\x1f"
    elif delimiter in (dialects.SPACES, dialects.SPACES_BUT_IN_TIMESTAMPS):
        gaps = (b"  ", b"\t", b"\n ", b" \n", b"[")
        if data.startswith(b" ", offset) or any(gap in data for gap in gaps):
            return None
        delimiter = " "
    elif not dialects.is_separator(delimiter) or not delimiter.isascii():
        return None
    if b'"' in data and f'{delimiter} "'.encode() in data:  # Arrow would keep these quotes
        return None
    names = [str(index) for index in range(width)]
    skipped: list[int] = []

    def on_uneven_row(row: Any) -> str:
        if row.number is None or (row.text.strip() and not row.text.startswith(("# ", "```"))):
            return "error"
        skipped.append(row.number - 1)
        return "skip"

    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[offset:]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                ignore_empty_lines=False,
                newlines_in_values=True,
                invalid_row_handler=on_uneven_row,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) + len(skipped) != count:
        return None
    return table.columns, np.delete(np.arange(1, count + 1), skipped)


def _records(lines: list[str], delimiter: str, first: int, title: str) -> Iterator[tuple[int, Any]]:
    """Each row with its line number. A quoted cell may run over several lines."""
    if not dialects.is_separator(delimiter):
        yield from enumerate(dialects.split(lines, delimiter), first)
        return
    # A quote in a comment opens nothing.
    ended = [(line.replace('"', "") if line[:2] == "# " else line) + "\n" for line in lines]
    reader, done = csv.reader(ended, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            if reader.line_num > done + 1:
                spanned = ended[done : reader.line_num]
                next(csv.reader(spanned, delimiter=delimiter, skipinitialspace=True, strict=True))
            yield first + done, row
            done = reader.line_num
    except csv.Error:
        raise InputError(
            f"line {first + done} of {title} opens a quote that is not closed, which would swallow "
            "the rows after it. Close or remove the quote."
        ) from None


def _read_irregular(lines: list[str], delimiter: str, header: Header, title: str) -> Table:
    found = _records(lines, delimiter, header.first_row + 1, title)
    records, cells = [], 0
    for line, row in found:
        cells += len(row)
        if len(row) > limits.COLUMNS or cells > limits.SINGLE_CELLS:
            limits.require_shape(1, len(row), len(row), title)
            limits.require_few_cells(cells, title)
        if "".join(row).strip():
            records.append((line, row))
    names = list(header.names)
    if _has_row_names([row for _, row in records], len(names), delimiter):
        names.insert(0, "")
    width, lengths = len(names), np.full(len(records), len(names))
    for number, (_, row) in enumerate(records):
        if len(row) == width:
            continue
        if is_comment([row[0].strip()]) and (len(row) > width or not any(map(is_value, row))):
            row[:] = ["# "]
        elif len(row) > width:
            lengths[number] = len(row) if "".join(row[width:]).strip() else width
        elif (
            names[len(row)] != "" and any(is_value(c.strip()) for c in row) and not is_comment(row)
        ):
            lengths[number] = len(row)
        row[:] = row[:width] + [""] * (width - len(row))
    columns = [pa.array([row[i] for _, row in records], pa.large_string()) for i in range(width)]
    places = np.array([line for line, _ in records], dtype=np.int64)
    padded = not dialects.is_separator(delimiter)
    return Table.of_text(title, names, columns, places=places, lengths=lengths, padded=padded)


def _has_row_names(rows: list[list[str]], width: int, delimiter: str) -> bool:
    """R and pandas print a number before each row, with no name above it."""
    if delimiter == "," or not all(len(row) == width + 1 and row[-1].strip() for row in rows):
        return False
    labels = [row[0].strip() for row in rows]
    return bool(rows) and any(labels == list(map(str, range(n, n + len(rows)))) for n in (0, 1))
