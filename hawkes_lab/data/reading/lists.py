"""Tables with one row for each sequence, and sequences that hold no events."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_lab import limits
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table, is_list, name_key
from hawkes_lab.data.timestamps import BLANK, matches
from hawkes_lab.errors import InputError, counted, listing, quoted, warn

_MOST_SKIPPED = 1_000_000
_CSEP_COLUMNS = r"lon\w*,lat\w*,m(ag\w*)?,\w*time\w*,depth,catalogid,eventid"


def unrolled(table: Table, time: int, options: Options) -> tuple[Table, Options, np.ndarray]:
    """One row for each entry of the lists of times. An empty list leaves one, which is flagged."""

    def sizes_of(index: int) -> np.ndarray:
        return pc.list_value_length(table.load(index)).fill_null(0).to_numpy()

    sizes = sizes_of(time)
    limits.require_within(limits.EVENTS, int(sizes.sum()), "events", "Take fewer sequences.")
    owners = np.repeat(np.arange(len(table)), np.maximum(sizes, 1))
    vacant = sizes[owners] == 0
    entries = pa.array(np.cumsum(~vacant) - 1, mask=vacant)

    @cache
    def load(index: int) -> pa.Array:
        if index == len(table.names):
            return pa.array(owners) if table.typed else pa.array(owners).cast(pa.large_string())
        column = table.load(index)
        if not is_list(column.type):
            return column.take(owners)
        if len(rows := np.flatnonzero(sizes_of(index) != sizes)):
            raise InputError(
                f"the lists in {table.describe(index)} are not as long as those of the times "
                f"({table.locate(rows)}). Give one entry for each event."
            )
        cells = column.flatten().take(entries)
        return cells if table.typed else cells.fill_null("")

    names = list(table.names)
    per_type = options.type is not None and not is_list(
        table.load(table.find("type", options.type)).type
    )
    if options.sequence is None and len(table) > 1 and not per_type:
        warn(
            f"{table.describe(time)} holds a list in each row, and each was read as a sequence. "
            "Pass sequence= to confirm that, or type= if each is a type."
        )
        names.append("row of the list")
        options = replace(options, sequence=names[-1])
    flat = replace(table, names=names, load=load, places=table.places[owners], cluttered=False)
    return flat, options, vacant


def placeholders(
    table: Table, members: pd.Categorical, absent: np.ndarray, used: list[int]
) -> np.ndarray:
    """Rows that hold a sequence's label and nothing else, as CSEP writes an empty catalogue.

    `used` are the columns of the label and of the window.
    """
    if not absent.any():
        return absent
    alone = np.bincount(members.codes + 1)[members.codes + 1] == 1
    rows = np.flatnonzero(absent & alone & (members.codes >= 0))
    others = [index for index in range(len(table.names)) if index not in used]
    for index in others if len(rows) else ():
        if not pa.types.is_nested(table.load(index).type):
            cells = table.text(index).take(rows)
            rows = rows[matches(cells, BLANK) & ~matches(cells, "^#")]
    if len(rows) and len(others) < 2:
        warn(
            f"sequence {quoted(members[rows])} has one row, with no time ({table.locate(rows)}), "
            "and was kept as empty. If the time was lost, remove the row."
        )
    return np.isin(np.arange(len(table)), rows)


def skipped_catalogues(table: Table, index: int, labels: list[object]) -> list[int]:
    """A CSEP forecast numbers its catalogues from 0, and may leave the empty ones out."""
    numbers = {label for label in labels if isinstance(label, int) and 0 <= label < _MOST_SKIPPED}
    name, columns = table.names[index], ",".join(map(name_key, table.names[:7]))
    is_forecast = name_key(name) == "catalogid" and re.fullmatch(_CSEP_COLUMNS, columns)
    if not is_forecast or not numbers or len(numbers) < len(labels):
        return []
    if skipped := sorted(set(range(max(numbers))) - numbers):
        warn(
            f"{name!r} skips {counted(len(skipped), 'number')} ({listing(skipped)}), kept as empty "
            "catalogues as in a CSEP forecast. If they are not, give the column another name."
        )
    return skipped
