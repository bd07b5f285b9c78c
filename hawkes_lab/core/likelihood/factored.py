"""Any likelihood under a product of baselines, through one that has a rate for each cell.

A target's values are its level, the roughness if it drifts, each factor's, the kernel's and the
marks', and last the logarithm of the drift in each step.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, helper, in_place
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.mcmc.log_density import log_density
from hawkes_lab.core.numerics.special import vector_exp
from hawkes_lab.core.numerics.vector_math import add_scaled, copy_into, dot, fill
from hawkes_lab.core.records import record


@record
class FactoredData(NamedTuple):
    inner: Any  # a `LogDensity` whose values are the cells' rates, and then the rest
    places: Ints  # (1 + factors, cells): each cell's step, and its cell in each factor
    starts: Ints  # (factors + 2,): where each of those begins in one table of multipliers
    slots: Ints  # (factors + 1,): where each factor's values begin, and then the kernel's
    has_covariates: Ints  # (factors,): or else its values are steps, relative to their mean
    covariates: Floats  # (multipliers less the steps, the most covariates)


@helper
def _fill_multipliers(data: FactoredData, values: Floats, multipliers: Floats) -> None:
    steps = data.starts[1]
    logs = values[values.size - steps :]
    for k in range(steps):
        multipliers[k] = vector_exp(logs[k])
    for factor in range(data.has_covariates.size):
        own, first, mean = (
            values[data.slots[factor] : data.slots[factor + 1]],
            data.starts[factor + 1],
            0.0,
        )
        for value in own:
            mean += value / own.size
        for k in range(first, data.starts[factor + 2]):
            if data.has_covariates[factor]:
                multipliers[k] = math.exp(dot(own, data.covariates[k - steps]))
            else:
                multipliers[k] = own[k - first] / mean if mean > 0.0 else 0.0


@helper
def _pull_back(data: FactoredData, values: Floats, by_log: Floats, gradient: Floats) -> None:
    """From the derivatives in each multiplier's logarithm."""
    steps, total = data.starts[1], 0.0
    for k in range(steps):
        gradient[gradient.size - steps + k] = by_log[k]
        total += by_log[k]
    gradient[0] = total / values[0] if values[0] > 0.0 else 0.0
    for factor in range(data.has_covariates.size):
        low, high, first = data.slots[factor], data.slots[factor + 1], data.starts[factor + 1]
        own, slopes, summed = values[low:high], gradient[low:high], 0.0
        for value in own:
            summed += value
        for k in range(first, data.starts[factor + 2]):
            if data.has_covariates[factor]:
                add_scaled(slopes, by_log[k], data.covariates[k - steps])
            elif own[k - first] > 0.0:
                slopes[k - first] = by_log[k] / own[k - first] - total / summed


@in_place
def log_likelihood(data: FactoredData, target: int, values: Floats, gradient: Floats) -> float:
    cells, first = data.places.shape[1], data.slots[data.slots.size - 1]
    rest = values.size - data.starts[1] - first
    inner, tables = scratch((2, cells + rest)), scratch((2, data.starts[data.starts.size - 1]))
    rates, by_rate, multipliers, by_log = inner[0, :cells], inner[1], tables[0], tables[1]
    _fill_multipliers(data, values, multipliers)
    fill(rates, values[0])
    for places in data.places:
        for cell in range(cells):
            rates[cell] *= multipliers[np.uint64(places[cell])]
    copy_into(inner[0, cells:], values[first:])
    total = log_density(
        data.inner, target, inner[0], by_rate[: by_rate.size if gradient.size else 0]
    )
    if gradient.size:
        fill(gradient, 0.0)
        fill(by_log, 0.0)
        for places in data.places:
            for cell in range(cells):
                by_log[np.uint64(places[cell])] += by_rate[cell] * rates[cell]
        copy_into(gradient[first : first + rest], by_rate[cells:])
        _pull_back(data, values, by_log, gradient)
    return total
