"""Excel workbooks. Cells become text, so that a sheet is read as its CSV export would be."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from hawkes_lab.data.reading import limits
from hawkes_lab.data.reading.faults import UNSAVED_FORMULA
from hawkes_lab.data.reading.formats.delimited import warn_of_rows_above
from hawkes_lab.data.reading.header import data_rows, find_header
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table, name_key
from hawkes_lab.errors import InputError, quoted, suggestion

_SAMPLE_ROWS = 300
_WIDEST_GAP = 100  # of empty columns within one table
_MALFORMED = (LookupError, ValueError, TypeError, SyntaxError, AttributeError, OverflowError)
Rows = dict[int, dict[int, str]]  # only filled cells, since one may lie a million rows away


def read_workbook(data: bytes, title: str, options: Options) -> Table:
    import openpyxl

    size = sum(info.file_size for info in zipfile.ZipFile(io.BytesIO(data)).infolist())
    limits.require_size(size, len(data), title, costly=True)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles, which we do not use
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet = _choose_sheet(book.worksheets, title, options)
            limits.require_few_cells(_count_cells(sheet), title)
            rows = dict(_rows(sheet))
    except InputError:
        raise
    except _MALFORMED as error:
        raise InputError(f"{title} is not a readable workbook ({error}). Save it as CSV.") from None
    rows, width = _in_table(rows, title)
    header = find_header(_sample(rows, width), options.names)
    if not header.names:
        raise InputError(f"sheet {sheet.title!r} of {title} holds no table. Choose another sheet=.")
    numbers = list(rows)
    doubtful = [numbers[row] - 1 for row in header.doubtful_rows]
    warn_of_rows_above(header._replace(doubtful_rows=doubtful), title, "row")
    body = list(rows.values())[header.first_row :]
    names = header.names + list(range(len(header.names), width))
    columns = [pa.array([row.get(i) for row in body], pa.large_string()) for i in range(width)]
    places = np.array(numbers[header.first_row :], dtype=np.int64)
    table = Table.of_text(title, names, columns, places=places, place="row")
    return replace(table, counts_from_1904=book.epoch.year == 1904)


def _choose_sheet(sheets: list[Any], title: str, options: Options) -> Any:
    if options.sheet is not None:
        for position, sheet in enumerate(sheets):
            if options.sheet == position or name_key(options.sheet) == name_key(sheet.title):
                return sheet
        advice = suggestion(options.sheet, [sheet.title for sheet in sheets])
        raise InputError(f"{title} has no sheet {options.sheet!r}. {advice}")
    fits = {}
    for sheet in sheets:
        rows = _sample(*_in_table(dict(islice(_rows(sheet), _SAMPLE_ROWS)), title))
        if data_rows(rows) and sheet.sheet_state == "visible":
            fits[sheet] = find_header(rows, options.names).score[0]
    best = [sheet for sheet, fit in fits.items() if fit == max(fits.values())]
    if len(best) > 1:
        raise InputError(
            f"{title} has data on several sheets ({quoted(sheet.title for sheet in best)}). "
            f"Choose one, as in sheet={best[0].title!r}."
        )
    return (best or sheets)[0]


def _count_cells(sheet: Any) -> int:
    with sheet._get_source() as source:
        return sum(part.count(b"<c ") for part in iter(lambda: source.read(2**23), b""))


def _rows(sheet: Any) -> Iterator[tuple[int, dict[int, str]]]:
    """openpyxl's own rows are padded to the last cell, and hide formulas that have no value."""
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    class Parser(WorkSheetParser):
        def parse_cell(self, element: Any) -> Any:
            cell = super().parse_cell(element)
            unknown = cell["value"] is None and element.get("t") != "str"  # which may be ""
            if unknown and element.find(FORMULA_TAG) is not None:
                cell["value"] = UNSAVED_FORMULA
            return cell

    book = sheet.parent
    formats = (book.epoch, book._date_formats, getattr(book, "_timedelta_formats", ()))
    with sheet._get_source() as source:
        for number, cells in Parser(source, sheet._shared_strings, True, *formats).parse():
            if row := {c["column"] - 1: text for c in cells if (text := _text(c["value"]))}:
                yield number, row


def _in_table(rows: Rows, title: str) -> tuple[Rows, int]:
    """The rows and the width of the table, without stray cells far to its right."""
    used = sorted({column for row in rows.values() for column in row})
    far = np.flatnonzero(np.diff(used) > _WIDEST_GAP)
    width = 1 + used[far[0] if far.size else -1] if used else 0
    rows = {number: row for number, row in rows.items() if min(row) < width}
    limits.require_shape(len(rows), width, 10 * sum(map(len, rows.values())), title)
    return rows, width


def _sample(rows: Rows, width: int) -> list[list[str]]:
    return [[row.get(i, "") for i in range(width)] for row in islice(rows.values(), _SAMPLE_ROWS)]


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return "" if value is None else str(value).strip()
