"""One chain's iterations: NUTS, mixed with independence moves where they are accepted.

With many events the posterior is nearly Gaussian, and a Student-t proposal gives an almost
independent draw for one evaluation without a gradient. Otherwise NUTS carries the chain.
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

# Columns of what an iteration reports. A move that did not run leaves NaN in its own.
LOG_DENSITY, NUTS_ACCEPTANCE, INDEPENDENCE_ACCEPTANCE, LEAPFROGS, DIVERGED, STEP_SIZE = range(6)
KINETIC_ENERGY, REPORT_SIZE = 6, 7  # older files lack this column


@helper
def independence_step(
    posterior: Posterior,
    position: Floats,
    density: float,
    centre: Floats,
    scale: Floats,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Propose from a Student-t about `centre`. Return the log density and the acceptance."""
    size = position.size
    freedom = 2 * (size + 3)  # heavier tails would waste proposals as the dimension grows
    work = scratch((3, size))
    here, there, proposal = work[0], work[1], work[2]
    chi_square = 0.0
    for _ in range(freedom):
        chi_square += draw_normal(rng) ** 2
    for i in range(size):
        here[i] = (position[i] - centre[i] - dot(scale[i, :i], here)) / scale[i, i]
        there[i] = draw_normal(rng) * math.sqrt(freedom / chi_square)
        proposal[i] = centre[i] + dot(scale[i, : i + 1], there)
    reached = log_posterior(posterior, proposal, here[:0])
    spread = (freedom + dot(there, there)) / (freedom + dot(here, here))
    acceptance = math.exp(min(reached - density + 0.5 * (freedom + size) * math.log(spread), 0.0))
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
    density = log_posterior(posterior, position, position[:0])
    for k in range(len(draws)):
        if stop[0]:
            return
        report, step = reports[k], math.exp(tuning[LOG_STEP])
        report[NUTS_ACCEPTANCE] = report[INDEPENDENCE_ACCEPTANCE] = report[KINETIC_ENERGY] = np.nan
        report[LEAPFROGS], report[DIVERGED], report[STEP_SIZE] = 0.0, 0.0, step
        if (first_iteration + k) % int(tuning[NUTS_EVERY]) == 0:
            density, report[KINETIC_ENERGY], acceptance, leapfrogs, diverged = nuts_step(
                posterior, position, scale, step, rng, stop
            )
            report[NUTS_ACCEPTANCE], report[LEAPFROGS] = acceptance, leapfrogs
            report[DIVERGED] = diverged
            if target_accept > 0.0:
                _adapt_step(tuning, target_accept - acceptance)
        for _ in range(int(tuning[PROPOSALS])):
            density, report[INDEPENDENCE_ACCEPTANCE] = independence_step(
                posterior, position, density, centre, scale, rng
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
