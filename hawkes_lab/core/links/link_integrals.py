"""The integral of the intensity between two events, where x = Σ heights · exp(−decays · u).

With the rectifier it is exact: the zeros of rate + x are isolated and found. With the other links
it is taken by Gauss–Kronrod panels that shrink until their error estimate is met.
"""

import math
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats, apart, helper, in_place, inlined
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.numerics.simd import across, at_least, fma, load, over, plus, spread, store
from hawkes_lab.core.numerics.simd import times as mul
from hawkes_lab.core.numerics.special import vector_exp
from hawkes_lab.core.numerics.vector_math import exp_parts, fade_lanes, short_dot

# RELAXED is the rectifier for a search: under its scale, log λ goes on as a parabola.
NO_LINK, RECTIFIER, SOFTPLUS, EXPONENTIAL, RELAXED = range(5)
AGREEMENT = 1e-5  # between the two rules; the finer one's error is about its square
_NODES = np.array([0.9604912687080203, 0.7745966692414834, 0.4342437493468026])
_KRONROD = (0.1046562260264673, 0.2684880898683334, 0.4013974147759622)
_RULE = 0.5 * np.array(  # nodes, Kronrod's weights and Gauss's, on [0, 1]; the last lane is idle
    [
        [*(1 - _NODES), *(1 + _NODES), 1.0, 1.0],
        [*_KRONROD, *_KRONROD, 0.4509165386584741, 0.0],
        [0.0, 5 / 9, 0.0, 0.0, 5 / 9, 0.0, 8 / 9, 0.0],
    ]
)
_NARROWEST = 1e-13


@helper
def apply_link(link: int, scale: float, rate: float, x: float) -> tuple[float, float]:
    """The intensity at that baseline and excitation, and its derivative in the excitation."""
    if link == EXPONENTIAL:
        value = rate * vector_exp(x)
        return value, value
    x += rate
    if link != SOFTPLUS:
        return max(x, 0.0), (1.0 if x > 0.0 else 0.0)
    small = vector_exp(-abs(x) / scale)
    return max(x, 0.0) + scale * math.log1p(small), (1.0 if x > 0.0 else small) / (1.0 + small)


@helper
def log_link(link: int, scale: float, rate: float, x: float) -> tuple[float, float, float, float]:
    """log λ, its derivatives in the baseline and the excitation, and minus its second there."""
    if link == EXPONENTIAL:
        return np.log(rate) + x, 1.0 / rate, 1.0, 0.0
    if link == RELAXED and rate + x < scale:
        short = 1.0 - (rate + x) / scale
        slope = (1.0 + short) / scale
        return math.log(scale) - short - 0.5 * short * short, slope, slope, scale**-2
    if link == SOFTPLUS and rate + x < -40.0 * scale:
        return math.log(scale) + (rate + x) / scale, 1.0 / scale, 1.0 / scale, 0.0
    value, slope = apply_link(link, scale, rate, x)
    bend = slope * (1.0 - slope) / scale if link == SOFTPLUS else 0.0
    return (
        np.log(value),
        slope / value,
        slope / value,
        max((slope / value) ** 2 - bend / value, 0.0),
    )


@helper
def _parts(heights: Floats, decays: Floats, u: float) -> tuple[float, float, float, float]:
    """The positive and negative terms' sums at `u`, and how fast each shrinks."""
    above = below = falling = rising = 0.0
    for j in range(heights.size):
        term = heights[j] * vector_exp(-decays[j] * u)
        above, below = above + max(term, 0.0), below + max(-term, 0.0)
        falling, rising = falling + max(term, 0.0) * decays[j], rising + max(-term, 0.0) * decays[j]
    return above, below, falling, rising


@helper
def _zero(
    rate: float, heights: Floats, decays: Floats, low: float, high: float, rises: bool
) -> float:
    """By Newton's method, kept inside a bracket on which the sum is monotone."""
    u = low
    for _ in range(100):
        above, below, falling, rising = _parts(heights, decays, u)
        value = rate + above - below
        low, high = (u, high) if (value < 0.0) == rises else (low, u)
        step = value / (falling - rising)
        if abs(step) <= 1e-10 * u or value == 0.0:
            break
        u = u + step if low < u + step < high else 0.5 * (low + high)
    return u


@helper
def _add_stretch(decays: Floats, low: float, high: float, moments: Floats) -> float:
    for j in range(decays.size):
        power, excess = exp_parts(-decays[j] * (high - low))
        entering = vector_exp(-decays[j] * low)
        mass = ((1.0 - power) - power * excess) / decays[j]
        moments[0, j] += entering * mass
        moments[1, j] += entering * (
            low * mass + (mass - (high - low) * (power + power * excess)) / decays[j]
        )
    return high - low


@helper
def _add_corner(heights: Floats, decays: Floats, zero: float, bends: Floats) -> None:
    """The rectifier has all of its curvature where the sum crosses 0."""
    _, _, falling, rising = _parts(heights, decays, zero)
    weight, last = 1.0 / max(abs(falling - rising), 1e-6 * (falling + rising)), heights.size
    bends[last, last] += weight
    for j in range(last):
        own = weight * vector_exp(-decays[j] * zero)
        bends[last, j] += own
        for k in range(j + 1):
            bends[j, k] += own * vector_exp(-decays[k] * zero)


@helper
def _rectified(
    rate: float, heights: Floats, decays: Floats, length: float, moments: Floats, bends: Floats
) -> tuple[float, float]:
    low, width, active, here = 0.0, length, 0.0, _parts(heights, decays, 0.0)
    while low < length:
        high = min(low + width, length)
        there = _parts(heights, decays, high)
        starts_on, ends_on = rate + here[0] > here[1], rate + there[0] > there[1]
        one_sign = rate + there[0] >= here[1] or rate + here[0] <= there[1]
        monotone = there[2] >= here[3] or there[3] >= here[2]
        if not (one_sign or monotone) and width > _NARROWEST * length:
            width *= 0.5
            continue
        if starts_on != ends_on and not one_sign:
            zero = _zero(rate, heights, decays, low, high, ends_on)
            if bends.size:
                _add_corner(heights, decays, zero, bends)
            active += _add_stretch(
                decays, zero if ends_on else low, high if ends_on else zero, moments
            )
        elif starts_on or ends_on:
            active += _add_stretch(decays, low, high, moments)
        low, width, here = high, 2.0 * width, there
    return rate * active + short_dot(heights, moments[0]), active


@inlined
def _softplus(scale: float, drive: Any) -> tuple[Any, Any, Any]:
    """The link and its first two derivatives."""
    above, below = at_least(drive, spread(0.0)), at_least(mul(drive, spread(-1.0)), spread(0.0))
    up, down = fade_lanes(above, 1.0 / scale), fade_lanes(below, 1.0 / scale)
    small, share = mul(up, down), over(spread(1.0), plus(up, down))
    ratio = over(small, plus(small, spread(2.0)))  # log(1 + small) is 2 artanh of this
    square, series = mul(ratio, ratio), spread(0.0)
    for k in range(25, 0, -2):
        series = fma(series, square, spread(2.0 / k))
    slope = mul(down, share)
    bend = mul(slope, mul(mul(up, share), spread(1.0 / scale)))
    return fma(mul(series, ratio), spread(scale), above), slope, bend


@helper
def _by_panels(
    link: int,
    scale: float,
    rate: float,
    heights: Floats,
    decays: Floats,
    length: float,
    quickest: float,
    agreement: float,
    moments: Floats,
    bends: Floats,
    faded: Floats,
) -> tuple[float, float]:
    nodes, kronrod, gauss = load(_RULE[0], 0), load(_RULE[1], 0), load(_RULE[2], 0)
    growth = 2.0 if agreement <= AGREEMENT else 4.0
    low, width, total, by_rate, last = 0.0, growth / quickest, 0.0, 0.0, heights.size
    factor = rate if link == EXPONENTIAL else 1.0
    while low < length:
        width = min(width, length - low)
        u, x = fma(nodes, spread(width), spread(low)), spread(0.0)
        for j in range(last):
            left = fade_lanes(u, decays[j])
            store(faded[j], 0, left)
            x = fma(left, spread(heights[j]), x)
        if link == EXPONENTIAL:
            value = slope = bend = fade_lanes(at_least(mul(x, spread(-1.0)), spread(-600.0)), 1.0)
        else:
            value, slope, bend = _softplus(scale, plus(x, spread(rate)))
        fine = across(mul(value, kronrod))
        error = abs(fine - across(mul(value, gauss)))
        if error > agreement * (fine + 1e-3 * scale) and width > _NARROWEST * length:
            width *= 0.5
            continue
        weights = mul(kronrod, spread(width * factor))
        total += width * factor * fine
        by_rate += width * across(mul(slope, kronrod))
        slope, bend = mul(slope, weights), mul(bend, weights)
        for j in range(last):
            own = mul(slope, load(faded[j], 0))
            moments[0, j] += across(own)
            if not bends.size:
                moments[1, j] += across(mul(own, u))
        if bends.size:
            bends[last, last] += across(bend)
            for j in range(last):
                own = mul(bend, load(faded[j], 0))
                bends[last, j] += across(own)
                for k in range(j + 1):
                    bends[j, k] += across(mul(own, load(faded[k], 0)))
        low = length if width >= length - low else low + width
        width *= growth
    return total, by_rate


@apart
def integrate(
    link: int,
    scale: float,
    rate: float,
    heights: Floats,
    decays: Floats,
    length: float,
    quickest: float,
    agreement: float,
    moments: Floats,
    bends: Floats,
    faded: Floats,
) -> tuple[float, float]:
    """Return ∫ λ and its derivative in the rate. Terms faster than `quickest` are spent.

    With f = exp(−decays · u), and primes for derivatives in x, the two rows of `moments` are set
    to ∫ λ′ f and ∫ λ′ u f. Unless `bends` is empty, ∫ λ″ f fᵀ is added to its lower triangle, for
    an f that ends with a 1, in place of the second row. `faded` is room for the lanes of each term.
    """
    for j in range(heights.size):
        moments[0, j] = moments[1, j] = 0.0
    if not abs(rate) + short_dot(heights, heights) < math.inf:
        return math.inf, 0.0
    if link in (RECTIFIER, RELAXED):
        return _rectified(rate, heights, decays, length, moments, bends)
    shape = heights, decays, length, quickest, agreement
    return _by_panels(link, scale, rate, *shape, moments, bends, faded)


@in_place
def positive_areas(heights: Floats, decays: Floats, out: Floats) -> None:
    """For each row, the integral of the positive part of Σ heights · exp(−decays · u)."""
    moments = scratch((2, heights.shape[1]))
    for k in range(out.size):
        slowest = math.inf
        for decay in decays[k]:
            slowest = min(slowest, decay)
        shape = heights[k], decays[k], 40.0 / slowest, slowest, AGREEMENT
        out[k] = integrate(RECTIFIER, 1.0, 0.0, *shape, moments, moments[:0], moments)[0]
