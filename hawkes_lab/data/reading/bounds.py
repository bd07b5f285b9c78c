"""`start=` and `end=`, as one value for each sequence on the scale of the times."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hawkes_lab.data.reading import frames
from hawkes_lab.data.reading.categories import tidy
from hawkes_lab.data.reading.numerals import is_number
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table
from hawkes_lab.data.reading.times.epochs import DIGITS
from hawkes_lab.data.reading.times.kinds import holds_timestamps
from hawkes_lab.data.reading.times.values import Times, read_times
from hawkes_lab.data.timestamps import in_zone
from hawkes_lab.errors import InputError, quoted, suggestion

Bounds: TypeAlias = np.ndarray | pd.DatetimeIndex


def bound_column(table: Table, keyword: str, bound: Any) -> int | None:
    return table.find(keyword, bound) if isinstance(bound, str) and table.matching(bound) else None


def by_label(bound: Any) -> dict[str, Any] | None:
    """A mapping's values under the text of their labels, so that 7 and "7" both find one."""
    if not isinstance(bound, Mapping | pd.Series):
        return None
    return {label_key(label): value for label, value in bound.items()}


def label_key(label: Any) -> str:
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    text = tidy(str(pd.Timestamp(label) if isinstance(label, np.datetime64) else label))
    return text.partition(" 00:00:00")[0]


def read_bounds(
    keyword: str, table: Table, sequences: pd.Categorical, times: Times, options: Options
) -> Bounds | None:
    bound, names = getattr(options, keyword), list(sequences.categories)
    if bound is None:
        return None
    if (index := bound_column(table, keyword, bound)) is not None:
        return _from_column(keyword, table, index, sequences, times, options)
    if (mapping := by_label(bound)) is not None:
        if options.sequence is None:
            raise InputError(f"{keyword} maps labels to values, so name their column: sequence=.")
        if lacking := [name for name in names if label_key(name) not in mapping]:
            raise InputError(f"{keyword} has no value for sequence {quoted(lacking)}. Add it.")
        values = [mapping[label_key(name)] for name in names]
    elif np.ndim(bound):
        raise InputError(
            f"{keyword} must be one value, a column's name, or a mapping from sequence to value."
        )
    else:
        values = [bound]
    given = frames.from_pandas(pd.DataFrame({keyword: pd.Series(values, dtype=object)}))
    given = replace(given, title="the call", counts_from_1904=table.counts_from_1904)
    read = on_scale(keyword, given, [0], times, options)
    if read.absent.any():
        value = values[read.absent.argmax()]
        advice = f" {suggestion(value, table.names)}" if isinstance(value, str) else ""
        raise InputError(f"{keyword} {value!r} is no finite number, timestamp or column.{advice}")
    return read.values if mapping is not None else read.values.repeat(len(names))


def _from_column(
    keyword: str,
    table: Table,
    index: int,
    sequences: pd.Categorical,
    times: Times,
    options: Options,
) -> Bounds:
    """It is enough for one row of each sequence to hold the value."""
    read = on_scale(keyword, table, [index], times, options)
    rows = np.flatnonzero(~read.absent)
    codes, first = np.unique(sequences.codes[rows], return_index=True)
    if len(codes) < len(sequences.categories):
        lacking = f" for {quoted(sequences.categories.delete(codes))}" * bool(options.sequence)
        raise InputError(f"{table.describe(index)} has no {keyword}{lacking}. Fill it in.")
    values = read.values[rows[first]]
    if (differs := read.values[rows] != values[sequences.codes[rows]]).any():
        raise InputError(
            f"{table.describe(index)} changes within a sequence ({table.locate(rows[differs])}). "
            f"{keyword}= is the {keyword} of the observation window, so give one value for each."
        )
    return values


def on_scale(
    keyword: str, table: Table, columns: list[int], times: Times, options: Options
) -> Times:
    """Further times, read as those of the events were."""
    dated, index = isinstance(times.values, pd.DatetimeIndex), columns[0]
    numeric = is_number(table.load(index)) or not holds_timestamps(table, index)
    in_call = table.title == "the call"
    options = replace(
        options,
        epoch=False if times.epoch in (None, DIGITS) else times.epoch,
        time_format=None if in_call else options.time_format,
        decimal=None if in_call else options.decimal,
        timezone=options.timezone if dated and not numeric else None,
    )
    may_be_digits = numeric and (times.epoch == DIGITS or not is_number(table.load(index)))
    if (
        dated
        and may_be_digits
        and len(columns) == 1
        and not options.epoch
        and not options.time_format
    ):
        options = replace(options, time_format=_digits_format(table, index))
    read = read_times(table, columns, options)
    if read.absent.all():
        return read
    if dated != isinstance(read.values, pd.DatetimeIndex):
        kind = "timestamps, as in '2024-01-31 13:30'" if dated else "numbers"
        raise InputError(f"the times are {kind}, so {keyword} must be too.")
    if not dated:
        if read.elapsed and not times.elapsed and options.unit is None:
            raise InputError(f"{keyword} is a duration, so give the times' unit=, or a number.")
        return read
    zone: datetime.tzinfo | None = pd.DatetimeIndex(times.values).tz
    if zone is None and pd.DatetimeIndex(read.values).tz is not None:
        raise InputError(
            f"{keyword} has a time zone and the events have none. Leave it out, or pass timezone=."
        )
    if keyword == "latest" and zone is not None and pd.DatetimeIndex(read.values).tz is None:
        raise InputError("the times have a time zone and latest has none. Pass its timezone=.")
    return read._replace(values=in_zone(read.values, zone, table.locate))


def _digits_format(table: Table, index: int) -> str | None:
    """The format of "2024" or "20240131", which beside timestamps are no plain numbers."""
    formats = {4: "%Y", 8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
    return formats.get(max(map(len, table.text(index, 100).to_pylist()), default=0))
