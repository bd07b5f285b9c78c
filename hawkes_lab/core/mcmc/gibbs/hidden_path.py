"""Moving a source's hidden diffusion, x = log jump, given each event's number of children.

An event with c children and exposure w contributes c · x − w · exp(x). Expanded to second order
about the path's mean during warm-up, that makes the path Gaussian with a tridiagonal precision: a
backward pass gathers what later events say of each x, and a forward pass draws it from noise.

- New noise for a block is a Laplace proposal, which Metropolis corrects.
- The same noise under new parameters carries the path along with them. That is a centred move
  where the data pin the path down, and a non-centred one where they do not.
"""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats, helper, inlined
from hawkes_lab.core.mcmc.gibbs.moves import begin, shift
from hawkes_lab.core.mcmc.gibbs.state import PATH, SPENT, Chain, decay_of, exposure, value_at
from hawkes_lab.core.numerics.draws import draw_exponential, draw_normal, draw_uniform
from hawkes_lab.core.numerics.vector_math import (
    BLOCK,
    add_up,
    copy_into,
    exp_parts,
    fill,
    sum_of_logs,
)
from hawkes_lab.core.simulate.jump_laws import GBM, LEAST_JUMP, langevin_step

# Rows of `Tally.work`.
_KEEP, _SHIFT, _VARIANCE, _EXPOSED, _SHRINK, _PULL, _PRECISION, _NOISE, _TRIAL, _SPARE = range(10)
_GOOD_ACCEPTANCE = 0.4


@inlined
def jump_of(x: float) -> float:
    scale, excess = exp_parts(min(x, 690.0))
    return max(scale + scale * excess, LEAST_JUMP)


@inlined
def _parameter(chain: Chain, source: int, number: int) -> float:
    return value_at(chain, 0, 1 + number * len(chain.problem.slots) + source)


@helper
def _fill_transitions(chain: Chain, source: int) -> None:
    """A sequence's first event keeps nothing of the one before, and has `start` in its shift."""
    layout, work = chain.layout, chain.tally.work
    low, high = layout.event_starts[source], layout.event_starts[source + 1]
    steps, keeps = layout.steps[low:high], work[_KEEP, low:high]
    shifts, variances = work[_SHIFT, low:high], work[_VARIANCE, low:high]
    second, third = _parameter(chain, source, 1), _parameter(chain, source, 2)
    if chain.problem.law == GBM:
        for j in range(steps.size):
            keeps[j], shifts[j], variances[j] = 1.0, second * steps[j], third**2 * steps[j]
    else:
        volatility = _parameter(chain, source, 3)
        for j in range(steps.size):
            keeps[j], shifts[j], variances[j] = langevin_step(second, third, volatility, steps[j])
    start, j = math.log(_parameter(chain, source, 0)), high - 1
    while j >= low:
        j = layout.firsts[j]
        work[_SHIFT, j] += work[_KEEP, j] * start
        work[_KEEP, j] = 0.0
        j -= 1


@helper
def _sum_logs(values: Floats) -> float:
    total = 0.0
    for low in range(0, values.size, BLOCK):
        total += sum_of_logs(values[low : low + BLOCK])
    return total


@helper
def path_density(chain: Chain, source: int) -> float:
    """The log density of the path under its law. A step of no length has none to add."""
    _fill_transitions(chain, source)
    low, high = chain.layout.event_starts[source], chain.layout.event_starts[source + 1]
    work, path, squares, before = chain.tally.work, chain.state.path[0], 0.0, 0.0
    for j in range(low, high):
        if work[_VARIANCE, j] > 0.0:
            squares += (path[j] - work[_KEEP, j] * before - work[_SHIFT, j]) ** 2 / work[
                _VARIANCE, j
            ]
        else:
            work[_VARIANCE, j] = 1.0
        before = path[j]
    return -0.5 * (squares + _sum_logs(work[_VARIANCE, low:high]))


@helper
def _look_back(chain: Chain, low: int, high: int, precision: float, pull: float) -> None:
    """From what lies beyond `high`, gather exp(pull · x − precision · x²/2) for each x."""
    work, path, children = chain.tally.work, chain.state.path, chain.tally.children[0]
    for j in range(high - 1, low - 1, -1):
        curvature = path[2, j] * work[_EXPOSED, j]
        precision += curvature
        pull += children[j] + curvature * (path[1, j] - 1.0)
        shrink, keep = 1.0 / (1.0 + work[_VARIANCE, j] * precision), work[_KEEP, j]
        work[_SHRINK, j], work[_PULL, j], work[_PRECISION, j] = shrink, pull, precision
        pull = keep * (pull - precision * work[_SHIFT, j]) * shrink
        precision = keep * keep * precision * shrink


@helper
def _run_forward(work: Floats, low: int, high: int, before: float) -> float:
    """Fill the trial path from the noise. Return the sum of its steps' squared scores."""
    squares = 0.0
    for j in range(low, high):
        expected, spread = work[_KEEP, j] * before + work[_SHIFT, j], math.sqrt(work[_VARIANCE, j])
        drawn_by = spread * work[_SHRINK, j]
        score = drawn_by * work[_PULL, j] + work[_NOISE, j] * math.sqrt(work[_SHRINK, j])
        score -= drawn_by * work[_PRECISION, j] * expected
        before = work[_TRIAL, j] = expected + spread * score
        squares += score * score
    return squares


@helper
def _unexplained(exposed: Floats, path: Floats, centres: Floats, means: Floats) -> float:
    """The likelihood, less its expansion."""
    total = 0.0
    for j in range(path.size):
        expansion = means[j] * (path[j] + 0.5 * (path[j] - centres[j]) ** 2)
        total += exposed[j] * (expansion - jump_of(path[j]))
    return total


@helper
def _move_blocks(chain: Chain, source: int, rng: np.random.Generator) -> float:
    """Return the share of blocks accepted. Their length is drawn afresh, on a log scale."""
    work, (path, centres, means) = (
        chain.tally.work,
        _rows(chain.state.path, 0, chain.layout.times.size),
    )
    low, end = chain.layout.event_starts[source], chain.layout.event_starts[source + 1]
    length = int(2.0 * math.exp(draw_uniform(rng) * math.log(end - low + 1.0)))
    high, accepted, blocks = low + 1 + int(length * draw_uniform(rng)), 0, 0
    while low < end:
        high = min(high, end)
        while high < end and work[_VARIANCE, high] == 0.0 and work[_KEEP, high] > 0.0:
            high += 1  # tied events share their jump
        precision = pull = 0.0
        if high < end and work[_KEEP, high] > 0.0:
            weight = work[_KEEP, high] / work[_VARIANCE, high]
            precision, pull = weight * work[_KEEP, high], weight * (path[high] - work[_SHIFT, high])
        _look_back(chain, low, high, precision, pull)
        for j in range(low, high):
            work[_NOISE, j] = draw_normal(rng)
        _run_forward(work, low, high, path[max(low - 1, 0)])
        exposed, trial = work[_EXPOSED, low:high], work[_TRIAL, low:high]
        gain = _unexplained(exposed, trial, centres[low:high], means[low:high])
        gain -= _unexplained(exposed, path[low:high], centres[low:high], means[low:high])
        if gain > -draw_exponential(rng):
            copy_into(path[low:high], trial)
            accepted += 1
        low, high, blocks = high, high + length, blocks + 1
    return accepted / max(blocks, 1)


@inlined
def _rows(path: Floats, low: int, high: int) -> tuple[Floats, Floats, Floats]:
    return path[0, low:high], path[1, low:high], path[2, low:high]


@helper
def _carried_density(chain: Chain, low: int, high: int) -> float:
    """Run the noise forward, and return the log density of the parameters and that noise."""
    work = chain.tally.work
    density = 0.5 * (_sum_logs(work[_SHRINK, low:high]) - _run_forward(work, low, high, 0.0))
    trial, terms = work[_TRIAL, low:high], work[_SPARE, low:high]
    children, exposed = chain.tally.children[0, low:high], work[_EXPOSED, low:high]
    for j in range(trial.size):
        terms[j] = children[j] * trial[j] - exposed[j] * jump_of(trial[j])
    return density + add_up(terms)


@helper
def _move_parameters(chain: Chain, source: int, gain: float, rng: np.random.Generator) -> None:
    """A random-walk step along each of the source's PATH moves, tuned with the given `gain`."""
    work, path, moves = chain.tally.work, chain.state.path[0], chain.moves
    low, high = chain.layout.event_starts[source], chain.layout.event_starts[source + 1]
    _look_back(chain, low, high, 0.0, 0.0)
    for j in range(low, high):
        expected = work[_KEEP, j] * path[max(j - 1, 0)] + work[_SHIFT, j]
        variance = work[_VARIANCE, j] * work[_SHRINK, j]
        centre = expected * work[_SHRINK, j] + variance * work[_PULL, j]
        work[_NOISE, j] = (path[j] - centre) / math.sqrt(variance) if variance > 0.0 else 0.0
    density = _carried_density(chain, low, high)
    for move in range(moves.kinds.size):
        if moves.kinds[move] != PATH or moves.pairs[moves.pair_starts[move], 1] != source:
            continue
        begin(chain, move)
        here = shift(chain, move, 0.0)
        width = moves.widths[move] * math.exp(
            chain.state.log_widths[move] + 2 * draw_uniform(rng) - 1
        )
        there, reached = shift(chain, move, width * draw_normal(rng)), -np.inf
        if there > -np.inf:
            _fill_transitions(chain, source)
            _look_back(chain, low, high, 0.0, 0.0)
            reached = _carried_density(chain, low, high)
        accepted = reached + there - density - here > -draw_exponential(rng)
        chain.state.log_widths[move] += gain * (accepted - _GOOD_ACCEPTANCE)
        if accepted:
            density = reached
            copy_into(path[low:high], work[_TRIAL, low:high])
        else:
            shift(chain, move, 0.0)


@helper
def move_path(chain: Chain, source: int, gain: float, rng: np.random.Generator) -> float:
    """Move the path and its parameters, and return the share of blocks that were accepted.

    While `gain` is above 0, the point of expansion follows the path.
    """
    layout, exposed = chain.layout, chain.tally.work[_EXPOSED]
    low, high = layout.event_starts[source], layout.event_starts[source + 1]
    far = 0.0
    for target in range(len(chain.problem.slots)):
        far += 1.0 / decay_of(chain, target, source)
    fill(exposed[low:high], far)
    slowest = 1.0 / far
    for j in layout.by_span[low:high]:
        if layout.ages[j] == 0.0 and slowest * layout.spans[j] > SPENT:
            break
        exposed[j] = 0.0
        for target in range(len(chain.problem.slots)):
            exposed[j] += exposure(layout.ages[j], layout.spans[j], decay_of(chain, target, source))
    _fill_transitions(chain, source)
    accepted = _move_blocks(chain, source, rng)
    _move_parameters(chain, source, gain, rng)
    path, centres, means = _rows(chain.state.path, low, high)
    jumps = chain.state.jumps[0, low:high]
    for j in range(path.size):
        jumps[j] = jump_of(path[j])
    if gain > 0.0:
        for j in range(path.size):
            centres[j] += gain * (path[j] - centres[j])
            means[j] += gain * (min(jumps[j], 20.0 * means[j]) - means[j])
    return accepted
