"""Rows that are no events: empty rows, comments, rules, repeated names, units and totals."""

import re

import numpy as np
import pyarrow.compute as pc

from hawkes_lab.data.reading.header import COMMENT, is_unit, is_value
from hawkes_lab.data.reading.table import Table, name_key
from hawkes_lab.data.timestamps import BLANK, matches
from hawkes_lab.errors import warn

_TOTAL = re.compile(
    r"(?i)((grand |sub)?totals?|sum|summe|gesamt|合计|合計)\b:?|\(\d+ rows?\)|number( of .*)?"
)
_RULE = r"^[-=+|: ]*(---|===)[-=+|: ]*$"
_LAST_ROWS = 3


def without_clutter(table: Table, time: int, labelled: list[int]) -> Table:
    """`labelled` are the columns of types, marks and sequences, in which "#tag" may be a value."""
    if table.typed or not table.cluttered or not len(table):
        return table
    table = table.take(~_comments(table, time, labelled))
    initials = pc.utf8_slice_codeunits(table.text(time), 0, 1)
    suspects = np.flatnonzero(~pc.ascii_is_decimal(initials).to_numpy(False))
    keep = np.ones(len(table), dtype=bool)
    keep[suspects[_hold_nothing(table, suspects)]] = False
    table = table.take(keep)
    keep = np.ones(len(table), dtype=bool)
    if len(table) and _is_units(_cells(table, 0), time):
        keep[0] = False
        warn(f"skipped {table.locate(np.array([0]))} of {table.title} as a row of units.")
    last = range(max(len(table) - _LAST_ROWS, 1), len(table))
    if totals := [row for row in last if _is_total(table, row, time)]:
        keep[totals] = False
        warn(f"skipped {table.locate(np.array(totals))} of {table.title} as a total.")
    return table.take(keep)


def _cells(table: Table, row: int) -> list[str]:
    return [table.text(index)[row].as_py() for index in range(len(table.names))]


def _comments(table: Table, time: int, labelled: list[int]) -> np.ndarray:
    first = table.text(0)
    if not any(pc.starts_with(first, sign).true_count for sign in "#%/`"):
        return np.zeros(len(table), dtype=bool)
    marked = matches(first, f"^{COMMENT}") & ~matches(first, BLANK)
    timed = marked & matches(table.text(time), r"^[-+.]?\d|\d:\d|\d{4}$") & (time > 0)
    spaced = matches(first, rf"^{COMMENT}+(\s|$)")
    if not timed.any():
        return marked
    if timed.sum() > len(table) / 2 or (0 in labelled and not (timed & spaced).any()):
        return marked & spaced & ~timed  # hashtags or numbered items, and so events
    warn(
        f"skipped {table.locate(np.flatnonzero(timed))} of {table.title} as commented out. If "
        "these are events, remove the sign at their start."
    )
    return marked


def _hold_nothing(table: Table, rows: np.ndarray) -> np.ndarray:
    """Which of the rows are empty, ruled, or the column names once more."""
    empty, repeated = np.ones(len(rows), dtype=bool), np.ones(len(rows), dtype=bool)
    for index, name in enumerate(table.names):
        if not (empty | repeated).any():
            break
        cells = table.text(index).take(rows)
        empty &= matches(cells, f"^$|{_RULE}")
        repeated &= pc.equal(pc.utf8_lower(cells), str(name).lower()).to_numpy(False)
    return empty | repeated


def _is_units(cells: list[str], time: int) -> bool:
    if any(map(is_value, cells)):
        return False
    names_a_unit = is_unit(cells[time]) and not re.match(BLANK, cells[time])
    return names_a_unit or (len(cells) > 1 and all(map(is_unit, cells)))


def _is_total(table: Table, row: int, time: int) -> bool:
    cells = _cells(table, row)
    index = next((index for index, cell in enumerate(cells) if cell), 0)
    if not _TOTAL.fullmatch(cells[index]):
        return False
    # "Total" is a label like any other if earlier rows have it too.
    earlier = pc.unique(table.text(index, max(len(table) - _LAST_ROWS, 1))).to_pylist()
    return index == time or name_key(cells[index]) not in map(name_key, earlier)
