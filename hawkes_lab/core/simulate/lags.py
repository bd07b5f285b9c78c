"""A kernel's mass up to a lag, and the inverse, from which children are drawn in time order."""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, compiled, helper
from hawkes_lab.core.simulate.paths import count_not_above

EXPONENTIAL_LAGS, POWER_LAGS, TABLED_LAGS = range(3)


class Lags(NamedTuple):
    """A *cell* is one component of one target's kernel."""

    family: int
    strengths: Floats  # (source, cell): what the masses below are multiplied by
    first: Floats  # (source, cell, ·): the decay, the scale, or the table's lags
    second: Floats  # the exponent, or the table's masses
    targets: Ints  # (cell,)


@helper
def _interpolate(x: float, knots: Floats, values: Floats) -> float:
    left = count_not_above(knots, x) - 1
    if left + 1 == knots.size:
        return values[left]
    share = (x - knots[left]) / (knots[left + 1] - knots[left])
    return values[left] + share * (values[left + 1] - values[left])


@helper
def mass_until(lags: Lags, source: int, cell: int, lag: float) -> float:
    first, second = lags.first[source, cell], lags.second[source, cell]
    if lags.family == EXPONENTIAL_LAGS:
        return -math.expm1(-first[0] * lag)
    if lags.family == TABLED_LAGS:
        return _interpolate(lag, first, second)
    log, rest = math.log1p(lag / first[0]), 1.0 - second[0]
    return math.expm1(rest * log) / rest if rest else log


@helper
def lag_of(lags: Lags, source: int, cell: int, mass: float) -> float:
    """It is ∞ beyond the kernel's whole mass."""
    first, second = lags.first[source, cell], lags.second[source, cell]
    if lags.family == EXPONENTIAL_LAGS:
        return -math.log1p(-mass) / first[0] if mass < 1.0 else np.inf
    if lags.family == TABLED_LAGS:
        return _interpolate(mass, second, first) if mass < second[second.size - 1] else np.inf
    rest = 1.0 - second[0]
    if not rest * mass > -1.0:
        return np.inf
    return first[0] * math.expm1(math.log1p(rest * mass) / rest if rest else mass)


@compiled
def masses_until(lags: Lags, sources: Ints, ages: Floats) -> Floats:
    """Of shape (event, cell)."""
    masses = np.empty((ages.size, lags.targets.size))
    for k in range(ages.size):
        for cell in range(lags.targets.size):
            masses[k, cell] = mass_until(lags, sources[k], cell, ages[k])
    return masses


@compiled
def lags_of(lags: Lags, sources: Ints, cells: Ints, masses: Floats) -> Floats:
    result = np.empty(masses.size)
    for k in range(masses.size):
        result[k] = lag_of(lags, sources[k], cells[k], masses[k])
    return result
