"""Second-order sums over events, in time that is linear in their number."""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, compiled
from hawkes_lab.core.numerics.pacing import paced


@compiled
def pairs_within(later: Floats, earlier: Floats, lags: Floats) -> Ints:
    """For each lag, count the pairs with later − earlier ≤ lag."""
    counts = np.zeros(lags.size, dtype=np.int64)
    worked = 0
    for k in range(lags.size):
        reached, worked = 0, paced(worked, later.size + earlier.size)
        for time in earlier:
            while reached < later.size and later[reached] - time <= lags[k]:
                reached += 1
            counts[k] += reached
    return counts


@compiled
def fourier_sums(times: Floats, firsts: Floats, step: float, count: int) -> np.ndarray:
    """Return Σ exp(−iω·t) at ω = firsts[k] + j · step for j < count, as [k, j]."""
    sums = np.zeros((firsts.size, count), dtype=np.complex128)
    worked = 0
    for time in times:
        worked = paced(worked, 2 * sums.size)
        turn = complex(math.cos(step * time), -math.sin(step * time))
        for k in range(firsts.size):
            wave = complex(math.cos(firsts[k] * time), -math.sin(firsts[k] * time))
            for j in range(count):
                sums[k, j] += wave
                wave *= turn
    return sums
