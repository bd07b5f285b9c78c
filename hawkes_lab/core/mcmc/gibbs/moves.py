"""Moving the parameters along one line."""

import math

import numpy as np

from hawkes_lab.core.compilation import helper
from hawkes_lab.core.mcmc.gibbs.state import Chain
from hawkes_lab.core.mcmc.posterior import log_prior

_SMALLEST, _LARGEST = 1e-290, 1e290


@helper
def begin(chain: Chain, move: int) -> None:
    moves = chain.moves
    for k in range(moves.member_starts[move], moves.member_starts[move + 1]):
        chain.tally.before[moves.members[k]] = chain.state.values[moves.members[k]]


@helper
def shift(chain: Chain, move: int, t: float) -> float:
    """Set the move's members to `t` from where it began. Return their log prior and Jacobian."""
    moves, problem, density = chain.moves, chain.problem, 0.0
    for k in range(moves.member_starts[move], moves.member_starts[move + 1]):
        free, step = moves.members[k], moves.powers[k] * t
        if problem.signed[free]:
            value, allowed = chain.tally.before[free] + step, True
        else:
            value = chain.tally.before[free] * math.exp(step)
            density, allowed = density + step, _SMALLEST <= value <= _LARGEST
        chain.state.values[free] = value
        if not (allowed and problem.lows[free] <= value <= problem.highs[free]):
            density = -np.inf
            continue
        first, second = problem.arguments[free, 0], problem.arguments[free, 1]
        density += log_prior(problem.families[free], first, second, value)[0]
    return density
