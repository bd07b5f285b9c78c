"""The next event by inversion (Ozaki 1979): solve compensator = a unit exponential draw."""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats, helper
from hawkes_lab.core.numerics.draws import draw_exponential
from hawkes_lab.core.simulate.decaying import deficit_at, draw_type, summed_intensities
from hawkes_lab.core.simulate.paths import Immigration, mass_until, summed_rate

_NEVER = 1e300


@helper
def _compensator(
    immigration: Immigration, levels: Floats, decays: Floats, now: float, wait: float
) -> tuple[float, float]:
    """The total intensity's integral over `wait`, and its value at the end of it."""
    rate = summed_rate(immigration, now + wait, len(levels) - 1)
    mass = rate * wait
    if immigration.knots.size > 1:
        mass = mass_until(immigration, now + wait) - mass_until(immigration, now)
    for target in range(len(levels)):
        for term in range(levels.shape[1] + 1):
            if term < levels.shape[1]:
                level, decay = levels[target, term], decays[target, term]
            else:
                level = -deficit_at(immigration, target, now)
                decay = immigration.deficit_decays[target]
            if level != 0.0:
                lost = -level * math.expm1(-decay * wait)
                mass, rate = mass + lost / decay, rate + (level - lost)
    return mass, rate


@helper
def by_inversion(
    immigration: Immigration,
    levels: Floats,
    decays: Floats,
    now: float,
    end: float,
    rng: np.random.Generator,
    summed: Floats,
) -> tuple[float, int]:
    """Newton's method, falling back on bisection whenever it leaves the bracket."""
    wanted, horizon = draw_exponential(rng), min(end - now, _NEVER)
    low, high, wait = 0.0, np.inf, 0.0
    for _ in range(3000):
        mass, rate = _compensator(immigration, levels, decays, now, wait)
        if abs(mass - wanted) <= 1e-12 * wanted or high - low <= 1e-14 * (now + wait):
            break
        if mass > wanted:
            high = wait
        elif wait == horizon:
            return np.inf, 0
        else:
            low = wait
        wait = wait + (wanted - mass) / rate if rate > 0.0 else np.inf
        if high == np.inf:
            wait = min(wait, horizon)
        elif not low < wait < high:
            wait = 0.5 * (low + high)
    summed_intensities(immigration, levels, decays, now, now + wait, summed)
    return now + wait, draw_type(summed, rng)
