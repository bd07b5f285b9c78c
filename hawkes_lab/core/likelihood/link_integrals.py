"""The integral of link(rate + Σ heights · exp(−decays · u)) between two events.

With the rectifier it is exact: the sum's zeros are isolated and found. With softplus it is taken by
Gauss–Kronrod panels that shrink until their error estimate is met, to about 1e-9 of the value.
"""

import math

from hawkes_lab.core.compilation import Floats, helper
from hawkes_lab.core.numerics.special import vector_exp
from hawkes_lab.core.numerics.vector_math import exp_parts, fade, fill, short_dot

NO_LINK, RECTIFIER, SOFTPLUS = range(3)
_NODES = (0.9604912687080203, 0.7745966692414834, 0.4342437493468026, 0.0)
_KRONROD = (0.1046562260264673, 0.2684880898683334, 0.4013974147759622, 0.4509165386584741)
_GAUSS = (0.0, 5 / 9, 0.0, 8 / 9)
_AGREEMENT = 1e-5  # between the two rules; the finer one's error is about its square
_NARROWEST = 1e-13


@helper
def apply_link(link: int, scale: float, x: float) -> tuple[float, float]:
    """The link and its derivative."""
    if link != SOFTPLUS:
        return max(x, 0.0), (1.0 if x > 0.0 else 0.0)
    small = vector_exp(-abs(x) / scale)
    return max(x, 0.0) + scale * math.log1p(small), (1.0 if x > 0.0 else small) / (1.0 + small)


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
def _rectified(
    rate: float, heights: Floats, decays: Floats, length: float, moments: Floats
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
            active += _add_stretch(
                decays, zero if ends_on else low, high if ends_on else zero, moments
            )
        elif starts_on or ends_on:
            active += _add_stretch(decays, low, high, moments)
        low, width, here = high, 2.0 * width, there
    return rate * active + short_dot(heights, moments[0]), active


@helper
def _softened(
    scale: float, rate: float, heights: Floats, decays: Floats, length: float, work: Floats
) -> tuple[float, float]:
    low, width, total, active = 0.0, length, 0.0, 0.0
    for j in range(heights.size):  # the first panel must see the quickest term that matters
        if abs(heights[j]) > 1e-10 * scale:
            width = min(width, 1.5 / decays[j])
    faded = work[4, : heights.size]
    while low < length:
        half = 0.5 * min(width, length - low)
        fine = coarse = slopes = 0.0
        fill(work[2], 0.0)
        fill(work[3], 0.0)
        for node in range(7):
            k = min(node, 6 - node)
            u = low + half * (1.0 + (_NODES[k] if node > 3 else -_NODES[k]))
            fade(decays, u, faded)
            value, slope = apply_link(SOFTPLUS, scale, rate + short_dot(heights, faded))
            fine, coarse = fine + _KRONROD[k] * value, coarse + _GAUSS[k] * value
            slope *= half * _KRONROD[k]
            slopes += slope
            for j in range(faded.size):
                work[2, j] += slope * faded[j]
                work[3, j] += slope * faded[j] * u
        if abs(fine - coarse) > _AGREEMENT * (fine + 1e-3 * scale) and half > _NARROWEST * length:
            width = half
            continue
        for j in range(faded.size):
            work[0, j], work[1, j] = work[0, j] + work[2, j], work[1, j] + work[3, j]
        total, active = total + half * fine, active + slopes
        low, width = (length if width >= length - low else low + width), 2.0 * width
    return total, active


@helper
def integrate(
    link: int,
    scale: float,
    rate: float,
    heights: Floats,
    decays: Floats,
    length: float,
    work: Floats,
) -> tuple[float, float]:
    """Return ∫ link and ∫ link′. Of the five rows of `work`, the first two are left holding each
    term's ∫ link′ · exp(−decay · u) and ∫ link′ · u · exp(−decay · u).
    """
    for j in range(work.shape[1]):
        work[0, j] = work[1, j] = 0.0
    if not abs(rate) + short_dot(heights, heights) < math.inf:
        return math.inf, 0.0
    if link == SOFTPLUS:
        return _softened(scale, rate, heights, decays, length, work)
    return _rectified(rate, heights, decays, length, work)
