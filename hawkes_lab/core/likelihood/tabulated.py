"""The log-likelihood for kernels of finite support, from a list of the pairs of events within it.

A *column* is one cell of lags of one source. Each row has *entries*, which add amount × height of
their column to its intensity. The heights are weights themselves, or for a squared Gaussian process
follow from each source's branching, roughness and amplitudes.
"""

from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, apart, helper, in_place
from hawkes_lab.core.intrinsics import scratch
from hawkes_lab.core.likelihood.frame import (
    Frame,
    baseline_gradient,
    cell_rates,
    fill_impacts,
    score_magnitudes,
    score_rows,
    start_intensity,
)
from hawkes_lab.core.likelihood.squared_gp import fill_shape, pull_back
from hawkes_lab.core.numerics.vector_math import add_scaled, copy_into, dot, fill
from hawkes_lab.core.records import record


@record
class Entries(NamedTuple):
    """A target's rows come in order of their number of entries, which a processor can predict."""

    starts: Ints  # (rows + 1,), unsigned
    rows: Ints  # which of its target's rows each of those is, unsigned
    columns: Ints  # unsigned
    amounts: Floats  # with the impacts, unless those depend on a slot
    # Unsigned; both empty where a steady impact lets entries merge. A varying one is that at the
    # origin less that at the base, among the events' impacts and then their running sums from 0.
    origins: Ints
    bases: Ints


@record
class Reach(NamedTuple):
    """Where each source event's stay in the window begins and ends, for impacts that vary."""

    cells: Ints  # (2, events)
    parts: Floats  # (targets or 1, 2, events): how much of that cell lies before


@record
class TabulatedData(NamedTuple):
    frame: Frame
    entries: Entries
    widths: Floats  # (cells,)
    exposures: Floats  # (targets, columns), for impacts that do not vary
    reach: Reach
    basis: Floats  # (terms, cells); no terms if the heights are weights
    information: Floats  # (targets, types)
    immigrant_factors: Floats  # by row, of the baseline; empty if all are 1
    tied: Floats  # (targets, types): see `_tie_heights`; empty if none are
    typical_size: float


@helper
def _varying_exposures(data: TabulatedData, target: int, impacts: Floats, out: Floats) -> None:
    cells, starts = data.widths.size, data.frame.source_starts
    parts = data.reach.parts[min(target, len(data.reach.parts) - 1)]
    for source in range(starts.size - 1):
        own, passing = out[source * cells : (source + 1) * cells], 0.0
        fill(own, 0.0)
        for j in range(starts[source], starts[source + 1]):
            own[data.reach.cells[0, j]] += impacts[j]
            own[data.reach.cells[1, j]] -= impacts[j]
        for cell in range(cells):
            passing += own[cell]
            own[cell] = passing * data.widths[cell]
        for j in range(starts[source], starts[source + 1]):
            own[data.reach.cells[0, j]] -= impacts[j] * parts[0, j]
            own[data.reach.cells[1, j]] += impacts[j] * parts[1, j]


@helper
def _append_sums(rows: Floats) -> None:
    count = rows.shape[1] // 2
    for row in rows:
        row[count] = 0.0
        for j in range(count):
            row[count + j + 1] = row[count + j] + row[j]


@helper
def _gather(entries: Entries, first: int, heights: Floats, impacts: Floats, out: Floats) -> None:
    starts, rows = entries.starts[first:], entries.rows[first:]
    columns, amounts = entries.columns, entries.amounts
    origins, bases = entries.origins, entries.bases
    for k in range(out.size):
        total, e, last = 0.0, starts[k], starts[k + 1]
        while e < last:
            amount = impacts[origins[e]] - impacts[bases[e]] if impacts.size else 1.0
            total += amount * amounts[e] * heights[columns[e]]
            e += np.uint64(1)
        out[rows[k]] += total


@helper
def _scatter(entries: Entries, first: int, inverse: Floats, impacts: Floats, out: Floats) -> None:
    starts, rows = entries.starts[first:], entries.rows[first:]
    columns, amounts = entries.columns, entries.amounts
    origins, bases = entries.origins, entries.bases
    fill(out, 0.0)
    for k in range(inverse.size):
        share, e, last = inverse[rows[k]], starts[k], starts[k + 1]
        while e < last:
            amount = impacts[origins[e]] - impacts[bases[e]] if impacts.size else 1.0
            out[columns[e]] += amount * amounts[e] * share
            e += np.uint64(1)


@helper
def fill_heights(
    data: TabulatedData, target: int, values: Floats, units: Floats, heights: Floats, roots: Floats
) -> None:
    """Set each column's height, and `units` to that for a unit of its weight."""
    types, (terms, cells), slot = (
        data.information.shape[1],
        data.basis.shape,
        data.frame.kernel_slot,
    )
    if not terms:
        fill(units, 1.0)
        copy_into(heights, values[slot:])
        return
    for source in range(types):
        low, root = slot + 2 * types + source * terms, roots[source * cells : (source + 1) * cells]
        roughness, information = values[slot + types + source], data.information[target, source]
        norm = fill_shape(data.basis, roughness, values[low : low + terms], information, root)
        for cell in range(cells):
            unit = root[cell] ** 2 / (norm * data.widths[cell])
            units[source * cells + cell] = unit
            heights[source * cells + cell] = values[slot + source] * unit


@helper
def _through_shapes(
    data: TabulatedData, target: int, values: Floats, work: Floats, gradient: Floats
) -> float:
    """Carry the derivatives in the heights on to the slots, and return the amplitudes' prior."""
    types, (terms, cells), slot = (
        data.information.shape[1],
        data.basis.shape,
        data.frame.kernel_slot,
    )
    total = 0.0
    for source in range(types):
        first, last, low = source * cells, (source + 1) * cells, slot + 2 * types + source * terms
        root, slopes = work[2, first:last], work[3, first:last]
        if gradient.size:
            mean, factor = dot(slopes, work[0, first:last]), 2.0 / dot(root, root)
            gradient[slot + source] = mean
            for cell in range(cells):
                excess = slopes[cell] / data.widths[cell] - mean
                slopes[cell] = values[slot + source] * factor * root[cell] * excess
        prior, by_roughness = pull_back(
            data.basis,
            values[slot + types + source],
            values[low : low + terms],
            data.information[target, source],
            slopes,
            gradient[low : low + terms],
        )
        total += prior
        if gradient.size:
            gradient[slot + types + source] = by_roughness
    return total


@helper
def _tie_heights(data: TabulatedData, target: int, values: Floats, gradient: Floats) -> float:
    """A prior's factor area^−tied, at the typical mark. With tied = cells − 1 it turns independent
    exponential masses into an exponential area with even odds on all ways to share it out.
    """
    total, frame, cells = 0.0, data.frame, data.widths.size
    for source in range(data.tied.shape[1]):
        power, first = data.tied[target, source], frame.kernel_slot + source * cells
        if power > 0.0:
            area = dot(data.widths, values[first:])
            total -= power * np.log(area)
            if gradient.size:
                add_scaled(gradient[first : first + cells], -power / area, data.widths)
            if frame.impact_slot >= 0:
                total -= power * data.typical_size * values[frame.impact_slot + source]
                if gradient.size:
                    gradient[frame.impact_slot + source] -= power * data.typical_size
    return total


@in_place
def evaluate(
    data: TabulatedData,
    target: int,
    values: Floats,
    gradient: Floats,
    design: Floats,
    totals: Floats,
) -> float:
    """As for smooth kernels. With a Gaussian process it includes the prior of `cosines`."""
    frame, entries, cells = data.frame, data.entries, data.widths.size
    first, last = frame.row_starts[target], frame.row_starts[target + 1]
    varies, is_process = frame.impact_slot >= 0, len(data.basis) > 0
    impacts = scratch((2, 2 * frame.times.size + 1 if varies else 0))
    rates, intensity = scratch((2, frame.cell_lengths.size)), scratch(last - first)
    work = scratch((6, data.exposures.shape[1]))
    units, heights, slopes, exposures = work[0], work[1], work[3], work[4]
    fill(gradient, 0.0)
    copy_into(exposures, data.exposures[target])
    if varies:
        fill_impacts(frame, values, impacts[0], impacts[1])
        _append_sums(impacts)
        _varying_exposures(data, target, impacts[0], exposures)
    fill_heights(data, target, values, units, heights, work[2])
    cell_rates(frame, values, rates[0])
    total = -start_intensity(frame, target, rates[0], intensity) - dot(heights, exposures)
    factors = data.immigrant_factors[first:last]
    for k in range(factors.size):
        intensity[k] *= factors[k]
    _gather(entries, first, heights, impacts[0], intensity)
    total += score_rows(frame, target, intensity, rates[1])
    if totals.size:
        merged = cells if is_process else 1
        for column in range(units.size):
            totals[column // merged] += units[column] * exposures[column]
        for k in range(first, last):
            for e in range(entries.starts[k], entries.starts[k + 1]):
                place, impact = np.int64(entries.columns[e]), 1.0
                if varies:
                    impact = impacts[0, entries.origins[e]] - impacts[0, entries.bases[e]]
                design[place // merged, entries.rows[k]] += (
                    entries.amounts[e] * impact * units[place]
                )
    if gradient.size:
        for k in range(factors.size):
            rates[1, frame.row_cells[first + k]] += (factors[k] - 1.0) * intensity[k]
        baseline_gradient(frame, values, rates[1], gradient)
        if varies:
            _scatter(entries, first, intensity, impacts[1], slopes)
            _varying_exposures(data, target, impacts[1], work[5])
            for column in range(units.size):
                slope = heights[column] * (slopes[column] - work[5, column])
                gradient[frame.impact_slot + column // cells] += slope
        _scatter(entries, first, intensity, impacts[0], slopes)
        for column in range(units.size):
            slopes[column] -= exposures[column]
        if not is_process:
            copy_into(gradient[frame.kernel_slot : frame.kernel_slot + units.size], slopes)
    if is_process:
        total += _through_shapes(data, target, values, work, gradient)
    total += _tie_heights(data, target, values, gradient)
    return total + score_magnitudes(frame, target, values, gradient)


@apart
def log_likelihood(data: TabulatedData, target: int, values: Floats, gradient: Floats) -> float:
    return evaluate(data, target, values, gradient, data.basis[:0], gradient[:0])
