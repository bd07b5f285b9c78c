"""A forecast's paths as counts in cells, and as a file for CSEP's tests."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.analysis.futures import Futures
from hawkes_lab.core.compilation import Floats
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.data.space.grid import Grid
from hawkes_lab.data.space.places import PLACE
from hawkes_lab.errors import InputError, one_of

_MAGNITUDES, _DEPTHS = ("mag", "magnitude", "m", "mw", "ml"), ("depth", "depth_km")


def mean_counts(paths: Futures, grid: Grid) -> Floats:
    totals = np.zeros(grid.size)
    for lot in paths.lots():
        np.add.at(totals, grid.cells_of(lot.drawn._marks[PLACE]), 1.0)
    return totals / len(paths)


def labelled(grid: Grid, counts: Floats) -> Any:
    import xarray as xr

    (across, up), (x, y) = grid.region.axis_names, grid.axes
    axes = {up: y.round(12), across: x.round(12)}
    return xr.DataArray(counts.reshape(grid.shape), axes, list(axes), "expected events")


def _named(events: Events, names: tuple[str, ...]) -> str | None:
    return next((name for name in events.marks if name.lower() in names), None)


def write_csep(paths: Futures, path: Any, mark: str | None) -> None:
    """An empty catalogue is a row with only its number."""
    first = next(paths.lots()).drawn
    if first.origin is None or first.unit is None or not first._require_places()[1].geographic:
        raise InputError("a CSEP file needs events with dates, longitudes and latitudes.")
    if (mark := mark or _named(first, _MAGNITUDES)) is None:
        raise InputError("a CSEP file needs magnitudes. Name the mark that holds them in mark=.")
    one_of("mark", mark, list(first.marks))
    depth, done = _named(first, _DEPTHS), 0
    with Path(path).expanduser().open("w", newline="") as file:
        for lot in paths.lots():
            drawn, stamps = (
                lot.drawn,
                clock.to_timestamps(lot.drawn.times, first.origin, first.unit),
            )
            stamps = stamps if stamps.tz is None else stamps.tz_convert(None)
            columns = dict(zip(("lon", "lat"), drawn._marks[PLACE].T, strict=True))
            table = pd.DataFrame(columns).assign(
                mag=drawn.marks[mark],
                time_string=np.datetime_as_string(stamps.to_numpy(), "us"),
                depth=np.nan_to_num(drawn.marks[depth]) if depth else 0.0,
                catalog_id=done + lot.owners,
                event_id=(np.arange(len(drawn)) - lot.bounds[lot.owners]).astype(str),
            )
            empty = pd.DataFrame({"catalog_id": done + np.flatnonzero(np.diff(lot.bounds) == 0)})
            table = pd.concat([table, empty]).sort_values("catalog_id", kind="stable")
            table.to_csv(file, index=False, header=not done, lineterminator="\n")
            done += lot.ends.size
