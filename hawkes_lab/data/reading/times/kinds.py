"""What a column holds, judged from its first filled cells."""

import re

import numpy as np
import pyarrow as pa

from hawkes_lab.data.reading.header import is_value
from hawkes_lab.data.reading.table import Table, is_list, is_text, kept
from hawkes_lab.data.timestamps import BLANK, CLOCK, as_text, looks_like_timestamp, matches

_SAMPLE_ROWS = 50
_CLOCK_CELL = re.compile(rf"(?i)(\d+ days?,? |\d*){CLOCK}(\.\d+)?\s*(z|utc|[+-][\d:]+)?")
_MIDNIGHT = re.compile(r"(?i)[ T](0?0:00(:00.*)?|12:00(:00)? ?am)$")
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d{1,5})?")
_NUMERAL = re.compile(r"[-+]?\d{1,30}([.,]\d*)?(e[-+]\d\d?)?")
_DATE_DIGITS = re.compile(r"[012]\d{3}(0[1-9]|1[0-2])([0-2]\d|3[01])(\.0+)?")


def sample(table: Table, index: int) -> list[str]:
    if index not in table.samples:
        table.samples[index] = _first_filled(table.head(index))
    return table.samples[index]


def _first_filled(column: pa.Array) -> list[str]:
    column = column.flatten() if is_list(column.type) else column
    for most in (_SAMPLE_ROWS, 200 * _SAMPLE_ROWS):
        try:
            text = as_text(column[:most])
        except (pa.ArrowException, TypeError):
            return []
        cells = kept(text, ~matches(text, BLANK))[:_SAMPLE_ROWS].to_pylist()
        if len(cells) > _SAMPLE_ROWS / 2 or len(column) <= most:
            break
    return cells


def sample_numbers(table: Table, index: int) -> np.ndarray:
    """The sample as numbers, or none if it is mostly something else."""
    cells = sample(table, index)
    numerals = list(filter(_NUMERAL.fullmatch, cells))
    mostly = len(numerals) > len(cells) / 2
    return np.array([float(cell.replace(",", ".")) for cell in numerals] if mostly else [])


def holds_timestamps(table: Table, index: int) -> bool:
    kind = table.head(index).type
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return True
    if not is_text(table.head(index)) and not pa.types.is_dictionary(kind):
        return False
    cells = sample(table, index)
    spelled = (cell for cell in cells if not _PLAIN_NUMBER.fullmatch(cell))
    return sum(is_value(cell) and looks_like_timestamp(cell) for cell in spelled) > len(cells) / 2


def holds_date_digits(table: Table, index: int) -> bool:
    cells = sample(table, index)
    return sum(bool(_DATE_DIGITS.fullmatch(cell)) for cell in cells) > 0.8 * len(cells)


def holds_dates_only(table: Table, index: int) -> bool:
    if not holds_timestamps(table, index):
        return holds_date_digits(table, index)
    cells = (_MIDNIGHT.sub("", cell) for cell in sample(table, index))
    return not any(re.search(r":|^\d{8}[T _-]?\d", cell) for cell in cells)


def holds_clock_times(table: Table, index: int) -> bool:
    cells = sample(table, index)
    return sum(len(c) < 80 and bool(_CLOCK_CELL.fullmatch(c)) for c in cells) > len(cells) / 2
