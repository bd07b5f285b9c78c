"""How well rounded times are fitted. Run `python -m scripts.rounded [STUDY …] [--seeds N]`.

The study `trades` reads trades_mtgox_2013.csv from the folder that `--data` names.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import hawkes_lab as hl
from scripts import rounded_trials

END, BRANCHING, FIRST_SEED = 2_000, 0.6, 1_000
QUIETLY = {"threads": 1, "progress": False}
SHORT_RUN = {"chains": 1, "warmup": 150, "draws": 450}
WEEK = np.array([1.3, 1.2, 1.1, 1.1, 1.0, 0.6, 0.7])


def record(scale, seed, drifts=False, end=END):
    """About one event a tick."""

    rate = hl.PiecewiseBaseline(
        edges=np.linspace(0, end, 501), rates=0.37 * np.exp(0.6 * np.sin(np.linspace(0, 8.4, 500)))
    )
    rate *= hl.PeriodicBaseline(period=7, bins=7, rates=WEEK)
    baseline = rate if drifts else 0.4
    kernel = hl.Exponential(branching=BRANCHING, decay=1 / scale)
    return hl.simulate(hl.Hawkes(baseline=baseline, kernel=kernel), end=end, seed=seed).coarsened(1)


def _recovery(seeds, scales, drifts, end=END, methods=("mcmc", "mle")):
    print("time scale, method: medians and 90% coverage of branching and decay; decay is doubted")
    weekly = hl.SmoothBaseline() * hl.PeriodicBaseline(period=7, bins=7) if drifts else None
    for scale in scales:
        for method in methods:
            options = SHORT_RUN if method == "mcmc" else {}
            rows, truth = [], np.array([BRANCHING, 1 / scale])
            for seed in seeds:
                events = record(scale, seed, drifts, end)
                fit = hl.fit(events, baseline=weekly, method=method, seed=1, **options, **QUIETLY)
                table = fit.summary(0.9).loc[["branching", "decay"]]
                covers = ((table.lower <= truth) & (truth <= table.upper)).tolist()
                doubted = any("Unidentified" in d or "told apart" in d for d in fit.warnings)
                rows.append([*table.estimate, *covers, doubted, doubted or covers[1]])
            medians, shares = np.median(rows, axis=0)[:2], np.mean(rows, axis=0)[2:]
            found = "{:.3f}, {:.3g}; {:.0%}, {:.0%}; {:.0%} (doubted or covered {:.0%})"
            print(f"{scale:.3g}, {method}: {found.format(*medians, *shares)}", flush=True)


def steady(seeds):
    _recovery(seeds, (10, 1, 1 / 3, 1 / 20), False)


def drifting(seeds):
    _recovery(seeds, (10, 1, 1 / 3), True)


def longer(seeds):
    _recovery(seeds, (10,), True, 3 * END, ["mcmc"])


def checks(seeds):
    print("record: share of checks that reject the true model; and each wrong one")
    true = hl.Hawkes(baseline=0.4, kernel=hl.Exponential(branching=0.6, decay=1.0))
    wrong = {"Poisson": (0.0, 1.0), "branching 0.45": (0.45, 1.0), "decay 0.4": (0.6, 0.4)}
    models = {"true": true} | {
        name: hl.Hawkes(baseline=1 - n, kernel=hl.Exponential(branching=n, decay=decay))
        for name, (n, decay) in wrong.items()
    }
    records = {
        "ticks of 1": lambda path, rng: path.coarsened(1),
        "ticks of 0.1": lambda path, rng: path.coarsened(0.1),
        "ranges": lambda path, rng: rounded_trials.in_ranges(path, rng)[0],
    }
    for name, degrade in records.items():
        shares = {}
        for label, model in models.items():
            own = range(FIRST_SEED, FIRST_SEED + len(seeds) * (10 if label == "true" else 1))
            paths = ((hl.simulate(true, end=1_000, seed=s)._plain(), s) for s in own)
            found = (
                hl.check(
                    model, degrade(path, np.random.default_rng(s)), replicates=99, seed=s, threads=1
                )
                for path, s in paths
            )
            shares[label] = f"{np.mean([not check.passed for check in found]):.1%}"
        print(name, shares, flush=True)


def calibration(seeds):
    print("case: the largest score of the joint test, and of simulation-based calibration")
    for case in rounded_trials.CASES:
        joint = rounded_trials.joint_scores(case, 25 * len(seeds), seed=FIRST_SEED)
        shares = rounded_trials.ranks(case, 3 * len(seeds), draws=120, seed=FIRST_SEED)
        scores = rounded_trials.rank_scores(shares)
        found = f"{abs(joint).max():.1f} of {joint.size}, {abs(scores).max():.1f} of {scores.size}"
        print(f"{case}: {found}", flush=True)


def trades(folder):
    recorded = hl.read_events(folder / "trades_mtgox_2013.csv", time="time", unit="s")
    events, drift = recorded.rounded(), hl.SmoothBaseline()
    fits = {
        "one exponential": hl.fit(events, seed=1, **QUIETLY),
        "two": hl.fit(events, kernel=hl.SumOfExponentials(components=2), seed=1, **QUIETLY),
        "three": hl.fit(events, kernel=hl.SumOfExponentials(components=3), seed=1, **QUIETLY),
        "two, drift": hl.fit(
            events, kernel=hl.SumOfExponentials(components=2), baseline=drift, seed=1, **QUIETLY
        ),
    }
    others = {
        "as recorded": hl.fit(recorded, method="mle"),
        "jittered": hl.fit(recorded.jitter(seed=1), method="mle"),
        "Whittle": hl.fit(events, method="whittle"),
    }
    for name, fit in (others | fits).items():
        print(f"\n{name}\n{fit}\n{fit.check(seed=1).failures.index.get_level_values(0).tolist()}")
    with pd.option_context("display.width", 200):
        print(hl.compare(fits))


STUDIES = {study.__name__: study for study in (steady, drifting, longer, checks, calibration)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--first", type=int, default=FIRST_SEED)
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hl.HawkesWarning)
    for chosen in arguments.studies:
        if chosen == "trades":
            trades(arguments.data)
        else:
            STUDIES[chosen](range(arguments.first, arguments.first + arguments.seeds))
