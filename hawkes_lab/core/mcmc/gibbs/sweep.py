"""One chain's iterations, each of several sweeps over parents, parameters and hidden jumps."""

import math

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, apart, helper, in_place
from hawkes_lab.core.mcmc.gibbs.conditionals import weight_terms
from hawkes_lab.core.mcmc.gibbs.hidden_path import move_path
from hawkes_lab.core.mcmc.gibbs.parents import draw_parents
from hawkes_lab.core.mcmc.gibbs.state import (
    CHILDREN,
    DECAY,
    DECAY_WITH_JUMPS,
    JUMPS,
    LAW,
    LOG_JUMPS,
    SUMMED_OUT,
    SUMMED_OUT_SHAPE,
    WEIGHT,
    Chain,
    decay_of,
    exposure,
    has_initial,
    value_at,
)
from hawkes_lab.core.mcmc.gibbs.univariate import by_rejection, by_slice
from hawkes_lab.core.mcmc.posterior import FLAT, GAMMA, LOG_NORMAL
from hawkes_lab.core.numerics.draws import draw_gamma
from hawkes_lab.core.numerics.vector_math import BLOCK, add_up, copy_into, sum_of_logs
from hawkes_lab.core.simulate.jump_laws import BY_BRANCHING, GAMMA_JUMPS, GBM, LEAST_JUMP

# Columns of what an iteration reports.
BY_REJECTION, BY_SLICE, PATH_ACCEPTANCE = range(3)
REPORT_SIZE = 3


@helper
def _tally_jumps(chain: Chain) -> None:
    starts, pairs = chain.layout.event_starts, chain.tally.pairs
    for target in range(starts.size - 1):
        for source in range(starts.size - 1):
            column = min(target, len(chain.state.jumps) - 1)
            jumps, logs = chain.state.jumps[column, starts[source] : starts[source + 1]], 0.0
            if chain.problem.law == GAMMA_JUMPS:
                for low in range(0, jumps.size, BLOCK):
                    logs += sum_of_logs(jumps[low : low + BLOCK])
            pairs[JUMPS, target, source], pairs[LOG_JUMPS, target, source] = add_up(jumps), logs


@helper
def _tally_broods(chain: Chain, target: int, source: int) -> None:
    starts, broods, largest = chain.layout.event_starts, chain.tally.broods, 0
    broods[0] = 0.0
    for children in chain.tally.children[target, starts[source] : starts[source + 1]]:
        while largest < children:
            largest += 1
            broods[largest] = 0.0
        broods[int(children)] += 1.0
    more = 0.0
    for size in range(largest, -1, -1):
        broods[size], more = more, more + broods[size]


@apart
def _draw_gamma_jumps(chain: Chain, rng: np.random.Generator) -> None:
    layout, size = chain.layout, len(chain.problem.slots)
    for target in range(size):
        jumps, children = chain.state.jumps[target], chain.tally.children[target]
        for source in range(size):
            shape, decay = value_at(chain, target, 1 + source), decay_of(chain, target, source)
            rate = value_at(chain, target, 1 + size + source)
            for j in range(layout.event_starts[source], layout.event_starts[source + 1]):
                exposed = exposure(layout.ages[j], layout.spans[j], decay)
                jumps[j] = max(draw_gamma(rng, shape + children[j]) / (rate + exposed), LEAST_JUMP)


@helper
def _concave_spread(chain: Chain, move: int) -> float:
    """If the conditional is provably log-concave, about its relative spread; otherwise 0.

    The likelihood's own curvature is at most −count/value², which may outweigh a prior's.
    """
    problem, moves, first = chain.problem, chain.moves, chain.moves.member_starts[move]
    free, kind = moves.members[first], moves.kinds[move]
    family, shape, spread = (
        problem.families[free],
        problem.arguments[free, 0],
        problem.arguments[free, 1],
    )
    is_shape = kind == LAW and problem.law == GAMMA_JUMPS
    if moves.member_starts[move + 1] > first + 1 or not (kind == DECAY or is_shape):
        return 0.0
    count = 0.0
    for k in range(moves.pair_starts[move], moves.pair_starts[move + 1]):
        target, source = moves.pairs[k, 0], moves.pairs[k, 1]
        if is_shape:
            count += chain.layout.event_starts[source + 1] - chain.layout.event_starts[source]
            continue
        count += chain.tally.pairs[CHILDREN, target, source]
        initial = value_at(chain, target, problem.slots.shape[1] - 1)
        if target == source and has_initial(chain) and initial < value_at(chain, target, 0):
            return 0.0
    if family == LOG_NORMAL:
        concave = is_shape and count >= 1.0 + (1.0 + abs(shape)) / spread**2
    else:
        concave = family != GAMMA or shape + (count if is_shape else 0.0) >= 1.0
    if not concave or problem.law == BY_BRANCHING or (family == FLAT and count == 0.0):
        return 0.0
    return 1.0 / math.sqrt(count + 1.0)


@helper
def _scale_jumps(chain: Chain, move: int, t: float) -> None:
    """Carry the paths along with a DECAY_WITH_JUMPS move, which lists their pairs in full."""
    moves, starts, factor = chain.moves, chain.layout.event_starts, math.exp(t)
    for k in range(moves.pair_starts[move], moves.pair_starts[move + 1]):
        target, source = moves.pairs[k, 0], moves.pairs[k, 1]
        chain.tally.pairs[JUMPS, target, source] *= factor
        for j in range(starts[source], starts[source + 1] if target == 0 else 0):
            chain.state.path[0, j] += t
            chain.state.jumps[0, j] *= factor


@helper
def _make_moves(
    chain: Chain, first_kind: int, last_kind: int, report: Floats, rng: np.random.Generator
) -> None:
    problem, moves = chain.problem, chain.moves
    for move in range(moves.kinds.size):
        kind, free = moves.kinds[move], moves.members[moves.member_starts[move]]
        if not first_kind <= kind <= last_kind:
            continue
        if kind == WEIGHT and problem.families[free] == GAMMA:
            count, exposed = weight_terms(chain, move)
            drawn = draw_gamma(rng, problem.arguments[free, 0] + count)
            chain.state.values[free] = max(drawn / (problem.arguments[free, 1] + exposed), 1e-280)
            continue
        spread = _concave_spread(chain, move)
        if spread > 0.0 and by_rejection(chain, move, spread, rng):
            report[BY_REJECTION] += 1.0
            continue
        if kind == SUMMED_OUT_SHAPE:
            pair = moves.pairs[moves.pair_starts[move]]
            _tally_broods(chain, pair[0], pair[1])
        t = by_slice(chain, move, rng)
        report[BY_SLICE] += 1.0
        if kind == DECAY_WITH_JUMPS:
            _scale_jumps(chain, move, t)


@helper
def _sweep(chain: Chain, gain: float, report: Floats, rng: np.random.Generator) -> None:
    law, hidden, size = chain.problem.law, chain.problem.hidden, len(chain.problem.slots)
    draw_parents(chain, rng)
    if hidden and law == GAMMA_JUMPS:
        _make_moves(chain, SUMMED_OUT, SUMMED_OUT_SHAPE, report, rng)
        _draw_gamma_jumps(chain, rng)
    elif hidden:
        for source in range(size):
            report[PATH_ACCEPTANCE] += move_path(chain, source, gain, rng) / size
    if hidden:
        _tally_jumps(chain)
    _make_moves(chain, WEIGHT, DECAY_WITH_JUMPS, report, rng)
    if law < GBM:
        _make_moves(chain, LAW, LAW, report, rng)


@helper
def _add_to_moments(chain: Chain) -> None:
    jumps, moments = chain.state.jumps, chain.state.moments
    for column in range(len(jumps)):
        for j in range(jumps.shape[1]):
            jump, logarithm = jumps[column, j], math.log(jumps[column, j])
            moments[0, column, j] += jump
            moments[1, column, j] += jump * jump
            moments[2, column, j] += logarithm
            moments[3, column, j] += logarithm * logarithm


@in_place
def iterate(
    chain: Chain,
    first_iteration: int,
    warmup: int,
    sweeps: int,
    rng: np.random.Generator,
    stop: Flag,
    draws: Floats,
    reports: Floats,
) -> None:
    """Fill `draws` and the zeroed `reports`."""
    for k in range(len(draws)):
        iteration = first_iteration + k
        _tally_jumps(chain)
        for sweep in range(sweeps):
            if stop[0]:
                return
            gain = (iteration * sweeps + sweep + 5.0) ** -0.7 if iteration < warmup else 0.0
            _sweep(chain, gain, reports[k], rng)
        if chain.problem.law >= GBM:  # the centred moves: each is many passes over the events
            _make_moves(chain, LAW, LAW, reports[k], rng)
        reports[k, PATH_ACCEPTANCE] /= sweeps
        copy_into(draws[k], chain.state.values)
        if chain.problem.hidden and iteration >= warmup:
            _add_to_moments(chain)
