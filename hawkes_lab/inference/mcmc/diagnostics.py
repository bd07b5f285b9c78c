"""Rank-normalised R-hat and bulk effective sample size (Vehtari et al. 2021), from ArviZ."""

import numpy as np

from hawkes_lab.core.compilation import Floats

FEWEST_DRAWS = 20  # a chain; shorter ones give numbers that mean nothing
GOOD_R_HAT = 1.01
GOOD_ESS_A_CHAIN = 100


def convergence(draws: Floats) -> dict[str, Floats]:
    """For draws of shape (chain, draw, quantity). NaN where they cannot be judged."""
    chains, length, count = draws.shape
    ess, r_hat = np.full((2, count), np.nan)
    if length >= FEWEST_DRAWS:
        from arviz_stats.base import array_stats

        draws = np.clip(draws, -1e300, 1e300)
        # One chain is compared with itself, half against half.
        halves = draws if chains > 1 else draws[0, length % 2 :].reshape(2, length // 2, count)
        with np.errstate(all="ignore"):
            ess[:] = array_stats.ess(draws, chain_axis=0, draw_axis=1, method="bulk")
            r_hat[:] = array_stats.rhat(halves, chain_axis=0, draw_axis=1)
        # An absent edge or an infinite branching stays put, or nearly, and has no spread to fold.
        middle = np.median(draws, axis=(0, 1))
        if (pinned := np.isnan(r_hat) & ((middle == 0) | (np.abs(middle) == 1e300))).any():
            ess[pinned], r_hat[pinned] = np.nan_to_num(ess[pinned], nan=chains * length), 1.0
    return {"ess_bulk": ess, "r_hat": r_hat}
