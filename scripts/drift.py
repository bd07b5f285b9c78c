"""How well drift is told from excitation. Run `python -m scripts.drift [STUDY …] [--seeds N]`."""

import argparse
import warnings

import numpy as np
import pandas as pd

import hawkes_lab as hl
from scripts.drift_records import END, SHAPES, record

DRIFTS = ("waves", "bumps", "step", "walk")
CASES = [(shape, n) for shape in DRIFTS for n in (0, 0.3, 0.6)] + [("steady", 0.6), ("steady", 0.9)]
QUIETLY = {"threads": 1, "progress": False}
SHORT_RUN = {"chains": 1, "warmup": 60, "draws": 140}
NEAR_ZERO = 0.01  # a posterior's interval cannot hold 0 itself


def fit(events, method="mle", **model):
    options = SHORT_RUN if method == "mcmc" else {}
    return hl.fit(events, method=method, seed=1, **QUIETLY, **options, **model)


def said(result, words):
    return any(words in doubt for doubt in result.warnings)


def recovery(seeds, method="mle"):
    print("shape, true branching: median estimate, share of 90% intervals that cover")
    for shape, truth in CASES:
        records = (record(shape, truth, seed) for seed in seeds)
        fits = (fit(events, method, baseline=hl.SmoothBaseline()) for events in records)
        table = pd.DataFrame([each.summary(0.9).loc["branching"] for each in fits])
        floor = max(truth, NEAR_ZERO * (method == "mcmc"))
        covered = (table.lower <= floor) & (truth <= table.upper)
        print(f"{shape}, {truth}: {table.estimate.median():.3f}, {covered.mean():.0%}", flush=True)


def posterior(seeds):
    recovery(seeds, "mcmc")


def slow_kernels(seeds):
    print(
        "shape, time scale at a branching of 0.5: covered, or warned of; covered once it is fixed"
    )
    for shape in ("waves", "walk", "steady"):
        for scale in (10, 40):
            kernel, found = hl.Exponential(branching=0.5, decay=1 / scale), []
            for events in (record(shape, 0.5, seed, kernel) for seed in seeds):
                free, fixed = (
                    fit(events, baseline=hl.SmoothBaseline(), kernel=hl.Exponential(decay=decay))
                    for decay in (None, 1 / scale)
                )
                rows = (result.summary(0.9).loc["branching"] for result in (free, fixed))
                first, second = (row.lower <= 0.5 <= row.upper for row in rows)
                found.append((first, first or said(free, "told apart"), second))
            print(f"{shape}, {scale}: " + ", ".join(f"{p:.0%}" for p in np.mean(found, axis=0)))


def network(seeds):
    print("three independent types on one drift: median spectral radius, share of false edges")
    edges, none = np.linspace(0, END, 2001), hl.Exponential(branching=0, decay=1)
    for shape in DRIFTS:
        found = []
        for seed in seeds:
            rng = np.random.default_rng([seed, 2])
            rates = np.outer([0.5, 0.7, 0.4], np.exp(SHAPES[shape](edges[:-1], rng)))
            model = hl.Hawkes(baseline=hl.PiecewiseBaseline(edges, rates=rates), kernel=none)
            events = hl.simulate(model, end=END, seed=rng)
            for baseline in (None, hl.SmoothBaseline()):
                table = fit(events, baseline=baseline).summary()
                is_edge = table.lower.filter(like="branching") > 0
                found.append((table.estimate.spectral_radius, is_edge.mean()))
        flat, smooth = np.reshape(found, (-1, 2, 2)).swapaxes(0, 1)
        for name, own in (("flat", flat), ("smooth", smooth)):
            print(
                f"{shape}, {name}: {np.median(own[:, 0]):.2f}, {own[:, 1].mean():.1%}", flush=True
            )


def warning(seeds):
    print("drifting records whose branching a flat fit overstates by 0.2: number, share warned of")
    for shape, truth in CASES[:12]:
        fits = [fit(record(shape, truth, seed)) for seed in seeds]
        warned = [said(f, "SmoothBaseline") for f in fits if f.model.spectral_radius > truth + 0.2]
        print(f"{shape}, {truth}: {len(warned)}, {np.mean(warned):.0%}")
    print("steady records: share warned of")
    steady = [hl.Exponential(branching=n, decay=1) for n in (0, 0.3, 0.6, 0.9, 0.95, 0.98)]
    steady += [hl.Exponential(branching=n, decay=d) for n, d in ((0.6, 0.1), (0.9, 0.2))]
    laws = [hl.PowerLaw(branching=n, scale=0.5, exponent=p) for n, p in ((0.6, 2), (0.8, 1.5))]
    laws += [hl.PowerLaw(branching=0.9, scale=0.5, exponent=1.3)]
    for truth, kernel in [(k, hl.Exponential()) for k in steady + laws] + [
        (k, hl.PowerLaw()) for k in laws
    ]:
        records = (record("steady", None, seed, truth, rate=0.5) for seed in seeds)
        warned = [said(fit(events, kernel=kernel), "SmoothBaseline") for events in records]
        print(f"{truth}, fitted by {kernel.name}: {np.mean(warned):.0%}", flush=True)


def thefts(seeds):
    whole = hl.datasets.load("thefts").to_frame().timestamp
    events = hl.Events(whole, unit="day", start="2014-01-01", end="2017-12-31")
    day, week = hl.PeriodicBaseline(period="day"), hl.PeriodicBaseline(period="week")
    baselines = {"flat": None, "day": day, "drift × day × week": hl.SmoothBaseline() * day * week}
    for name, baseline in baselines.items():
        row = (result := fit(events, baseline=baseline)).summary().loc["branching"]
        found = f"{row.estimate:.3f} [{row.lower:.3f}, {row.upper:.3f}]"
        print(f"the thefts, {name}: {found}, warned of drift: {said(result, 'SmoothBaseline')}")
    hours = np.bincount(whole.dt.day_of_week * 24 + whole.dt.hour)
    months = whole.groupby(whole.dt.to_period("M")).size()
    edges = pd.date_range("2014-01-01", periods=len(months) + 1, freq="MS")
    truth = hl.PiecewiseBaseline(edges, rates=months / months.index.days_in_month)
    truth *= hl.PeriodicBaseline(period="week", rates=hours / hours.mean())
    model = hl.Hawkes(baseline=truth, kernel=hl.Exponential(branching=0, decay=1))
    paths = [hl.simulate(model, end=events.end, seed=seed) for seed in seeds]
    for name, baseline in baselines.items():
        found = [fit(path, baseline=baseline).model.spectral_radius for path in paths]
        print(
            f"Poisson at their rates, {name}: median {np.median(found):.3f}, most {max(found):.3f}"
        )


def japan(seeds):
    quakes = hl.datasets.load("japan")
    early, late = quakes.window(None, "2000-01-01"), quakes.window("2000-01-01", "2011-03-10")
    etas = {"kernel": hl.Omori(), "impact": hl.ExponentialImpact("mag")}
    for baseline in (None, hl.SmoothBaseline()):
        for refit in (False, True):
            table = fit(early, baseline=baseline, **etas).backtest(late, 60, refit=refit, seed=1)
            print(f"drift {baseline is not None}, refit {refit}: {table.verdict}", flush=True)


STUDIES = {
    f.__name__: f for f in (recovery, posterior, slow_kernels, network, warning, thefts, japan)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=[*STUDIES], help=", ".join(STUDIES))
    parser.add_argument("--seeds", type=int, default=40)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hl.HawkesWarning)
    for study in arguments.studies:
        STUDIES[study](range(arguments.seeds))
