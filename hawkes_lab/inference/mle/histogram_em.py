"""Maximum likelihood for a `Histogram` by EM, with any smoothing chosen on held-out events."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.inference.mle.composite_search import CompositeSearch
from hawkes_lab.inference.mle.global_search import Found, Point
from hawkes_lab.inference.mle.lewis_mohler import StepClimber
from hawkes_lab.inference.problem.parameter_space import Block, Space

_SETTLED, _ROUGH = 1e-7, 2e-3  # log-likelihood gained in a cycle
_SMOOTHINGS = np.logspace(-1, -6, 11)  # for each event: from a flat kernel to a free one


def summed_traces(traces: Sequence[Any]) -> list[float]:
    longest = max(map(len, traces))
    padded = [np.pad(trace, (0, longest - len(trace)), mode="edge") for trace in traces]
    return list(np.sum(padded, axis=0))


class StepSearch(CompositeSearch):
    """Its profile is the held-out log-likelihood against the smoothing."""

    def __init__(self, space: Space, block: Block, stop: Flag) -> None:
        super().__init__(space, block, stop)
        self._space, self._rule = space, space.specification.kernel.smoothing
        self.smoothing = self._rule if isinstance(self._rule, float) else 0.0
        self.traces: list[list[float]] = []
        self._climbers = [
            StepClimber(self.likelihood, target, slots, self.weight_index[target] >= 0, stop)
            for target, slots in enumerate(block.slots(self.first_values()))
        ]

    def _held_out(self, grid: Floats) -> Floats:
        earlier, later = (StepSearch(half, self.block, self.stop) for half in self._space.halves())
        scores = np.zeros(grid.size)
        for learner, judge in zip(earlier._climbers, later._climbers, strict=True):
            weights = even = learner.even_start()
            for k, smoothing in enumerate(grid):
                weights = learner.climb(0.99 * weights + 0.01 * even, smoothing, _ROUGH).weights
                scores[k] += judge.score(0.999 * weights + 0.001 * even)[0]
        return scores

    def run(self, one_scale: bool = False) -> Found:
        grid = scores = np.empty(0)
        if self._rule == "held_out":
            scores = self._held_out(grid := _SMOOTHINGS * (self._space.pooled.counts.mean() + 1))
            self.smoothing = float(grid[np.argmax(scores)])
        values, counts, total = self.first_values(), np.empty(self.weight_index.shape), 0.0
        for target, (climber, index) in enumerate(
            zip(self._climbers, self.weight_index, strict=True)
        ):
            tolerance = _SETTLED if self.smoothing else _ROUGH
            weights, trace = climber.climb(climber.even_start(), self.smoothing, tolerance)
            weights = climber.without_faded(weights) if self.smoothing else weights
            values[index[index >= 0]], counts[target] = (
                weights[index >= 0],
                weights * climber.totals,
            )
            total += climber.score(weights)[0]
            self.traces.append(trace)
        self._require_possible(best := Point(total, values, counts))
        if not self.smoothing:  # EM only ever approaches a height of 0, and Newton's method lands
            best = self.solve(best, values[self.shapes], 1e-11)
            self.traces = [[*summed_traces(self.traces), best.log_likelihood]]
        return Found([best], best, grid, scores - scores.max(initial=-np.inf) + total)

    def curvature(self, values: Floats) -> tuple[Floats, Floats]:
        gradient, hessian = super().curvature(values)
        rows = zip(self._climbers, self.weight_index, self.block.slots(values), strict=True)
        for climber, index, slots in rows if self.smoothing else ():
            slope, bend = climber.penalty_curvature(slots[self.likelihood.weight_slots])
            own, free = index[index >= 0], index >= 0
            gradient[own] -= self.smoothing * slope[free]
            hessian[np.ix_(own, own)] -= self.smoothing * bend[np.ix_(free, free)]
        return gradient, hessian

    def spared(self, values: Floats, root: Floats) -> float:
        if not self.smoothing:
            return 0.0
        penalty = CompositeSearch.curvature(self, values)[1] - self.curvature(values)[1]
        return float(np.sum(root * (penalty @ root)) + np.sum(values == 0))
