"""What the simulation loops share: their inputs, their outputs, and immigrants.

Times count from the path's start.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, helper, inlined
from hawkes_lab.core.numerics.draws import draw_exponential, draw_uniform

DONE, FULL, RUNAWAY, STOPPED = range(4)  # FULL: try again with more room


class Immigration(NamedTuple):
    """The baseline as straight pieces between knots, flat after the last."""

    knots: Floats
    rates: Floats  # (knots, types), summed along types, so the last column is the total
    mass: Floats  # the total's integral up to each knot
    deficits: Floats  # how far each type's intensity starts under its baseline
    deficit_decays: Floats
    end: float  # later immigrants are not looked for


class Extent(NamedTuple):
    """A path stops at `end`, or after so many `events`. More than `most` is a runaway."""

    end: float
    events: int
    most: int


class Paths(NamedTuple):
    """Room for a batch of paths, one after another."""

    times: Floats
    types: Ints
    parents: Ints
    starts: Ints  # (paths + 1,)


@inlined
def count_not_above(values: Floats, limit: float) -> int:
    """How many of the ascending values are ≤ limit, found without unpredictable branches."""
    low, size = 0, values.size
    while size > 1:
        half = size >> 1
        low += half if values[low + half - 1] <= limit else 0
        size -= half
    return low + (1 if values[low] <= limit else 0)


@helper
def locate(immigration: Immigration, time: float) -> tuple[int, int, float]:
    """The knots on either side of `time`, and how far it lies from the first to the second."""
    knots = immigration.knots
    left = count_not_above(knots, time) - 1
    if left + 1 == knots.size:
        return left, left, 0.0
    return left, left + 1, (time - knots[left]) / (knots[left + 1] - knots[left])


@helper
def summed_rate(immigration: Immigration, time: float, last_type: int) -> float:
    """The baseline of types 0…last_type together."""
    left, right, share = locate(immigration, time)
    rates = immigration.rates
    return rates[left, last_type] + share * (rates[right, last_type] - rates[left, last_type])


@helper
def mass_until(immigration: Immigration, time: float) -> float:
    left, last = locate(immigration, time)[0], immigration.deficits.size - 1
    mean_rate = 0.5 * (immigration.rates[left, last] + summed_rate(immigration, time, last))
    return immigration.mass[left] + mean_rate * (time - immigration.knots[left])


@helper
def time_of_mass(immigration: Immigration, mass: float) -> float:
    """Invert `mass_until`."""
    knots, last = immigration.knots, immigration.deficits.size - 1
    left = count_not_above(immigration.mass, mass) - 1
    rest, rate, slope = mass - immigration.mass[left], immigration.rates[left, last], 0.0
    if left + 1 < knots.size:
        slope = (immigration.rates[left + 1, last] - rate) / (knots[left + 1] - knots[left])
    return knots[left] + 2.0 * rest / (rate + math.sqrt(max(rate * rate + 2.0 * slope * rest, 0.0)))


@helper
def next_immigrant(
    immigration: Immigration, now: float, rng: np.random.Generator
) -> tuple[float, int]:
    """The time and type of the first immigrant after `now`. The time is ∞ if there is none."""
    last = immigration.deficits.size - 1
    while True:
        time = time_of_mass(immigration, mass_until(immigration, now) + draw_exponential(rng))
        if not time < np.inf or time > immigration.end:
            return np.inf, 0
        now = max(now, time)  # the round trip through the mass may round downwards
        left, right, share = locate(immigration, now)
        # The rates are a mixture of the two knots' rates, so pick a knot and then a type.
        weight, other = (
            share * immigration.rates[right, last],
            (1.0 - share) * immigration.rates[left, last],
        )
        rates = immigration.rates[right if draw_uniform(rng) * (weight + other) < weight else left]
        kind = min(count_not_above(rates, draw_uniform(rng) * rates[last]), last)
        missing = immigration.deficits[kind] * math.exp(-immigration.deficit_decays[kind] * now)
        if draw_uniform(rng) * (rates[kind] - (rates[kind - 1] if kind else 0.0)) >= missing:
            return now, kind
