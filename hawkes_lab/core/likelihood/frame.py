"""What the composite likelihoods share: the events, the baseline, the impacts and the marks' law.

A target's *slots* are the baseline's parameters, the kernel's (each by source, then by component),
the impact's exponent for each source, and the b-value. The baseline is constant on each *cell*.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, helper, in_place, inlined
from hawkes_lab.core.likelihood.arrangement import BREAK
from hawkes_lab.core.numerics.special import vector_exp
from hawkes_lab.core.numerics.vector_math import BLOCK, dot, fill, sum_of_logs
from hawkes_lab.core.records import record


@record
class Frame(NamedTuple):
    """*Rows* are the targets' scored events. Sources are all events that excite, type by type."""

    row_starts: Ints  # (targets + 1,)
    row_times: Floats
    row_sequences: Ints
    row_cells: Ints
    source_starts: Ints  # (types + 1,)
    times: Floats
    sequences: Ints
    ages: Floats  # at the window's start; 0 inside the window
    spans: Floats  # how long it excites inside the window
    sizes: Floats  # the impact is exp(exponent · size); empty if there is none
    cell_lengths: Floats
    covariates: Floats  # (cells, covariates); with none, each cell has a rate of its own
    magnitudes: Floats  # (targets, 4): count, summed excess, range and step; or no rows
    kernel_slot: int
    impact_slot: int  # −1 if every exponent is 1


@helper
def cell_rates(frame: Frame, values: Floats, rates: Floats) -> None:
    for cell in range(rates.size):
        if frame.covariates.shape[1]:
            rates[cell] = values[0] * math.exp(dot(frame.covariates[cell], values[1:]))
        else:
            rates[cell] = values[cell]


@helper
def baseline_gradient(frame: Frame, values: Floats, by_cell: Floats, gradient: Floats) -> None:
    for cell in range(by_cell.size):
        if frame.covariates.shape[1]:
            slope = by_cell[cell] * math.exp(dot(frame.covariates[cell], values[1:]))
            gradient[0] += slope
            for k in range(frame.covariates.shape[1]):
                gradient[1 + k] += slope * values[0] * frame.covariates[cell, k]
        else:
            gradient[cell] += by_cell[cell]


@helper
def fill_impacts(frame: Frame, values: Floats, impacts: Floats, slopes: Floats) -> None:
    """Set each source event's impact, and its derivative in the exponent."""
    if not frame.sizes.size:
        fill(impacts, 1.0)
        fill(slopes, 0.0)
        return
    for source in range(frame.source_starts.size - 1):
        exponent = values[frame.impact_slot + source] if frame.impact_slot >= 0 else 1.0
        first, last = frame.source_starts[source], frame.source_starts[source + 1]
        sizes, own, own_slopes = frame.sizes[first:last], impacts[first:last], slopes[first:last]
        for j in range(sizes.size):
            own[j] = vector_exp(exponent * sizes[j])
            own_slopes[j] = own[j] * sizes[j]


@helper
def start_intensity(frame: Frame, target: int, rates: Floats, intensity: Floats) -> float:
    """Set each row's baseline, and return the baseline's integral."""
    cells = frame.row_cells[frame.row_starts[target] : frame.row_starts[target + 1]]
    for k in range(cells.size):
        intensity[k] = rates[np.uint64(cells[k])]
    return dot(rates, frame.cell_lengths)


@helper
def score_rows(frame: Frame, target: int, intensity: Floats, by_cell: Floats) -> float:
    """Return Σ log λ and turn λ into 1/λ. Set the likelihood's derivative in each cell's rate."""
    total, first = 0.0, frame.row_starts[target]
    for low in range(0, intensity.size, BLOCK):
        total += sum_of_logs(intensity[low : low + BLOCK])
    for k in range(intensity.size):
        intensity[k] = 1.0 / intensity[k]
    for cell in range(by_cell.size):
        by_cell[cell] = -frame.cell_lengths[cell]
    for k in range(intensity.size):
        by_cell[np.uint64(frame.row_cells[first + k])] += intensity[k]
    return total


@in_place
def magnitude_density(
    count: float, excess: float, width: float, step: float, b: float
) -> tuple[float, float]:
    """Gutenberg and Richter's log density of a sample, and its derivative in the b-value."""
    rate = b * math.log(10.0)
    if step > 0.0:
        each, slope = math.log(-math.expm1(-rate * step) / step), step / math.expm1(rate * step)
    else:
        each, slope = math.log(rate), 1.0 / rate
    if width < np.inf:
        each -= math.log(-math.expm1(-rate * (width + step)))
        slope -= (width + step) / math.expm1(rate * (width + step))
    return count * each - rate * excess, (count * slope - excess) * math.log(10.0)


@helper
def score_magnitudes(frame: Frame, target: int, values: Floats, gradient: Floats) -> float:
    if not len(frame.magnitudes):
        return 0.0
    own = frame.magnitudes[target]
    density, slope = magnitude_density(own[0], own[1], own[2], own[3], values[values.size - 1])
    if gradient.size:
        gradient[values.size - 1] = slope
    return density


@inlined
def next_step(
    frame: Frame, event: int, last: int, row: int, now: float, sequence: int
) -> tuple[bool, float, int, float]:
    """Of a source's next event and the next row, whether the event comes strictly first; and the
    time, the sequence and the gap since `now` of whichever does.
    """
    time, reached, is_event = frame.row_times[row], frame.row_sequences[row], False
    if event < last and (
        frame.sequences[event] < reached
        or (frame.sequences[event] == reached and frame.times[event] < time)
    ):
        time, reached, is_event = frame.times[event], frame.sequences[event], True
    return is_event, time, int(reached), (time - now if reached == sequence else BREAK)
