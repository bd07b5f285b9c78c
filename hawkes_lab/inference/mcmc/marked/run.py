"""MCMC where marks follow their parent's.

Each iteration moves the baseline and the kernels by NUTS with the parents summed out, draws the
parents, and then draws the law of the marks given those. Targets are independent of each other.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.likelihood import tabulated
from hawkes_lab.core.mcmc import chain, mark_regression
from hawkes_lab.core.mcmc.coordinates import Coordinates
from hawkes_lab.core.mcmc.log_density import LogDensity
from hawkes_lab.core.mcmc.mark_regression import Marks
from hawkes_lab.core.mcmc.posterior import Posterior
from hawkes_lab.inference.mcmc import warmup
from hawkes_lab.inference.mcmc.chains import Chains
from hawkes_lab.inference.mcmc.density import Mode, block_posterior, explore, nearest_mode
from hawkes_lab.inference.mcmc.marked.result import MarkedChains
from hawkes_lab.inference.mcmc.marked.scales import MarkScales
from hawkes_lab.inference.mcmc.nuts import MarkovChainRun
from hawkes_lab.inference.mcmc.scheduler import Leg, extended_to
from hawkes_lab.inference.mcmc.warmup import ChainState
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.problem.requirements import refuse_marks, require_kernel_for_marks
from hawkes_lab.inference.runs import Settings
from hawkes_lab.model.kernels.steps import StepKernel
from hawkes_lab.model.likelihood.composite import frame_of
from hawkes_lab.threads import generator_from, stream, words_of
from hawkes_lab.workers.pool import Pool
from hawkes_lab.workers.task_context import Site, Stopped

_SETTLING_ROUNDS, _SETTLING_SWEEPS = 2, 15


class _Target:
    """One chain's view of one target, with amounts of its own to overwrite."""

    def __init__(
        self, site: Site[Space], target: int, coordinates: Coordinates, law: Floats
    ) -> None:
        space = site.shared
        self.law = law.copy()

        def arranged() -> tuple[Posterior, Marks, bool]:
            kernel, scales = space.specification.kernel, MarkScales(space)
            assert isinstance(kernel, StepKernel)
            frame = frame_of(space.specification, space.pooled, [target])
            data = kernel.arranged(frame, 0.0, [target], merging=False)
            density = LogDensity(tabulated.log_likelihood, data)
            posterior = block_posterior(space, space.blocks[target], density, coordinates)
            return posterior, scales.marks_of(target), scales.marks.is_known

        shared, self._marks, self._is_known = site.kept(("marked", target), arranged)
        data = shared.likelihood.data
        self._data = data._replace(
            entries=data.entries._replace(amounts=np.empty_like(data.entries.amounts)),
            immigrant_factors=np.empty(len(self._marks.children)),
        )
        self.posterior = shared._replace(likelihood=replace(shared.likelihood, data=self._data))
        mark_regression.weigh(self._data, self._marks, self.law)

    def redraw(self, position: Floats, rng: np.random.Generator) -> None:
        if not self._is_known:
            mark_regression.redraw(self._data, self.posterior, position, self._marks, self.law, rng)


def _explored(seed: int, site: Site[Space], target: int) -> tuple[Coordinates, list[Mode], Floats]:
    """The mode for the times alone, and then that under a law which has settled about it."""
    space, rng = site.shared, stream(seed, target)
    timing, (mode, *_) = explore(space, space.blocks[target], site.stop)
    own = _Target(site, target, timing.coordinates, MarkScales(space).first_law(target))
    for _ in range(_SETTLING_ROUNDS):
        for _ in range(_SETTLING_SWEEPS):
            own.redraw(mode.position, rng)
        mode = nearest_mode(own.posterior, mode.position, site.stop)
    return timing.coordinates, [mode], own.law


def _advance(
    target: int,
    coordinates: Coordinates,
    held: ChainState,
    law: Floats,
    span: slice,
    target_accept: float,
    site: Site[Space],
) -> tuple[ChainState, Floats, Floats, Floats]:
    own, count = _Target(site, target, coordinates, law), span.stop - span.start
    posterior, state = warmup.taken_up(own.posterior, held)
    rng, laws = generator_from(held.random), np.empty((count, *law.shape))
    draws, reports = np.empty((count, state.position.size)), np.empty((count, chain.REPORT_SIZE))
    for k in range(count):
        outputs = draws[k : k + 1], reports[k : k + 1]
        chain.iterate(
            posterior,
            *state[:4],
            state.surrogate,
            span.start + k,
            target_accept,
            rng,
            site.stop,
            *outputs,
        )
        if site.stop[0]:
            raise Stopped
        own.redraw(draws[k], rng)
        laws[k] = own.law
    return state._replace(random=words_of(rng)), draws, reports, laws


class MarkedRun(MarkovChainRun):
    def __init__(
        self, space: Space, settings: Settings, earlier: MarkedChains | None = None
    ) -> None:
        super().__init__(space, settings, earlier)
        scales = MarkScales(space)
        self._is_known, shape = scales.marks.is_known, scales.first_law(0).shape
        self._first_laws = np.array([scales.first_law(k) for k in range(len(self._blocks))])
        self._laws = np.empty((settings.chains, 0, len(self._blocks), *shape))
        stored = settings.chains * (settings.warmup + settings.draws) * self._first_laws.size
        remedy = "Ask for fewer draws, or use shorter marks."
        limits.require_within(limits.STORED_DRAWS, stored, "stored values", remedy)
        if earlier is not None and not self._is_known:
            self._laws, self._first_laws = earlier.laws, earlier.states["first_laws"]

    @staticmethod
    def is_for(space: Space, settings: Settings) -> bool:
        return space.specification.marks_inform_tree

    def require(self, space: Space, settings: Settings) -> None:
        require_kernel_for_marks(model := space.specification)
        if model.impact is not None and model.impact.entries:
            refuse_marks(f"with {type(model.impact).__name__}. Use NormImpact")
        if not all(block.free.size for block in space.blocks):
            refuse_marks("where all else of a type is fixed. Leave its baseline out")
        super().require(space, settings)

    def _explore(self, settings: Settings, pool: Pool[Space]) -> Any:
        found = list(pool.map(partial(_explored, settings.seed), range(len(self._blocks))))
        self._first_laws = np.array([law for *_, law in found])
        return [(coordinates, modes) for coordinates, modes, _ in found]

    def _leg(self, task: int, held: Any, span: slice, settings: Settings) -> Leg:
        c, b = self._tasks[task]
        if not self._is_known and self._laws.shape[1] < span.stop:
            self._laws = extended_to(self._laws, settings.warmup + settings.draws)
        goes_on = span.start and not self._is_known
        law = self._laws[c, span.start - 1, b] if goes_on else self._first_laws[b]
        target_accept = settings.target_accept if span.start < settings.warmup else 0.0
        return partial(_advance, b, self._coordinates[b], held, law, span, target_accept)

    def _record(self, task: int, outcome: Any, span: slice) -> Any:
        c, b = self._tasks[task]
        if not self._is_known:
            self._laws[c, span, b] = outcome[3]
        return super()._record(task, outcome[:3], span)

    def result(self) -> Chains | None:
        if (chains := super().result()) is None or self._is_known:
            return chains
        fields = chains.__getstate__() | {"laws": self._laws[:, : chains.iterations]}
        fields["states"] = chains.states | {"first_laws": self._first_laws}
        return MarkedChains._from_fields(**fields)
