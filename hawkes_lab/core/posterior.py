"""The log posterior of one block of parameters, in the coordinates that samplers use."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from hawkes_lab.core.compilation import Floats, Ints, compiled, helper
from hawkes_lab.core.coordinates import Coordinates, constrain, pull_back
from hawkes_lab.core.exponential_likelihood import ExponentialData, log_likelihood
from hawkes_lab.core.vector_math import copy_into, fill

GAMMA, LOG_NORMAL, NORMAL, FLAT = range(4)

# The compiled likelihood for each way of arranging events. numba picks by the data's type.
_LIKELIHOODS = {ExponentialData: log_likelihood}


class Posterior(NamedTuple):
    data: Any  # a key of _LIKELIHOODS
    fixed: Floats  # (targets, slots): the value of each slot that is not free
    filled_by: Ints  # (targets, slots): which free parameter fills each slot, or −1
    families: Ints  # (free,): the prior's family
    arguments: Floats  # (free, 2)
    coordinates: Coordinates


def _target_log_likelihood(data: Any, target: int, values: Floats, gradient: Floats) -> float:
    return _LIKELIHOODS[type(data)](data, target, values, gradient)


@overload(_target_log_likelihood, strict=False, inline="always")
def _by_type_of_data(data: Any, target: Any, values: Any, gradient: Any) -> Any:
    likelihood = _LIKELIHOODS[data.instance_class]
    return lambda data, target, values, gradient: likelihood(data, target, values, gradient)


@helper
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
    free, slots = np.empty((2, position.size)), np.empty((2, posterior.fixed.shape[1]))
    values, by_value = free[0], free[1]
    total = constrain(posterior.coordinates, position, values)
    for i in range(position.size):
        first, second = posterior.arguments[i, 0], posterior.arguments[i, 1]
        density, by_value[i] = log_prior(posterior.families[i], first, second, values[i])
        total += density
    if not abs(total) < np.inf:
        fill(gradient, 0.0)
        return -np.inf

    row, row_gradient = slots[0], slots[1, : slots.shape[1] if gradient.size else 0]
    for target in range(len(posterior.fixed)):
        index = posterior.filled_by[target]
        copy_into(row, posterior.fixed[target])
        for slot in range(row.size):
            if index[slot] >= 0:
                row[slot] = values[index[slot]]
        total += _target_log_likelihood(posterior.data, target, row, row_gradient)
        for slot in range(row_gradient.size):
            if index[slot] >= 0:
                by_value[index[slot]] += row_gradient[slot]
    if gradient.size:
        pull_back(posterior.coordinates, position, values, by_value, gradient)
    return total if abs(total) < np.inf else -np.inf
