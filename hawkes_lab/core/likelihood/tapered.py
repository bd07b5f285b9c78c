"""The log-likelihood for a tapered power law. A pair's slots are K, c, p and the taper."""

from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, apart, helper, in_place
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.likelihood.frame import (
    Frame,
    baseline_gradient,
    cell_rates,
    fill_impacts,
    next_step,
    score_magnitudes,
    score_rows,
    start_intensity,
)
from hawkes_lab.core.likelihood.smooth import FINEST_SCALE, Family, slot_of
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.numerics.power_law_mixture import (
    STEEPEST_DOUBLING,
    fill_terms,
    height_factor,
    term_count,
)
from hawkes_lab.core.numerics.tapered_mixture import SUMS, add_event, advance
from hawkes_lab.core.numerics.vector_math import add_scaled, dot, exp_parts, fade, fill
from hawkes_lab.core.records import record


@record
class TaperedData(NamedTuple):
    frame: Frame
    family: Family


@helper
def _sum_rows(
    frame: Frame, target: int, source: int, own: Floats, impacts: Floats, terms: Floats, out: Floats
) -> None:
    """Set each column of `out` but the last to the five sums at a row."""
    event, last = frame.source_starts[source], frame.source_starts[source + 1]
    first_row, last_row = frame.row_starts[target], frame.row_starts[target + 1]
    state, sums, constant = zeros((3, terms.shape[1])), zeros(SUMS), terms.shape[1] - 1
    row, sequence, now, worked = first_row, -1, 0.0, 0
    while row < last_row:
        worked = paced(worked, terms.shape[1])
        is_event, now, sequence, gap = next_step(frame, event, last, row, now, sequence)
        if gap > 0.0:
            advance(terms, constant, own[2] <= STEEPEST_DOUBLING, 1.0 / own[3], gap, state, sums)
        if is_event:
            add_event(constant, impacts[0, event], impacts[1, event], state)
            event += 1
        else:
            for k in range(SUMS):
                out[k, row - first_row] = sums[k]
            row += 1


@helper
def _sum_masses(
    frame: Frame, source: int, fading: float, impacts: Floats, terms: Floats, out: Floats
) -> None:
    """Set the last column of `out` to the five sums' integrals over the windows."""
    work, worked = zeros((5, terms.shape[1])), 0
    rates, entering, masses, marked, aged = work[0], work[1], work[2], work[3], work[4]
    for j in range(rates.size):
        rates[j] = terms[0, j] + fading
    for event in range(frame.source_starts[source], frame.source_starts[source + 1]):
        worked = paced(worked, 4 * rates.size)
        age, span = frame.ages[event], frame.spans[event]
        impact, slope = impacts[0, event], impacts[1, event]
        if age > 0.0:
            fade(rates, age, entering)
        else:
            fill(entering, 1.0)
        for j in range(rates.size):
            power, excess = exp_parts(-rates[j] * span)
            mass = entering[j] * ((1.0 - power) - power * excess) / rates[j]
            moment = (mass - entering[j] * span * (power + power * excess)) / rates[j]
            masses[j] += impact * mass
            marked[j] += slope * mass
            aged[j] += impact * (moment + age * mass)
    last = out.shape[1] - 1
    for k in range(3):
        out[k, last] = dot(terms[1 + k], masses)
    out[3, last], out[4, last] = dot(terms[1], marked), dot(terms[1], aged)


@in_place
def evaluate(
    data: TaperedData, target: int, values: Floats, gradient: Floats, design: Floats, totals: Floats
) -> float:
    """As `smooth.evaluate`."""
    frame, family, types = data.frame, data.family, data.frame.source_starts.size - 1
    rows = frame.row_starts[target + 1] - frame.row_starts[target]
    impacts, cells = scratch((2, frame.times.size)), scratch((2, frame.cell_lengths.size))
    sums, slots, intensity = scratch((types, SUMS, rows + 1)), scratch((types, 4)), scratch(rows)
    fill(gradient, 0.0)
    fill_impacts(frame, values, impacts[0], impacts[1])
    cell_rates(frame, values, cells[0])
    total = -start_intensity(frame, target, cells[0], intensity)
    for source in range(types):
        own, out = slots[source], sums[source]
        for place in range(4):
            own[place] = values[slot_of(frame, family, source, place)]
        if not min(own[1], own[3]) > FINEST_SCALE * family.reach:
            return -np.inf
        terms = scratch((4, term_count(own[1], own[2], family.reach)))
        fill_terms(own[1], own[2], family.reach, terms)
        _sum_rows(frame, target, source, own, impacts, terms, out)
        _sum_masses(frame, source, 1.0 / own[3], impacts, terms, out)
        unit = height_factor(family.form, own[1], own[2])[0]
        add_scaled(intensity, own[0] * unit, out[0])
        total -= own[0] * unit * out[0, rows]
        if totals.size:
            fill(design[source], 0.0)
            add_scaled(design[source], unit, out[0])
            totals[source] = unit * out[0, rows]
    total += score_rows(frame, target, intensity, cells[1])
    if gradient.size:
        baseline_gradient(frame, values, cells[1], gradient)
        pulls, slopes = scratch(SUMS), scratch(SUMS)
        for source in range(types):
            for k in range(SUMS):
                pulls[k] = dot(intensity, sums[source, k]) - sums[source, k, rows]
            pull_back(family.form, slots[source], pulls, slopes)
            for place in range(4):
                gradient[slot_of(frame, family, source, place)] = slopes[place]
            if frame.impact_slot >= 0:
                gradient[frame.impact_slot + source] = slopes[4]
    return total + score_magnitudes(frame, target, values, gradient)


@helper
def pull_back(form: int, own: Floats, pulls: Floats, slopes: Floats) -> None:
    """From the derivatives in the five sums, those in a pair's slots and the impact's exponent."""
    unit, by_scale, by_exponent = height_factor(form, own[1], own[2])
    slopes[0] = unit * pulls[0]
    slopes[1] = own[0] * (by_scale * pulls[0] + unit * pulls[1])
    slopes[2] = own[0] * (by_exponent * pulls[0] + unit * pulls[2])
    slopes[3] = own[0] * unit * pulls[4] / own[3] / own[3]
    slopes[4] = own[0] * unit * pulls[3]


@apart
def log_likelihood(data: TaperedData, target: int, values: Floats, gradient: Floats) -> float:
    return evaluate(data, target, values, gradient, data.frame.covariates[:0], gradient[:0])
