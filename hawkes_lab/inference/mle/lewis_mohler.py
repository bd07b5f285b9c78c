"""EM for a `Histogram`, plain or under Lewis and Mohler's (2011) penalty.

Given each weight's expected children C and its exposure T, the plain step is C / T. With a penalty
s · Σ (√m_{k+1} − √m_k)² on the bins' masses m, the step is a concave problem in √m, which Newton's
method solves. Pairs of steps are extrapolated by SQUAREM.
"""

from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Bools, Flag, Floats
from hawkes_lab.inference.mle.squarem import leaps
from hawkes_lab.model.likelihood.composite import CompositeLikelihood
from hawkes_lab.workers.task_context import Stopped

_MOST_CYCLES = 2_000
_TINY = 1e-150
_FADED = 1e-3  # events that a weight accounts for


class Climb(NamedTuple):
    weights: Floats
    trace: list[float]  # of the penalised log-likelihood


def roughness_matrix(bins: int) -> Floats:
    """u @ matrix @ u is ∫ (du/dx)² over a support of length 1, for roots u of the bins' masses."""
    differences = np.diff(np.eye(bins), axis=0)
    return bins**2 * differences.T @ differences


class StepClimber:
    """For one target. Weights are the baseline's rates, and then the heights source by source."""

    def __init__(
        self, likelihood: CompositeLikelihood, target: int, slots: Floats, free: Bools, stop: Flag
    ) -> None:
        self._likelihood, self._target, self._stop = likelihood, target, stop
        self._slots, self._places = slots.copy(), likelihood.weight_slots
        self._gradient, self.widths = np.empty(slots.size), likelihood.data.widths
        self.rates = int(np.sum(self._places < likelihood.frame.kernel_slot))
        self.events = int(np.diff(likelihood.frame.row_starts)[target])
        self._matrix = roughness_matrix(self.widths.size)
        self.totals = likelihood.totals(target, slots)
        self.free = free & (self.totals > 0)
        self._held = np.where(free, 0.0, slots[self._places])
        self._smoothed = self.by_source(free).all(axis=1) & self.by_source(self.free).any(axis=1)

    def by_source(self, weights: np.ndarray) -> np.ndarray:
        return weights[self.rates :].reshape(-1, self.widths.size)

    def score(self, weights: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and its gradient in the weights."""
        if self._stop[0]:
            raise Stopped
        self._slots[self._places] = weights
        value = self._likelihood.value(self._target, self._slots, self._gradient)
        return value, self._gradient[self._places]

    def even_start(self) -> Floats:
        """Half of the events go to the baseline, and the rest evenly to the bins."""
        counts = np.full(self.totals.size, 0.5 * self.events / (self.totals.size - self.rates))
        exposed = self.totals[: self.rates]
        counts[: self.rates] = 0.5 * self.events * exposed / exposed.sum()
        return np.divide(counts, self.totals, out=self._held.copy(), where=self.free)

    def _roots(self, weights: Floats) -> Floats:
        return np.sqrt(self.by_source(weights)[self._smoothed] * self.widths)

    def penalty(self, weights: Floats) -> float:
        return float(self.widths.size**2 * np.sum(np.diff(self._roots(weights)) ** 2))

    def penalty_curvature(self, weights: Floats) -> tuple[Floats, Floats]:
        """Its gradient and Hessian in the weights. A kernel that is 0 throughout has neither."""
        gradient, hessian = np.zeros(weights.size), np.zeros((weights.size,) * 2)
        places = self.by_source(np.arange(weights.size))[self._smoothed]
        for own, roots in zip(places, self._roots(weights), strict=True):
            if roots.all():
                pull, slopes = self._matrix @ roots, self.widths / roots
                gradient[own] = pull * slopes
                bend = self._matrix - np.diag(pull / roots)
                hessian[np.ix_(own, own)] = 0.5 * bend * np.outer(slopes, slopes)
        return gradient, hessian

    def _step(self, weights: Floats, smoothing: float) -> tuple[float, Floats]:
        """The objective at `weights`, and the weights after one step."""
        value, gradient = self.score(weights)
        if not np.isfinite(value):  # some event has no possible cause
            return -np.inf, weights
        children = weights * np.where(weights > 0, np.maximum(gradient + self.totals, 0.0), 0.0)
        stepped = np.divide(children, self.totals, out=self._held.copy(), where=self.free)
        if not smoothing or not self._smoothed.any():
            return value, stepped
        children, exposures = (self.by_source(a)[self._smoothed] for a in (children, self.totals))
        roots, diagonal = self._roots(weights), np.eye(self.widths.size)
        quadratic = smoothing * self._matrix + (exposures / self.widths)[..., None] * diagonal
        for _ in range(30):
            ratios = children / (before := np.maximum(roots, _TINY))
            matrices = quadratic + (ratios / before)[..., None] * diagonal
            roots = np.linalg.solve(matrices, 2 * ratios[..., None])[..., 0]
            if np.all(np.abs(roots - before) <= 1e-5 * before):  # so the next is under 1e-10
                break
        self.by_source(stepped)[self._smoothed] = roots**2 / self.widths
        return value - smoothing * self.penalty(weights), stepped

    def _cycle(self, weights: Floats, smoothing: float) -> tuple[float, Floats]:
        value, once = self._step(weights, smoothing)
        plain, twice = self._step(once, smoothing)
        # In roots of counts, a leap stays positive and every weight is known about equally well.
        start, middle, end = (np.sqrt(w * self.totals) for w in (weights, once, twice))
        for move in leaps(middle - start, end - middle, longest=1e3, cut=3):
            counts = np.maximum(start + move, 0.1 * end) ** 2
            leap = np.divide(counts, self.totals, out=twice.copy(), where=self.free)
            reached, settled = self._step(leap, smoothing)
            if reached >= plain:
                return value, settled
        return value, twice

    def climb(self, weights: Floats, smoothing: float, tolerance: float) -> Climb:
        """Until a cycle gains less than `tolerance`. A weight that starts at 0 stays there."""
        trace: list[float] = []
        while len(trace) < _MOST_CYCLES:
            value, reached = self._cycle(weights, smoothing)
            trace.append(value)
            if value == -np.inf or (len(trace) > 2 and value - trace[-3] < 2 * tolerance):
                break
            weights = reached
        return Climb(weights, trace)

    def without_faded(self, weights: Floats) -> Floats:
        """EM only ever approaches 0, so set to 0 what is all but gone: if smoothed, as a whole."""
        counts = weights * self.totals
        smoothed = self.by_source(counts)[self._smoothed]
        self.by_source(counts)[self._smoothed] = smoothed.sum(axis=1, keepdims=True)
        return np.where(self.free & (counts < _FADED), 0.0, weights)
