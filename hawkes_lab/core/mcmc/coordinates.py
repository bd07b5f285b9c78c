"""The unconstrained coordinates that samplers move in.

On its own, a parameter on (low, ∞) is low + exp(x), and one on (low, high) is a logistic function
of x. One of either sign is x in units of its prior's width. But a target's
weights trade off against each other along ridges, which logarithms would bend.
So they form a *group*: the last member's x is the log of the number of events that they account
for together, and the others in turn break a logistic share off what is left.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, apart, helper
from hawkes_lab.core.records import record


@record
class Coordinates(NamedTuple):
    lows: Floats
    highs: Floats
    exposures: Floats  # a grouped weight's events for a unit; a signed value's x for one; else 0
    members: Ints  # group after group
    group_starts: Ints


@helper
def logistic(x: float) -> float:
    return 1.0 / (1.0 + math.exp(-x))


@apart
def constrain(coordinates: Coordinates, position: Floats, values: Floats) -> float:
    """Fill in the natural values, and return the log Jacobian up to a constant."""
    lows, highs, exposures = coordinates.lows, coordinates.highs, coordinates.exposures
    members, starts = coordinates.members, coordinates.group_starts
    for group in range(starts.size - 1):
        last = members[starts[group + 1] - 1]
        left = math.exp(position[last])
        for i in members[starts[group] : starts[group + 1] - 1]:
            values[i] = left * logistic(position[i]) / exposures[i]
            left *= logistic(-position[i])
        values[last] = left / exposures[last]
    log_jacobian = 0.0
    for i in range(position.size):
        if lows[i] == -np.inf:
            values[i] = position[i] / exposures[i]
        elif exposures[i] > 0.0:
            log_jacobian += np.log(values[i])
        elif highs[i] == np.inf:
            values[i] = lows[i] + math.exp(position[i])
            log_jacobian += position[i]
        else:
            values[i] = lows[i] + (highs[i] - lows[i]) * logistic(position[i])
            log_jacobian += np.log(logistic(position[i]) * logistic(-position[i]))
    return log_jacobian


@helper
def pull_back(
    coordinates: Coordinates, position: Floats, values: Floats, by_value: Floats, gradient: Floats
) -> None:
    """Turn a gradient in the values into one in the position, the Jacobian's share included."""
    lows, highs, exposures = coordinates.lows, coordinates.highs, coordinates.exposures
    members, starts = coordinates.members, coordinates.group_starts
    for i in range(position.size):
        if lows[i] == -np.inf:
            gradient[i] = by_value[i] / exposures[i]
        elif exposures[i] > 0.0:
            gradient[i] = by_value[i] * values[i] + 1.0
        elif highs[i] == np.inf:
            gradient[i] = by_value[i] * math.exp(position[i]) + 1.0
        else:
            below, above = logistic(position[i]), logistic(-position[i])
            gradient[i] = by_value[i] * (highs[i] - lows[i]) * below * above + above - below
    for group in range(starts.size - 1):
        last = members[starts[group + 1] - 1]
        for place in range(starts[group + 1] - 2, starts[group] - 1, -1):
            i = members[place]
            own, later = gradient[i], gradient[last]
            gradient[i] = own * logistic(-position[i]) - later * logistic(position[i])
            gradient[last] = own + later
