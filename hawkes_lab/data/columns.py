"""Other libraries' columns as those of NumPy and pandas, with their zones and their orders."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hawkes_lab.data.timestamps import from_arrow
from hawkes_lab.errors import InputError


def native(values: Any) -> Any:
    """What `np.asarray` would strip of its meaning, as a pandas column. The rest is unchanged."""
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, pd.PeriodDtype):
        return _period_starts(pd.PeriodIndex(values))
    if isinstance(dtype, pd.ArrowDtype) or type(values).__module__.startswith("pyarrow"):
        is_column = hasattr(values, "__len__") and not hasattr(values, "columns")
        return _from_arrow(values) if is_column else values
    if hasattr(values, "to_arrow") and not hasattr(values, "columns"):
        import narwhals as nw

        series = nw.from_native(values, series_only=True, pass_through=True)
        return _from_arrow(to_arrow(series)) if isinstance(series, nw.Series) else values
    return values


def to_arrow(series: Any) -> Any:
    """A narwhals column as an Arrow array."""
    import narwhals as nw

    # Only an Enum has an order of its own. A Polars Categorical sorts as its text does.
    if series.dtype == nw.Categorical:
        series = series.cast(nw.String)
    if series.dtype in (nw.Int128, nw.UInt128, nw.Object):  # which Arrow lacks
        values = series.to_list()
        try:
            return pa.array(values)
        except (pa.ArrowException, OverflowError):
            return pa.array([None if value is None else str(value) for value in values])
    return series.to_arrow()


def plain_arrow(column: Any, metadata: dict[bytes, bytes] | None = None) -> Any:
    """One array of an ordinary type, given the notes that its writer left on its field."""
    notes, kind = metadata or {}, column.type
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    period = notes.get(b"ARROW:extension:name") == b"pandas.period"
    if getattr(kind, "extension_name", "") == "pandas.period" or period:
        frequency = json.loads(notes[b"ARROW:extension:metadata"])["freq"] if period else kind.freq
        counts = getattr(column, "storage", column).fill_null(pd.NaT.value).to_numpy()
        periods = pd.arrays.PeriodArray(counts, dtype=pd.PeriodDtype(frequency))
        return pa.array(_period_starts(pd.PeriodIndex(periods)))
    if pa.types.is_dictionary(kind):
        column = pa.DictionaryArray.from_arrays(column.indices, plain_arrow(column.dictionary))
        unordered = any(key.startswith(b"_PL_CATEGORICAL") for key in notes)
        return column.dictionary_decode() if unordered else column
    if kind == pa.string_view() and int(pa.__version__.split(".")[0]) < 18:  # it has no cast
        return pa.array(column.to_pylist(), pa.large_string())
    return column.cast(pa.large_string()) if kind in (pa.string(), pa.string_view()) else column


def _from_arrow(values: Any) -> Any:
    column = plain_arrow(values if hasattr(values, "type") else pa.array(values))
    if pa.types.is_timestamp(column.type):
        return from_arrow(column)
    if pa.types.is_dictionary(column.type):
        names = pd.Index(_from_arrow(column.dictionary))
        distinct = names.dropna().unique()
        codes = column.indices.cast(pa.int64()).fill_null(-1).to_numpy()
        return pd.Categorical.from_codes(
            np.append(distinct.get_indexer(names), -1)[codes], distinct
        )
    return column.to_numpy(zero_copy_only=False)


def _period_starts(periods: pd.PeriodIndex) -> pd.DatetimeIndex:
    unit = "ns" if periods.freqstr == "ns" else "us"
    return pd.DatetimeIndex(periods.asfreq(unit, how="start").asi8.view(f"M8[{unit}]"))


def joined(arrays: Sequence[Any]) -> pd.Series:
    """Columns end to end."""
    filled = [pd.Series(native(array)) for array in arrays if len(array)]
    if len({part.dtype.kind in "iuf" for part in filled if part.dtype.kind in "iufMm"}) > 1:
        raise InputError("some arrays hold plain numbers and some do not. Give all the same kind.")
    try:
        return pd.concat(filled, ignore_index=True) if filled else pd.Series([], dtype=float)
    except (ValueError, OverflowError):  # the finest of their units cannot hold them all
        return pd.concat([part.astype(object) for part in filled], ignore_index=True)
