"""The log posterior of one block of parameters, in the coordinates that samplers use."""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, helper, in_place
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.mcmc.coordinates import Coordinates, constrain, pull_back
from hawkes_lab.core.mcmc.log_density import LogDensity, log_density
from hawkes_lab.core.numerics.vector_math import copy_into, dot, fill
from hawkes_lab.core.records import record

GAMMA, LOG_NORMAL, NORMAL, FLAT = range(4)

# Columns of a switch's state. While it is off, its weight follows this Gamma law in place of its
# prior, and so stays ready to be switched on (Carlin and Chib 1995).
IS_ON, IDLE_SHAPE, IDLE_RATE = range(3)


@record
class Scalings(NamedTuple):
    """A prior is on its parameter times exp(offset + Σ slopes · the partners' values)."""

    offsets: Floats  # (free,)
    starts: Ints  # (free + 1,)
    partners: Ints
    slopes: Floats


@record
class Switches(NamedTuple):
    """Weights that are exactly 0 with some probability."""

    numbers: Ints  # (free,): each parameter's switch, or −1
    log_odds: Floats  # (switches,): of being on, with the constant that `log_prior` leaves out
    states: Floats  # (switches, 3); each chain has its own


@record
class Posterior(NamedTuple):
    likelihood: LogDensity
    fixed: Floats  # (targets, slots): the value of each slot that is not free
    filled_by: Ints  # (targets, slots): which free parameter fills each slot, or −1
    families: Ints  # (free,): the prior's family
    arguments: Floats  # (free, 2)
    coordinates: Coordinates
    scalings: Scalings
    switches: Switches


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


@helper
def is_off(switches: Switches, free: int) -> bool:
    return switches.numbers[free] >= 0 and switches.states[switches.numbers[free], IS_ON] == 0.0


@helper
def log_priors(posterior: Posterior, values: Floats, by_value: Floats) -> float:
    families, arguments = posterior.families, posterior.arguments
    scalings, switches = posterior.scalings, posterior.switches
    starts, partners, slopes, total = scalings.starts, scalings.partners, scalings.slopes, 0.0
    fill(by_value, 0.0)
    for i in range(values.size):
        switch = switches.numbers[i]
        if is_off(switches, i):
            shape, rate = switches.states[switch, IDLE_SHAPE], switches.states[switch, IDLE_RATE]
            density, slope = log_prior(GAMMA, shape, rate, values[i])
            total += density + shape * math.log(rate) - math.lgamma(shape)
            by_value[i] += slope
            continue
        shift = scalings.offsets[i]
        for k in range(starts[i], starts[i + 1]):
            shift += slopes[k] * values[partners[k]]
        factor = math.exp(shift) if shift else 1.0
        density, slope = log_prior(
            families[i], arguments[i, 0], arguments[i, 1], values[i] * factor
        )
        total += density + shift + (switches.log_odds[switch] if switch >= 0 else 0.0)
        by_value[i] += slope * factor
        for k in range(starts[i], starts[i + 1]):
            by_value[partners[k]] += slopes[k] * (slope * values[i] * factor + 1.0)
    return total


@in_place
def log_posterior(posterior: Posterior, position: Floats, gradient: Floats) -> float:
    """Return the log density, or −∞ where it overflows. Fill `gradient`, unless it is empty."""
    free, slots = scratch((2, position.size)), scratch((2, posterior.fixed.shape[1]))
    values, by_value = free[0], free[1]
    total = constrain(posterior.coordinates, position, values)
    total += log_priors(posterior, values, by_value)
    if not abs(total) < np.inf:
        fill(gradient, 0.0)
        return -np.inf

    row, row_gradient = slots[0], slots[1, : slots.shape[1] if gradient.size else 0]
    for target in range(len(posterior.fixed)):
        index = posterior.filled_by[target]
        copy_into(row, posterior.fixed[target])
        for slot in range(row.size):
            if index[slot] >= 0:
                row[slot] = 0.0 if is_off(posterior.switches, index[slot]) else values[index[slot]]
        total += log_density(posterior.likelihood, target, row, row_gradient)
        for slot in range(row_gradient.size):
            if index[slot] >= 0 and not is_off(posterior.switches, index[slot]):
                by_value[index[slot]] += row_gradient[slot]
    if gradient.size:
        pull_back(posterior.coordinates, position, values, by_value, gradient)
    return total if abs(total) + dot(gradient, gradient) < np.inf else -np.inf
