"""The likelihood under a product of baselines, for some targets."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.likelihood import factored, stepped_exponential
from hawkes_lab.core.likelihood.exponential import interleave
from hawkes_lab.core.mcmc.log_density import LogDensity
from hawkes_lab.core.numerics.vector_math import BLOCK
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.model.kernels.base import Design
from hawkes_lab.model.likelihood.composite import CompositeLikelihood

_NUDGE = 1e-6


class _SteppedExponential(CompositeLikelihood):
    """The same sums as for any kernel, by the exponential's far quicker loops."""

    def __init__(self, model: Any, pooled: Pooled, targets: Sequence[int]) -> None:
        super().__init__(model, pooled, targets)
        self._plain = plain = model.kernel.likelihood(pooled, targets, False)
        cells, none = self.frame.row_cells.astype(float), np.empty(0)
        for low, high in pairwise(self.frame.row_starts):
            interleave(cells[low:high], none, np.empty(0, np.int32), low, np.empty(BLOCK))
        self.frame = self.frame._replace(row_cells=cells.astype(np.int32))
        data = stepped_exponential.SteppedData(
            plain.data, self.frame.row_cells, self.frame.cell_lengths
        )
        self.density, self._evaluate = (
            LogDensity(stepped_exponential.log_likelihood, data),
            self._design,
        )

    def value(self, target: int, slots: Floats, gradient: Floats | None = None) -> float:
        out = slots[:0] if gradient is None else gradient
        return stepped_exponential.log_likelihood(self.density.data, target, slots, out)

    def _design(
        self, target: int, values: Floats, _: Floats, features: Floats, totals: Floats
    ) -> float:
        design = self._plain.design(target, values[self._rates - 1 :])
        features[:], totals[:] = design.features[1:], design.totals[1:]
        return 0.0


class FactoredLikelihood(CompositeLikelihood):
    """It wraps the likelihood with a rate for each cell. The level is the baseline's one weight."""

    def __init__(self, model: Any, pooled: Pooled, targets: Sequence[int]) -> None:
        product, cells = model.background, model.background.by_cell(pooled.sequences)
        kind = (
            _SteppedExponential
            if model.kernel.is_exponential and model.is_linear
            else CompositeLikelihood
        )
        self.inner = inner = kind(model._replace(background=cells), pooled, targets)
        count, first = inner.frame.kernel_slot, product.slot_count
        self._pooled, self.frame = pooled, inner.frame._replace(kernel_slot=first)
        self._rates, self._strengths = 1, inner.weight_slots.size - count
        self.weight_slots: Ints = np.append(0, inner.weight_slots[count:] - count + first)
        self.weight_of = {k - count + first: row - count + 1 for k, row in inner.weight_of.items()}
        self.logs = product.path.logs[targets] if product.path else np.zeros((len(targets), 1))

        starts = np.cumsum([0, *product.cell_counts])
        places = np.unravel_index(cells.settings["cells"], product.cell_counts) + starts[:-1, None]
        self._tables = tables = [factor.covariates for factor in product.factors.values()]
        widths = [table.shape[1] or len(table) for table in tables]
        padded = [np.pad(t, [(0, 0), (0, max(widths) - t.shape[1])]) for t in tables]
        self.data = factored.FactoredData(
            inner=inner.density,
            places=places,
            starts=starts,
            slots=np.cumsum([first - sum(widths), *widths]),
            has_covariates=np.array([table.shape[1] > 0 for table in tables], dtype=np.int64),
            covariates=np.vstack(padded) if tables else np.empty((0, 0)),
        )

    def along(self, target: int, slots: Floats, logs: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood under another course of the drift, and its gradients in both."""
        gradient = np.zeros(slots.size + logs.size)
        value = factored.log_likelihood(self.data, target, np.append(slots, logs), gradient)
        return value, gradient[: slots.size], gradient[slots.size :]

    def value(self, target: int, slots: Floats, gradient: Floats | None = None) -> float:
        if gradient is None:
            values = np.append(slots, self.logs[target])
            return factored.log_likelihood(self.data, target, values, values[:0])
        value, gradient[:], _ = self.along(target, slots, self.logs[target])
        return value

    def shape(self, slots: Floats, logs: Floats) -> Floats:
        """Each cell's rate at a level of 1."""
        owns = np.split(slots, self.data.slots)[1:-1]
        parts = [
            np.exp(np.clip(table @ own, -600, 600)) if table.size else own / (own.mean() or 1.0)
            for table, own in zip(self._tables, owns, strict=True)
        ]
        return np.concatenate([np.exp(logs), *parts])[self.data.places].prod(axis=0)

    @cached_property
    def _members(self) -> Any:
        """A sparse matrix of each cell's multipliers."""
        from scipy import sparse

        count, cells = self.data.places.shape
        parts = np.ones(count * cells), self.data.places.T.ravel(), count * np.arange(cells + 1)
        return sparse.csr_array(parts, (cells, self.data.starts[-1]))

    def baseline_bends(self, target: int, slots: Floats, logs: Floats) -> tuple[Floats, Floats]:
        """Minus the Hessian among the baseline's slots, and between those and the drift's steps.

        Each cell's term depends on its own rate alone, so one nudge of all gives every curvature.
        """
        first, steps, level = self.frame.kernel_slot, logs.size, max(slots[0], 1e-150)
        rates, slopes = slots[0] * self.shape(slots, logs), []
        for nudged in (rates, rates * (1 + _NUDGE)):
            self.inner.value(
                target, values := np.append(nudged, slots[first:]), by_rate := 0 * values
            )
            slopes.append(by_rate[: rates.size] * nudged)
        bends, total = (slopes[0] - slopes[1]) / _NUDGE, slopes[0].sum()
        among, falls = np.zeros((first, first)), np.zeros((first, steps))
        among[0, 0], falls[0] = (bends.sum() + total) / level**2, self.by_step(bends) / level
        if not self._tables:
            return among, falls
        # The derivatives of each multiplier's logarithm in the slots.
        jacobian, by_log = np.zeros((self.data.starts[-1], first)), slopes[0] @ self._members
        for k, table in enumerate(self._tables):
            rows, own = slice(*self.data.starts[k + 1 : k + 3]), slice(*self.data.slots[k : k + 2])
            if table.size:
                jacobian[rows, own] = table
            else:
                values = np.where(slots[own] > 0, slots[own], np.inf)
                jacobian[rows, own] = np.diag(1 / values) - 1 / slots[own].sum()
                among[own, own] = np.diag(by_log[rows] / values**2) - total / slots[own].sum() ** 2
        paired = self._members.T @ self._members.multiply(bends[:, None]).tocsr() @ jacobian
        among += jacobian.T @ paired
        among[0, 1:] = among[1:, 0] = paired[:steps, 1:].sum(axis=0) / level
        falls[1:] = paired[:steps, 1:].T
        return among, falls

    def by_step(self, by_cell: np.ndarray) -> Floats:
        """Sums over each step of the drift."""
        return np.bincount(self.data.places[0], by_cell, self.logs.shape[1]).astype(float)

    def immigrants(self, slots: Floats, logs: Floats) -> Floats:
        return self.by_step(slots[0] * self.shape(slots, logs) * self.frame.cell_lengths)

    def events(self, target: int) -> Floats:
        cells = self.frame.row_cells[slice(*self.frame.row_starts[target : target + 2])]
        return self.by_step(np.bincount(cells, minlength=self.frame.cell_lengths.size))

    def _fill_design(self, target: int, slots: Floats, cells: Ints, design: Design) -> None:
        shape = self.shape(slots, self.logs[target])
        design.features[0], design.totals[0] = shape[cells], shape @ self.frame.cell_lengths
        values = np.append(slots[0] * shape, slots[self.frame.kernel_slot :])
        self.inner._evaluate(target, values, values[:0], design.features[1:], design.totals[1:])
