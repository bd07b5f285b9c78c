"""The No-U-Turn sampler (Hoffman and Gelman 2014), with multinomial draws (Betancourt 2017).

Momenta live in whitened coordinates: position moves by `scale @ momentum`, where `scale` is a
lower-triangular root of the posterior's covariance. A *point* is a (3, size) array of position,
whitened gradient and momentum.
"""

import math

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, helper
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.mcmc.posterior import Posterior, log_posterior
from hawkes_lab.core.numerics.draws import draw_normal, draw_uniform
from hawkes_lab.core.numerics.vector_math import add_scaled, copy_into, dot, fill

MAX_DEPTH = 10
_DIVERGENCE = 1000.0


@helper
def _evaluate(posterior: Posterior, scale: Floats, point: Floats, gradient: Floats) -> float:
    density = log_posterior(posterior, point[0], gradient)
    fill(point[1], 0.0)
    for i in range(gradient.size):
        add_scaled(point[1, : i + 1], gradient[i], scale[i])
    return density


@helper
def _leapfrog(
    posterior: Posterior, scale: Floats, point: Floats, step: float, gradient: Floats
) -> float:
    add_scaled(point[2], 0.5 * step, point[1])
    for i in range(gradient.size):
        point[0, i] += step * dot(scale[i, : i + 1], point[2])
    density = _evaluate(posterior, scale, point, gradient)
    add_scaled(point[2], 0.5 * step, point[1])
    return density


@helper
def _join(earlier: Floats, later: Floats) -> bool:
    """Extend `later` back over the stretch before it, and say whether the whole turns on itself.

    A stretch is its first, last and summed momentum. Besides the whole, each half is tested
    with one step of the other, which catches a turn that falls on the seam.
    """
    turning = False
    for first, last, left, right in (
        (earlier[0], later[1], earlier[2], later[2]),
        (earlier[0], later[0], earlier[2], later[0]),
        (earlier[1], later[1], earlier[1], later[2]),
    ):
        if dot(first, left) + dot(first, right) <= 0 or dot(last, left) + dot(last, right) <= 0:
            turning = True
    copy_into(later[0], earlier[0])
    add_scaled(later[2], 1.0, earlier[2])
    return turning


@helper
def nuts_step(
    posterior: Posterior,
    position: Floats,
    scale: Floats,
    step: float,
    rng: np.random.Generator,
    stop: Flag,
) -> tuple[float, float, float, int, bool]:
    """Move `position` in place. Return its log density and kinetic energy, the acceptance, the
    leapfrogs, and whether they diverged.
    """
    size = position.size
    ends, stretches = scratch((2, 3, size)), scratch((MAX_DEPTH + 2, 3, size))
    work = scratch((3, size))
    gradient, proposal, momentum_sum = work[0], work[1], work[2]
    copy_into(ends[0, 0], position)
    density = _evaluate(posterior, scale, ends[0], gradient)
    for i in range(size):
        ends[0, 2, i] = draw_normal(rng)
    for part in range(3):
        copy_into(ends[1, part], ends[0, part])
    copy_into(momentum_sum, ends[0, 2])
    kinetic = 0.5 * dot(momentum_sum, momentum_sum)
    start_energy = kinetic - density
    log_weight, acceptance, leapfrogs = 0.0, 0.0, 0

    for depth in range(MAX_DEPTH):
        side = 1 if draw_uniform(rng) < 0.5 else 0
        point, so_far = ends[side], stretches[MAX_DEPTH + 1]
        copy_into(so_far[0], ends[1 - side, 2])
        copy_into(so_far[1], point[2])
        copy_into(so_far[2], momentum_sum)
        new_log_weight, proposed, height = -np.inf, (density, kinetic), 0
        for leaf in range(1 << depth):
            reached = _leapfrog(posterior, scale, point, step if side else -step, gradient)
            motion = 0.5 * dot(point[2], point[2])
            error = motion - reached - start_energy
            leapfrogs += 1
            if stop[0] or not error < _DIVERGENCE:
                return density, kinetic, acceptance / leapfrogs, leapfrogs, True
            acceptance += math.exp(-max(error, 0.0))
            new_log_weight = np.logaddexp(new_log_weight, -error)
            if draw_uniform(rng) < math.exp(-error - new_log_weight):
                copy_into(proposal, point[0])
                proposed = reached, motion
            # Finished subtrees wait on a stack, and merge like the carries of a binary counter.
            for part in range(3):
                copy_into(stretches[height, part], point[2])
            carries = leaf
            while carries & 1:
                if _join(stretches[height - 1], stretches[height]):
                    return density, kinetic, acceptance / leapfrogs, leapfrogs, False
                for part in range(3):
                    copy_into(stretches[height - 1, part], stretches[height, part])
                height, carries = height - 1, carries >> 1
            height += 1
        if draw_uniform(rng) < math.exp(new_log_weight - log_weight):
            copy_into(position, proposal)
            density, kinetic = proposed
        log_weight = np.logaddexp(log_weight, new_log_weight)
        if _join(so_far, stretches[0]):
            break
        copy_into(momentum_sum, stretches[0, 2])
    return density, kinetic, acceptance / leapfrogs, leapfrogs, False
