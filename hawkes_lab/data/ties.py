"""Counting and merging events that share an instant."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.errors import InputError, one_of


def count_tied(times: Floats) -> int:
    repeats = times[1:] == times[:-1]
    groups = np.count_nonzero(repeats[1:] & ~repeats[:-1]) + np.count_nonzero(repeats[:1])
    return int(np.count_nonzero(repeats) + groups)


def _combined(column: np.ndarray, runs: Ints, rule: str) -> np.ndarray:
    if column.ndim == 1:
        return np.asarray(pd.Series(column).groupby(runs).agg(rule), column.dtype)
    parts = np.column_stack([_combined(part, runs, rule) for part in column.T])
    return np.where(np.isnan(column[np.diff(runs, prepend=0) > 0]), np.nan, parts)


def merge(
    times: Floats, types: Ints, marks: Mapping[str, np.ndarray], rules: Mapping[str, str]
) -> tuple[Ints, dict[str, np.ndarray]]:
    """Return the first row of each run of one type at one instant, and the runs' marks."""
    for name, rule in rules.items():
        one_of("mark", name, marks)
        one_of("way to combine a mark", rule, ["first", "last", "sum", "mean", "min", "max"])
        if marks[name].dtype.kind != "f" and rule not in ("first", "last"):
            raise InputError(f"mark {name!r} is text, so combine it by 'first' or 'last'.")
    opens = np.ones(times.size, dtype=bool)
    opens[1:] = (np.diff(times) > 0) | (np.diff(types) != 0)
    runs = np.cumsum(opens)
    columns, rules = {"count": np.ones(times.size), **marks}, {"count": "sum", **rules}
    merged = {
        name: _combined(column, runs, rules.get(name, "first")) for name, column in columns.items()
    }
    return np.flatnonzero(opens), merged
