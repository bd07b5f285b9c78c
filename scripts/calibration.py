"""Measure the size, power and coverage of the checks, the forecasts and the binned estimators.

    python scripts/calibration.py [study …]

The figures in docs/checking.md, docs/forecasting.md and docs/counts.md come from it.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import hawkes_lab as hl

ONE = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
TWO = hl.Hawkes(
    baseline=[0.5, 0.3], kernel=hl.Exponential(branching=[[0.4, 0.1], [0.3, 0.2]], decay=2.0)
)
POISSON = hl.Hawkes(baseline=1.0, kernel=hl.Exponential(branching=0, decay=1))
POWER_LAW = hl.Hawkes(baseline=0.3, kernel=hl.PowerLaw(branching=0.7, scale=0.01, exponent=1.3))
ETAS = hl.Hawkes(
    baseline=0.5,
    kernel=hl.Omori(K=0.025, c=0.01, p=1.3),
    impact=hl.ExponentialImpact("mag", alpha=1.0, reference=3.0),
    marks=hl.GutenbergRichter(b=1.0, maximum=7.0),
)
DAILY = hl.PeriodicBaseline(period=24, rates=1 + 0.8 * np.sin(2 * np.pi * np.arange(24) / 24))
INHIBITED = hl.Hawkes(baseline=DAILY, kernel=hl.Exponential(branching=-0.3, decay=2), link="relu")
AS_ETAS = {"kernel": hl.Omori(), "impact": hl.ExponentialImpact("mag")}


def report(checks):
    p_values = pd.DataFrame([check.tests.p_value for check in checks])
    uniform = p_values.apply(lambda column: stats.kstest(column, "uniform").pvalue)
    print(pd.DataFrame({"under 0.05": (p_values <= 0.05).mean(), "uniformity p": uniform}).round(3))
    print(f"the verdict rejects {np.mean([not check.passed for check in checks]):.3f}")


def size():
    """The true model on 1,000 paths of 1,000 time units."""
    for name, model in {"one": ONE, "two": TWO, "ETAS": ETAS, "inhibited": INHIBITED}.items():
        paths = hl.simulate(model, end=1000, paths=1000, seed=1)
        print(f"{name}: {np.mean([len(path) for path in paths]):,.0f} events a path")
        report([hl.check(model, path) for path in paths])


def power():
    """A wrong model fitted to 200 paths each, and judged by the lenient p-values."""
    cases = {
        "Poisson on Hawkes": (ONE, {"branching": 0}),
        "exponential on power law": (POWER_LAW, {}),
        "flat on a daily cycle": (POISSON.rebuilt(baseline=DAILY), {}),
    }
    for name, (truth, wrong) in cases.items():
        for end in (1000, 5000):
            paths = hl.simulate(truth, end=end, paths=200, seed=6)
            passed = [hl.fit(path, method="mle", **wrong).check().passed for path in paths]
            events = np.mean([len(path) for path in paths])
            print(f"{name}, {events:,.0f} events: the verdict rejects {1 - np.mean(passed):.3f}")


def bootstrap():
    """A fitted model on 200 paths of about 300 events, without and with the bootstrap."""
    fits = [hl.fit(path, method="mle") for path in hl.simulate(ONE, end=300, paths=200, seed=2)]
    report([fit.check() for fit in fits])
    report([fit.check(replicates=39, seed=k) for k, fit in enumerate(fits)])


def excitation():
    """200 Poisson paths of about 200 events."""
    paths = hl.simulate(POISSON, end=200, paths=200, seed=3)
    tests = [hl.excitation_test(path, replicates=19, seed=k) for k, path in enumerate(paths)]
    print(f"the bootstrap rejects {np.mean([test.p_value <= 0.05 for test in tests]):.3f}")
    naive = [stats.chi2.sf(test.statistic, 1) <= 0.05 for test in tests]
    print(f"chi-squared with one degree of freedom rejects {np.mean(naive):.3f}")


def coverage():
    """400 fits to 300 time units each, and the 50 that followed."""
    law = hl.GutenbergRichter(cutoff=3.0, maximum=7.0)
    for name, model, options in (("one", ONE, {}), ("ETAS", ETAS, {**AS_ETAS, "marks": law})):
        tests = []
        for k, path in enumerate(hl.simulate(model, end=350, paths=400, seed=4)):
            fit = hl.fit(path.window(0, 300), method="mle", **options)
            tests.append(fit.backtest(path.window(300, 350), 50, paths=320, seed=k))
        means = pd.concat(tests)[["covered", "expected_coverage", "quantile"]].mean()
        print(name, means.round(3).to_dict())


def mean():
    """20,000 paths over 3 time units from just after a burst, against the closed form."""
    history = hl.Events([9.5, 9.7, 9.8, 9.9], start=0, end=10)
    restarted = ONE.with_entries({"initial": ONE.intensity(history, [10.0])[0]})
    counts = hl.forecast(ONE, history, 3, paths=20_000, seed=1).counts
    exact = hl.theory.mean_count(restarted, [3]).item()
    print(f"{counts.mean():.3f} ± {stats.sem(counts).item():.3f}; theory gives {exact:.3f}")


def catalogue():
    """The Japanese catalogue, fitted before 2000 and scored after."""
    quakes = hl.datasets.load("japan")
    early, later = quakes.window(None, "2000-01-01"), quakes.window("2000-01-01", None)
    models = {"ETAS": AS_ETAS, "exponential": {}, "Poisson": {"branching": 0}}
    fits = {name: hl.fit(early, method="mle", **options) for name, options in models.items()}
    for held_out in (later, later.window(None, "2011-03-01")):
        print(hl.compare(fits, held_out=held_out))
    for name, fit in fits.items():
        test = fit.backtest(later, "60D", seed=1)
        print(name, test.attrs["caption"], test.verdict, f"Skill {test.skill:.3f}", sep="\n")


def binned():
    """100 paths of about 10,000 events, in bins as wide as the kernel's time scale."""
    truth, paths = np.array([0.5, 0.5, 2.0]), hl.simulate(ONE, end=10_000, paths=100, seed=5)
    counts = [hl.Counts.from_events(path, np.linspace(0, 10_000, 20_001)) for path in paths]
    for method, data in (("mle", paths), ("whittle", counts), ("moments", counts)):
        tables = np.array([hl.fit(part, method=method).summary().iloc[:3] for part in data])
        estimate, error, lower, upper = np.moveaxis(tables, -1, 0)
        columns = {"mean": estimate.mean(0), "spread": estimate.std(0), "error": error.mean(0)}
        columns["held"] = np.mean((lower <= truth) & (truth <= upper), axis=0)
        print(method, pd.DataFrame(columns, ["baseline", "branching", "decay"]).round(4), sep="\n")


STUDIES = {
    study.__name__: study
    for study in (size, power, bootstrap, excitation, coverage, mean, catalogue, binned)
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", hl.HawkesWarning)
    for name in sys.argv[1:] or STUDIES:
        print(f"\n{name}: {STUDIES[name].__doc__}")
        began = time.process_time()
        STUDIES[name]()
        print(f"({time.process_time() - began:.0f} s)", flush=True)
