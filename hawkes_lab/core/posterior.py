"""The log posterior of one block of parameters, on the unconstrained scale that samplers use.

A parameter on (low, ∞) is low + exp(x), and one on (low, high) is a logistic function of x.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from hawkes_lab.core.compilation import Floats, Ints, compiled
from hawkes_lab.core.exponential_likelihood import ExponentialData, log_likelihood
from hawkes_lab.core.vector_math import copy_into, fill

GAMMA, LOG_NORMAL, NORMAL, FLAT = range(4)

# The compiled likelihood for each way of arranging events. numba picks by the data's type.
_LIKELIHOODS = {ExponentialData: log_likelihood}


class Posterior(NamedTuple):
    data: Any  # a key of _LIKELIHOODS
    fixed: Floats  # (targets, slots): the value of each slot that is not free
    index: Ints  # (targets, slots): which free parameter fills each slot, or −1
    families: Ints  # (free,): the prior's family
    priors: Floats  # (free, 4): its two arguments, then low and high


def _target_log_likelihood(data: Any, target: int, values: Floats, gradient: Floats) -> float:
    return _LIKELIHOODS[type(data)](data, target, values, gradient)


@overload(_target_log_likelihood, strict=False)
def _by_type_of_data(data: Any, target: Any, values: Any, gradient: Any) -> Any:
    likelihood = _LIKELIHOODS[data.instance_class]
    return lambda data, target, values, gradient: likelihood(data, target, values, gradient)


@compiled
def log_prior(family: int, first: float, second: float, value: float) -> tuple[float, float]:
    """Return the log density, up to a constant, and its derivative."""
    if family == GAMMA:
        return (first - 1.0) * np.log(value) - second * value, (first - 1.0) / value - second
    if family == LOG_NORMAL:
        z = (np.log(value) - first) / second
        return -0.5 * z * z - np.log(value), -(z / second + 1.0) / value
    if family == NORMAL:
        z = (value - first) / second
        return -0.5 * z * z, -z / second
    return 0.0, 0.0


@compiled
def log_posterior(posterior: Posterior, position: Floats, gradient: Floats) -> float:
    """Return the log density, or −∞ where it overflows. Fill `gradient`, unless it is empty."""
    free, slots = np.empty((4, position.size)), np.empty((2, posterior.fixed.shape[1]))
    values, stretch, by_value, by_position = free[0], free[1], free[2], free[3]
    total = 0.0
    for i in range(position.size):
        prior, x = posterior.priors[i], position[i]
        low, high = prior[2], prior[3]
        if high == np.inf:
            stretch[i], by_position[i] = math.exp(x), 1.0
            values[i] = low + stretch[i]
        else:
            below, above = 1.0 / (1.0 + math.exp(-x)), 1.0 / (1.0 + math.exp(x))
            stretch[i], by_position[i] = (high - low) * below * above, above - below
            values[i] = low + (high - low) * below
        density, by_value[i] = log_prior(posterior.families[i], prior[0], prior[1], values[i])
        total += density + np.log(stretch[i])
    if not abs(total) < np.inf:
        fill(gradient, 0.0)
        return -np.inf

    row, row_gradient = slots[0], slots[1, : slots.shape[1] if gradient.size else 0]
    for target in range(len(posterior.fixed)):
        index = posterior.index[target]
        copy_into(row, posterior.fixed[target])
        for slot in range(row.size):
            if index[slot] >= 0:
                row[slot] = values[index[slot]]
        total += _target_log_likelihood(posterior.data, target, row, row_gradient)
        for slot in range(row_gradient.size):
            if index[slot] >= 0:
                by_value[index[slot]] += row_gradient[slot]
    for i in range(gradient.size):
        gradient[i] = by_value[i] * stretch[i] + by_position[i]
    return total if abs(total) < np.inf else -np.inf
