"""The catalogues of the EarthquakeNPP benchmark, cut as it cuts them, and its model in our terms.

The data folder holds `NAME.csv.gz`, `NAME_region.csv` and `reference.json`.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import hawkes_lab as hl

NAMES = "comcat", "sanjac", "saltonsea"


def reference(folder: Path, name: str) -> dict:
    return json.loads((folder / "reference.json").read_text())[name]


def catalogue(folder: Path, name: str) -> hl.Events:
    """Magnitudes are rounded half up to 0.1, and events outside the polygon are dropped."""
    facts, table = reference(folder, name), pd.read_csv(folder / f"{name}.csv.gz")
    table["magnitude"] = np.floor(table.magnitude * 10 + 0.5) / 10
    table = table[(table.magnitude >= facts["mc"]) & (table.time < facts["test_end"])]
    region = hl.Region(pd.read_csv(folder / f"{name}_region.csv"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hl.HawkesWarning)  # of the dates that have no zone
        events = hl.read_events(
            table,
            time="time",
            marks="magnitude",
            location=["longitude", "latitude"],
            region=region,
            unit="day",
            start=facts["auxiliary_start"],
            end=facts["test_end"],
        )
    return events.within(region)


def benchmark_model(facts: dict) -> hl.Hawkes:
    """At the benchmark's own parameters."""
    own = {name.removeprefix("log10_"): value for name, value in facts["parameters"].items()}
    mu, k0, c, tau, d = (10 ** own[name] for name in ("mu", "k0", "c", "tau", "d"))
    rho, gamma = own["rho"], own["gamma"]
    return hl.Hawkes(
        baseline=mu * facts["area_km2"],
        kernel=hl.Omori(K=k0 * np.pi / (rho * d**rho), c=c, p=1 + own["omega"], taper=tau),
        impact=hl.ExponentialImpact(
            "magnitude", alpha=own["a"] - rho * gamma, reference=facts["mc"]
        ),
        spread=hl.PowerLawSpread(d=d, q=1 + rho, gamma=gamma),
        edge="plane",
    )


def etas(cutoff: float, **changes: object) -> hl.Hawkes:
    """The benchmark's model, with everything left to be estimated."""
    model = hl.Hawkes(
        kernel=hl.Omori(taper="estimate"),
        impact=hl.ExponentialImpact("magnitude", reference=cutoff),
        spread=hl.PowerLawSpread(),
        edge="plane",
    )
    return model.rebuilt(**changes)
