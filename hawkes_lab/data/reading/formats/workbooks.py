"""Excel workbooks. Cells become text, so that a sheet is read as its CSV export would be."""

import datetime
import io
import warnings
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from hawkes_lab.data.reading.formats.delimited import warn_of_rows_above
from hawkes_lab.data.reading.header import data_rows, find_header
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table, name_key
from hawkes_lab.errors import InputError, quoted, suggestion

_SAMPLE_ROWS = 300


def read_workbook(data: bytes, title: str, options: Options) -> Table:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles, which we do not use
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet = _choose_sheet(book.worksheets, title, options)
            rows = _rows(sheet)
    except InputError:
        raise
    except (KeyError, ValueError, TypeError, SyntaxError) as error:
        raise InputError(f"{title} is not a readable workbook ({error}). Save it as CSV.") from None
    header = find_header(rows[:_SAMPLE_ROWS], options.names)
    if not header.names:
        raise InputError(f"sheet {sheet.title!r} of {title} holds no table. Choose another sheet=.")
    warn_of_rows_above(header, title, "row")
    body = rows[header.first_row :]
    names = header.names + list(range(len(header.names), len(rows[0])))
    columns = [pa.array([row[i] for row in body], pa.large_string()) for i in range(len(names))]
    places = header.first_row + 1 + np.arange(len(body))
    return Table.of_text(title, names, columns, places=places, place="row")


def _choose_sheet(sheets: list[Any], title: str, options: Options) -> Any:
    if options.sheet is not None:
        for position, sheet in enumerate(sheets):
            if options.sheet == position or name_key(options.sheet) == name_key(sheet.title):
                return sheet
        advice = suggestion(options.sheet, [sheet.title for sheet in sheets])
        raise InputError(f"{title} has no sheet {options.sheet!r}. {advice}")
    fits = {}
    for sheet in sheets:
        if data_rows(rows := _rows(sheet, _SAMPLE_ROWS)) and sheet.sheet_state == "visible":
            fits[sheet] = find_header(rows, options.names).score[0]
    best = [sheet for sheet, fit in fits.items() if fit == max(fits.values())]
    if len(best) > 1:
        raise InputError(
            f"{title} has data on several sheets ({quoted(sheet.title for sheet in best)}). "
            f"Choose one, as in sheet={best[0].title!r}."
        )
    return (best or sheets)[0]


def _rows(sheet: Any, most: int | None = None) -> list[list[str]]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
    rows = [[_text(v) for v in row] for row in islice(sheet.iter_rows(values_only=True), most)]
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return "" if value is None else str(value).strip()
