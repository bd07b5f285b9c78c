"""Drawing one move from its conditional, by adaptive rejection or by slice sampling."""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats, helper
from hawkes_lab.core.mcmc.gibbs.conditionals import log_conditional
from hawkes_lab.core.mcmc.gibbs.moves import begin, shift
from hawkes_lab.core.mcmc.gibbs.state import Chain
from hawkes_lab.core.numerics.draws import draw_exponential, draw_uniform

MOST_POINTS = 40
_PLACES, _HEIGHTS, _EDGES, _SLOPES, _ANCHORS, _MASSES = range(6)


@helper
def by_slice(chain: Chain, move: int, rng: np.random.Generator) -> float:
    """Neal's (2003) shrinkage from an interval of random width. Return how far the move went."""
    begin(chain, move)
    level = log_conditional(chain, move, 0.0) - draw_exponential(rng)
    width = chain.moves.widths[move] * math.exp(3.0 * draw_uniform(rng) - 1.5)
    low = -width * draw_uniform(rng)
    high = low + width
    for _ in range(200):
        t = low + (high - low) * draw_uniform(rng)
        if log_conditional(chain, move, t) > level:
            return t
        low, high = (t, high) if t < 0.0 else (low, t)
    shift(chain, move, 0.0)
    return 0.0


@helper
def _insert(hull: Floats, count: int, place: float, height: float) -> None:
    while count and hull[_PLACES, count - 1] > place:
        hull[_PLACES, count], hull[_HEIGHTS, count] = (
            hull[_PLACES, count - 1],
            hull[_HEIGHTS, count - 1],
        )
        count -= 1
    hull[_PLACES, count], hull[_HEIGHTS, count] = place, height


@helper
def _build_envelope(hull: Floats, count: int, low: float, high: float) -> float:
    """Fill 2 · count pieces, one on each side of each point, and return their mass.

    A concave function lies under every chord's extension. So on one side of a point the bound is
    the chord from its other side, and at the outermost points the nearest chord there is.
    """
    places, heights, total = hull[_PLACES], hull[_HEIGHTS], 0.0
    top = heights[0]
    for k in range(count):
        top = max(top, heights[k])
    hull[_EDGES, 0] = low
    for piece in range(2 * count):
        k, on_right = piece // 2, piece % 2
        edge = places[k]
        if on_right and k == count - 1:
            edge = high
        elif on_right and k == count - 2:
            edge = places[k + 1]
        elif on_right and k:
            edge = 0.5 * (places[k] + places[k + 1])
        chord = min(max(k - on_right, 0), count - 2)
        slope = (heights[chord + 1] - heights[chord]) / (places[chord + 1] - places[chord])
        left = hull[_EDGES, piece]
        peak = edge if slope > 0.0 else left
        anchor = heights[k] + slope * (peak - places[k])
        if edge > left:
            steepness = max(abs(slope), 1e-300)
            total += math.exp(anchor - top) * -math.expm1(-steepness * (edge - left)) / steepness
        hull[_EDGES, piece + 1], hull[_SLOPES, piece] = edge, slope
        hull[_ANCHORS, piece], hull[_MASSES, piece] = anchor, total
    return total


@helper
def _height(chain: Chain, move: int, ratio: float) -> float:
    """The log density of the value itself, at `ratio` times where it began."""
    t = np.log(ratio)
    return log_conditional(chain, move, t) - t


@helper
def by_rejection(chain: Chain, move: int, spread: float, rng: np.random.Generator) -> bool:
    """Adaptive rejection without derivatives (Gilks 1992), for one positive parameter whose
    density is log-concave, with a relative `spread` of about that much.

    Return False, having changed nothing, where rounding defeats it.
    """
    begin(chain, move)
    free, hull = chain.moves.members[chain.moves.member_starts[move]], chain.tally.hull
    low = chain.problem.lows[free] / chain.tally.before[free]
    high = chain.problem.highs[free] / chain.tally.before[free]
    reach = min(1.5 * spread, 0.7)
    count, ratio, fresh = 0, 1.0, True
    while count < MOST_POINTS:
        if count == 1:
            ratio = max(1.0 - reach, 0.5 * (1.0 + low))
        elif count == 2:
            ratio = min(1.0 + reach, 0.5 * (1.0 + high))
        bound = 0.0
        if count >= 3:
            places, heights = hull[_PLACES], hull[_HEIGHTS]
            rising = heights[count - 1] >= heights[count - 2] - 0.1 and high == np.inf
            total = 0.0 if rising else _build_envelope(hull, count, low, high)
            fresh = rising or not total < np.inf
            if rising:
                ratio = places[count - 1] + 2.0 * (places[count - 1] - places[count - 2])
            elif fresh:  # so steep that the envelope overflows: look where it is highest
                piece = 0
                while hull[_MASSES, piece] < np.inf:
                    piece += 1
                ratio = 0.5 * (hull[_EDGES, piece] + hull[_EDGES, piece + 1])
            else:
                piece, wanted = 0, draw_uniform(rng) * total
                while hull[_MASSES, piece] <= wanted and piece < 2 * count - 1:
                    piece += 1
                left, right, slope = (
                    hull[_EDGES, piece],
                    hull[_EDGES, piece + 1],
                    hull[_SLOPES, piece],
                )
                steepness = max(abs(slope), 1e-300)
                drop = -math.log1p(draw_uniform(rng) * math.expm1(-steepness * (right - left)))
                ratio = right - drop / steepness if slope > 0.0 else left + drop / steepness
                bound = hull[_ANCHORS, piece] - drop
        height = _height(chain, move, ratio)
        if not height > -np.inf:
            break
        if not fresh and height > bound - draw_exponential(rng):
            return True
        _insert(hull, count, ratio, height)
        count += 1
    shift(chain, move, 0.0)
    return False
