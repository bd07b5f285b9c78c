"""NUTS on the likelihood with the parents summed out. Each block of each chain is one task.

With observed jumps, their law is independent of the rest, and each chain has one more task for it.
"""

from functools import partial
from itertools import product
from typing import Any

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.core.mcmc import chain
from hawkes_lab.core.mcmc.coordinates import Coordinates
from hawkes_lab.core.mcmc.posterior import Posterior
from hawkes_lab.errors import InputError
from hawkes_lab.inference.mcmc import warmup
from hawkes_lab.inference.mcmc.chains import Chains
from hawkes_lab.inference.mcmc.coordinates import constrain, unconstrain
from hawkes_lab.inference.mcmc.density import block_posterior
from hawkes_lab.inference.mcmc.gibbs.sweeper import Sweeper, SweepState
from hawkes_lab.inference.mcmc.scheduler import Leg, Rounds, pack, unpack
from hawkes_lab.inference.mcmc.tasks import explored
from hawkes_lab.inference.mcmc.warmup import ChainState
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.runs import Settings
from hawkes_lab.threads import stream
from hawkes_lab.workers.pool import Pool
from hawkes_lab.workers.task_context import Site, Stopped

_LAW_SWEEPS = 1


def _advance(
    number: int,
    coordinates: Coordinates,
    held: ChainState,
    span: slice,
    target_accept: float,
    site: Site[Space],
) -> tuple[ChainState, Floats, Floats]:
    def arranged() -> Posterior:
        timing, block = site.shared.timing_block(number)
        return block_posterior(timing, block, timing.likelihood(block).density, coordinates)

    posterior, count = site.kept(("posterior", number), arranged), span.stop - span.start
    outcome = warmup.advance(posterior, held, span.start, count, target_accept, site.stop)
    if site.stop[0]:
        raise Stopped
    return outcome


class MarkovChainRun(Rounds):
    methods = ("mcmc",)

    def __init__(self, space: Space, settings: Settings, earlier: Chains | None = None) -> None:
        self._timing = space.without_law()
        self._places = space.places_of(self._timing)
        self._blocks = self._timing.free_blocks
        self._of_law = np.setdiff1d(np.arange(space.size), self._places)
        super().__init__(space, settings, earlier, (len(self._blocks), chain.REPORT_SIZE))
        self._sweeper = Sweeper(space, settings, _LAW_SWEEPS) if self._of_law.size else None
        metrics = 24.0 * settings.chains * sum(block.free.size**2 for block in self._blocks)
        events = 12.0 * space.specification.size * space.pooled.counts.sum()
        limits.require_memory(metrics + events, "MCMC on this model", "Use method='mle'.")
        self._explored = 0
        self._coordinates: list[Coordinates] = []
        self._tasks = list(product(range(settings.chains), range(len(self._blocks))))
        if earlier is not None:
            self._coordinates = unpack(Coordinates, earlier.states)
            laws = unpack(SweepState, earlier.states) if self._sweeper else []
            self._reached = earlier.iterations, unpack(ChainState, earlier.states) + laws

    def require(self, space: Space, settings: Settings) -> None:
        super().require(space, settings)
        if space.specification.kernel.smoothing is not None:
            raise InputError("smoothing is for method='mle' or 'em'. For MCMC, use Nonparametric.")

    def progress(self, settings: Settings) -> tuple[str, int, int]:
        stage, done, total = super().progress(settings)
        if not self._reached[1] and len(self._blocks) > 1:
            stage += f" ({self._explored} of {len(self._blocks)} types)"
        return stage, done, total

    def step(self, settings: Settings, pool: Pool[Space], stop: Flag) -> None:
        if self._sweeper:
            self._sweeper.lend_to(pool.site)
        super().step(settings, pool, stop)

    def _explore(self, settings: Settings, pool: Pool[Space]) -> Any:
        """Each block's coordinates and modes."""
        task = partial(explored, with_surrogate=settings.warmup >= warmup.FEWEST_FOR_A_SURROGATE)
        return pool.map(task, range(len(self._blocks)))

    def _first_states(self, settings: Settings, pool: Pool[Space]) -> list[Any]:
        found, self._explored = [], 0
        for pair in self._explore(settings, pool):
            found.append(pair)
            self._explored += 1
        self._coordinates, modes = [pair[0] for pair in found], [pair[1] for pair in found]
        # Chains take turns at rival modes, so that R-hat shows it if they cannot cross.
        states = [
            warmup.first_state(modes[b][c % len(modes[b])], stream(settings.seed, c, b))
            for c, b in self._tasks
        ]
        return [*states, *(self._sweeper.first_states(pool) if self._sweeper else ())]

    def _leg(self, task: int, held: Any, span: slice, settings: Settings) -> Leg:
        if self._sweeper and task >= len(self._tasks):
            return self._sweeper.leg(held, span)
        b = self._tasks[task][1]
        target_accept = settings.target_accept if span.start < settings.warmup else 0.0
        return partial(_advance, b, self._coordinates[b], held, span, target_accept)

    def _record(self, task: int, outcome: Any, span: slice) -> Any:
        state, draws, reports = outcome
        if task >= len(self._tasks):
            self._positions[task - len(self._tasks), span][:, self._of_law] = draws[:, self._of_law]
            return state
        (c, b), last = self._tasks[task], span.stop
        free, coordinates = self._places[self._blocks[b].free], self._coordinates[b]
        self._positions[c, span][:, free] = constrain(coordinates, draws)
        self._reports[c, span, b] = reports
        if last in warmup.milestones(self._warmup):
            so_far = unconstrain(coordinates, self._positions[c, :last][:, free])
            state = warmup.tune(state, so_far, self._reports[c, :last, b], self._warmup)
        if last == self._warmup and self._space.specification.detection is not None:
            state = warmup.thrifty(state, self._reports[c, :last, b], self._warmup)
        return state

    def result(self) -> Chains | None:
        done, states = self._reached
        if not states:
            return None
        packed = pack(states[: len(self._tasks)]) | pack(self._coordinates)
        packed |= pack(states[len(self._tasks) :]) if self._sweeper else {}
        return Chains._from_fields(**self._draws_until(done), states=packed)
