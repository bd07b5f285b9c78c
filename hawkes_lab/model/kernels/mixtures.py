"""Kernels that are sums of exponentials, whose sums over past events take linear time."""

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.likelihood import exponential_sums
from hawkes_lab.core.likelihood.mixture_sums import sums_and_integrals
from hawkes_lab.model.kernels.base import Kernel, Pair


class MixtureKernel(Kernel):
    has_terms = True

    def pair_terms(self, pair: Pair, reach: float) -> tuple[Floats, Floats]:
        jumps, decays = self.terms(reach)
        return jumps[pair], decays[pair]

    def fine_terms(self, pair: Pair, reach: float) -> tuple[Floats, Floats]:
        """For sums that are taken once, which can afford more terms than a fit's."""
        return self.pair_terms(pair, reach)

    def transform(self, rates: np.ndarray) -> np.ndarray:
        slowest = np.abs(rates[rates != 0]).min(initial=1.0 / self.time_scales.max())
        jumps, decays = self.terms(1e6 / slowest)
        result = (jumps / (decays + rates[:, None, None, None])).sum(axis=-1)
        result[rates == 0] = self.branching.reshape(self.size, self.size, -1).sum(axis=-1)
        return result

    def _sums(
        self, pair: Pair, times: Floats, start: float, at: Floats, weights: Floats | None
    ) -> Floats:
        if not times.size or not at.size:
            return np.zeros((2, at.size))
        jumps, decays = self.fine_terms(pair, max(at[-1] - times[0], 0.0))
        weights = np.ones(times.size) if weights is None else weights
        # Writable copies: numba would compile a second time for read-only arrays.
        return sums_and_integrals(
            times.copy(), weights.copy(), jumps, decays, float(start), at.copy()
        )

    def excitation(
        self, pair: Pair, times: Floats, at: Floats, weights: Floats | None = None
    ) -> Floats:
        return self._sums(pair, times, at[0] if at.size else 0.0, at, weights)[0]

    def integrated_excitation(
        self, pair: Pair, times: Floats, start: float, at: Floats, weights: Floats | None = None
    ) -> Floats:
        return self._sums(pair, times, start, at, weights)[1]

    def draw_parents(
        self, pair: Pair, times: Floats, at: Floats, uniforms: Floats, weights: Floats | None = None
    ) -> Ints:
        """Each draw picks a term, and what is left of its uniform picks the event."""
        latest = np.searchsorted(times, at) - 1
        if not at.size:
            return latest
        parents, left = latest.copy(), uniforms * self.excitation(pair, times, at, weights)
        waiting = np.arange(at.size)
        jumps, decays = self.pair_terms(pair, at[-1] - times[0])
        for term in np.argsort(-jumps / (decays + times.size / (at[-1] - times[0]))):
            shares = jumps[term] * exponential_sums.sums_at(
                times, decays[term], at[waiting], weights
            )
            taken = left[waiting] < shares
            if (rows := waiting[taken]).size:
                parents[rows] = exponential_sums.draw_parents(
                    times, decays[term], latest[rows], left[rows] / shares[taken], weights
                )
            left[waiting] -= shares
            if not (waiting := waiting[~taken]).size:
                break
        return parents
