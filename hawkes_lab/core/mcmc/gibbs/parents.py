"""Every event's parent, drawn exactly and in linear time."""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats, helper, inlined
from hawkes_lab.core.mcmc.gibbs.state import (
    CHILDREN,
    LAGS,
    Chain,
    Layout,
    decay_of,
    has_initial,
    value_at,
)
from hawkes_lab.core.numerics.draws import draw_uniform
from hawkes_lab.core.numerics.vector_math import fade, fill
from hawkes_lab.core.simulate.jump_laws import BY_BRANCHING, BY_HEIGHT

_LONGEST_WALK = 16

# Rows of `Tally.work`. A rank is the log of the level, undecayed: it rises within a sequence.
_LEVELS, _FADED, _RANKS, _FRESH = range(4)


@helper
def height_of(chain: Chain, target: int, source: int) -> float:
    """What multiplies `State.jumps`."""
    if chain.problem.law == BY_HEIGHT:
        return value_at(chain, target, 1 + source)
    if chain.problem.law == BY_BRANCHING:
        return value_at(chain, target, 1 + source) * decay_of(chain, target, source)
    return 1.0


@inlined
def _walk_back(layout: Layout, jumps: Floats, work: Floats, event: int, rest: float) -> int:
    """The event at which `rest` of the level runs out, going back from `event`.

    A slow kernel or a burst would make that walk long, and there bisection takes over.
    """
    levels, faded, ranks = work[_LEVELS], work[_FADED], work[_RANKS]
    for _ in range(_LONGEST_WALK if levels[event] < _LONGEST_WALK * jumps[event] else 0):
        if rest < jumps[event] or faded[event] == 0.0:
            return event
        rest, event = (rest - jumps[event]) / faded[event], event - 1
    size = event - layout.firsts[event] + 1
    wanted = ranks[event] + np.log(max(1.0 - rest / levels[event], 0.0))
    while size > 1:
        half = size >> 1
        event -= half if ranks[event - half] > wanted else 0
        size -= half
    return event


@helper
def _fill_shares(chain: Chain, target: int, source: int) -> None:
    """The source's level just after each of its events, and its share of each row's intensity."""
    layout, tally = chain.layout, chain.tally
    low, high = layout.event_starts[source], layout.event_starts[source + 1]
    first, last = layout.row_starts[target], layout.row_starts[target + 1]
    jumps = chain.state.jumps[min(target, len(chain.state.jumps) - 1), low:high]
    levels, faded, shares = tally.work[_LEVELS], tally.work[_FADED, low:high], tally.shares[source]
    decay, height, level = decay_of(chain, target, source), height_of(chain, target, source), 0.0
    fade(layout.gaps[low:high], decay, faded)
    for j in range(high - low):
        level = level * faded[j] + jumps[j]
        elapsed = layout.times[low + j] - layout.times[layout.firsts[low + j]]
        levels[low + j], tally.work[_RANKS, low + j] = level, math.log(level) + decay * elapsed
    fade(layout.lags[source, first:last], decay, shares)
    latest = layout.latest[source, first:last]
    for k in range(last - first):
        shares[k] = shares[k] * height * levels[latest[k]] if shares[k] > 0.0 else 0.0


@helper
def draw_parents(chain: Chain, rng: np.random.Generator) -> None:
    """Draw each row's cause in proportion to its share of the intensity, and fill the tally."""
    layout, tally, size = chain.layout, chain.tally, len(chain.problem.slots)
    levels, fresh, shares = tally.work[_LEVELS], tally.work[_FRESH], tally.shares
    for column in range(len(tally.children)):
        fill(tally.children[column], 0.0)
    for target in range(size):
        first, last = layout.row_starts[target], layout.row_starts[target + 1]
        column = min(target, len(tally.children) - 1)
        jumps, children = chain.state.jumps[column], tally.children[column]
        counts, lags = tally.pairs[CHILDREN, target], tally.pairs[LAGS, target]
        for source in range(size):
            _fill_shares(chain, target, source)
            counts[source] = lags[source] = 0.0
        baseline, initial, immigrants, inherited = value_at(chain, target, 0), 0.0, 0, 0
        fill(fresh[: last - first], 0.0)
        if has_initial(chain):  # baseline · (1 − fresh) + initial · fresh: both parts are rates
            initial = value_at(chain, target, chain.problem.decay_slot + size)
            fade(layout.elapsed[first:last], decay_of(chain, target, target), fresh)
        for k in range(last - first):
            steady, early = baseline * (1.0 - fresh[k]), initial * fresh[k]
            total = steady + early
            for source in range(size):
                total += shares[source, k]
            rest = draw_uniform(rng) * total
            source = size - 1
            while source >= 0 and rest >= shares[source, k]:
                rest, source = rest - shares[source, k], source - 1
            if source >= 0:
                newest = layout.latest[source, first + k]
                rest *= levels[newest] / shares[source, k]
                parent = _walk_back(layout, jumps, tally.work, newest, rest)
                children[parent] += 1.0
                counts[source] += 1.0
                lags[source] += layout.lags[source, first + k]
                lags[source] += layout.times[newest] - layout.times[parent]
            elif rest < early or (steady == 0.0 and early > 0.0):
                inherited += 1
                lags[target] += layout.elapsed[first + k]
            else:
                tally.immigrant_times[first + immigrants] = layout.elapsed[first + k]
                immigrants += 1
        tally.founders[target, 0], tally.founders[target, 1] = immigrants, inherited
