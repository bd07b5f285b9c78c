"""Parquet and Feather. A column is unpacked only if it is needed, and within the limits."""

import importlib.util
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from hawkes_lab.data.columns import plain_arrow
from hawkes_lab.data.reading import frames, limits
from hawkes_lab.data.reading.table import Table
from hawkes_lab.errors import InputError

_LZ4, _ZSTD = 0x184D2204, 0xFD2FB528
_NANOSECOND_REACH = 2**63 // 1000  # in microseconds


def read_columnar(data: bytes, title: str) -> Table:
    is_parquet = data.startswith(b"PAR1")
    try:
        table = _read_parquet(data, title) if is_parquet else _read_feather(data, title)
    except pa.ArrowNotImplementedError as error:
        if importlib.util.find_spec("polars") is None or "64 bits" not in str(error):
            raise InputError(f"cannot read {title} ({error}). Save it as CSV.") from None
        import polars  # which alone writes such integers

        try:
            frame = (polars.read_parquet if is_parquet else polars.read_ipc)(data)
        except (polars.exceptions.PolarsError, polars.exceptions.PanicException) as damage:
            raise OSError(damage) from None
        table = frames.through_narwhals(frame)
    limits.require_shape(0, len(table.names), 0, title)
    return replace(table, title=title, places=table.places + 1, place="row")


def _read_feather(data: bytes, title: str) -> Table:
    limits.require_size(_unpacked_size(data), len(data), title)
    file = pa.ipc.open_file(pa.BufferReader(data))
    batches = (file.get_batch(index) for index in range(file.num_record_batches))
    checked = map(_size_check(data, title), batches)
    return frames.from_arrow(pa.Table.from_batches(checked, file.schema))


def _unpacked_size(data: bytes) -> int:
    """In Feather, each compressed buffer starts with its full size, and then its codec's mark."""
    words = np.frombuffer(data, "<i8", len(data) // 8)
    marks = words.view("<u4")[2::2]
    sizes = words[:-1][(marks == _LZ4) | (marks == _ZSTD)]
    return int(sizes[(sizes > 0) & (sizes < 2**38)].sum())  # others are data that look like a mark


def _read_parquet(data: bytes, title: str) -> Table:
    file = parquet.ParquetFile(pa.BufferReader(data))
    schema, rows = file.schema_arrow, file.metadata.num_rows
    leaves = [file.schema.column(index) for index in range(len(file.schema))]
    limits.require_size(8 * rows, len(data), title)

    checked = _size_check(data, title)

    def read(name: str, **how: Any) -> Any:
        # As a dictionary, text that repeats can be measured before it is written out.
        text = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
        plain = text if not pa.types.is_nested(schema.field(name).type) else None
        source = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=plain, **how)
        batches = map(checked, source.iter_batches(columns=[name]))
        return pa.chunked_array([b[name] for b in batches], source.schema_arrow.field(name).type)

    @cache
    def load(index: int) -> pa.Array:
        field = schema.field(index)
        try:
            column = read(field.name, coerce_int96_timestamp_unit="us")
            if any(leaf.path == field.name and leaf.physical_type == "INT96" for leaf in leaves):
                reach = pc.max(pc.abs(column.cast(pa.int64()))).as_py() or 0
                column = read(field.name) if reach < _NANOSECOND_REACH else column
            if pa.types.is_dictionary(column.type) and not pa.types.is_dictionary(field.type):
                parts = [plain_arrow(part).dictionary_decode() for part in column.chunks]
                column = pa.concat_arrays(parts) if parts else pa.array([], field.type)
            if len(column) != rows:
                raise OSError("its columns differ in length")
            return plain_arrow(column, field.metadata)
        except (OSError, KeyError, pa.ArrowException) as error:
            raise InputError(f"{title} is damaged ({error}). Get a new copy.") from None

    return Table(title, schema.names, load, np.arange(rows), typed=True)


def _size_check(data: bytes, title: str) -> Callable[[Any], Any]:
    """A function that passes batches on, until together they are over the limit."""
    size = 0

    def checked(batch: Any) -> Any:
        nonlocal size
        limits.require_size(8 * len(batch), len(data), title)
        batch.validate(full=True)
        size += sum(map(_written_out, batch.columns))
        limits.require_size(size, len(data), title)
        return batch

    return checked


def _written_out(column: pa.Array) -> int:
    """How many bytes a column takes, with no dictionary."""
    if not pa.types.is_dictionary(column.type):
        return max(column.get_total_buffer_size(), len(column))
    names = plain_arrow(column.dictionary)
    if names.type not in (pa.large_string(), pa.binary(), pa.large_binary()):
        return 8 * len(column)
    return (pc.sum(pc.binary_length(names).take(column.indices)).as_py() or 0) + len(column)
