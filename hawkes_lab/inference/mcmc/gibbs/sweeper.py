"""One fit's sweeps, in the form that a run needs: states in, states out."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.core.mcmc.gibbs import sweep
from hawkes_lab.core.mcmc.gibbs.state import Chain, State
from hawkes_lab.inference.mcmc.gibbs.layout import empty_tally, lay_out, problem_of
from hawkes_lab.inference.mcmc.gibbs.moves import moves_for
from hawkes_lab.inference.mcmc.gibbs.start import first_positions, first_state
from hawkes_lab.inference.mcmc.scheduler import Leg
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.runs import Settings
from hawkes_lab.threads import generator_from, stream, words_of
from hawkes_lab.workers.pool import Pool
from hawkes_lab.workers.task_context import Site, Stopped

_OWN_STREAMS = 1  # a third key, which sets them apart from those of NUTS


class SweepState(NamedTuple):
    """A `State`, and its random stream."""

    values: Floats
    jumps: Floats
    path: Floats
    log_widths: Floats
    moments: Floats
    sweep_random: np.ndarray


class Sweeper:
    def __init__(self, space: Space, settings: Settings, sweeps: int) -> None:
        size, events = space.specification.size, sum(s.times.size for s in space.pooled.sources)
        each = 150 + 12 * size + settings.chains * (80 + 120 * size * space.hides_jumps)
        limits.require_memory(events * each, "sampling every event's parent", "Use fewer chains.")
        self._space, self._settings, self._sweeps = space, settings, settings.sweeps or sweeps
        self._problem, self._layout = problem_of(space), lay_out(space.pooled)
        self._moves = moves_for(space, as_published=settings.method == "gibbs")

    def lend_to(self, site: Site[Space]) -> None:
        """Spare this process a second copy. Any other builds its own."""
        site.kept(Sweeper, lambda: self)

    def first_states(self, pool: Pool[Space]) -> Sequence[SweepState]:
        settings = self._settings
        rngs = [stream(settings.seed, chain, 0, _OWN_STREAMS) for chain in range(settings.chains)]
        positions, moves = first_positions(self._space, rngs, pool), self._moves.kinds.size
        return [
            SweepState(*first_state(self._space, self._layout, position, moves), words_of(rng))
            for position, rng in zip(positions, rngs, strict=True)
        ]

    def leg(self, held: SweepState, span: slice) -> Leg:
        return partial(_advance, self._settings, self._sweeps, held, span)

    def advance(
        self, held: SweepState, span: slice, stop: Flag
    ) -> tuple[SweepState, Floats, Floats]:
        """Return the state after the iterations of `span`, their draws and their reports."""
        state, rng = State(*map(np.array, held[:-1])), generator_from(held.sweep_random)
        tally, count = empty_tally(self._layout, state), span.stop - span.start
        chain = Chain(self._layout, self._problem, self._moves, state, tally)
        draws, reports = np.empty((count, self._space.size)), np.zeros((count, sweep.REPORT_SIZE))
        warmup = self._settings.warmup
        sweep.iterate(chain, span.start, warmup, self._sweeps, rng, stop, draws, reports)
        if stop[0]:
            raise Stopped
        return SweepState(*state, words_of(rng)), draws, reports


def _advance(
    settings: Settings, sweeps: int, held: SweepState, span: slice, site: Site[Space]
) -> tuple[SweepState, Floats, Floats]:
    sweeper = site.kept(Sweeper, lambda: Sweeper(site.shared, settings, sweeps))
    return sweeper.advance(held, span, site.stop)
