"""The exponential kernel's blocked log-likelihood, on a baseline with a rate for each cell."""

from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, in_place
from hawkes_lab.core.intrinsics import scratch, zeros
from hawkes_lab.core.likelihood.exponential import (
    WORK_ROWS,
    ExponentialData,
    block_sums,
    exposure,
    fill_shape,
    two_dots,
)
from hawkes_lab.core.numerics.pacing import paced
from hawkes_lab.core.numerics.vector_math import (
    BLOCK,
    add_scaled,
    dot,
    logs_and_inverses,
    set_affine,
)
from hawkes_lab.core.records import record


@record
class SteppedData(NamedTuple):
    events: ExponentialData
    row_cells: Ints  # in the order of the lanes
    cell_lengths: Floats


@in_place
def log_likelihood(data: SteppedData, target: int, values: Floats, gradient: Floats) -> float:
    """The values are the cells' rates, then a strength and a decay for each source."""
    events, types, cells = data.events, data.events.types, data.cell_lengths.size
    shape, order = scratch((2, types)), 1 if gradient.size else 0
    fill_shape(events, target, values[cells - 1 :], shape)
    jumps, decays, by_cell = shape[0], shape[1], gradient[:cells]
    sums, work = scratch((types, 3, BLOCK)), scratch((WORK_ROWS, BLOCK))
    states, slopes = zeros((types, 3)), zeros((2, types))
    total, worked = -dot(data.cell_lengths, values), 0
    set_affine(by_cell, 0.0, -1.0, data.cell_lengths)
    for source in range(types):
        integral, derivative, _ = exposure(events, target, source, decays[source], work)
        total -= jumps[source] * integral
        slopes[0, source], slopes[1, source] = -integral, -derivative
    for low in range(events.row_starts[target], events.row_starts[target + 1], BLOCK):
        worked = paced(worked, BLOCK * types)
        high = min(low + BLOCK, events.row_starts[target + 1])
        block_sums(events, target, low, high, decays, order, states, sums, work)
        intensity, inverses, own = (
            work[0, : high - low],
            work[1, : high - low],
            data.row_cells[low:high],
        )
        for k in range(own.size):
            intensity[k] = values[np.uint64(own[k])]
        for source in range(types):
            add_scaled(intensity, jumps[source], sums[source, 0])
        total += logs_and_inverses(intensity, inverses)[0]
        for k in range(own.size * order):
            by_cell[np.uint64(own[k])] += inverses[k]
        for source in range(types * order):
            level, slope = two_dots(inverses, sums[source, 0], sums[source, 1])
            slopes[0, source] += level
            slopes[1, source] -= slope
    for source in range(types * order):
        by_jump, by_decay = slopes[0, source], jumps[source] * slopes[1, source]
        if events.by_branching:
            by_decay += values[cells + source] * by_jump
            by_jump *= decays[source]
        gradient[cells + source], gradient[cells + types + source] = by_jump, by_decay
    return total
