"""A fit's events and parameters as the arrays of `core.gibbs`."""

from itertools import pairwise

import numpy as np

from hawkes_lab.core.likelihood.arrangement import BREAK
from hawkes_lab.core.mcmc.gibbs.state import Layout, Problem, State, Tally
from hawkes_lab.core.mcmc.gibbs.univariate import MOST_POINTS
from hawkes_lab.core.simulate import jump_laws
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.likelihood.scoring import join_slots


def lay_out(pooled: Pooled) -> Layout:
    sources = pooled.sources
    times, sequences, scored, _, firsts, steps, ages, spans = map(
        np.concatenate, zip(*sources, strict=True)
    )
    starts = np.cumsum([0, *(source.times.size for source in sources)])
    # Complex numbers sort by sequence and then by time, with no loss of either's digits.
    keys = sequences + 1j * times
    latest = np.zeros((len(sources), scored.sum()), dtype=np.int32)
    lags, by_span = np.full(latest.shape, BREAK), np.empty(times.size, dtype=np.int64)
    for source, (low, high) in enumerate(pairwise(starts)):
        order = np.argsort(np.where(ages[low:high] > 0, -1.0, spans[low:high]), kind="stable")
        by_span[low:high] = low + order
        before = low + np.searchsorted(keys[low:high], keys[scored]) - 1
        found = (before >= low) & (sequences[before] == sequences[scored])
        latest[source, found] = before[found]
        lags[source, found] = (times[scored] - times[before])[found]
    return Layout(
        event_starts=starts,
        times=times,
        firsts=np.maximum.accumulate(np.where(firsts, np.arange(times.size), 0)),
        gaps=np.where(firsts, BREAK, steps),
        steps=steps,
        ages=ages,
        spans=spans,
        by_span=by_span,
        ordered_spans=np.where(ages > 0, -1.0, spans)[by_span],
        row_starts=np.cumsum([0, *pooled.counts]),
        latest=latest,
        lags=lags,
        elapsed=(times - pooled.anchors[sequences])[scored],
        window_ages=pooled.starts - pooled.anchors,
        window_lengths=pooled.ends - pooled.starts,
        duration=pooled.duration,
    )


def problem_of(space: Space) -> Problem:
    """In `State.values`, a position is followed by every slot's fixed value."""
    kernel, index = space.specification.kernel, join_slots(space.index)
    constant = jump_laws.BY_BRANCHING if "branching" in kernel.entries else jump_laws.BY_HEIGHT
    slots = np.where(index >= 0, index, space.size + np.arange(index.size).reshape(index.shape))
    lows, highs = space.supports.T.copy()
    return Problem(
        law=constant if kernel.law is None else kernel.law.code,
        hidden=space.hides_jumps,
        slots=np.ascontiguousarray(slots),
        decay_slot=1 + kernel.size * (len(kernel.entries) - 1),
        families=np.array([prior.family for prior in space.priors]),
        arguments=np.array([prior.arguments for prior in space.priors]),
        lows=lows,
        highs=highs,
        signed=np.array([owner.is_signed for owner in space.owners]),
    )


def empty_tally(layout: Layout, state: State) -> Tally:
    size, events = len(layout.latest), layout.times.size
    return Tally(
        children=np.empty_like(state.jumps),
        pairs=np.empty((4, size, size)),
        founders=np.empty((size, 2)),
        immigrant_times=np.empty(layout.elapsed.size),
        broods=np.empty(events + 1),
        before=np.empty(state.values.size),
        work=np.zeros((10, events + 1)),
        shares=np.empty((size, np.diff(layout.row_starts).max())),
        hull=np.empty((6, 2 * MOST_POINTS + 1)),
    )
