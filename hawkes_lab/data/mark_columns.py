"""Checking the marks that a user gives. Vectors are rows of a matrix, padded with NaN."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.columns import native
from hawkes_lab.errors import InputError, counted, listing


def _holds_vectors(values: Any) -> bool:
    if getattr(values, "ndim", 1) != 1:
        return bool(values.ndim == 2)
    is_column = isinstance(values, list | tuple | np.ndarray | pd.Series)
    return is_column and isinstance(next(iter(values), None), list | tuple | np.ndarray)


def _vectors(name: str, values: Any, types: Ints) -> Floats:
    rows: Floats
    try:
        if getattr(values, "ndim", 1) == 2:
            rows = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
        else:
            lengths = np.array([len(row) for row in values])
            rows = np.full((lengths.size, lengths.max()), np.nan)
            rows[np.arange(lengths.max()) < lengths[:, None]] = np.concatenate(list(values))
    except (TypeError, ValueError):
        raise InputError(
            f"mark {name!r} is not flat. Give one vector of numbers an event."
        ) from None
    present, widths = ~np.isnan(rows), np.ones(types.max(initial=0) + 1, dtype=int)
    np.maximum.at(widths, types, present.sum(axis=1))
    whole = (np.isfinite(rows) == (np.arange(rows.shape[1]) < widths[types, None])).all(axis=1)
    if not (whole.all() and rows.shape[1]):
        raise InputError(
            f"mark {name!r} is short, NaN or infinite for {counted((~whole).sum(), 'event')} "
            f"(positions {listing(np.flatnonzero(~whole))}, from 0). Give all of a type's vectors "
            "one length, or remove those events."
        )
    return np.ascontiguousarray(rows)


def flat_columns(marks: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """With the parts of a vector `x` as `x_0`, `x_1` and so on."""
    columns = {}
    for name, column in marks.items():
        parts = {f"{name}_{k}": part for k, part in enumerate(column.T)} if column.ndim > 1 else {}
        columns.update(parts or {name: column})
    return columns


def is_flat(values: Any) -> bool:
    try:
        return np.ndim(values) == 1
    except ValueError:  # rows of unequal length
        return False


def mark_columns(marks: Any, count: int, types: Ints | None = None) -> dict[str, np.ndarray]:
    """Vectors are allowed if the events' `types` are given."""
    if marks is None:
        return {}
    if not hasattr(marks, "items") or isinstance(marks, pd.Series):
        raise InputError("marks must map names to columns, as in marks={'mag': magnitudes}.")
    columns = {}
    for name, given in marks.items():
        values = native(given)
        if types is not None and _holds_vectors(values) and len(values) == count:
            columns[str(name)] = _vectors(name, values, types)
            continue
        if not is_flat(values) or len(values) != count:
            found = (
                f"has {counted(len(values), 'value')}"
                if is_flat(values) or (types is not None and _holds_vectors(values))
                else "is not flat"
            )
            raise InputError(
                f"mark {name!r} {found}. Give one value for each of {counted(count, 'event')}."
            )
        column = np.array(values)
        if column.dtype.kind == "U" and not isinstance(values, np.ndarray):
            column = np.array(values, dtype=object)  # or a NaN among text would become "nan"
        absent = pd.isna(column)
        if column.dtype.kind == "O" and not absent.any():
            column = np.array([float(v) if isinstance(v, Decimal) else v for v in column])
        if column.dtype.kind == "f":
            absent = ~np.isfinite(column)
        if isinstance(values, np.ma.MaskedArray):
            absent |= np.ma.getmaskarray(values)
        if absent.any():
            raise InputError(
                f"mark {name!r} is missing, NaN or infinite for {counted(absent.sum(), 'event')} "
                f"(positions {listing(np.flatnonzero(absent))}, from 0). Fill it in, remove those "
                "events, or leave the mark out."
            )
        numeric = column.dtype.kind in "biuf"
        columns[str(name)] = column.astype(np.float64 if numeric else str)
    return columns
