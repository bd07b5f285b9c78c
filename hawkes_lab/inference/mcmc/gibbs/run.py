"""Running chains over parents."""

from typing import Any

from hawkes_lab.core.compilation import Flag
from hawkes_lab.core.mcmc.gibbs.sweep import REPORT_SIZE
from hawkes_lab.errors import InputError
from hawkes_lab.inference.mcmc.gibbs.result import GibbsChains
from hawkes_lab.inference.mcmc.gibbs.sweeper import Sweeper, SweepState
from hawkes_lab.inference.mcmc.scheduler import Leg, Rounds, pack, unpack
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.problem.requirements import require_no_nuts_parts, require_plain_for
from hawkes_lab.inference.runs import Settings
from hawkes_lab.workers.pool import Pool

_SWEEPS = 10  # a draw: parents and parameters hold each other in place, so one sweep moves little


class GibbsRun(Rounds):
    methods = ("mcmc", "gibbs")

    def __init__(
        self, space: Space, settings: Settings, earlier: GibbsChains | None = None
    ) -> None:
        super().__init__(space, settings, earlier, (1, REPORT_SIZE))
        self._sweeper = Sweeper(space, settings, _SWEEPS)
        if earlier is not None:
            self._reached = earlier.iterations, unpack(SweepState, earlier.states)

    @staticmethod
    def is_for(space: Space, settings: Settings) -> bool:
        """As "mcmc", where jumps are hidden or their law is all that is free."""
        return settings.method == "gibbs" or space.hides_jumps or not space.without_law().size

    def require(self, space: Space, settings: Settings) -> None:
        if settings.method == "gibbs":
            require_no_nuts_parts(space.specification, "gibbs")
            require_plain_for(space.specification, "method='gibbs'")
            if space.has_switches:
                raise InputError(
                    "method='gibbs' does not work with SpikeAndSlab. Use method='mcmc'."
                )
        super().require(space, settings)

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
