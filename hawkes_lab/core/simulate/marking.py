"""Drawing an event's mark, and the impact that it has."""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, helper
from hawkes_lab.core.numerics.draws import draw_normal, draw_uniform
from hawkes_lab.core.numerics.vector_math import add_scaled, copy_into, dot

UNMARKED, MAGNITUDES, RESAMPLED, GAUSSIAN = range(4)
NO_IMPACT, BY_EXPONENTIAL, BY_POWER, BY_NORM, BY_TABLE = range(5)


class Marking(NamedTuple):
    """Marks are rows of numbers, padded with zeros."""

    law: int
    table: Floats  # magnitudes: rate, least, range and step, by type; resampled: the marks
    starts: Ints  # (types + 1,), of each type's resampled marks
    maps: Floats  # (type, parent's type or immigrant, 2 × width + 1, width): slopes, noise, mean
    impact: int
    exponents: Floats
    reference: float
    curve: Floats  # (2, knots): rising marks and their sizes, for an impact by table


@helper
def _tabled_size(marking: Marking, mark: float) -> float:
    marks, sizes, low, high = marking.curve[0], marking.curve[1], 0, marking.curve.shape[1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if marks[middle] <= mark else (low, middle)
    share = (mark - marks[low]) / (marks[high] - marks[low])
    return sizes[low] + share * (sizes[high] - sizes[low])


@helper
def size_of(marking: Marking, mark: Floats) -> float:
    """What the impact's exponent multiplies."""
    if marking.impact == BY_EXPONENTIAL:
        return mark[0] - marking.reference
    if marking.impact == BY_TABLE:
        return _tabled_size(marking, mark[0])
    return 0.0 if marking.impact == NO_IMPACT else 0.5 * math.log(dot(mark, mark))


@helper
def draw_mark(
    marking: Marking, kind: int, source: int, parent: Floats, rng: np.random.Generator, out: Floats
) -> float:
    """Fill `out`, and return the impact. `source` is the parent's type, or −1 if there is none."""
    if marking.law == MAGNITUDES:
        own = marking.table[kind]
        rate, step = own[0], own[3]
        excess = -math.log1p(draw_uniform(rng) * math.expm1(-rate * (own[2] + step))) / rate
        out[0] = own[1] + (step * math.floor(excess / step) if step > 0.0 else excess)
    elif marking.law == RESAMPLED:
        first, last = marking.starts[kind], marking.starts[kind + 1]
        copy_into(out, marking.table[first + int(draw_uniform(rng) * (last - first))])
    elif marking.law == GAUSSIAN:
        parts = marking.maps[kind, source]
        copy_into(out, parts[2 * out.size])
        for k in range(out.size):
            add_scaled(out, parent[k] if source >= 0 else 0.0, parts[k])
            add_scaled(out, draw_normal(rng), parts[out.size + k])
    if marking.impact == BY_EXPONENTIAL:
        return math.exp(marking.exponents[kind] * (out[0] - marking.reference))
    if marking.impact == BY_POWER:
        return out[0] ** marking.exponents[kind]
    if marking.impact == BY_TABLE:
        return math.exp(marking.exponents[kind] * _tabled_size(marking, out[0]))
    return math.sqrt(dot(out, out)) if marking.impact == BY_NORM else 1.0
