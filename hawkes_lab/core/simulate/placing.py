"""Drawing where an event falls."""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, helper
from hawkes_lab.core.numerics.draws import draw_exponential, draw_uniform

_FARTHEST = 300.0  # log of a squared distance in scales, or a heavy tail would overflow


class Placing(NamedTuple):
    """A *place* is a row of x, y and the size of the event's mark."""

    spreads: Floats  # (target, source, 3): the log scale, gamma and the power
    radius: float  # of the globe, or ∞ for a plane
    sides: Floats  # (side, end, coordinate) of the region that children must fall in; or none
    middle: float  # its longitude
    ancestors: Floats  # the history's places
    immigrants: Floats  # (1 or types, count, 2), drawn beforehand
    used: Ints  # (1,)
    places: Floats


@helper
def place_immigrant(placing: Placing, kind: int, out: Floats) -> bool:
    """Return whether there was a place left."""
    if placing.used[0] == placing.immigrants.shape[1]:
        return False
    drawn = placing.immigrants[min(kind, len(placing.immigrants) - 1), placing.used[0]]
    out[0], out[1], placing.used[0] = drawn[0], drawn[1], placing.used[0] + 1
    return True


@helper
def place_child(
    placing: Placing, kind: int, source: int, parent: Floats, rng: np.random.Generator, out: Floats
) -> bool:
    """Return whether the child is kept."""
    spread, ratio = placing.spreads[kind, source], draw_exponential(rng)
    if spread[2] < np.inf:
        ratio = math.expm1(min(ratio / (spread[2] - 1.0), _FARTHEST))
    distance = math.sqrt(ratio * math.exp(min(spread[0] + spread[1] * parent[2], _FARTHEST)))
    bearing = 2 * math.pi * draw_uniform(rng)
    x, y = parent[0] + distance * math.sin(bearing), parent[1] + distance * math.cos(bearing)
    if placing.radius < np.inf:
        arc, north = distance / placing.radius, parent[1] * (math.pi / 180)
        if arc > math.pi:  # the spread has no density past the antipode
            return False
        ahead, aside = math.sin(arc) * math.cos(bearing), math.sin(arc) * math.sin(bearing)
        up = math.sin(north) * math.cos(arc) + math.cos(north) * ahead
        outward = math.cos(north) * math.cos(arc) - math.sin(north) * ahead
        x = parent[0] + math.atan2(aside, outward) * (180 / math.pi)
        y = math.atan2(up, math.hypot(aside, outward)) * (180 / math.pi)
        x -= 360 * math.floor((x - placing.middle) / 360 + 0.5)
    out[0], out[1], is_inside = x, y, not len(placing.sides)
    for side in placing.sides:
        if (side[0, 1] > y) != (side[1, 1] > y):
            share = (y - side[0, 1]) / (side[1, 1] - side[0, 1])
            is_inside ^= x < side[0, 0] + share * (side[1, 0] - side[0, 0])
    return is_inside
