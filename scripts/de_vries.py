"""De Vries's (2020) two experiments, over many seeds: `python scripts/de_vries.py [seeds]`.

The L2 distance is to the kernel of a mark of length 1, over lags from 0 to 10. Every method knows
that a mark's length scales its excitation; only the Gaussian process uses the marks' law. As
printed, the power-law experiment explodes. Here its kernels are scaled by 0.3, and the slope of
type 2's marks on type 1's is 1 in place of 2, under which marks grow without bound.
"""

import sys
import time
import warnings
from itertools import product

import numpy as np
import pandas as pd
from tqdm import tqdm

import hawkes_lab as hl

BASELINES, WINDOW = np.array([2.0, 1.5]), 10.0
PAIRS = ["1→1", "2→1", "1→2", "2→2"]
_LAGS = (np.arange(10_000) + 0.5) * 1e-3
_KERNELS = {
    "exponential": hl.Exponential(jump=[[1, 1], [0, 1]], decay=[[5, 2], [1, 8]]),
    "power law": hl.PowerLaw(
        jump=0.3, scale=[[0.5, 0.5], [0.5, 0.125]], exponent=[[2, 3], [1.5, 2]]
    ),
}
_RIVALS = {
    "exponential MLE": (hl.Exponential(), "mle"),
    "EM": (hl.Histogram(), "em"),
    "penalised": (hl.Histogram(smoothing="held_out"), "em"),
}


def thesis_model(experiment: str) -> hl.Hawkes:
    slope = [[0.8, 0.5], [1.0 * (experiment == "power law"), 0.3]]
    marks = hl.GaussianMarks(mean=[[1, 2, 3], [0, 0]], covariance=[1, 2], slope=slope)
    kernel = _KERNELS[experiment]
    return hl.Hawkes(baseline=BASELINES, kernel=kernel, impact=hl.NormImpact(), marks=marks)


def errors(fit: hl.Fit, truth: hl.Hawkes) -> dict[str, float]:
    squares = (fit.model.kernel(_LAGS) - truth.kernel(_LAGS)) ** 2
    return dict(zip(PAIRS, np.sqrt(WINDOW * squares.mean(axis=0)).ravel(), strict=True))


def one_seed(experiment: str, window: float, seed: int) -> list[dict[str, object]]:
    truth = thesis_model(experiment)
    events = hl.simulate(truth, end=window, seed=seed)
    common = {"impact": hl.NormImpact(), "progress": False}
    began = time.perf_counter()
    # 5,000 iterations in all at the thesis's size, and 2,000 on the longer window.
    run = {"draws": 850} if window == WINDOW else {"chains": 2, "warmup": 200, "draws": 800}
    parts = {"kernel": hl.Nonparametric(), "marks": hl.GaussianMarks()}
    fit = hl.fit(events, **parts, **run, seed=seed, **common)
    seconds, table = time.perf_counter() - began, fit.summary().iloc[:2]
    own = {
        "events": len(events),
        "seconds": seconds,
        "covered": np.mean((table.lower < BASELINES) & (table.upper > BASELINES)),
        **dict(zip((f"P({pair})" for pair in PAIRS), np.ravel(fit.edge_probability), strict=True)),
    }
    rows = [{"method": "Gaussian process", **errors(fit, truth), **own}]
    for name, (kernel, method) in _RIVALS.items():
        rival = hl.fit(events, kernel=kernel, method=method, **common)
        rows.append({"method": name, **errors(rival, truth)})
    return [{"experiment": experiment, "window": window, **row} for row in rows]


def main(seeds: int = 20) -> None:
    warnings.simplefilter("ignore", hl.HawkesWarning)  # most fits to so few events are doubtful
    runs = list(product(_KERNELS, (WINDOW, 10 * WINDOW), range(seeds)))
    table = pd.DataFrame([row for run in tqdm(runs) for row in one_seed(*run)])
    table["sum"] = table[PAIRS].sum(axis=1)
    print(f"L2 errors: medians over {seeds} seeds")
    by_method = table.groupby(["experiment", "window", "method"], sort=False)
    print(by_method[[*PAIRS, "sum"]].median().round(3).to_string())
    own = table.dropna(subset="seconds").groupby(["experiment", "window"], sort=False)
    report = own[["events", "seconds", *(f"P({pair})" for pair in PAIRS)]].median()
    print("\nThe Gaussian process: medians, and how often 95% intervals cover the baselines")
    print(report.assign(covered=own["covered"].mean()).round(3).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
