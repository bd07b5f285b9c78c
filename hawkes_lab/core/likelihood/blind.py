"""The log-likelihood under a blind time d (Hainzl 2016, 2022), for all types at once.

With R the rate of all types, summed over recorded events, and H(m) the rate of magnitudes above m,
an event of type k and magnitude m is recorded at the rate R_k · g_k(m) · exp(−d · H(m)). Over all
types and magnitudes that adds up to (1 − exp(−d · R)) / d, whose integral needs quadrature.

The values are every target's slots, one target after another, each ending in b and d. A *group* is
one component of one pair's kernel, as `tapered_mixture` follows it.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, helper, in_place, inlined
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.likelihood.frame import (
    Frame,
    baseline_gradient,
    cell_rates,
    fill_impacts,
    score_magnitudes,
)
from hawkes_lab.core.likelihood.smooth import EXPONENTIALS, FINEST_SCALE, Family, slot_of
from hawkes_lab.core.likelihood.tapered import pull_back
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.numerics.power_law_mixture import (
    BY_BRANCHING,
    STEEPEST_DOUBLING,
    fill_terms,
    height_factor,
    term_count,
)
from hawkes_lab.core.numerics.simd import LANES, across, fma, load, spread, store, times
from hawkes_lab.core.numerics.special import vector_exp
from hawkes_lab.core.numerics.tapered_mixture import SUMS, add_event, advance, read_ahead, weigh
from hawkes_lab.core.numerics.vector_math import add_up, exp_parts, fade_and_loss, fade_lanes, fill
from hawkes_lab.core.records import record

RESET, PASS, SCORE, ADD = range(4)  # what a step does, once it has crossed its gap
NODES, WEIGHTS = np.array(np.polynomial.legendre.leggauss(LANES)) / 2 + [[0.5], [0.0]]


@record
class BlindData(NamedTuple):
    """The arrays from `gaps` on have an entry for each step of a walk through all sequences."""

    frame: Frame
    family: Family
    is_tapered: int
    rule: Floats  # (2, LANES): `NODES` and `WEIGHTS`
    shares: Floats  # (types, sources): of each event's children, those in the region; or empty
    gaps: Floats
    lulls: Floats  # from the latest event to the start of the gap
    cells: Ints  # the baseline's during the gap, or −1 outside the window
    actions: Ints
    kinds: Ints  # the type of the event that is scored or added
    events: Ints  # its place among the frame's sources
    excesses: Floats  # its magnitude, less the cut-off


@inlined
def unhidden(x: float) -> tuple[float, float, float]:
    """exp(−x), the share (1 − exp(−x)) / x that is recorded, and that share's derivative."""
    power, excess = exp_parts(-x)
    left, is_small = power + power * excess, x < 1e-4
    share = 1.0 - x * (0.5 - x / 6.0) if is_small else ((1.0 - power) - power * excess) / x
    return left, share, x * (1.0 / 3.0 - x / 8.0) - 0.5 if is_small else (left - share) / x


@helper
def _read_groups(data: BlindData, slots: Floats, own: Floats, lasts: Ints) -> bool:
    """Fill `own` with each group's weight, scale, exponent, taper, height and fading, and `lasts`
    with the place of its constant term. Return whether all are within reach of the floats.
    """
    frame, family, count, types = data.frame, data.family, data.family.components, len(slots)
    for g in range(len(own)):
        values, source, k = slots[g // count // types], g // count % types, g % count
        weight = values[slot_of(frame, family, source, k)]
        shape = values[slot_of(frame, family, source, count + k)]
        if family.code == EXPONENTIALS:
            scale, exponent, taper = 1.0 / shape, 3.0, 1.0 / shape  # as steep, for the quadrature
            unit = shape if family.form == BY_BRANCHING else 1.0
        else:
            scale, exponent = shape, values[slot_of(frame, family, source, 2)]
            taper = values[slot_of(frame, family, source, 3)] if data.is_tapered else np.inf
            unit = height_factor(family.form, scale, exponent)[0]
        if not min(scale, taper) > FINEST_SCALE * family.reach:
            return False
        own[g, 0], own[g, 1], own[g, 2], own[g, 3] = weight, scale, exponent, taper
        own[g, 4], own[g, 5] = weight * unit, 1.0 / taper
        if family.code != EXPONENTIALS:
            lasts[g] = term_count(scale, exponent, family.reach) - 1
    return True


@helper
def _read_laws(frame: Frame, slots: Floats, laws: Floats) -> None:
    """For each type: β, the chances before truncation of passing the maximum and of passing one
    step, the inverse of the truncated total, and the derivative of that total's logarithm in β.
    """
    for k in range(len(slots)):
        rate, step = slots[k, slots.shape[1] - 2] * math.log(10.0), frame.magnitudes[k, 3]
        span = frame.magnitudes[k, 2] + step
        laws[k, 0], laws[k, 1], laws[k, 2] = rate, math.exp(-rate * span), math.exp(-rate * step)
        laws[k, 3] = -1.0 / math.expm1(-rate * span)
        laws[k, 4] = span * laws[k, 1] * laws[k, 3] if span < np.inf else 0.0


@inlined
def _escape(
    excess: float, step: float, duration: float, laws: Floats, rates: Floats, work: Floats,
    by_rate: Floats, by_beta: Floats,
) -> tuple[float, float]:  # fmt: skip
    """The log chance that an event is recorded, and its derivative in the duration.

    Events of one rounded magnitude hide each other in a random order. It sets the derivatives in
    each type's rate, and adds to those in each β.
    """
    larger = equal = 0.0
    for k in range(rates.size):
        tail = vector_exp(-laws[k, 0] * excess) * laws[k, 3]
        work[k, 0] = tail * laws[k, 2] - laws[k, 1] * laws[k, 3]
        work[k, 1], work[k, 2] = tail * (1.0 - laws[k, 2]), tail * laws[k, 2]
        larger, equal = larger + rates[k] * work[k, 0], equal + rates[k] * work[k, 1]
    total, slope = -duration * larger, -0.5
    if step > 0.0:
        _, share, slope = unhidden(duration * equal)
        total, slope = total + math.log(share), slope / share
    for k in range(rates.size):
        above, same, beyond = work[k, 0], work[k, 1], work[k, 2]
        by_rate[k] = duration * (slope * same - above)
        above_slope = laws[k, 4] * (1.0 - above) - (excess + step) * beyond
        same_slope = step * beyond - same * (excess + laws[k, 4])
        by_beta[k] += duration * rates[k] * (slope * same_slope - above_slope)
    return total, slope * equal - larger


@in_place
def log_likelihood(data: BlindData, target: int, values: Floats, gradient: Floats) -> float:
    frame, family, types = data.frame, data.family, data.frame.source_starts.size - 1
    width, count = values.size // types, family.components
    groups, per_target, duration = types * types * count, types * count, values[values.size - 1]
    slots, own, lasts = scratch((types, width)), scratch((groups, 6)), zeros(groups, 0)
    for k in range(values.size):
        slots[k // width, k % width] = values[k]
    fill(gradient, 0.0)
    if not _read_groups(data, slots, own, lasts):
        return -np.inf
    most, shortest, steepest = 0, family.reach, 1.0
    fades = data.is_tapered > 0 or family.code == EXPONENTIALS
    for g in range(groups):
        most = max(most, lasts[g] + 1)
        if own[g, 0] > 0.0:
            shortest = min(min(shortest, own[g, 3]), own[g, 1] * min(3.0 / own[g, 2], 1.0))
            steepest = max(steepest, min(own[g, 2], 3.0))
            fades |= own[g, 2] > 3.0
    terms, state = zeros((groups, 4, most)), zeros((groups, 3, most))
    heights = scratch((groups, SUMS, most))
    for g in range(groups):
        terms[g, 1, 0] = 1.0
        if lasts[g]:
            fill_terms(own[g, 1], own[g, 2], family.reach, terms[g])
    impacts, laws = scratch((2, frame.times.size)), scratch((types, 5))
    baselines = scratch((types, frame.cell_lengths.size))
    fill_impacts(frame, slots[0], impacts[0], impacts[1])
    _read_laws(frame, slots, laws)
    for k in range(types):
        cell_rates(frame, slots[k], baselines[k])

    # `pulls` gathers the derivatives in each group's sums, lane by lane.
    sums, ahead = zeros((groups, SUMS)), zeros((groups, SUMS, LANES))
    pulls, by_cell = zeros((groups, SUMS, LANES)), zeros((types, frame.cell_lengths.size))
    lanes, work = scratch((5, LANES)), scratch((types, 3))
    lags, weights, rates_ahead = lanes[0], lanes[1], lanes[2]
    rates, by_rate, by_beta = scratch(types), scratch(types), zeros(types)
    total, by_duration, worked = 0.0, 0.0, 0
    for step in range(data.gaps.size):
        worked = paced(worked, 5 * groups * most)
        gap, cell, action = data.gaps[step], data.cells[step], data.actions[step]
        if gap > 0.0 and cell >= 0:
            highest = 0.0
            for g in range(groups):
                weigh(terms[g], lasts[g], state[g], heights[g])
                highest += own[g, 4] * add_up(heights[g, 0, : lasts[g] + 1])
            # Gauss's rule on panels of log(base + lag), in which every kernel here is smooth.
            # They are narrower where the record saturates, or an exponential cuts a tail off.
            is_gentle = duration * highest < 1.0 and not fades
            base = data.lulls[step] + shortest
            length = math.log1p(gap / base)
            panels = int(length * steepest / (6.0 if is_gentle else 3.0)) + 1
            length /= panels
            growth = fade_lanes(load(data.rule[0], 0), -length)
            for panel in range(panels):
                start = base * math.exp(panel * length) if panel else base
                store(lags, 0, fma(growth, spread(start), spread(-base)))
                store(
                    weights, 0, times(times(growth, load(data.rule[1], 0)), spread(start * length))
                )
                rate = 0.0
                for k in range(types):
                    rate += baselines[k, cell]
                summed = spread(rate)
                for g in range(groups):
                    doubles, decays = own[g, 2] <= STEEPEST_DOUBLING, terms[g, 0]
                    read_ahead(decays, lasts[g], doubles, own[g, 5], lags, heights[g], ahead[g])
                    summed = fma(load(ahead[g, 0], 0), spread(own[g, 4]), summed)
                store(rates_ahead, 0, summed)
                fade_and_loss(rates_ahead, duration, lanes[3], lanes[4])
                pull = times(times(load(weights, 0), load(lanes[3], 0)), spread(-1.0))
                recorded = across(times(load(weights, 0), load(lanes[4], 0))) / duration
                total -= recorded
                by_duration += (recorded + across(times(pull, summed))) / duration
                for k in range(types):
                    by_cell[k, cell] += across(pull)
                for g in range(groups):
                    for k in range(SUMS):
                        store(pulls[g, k], 0, fma(pull, load(ahead[g, k], 0), load(pulls[g, k], 0)))
        if gap > 0.0:
            for g in range(groups):
                doubles = own[g, 2] <= STEEPEST_DOUBLING
                advance(terms[g], lasts[g], doubles, own[g, 5], gap, state[g], sums[g])
        if action == SCORE:
            kind = data.kinds[step]
            for k in range(types):
                rates[k] = baselines[k, cell]
                for g in range(k * per_target, (k + 1) * per_target):
                    rates[k] += own[g, 4] * sums[g, 0]
            if not rates[kind] > 0.0:
                return -np.inf
            excess, rounding = data.excesses[step], frame.magnitudes[0, 3]
            escape, slope = _escape(excess, rounding, duration, laws, rates, work, by_rate, by_beta)
            total, by_duration = total + math.log(rates[kind]) + escape, by_duration + slope
            by_rate[kind] += 1.0 / rates[kind]
            for k in range(types):
                by_cell[k, cell] += by_rate[k]
                for g in range(k * per_target, (k + 1) * per_target):
                    for j in range(SUMS):
                        pulls[g, j, 0] += by_rate[k] * sums[g, j]
        elif action == ADD:
            impact, slope = impacts[0, data.events[step]], impacts[1, data.events[step]]
            for k in range(types):
                first = k * per_target + data.kinds[step] * count
                share = data.shares[k, data.events[step]] if data.shares.size else 1.0
                for g in range(first, first + count):
                    add_event(lasts[g], share * impact, share * slope, state[g])
        elif action == RESET:
            for g in range(groups):
                fill(sums[g], 0.0)
                for k in range(3):
                    fill(state[g, k], 0.0)

    for k in range(types):
        own_gradient = gradient[k * width : (k + 1) * width - 1]
        total += score_magnitudes(frame, k, slots[k, : width - 1], own_gradient)
        if gradient.size:
            baseline_gradient(frame, slots[k], by_cell[k], own_gradient)
            own_gradient[width - 2] += by_beta[k] * math.log(10.0)
    if gradient.size:
        gradient[gradient.size - 1] = by_duration
        _kernel_gradient(data, own, pulls, gradient)
    return total if abs(total) < np.inf else -np.inf


@helper
def _kernel_gradient(data: BlindData, own: Floats, pulls: Floats, gradient: Floats) -> None:
    frame, family, count = data.frame, data.family, data.family.components
    types, work = frame.source_starts.size - 1, scratch((2, SUMS))
    pull, slopes = work[0], work[1]
    for g in range(len(own)):
        out, source = gradient[g // count // types * (gradient.size // types) :], g // count % types
        for j in range(SUMS):
            pull[j] = across(load(pulls[g, j], 0))
        if family.code == EXPONENTIALS:
            unit, unit_slope = (own[g, 5], 1.0) if family.form == BY_BRANCHING else (1.0, 0.0)
            out[slot_of(frame, family, source, g % count)] = unit * pull[0]
            by_decay = own[g, 0] * (unit_slope * pull[0] - unit * pull[4])
            out[slot_of(frame, family, source, count + g % count)] = by_decay
        else:
            pull_back(family.form, own[g], pull, slopes)
            for place in range(3 + data.is_tapered):
                out[slot_of(frame, family, source, place)] = slopes[place]
        if frame.impact_slot >= 0:
            out[frame.impact_slot + source] += own[g, 4] * pull[3]
