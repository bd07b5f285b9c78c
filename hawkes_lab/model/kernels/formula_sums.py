"""The likelihood of a kernel that is given by NumPy formulas, pair of events by pair."""

from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.likelihood.frame import Frame, magnitude_density
from hawkes_lab.core.numerics.neighbours import count_before
from hawkes_lab.model.kernels.local import LocalKernel, pairs_between

_NUDGE = 1e-5


def row_cells(frame: Frame, target: int) -> Ints:
    return frame.row_cells[slice(*frame.row_starts[target : target + 2])]


def cell_rates(frame: Frame, values: Floats) -> tuple[Floats, Floats]:
    """The baseline in each cell, and what any covariates multiply its level by."""
    factors = np.exp(frame.covariates @ values[1 : 1 + frame.covariates.shape[1]])
    return values[0] * factors if frame.covariates.size else values[: frame.kernel_slot], factors


def by_baseline(frame: Frame, target: int, values: Floats, by_row: Floats) -> Floats:
    """The gradient in the baseline's slots, from that of Σ log λ in each row's rate."""
    rates, factors = cell_rates(frame, values)
    by_cell = np.bincount(row_cells(frame, target), by_row, rates.size) - frame.cell_lengths
    if frame.covariates.size:
        return np.append(by_cell @ factors, (by_cell * rates) @ frame.covariates)
    return by_cell


class FormulaSums:
    """It does in Python what `core.likelihood.smooth.evaluate` does, with the same slots."""

    def __init__(self, frame: Frame, kernel: LocalKernel) -> None:
        self.frame, self._kernel = frame, kernel

    def log_likelihood(self, target: int, values: Floats, gradient: Floats) -> float:
        return self.evaluate(target, values, gradient, values[:0], values[:0])

    def _pair(self, target: int, source: int, values: Floats, wanted: bool) -> Floats:
        """A unit branching's excitation at each row, and then its integral, on a last axis.

        If `wanted`, the first axis goes on to the derivatives in each shape and in the impact's
        exponent.
        """
        frame, kernel, types = self.frame, self._kernel, self.frame.source_starts.size - 1
        rows = slice(*frame.row_starts[target : target + 2])
        events = slice(*frame.source_starts[source : source + 2])
        slots = values[frame.kernel_slot + source :: types]
        own: dict[str, Any] = {p.name: slots[k] for k, p in enumerate(kernel.parameters)}
        own["branching"] = 1.0
        variants = [own]
        for p in kernel.parameters[1:] if wanted else ():
            nudge = _NUDGE * (max(abs(own[p.name]), 1.0) if p.is_signed else own[p.name] - p.low)
            variants += [own | {p.name: own[p.name] + sign * nudge} for sign in (1, -1)]
        sizes = frame.sizes[events] if frame.sizes.size else np.zeros(events.stop - events.start)
        impacts = np.exp(
            sizes * (values[frame.impact_slot + source] if frame.impact_slot >= 0 else 1)
        )
        sums = [(variant, impacts) for variant in variants]
        sums += [(own, impacts * sizes)] * (wanted and frame.impact_slot >= 0)
        at, times = frame.row_times[rows], frame.times[events]
        arrays = at, frame.row_sequences[rows], times, frame.sequences[events]
        found, reach = np.zeros((len(sums), at.size + 1)), float(kernel.reach(own))
        for stretch, places, parents in pairs_between(
            count_before(*arrays, reach), count_before(*arrays, 0.0)
        ):
            lags = at[stretch][places] - times[parents]
            for row, (variant, weights) in zip(found, sums, strict=True):
                terms = kernel.evaluate(variant, lags)
                terms = terms * weights[parents] if frame.sizes.size else terms
                row[:-1][stretch] = np.bincount(places, terms, at[stretch].size)
        ages, ends = frame.ages[events], frame.ages[events] + frame.spans[events]
        near = (ends < reach) | (ages > 0)  # the others spend their whole kernel in the window
        for row, (variant, weights) in zip(found, sums, strict=True):
            masses = np.diff(kernel.mass(variant, np.array([ages[near], ends[near]])), axis=0)[0]
            row[-1] = weights[~near].sum() + weights[near] @ masses
        slopes = [
            (found[k] - found[k + 1]) / (variants[k][p.name] - variants[k + 1][p.name])
            for k, p in zip(range(1, len(variants), 2), kernel.parameters[1:], strict=False)
        ]
        return np.array([found[0], *slopes, *found[len(variants) :]])

    @np.errstate(all="ignore")
    def evaluate(
        self, target: int, values: Floats, gradient: Floats, design: Floats, totals: Floats
    ) -> float:
        frame, types, first = self.frame, self.frame.source_starts.size - 1, self.frame.kernel_slot
        cells, rates = row_cells(frame, target), cell_rates(frame, values)[0]
        pairs = np.array([self._pair(target, s, values, bool(gradient.size)) for s in range(types)])
        branching = values[first : first + types]
        excitation = branching @ pairs[:, 0]
        intensity = rates[cells] + excitation[:-1]
        total = float(np.log(intensity).sum() - rates @ frame.cell_lengths - excitation[-1])
        if totals.size:
            design[:], totals[:] = pairs[:, 0, :-1], pairs[:, 0, -1]
        if gradient.size:
            by_cell = by_baseline(frame, target, values, 1 / intensity)
            slopes = (pairs @ np.append(1 / intensity, -1.0)).T
            slopes[1:] *= branching
            gradient[: first + slopes.size] = np.append(by_cell, slopes)
        if len(frame.magnitudes):
            count, excess, width, step = frame.magnitudes[target]
            density, gradient[-1:] = magnitude_density(count, excess, width, step, values[-1])
            total += density
        return total if np.isfinite(total) else -np.inf
