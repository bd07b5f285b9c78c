"""The exact second-order law of a stationary exponential model's counts in bins.

With one decaying level a pair, the covariance density is read · exp(drift · lag) · after. Bins
integrate it twice, so nothing here assumes that a bin is short beside the kernel.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov

from hawkes_lab.core.compilation import Floats


class BinLaw(NamedTuple):
    """Time is counted in bins."""

    rates: Floats
    read: Floats  # (types, levels)
    after: Floats  # (levels, types)
    carry: Floats  # exp(drift · width)
    once: Floats  # its integral over the width
    twice: Floats  # and the integral of that
    width: int = 1

    @property
    def variance(self) -> Floats:
        """Of the counts in one bin."""
        within = self.read @ self.twice @ self.after
        return np.diag(self.rates * self.width) + within + within.T

    @property
    def next_covariance(self) -> Floats:
        """Of the counts in a bin (rows) with those in the bin before."""
        return self.read @ self.once @ self.once @ self.after

    def doubled(self) -> "BinLaw":
        return self._replace(
            carry=self.carry @ self.carry,
            once=self.once + self.carry @ self.once,
            twice=self.twice + self.width * self.once + self.carry @ self.twice,
            width=2 * self.width,
        )

    def spectrum(self, angles: Floats) -> np.ndarray:
        """Σ Cov(N[t + k], N[t]) exp(−i k angle), which takes in every aliased frequency."""
        turned = np.exp(1j * angles)[:, None, None] * np.eye(len(self.carry)) - self.carry
        later = self.read @ np.linalg.solve(turned, (self.once @ self.once @ self.after)[None])
        return self.variance + later + later.conj().transpose(0, 2, 1)


def bin_law(baseline: Floats, branching: Floats, decay: Floats) -> BinLaw:
    """For rates per bin, and a spectral radius under 1."""
    size, own = len(baseline), np.eye(len(baseline))
    if np.all(decay == decay[:, :1]):  # a target's pairs then share one level
        read, raise_by, fading = own, branching * decay, decay[:, 0]
    else:
        read, fading = np.repeat(own, size, axis=1), decay.ravel()
        raise_by = np.tile(own, (size, 1)) * (branching * decay).reshape(-1, 1)
    rates, drift = np.linalg.solve(own - branching, baseline), raise_by @ read - np.diag(fading)
    spread = solve_continuous_lyapunov(drift, -(raise_by * rates) @ raise_by.T)
    levels = len(drift)
    block = np.eye(3 * levels, k=levels)
    block[:levels, :levels] = drift
    carry, once, twice = np.split(expm(block)[:levels], 3, axis=1)
    return BinLaw(rates.astype(float), read, raise_by * rates + spread @ read.T, carry, once, twice)
