"""Rows with a missing or unreadable value: an error that points to them, or a warning."""

from typing import NamedTuple

import numpy as np

from hawkes_lab.data.reading.table import Table, kept
from hawkes_lab.data.timestamps import BLANK, join_text, matches
from hawkes_lab.errors import InputError, counted, quoted, warn

UNSAVED_FORMULA = "#FORMULA!"


class Fault(NamedTuple):
    role: str  # "time", "type", "mark 'mag'"
    columns: list[int]
    absent: np.ndarray


def usable_rows(table: Table, faults: list[Fault], missing: str) -> np.ndarray:
    faults = [fault for fault in faults if fault.absent.any()]
    if not faults:
        return np.ones(len(table), dtype=bool)
    keep = ~np.logical_or.reduce([fault.absent for fault in faults])
    account = "; ".join(_describe(table, fault) for fault in faults)
    if missing == "drop" and keep.any():
        warn(f"dropped {counted(int((~keep).sum()), 'row')}: {account}.")
        return keep
    remedy = 'Fix them, or pass missing="drop".' if keep.any() else "Check the choice of columns."
    if faults[0].role == "time" and faults[0].absent.mean() > 0.5:
        remedy += " For an unusual spelling of dates, pass time_format=."
    raise InputError(f"{account}. {remedy}")


def _describe(table: Table, fault: Fault) -> str:
    rows = np.flatnonzero(fault.absent)
    cells = join_text([table.text(index).take(rows) for index in fault.columns], " ")
    unreadable = kept(cells, ~matches(cells, BLANK)).unique()[:3].to_pylist()
    examples = f": {quoted(cell[:40] for cell in unreadable)}" if unreadable else ""
    if matches(cells, UNSAVED_FORMULA).any():
        examples += ": formulas with no stored value, which saving in a spreadsheet program adds"
    return (
        f"{len(rows):,} of {counted(len(table), 'row')} in {table.title} "
        f"{'has' if len(rows) == 1 else 'have'} no {'readable ' * bool(unreadable)}{fault.role} "
        f"({table.locate(rows)}{examples})"
    )
