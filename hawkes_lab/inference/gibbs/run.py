"""Running chains over parents."""

from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Flag
from hawkes_lab.core.gibbs import sweep
from hawkes_lab.core.gibbs.state import Chain, State
from hawkes_lab.inference.gibbs.layout import empty_tally, lay_out, problem_of
from hawkes_lab.inference.gibbs.moves import moves_for
from hawkes_lab.inference.gibbs.result import GibbsChains
from hawkes_lab.inference.gibbs.start import first_positions, first_state
from hawkes_lab.inference.rounds import Rounds, pack, unpack
from hawkes_lab.inference.runs import Settings
from hawkes_lab.inference.search import Stopped
from hawkes_lab.inference.space import Space
from hawkes_lab.threads import generator_from, stream, words_of


class _Random(NamedTuple):
    random: np.ndarray


def default_sweeps(space: Space) -> int:
    """Parents and parameters hold each other in place, so one sweep moves little."""
    if space.hides_jumps:
        return 10
    return 8 if space.specification.kernel.law is None else 5


class GibbsRun(Rounds):
    def __init__(
        self, space: Space, settings: Settings, earlier: GibbsChains | None = None
    ) -> None:
        super().__init__(space, settings, earlier, (1, sweep.REPORT_SIZE))
        size, events = space.specification.size, sum(s.times.size for s in space.pooled.sources)
        each = 150 + 12 * size + settings.chains * (80 + 120 * size * space.hides_jumps)
        limits.require_memory(events * each, "sampling every event's parent", "Use fewer chains.")
        self._problem, self._layout = problem_of(space), lay_out(space.pooled)
        self._moves = moves_for(space, as_published=settings.method == "gibbs")
        if earlier is not None:
            states = zip(
                unpack(State, earlier.states), unpack(_Random, earlier.states), strict=True
            )
            self._reached = earlier.iterations, list(states)

    def _first_states(self, settings: Settings, pool: Executor, stop: Flag) -> list[Any]:
        positions = first_positions(self._space, settings.seed, settings.chains, pool, stop)
        return [
            (
                first_state(self._space, self._layout, position, self._moves.kinds.size),
                _Random(words_of(stream(settings.seed, chain, 0))),
            )
            for chain, position in enumerate(positions)
        ]

    def _advance(self, task: int, held: Any, span: slice, settings: Settings, stop: Flag) -> Any:
        state, rng = State(*map(np.array, held[0])), generator_from(held[1].random)
        chain = Chain(
            self._layout, self._problem, self._moves, state, empty_tally(self._layout, state)
        )
        count, sweeps = span.stop - span.start, settings.sweeps or default_sweeps(self._space)
        draws, reports = np.empty((count, self._space.size)), np.zeros((count, sweep.REPORT_SIZE))
        sweep.iterate(chain, span.start, settings.warmup, sweeps, rng, stop, draws, reports)
        if stop[0]:
            raise Stopped
        self._positions[task, span], self._reports[task, span, 0] = draws, reports
        return state, _Random(words_of(rng))

    def result(self) -> GibbsChains | None:
        done, states = self._reached
        if not states:
            return None
        packed = pack([held[0] for held in states]) | pack([held[1] for held in states])
        return GibbsChains._from_fields(**self._draws_until(done), states=packed)
