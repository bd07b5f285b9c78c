"""The search for models whose likelihood has no Hessian of its own."""

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.core.likelihood import linear_fit
from hawkes_lab.inference.mle import network_search
from hawkes_lab.inference.mle.global_search import Found, Point, Search
from hawkes_lab.inference.problem.parameter_space import Block, Space
from hawkes_lab.model.likelihood.composite import CompositeLikelihood
from hawkes_lab.model.marks.laws import best_b_value
from hawkes_lab.model.space.spreads import Guide
from hawkes_lab.workers.task_context import Stopped

_NUDGE = 1e-6


class CompositeSearch(Search):
    """The Hessian is exact among the weights, and elsewhere from differences of the gradient."""

    likelihood: CompositeLikelihood
    least_gain = 1e-9

    def first_values(self) -> Floats:
        values = super().first_values()
        for sample, index in zip(
            self.likelihood.frame.magnitudes, self.block.filled_by, strict=False
        ):
            if index[-1] >= 0:
                values[index[-1]] = best_b_value(sample)
        return values

    def _gradient(self, target: int, slots: Floats) -> tuple[float, Floats]:
        if self.stop[0]:
            raise Stopped
        gradient = np.zeros(slots.size)
        return self.likelihood.value(target, slots, gradient), gradient

    def _among_weights(self, target: int, slots: Floats, nudges: Floats) -> Floats:
        """Their block of the Hessian, or zeros once `nudges` are set for them."""
        places = self.likelihood.weight_slots
        score, gram = np.empty(places.size), np.empty((places.size, places.size))
        linear_fit.log_terms(
            self.likelihood.design(target, slots).features, slots[places], score, gram
        )
        return -gram

    def precise_curvature(self, values: Floats) -> tuple[Floats, Floats]:
        """By central differences. Omori's K, c and p lie on a ridge that a unit can make narrow."""
        gradient, ahead = self.curvature(values)
        behind = self._by_differences(values, -_NUDGE)[1] if self.shapes.size else ahead
        return gradient, 0.5 * (ahead + behind)

    def curvature(self, values: Floats) -> tuple[Floats, Floats]:
        return self._by_differences(values, _NUDGE)

    @np.errstate(over="ignore", invalid="ignore")
    def _by_differences(self, values: Floats, nudge: float) -> tuple[Floats, Floats]:
        size, places = len(values), self.likelihood.weight_slots
        steps = np.zeros(size + 1)  # fixed slots have the index −1, and land in the last entry
        steps[self.shapes] = nudge * self.lines.slopes(values[self.shapes])
        steps[self.lines.settled] = nudge * values[self.lines.settled]
        gradient, hessian = np.zeros(size + 1), np.zeros((size + 1, size + 1))
        for target, slots in enumerate(self.block.slots(values)):
            index = self.block.filled_by[target]
            slope, nudges, bend = (
                self._gradient(target, slots)[1],
                steps[index],
                np.zeros((slots.size,) * 2),
            )
            bend[np.ix_(places, places)] = self._among_weights(target, slots, nudges)
            for slot in np.flatnonzero(nudges):
                moved = slots.copy()
                moved[slot] += nudges[slot]
                bend[slot] = bend[:, slot] = (self._gradient(target, moved)[1] - slope) / nudges[
                    slot
                ]
            np.add.at(gradient, index, slope)
            np.add.at(hessian, np.ix_(index, index), bend)
        return gradient[:size], hessian[:size, :size]


class GuidedSearch(CompositeSearch):
    """Its sample of pairs holds only near a guide, so it climbs from there."""

    def __init__(self, space: Space, block: Block, stop: Flag, guide: Guide) -> None:
        super().__init__(space, block, stop)
        self.least_gain, self._start = guide.precision, None
        if guide.values is not None:  # whose baseline may be of a simpler kind
            own = space.values(np.ones(space.size + 1))
            own |= {k: v for k, v in guide.values.items() if k in own and v.shape == own[k].shape}
            self._start = space.position_of(own)[block.free]

    def run(self, one_scale: bool = False) -> Found:
        if self._start is None:
            return super().run(one_scale)
        first = Point(-np.inf, self.first_values(), np.zeros(self.weight_index.shape))
        shapes = self.lines.from_line(self.lines.to_line(self._start[self.shapes]))
        self._require_possible(start := self.solve(first, shapes, 1e-11))
        best = self.polish(start) if self.shapes.size else start
        return Found([best], start, np.empty(0), np.empty(0))


def search_for(space: Space, block: Block, stop: Flag) -> Search:
    model = space.specification
    if model.kernel.smoothing is not None:
        from hawkes_lab.inference.mle.histogram_em import StepSearch

        return StepSearch(space, block, stop)
    if model.detection is not None:
        from hawkes_lab.inference.mle.blind_search import BlindSearch

        return BlindSearch(space, block, stop)
    if model.spread is not None and model.spread.guide is not None:
        return GuidedSearch(space, block, stop, model.spread.guide)
    if model.link is not None:
        from hawkes_lab.inference.mle.linked_search import LinkedSearch

        return LinkedSearch(space, block, stop)
    if network_search.suits(space, block):
        return network_search.NetworkSearch(space, block, stop)
    return (Search if model.is_plain else CompositeSearch)(space, block, stop)
