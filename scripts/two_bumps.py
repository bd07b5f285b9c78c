"""How well a kernel of two bumps is learned: `python scripts/two_bumps.py [seeds]`."""

import sys
import warnings

import numpy as np
import pandas as pd

import hawkes_lab as hl

KERNEL = hl.CustomKernel(
    lambda t: 0.9 * np.exp(-20 * (t - 0.6) ** 2) + 0.45 * np.exp(-8 * (t - 2.2) ** 2), support=4
)
_LAGS = np.arange(0.001, 20, 0.002)
_VISIBLE = 0.01  # a height; a band of squares cannot reach down to 0


def _error(fit: hl.Fit) -> float:
    return float(np.sqrt(20 * np.mean((fit.model.kernel(_LAGS) - KERNEL(_LAGS)) ** 2)))


def one_seed(seed: int) -> dict[str, float]:
    events = hl.simulate(hl.Hawkes(baseline=0.5, kernel=KERNEL), count=3_000, seed=seed)
    fit = hl.fit(events, kernel=hl.Nonparametric(), chains=2, draws=500, seed=seed, progress=False)
    bands = fit.kernel_bands(0.9)
    truth = KERNEL(bands.lag.to_numpy())
    inside = (bands.lower.to_numpy() <= truth) & (truth <= bands.upper.to_numpy())
    return {
        "coverage of the bumps": inside[truth > _VISIBLE].mean(),
        "coverage of the whole support": inside.mean(),
        "L2 error": _error(fit),
        "L2 error of the exponential": _error(hl.fit(events, method="mle", progress=False)),
    }


def main(seeds: int = 20) -> None:
    warnings.simplefilter("ignore", hl.HawkesWarning)
    print(pd.DataFrame(map(one_seed, range(seeds))).agg(["mean", "sem"]).T.round(3))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
