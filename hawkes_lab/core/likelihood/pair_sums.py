"""One source's excitation at every row of a target, for each family of smooth kernels.

Each function fills a row of `out` for each of the pair's slots, then one for the impact's exponent:
the derivative of the intensity in that slot. `totals` gets the same for the intensity's integral.
`own` holds the pair's slots, the weights first.
"""

import math

from hawkes_lab.core.compilation import Floats, helper
from hawkes_lab.core.likelihood.frame import Frame, next_step
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.numerics.power_law_mixture import fade_and_read, height_factor, mass_until
from hawkes_lab.core.numerics.special import (
    digamma,
    gamma_reach,
    gamma_share,
    vector_exp,
    vector_log,
)
from hawkes_lab.core.numerics.vector_math import BLOCK, dot, exp_parts, fill


@helper
def exponential_pair(
    frame: Frame,
    target: int,
    source: int,
    by_branching: bool,
    own: Floats,
    impacts: Floats,
    out: Floats,
    totals: Floats,
) -> None:
    """Slots are each component's strength, then each one's decay."""
    count, worked = own.size // 2, 0
    first, last = frame.source_starts[source], frame.source_starts[source + 1]
    first_row, last_row = frame.row_starts[target], frame.row_starts[target + 1]
    fill(out[2 * count], 0.0)
    totals[2 * count] = 0.0
    for k in range(count):
        worked = paced(worked, 20 * (last - first + last_row - first_row))
        weight, decay = own[k], own[count + k]
        unit, unit_slope = (decay, 1.0) if by_branching else (1.0, 0.0)
        level = aged = marked = now = 0.0
        event, row, sequence = first, first_row, -1
        while row < last_row:
            is_event, now, sequence, gap = next_step(frame, event, last, row, now, sequence)
            if gap > 0.0:
                left = vector_exp(-decay * gap) if decay * gap < 300.0 else 0.0
                level, aged, marked = left * level, left * (aged + gap * level), left * marked
            if is_event:
                level, marked = level + impacts[0, event], marked + impacts[1, event]
                event += 1
            else:
                out[k, row - first_row] = unit * level
                out[count + k, row - first_row] = weight * (unit_slope * level - unit * aged)
                out[2 * count, row - first_row] += weight * unit * marked
                row += 1
        mass = slope = marked = 0.0
        for j in range(first, last):
            age, span = frame.ages[j], frame.spans[j]
            if age == 0.0 and decay * span > 45.0:  # all its children fall inside the window
                mass, marked = mass + impacts[0, j], marked + impacts[1, j]
                continue
            entering = math.exp(-decay * age) if age > 0.0 else 1.0
            power, excess = exp_parts(-decay * span)
            inside = entering * ((1.0 - power) - power * excess)
            mass, marked = mass + impacts[0, j] * inside, marked + impacts[1, j] * inside
            slope += impacts[0, j] * (span * entering * (power + power * excess) - age * inside)
        totals[k] = unit * mass / decay
        totals[count + k] = weight * (slope if by_branching else (slope - mass / decay) / decay)
        totals[2 * count] += weight * unit * marked / decay


@helper
def _power_masses(lags: Floats, scale: float, exponent: float, work: Floats) -> None:
    masses, by_scale, by_exponent = work[0], work[1], work[2]
    for j in range(lags.size):
        masses[j], by_scale[j], by_exponent[j] = mass_until(lags[j], scale, exponent)


@helper
def power_pair(
    frame: Frame,
    target: int,
    source: int,
    form: int,
    own: Floats,
    impacts: Floats,
    terms: Floats,
    state: Floats,
    work: Floats,
    out: Floats,
    totals: Floats,
) -> None:
    """Slots are the weight, the scale and the exponent. `state` has three rows of terms."""
    weight, scale, exponent = own[0], own[1], own[2]
    first, last = frame.source_starts[source], frame.source_starts[source + 1]
    first_row, last_row = frame.row_starts[target], frame.row_starts[target + 1]
    unit, unit_by_scale, unit_by_exponent = height_factor(form, scale, exponent)
    sums, worked = work[3, :6], 0
    event, row, sequence, now = first, first_row, -1, 0.0
    fill(sums, 0.0)
    while row < last_row:
        worked = paced(worked, terms.shape[1])
        is_event, now, sequence, gap = next_step(frame, event, last, row, now, sequence)
        if gap > 0.0:
            fade_and_read(terms, exponent, gap, state, sums)
        if is_event:
            sums[0], sums[1] = sums[0] + impacts[0, event], sums[1] + impacts[1, event]
            event += 1
        else:
            k, row = row - first_row, row + 1
            out[0, k], out[3, k] = unit * sums[2], weight * unit * sums[5]
            out[1, k] = weight * (unit_by_scale * sums[2] + unit * sums[3])
            out[2, k] = weight * (unit_by_exponent * sums[2] + unit * sums[4])

    mass = by_scale = by_exponent = marked = 0.0
    for low in range(first, last, BLOCK):
        high = min(low + BLOCK, last)
        ages, ends, plain = frame.ages[low:high], work[3, : high - low], impacts[0, low:high]
        for j in range(ends.size):
            ends[j] = ages[j] + frame.spans[low + j]
        for sign in range(1, -2 if dot(ages, ages) > 0.0 else 0, -2):
            _power_masses(ends if sign > 0 else ages, scale, exponent, work)
            mass += sign * dot(plain, work[0])
            by_scale += sign * dot(plain, work[1])
            by_exponent += sign * dot(plain, work[2])
            marked += sign * dot(impacts[1, low:high], work[0])
    totals[0], totals[3] = unit * mass, weight * unit * marked
    totals[1] = weight * (unit_by_scale * mass + unit * by_scale)
    totals[2] = weight * (unit_by_exponent * mass + unit * by_exponent)


@helper
def _gamma_densities(
    time: float, times: Floats, shape: float, rate: float, constant: float, work: Floats
) -> None:
    densities, by_log, by_lag = work[0], work[1], work[2]
    for j in range(times.size):
        lag = time - times[j]
        log = vector_log(lag)
        density = vector_exp(constant + (shape - 1.0) * log - rate * lag)
        densities[j], by_log[j], by_lag[j] = density, density * log, density * lag


@helper
def gamma_pair(
    frame: Frame,
    target: int,
    source: int,
    own: Floats,
    impacts: Floats,
    work: Floats,
    out: Floats,
    totals: Floats,
) -> None:
    """Slots are the branching, the shape and the mean delay. It visits every pair within reach."""
    weight, shape, delay = own[0], own[1], own[2]
    first, last = frame.source_starts[source], frame.source_starts[source + 1]
    rate, first_row, worked = shape / delay, frame.row_starts[target], 0
    constant, reach = shape * math.log(rate) - math.lgamma(shape), gamma_reach(shape) / rate
    offset, oldest, newest = math.log(rate) + 1.0 - digamma(shape), first, first
    for row in range(first_row, frame.row_starts[target + 1]):
        time, sequence = frame.row_times[row], int(frame.row_sequences[row])
        while next_step(frame, newest, last, row, time, sequence)[0]:
            newest += 1
        while oldest < newest and (
            frame.sequences[oldest] < sequence or frame.times[oldest] < time - reach
        ):
            oldest += 1
        worked = paced(worked, 20 + 2 * (newest - oldest))
        value = logs = lags = marked = 0.0
        for low in range(oldest, newest, BLOCK):
            high = min(low + BLOCK, newest)
            _gamma_densities(time, frame.times[low:high], shape, rate, constant, work)
            plain = impacts[0, low:high]
            value, marked = value + dot(plain, work[0]), marked + dot(impacts[1, low:high], work[0])
            logs, lags = logs + dot(plain, work[1]), lags + dot(plain, work[2])
        k = row - first_row
        out[0, k], out[3, k] = value, weight * marked
        out[1, k] = weight * (offset * value + logs - lags / delay)
        out[2, k] = weight * (rate * lags - shape * value) / delay
    fill(totals, 0.0)
    for j in range(first, last):
        worked = paced(worked, 100)
        before = gamma_share(shape, rate * frame.ages[j])
        after = gamma_share(shape, rate * (frame.ages[j] + frame.spans[j]))
        share, by_log = after[0] - before[0], after[2] - before[2]
        totals[0] += impacts[0, j] * share
        totals[1] += weight * impacts[0, j] * (after[1] - before[1] + by_log / shape)
        totals[2] -= weight * impacts[0, j] * by_log / delay
        totals[3] += weight * impacts[1, j] * share
