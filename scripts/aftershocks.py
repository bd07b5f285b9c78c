"""The studies behind docs/aftershocks.md.

Run: python -m scripts.aftershocks STUDY [FOLDER]

    trials      forecasts of Ridgecrest, Landers and Loma Prieta, and those that the USGS issued
    defaults    the same three, with the default regime
    others      the same forecasts for every other sequence, with shorter chains
    priors      maximum likelihood on those others, from which some priors were taken
    cutoffs     Ridgecrest at four cut-offs, with and without a blind time
    recovery    simulated catalogues, thinned by the blind-time rule

The first four need the folder that `scripts.aftershock_sequences` describes, and `trials` also
`ridgecrest_usgs_forecasts.csv.gz` in it.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hawkes_lab as hl
from hawkes_lab.evaluation import forecasting
from scripts.aftershock_sequences import Sequence, others, trials

ISSUED = {"1 hour": 1 / 24, "12 hours": 0.5, "1 day": 1.0, "7 days": 7.0}
QUIET: dict[str, Any] = {"threads": 1, "progress": False, "seed": 1}
ETAS: dict[str, Any] = {"kernel": hl.Omori(), "impact": hl.ExponentialImpact("mag")}
SHORT: dict[str, Any] = {"chains": 2, "draws": 400, "warmup": 150}
BRIEF: dict[str, Any] = {"chains": 1, "draws": 150, "warmup": 80}
MAIN_SHOCK = pd.Timestamp("2019-07-06 03:19:53.04")


def forecasts(each: Sequence, issued: dict[str, float], paths: int, **options: Any) -> pd.DataFrame:
    """Of the next day and week, at M3+ or else at the cut-off."""
    model, rows = hl.aftershock_model(cutoff=each.cutoff, regime=each.regime), []
    least, large = max(each.cutoff, 3.0), each.events.above("mag", max(each.cutoff, 3.0))
    for when, now in issued.items():
        fit = hl.fit(each.events.window(None, now), model=model, **QUIET | options)
        forecast = fit.forecast(7, paths=paths, seed=1, threads=1)
        for (days, _), row in forecast.table("mag", least, [1, 7]).iterrows():
            seen = len(large.window(now, now + days))
            about = {"sequence": each.name, "regime": each.regime, "issued": when, "days": days}
            rows.append(about | {"observed": seen, **row, "exploded": forecast.exploded.sum()})
    table = pd.DataFrame(rows).drop(columns="chance")
    return table.assign(
        holds=(table.lower <= table.observed) & (table.observed <= table.upper),
        within_2=(table["median"] <= 2 * table.observed) & (table.observed <= 2 * table["median"]),
    )


def trials_study(folder: Path) -> None:
    three = trials(folder)
    table = pd.concat([forecasts(each, ISSUED, 1000, **SHORT) for each in three])
    print(table.drop(columns="regime").to_string(index=False))
    print(table[["holds", "within_2"]].sum().to_dict(), "of", len(table))
    usgs = pd.read_csv(folder / "ridgecrest_usgs_forecasts.csv.gz", parse_dates=["start", "end"])
    usgs = usgs.assign(
        now=(usgs.start - MAIN_SHOCK) / pd.Timedelta("1D"),
        days=(usgs.end - usgs.start) // pd.Timedelta("1D"),
    ).query("magnitude == 3 and days in (1, 7)")
    starts = [usgs.now.iloc[np.argmin(np.abs(usgs.now - now))] for now in ISSUED.values()]
    ours = forecasts(three[0], {now: now for now in starts}, 1000, **SHORT).rename(
        columns={"issued": "now"}
    )
    theirs = usgs[["now", "days", "p95minimum", "p95maximum"]].drop_duplicates()
    print(ours.merge(theirs).drop(columns=["sequence", "regime"]).to_string(index=False))


def defaults_study(folder: Path) -> None:
    three = (each._replace(regime="global") for each in trials(folder))
    table = pd.concat([forecasts(each, ISSUED, 1000, **BRIEF | {"draws": 300}) for each in three])
    print(table.to_string(index=False), table[["holds", "within_2"]].sum().to_dict(), sep="\n")


def others_study(folder: Path) -> None:
    forecasting.MOST_MODELS = 40
    table = pd.concat([forecasts(each, ISSUED, 200, **BRIEF) for each in others(folder)])
    table["log_ratio"] = np.log((table["median"] + 0.5) / (table.observed + 0.5))
    table["too_low"], table["endless"] = table.observed > table.upper, np.isinf(table["mean"])
    table["within_2"] = table.within_2.where(table.observed >= 5).astype(float)
    columns = ["holds", "too_low", "within_2", "log_ratio", "endless"]
    for by in (["regime", "issued"], ["regime", "days"], ["regime"]):
        print(table.groupby(by, sort=False)[columns].mean().round(2))
    print(table.groupby("regime").agg({"sequence": "nunique", "within_2": "count", "days": "size"}))


def priors_study(folder: Path) -> None:
    """Medians, and standard deviations from the quartiles. Times are natural logarithms of days."""
    rows = []
    for each in others(folder):
        row = {"regime": each.regime, "background": np.log(each.background)}
        if len(each.events) >= 60:
            law, level = (
                hl.GutenbergRichter(cutoff=each.cutoff),
                np.nan_to_num(each.background) or 0.01,
            )
            parts = ETAS | {"baseline": level, "marks": law, "detection": hl.BlindTime()}
            found = hl.fit(each.events, method="mle", **parts, **QUIET).summary().estimate
            row |= {**found[["alpha", "b", "p"]], **np.log(found[["c", "blind_time"]])}
        rows.append(row)
    grouped = pd.DataFrame(rows).groupby("regime")
    spread = (grouped.quantile(0.75) - grouped.quantile(0.25)) / 1.349
    print(pd.concat({"median": grouped.median(), "sd": spread, "count": grouped.count()}).round(2))


def both_fits(events: hl.Events, cutoff: float) -> dict[str, pd.DataFrame]:
    parts = ETAS | QUIET | {"marks": hl.GutenbergRichter(cutoff=cutoff), "method": "mle"}
    kinds = {"plain": None, "blind time": hl.BlindTime()}
    return {name: hl.fit(events, detection=own, **parts).etas() for name, own in kinds.items()}


def cutoffs_study() -> None:
    for cutoff in (2.0, 2.5, 3.0, 3.5):
        for name, table in both_fits(hl.datasets.load("ridgecrest"), cutoff).items():
            found, seconds = table.estimate, 86_400 * table.estimate.get("blind_time", 0)
            print(cutoff, name, found[["alpha", "b", "p"]].round(2).to_dict(), f"{seconds:.0f} s")


def recovery_study(catalogues: int = 40) -> None:
    """A month after an M7, with few and with many of the events triggered by small ones."""
    shock = hl.Events([0.0], marks={"mag": [7.0]}, start=0, end=1e-9, unit="day")
    for alpha, K in ((2.3, 0.003), (1.8, 0.012)):
        truth = {"K": K, "c": 0.002, "alpha": alpha, "p": 1.15, "b": 1.0, "blind_time": 60 / 86_400}
        model = hl.Hawkes(
            baseline=1.0,
            marks=hl.GutenbergRichter(cutoff=2.5, maximum=6.5),
            detection=hl.BlindTime(),
            **ETAS,
        ).with_entries(truth)
        paths = hl.simulate(model, history=shock, end=30, paths=catalogues, seed=1, threads=1)
        missed = np.mean([1 - len(path) / len(path.complete) for path in paths])
        print(f"{truth}: {np.median(list(map(len, paths))):.0f} recorded, {missed:.0%} missed")
        fits = [both_fits(path, 2.5) for path in paths]
        for name in fits[0]:
            tables, true = [each[name].reindex(list(truth)) for each in fits], pd.Series(truth)
            covers = [(own.lower < true) & (true < own.upper) for own in tables]
            medians = np.median([own.estimate for own in tables], axis=0)
            found = {"median": medians, "covered": np.mean(covers, axis=0)}
            print(name, pd.DataFrame(found, true.index).T.to_string(), sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", hl.HawkesWarning)
    globals()[f"{sys.argv[1]}_study"](*map(Path, sys.argv[2:]))
