"""The search for many types with an exponential kernel, where each target has one decay."""

import math
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Bools, Flag, Floats
from hawkes_lab.core.likelihood import coordinate_ascent
from hawkes_lab.inference.mle.global_search import Point, Search
from hawkes_lab.inference.problem.parameter_space import Block, Space
from hawkes_lab.model.kernels.base import Design
from hawkes_lab.model.likelihood import networks
from hawkes_lab.model.likelihood.scoring import founding_types

_NUDGE = 1e-4
_MOST_PROBES, _FIRST_PROBE, _LONGEST_PROBE = 60, 0.1, 1.0  # in the decay's logarithm
_ROUGHEST, _FINEST = 10.0, 1e-10  # a scan's tolerance is raised by the first, as it must only rank


def suits(space: Space, block: Block) -> bool:
    model = space.specification
    if not (model.is_plain and networks.is_network(model)):
        return False
    decays = (table[:, 1 + model.size :] for table in (block.filled_by, block.fixed))
    return all(np.all(own == own[:, :1]) for own in decays)


class NetworkSearch(Search):
    likelihood: Any
    least_gain = 1e-7

    def __init__(self, space: Space, block: Block, stop: Flag) -> None:
        model = space.specification
        own: Any = networks.NetworkLikelihood(
            model, space.pooled, founding_types(model), block.targets
        )
        super().__init__(space, block, stop, own)
        self._held: tuple[int, float] | None = None
        self._spare: Floats | None = None
        self._top = -np.inf  # of the peaks so far, under which another needs fewer digits

    def _design(self, target: int, slots: Floats) -> Design:
        if self._latest is None or self._held != (target, slots[-1]):
            room = None if self._latest is None else self._latest.features
            self._latest, self._held = (
                self.likelihood.design(target, slots, room),
                (target, slots[-1]),
            )
        assert self._latest is not None
        return self._latest

    def _maximise(
        self, design: Design, weights: Floats, free: Bools, tolerance: float, rival: float
    ) -> float:
        tolerance = tolerance * _ROUGHEST if tolerance > _FINEST else _FINEST
        if not weights[~free].any():
            arguments = weights, free, tolerance, rival, self.stop
            value, is_done = coordinate_ascent.ascend(design.features, design.totals, *arguments)
            if is_done:
                return value
        return super()._maximise(design, weights, free, tolerance, rival)

    def polish(self, point: Point) -> Point:
        """By parabolas through the profile, whose values cost far less than its curvature."""
        if len(self.block.targets) > 1:
            return super().polish(point)
        low, high = self.lines.limits[:, 0]
        seen = {float(np.log(point.values[self.shapes[0]])): point}
        for _ in range(_MOST_PROBES):
            best = max(seen, key=lambda line: seen[line].log_likelihood)
            heights = {
                line - best: each.log_likelihood - seen[best].log_likelihood
                for line, each in seen.items()
            }
            step, gain = _next_probe(heights, low - best, high - best)
            if gain < max(self.least_gain, 0.02 * (self._top - seen[best].log_likelihood)):
                break
            seen[best + step] = self.solve(seen[best], math.exp(best + step), _FINEST)
        point = max(seen.values(), key=lambda each: each.log_likelihood)
        self._top = max(self._top, point.log_likelihood)
        return point

    def precise_curvature(self, values: Floats) -> tuple[Floats, Floats]:
        return self.curvature(values, with_floors=True)

    def curvature(self, values: Floats, with_floors: bool = False) -> tuple[Floats, Floats]:
        """Weights at 0 stay there, so they get at most their diagonal. The decay's row is by
        differences of the features.
        """
        gradient, hessian = np.zeros(values.size), np.zeros((values.size, values.size))
        for target, slots in enumerate(self.block.slots(values)):
            (features, totals), index = self._design(target, slots), self.weight_index[target]
            weights, free = slots[: totals.size], index >= 0
            inverses, inside = 1.0 / (weights @ features), free & (weights > 0)
            slope, shares = features @ inverses - totals, features[inside]
            shares *= inverses
            gradient[index[free]] = slope[free]
            if with_floors:
                bends = coordinate_ascent.bends(features, inverses)
                hessian[index[free], index[free]] = -bends[free]
            places = index[inside] * values.size
            hessian.ravel()[np.add.outer(places, index[inside])] = -(shares @ shares.T)
            if (decay := self.block.filled_by[target, -1]) < 0:
                continue
            step, sides = _NUDGE * slots[-1], []
            for moved in (slots[-1] + step, slots[-1] - step):
                self._spare, costs = self.likelihood.design(target, np.array([moved]), self._spare)
                sides.append((self._spare @ inverses - costs, weights @ self._spare))
            turn, change = (
                (ahead - behind) / (2 * step) for ahead, behind in zip(*sides, strict=True)
            )
            change *= inverses
            gradient[decay] += weights @ turn
            hessian[decay, decay] += weights @ (sides[0][0] + sides[1][0] - 2 * slope) / step**2
            hessian[decay, decay] -= change @ change
            across = turn[inside] - shares @ change
            hessian[decay, index[inside]] = hessian[index[inside], decay] = across
        return gradient, hessian


def _next_probe(heights: dict[float, float], low: float, high: float) -> tuple[float, float]:
    """Where to look next, and what that may gain, for `heights` about a best one of 0 at 0."""
    left = max((x for x in heights if x < 0), default=None)
    right = min((x for x in heights if x > 0), default=None)
    if left is None or right is None:  # go on until the peak is enclosed, or a limit is met
        reach = min(max(2 * abs(left or right or 0.0), _FIRST_PROBE), _LONGEST_PROBE)
        if right is None and high > 1e-9:
            return min(reach, high), np.inf
        return (max(-reach, low), np.inf) if left is None and low < -1e-9 else (0.0, 0.0)
    for a, b in (sorted(heights, key=abs)[1:3], (left, right)):
        bend = (heights[a] / a - heights[b] / b) / (a - b)
        if not bend < 0:
            continue
        step = -0.5 * (heights[a] / a - bend * a) / bend
        if 0.501 * left < step < 0.501 * right:  # as the second parabola's always is
            # A parabola through distant points may put its top here by chance.
            if abs(step) < 0.02 * (nearest := min(-left, right)) and nearest > 1e-2:
                return math.copysign(0.05 * nearest, step), -bend * (0.05 * nearest) ** 2
            return step, -bend * step * step
    return 0.0, 0.0
