"""Table 2 of Lim, Lee et al. (2016): recovering a model of two types with observed Gamma jumps.

Run: python scripts/lim_table_2.py [PATHS] [COLUMN …]

Their error is the squared bias of the mean estimate over all paths, averaged over a type's seven
parameters. They do not state the window; 200 fits their figures. The column "gamma" is their
Gibbs sampler with priors of their family on the decays: exponential, with the events' rate as mean.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import hawkes_lab as hl

LAW = hl.GammaJumps(shape=[[4, 2], [1, 6]], rate=[[2, 5], [4, 3]])
MODEL = hl.Hawkes(
    baseline=[2, 1], kernel=hl.Exponential(jump=LAW, decay=[[6, 2], [3, 5]]), types=[1, 2]
)
PUBLISHED = {"mle": (0.1009, 0.1922), "mcmc": (0.0340, 0.0148), "gamma": (0.0340, 0.0148)}
ROWS = [
    (target, name, label)
    for target in (1, 2)
    for name in MODEL.values
    for label in (
        [f"{name}[{target}]"] if name == "baseline" else [f"{name}[{target}, {s}]" for s in (1, 2)]
    )
]


def truths() -> np.ndarray:
    return np.concatenate([np.ravel(value[m]) for m in (0, 1) for value in MODEL.values.values()])


def summaries(paths: list[hl.SimulatedEvents], method: str) -> np.ndarray:
    """[path, row, (estimate, lower, upper)]."""
    tables, labels = [], [label for *_, label in ROWS]
    for seed, path in enumerate(paths):
        options = {"chains": 1, "warmup": 200, "seed": seed, "progress": False}
        options["method"] = method
        if method == "gamma":
            options |= {"method": "gibbs", "decay": hl.Gamma(1, path.end / len(path)), "sweeps": 3}
        fit = hl.fit(path, jump=hl.GammaJumps(), jumps=path.jumps, **options)
        tables.append(fit.summary(0.9).loc[labels, ["estimate", "lower", "upper"]])
    return np.array(tables)


def main(count: int, columns: list[str]) -> None:
    warnings.simplefilter("ignore", hl.HawkesWarning)
    paths, truth = hl.simulate(MODEL, end=200, paths=count, seed=1), truths()
    table = pd.DataFrame({"truth": truth}, [label for *_, label in ROWS])
    for method in columns:
        estimates, lower, upper = summaries(paths, method).transpose(2, 0, 1)
        table[method] = estimates.mean(axis=0)
        table[f"{method} ±"] = estimates.std(axis=0, ddof=1) / np.sqrt(count)
        table[f"{method} median"] = np.median(estimates, axis=0)
        table[f"{method} covers"] = ((lower <= truth) & (truth <= upper)).mean(axis=0)
        errors = ((table[method].to_numpy() - truth) ** 2).reshape(2, 7).mean(axis=1)
        print(
            f"{method}: errors {errors[0]:.4f} and {errors[1]:.4f}; published {PUBLISHED[method]}"
        )
    print(table.round(3).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 500, sys.argv[2:] or list(PUBLISHED))
