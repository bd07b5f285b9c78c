"""A chain's state, and how warm-up tunes it.

The metric starts from the Hessian at the mode and is refreshed from the chain's own draws at fixed
iterations. Everything is a function of the state and the iteration's number, so a run that is cut
into rounds, paused, saved or resumed gives the same draws as an unbroken one.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.core.mcmc import chain
from hawkes_lab.core.mcmc.posterior import Posterior, log_posterior
from hawkes_lab.inference.mcmc.density import NO_SURROGATE, Mode
from hawkes_lab.threads import generator_from, words_of

_WINDOW_ENDS = (0.1, 0.35, 0.75)  # of the warm-up; the metric is refreshed at all but the first
_MOSTLY_ACCEPTED, _OFTEN_ACCEPTED, _WORTH_PROPOSING = 0.8, 0.4, 0.1
_SWITCHED_OFF = -690.0  # a weight of 0, as `unconstrain` gives it
_NUTS_EVERY = 8  # where proposals are mostly accepted, NUTS still runs, to free a stuck chain
_SURROGATE_HOLDS, _SURROGATE_SUFFICES, _RAREST_NUTS = 0.9, 0.95, 100
FEWEST_FOR_A_SURROGATE = 100  # warm-up iterations; a shorter run could not judge one, nor repay it


class ChainState(NamedTuple):
    position: Floats
    centre: Floats
    scale: Floats
    tuning: Floats
    random: np.ndarray  # the four words of an SFC64 generator
    surrogate: Floats = NO_SURROGATE  # in terms of `centre` and `scale`


def first_state(mode: Mode, rng: np.random.Generator) -> ChainState:
    """A start that is wider than the posterior, so that R-hat means something."""
    size = mode.position.size
    position = mode.position + np.clip(1.5 * mode.scale @ rng.standard_normal(size), -2.0, 2.0)
    tuning = np.append(np.zeros(chain.TUNING_SIZE), mode.switch_states)
    _restart_step(tuning, -0.25 * math.log(size) - 0.2)
    tuning[chain.NUTS_EVERY], tuning[chain.PROPOSALS] = _NUTS_EVERY if mode.surrogate.size else 1, 1
    return ChainState(position, mode.position, mode.scale, tuning, words_of(rng), mode.surrogate)


def _restart_step(tuning: Floats, log_step: float) -> None:
    tuning[[chain.LOG_STEP, chain.MEAN_LOG_STEP, chain.ANCHOR]] = log_step
    tuning[[chain.SHORTFALL, chain.ADAPTED]] = 0.0


def milestones(warmup: int) -> list[int]:
    """The iterations at which `tune` must run. A round never crosses one."""
    return [*(int(share * warmup) for share in _WINDOW_ENDS), warmup]


def taken_up(posterior: Posterior, state: ChainState) -> tuple[Posterior, ChainState]:
    """A copy of the state to overwrite, and the posterior with that copy's switches."""
    copy = ChainState(*(np.array(part, order="C") for part in state))
    states = copy.tuning[chain.TUNING_SIZE :].reshape(-1, 3)
    if not states.size:  # laying out a new record would take longer than a small likelihood
        return posterior, copy
    return posterior._replace(switches=posterior.switches._replace(states=states)), copy


def advance(
    posterior: Posterior,
    state: ChainState,
    first: int,
    count: int,
    target_accept: float,
    stop: Flag,
) -> tuple[ChainState, Floats, Floats]:
    """Return the state after `count` more iterations, their draws and their reports."""
    posterior, (position, centre, scale, tuning, _, surrogate) = taken_up(posterior, state)
    rng = generator_from(state.random)
    for _ in range(60 if first == 0 else 0):  # under a rectifier, a wide start may be impossible
        if log_posterior(posterior, position, position[:0]) > -np.inf:
            break
        position = 0.5 * (position + centre)
    draws, reports = np.empty((count, position.size)), np.empty((count, chain.REPORT_SIZE))
    moving = position, centre, scale, tuning
    chain.iterate(posterior, *moving, surrogate, first, target_accept, rng, stop, draws, reports)
    return ChainState(*moving, words_of(rng), surrogate), draws, reports


def tune(state: ChainState, draws: Floats, reports: Floats, warmup: int) -> ChainState:
    """Retune at a milestone, from the chain's draws and reports so far."""
    done, ends = len(draws), milestones(warmup)
    since = max((end for end in ends if end < done), default=0)
    accepted = reports[since:, chain.INDEPENDENCE_ACCEPTANCE].mean()
    if state.surrogate.size:
        if accepted > _SURROGATE_HOLDS or state.tuning[chain.PROPOSALS] == chain.COASTING:
            return _trusting(state, draws, accepted, warmup)
        state, accepted = state._replace(surrogate=NO_SURROGATE), min(accepted, _OFTEN_ACCEPTED)
    centre, scale, tuning = state.centre, state.scale, state.tuning.copy()
    if done == warmup:
        tuning[chain.LOG_STEP] = tuning[chain.MEAN_LOG_STEP]
        tuning[chain.PROPOSALS] = accepted > _WORTH_PROPOSING
    elif done > ends[0] and done - since >= 20 and accepted < _MOSTLY_ACCEPTED:
        centre, scale = _refreshed(state, draws[ends[0] :])
        _restart_step(tuning, tuning[chain.MEAN_LOG_STEP])
    # Only a near-Gaussian posterior may lean on proposals, which miss a skewed one's tails.
    leaning = accepted > _MOSTLY_ACCEPTED and done - since >= 20
    tuning[chain.NUTS_EVERY] = (_NUTS_EVERY if done == warmup else 3) if leaning else 1
    return state._replace(centre=centre, scale=scale, tuning=tuning)


def _trusting(state: ChainState, draws: Floats, accepted: float, warmup: int) -> ChainState:
    """With a surrogate that holds, NUTS runs about as often as a proposal is rejected.

    A close one leaves nothing to tune, so the chain coasts until the warm-up's last window. That
    window starts from the last draw that the true density has accepted.
    """
    done, ends, tuning = len(draws), milestones(warmup), state.tuning.copy()
    if done == ends[0] and accepted > _SURROGATE_SUFFICES:
        tuning[chain.PROPOSALS] = chain.COASTING
    elif done == ends[-2] and tuning[chain.PROPOSALS] == chain.COASTING:
        tuning[chain.PROPOSALS], state = 1, state._replace(position=draws[ends[0] - 1].copy())
    tuning[chain.NUTS_EVERY] = 2 * _NUTS_EVERY
    if done == warmup:
        tuning[chain.LOG_STEP] = tuning[chain.MEAN_LOG_STEP]
        tuning[chain.NUTS_EVERY] = round(1 / max(1 - accepted, 1 / _RAREST_NUTS))
    return state._replace(tuning=tuning)


def thrifty(state: ChainState, reports: Floats, warmup: int) -> ChainState:
    """For a dear likelihood, lean on proposals that a long warm-up saw accepted half the time."""
    accepted = reports[milestones(warmup)[-2] :, chain.INDEPENDENCE_ACCEPTANCE]
    if accepted.size < 100 or not _OFTEN_ACCEPTED < accepted.mean() <= _MOSTLY_ACCEPTED:
        return state
    tuning = state.tuning.copy()
    tuning[chain.NUTS_EVERY], tuning[chain.PROPOSALS] = 3, 2
    return state._replace(tuning=tuning)


def _refreshed(state: ChainState, draws: Floats) -> tuple[Floats, Floats]:
    """Blend the draws' covariance with the present metric's correlations, at the draws' spread."""
    count, size = draws.shape
    if (off := draws < _SWITCHED_OFF).any():  # such a weight was idling, about as the metric has it
        noise = generator_from(state.random[::-1]).standard_normal(draws.shape)
        draws = np.where(off, state.centre + noise * np.linalg.norm(state.scale, axis=1), draws)
    covariance, present = np.atleast_2d(np.cov(draws.T)), state.scale @ state.scale.T
    stretch = np.sqrt(0.9 * np.diag(covariance) / np.diag(present) + 0.1)
    trust = count / (count + 10.0 * size)
    blend = trust * covariance + (1 - trust) * present * np.outer(stretch, stretch)
    return draws.mean(axis=0), np.linalg.cholesky(blend)
