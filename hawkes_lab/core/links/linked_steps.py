"""The log-likelihood of a histogram under a link. The intensity is constant between the walk's
steps, at each of which one event passes one edge, so the integral is a sum.

A derivative in a height is what gathers while events lie in its bin: a running total as each
leaves, less that total as it entered.
"""

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, helper, in_place
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.likelihood.frame import (
    baseline_gradient,
    cell_rates,
    fill_impacts,
    score_magnitudes,
)
from hawkes_lab.core.links.link_integrals import (
    EXPONENTIAL,
    RELAXED,
    SOFTPLUS,
    apply_link,
    log_link,
)
from hawkes_lab.core.links.linked import SCORE, LinkedData, Walk
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.numerics.vector_math import fill


@helper
def _move(feature: int, entering: bool, count: int, occupied: Ints) -> int:
    """Keep the list of the `count` bins that hold events. The rows of `occupied` are that list,
    each bin's place in it, and each bin's events.
    """
    occupied[2, feature] += 1 if entering else -1
    if entering and occupied[2, feature] == 1:
        occupied[0, count], occupied[1, feature] = feature, count
        return count + 1
    if occupied[2, feature] == 0:
        place, last = occupied[1, feature], occupied[0, count - 1]
        occupied[0, place], occupied[1, last] = last, place
        return count - 1
    return count


@in_place
def follow(
    walk: Walk,
    scored: int,
    link: int,
    scale: float,
    rates: Floats,
    heights: Floats,
    impacts: Floats,
    by_cell: Floats,
    by_height: Floats,
    by_impact: Floats,
    across: Floats,
    half: Floats,
    integrals: Floats,
) -> float:
    """Return the log-likelihood, for `heights` by source and bin, and add up its derivatives.

    `by_cell` has the first in each rate, and minus the second in each cell's drive. Unless they are
    empty, `across` gets minus those between cells and heights, `half` plus its transpose is minus
    those among the heights, and `integrals` gets each step's part of the compensator.
    """
    bins, held, count, worked = heights.shape[1], 0, 0, 0
    levels, occupied = zeros(heights.size), zeros((3, heights.size), 0)
    total = x = slopes = bends = 0.0
    share = 1.0 / (bins + 1)
    smooth = SOFTPLUS if link == RELAXED else link  # or the integral would be all corners
    for step in range(walk.gaps.size):
        worked = paced(worked, 20 + 3 * count)
        gap, cell, action, bend = walk.gaps[step], walk.cells[step], walk.actions[step], 0.0
        if gap > 0.0 and cell >= 0:
            value, slope = apply_link(smooth, scale, rates[cell], x)
            by_rate = apply_link(link, scale, 1.0, x)[0] if link == EXPONENTIAL else slope
            if smooth == SOFTPLUS:
                bend = gap * slope * (1.0 - slope) / scale
            elif link == EXPONENTIAL:
                bend = gap * value
            total, slopes = total - gap * value, slopes - gap * slope
            by_cell[0, cell] -= gap * by_rate
            if integrals.size:
                integrals[step] = gap * value
        if action == scored:
            value, by_rate, slope, own = log_link(link, scale, rates[cell], x)
            if not value > -np.inf:
                return -np.inf
            total, slopes, bend = total + value, slopes + slope, bend + own
            by_cell[0, cell] += by_rate
        if half.size and bend > 0.0:
            bends, by_cell[1, cell] = bends + bend, by_cell[1, cell] + bend
            for other in occupied[0, :count]:
                across[cell, other] += bend * levels[other]
        if action < 0:
            continue
        source = int((action + 0.5) * share)  # quicker than a division of integers
        edge = action - source * (bins + 1)
        for own_bin in range(max(edge - 1, 0), min(edge + 1, bins)):
            sign, feature = (1.0 if own_bin == edge else -1.0), source * bins + own_bin
            change, height = sign * impacts[0, walk.events[step]], heights[source, own_bin]
            x, held = x + change * height, held + int(sign)
            by_height[feature] -= change * slopes
            by_impact[source] -= sign * impacts[1, walk.events[step]] * height * slopes
            if half.size:
                for other in occupied[0, :count]:
                    half[feature, other] -= bends * change * levels[other]
                half[feature, feature] -= 0.5 * bends * change * change
                count = _move(feature, own_bin == edge, count, occupied)
                levels[feature] = levels[feature] + change if occupied[2, feature] else 0.0
        if not held:  # so that rounding does not build up
            x = slopes = bends = 0.0
    return total


@in_place
def log_likelihood(data: LinkedData, target: int, values: Floats, gradient: Floats) -> float:
    frame, types, bins = data.frame, data.frame.source_starts.size - 1, data.family.components
    impacts, cells = scratch((2, frame.times.size)), zeros((3, frame.cell_lengths.size))
    heights, by_height, by_impact = scratch((types, bins)), zeros(types * bins), zeros(types)
    for k in range(heights.size):
        heights[k // bins, k % bins] = values[frame.kernel_slot + k]
    fill(gradient, 0.0)
    fill_impacts(frame, values, impacts[0], impacts[1])
    cell_rates(frame, values, cells[0])
    tables = data.link, data.scales[target], cells[0], heights, impacts
    sums = cells[1:], by_height, by_impact, cells[:0], cells[:0], by_impact[:0]
    total = follow(data.walk, SCORE - data.targets[target], *tables, *sums)
    if gradient.size and total > -np.inf:
        baseline_gradient(frame, values, cells[1], gradient)
        for k in range(heights.size):
            gradient[frame.kernel_slot + k] = by_height[k]
        for source in range(types if frame.impact_slot >= 0 else 0):
            gradient[frame.impact_slot + source] = by_impact[source]
    return total + score_magnitudes(frame, target, values, gradient)
