"""The mean intensity of a million paths against theory, as in Lim, Lee et al. (2016)."""

from collections.abc import Iterator

import numpy as np

import hawkes_lab as hl
from benchmarks.harness import Row

# Its intensities vary so little that 0.2% is over four standard errors of a million paths.
MODEL = hl.Hawkes(
    baseline=[3.0, 2.0, 4.0],
    initial=[6.0, 2.0, 3.0],
    kernel=hl.Exponential(
        branching=[[0.3, 0.1, 0.0], [0.2, 0.2, 0.1], [0.0, 0.3, 0.2]],
        decay=[[2.0, 5.0, 1.0], [3.0, 1.5, 4.0], [1.0, 2.5, 6.0]],
    ),
)
TIMES = (0.25, 1.0, 2.0)
LOTS, PATHS_A_LOT = 20, 50_000


def _mean_intensity(paths: list[hl.SimulatedEvents]) -> np.ndarray:
    """[time, type], by the definition. It is linear in the events, so the paths can be pooled."""
    times = np.concatenate([path.times for path in paths])
    types = np.concatenate([path.types for path in paths])
    jump, decay = MODEL.kernel.jump, MODEL.kernel.decay
    excess = (MODEL.initial - MODEL.baseline) * np.exp(-np.outer(TIMES, np.diag(decay)))
    means = MODEL.baseline + excess
    for source in range(MODEL.size):
        own = times[types == source]
        for k, t in enumerate(TIMES):
            faded = np.exp(np.outer(decay[:, source], own[own < t] - t)).sum(axis=1)
            means[k] += jump[:, source] * faded / len(paths)
    return means


def rows() -> Iterator[Row]:
    expected, rng = hl.theory.mean_intensity(MODEL, TIMES), np.random.default_rng(1)
    for method in ("cluster", "superposition", "thinning", "inversion"):
        asked = {"end": TIMES[-1], "method": method, "seed": rng, "threads": 1}
        lots = (hl.simulate(MODEL, paths=PATHS_A_LOT, **asked) for _ in range(LOTS))
        errors = np.array([_mean_intensity(paths) for paths in lots]) / expected - 1
        worst, noise = np.abs(errors.mean(axis=0)).max(), errors.std(axis=0, ddof=1).max()
        yield Row(
            f'Mean intensity of 1,000,000 paths, `"{method}"`',
            f"{worst:.3%} off",
            "`theory.mean_intensity`",
            f"standard error {noise / np.sqrt(LOTS):.3%}",
            "≤ 0.2%",
            worst <= 0.002,
        )
