"""The result of MCMC: draws of equal length in every chain, and the state to draw more from."""

from functools import partial
from typing import Any, ClassVar

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.mcmc import chain
from hawkes_lab.data.frozen import read_only
from hawkes_lab.inference.mcmc.diagnostics import convergence
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.runs import Result
from hawkes_lab.model.hawkes import Hawkes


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


class Chains(Result):
    """Draws."""

    conclusion = "The chains converged"
    can_diverge: ClassVar[bool] = True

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
        if not self.can_diverge:
            return 0
        return int(self.reports[:, self.warmup :, :, chain.DIVERGED].any(axis=2).sum())

    def quantities(self, space: Space, iterations: Any = None) -> dict[str, Floats]:
        """Every reported quantity, as (chain, draw, …): by default, after warm-up."""
        if iterations is None:
            after_warmup = partial(self.quantities, space, slice(self.warmup, None))
            return dict(space.kept("draws", after_warmup, about=self))
        quantities = space.specification.with_radius(
            space.quantities(self.positions[:, iterations])
        )
        return {name: read_only(draws) for name, draws in quantities.items()}

    def model(self, space: Space) -> Hawkes:
        """The medians."""
        specification, draws = space.specification, self.quantities(space)
        medians = {name: np.median(each, axis=(0, 1)) for name, each in draws.items()}
        values = {**medians, **specification.kernel.from_summary(medians)}
        model = specification.with_entries(space.values(space.position_of(values)))
        kernel = specification.kernel.median_of(draws)
        return model if kernel is None else model.rebuilt(kernel=kernel)

    def model_at(self, space: Space, chain: int, iteration: int) -> Hawkes:
        return space.specification.with_entries(space.values(self.positions[chain, iteration]))

    def evenly_spaced(self, count: int) -> tuple[Ints, Ints]:
        """The chains and the iterations of so many draws, along all the chains."""
        picks = (np.arange(count) + 0.5) * len(self.positions) * self.draws / count
        chains, draws = np.divmod(picks.astype(np.int64), self.draws)
        return chains, self.warmup + draws

    def models(self, space: Space, count: int) -> list[Hawkes]:
        places = zip(*self.evenly_spaced(count), strict=True)
        return [self.model_at(space, int(chain), int(iteration)) for chain, iteration in places]

    def extras(self, space: Space) -> dict[str, tuple[tuple[str, ...], Floats]]:
        """Draws of what is not among the positions, each with its dimensions."""
        return {}

    def table(self, space: Space, level: float) -> dict[str, Floats]:
        draws = space.columns(self.quantities(space))
        return draws_table(draws, level, space.kept("R-hat", lambda: convergence(draws), self))

    def extras_table(self, space: Space, level: float) -> tuple[list[str], dict[str, Floats]]:
        """The labels and the summary's columns of `extras`."""
        return [], {}

    def latest_latent(self, space: Space) -> dict[str, Floats]:
        """The first chain's present latent values."""
        names = (name.removesuffix("_shapes") for name in self.states if name.endswith("_shapes"))
        return {
            name.removeprefix("latent_"): self.states[name][: self.states[f"{name}_shapes"][0, 0]]
            for name in names
            if name.startswith("latent_")
        }

    def edge_attributes(self, space: Space) -> dict[str, Floats]:
        if not space.has_switches:
            return {}
        branching = self.quantities(space)["branching"]
        present = branching.reshape(*branching.shape[:4], -1).any(axis=-1)
        return {"probability": present.mean(axis=(0, 1))}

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
