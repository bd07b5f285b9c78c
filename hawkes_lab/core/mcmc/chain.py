"""One chain's iterations: NUTS, mixed with independence moves where they are accepted.

With many events the posterior is nearly Gaussian, and a Student-t proposal gives an almost
independent draw for one evaluation without a gradient. A polynomial *surrogate* for the log density
first sifts those proposals, so that nearly all are accepted. Otherwise NUTS carries the chain.
"""

import math

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, helper, in_place
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.mcmc.nuts import nuts_step
from hawkes_lab.core.mcmc.posterior import IS_ON, Posterior, is_off, log_posterior
from hawkes_lab.core.numerics.draws import draw_normal, draw_uniform
from hawkes_lab.core.numerics.vector_math import copy_into, dot

# Entries of a chain's `tuning` array. The states of any switches follow them.
LOG_STEP, MEAN_LOG_STEP, SHORTFALL, ADAPTED, ANCHOR, NUTS_EVERY, PROPOSALS = range(7)
TUNING_SIZE = 7
COASTING = -1  # as `PROPOSALS`: a warm-up with nothing to learn moves on the surrogate alone

# Columns of what an iteration reports. A move that did not run leaves NaN in its own.
LOG_DENSITY, NUTS_ACCEPTANCE, INDEPENDENCE_ACCEPTANCE, LEAPFROGS, DIVERGED, STEP_SIZE = range(6)
KINETIC_ENERGY, REPORT_SIZE = 6, 7  # older files lack this column

_SIFTED = 10  # proposals that the surrogate judges for each that the density does
_MOST_TILT = 4.0  # of the surrogate from the Student-t, whose tails it therefore keeps


@helper
def surrogate_at(surrogate: Floats, point: Floats, terms: Floats) -> float:
    """A row is a coefficient, and the earlier term and the variable whose product is its term."""
    total, terms[0] = surrogate[0, 0], 1.0
    for k in range(1, terms.size):
        terms[k] = terms[np.uint64(int(surrogate[k, 1]))] * point[np.uint64(int(surrogate[k, 2]))]
        total += surrogate[k, 0] * terms[k]
    return total


@helper
def _chi_square(freedom: int, rng: np.random.Generator) -> float:
    total = 0.0
    for _ in range(freedom):
        total += draw_normal(rng) ** 2
    return total


@helper
def independence_step(
    posterior: Posterior,
    position: Floats,
    density: float,
    centre: Floats,
    scale: Floats,
    surrogate: Floats,
    is_coasting: bool,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Propose from a Student-t about `centre`. Return the log density and the acceptance.

    With a surrogate, the proposal is the end of a short chain that is reversible for it.
    """
    size = position.size
    freedom = 2 * (size + 3)  # heavier tails would waste proposals as the dimension grows
    work, terms = scratch((3, size)), scratch(len(surrogate))
    point, chosen, proposal = work[0], work[1], work[2]
    for i in range(size):
        point[i] = (position[i] - centre[i] - dot(scale[i, :i], point)) / scale[i, i]
    here = there = held = 0.0  # the proposals' log density at each end, and its tilt at the last
    moves = -1
    for attempt in range(1 + (_SIFTED if terms.size else 1)):
        if attempt:
            stretch = math.sqrt(freedom / _chi_square(freedom, rng))
            for i in range(size):
                point[i] = draw_normal(rng) * stretch
        student, tilt = -0.5 * (freedom + size) * math.log1p(dot(point, point) / freedom), 0.0
        if terms.size:
            student += surrogate[0, 0]
            tilt = surrogate_at(surrogate, point, terms) - student
            tilt = max(-_MOST_TILT, min(tilt, _MOST_TILT))
            if attempt and not draw_uniform(rng) < math.exp(tilt - held):
                continue
        copy_into(chosen, point)
        there, held, moves = student + tilt, tilt, moves + 1
        here = here if attempt else there
    if not moves:
        return (here if is_coasting else density), 0.0
    for i in range(size):
        proposal[i] = centre[i] + dot(scale[i, : i + 1], chosen)
    reached, acceptance = there, 1.0
    if not is_coasting:
        reached = log_posterior(posterior, proposal, point[:0])
        acceptance = math.exp(min(reached - density + here - there, 0.0))
    if draw_uniform(rng) < acceptance:
        copy_into(position, proposal)
        return reached, acceptance
    return density, acceptance


@helper
def _adapt_step(tuning: Floats, shortfall: float) -> None:
    """Dual averaging, with Hoffman and Gelman's constants but a gentler gain for short windows."""
    tuning[ADAPTED] += 1.0
    count = tuning[ADAPTED]
    tuning[SHORTFALL] += (shortfall - tuning[SHORTFALL]) / (count + 10.0)
    tuning[LOG_STEP] = tuning[ANCHOR] - math.sqrt(count) / 0.1 * tuning[SHORTFALL]
    tuning[MEAN_LOG_STEP] += count**-0.75 * (tuning[LOG_STEP] - tuning[MEAN_LOG_STEP])


@in_place
def iterate(
    posterior: Posterior,
    position: Floats,
    centre: Floats,
    scale: Floats,
    tuning: Floats,
    surrogate: Floats,
    first_iteration: int,
    target_accept: float,
    rng: np.random.Generator,
    stop: Flag,
    draws: Floats,
    reports: Floats,
) -> None:
    """Fill `draws` and `reports`. The step size adapts unless `target_accept` is 0.

    A weight that is switched off is drawn as −∞, whose exponential is 0.
    """
    is_coasting = tuning[PROPOSALS] == COASTING
    density = 0.0 if is_coasting else log_posterior(posterior, position, position[:0])
    for k in range(len(draws)):
        if stop[0]:
            return
        report, step = reports[k], math.exp(tuning[LOG_STEP])
        report[NUTS_ACCEPTANCE] = report[INDEPENDENCE_ACCEPTANCE] = report[KINETIC_ENERGY] = np.nan
        report[LEAPFROGS], report[DIVERGED], report[STEP_SIZE] = 0.0, 0.0, step
        if not is_coasting and (first_iteration + k) % int(tuning[NUTS_EVERY]) == 0:
            density, report[KINETIC_ENERGY], acceptance, leapfrogs, diverged = nuts_step(
                posterior, position, scale, step, rng, stop
            )
            report[NUTS_ACCEPTANCE], report[LEAPFROGS] = acceptance, leapfrogs
            report[DIVERGED] = diverged
            if target_accept > 0.0:
                _adapt_step(tuning, target_accept - acceptance)
        elif surrogate.size:  # NUTS is then too rare for its last momentum to stand in
            report[KINETIC_ENERGY] = 0.5 * _chi_square(position.size, rng)
        for _ in range(1 if is_coasting else int(tuning[PROPOSALS])):
            density, report[INDEPENDENCE_ACCEPTANCE] = independence_step(
                posterior, position, density, centre, scale, surrogate, is_coasting, rng
            )
        for state in posterior.switches.states:
            state[IS_ON] = 1.0 - state[IS_ON]
            reached = log_posterior(posterior, position, position[:0])
            # Barker's rule: Metropolis would flip an undecided switch every time.
            if draw_uniform(rng) * (1.0 + math.exp(density - reached)) < 1.0:
                density = reached
            else:
                state[IS_ON] = 1.0 - state[IS_ON]
        report[LOG_DENSITY] = density
        for i in range(position.size):
            draws[k, i] = -np.inf if is_off(posterior.switches, i) else position[i]
