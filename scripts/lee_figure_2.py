"""Figure 2 of Lee, Lim and Ong (2016): hidden jumps of each kind, fitted as each kind.

Run: python scripts/lee_figure_2.py [PICTURE] [SEEDS]

The paper does not give its parameters, so these are ours. The picture shows the first seed.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import hawkes_lab as hl

TRUTHS = {
    "GBM": hl.GBMJumps(start=1.0, drift=0.0, volatility=0.03),
    "Gamma": hl.GammaJumps(shape=4.0, rate=4.0),
}


def main(picture: str, seeds: int) -> None:
    warnings.simplefilter("ignore", hl.HawkesWarning)
    figure, scores = Figure(figsize=(9, 5), layout="constrained"), []
    grid = figure.subplots(2, 2, sharex="row", sharey="row")
    for row, (truth, law) in zip(grid, TRUTHS.items(), strict=True):
        model = hl.Hawkes(baseline=1.0, kernel=hl.Exponential(jump=law, decay=2.0))
        for seed in range(seeds):
            path = hl.simulate(model, count=2_000, seed=seed)
            jumps = path.jumps[:, 0]
            for axes, (fitted, kind) in zip(row, TRUTHS.items(), strict=True):
                options = {
                    "chains": 2,
                    "warmup": 100,
                    "draws": 300,
                    "seed": seed,
                    "progress": False,
                }
                bands = hl.fit(path, jump=type(kind)(), **options).jump_summary(0.9).squeeze()
                mean, lower, upper = (bands[name].to_numpy() for name in ("mean", "lower", "upper"))
                error, covers = (
                    np.sqrt(np.mean((mean - jumps) ** 2)),
                    np.mean((lower < jumps) & (jumps < upper)),
                )
                scores.append((truth, fitted, error, np.corrcoef(mean, jumps)[0, 1], covers))
                if seed == 0:
                    axes.fill_between(path.times, lower, upper, alpha=0.25, lw=0, label="90% band")
                    axes.plot(path.times, jumps, ".", ms=1.5, color="#e8384f", label="truth")
                    axes.set_ylim(0, 1.4 * jumps.max())
                    axes.plot(path.times, mean, lw=0.8, label="posterior mean")
                    axes.set(
                        title=f"{truth} jumps, fitted as {fitted}", xlabel="time", ylabel="jump"
                    )
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    figure.savefig(picture, dpi=90)
    table = pd.DataFrame(scores, columns=["truth", "fitted", "error", "correlation", "covers"])
    print(table.groupby(["truth", "fitted"]).agg(["mean", "sem"]).round(3).to_string())


if __name__ == "__main__":
    main(
        sys.argv[1] if sys.argv[1:] else "lee_figure_2.png",
        int(sys.argv[2]) if sys.argv[2:] else 10,
    )
