"""Aftershock sequences cut from larger catalogues, for `scripts.aftershocks`.

The folder holds `ridgecrest_2019.csv`, `miyagi_2003.csv`, and under `space/` the EarthquakeNPP
catalogue `comcat.csv.gz` and the Japan Meteorological Agency's `japan_jma.csv.gz`.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import hawkes_lab as hl

LEAD_IN, AFTER = 30.0, 30.0  # days
TRIALS = {"1989-10-18": "Loma Prieta", "1992-06-28": "Landers", "2019-07-06": "Ridgecrest"}


class Sequence(NamedTuple):
    name: str
    regime: str
    cutoff: float
    events: hl.Events  # in days from the main shock
    background: float  # the median yearly rate in its zone before it, a day; NaN if not known


def _events(days: np.ndarray, magnitudes: np.ndarray, start: float, end: float) -> hl.Events:
    kept = (days >= start) & (days <= end)
    return hl.Events(days[kept], marks={"mag": magnitudes[kept]}, start=start, end=end, unit="day")


def _cut(table: pd.DataFrame, regime: str, cutoff: float, least: float) -> Iterator[Sequence]:
    """A main shock is larger than all in its zone for the 30 days before it.

    The zone reaches 1.5 rupture lengths (Wells and Coppersmith 1994), and at least 30 km.
    """
    latitude, longitude = (
        np.radians(table.latitude.to_numpy()),
        np.radians(table.longitude.to_numpy()),
    )
    sizes = table.magnitude.to_numpy()
    for k in np.flatnonzero(sizes >= least):
        days = ((table.time - table.time[k]) / pd.Timedelta("1D")).to_numpy()
        east = (longitude - longitude[k]) * np.cos(latitude[k])
        radius = max(30.0, 1.5 * 10 ** (0.59 * sizes[k] - 2.44))
        near = (6371 * np.hypot(east, latitude - latitude[k]) < radius) & (sizes >= cutoff)
        if np.any(near & (days < 0) & (days > -LEAD_IN) & (sizes >= sizes[k])):
            continue
        years = min(int(-days[0] / 365.25), 20)
        yearly = np.histogram(days[near], np.arange(-years, 1) * 365.25 - 1e-9)[0] if years else []
        background = max(np.median(yearly), 0.5) / 365.25 if years >= 5 else np.nan
        date = f"{table.time[k]:%Y-%m-%d}"
        name = TRIALS.get(date) if regime == "california" and sizes[k] > 6.8 else None
        events = _events(days[near], sizes[near], -LEAD_IN, AFTER)
        yield Sequence(name or f"{date} M{sizes[k]:.1f}", regime, cutoff, events, background)


def _california(folder: Path) -> Iterator[Sequence]:
    table = pd.read_csv(folder / "space/comcat.csv.gz", parse_dates=["time"])
    return _cut(table, "california", 2.5, 5.9)


def trials(folder: Path) -> list[Sequence]:
    """The three that are kept apart from every choice of a prior."""
    table = pd.read_csv(folder / "ridgecrest_2019.csv", parse_dates=["time"]).query("mag >= 2.5")
    days = ((table.time - table.time[table.mag.idxmax()]) / pd.Timedelta("1D")).to_numpy()
    events = _events(days, table.mag.to_numpy(), -1.5, days[-1])
    older = [each for each in _california(folder) if each.name in ("Landers", "Loma Prieta")]
    return [Sequence("Ridgecrest", "california", 2.5, events, np.nan), *older[::-1]]


def others(folder: Path) -> list[Sequence]:
    """All the rest, less the trials' own foreshocks and aftershocks."""
    apart = ("2019-07", "1992-04-23", "1992-06-28", *TRIALS.values())
    found = [each for each in _california(folder) if not each.name.startswith(apart)]
    japan = pd.read_csv(folder / "space/japan_jma.csv.gz")
    japan["time"] = pd.to_datetime(japan.date + " " + japan.time)
    japan = japan.rename(columns={"lat": "latitude", "long": "longitude", "mag": "magnitude"})
    found += [each for each in _cut(japan, "global", 4.5, 7.0) if each.name >= "1964"]
    miyagi = pd.read_csv(folder / "miyagi_2003.csv").query("magnitude >= 2.5")
    events = _events(miyagi.time.to_numpy(), miyagi.magnitude.to_numpy(), 0.0, 18.6)
    return [*found, Sequence("Miyagi 2003", "global", 2.5, events, np.nan)]
