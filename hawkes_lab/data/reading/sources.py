"""Whatever was passed as the source, as a `Table`."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hawkes_lab.data import labels, quantities
from hawkes_lab.data.columns import joined, native
from hawkes_lab.data.events import Events
from hawkes_lab.data.reading import frames
from hawkes_lab.data.reading.formats import files
from hawkes_lab.data.reading.header import is_time_name
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table
from hawkes_lab.errors import InputError


def open_table(source: Any, options: Options) -> tuple[Table, Options]:
    """The table, and the options with the columns that the source's own shape implies."""
    if isinstance(source, str | bytes | os.PathLike) or (
        callable(getattr(source, "read", None)) and not hasattr(source, "columns")
    ):
        return files.read_file(source, options), options
    if quantities.is_quantity(source) or (
        isinstance(source, list) and source and all(map(_is_one_quantity, source))
    ):
        (source,), options = _as_numbers([source], options)
    if (table := frames.from_library(source)) is not None:
        return table, options
    if isinstance(source, Events) or not isinstance(source, Iterable):
        raise InputError(
            f"cannot read events from {type(source).__name__}. Give a path, a pandas, Polars or "
            "Arrow table, a column of times, or one array of times per type."
        )
    if isinstance(source, Mapping):
        if not options.columns and not any(map(is_time_name, source)):
            return _one_array_per_type(list(source.values()), list(source), options)
        return _from_mapping(source, options)
    if hasattr(source, "__array__"):
        array = source if isinstance(source, np.ndarray) else np.asarray(source)
        if array.dtype.kind != "O" or array.ndim != 1:
            return _from_pandas(array), options
    items = list(source)
    if not items or not _is_array(items[0]) or options.time or hasattr(items[0], "_fields"):
        return _from_pandas(items, dtype=object), options
    if _may_be_rows(items) and options.type_names is None:
        raise InputError(
            f"these {len(items):,} lists may be rows, or one array per type. For rows pass time=0, "
            "the position of the time, and for types use Events.from_arrays."
        )
    return _one_array_per_type(items, options.type_names, options)


def _is_one_quantity(value: Any) -> bool:
    return quantities.is_quantity(value) and not np.ndim(value)


def _as_numbers(arrays: list[Any], options: Options) -> tuple[Any, Options]:
    converted, start, end, unit = quantities.as_numbers(
        arrays, options.start, options.end, options.unit
    )
    epoch = options.epoch or (options.epoch if converted is arrays else False)
    return converted, replace(options, start=start, end=end, unit=unit, epoch=epoch)


def _from_mapping(source: Mapping[Any, Any], options: Options) -> tuple[Table, Options]:
    columns = {name: native(column) for name, column in source.items()}
    for name, column in source.items():
        is_time = name in options.time if options.time else is_time_name(name)
        if is_time and quantities.is_quantity(column):
            (columns[name],), options = _as_numbers([column], options)
    return _from_pandas(columns), options


def _is_array(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes | Mapping)


def _may_be_rows(items: list[Any]) -> bool:
    if not all(isinstance(item, list | tuple) and len(item) == len(items[0]) for item in items):
        return False
    return len(items) > len(items[0]) > 1 or isinstance(items[0], tuple)


def _from_pandas(data: Any, dtype: Any = None) -> Table:
    try:
        frame = pd.DataFrame(data, dtype=dtype)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"the source is not a table ({error}). Give flat columns of equal length."
        ) from None
    return frames.from_pandas(frame if len(frame.columns) else pd.DataFrame({0: []}))


def _one_array_per_type(arrays: list[Any], names: Any, options: Options) -> tuple[Table, Options]:
    if options.columns:
        raise InputError("arrays have no columns to name. For marks or sequences, give a table.")
    if not all(_is_array(array) and getattr(array, "ndim", 1) == 1 for array in arrays):
        raise InputError(
            "give one flat array of times per type, as in [[1, 2], [1.5]]. For several tables, "
            "call read_events on each."
        )
    names = labels.checked_names(range(len(arrays)) if names is None else names, "type_names")
    if len(names) != len(arrays):
        raise InputError(f"give one name per array: {len(arrays)} arrays, {len(names)} names.")
    sizes = [len(array) for array in arrays]
    arrays, options = _as_numbers(arrays, options)
    codes = np.repeat(np.arange(len(arrays)), sizes)
    columns = [
        frames.as_arrow(joined(arrays)),
        pa.DictionaryArray.from_arrays(codes, [str(name) for name in names]),
    ]
    table = frames.typed_table(["time", "type"], columns.__getitem__, len(codes))
    table = replace(table, title="the arrays, end to end")
    type_names = names if options.type_names is None else options.type_names
    return table, replace(options, time=("time",), type="type", type_names=type_names)
