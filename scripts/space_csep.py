"""CSEP's number, spatial and magnitude tests of daily forecasts for California. It needs pycsep.

Run `python -m scripts.space_csep FOLDER [DAYS [PATHS]]`. The best model of `scripts/space.py` is
fitted before the benchmark's test period, and forecasts days spread evenly over that period.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import csep
import numpy as np
import pandas as pd
from csep.core import catalog_evaluations, regions
from csep.core.catalogs import CSEPCatalog

import hawkes_lab as hl
from scripts.space_catalogues import catalogue, etas, reference

CELL, LEVEL = 0.1, 0.05


def cells_of(region: hl.Region, cutoff: float) -> regions.CartesianGrid2D:
    """Those of its bounding box, with bins of magnitude centred on the catalogue's values."""
    low, high = np.floor(region.bounds[0] / CELL), np.ceil(region.bounds[1] / CELL)
    corners = np.stack(np.meshgrid(*map(np.arange, low, high + 1)), -1).reshape(-1, 2) * CELL
    bins = np.arange(cutoff - 0.05, 7.7, 0.1)
    return regions.CartesianGrid2D.from_origins(corners.round(6), dh=CELL, magnitudes=bins)


def as_catalogue(events: hl.Events, cells: regions.CartesianGrid2D) -> CSEPCatalog:
    sizes = events.marks["magnitude"]
    rows = [(k, 0, y, x, 0.0, sizes[k]) for k, (x, y) in enumerate(events.locations)]
    return CSEPCatalog(data=rows, region=cells)


def verdicts(file: Path, observed: CSEPCatalog, paths: int) -> dict[str, float]:
    """1 for a pass. The tests of places and magnitudes say nothing on a day with no events."""
    forecast = csep.load_catalog_forecast(str(file), n_cat=paths, region=observed.region)
    number = catalog_evaluations.number_test(forecast, observed, verbose=False)
    passed = {"number": float(min(number.quantile) >= LEVEL / 2)}
    if observed.event_count:
        spatial = catalog_evaluations.spatial_test(forecast, observed, verbose=False)
        magnitude = catalog_evaluations.magnitude_test(forecast, observed, verbose=False)
        passed["spatial"] = float((spatial.quantile[1] or 0.0) >= LEVEL)
        passed["magnitude"] = float(magnitude.quantile[0] >= LEVEL)
        passed["no event in a cell that no path reached"] = float(spatial.status == "normal")
    return passed


def main(folder: Path, days: int = 100, paths: int = 500) -> None:
    facts, events = reference(folder, "comcat"), catalogue(folder, "comcat")
    law = hl.GutenbergRichter("magnitude", cutoff=facts["mc"], step=0.1, maximum=8.0)
    model = etas(facts["mc"], edge="region", background=hl.SmoothBackground(), marks=law)
    train = events.window(facts["train_start"], facts["test_start"])
    fitted = hl.fit(train, model=model, method="mle", threads=1, progress=False).model
    cells, rows = cells_of(events.region, facts["mc"]), []
    starts = pd.date_range(facts["test_start"], facts["test_end"], days + 1)[:-1].floor("D")
    with tempfile.TemporaryDirectory() as scratch:
        for seed, day in enumerate(starts):
            past, file = events.window(None, day), Path(scratch, "forecast.csv")
            hl.forecast(fitted, past, "1D", paths=paths, seed=seed, threads=1).to_csep(file)
            observed = as_catalogue(events.window(day, day + pd.Timedelta("1D")), cells)
            rows.append(verdicts(file, observed, paths))
            print(f"{day:%Y-%m-%d}", observed.event_count, rows[-1], flush=True)
    print(pd.DataFrame(rows).agg(["mean", "count"]).T.rename(columns={"mean": "passed"}))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
