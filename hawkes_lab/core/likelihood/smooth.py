"""The log-likelihood for sums of exponentials, power laws and Gamma-shaped kernels."""

from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, apart, helper, in_place
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.likelihood.frame import (
    Frame,
    baseline_gradient,
    cell_rates,
    fill_impacts,
    score_magnitudes,
    score_rows,
    start_intensity,
)
from hawkes_lab.core.likelihood.pair_sums import exponential_pair, gamma_pair, power_pair
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.numerics.power_law_mixture import BY_BRANCHING, fill_terms, term_count
from hawkes_lab.core.numerics.vector_math import BLOCK, add_scaled, copy_into, dot, fill
from hawkes_lab.core.records import record

EXPONENTIALS, POWER_LAW, GAMMA_SHAPED = range(3)
FINEST_SCALE = 1e-30  # of the reach: a sampler may propose anything, and terms must stay few


@record
class Family(NamedTuple):
    code: int
    form: int  # what the weight stands for: see `core.power_law`
    components: int
    reach: float  # the longest lag in the data


@record
class SmoothData(NamedTuple):
    frame: Frame
    family: Family


@helper
def slot_of(frame: Frame, family: Family, source: int, place: int) -> int:
    """Where the pair's slot number `place` is among the target's."""
    types, count = frame.source_starts.size - 1, family.components
    return frame.kernel_slot + (place // count * types + source) * count + place % count


@helper
def pair_width(family: Family) -> int:
    return 2 * family.components if family.code == EXPONENTIALS else 3


@in_place
def evaluate(
    data: SmoothData, target: int, values: Floats, gradient: Floats, design: Floats, totals: Floats
) -> float:
    """Return the log-likelihood. Fill `gradient`, and the weights' features and totals, unless
    they are empty.
    """
    frame, family = data.frame, data.family
    types, width, count = frame.source_starts.size - 1, pair_width(family), family.components
    rows = frame.row_starts[target + 1] - frame.row_starts[target]
    impacts, cells = scratch((2, frame.times.size)), scratch((2, frame.cell_lengths.size))
    slopes, exposures = scratch((types, width + 1, rows)), scratch((types, width + 1))
    intensity, own, work = scratch(rows), scratch(width), scratch((4, BLOCK))
    fill(gradient, 0.0)
    fill_impacts(frame, values, impacts[0], impacts[1])
    cell_rates(frame, values, cells[0])
    total = -start_intensity(frame, target, cells[0], intensity)
    worked = 0
    for source in range(types):
        worked = paced(worked, 100 * rows)
        for place in range(width):
            own[place] = values[slot_of(frame, family, source, place)]
        out, exposed = slopes[source], exposures[source]
        if family.code == EXPONENTIALS:
            by_branching = family.form == BY_BRANCHING
            exponential_pair(frame, target, source, by_branching, own, impacts, out, exposed)
        elif family.code == GAMMA_SHAPED:
            gamma_pair(frame, target, source, own, impacts, work, out, exposed)
        elif own[1] > FINEST_SCALE * family.reach:
            terms = scratch((4, term_count(own[1], own[2], family.reach)))
            fill_terms(own[1], own[2], family.reach, terms)
            state = zeros((3, terms.shape[1]))
            power_pair(
                frame, target, source, family.form, own, impacts, terms, state, work, out, exposed
            )
        else:
            return -np.inf
        for k in range(count):
            add_scaled(intensity, own[k], out[k])
            total -= own[k] * exposed[k]
            if totals.size:
                copy_into(design[source * count + k], out[k])
                totals[source * count + k] = exposed[k]
    total += score_rows(frame, target, intensity, cells[1])
    if gradient.size:
        baseline_gradient(frame, values, cells[1], gradient)
        for source in range(types):
            for place in range(width + (frame.impact_slot >= 0)):
                slot = frame.impact_slot + source
                if place < width:
                    slot = slot_of(frame, family, source, place)
                gradient[slot] = dot(intensity, slopes[source, place]) - exposures[source, place]
    return total + score_magnitudes(frame, target, values, gradient)


@apart
def log_likelihood(data: SmoothData, target: int, values: Floats, gradient: Floats) -> float:
    return evaluate(data, target, values, gradient, data.frame.covariates[:0], gradient[:0])
