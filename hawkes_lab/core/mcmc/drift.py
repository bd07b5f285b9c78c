"""The log density of a block and its drifts, in coordinates that have no funnel.

A drift is `x = T⁻¹ · pulls + L⁻ᵀ · z / √pivots`, where T is the prior's precision at the present
roughness plus a pilot fit's `precisions`. Were the likelihood Gaussian, the innovations z would be
standard normal at any roughness, near 0 or not. The mean of exp(x) belongs to the level, so it is
divided out, and its logarithm has a normal prior of its own.

The values are each target's slots in turn, and then each drift's innovations.
"""

import math
from typing import Any, NamedTuple

from hawkes_lab.core.compilation import Floats, apart, in_place
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.mcmc.log_density import log_density
from hawkes_lab.core.numerics.random_walk import backward, factorise, forward, pull
from hawkes_lab.core.numerics.special import vector_exp
from hawkes_lab.core.numerics.vector_math import add_scaled, copy_into, dot
from hawkes_lab.core.records import record

ROUGHNESS_SLOT = 1
_NUDGE = 1e-7


@record
class Walks(NamedTuple):
    rows: Floats  # (drifts, steps, 3): the priors of `random_walk`
    shares: Floats  # (steps,): of the windows' time
    precisions: Floats  # (drifts, steps)
    pulls: Floats  # (drifts, steps)
    smoothest: float


@record
class DriftData(NamedTuple):
    likelihood: Any  # a `LogDensity` of a target's slots and then its drift
    walks: Walks
    targets: int
    slots: int


@apart
def _course(walks: Walks, drift: int, scale: float, z: Floats, x: Floats, factors: Floats) -> float:
    """Set x for a prior of that `scale`, and return the log Jacobian."""
    determinant = factorise(walks.rows[drift], scale, walks.precisions[drift], factors)
    copy_into(x, walks.pulls[drift])
    forward(factors, x)
    for k in range(x.size):
        x[k] = (x[k] + z[k] * math.sqrt(factors[k, 0])) / factors[k, 0]
    backward(factors, x)
    return -0.5 * determinant


@in_place
def to_courses(walks: Walks, drift: int, roughness: Floats, rows: Floats) -> None:
    """Turn each row of innovations into the drift's course."""
    x, factors = scratch(rows.shape[1]), scratch((rows.shape[1], 3))
    for draw in range(len(rows)):
        _course(walks, drift, max(roughness[draw], walks.smoothest) ** -2.0, rows[draw], x, factors)
        copy_into(rows[draw], x)


@apart
def log_density_with_drift(data: DriftData, _: int, values: Floats, gradient: Floats) -> float:
    walks, slots, steps = data.walks, data.slots, data.walks.shares.size
    work, own, factors = scratch((4, steps)), scratch((2, slots + steps)), scratch((2, steps, 3))
    x, by_x, weights, nudged = work[0], work[1], work[2], work[3]
    members, total, logs = data.targets // len(walks.pulls), 0.0, own[0, slots:]
    for drift in range(len(walks.pulls)):
        place, first = (
            drift * members * slots + ROUGHNESS_SLOT,
            data.targets * slots + drift * steps,
        )
        roughness, z = max(values[place], walks.smoothest), values[first : first + steps]
        scale, penalty, level, firmness = roughness**-2.0, 0.0, 0.0, 0.0
        if steps > 1:
            jacobian = _course(walks, drift, scale, z, x, factors[0])
            for k in range(steps):
                weights[k] = walks.shares[k] * vector_exp(x[k])
            for k in range(steps):
                level, firmness = level + weights[k], firmness + walks.precisions[drift, k]
            penalty = -pull(walks.rows[drift], -scale, x, by_x)
            shift = math.log(level)
            total += (
                jacobian - (steps - 1) * math.log(roughness) - 0.5 * (penalty + firmness * shift**2)
            )
            for k in range(steps):
                logs[k] = x[k] - shift
        else:
            jacobian, shift, logs[0] = 0.0, 0.0, 0.0
        by_shift = firmness * shift
        for target in range(drift * members, (drift + 1) * members):
            copy_into(own[0, :slots], values[target * slots :])
            slopes = own[1, : slots + steps if gradient.size else 0]
            total += log_density(data.likelihood, target, own[0], slopes)
            if gradient.size:
                copy_into(gradient[target * slots : (target + 1) * slots], slopes)
                for k in range(steps):
                    by_x[k] += slopes[slots + k]
                    by_shift += slopes[slots + k]
        if gradient.size and steps > 1:
            add_scaled(by_x, -by_shift / level, weights)
            wider = _course(walks, drift, scale * (1.0 - 2.0 * _NUDGE), z, nudged, factors[1])
            add_scaled(nudged, -1.0, x)
            by_log = (wider - jacobian + dot(nudged, by_x)) / _NUDGE + penalty - (steps - 1)
            gradient[place] = by_log / roughness if roughness > walks.smoothest else 0.0
            forward(factors[0], by_x)
            for k in range(steps):
                gradient[first + k] = by_x[k] / math.sqrt(factors[0, k, 0])
    return total
