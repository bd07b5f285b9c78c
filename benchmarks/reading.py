"""Loading 1,000,000 ISO-stamped rows, against `pandas.read_csv` with `to_datetime`."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import hawkes_lab as hl
from benchmarks.harness import Row, at_most, best_seconds


def _write(path: Path, count: int) -> None:
    rng = np.random.default_rng(1)
    stamps = np.datetime64("2024-01-01", "ms") + rng.integers(1, 5_000, count).cumsum()
    columns = {
        "time": np.datetime_as_string(stamps, timezone="UTC"),
        "side": rng.choice(["buy", "sell"], count),
        "size": rng.exponential(10, count).round(2),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def _with_pandas(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path)
    return table.assign(time=pd.to_datetime(table["time"]))


def _with_hawkes_lab(path: Path) -> hl.Events:
    events = hl.read_events(path, type="side", marks="size")
    assert isinstance(events, hl.Events)
    return events


def _check_agreement(events: hl.Events, table: pd.DataFrame) -> None:
    assert events.origin == table["time"][0]
    elapsed = (table["time"] - events.origin).dt.total_seconds()
    np.testing.assert_allclose(events.times, elapsed, rtol=0, atol=1e-6)
    np.testing.assert_array_equal(np.array(events.type_names)[events.types], table["side"])
    np.testing.assert_allclose(events.marks["size"], table["size"])


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        _write(path := Path(folder) / "events.csv", 1_000_000)
        _check_agreement(_with_hawkes_lab(path), _with_pandas(path))
        ours, theirs = best_seconds(
            lambda: _with_hawkes_lab(path), lambda: _with_pandas(path), repeats=5
        )
    yield at_most("Reading 1,000,000 ISO-stamped rows", ours, "pandas", theirs, 2)
