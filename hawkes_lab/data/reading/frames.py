"""Tables and columns of pandas, Arrow, Polars and the other libraries that narwhals knows."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hawkes_lab.data.reading.table import Table
from hawkes_lab.data.timestamps import as_text, parse_timestamps

_UNIFORM = ("string", "integer", "floating", "boolean", "timedelta")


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
    return _through_narwhals(source)


def _through_narwhals(source: Any) -> Table | None:
    import narwhals as nw

    frame = nw.from_native(source, pass_through=True, allow_series=True)
    if isinstance(frame, nw.Series):
        frame = frame.to_frame()
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return None
    # Only an Enum has an order of its own. A Polars Categorical sorts as its text does.
    unordered = [name for name, kind in frame.schema.items() if kind == nw.Categorical]
    return from_arrow(frame.with_columns(nw.col(n).cast(nw.String) for n in unordered).to_arrow())


def from_arrow(table: pa.Table, title: str = "the table") -> Table:
    @cache
    def load(index: int) -> pa.Array:
        column = table.column(index)
        if column.type in (pa.string(), pa.string_view()):
            column = column.cast(pa.large_string())
        return column.combine_chunks()

    return Table(title, table.column_names, load, np.arange(len(table)), "position", typed=True)


def from_pandas(frame: pd.DataFrame) -> Table:
    names = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else n for n in frame.columns]
    columns: list[Any] = [column for _, column in frame.items()]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name not in names and (name is not None or values.dtype.kind in "Mm"):
            names.append("index" if name is None else name)
            columns.append(values)
    load = cache(lambda index: as_arrow(pd.Series(columns[index])))
    return Table("the table", names, load, np.arange(len(frame)), "position", typed=True)


def as_arrow(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        categories = as_arrow(pd.Series(column.cat.categories))
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), categories)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if isinstance(column.dtype, pd.IntervalDtype):
        return as_text(column)
    if column.dtype == object:
        kind = pd.api.types.infer_dtype(column)
        if kind == "datetime" and len({str(getattr(v, "tzinfo", "")) for v in column}) == 1:
            column = pd.Series(parse_timestamps(column))
        elif kind not in _UNIFORM:  # text keeps every digit and offset of a mixture
            return as_text(column)
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        return as_text(column)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
