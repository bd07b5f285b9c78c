"""Running chains over parents."""

from typing import Any

from hawkes_lab.core.compilation import Flag
from hawkes_lab.core.mcmc.gibbs.sweep import REPORT_SIZE
from hawkes_lab.inference.mcmc.gibbs.result import GibbsChains
from hawkes_lab.inference.mcmc.gibbs.sweeper import Sweeper, SweepState
from hawkes_lab.inference.mcmc.scheduler import Leg, Rounds, pack, unpack
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.runs import Settings
from hawkes_lab.workers.pool import Pool

_SWEEPS = 10  # a draw: parents and parameters hold each other in place, so one sweep moves little


class GibbsRun(Rounds):
    def __init__(
        self, space: Space, settings: Settings, earlier: GibbsChains | None = None
    ) -> None:
        super().__init__(space, settings, earlier, (1, REPORT_SIZE))
        self._sweeper = Sweeper(space, settings, _SWEEPS)
        if earlier is not None:
            self._reached = earlier.iterations, unpack(SweepState, earlier.states)

    def step(self, settings: Settings, pool: Pool[Space], stop: Flag) -> None:
        self._sweeper.lend_to(pool.site)
        super().step(settings, pool, stop)

    def _first_states(self, settings: Settings, pool: Pool[Space]) -> list[Any]:
        return list(self._sweeper.first_states(pool))

    def _leg(self, task: int, held: Any, span: slice, settings: Settings) -> Leg:
        return self._sweeper.leg(held, span)

    def _record(self, task: int, outcome: Any, span: slice) -> Any:
        state, draws, reports = outcome
        self._positions[task, span], self._reports[task, span, 0] = draws, reports
        return state

    def result(self) -> GibbsChains | None:
        done, states = self._reached
        if not states:
            return None
        return GibbsChains._from_fields(**self._draws_until(done), states=pack(states))
