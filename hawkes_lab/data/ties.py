"""Tied and rounded times: finding the clock's step, and merging ties."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.clock import NANOSECONDS
from hawkes_lab.errors import InputError, one_of

_SAMPLE = 5_000
_OFF_THE_GRID = 0.05  # not none: a change of daylight saving shifts a gap off a grid of days


def count_tied(times: Floats) -> int:
    repeats = times[1:] == times[:-1]
    groups = np.count_nonzero(repeats[1:] & ~repeats[:-1]) + np.count_nonzero(repeats[:1])
    return int(np.count_nonzero(repeats) + groups)


def sample_gaps(sequences: Sequence[Floats]) -> Floats:
    """Some thousands of positive gaps, spread over the data."""
    sequences = sequences[:: 1 + len(sequences) // 500]
    gaps = []
    for times in sequences:
        stride = 1 + times.size * len(sequences) // (20 * _SAMPLE)
        gaps.append(times[1::stride] - times[:-1:stride])
    pooled = gaps[0] if len(gaps) == 1 else np.concatenate(gaps)
    if not (positive := pooled > 0).all():
        pooled = pooled[positive]
    return pooled[:: 1 + pooled.size // _SAMPLE].copy()


def resolution(gaps: Floats, magnitude: float, unit: str | None) -> float:
    """The longest step of which the gaps are whole multiples, or 0 if there is none."""
    if gaps.size < 2:
        return 0.0
    noise = 4 * np.spacing(magnitude)
    smallest = float(np.min(gaps))
    guesses = [smallest, float(f"{smallest:.6g}"), *(10.0**power for power in range(-12, 13))]
    if unit is not None:
        clock_steps = [*NANOSECONDS.values(), *(10**power for power in range(9))]
        guesses += [step / NANOSECONDS[unit] for step in clock_steps]
    # Of guesses that agree to five digits, the later and rounder one is tried first.
    guesses.sort(key=lambda step: float(f"{step:.5g}"))
    longest = 1.001 * np.median(gaps)

    def misses(some: Floats, step: float) -> int:
        multiples = np.round(some / step)
        slack = np.minimum(noise * (1 + multiples), 1e-3 * step)
        return int(np.count_nonzero((np.abs(some - multiples * step) > slack) | (multiples <= 0)))

    allowed = _OFF_THE_GRID * gaps.size
    first = gaps[: int(2 * allowed) + 1]  # enough to rule out most guesses
    for step in reversed(guesses):
        if 1e3 * noise < step <= longest and all(misses(g, step) <= allowed for g in (first, gaps)):
            return step
    return 0.0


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
