"""The walk through events, and the log-likelihood and gradient for any sum of exponentials."""

from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, apart, helper, in_place
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.likelihood.frame import (
    Frame,
    baseline_gradient,
    cell_rates,
    fill_impacts,
    score_magnitudes,
)
from hawkes_lab.core.likelihood.smooth import EXPONENTIALS, FINEST_SCALE, Family, slot_of
from hawkes_lab.core.links.link_integrals import AGREEMENT, integrate, log_link
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.numerics.power_law_mixture import (
    BY_BRANCHING,
    fill_terms,
    height_factor,
    term_count,
)
from hawkes_lab.core.numerics.simd import LANES
from hawkes_lab.core.numerics.special import vector_exp
from hawkes_lab.core.numerics.vector_math import add_up, fill
from hawkes_lab.core.records import record

PASS, SCORE = -1, -2  # what a step does, unless it adds a source's event; type k's is SCORE − k
NOBODY = -(2**40)  # for a walk that scores no event
SPENT = 1e-12  # of an event's term, which no longer sets the first panel


@record
class Walk(NamedTuple):
    """Steps through time. Each first crosses a gap, in a cell that is −1 outside the window."""

    gaps: Floats
    cells: Ints
    actions: Ints
    events: Ints  # which event an adding step adds


@record
class LinkedData(NamedTuple):
    frame: Frame
    family: Family
    link: int
    scales: Floats  # (targets,)
    targets: Ints
    walk: Walk


@helper
def _merge(decays: Floats, channels: Ints, distinct: Floats) -> int:
    """Number the distinct decays, and return how many there are."""
    count = 0
    for j in range(decays.size):
        channel = 0
        while channel < count and distinct[channel] != decays[j]:
            channel += 1
        channels[j], distinct[channel], count = channel, decays[j], max(count, channel + 1)
    return count


@apart
def _follow(
    walk: Walk,
    scored: int,
    link: int,
    scale: float,
    rates: Floats,
    starts: Ints,
    terms: Floats,
    impacts: Floats,
    by_term: Floats,
    by_cell: Floats,
    integrals: Floats,
) -> float:
    """Return the log-likelihood, for `terms` of decays and heights that `starts` cuts by source.

    Terms of one decay are integrated together, as a *channel*. Unless they are empty, `by_term`
    gathers the derivatives in each term's decay, height and impact, and `integrals` gets each
    step's part of the compensator.
    """
    units, size, total, worked = terms[1], terms.shape[1], 0.0, 0
    state, merged, channels = zeros((3, size)), zeros((4, size)), scratch(size, 0)
    count, tracked = _merge(terms[0], channels, merged[0]), by_term.shape[1]
    decays, heights, masses, lefts = merged[0, :count], merged[1, :count], merged[2], merged[3]
    levels, aged, marked = state[0], state[1], state[2]
    moments, faded = scratch((2, count)), scratch((count, LANES))
    for step in range(walk.gaps.size):
        worked = paced(worked, 30 * size)
        gap, cell, action = walk.gaps[step], walk.cells[step], walk.actions[step]
        if gap > 0.0 and cell >= 0:
            quickest = 1.0 / gap
            for c in range(count):
                if masses[c] > SPENT or abs(heights[c]) > SPENT * scale:
                    quickest = max(quickest, decays[c])
            shape = heights, decays, gap, quickest, AGREEMENT
            integral, slope = integrate(link, scale, rates[cell], *shape, moments, faded[:0], faded)
            total, by_cell[cell] = total - integral, by_cell[cell] - slope
            if integrals.size:
                integrals[step] = integral
            for j in range(tracked):
                plain, lagged = (
                    moments[0, np.uint64(channels[j])],
                    moments[1, np.uint64(channels[j])],
                )
                by_term[0, j] += units[j] * (aged[j] * plain + levels[j] * lagged)
                by_term[1, j] -= levels[j] * plain
                by_term[2, j] -= units[j] * marked[j] * plain
        if gap > 0.0:
            for c in range(count):
                left = vector_exp(-decays[c] * gap)
                lefts[c] = left = left if left * masses[c] > 1e-100 else 0.0
                heights[c], masses[c] = left * heights[c], left * masses[c]
            for j in range(tracked):
                left = lefts[np.uint64(channels[j])]
                left = left if levels[j] > 1e-100 else 0.0
                aged[j], marked[j] = left * (aged[j] + gap * levels[j]), left * marked[j]
                levels[j] *= left
        if action == scored:
            value, by_rate, slope, _ = log_link(link, scale, rates[cell], add_up(heights))
            if not value > -np.inf:
                return -np.inf
            total, by_cell[cell] = total + value, by_cell[cell] + by_rate
            for j in range(tracked):
                by_term[0, j] -= slope * units[j] * aged[j]
                by_term[1, j] += slope * levels[j]
                by_term[2, j] += slope * units[j] * marked[j]
        elif action >= 0:
            impact = impacts[0, walk.events[step]]
            for j in range(starts[action], starts[action + 1]):
                levels[j] += impact
                marked[j] += impacts[1, walk.events[step]]
                heights[channels[j]] += units[j] * impact
                masses[channels[j]] += impact
    return total


@in_place
def step_integrals(
    walk: Walk,
    link: int,
    scale: float,
    rates: Floats,
    starts: Ints,
    terms: Floats,
    impacts: Floats,
    out: Floats,
) -> None:
    """Set the zeroed `out` to each step's part of the compensator."""
    tables = link, scale, rates, starts, terms, impacts
    _follow(walk, NOBODY, *tables, scratch((3, 0)), zeros(rates.size), out)


@in_place
def log_likelihood(data: LinkedData, target: int, values: Floats, gradient: Floats) -> float:
    frame, family, types = data.frame, data.family, data.frame.source_starts.size - 1
    count, starts = family.components, zeros(types + 1, 0)
    fill(gradient, 0.0)
    for source in range(types):
        size = count
        if family.code != EXPONENTIALS:
            scale = values[slot_of(frame, family, source, 1)]
            if not scale > FINEST_SCALE * family.reach:
                return -np.inf
            size = term_count(scale, values[slot_of(frame, family, source, 2)], family.reach)
        starts[source + 1] = starts[source] + size

    # Rows: each term's decay and height, and the height's derivatives in up to three slots.
    terms = zeros((5, starts[types]))
    for source in range(types):
        first = starts[source]
        if family.code == EXPONENTIALS:
            for k in range(count):
                weight = values[slot_of(frame, family, source, k)]
                decay = values[slot_of(frame, family, source, count + k)]
                unit, slope = (decay, weight) if family.form == BY_BRANCHING else (1.0, 0.0)
                terms[0, first + k], terms[1, first + k] = decay, weight * unit
                terms[2, first + k], terms[3, first + k] = unit, slope
            continue
        weight = values[slot_of(frame, family, source, 0)]
        scale = values[slot_of(frame, family, source, 1)]
        exponent = values[slot_of(frame, family, source, 2)]
        own = scratch((4, starts[source + 1] - first))
        fill_terms(scale, exponent, family.reach, own)
        unit, by_scale, by_exponent = height_factor(family.form, scale, exponent)
        for j in range(own.shape[1]):
            terms[0, first + j], terms[1, first + j] = own[0, j], weight * unit * own[1, j]
            terms[2, first + j] = unit * own[1, j]
            terms[3, first + j] = weight * (by_scale * own[1, j] + unit * own[2, j])
            terms[4, first + j] = weight * (by_exponent * own[1, j] + unit * own[3, j])

    impacts, cells = scratch((2, frame.times.size)), zeros((2, frame.cell_lengths.size))
    by_term = zeros((3, starts[types] if gradient.size else 0))
    fill_impacts(frame, values, impacts[0], impacts[1])
    cell_rates(frame, values, cells[0])
    tables = data.link, data.scales[target], cells[0], starts, terms, impacts
    total = _follow(
        data.walk, SCORE - data.targets[target], *tables, by_term, cells[1], gradient[:0]
    )
    if gradient.size and total > -np.inf:
        baseline_gradient(frame, values, cells[1], gradient)
        for source in range(types):
            for j in range(starts[source], starts[source + 1]):
                if family.code == EXPONENTIALS:
                    k = j - starts[source]
                    gradient[slot_of(frame, family, source, k)] = by_term[1, j] * terms[2, j]
                    by_decay = by_term[0, j] + by_term[1, j] * terms[3, j]
                    gradient[slot_of(frame, family, source, count + k)] = by_decay
                else:
                    for place in range(3):
                        slot = slot_of(frame, family, source, place)
                        gradient[slot] += by_term[1, j] * terms[2 + place, j]
                if frame.impact_slot >= 0:
                    gradient[frame.impact_slot + source] += by_term[2, j]
    return total + score_magnitudes(frame, target, values, gradient)
