"""The result of MCMC: draws of equal length in every chain, and the state to draw more from."""

from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.mcmc import chain
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.inference.mcmc.diagnostics import convergence
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.nonparametric import Nonparametric


def draws_table(
    draws: Floats, level: float, diagnostics: dict[str, Floats] | None = None
) -> dict[str, Floats]:
    """A summary's columns, for draws of shape (chain, draw, row)."""
    pooled = draws.reshape(-1, draws.shape[-1])
    shares = [0.5 - level / 2, 0.5, 0.5 + level / 2]
    with np.errstate(invalid="ignore", over="ignore"):  # a branching may be infinite
        lower, median, upper = np.quantile(np.clip(pooled, -1e300, 1e300), shares, axis=0)
        lower, median, upper = (
            np.where(abs(q) > 1e280, q * np.inf, q) for q in (lower, median, upper)
        )
        spread = pooled.std(axis=0, ddof=1) if len(pooled) > 1 else np.full(len(median), np.nan)
    spread[np.isinf(pooled).any(axis=0)] = np.inf
    columns = {"estimate": median, "std_error": spread, "lower": lower, "upper": upper}
    return columns | (diagnostics or convergence(draws))


class Chains(Frozen):
    positions: Floats  # (chain, iteration, free parameter), warm-up first
    reports: Floats  # (chain, iteration, block, column of `core.chain`)
    warmup: int
    states: dict[str, np.ndarray]  # all that the sampler needs to go on

    @property
    def iterations(self) -> int:
        return int(self.positions.shape[1])

    @property
    def draws(self) -> int:
        return max(self.iterations - self.warmup, 0)

    @property
    def has_estimate(self) -> bool:
        return self.draws > 0

    @property
    def divergences(self) -> int:
        return int(self.reports[:, self.warmup :, :, chain.DIVERGED].any(axis=2).sum())

    def quantities(self, space: Space, iterations: Any = None) -> dict[str, Floats]:
        """Every reported quantity, as (chain, draw, …): by default, after warm-up."""
        if iterations is None and "_quantities" in self.__dict__:
            return dict(self.__dict__["_quantities"])
        chosen = slice(self.warmup, None) if iterations is None else iterations
        quantities = space.specification.with_radius(space.quantities(self.positions[:, chosen]))
        if iterations is None:
            self._set(_quantities=dict(quantities))
        return quantities

    def estimate(self, space: Space) -> dict[str, Floats]:
        specification = space.specification
        medians = {
            name: np.median(draws, axis=(0, 1)) for name, draws in self.quantities(space).items()
        }
        values = {**medians, **specification.kernel.from_summary(medians)}
        return space.values(space.position_of(values))

    def model(self, space: Space) -> Hawkes:
        """The point estimate."""
        specification, kernel = space.specification, space.specification.kernel
        model = specification.with_entries(self.estimate(space))
        if isinstance(kernel, Nonparametric):
            return model.rebuilt(kernel=kernel.median_of(self.quantities(space)))
        return model

    def model_at(self, space: Space, chain: int, iteration: int) -> Hawkes:
        return space.specification.with_entries(space.values(self.positions[chain, iteration]))

    def models(self, space: Space, count: int) -> list[Hawkes]:
        """Draws evenly spaced along all the chains."""
        picks = (np.arange(count) + 0.5) * len(self.positions) * self.draws / count
        places = (divmod(int(pick), self.draws) for pick in picks)
        return [self.model_at(space, chain, self.warmup + draw) for chain, draw in places]

    def extras(self, space: Space) -> dict[str, tuple[tuple[str, ...], Floats]]:
        """Draws of what is not among the positions, each with its dimensions."""
        return {}

    def table(self, space: Space, level: float) -> dict[str, Floats]:
        draws = space.columns(self.quantities(space))
        if "_convergence" not in self.__dict__:
            self._set(_convergence=convergence(draws))
        return draws_table(draws, level, self.__dict__["_convergence"])

    def statistics(self, iterations: slice) -> dict[str, np.ndarray]:
        """ArviZ's `sample_stats`, gathered over the blocks."""
        reports = self.reports[:, iterations]

        def mean_where_run(column: int) -> Floats:
            rates = reports[..., column]
            with np.errstate(invalid="ignore"):
                return np.nansum(rates, axis=2) / np.isfinite(rates).sum(axis=2)

        return {
            "lp": reports[..., chain.LOG_DENSITY].sum(axis=2),
            "diverging": reports[..., chain.DIVERGED].any(axis=2),
            "n_steps": reports[..., chain.LEAPFROGS].max(axis=2).astype(np.int64),
            "step_size": reports[..., chain.STEP_SIZE].min(axis=2),
            "acceptance_rate": mean_where_run(chain.NUTS_ACCEPTANCE),
            "independence_acceptance_rate": mean_where_run(chain.INDEPENDENCE_ACCEPTANCE),
        } | self._energy(iterations)

    def _energy(self, iterations: slice) -> dict[str, Floats]:
        """Each draw's Hamiltonian. Other moves keep the momentum that NUTS last ended with."""
        if self.reports.shape[3] <= chain.KINETIC_ENERGY:
            return {}
        kinetic = self.reports[..., chain.KINETIC_ENERGY]
        ran = np.where(np.isnan(kinetic), 0, np.arange(self.iterations)[:, None])
        kinetic = np.take_along_axis(kinetic, np.maximum.accumulate(ran, axis=1), axis=1)
        energy = kinetic - self.reports[..., chain.LOG_DENSITY]
        return {"energy": energy[:, iterations].sum(axis=2)}
