"""The log density along each kind of move, given the parents, up to a constant.

With C children, lags that sum to S, and w each event's exposure, a pair contributes

    C · log(height) − decay · S − height · Σ jump · w.

Summing Gamma jumps out makes each event's number of children c negative binomial instead:

    −decay · S + Σ [log Γ(shape + c) − log Γ(shape) − shape · log(1 + w/rate) − c · log(rate + w)].

Far from the window's end w is 1/decay, so only the events near it are visited.
"""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, helper, reduction
from hawkes_lab.core.likelihood.exponential import first_not_below
from hawkes_lab.core.mcmc.gibbs.hidden_path import path_density
from hawkes_lab.core.mcmc.gibbs.moves import shift
from hawkes_lab.core.mcmc.gibbs.parents import height_of
from hawkes_lab.core.mcmc.gibbs.state import (
    CHILDREN,
    DECAY_WITH_JUMPS,
    JUMPS,
    LAGS,
    LAW,
    LOG_JUMPS,
    SPENT,
    SUMMED_OUT,
    SUMMED_OUT_SHAPE,
    WEIGHT,
    Chain,
    decay_of,
    exposure,
    has_initial,
    initial_exposure,
    mass_within,
    value_at,
)
from hawkes_lab.core.simulate.jump_laws import BY_BRANCHING, GAMMA_JUMPS


@reduction
def _near_the_end(spans: Floats, events: Ints, jumps: Floats, decay: float) -> tuple[float, float]:
    """Σ jump · (its kernel's share inside the window), and Σ jump. A burst makes these many."""
    inside, whole = 0.0, 0.0
    for k in range(spans.size):
        jump = jumps[np.uint64(events[k])]
        inside, whole = inside + jump * mass_within(spans[k], decay), whole + jump
    return inside, whole


@helper
def exposed_jumps(chain: Chain, target: int, source: int) -> float:
    """Σ jump · w."""
    layout, decay = chain.layout, decay_of(chain, target, source)
    jumps = chain.state.jumps[min(target, len(chain.state.jumps) - 1)]
    low, high = layout.event_starts[source], layout.event_starts[source + 1]
    first = first_not_below(layout.ordered_spans, low, high, 0.0)
    last = first_not_below(layout.ordered_spans, first, high, SPENT / decay)
    spans, events = layout.ordered_spans[first:last], layout.by_span[first:last]
    inside, visited = _near_the_end(spans, events, jumps, decay)
    exposed = inside / decay
    for j in layout.by_span[low:first]:
        exposed += jumps[j] * exposure(layout.ages[j], layout.spans[j], decay)
        visited += jumps[j]
    if last < high:
        exposed += max(chain.tally.pairs[JUMPS, target, source] - visited, 0.0) / decay
    return exposed


@helper
def _given_jumps(chain: Chain, target: int, source: int, log_scale: float) -> float:
    pairs, height = chain.tally.pairs, height_of(chain, target, source) * math.exp(log_scale)
    if height == 0.0:
        return 0.0
    density = pairs[CHILDREN, target, source] * math.log(height)
    return density - height * exposed_jumps(chain, target, source)


@helper
def _summed_out(chain: Chain, target: int, source: int) -> float:
    layout, decay = chain.layout, decay_of(chain, target, source)
    shape = value_at(chain, target, 1 + source)
    rate = value_at(chain, target, 1 + len(chain.problem.slots) + source)
    low, high = layout.event_starts[source], layout.event_starts[source + 1]
    density, events, children = 0.0, high - low, chain.tally.pairs[CHILDREN, target, source]
    density -= children * math.log(rate)
    for j in layout.by_span[low:high]:
        if layout.ages[j] == 0.0 and decay * layout.spans[j] > SPENT:
            break
        own, exposed = (
            chain.tally.children[target, j],
            exposure(layout.ages[j], layout.spans[j], decay),
        )
        density -= (shape + own) * math.log1p(exposed / rate)
        events, children = events - 1, children - own
    return density - (shape * events + children) * math.log1p(1.0 / (decay * rate))


@helper
def _rising_factorials(chain: Chain, shape: float) -> float:
    """Σ log Γ(shape + c) − log Γ(shape), from the table of broods."""
    density, size = 0.0, 0
    while chain.tally.broods[size] > 0.0:
        density += chain.tally.broods[size] * math.log(shape + size)
        size += 1
    return density


@helper
def _fading_start(chain: Chain, target: int) -> float:
    """The terms in a type's own decay that an initial intensity brings."""
    layout, decay = chain.layout, decay_of(chain, target, target)
    excess = value_at(chain, target, chain.problem.slots.shape[1] - 1) - value_at(chain, target, 0)
    density, first = -excess * initial_exposure(layout, decay), layout.row_starts[target]
    for time in chain.tally.immigrant_times[first : first + int(chain.tally.founders[target, 0])]:
        if decay * time < SPENT:
            density += np.log(-math.expm1(-decay * time))
    return density


@helper
def _gamma_density(chain: Chain, target: int, source: int) -> float:
    pairs, starts = chain.tally.pairs, chain.layout.event_starts
    shape = value_at(chain, target, 1 + source)
    rate = value_at(chain, target, 1 + len(chain.problem.slots) + source)
    each = shape * math.log(rate) - math.lgamma(shape)
    sums = shape * pairs[LOG_JUMPS, target, source] - rate * pairs[JUMPS, target, source]
    return (starts[source + 1] - starts[source]) * each + sums


@helper
def weight_terms(chain: Chain, move: int) -> tuple[float, float]:
    """For a WEIGHT move on v, the a and b of its likelihood v^a · exp(−b · v)."""
    size, decay_slot = len(chain.problem.slots), chain.problem.decay_slot
    first = chain.moves.pair_starts[move]
    target, slot = chain.moves.pairs[first, 0], chain.moves.pairs[first, 1]
    if slot == 0 or slot == decay_slot + size:
        early = 0.0
        if has_initial(chain):
            early = initial_exposure(chain.layout, decay_of(chain, target, target))
        if slot:
            return chain.tally.founders[target, 1], early
        return chain.tally.founders[target, 0], max(chain.layout.duration - early, 0.0)
    source, starts = (slot - 1) % size, chain.layout.event_starts
    if chain.problem.law == GAMMA_JUMPS:  # the rate, given the jumps
        shapes = value_at(chain, target, 1 + source) * (starts[source + 1] - starts[source])
        return shapes, chain.tally.pairs[JUMPS, target, source]
    unit = decay_of(chain, target, source) if chain.problem.law == BY_BRANCHING else 1.0
    return chain.tally.pairs[CHILDREN, target, source], unit * exposed_jumps(chain, target, source)


@helper
def log_conditional(chain: Chain, move: int, t: float) -> float:
    """Set the values at `t` along the move, and return the density of `t` there."""
    moves, density = chain.moves, shift(chain, move, t)
    kind = moves.kinds[move]
    if density == -np.inf:
        return density
    if kind == WEIGHT:
        count, exposed = weight_terms(chain, move)
        value = chain.state.values[moves.members[moves.member_starts[move]]]
        return density + count * math.log(value) - exposed * value
    for k in range(moves.pair_starts[move], moves.pair_starts[move + 1]):
        target, source = moves.pairs[k, 0], moves.pairs[k, 1]
        if kind == LAW:
            if chain.problem.law == GAMMA_JUMPS:
                density += _gamma_density(chain, target, source)
            else:
                density += path_density(chain, source)
            continue
        density -= decay_of(chain, target, source) * chain.tally.pairs[LAGS, target, source]
        if kind == SUMMED_OUT or kind == SUMMED_OUT_SHAPE:  # noqa: SIM109
            density += _summed_out(chain, target, source)
        else:
            density += _given_jumps(chain, target, source, t if kind == DECAY_WITH_JUMPS else 0.0)
        if kind == SUMMED_OUT_SHAPE:
            density += _rising_factorials(chain, value_at(chain, target, 1 + source))
        elif target == source and has_initial(chain):
            density += _fading_start(chain, target)
    return density if density < np.inf else -np.inf
