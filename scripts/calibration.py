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


def report(checks):
    p_values = pd.DataFrame([check.tests.p_value for check in checks])
    uniform = p_values.apply(lambda column: stats.kstest(column, "uniform").pvalue)
    print(pd.DataFrame({"under 0.05": (p_values <= 0.05).mean(), "uniformity p": uniform}).round(3))
    print(f"the verdict rejects {np.mean([not check.passed for check in checks]):.3f}")


def size():
    """The true model on 1,000 paths of about 1,000 events a type."""
    for model in (ONE, TWO):
        report([hl.check(model, path) for path in hl.simulate(model, end=1000, paths=1000, seed=1)])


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
    """400 fits to about 300 events each, and the 50 time units that followed."""
    held, expected = [], []
    for k, path in enumerate(hl.simulate(ONE, end=350, paths=400, seed=4)):
        fit = hl.fit(path.window(0, 300), method="mle")
        test = fit.backtest(path.window(300, 350), 50, paths=320, seed=k)
        held.append(test.coverage)
        expected.append(test.expected_coverage.mean())
    print(f"90% intervals held {np.mean(held):.3f}; whole counts make it {np.mean(expected):.3f}")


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


STUDIES = {study.__name__: study for study in (size, bootstrap, excitation, coverage, binned)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", hl.HawkesWarning)
    for name in sys.argv[1:] or STUDIES:
        print(f"\n{name}: {STUDIES[name].__doc__}")
        began = time.process_time()
        STUDIES[name]()
        print(f"({time.process_time() - began:.0f} s)", flush=True)
