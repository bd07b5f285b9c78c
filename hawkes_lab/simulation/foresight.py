"""Recognising a runaway long before it reaches `max_events`.

An explosion's last millions of events are its slowest to draw, and would only be thrown away.
"""

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.simulation.recipe import Recipe

_STEPS = 400
_RECENT_EVENTS = 300_000
_DEVIATIONS = 8.0  # a Poisson count is this far under its mean with a chance under 1e-14


def is_sure_to_run_away(recipe: Recipe, times: Floats, types: Ints, now: float) -> bool:
    """Whether a path with these events up to `now` passes `max_events` even at its unluckiest.

    The rest of the window is cut into steps. Each step's births are Poisson; they are put far
    under their mean, and start to breed only when the step ends. Immigrants are left out.
    """
    jumps, decays = recipe.terms
    branching, total = jumps / decays, float(times.size)
    ages, types = now - times[-_RECENT_EVENTS:], types[-_RECENT_EVENTS:]
    owed = np.zeros_like(jumps)  # the expected children yet to be born
    for source in np.unique(types):
        own = ages[types == source]
        for target, term in np.argwhere(jumps[:, source]):
            cell = target, source, term
            owed[cell] = branching[cell] * np.exp(-decays[cell] * own).sum()
    due = -np.expm1(-decays * (recipe.extent.end - now) / _STEPS)
    for _ in range(_STEPS):
        means = (owed * due).sum(axis=(1, 2))
        births = np.maximum(means - _DEVIATIONS * np.sqrt(means), 0.0)
        total += births.sum()
        if total > recipe.extent.most:
            return True
        owed = owed * (1.0 - due) + branching * births[:, None]
    return False
