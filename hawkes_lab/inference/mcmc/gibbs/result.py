"""The draws of the sampler over parents, and what it has learned of each hidden jump."""

from statistics import NormalDist
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.mcmc.gibbs import sweep
from hawkes_lab.inference.mcmc.chains import Chains
from hawkes_lab.inference.problem.parameter_space import Space


class GibbsChains(Chains):
    can_diverge = False

    def statistics(self, iterations: slice) -> dict[str, np.ndarray]:
        reports = self.reports[:, iterations, 0]
        statistics: dict[str, np.ndarray] = {
            "adaptive_rejection_steps": reports[..., sweep.BY_REJECTION].astype(np.int64),
            "slice_steps": reports[..., sweep.BY_SLICE].astype(np.int64),
        }
        if self.states["path"].size and self.states["moments"].size:
            statistics["path_acceptance_rate"] = reports[..., sweep.PATH_ACCEPTANCE]
        return statistics

    def _by_chain(self, name: str) -> Floats:
        return self.states[name].reshape(len(self.positions), *self.states[f"{name}_shapes"][0])

    def latest_latent(self, space: Space) -> dict[str, Floats]:
        """Jumps are by (event in time order and history included, target)."""
        if not space.hides_jumps:
            return {}
        return {"jumps": _in_time_order(space, self._by_chain("jumps")[0])}

    def latent(self, space: Space, level: float = 0.9) -> dict[str, dict[str, Floats]]:
        return {"jumps": self._jumps(space, level)} if space.hides_jumps else {}

    def _jumps(self, space: Space, level: float) -> dict[str, Floats]:
        """Draws are not kept, so intervals come from running moments: those of a Gamma law for
        independent jumps, and of a log-normal one for a diffusion.
        """
        from scipy.special import gammaincinv

        mean, square, log_mean, log_square = self._by_chain("moments").mean(axis=0) / self.draws
        variance, law = (
            np.maximum(square - mean**2, 1e-12 * mean**2),
            space.specification.kernel.law,
        )
        columns: dict[str, Any] = {"mean": mean, "sd": np.sqrt(variance)}
        for name, share in (("lower", 0.5 - level / 2), ("upper", 0.5 + level / 2)):
            if law is not None and law.is_independent:
                shape = mean**2 / np.maximum(variance, 1e-300)
                columns[name] = gammaincinv(np.maximum(shape, 1e-9), share) * variance / mean
            else:
                spread = np.sqrt(np.maximum(log_square - log_mean**2, 0.0))
                columns[name] = np.exp(log_mean + NormalDist().inv_cdf(share) * spread)
        return {name: _in_time_order(space, column) for name, column in columns.items()}


def _in_time_order(space: Space, by_source: Floats) -> Floats:
    ordered = np.empty((by_source.shape[1], space.specification.size))
    ordered[np.concatenate([source.rows for source in space.pooled.sources])] = by_source.T
    return ordered
