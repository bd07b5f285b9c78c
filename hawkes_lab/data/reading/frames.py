"""Tables and columns of pandas, Arrow, Polars and the other libraries that narwhals knows."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hawkes_lab.data import clock
from hawkes_lab.data.columns import native, plain_arrow, to_arrow
from hawkes_lab.data.reading.table import Table
from hawkes_lab.data.timestamps import as_text

_UNIFORM = ("string", "integer", "floating", "boolean")


def from_library(source: Any) -> Table | None:
    if isinstance(source, pd.Index):
        return from_pandas(source.to_frame(index=False))
    if isinstance(source, pd.Series):
        dated_rows = isinstance(source.index, pd.DatetimeIndex) and source.dtype.kind != "M"
        return from_pandas((source if dated_rows else source.reset_index(drop=True)).to_frame())
    if isinstance(source, pd.DataFrame):
        return from_pandas(source)
    if isinstance(source, pa.Array | pa.ChunkedArray):
        return from_arrow(pa.table({"time": source}))
    if isinstance(source, pa.Table | pa.RecordBatch | pa.RecordBatchReader):
        return from_arrow(pa.table(source))
    if isinstance(source, np.ndarray | list | tuple | dict):
        return None
    return through_narwhals(source)


def through_narwhals(source: Any) -> Any:
    import narwhals as nw

    frame = nw.from_native(source, pass_through=True, allow_series=True)
    if isinstance(frame, nw.Series):
        frame = frame.to_frame()
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return None
    names = frame.columns
    return typed_table(
        names, lambda i: plain_arrow(to_arrow(frame.get_column(names[i]))), len(frame)
    )


def from_arrow(table: pa.Table) -> Table:
    def load(index: int) -> pa.Array:
        return plain_arrow(table.column(index), table.field(index).metadata)

    return typed_table(table.column_names, load, len(table))


def typed_table(names: list[Any], load: Callable[[int], pa.Array], rows: int) -> Table:
    return Table("the table", names, cache(load), np.arange(rows), "position", typed=True)


def from_pandas(frame: pd.DataFrame) -> Table:
    names = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else n for n in frame.columns]
    columns: list[Any] = [column for _, column in frame.items()]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name not in names and (name is not None or values.dtype.kind in "Mm"):
            names.append("index" if name is None else name)
            columns.append(values)
    return typed_table(names, lambda index: as_arrow(pd.Series(columns[index])), len(frame))


def as_arrow(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        categories = as_arrow(pd.Series(column.cat.categories))
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), categories)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = pd.Series(native(column))
    if isinstance(column.dtype, pd.IntervalDtype):
        return as_text(column)
    if column.dtype == object:
        kind = pd.api.types.infer_dtype(column)
        present = column.dropna()
        zones = {str(getattr(v, "tzinfo", "")) for v in present} if kind == "datetime" else ()
        if len(zones) == 1 or kind in ("timedelta", "period"):
            values = pd.Series(clock.as_column(present.to_numpy()), np.flatnonzero(column.notna()))
            column = values.reindex(range(len(column)))
        elif len(present) and all(isinstance(value, list | np.ndarray) for value in present):
            lists = [value if isinstance(value, list | np.ndarray) else [] for value in column]
            cells = pd.Series([cell for cells in lists for cell in cells], dtype=object)
            return pa.LargeListArray.from_arrays(np.cumsum([0, *map(len, lists)]), as_arrow(cells))
        elif kind not in _UNIFORM:  # text keeps every digit and offset of a mixture
            return as_text(column)
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        return as_text(column)
    return plain_arrow(array)
