"""The likelihood with both a spread and a blind time.

An event hides smaller ones throughout the region, so what is missed depends on time alone. The
log-likelihood is that of a complete record in space and time, plus what the blind time changes in
that of the times and magnitudes.
"""

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.likelihood import blind
from hawkes_lab.core.mcmc.log_density import in_python
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.model.likelihood.blind import BlindLikelihood
from hawkes_lab.model.parts import Parts
from hawkes_lab.model.space.sums import SpatialSums

_NUDGE, _INSTANT = 1e-4, 1e-100  # the compiled sums divide by the blind time


class BlindSpatialLikelihood(BlindLikelihood):
    def __init__(self, model: Parts, pooled: Pooled) -> None:
        super().__init__(model, pooled)
        self.density, self._has_edge = in_python(self.value), model.edge == "region"
        self._sums: SpatialSums = self.complete.data

    def _change(self, slots: Floats, shares: Floats, gradient: Floats) -> float:
        data, unhidden, slopes = self.data._replace(shares=shares), slots.copy(), 0 * gradient
        unhidden.reshape(self.size, -1)[:, -1] = _INSTANT
        change = blind.log_likelihood(data, 0, slots, gradient)
        change -= blind.log_likelihood(data, 0, unhidden, slopes)
        gradient[:-1] -= slopes[:-1]
        return change

    def value(self, target: int, slots: Floats, gradient: Floats | None = None) -> float:
        rows, sums, none = slots.reshape(self.size, -1), self._sums, slots[:0]
        gradient = none if gradient is None else gradient
        shares, slopes = np.empty((0, 0)), np.zeros(rows.shape)
        if self._has_edge:
            shares = np.array([sums.inside_shares_of(k, row[:-1]) for k, row in enumerate(rows)])
        total = change = self._change(slots, shares, gradient)
        for k, row in enumerate(rows):
            total += self.complete.value(k, row[:-1], slopes[k, :-1] if gradient.size else None)
            # The spread bears on the change only through the edge, so a forward difference will do.
            for slot, nudge in sums.spread_nudges(row) if self._has_edge and gradient.size else ():
                moved, own = row[:-1].copy(), shares.copy()
                moved[slot] += _NUDGE * nudge
                own[k] = sums.inside_shares_of(k, moved)
                slopes[k, slot] += (self._change(slots, own, none) - change) / (_NUDGE * nudge)
        gradient += slopes.ravel()[: gradient.size]
        return total if np.isfinite(total) else -np.inf
