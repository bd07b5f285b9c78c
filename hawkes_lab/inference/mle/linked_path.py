"""One target's L1 path under a link, where weights have either sign.

Each source's fitted kernel is scaled by a factor that is 0 or more and is penalised (the garrote of
Breiman 1995). For a kernel of one weight that is the adaptive lasso, with the sign held.
"""

import numpy as np

from hawkes_lab.core.compilation import Bools, Floats
from hawkes_lab.inference.mle.newton import Directions, Newton

_ALONG, _REFITTED = 0.05, 0.01  # log-likelihood left on the table


def walk(
    newton: Newton,
    later: Newton | None,
    best: Floats,
    free: Bools,
    edges: Floats,
    penalties: Floats,
) -> list[tuple[Bools, float, float]]:
    """From the least penalty up: the sources kept, and the refit's score on both parts.

    `edges` is (source, weight): which weights make up each source's kernel.
    """
    kernels, held = (edges * free * best).T, edges @ (~free * best != 0) > 0
    movable = kernels.any(axis=0)
    here = refit = newton.at(best)
    factors, steps = np.ones(movable.sum()), []
    refits: dict[bytes, tuple[Bools, float, float]] = {}
    for penalty in penalties:
        rates, room, _ = newton.freely(here.weights, free & newton.is_rate)
        columns = np.hstack([np.eye(best.size)[:, rates], kernels[:, movable]])
        costs = np.append(np.zeros(room.size), np.full(factors.size, penalty))
        ways = Directions(columns, np.append(room, factors), costs)
        here, left = newton.along(here, ways, _ALONG)
        factors, kept = left[room.size :], held.copy()
        kept[movable] |= factors > 0
        if (key := kept.tobytes()) not in refits:
            inside = newton.is_rate | (kept @ edges > 0)
            near = np.where(inside, refit.weights, 0.0)
            start = here if not (value := newton.value(near, True)) > here.value else None
            start = start or newton.at(near, value)
            start = start._replace(weights=np.where(inside, start.weights, 0.0))
            refit = newton.top(start, free & inside, _REFITTED)
            ahead = np.nan if later is None else later.likelihood(refit.weights)
            refits[key] = kept, refit.value + newton.ridge(refit.weights), ahead
        steps.append(refits[key])
    return steps
