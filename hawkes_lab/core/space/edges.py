"""The share of an event's children that fall inside a polygon.

It is ∮ F(R²) dθ / 2π along the outline, where F is the spread's chance of a distance under R. That
is linear in F, so each event gets a rule once: weights on a fixed grid in log R², between whose
nodes F is a quintic. Any spread then costs some thirty terms, however many sides there are.
"""

import math

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, helper, in_place
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.numerics.special import vector_exp, vector_log
from hawkes_lab.core.numerics.vector_math import dot

_STEP, NODES = 0.2, 1_600
SQUARES = np.exp(_STEP * (np.arange(NODES) - NODES // 2))
_PANEL = 0.12  # along a side, in asinh(length / distance): two Gauss nodes then err by about 1e-6
_PADDING = 8  # a rule's length is a multiple of this, which keeps its loop in vector registers


@helper
def _add_side(x: float, y: float, to_x: float, to_y: float, rule: Floats) -> tuple[int, int]:
    """Add a side whose ends are given from the event. Return the range of nodes that it reaches."""
    length = math.hypot(to_x - x, to_y - y)
    height = (x * to_y - y * to_x) / length
    low, high = NODES, 0
    if not abs(height) > 1e-12 * length:  # seen end on
        return low, high
    along = (x * (to_x - x) + y * (to_y - y)) / length
    first, last = math.asinh(along / abs(height)), math.asinh((along + length) / abs(height))
    count = 2 * (int((last - first) / _PANEL) + 1)
    width = (last - first) / count
    for k in range(count):
        grown = vector_exp(first + width * (k + (0.42264973081037427, 0.5773502691896257)[k % 2]))
        stretch = 0.5 * (grown + 1.0 / grown)
        place = vector_log((height * stretch) ** 2) / _STEP + NODES // 2
        place = min(max(place, 2.0), NODES - 4.0 - _PADDING)
        node, angle = int(place), math.copysign(width / (2 * math.pi * stretch), height)
        t = place - node
        outer, middle, inner = (t + 2) * (t - 3), (t + 1) * (t - 2), t * (t - 1)
        rule[node - 2] -= angle * (t - 3) * middle * inner / 120
        rule[node - 1] += angle * outer * (t - 2) * inner / 24
        rule[node] -= angle * outer * middle * (t - 1) / 12
        rule[node + 1] += angle * outer * middle * t / 12
        rule[node + 2] -= angle * outer * (t + 1) * inner / 24
        rule[node + 3] += angle * (t + 2) * middle * inner / 120
        low, high = min(low, node - 2), max(high, node + 4)
    return low, high


@in_place
def fill_rules(
    frames: Floats, corners: Floats, ends: Ints, radius: float, spans: Ints, weights: Floats
) -> int:
    """Fill `weights` with the rules of as many events as fit, and return how many that is.

    `frames` holds each event's point, and its unit vectors east and north. `corners` are points of
    closed rings, which stop at `ends`. `spans` gets each rule's first node and length.
    """
    rule, filled = zeros(NODES), 0
    for event in range(len(frames)):
        if filled + NODES > weights.size:
            return event
        frame, low, high, ring, last_x, last_y = frames[event], NODES, 0, 0, np.nan, np.nan
        for k in range(len(corners)):
            x = y = up = 0.0
            for axis in range(3):
                step = corners[k, axis] - frame[0, axis]
                x, y = x + step * frame[1, axis], y + step * frame[2, axis]
                up += corners[k, axis] * frame[0, axis] / radius
            if radius < np.inf and (x or y):  # on a map that keeps distances from the event
                across = math.sqrt(x * x + y * y)
                stretch = radius * math.atan2(across, up) / across
                x, y = stretch * x, stretch * y
            least, most = _add_side(last_x, last_y, x, y, rule)
            low, high, last_x, last_y = min(low, least), max(high, most), x, y
            if k + 1 == ends[ring]:
                ring, last_x = ring + 1, np.nan
        count = max((high - low + _PADDING - 1) // _PADDING * _PADDING, 0)
        spans[event, 0], spans[event, 1] = low, count
        for k in range(count):
            weights[filled + k], rule[low + k] = rule[low + k], 0.0
        filled += count
    return len(frames)


@in_place
def escapes(
    squares: Floats, spans: Ints, weights: Floats, log_scales: Floats, power: float, out: Floats
) -> None:
    """Set each event's ∮ (1 − F) dθ / 2π, and its derivatives in the log scale and the power."""
    beyond, by_scale, by_power, first = scratch(NODES), scratch(NODES), zeros(NODES), 0
    for event in range(log_scales.size):
        own, rule = squares[spans[event, 0] :], weights[first : first + spans[event, 1]]
        inverse, first = vector_exp(-log_scales[event]), first + rule.size
        if power == np.inf:
            for k in range(rule.size):
                beyond[k] = vector_exp(-own[k] * inverse)
                by_scale[k] = beyond[k] * own[k] * inverse
        else:
            for k in range(rule.size):
                by_power[k] = vector_log(1.0 + own[k] * inverse)
            for k in range(rule.size):
                beyond[k] = vector_exp((1.0 - power) * by_power[k])
                by_scale[k] = beyond[k] * (power - 1.0) * own[k] / (own[k] + 1.0 / inverse)
                by_power[k] *= -beyond[k]
        out[0, event], out[1, event] = dot(rule, beyond), dot(rule, by_scale)
        out[2, event] = dot(rule, by_power)
