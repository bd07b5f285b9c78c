"""The search for models whose likelihood has no Hessian of its own, and for those with a link."""

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.core.likelihood import linear_fit
from hawkes_lab.errors import InputError
from hawkes_lab.inference.mle.global_search import Found, Point, Search
from hawkes_lab.inference.problem.parameter_space import Block, Space
from hawkes_lab.model import links
from hawkes_lab.model.likelihood.composite import CompositeLikelihood
from hawkes_lab.model.marks.laws import best_b_value
from hawkes_lab.model.space.spreads import Guide
from hawkes_lab.workers.task_context import Stopped

_NUDGE = 1e-6
_MOST_STEPS, _MOST_RESTARTS = 200, 20
_NOTHING_GAINED = 1e-4
_MOST_LOST = 0.9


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


class LinkedSearch(CompositeSearch):
    """The likelihood is still concave in the weights, but the kernel's may be negative.

    They are found by BFGS, which starts from the information in the events' own scores.
    """

    least_gain = 1e-7

    def __init__(self, space: Space, block: Block, stop: Flag) -> None:
        super().__init__(space, block, stop)
        self._space, self._model = space, space.specification
        self._is_rate = self.likelihood.weight_slots < self.likelihood.frame.kernel_slot

    def run(self, one_scale: bool = False) -> Found:
        """It also climbs from the linear model's maximum, whose search over shapes is wider."""
        found = super().run(one_scale)
        if one_scale or not self.shapes.size or self._model.link == "exp":
            return found
        if (start := self._linear_maximum()) is None:
            return found
        point = self.polish(self.solve(start, start.values[self.shapes], 0.0))
        gains = point.log_likelihood > found.peaks[0].log_likelihood + _NOTHING_GAINED
        return found._replace(peaks=[point, *found.peaks]) if gains else found

    def _linear_maximum(self) -> Point | None:
        try:
            linear = self._model.rebuilt(link=None, link_scale=None)
            space = Space.of(linear, self._space.pooled.sequences)
            return search_for(space, self.block, self.stop).run().peaks[0]
        except InputError:  # some weight is fixed below 0
            return None

    def _rescan(self, point: Point) -> Point:
        return point  # its quick scores hold only for a linear intensity

    def _information(self, target: int, features: Floats, weights: Floats) -> Floats:
        drive = weights @ features
        if self._model.link == "exp":  # the score is the feature itself, but for the baseline
            rates = weights[self._is_rate] @ features[self._is_rate]
            drive = np.where(self._is_rate[:, None], rates, 1.0)
        if self._model.link == "softplus":
            scale = links.scales_of(self._model)[self.block.targets[target]]
            softened = np.logaddexp(0.0, np.maximum(drive / scale, -30.0))
            drive = scale * softened / -np.expm1(-softened)
        scores = features / drive
        return scores @ scores.T

    def _units(self, target: int, totals: Floats) -> Floats:
        """The weights that would account for all events, or on average add 1 to the log rate."""
        mass = np.full(totals.size, self.event_counts[target] + 1.0)
        if self._model.link == "exp":
            mass[~self._is_rate] = self._space.pooled.duration
        return np.divide(mass, totals, out=0 * totals, where=totals > 0)

    def off_zero(self, values: Floats) -> Floats:
        is_signed = [self._space.owners[free].is_signed for free in self.block.free]
        return np.where(is_signed, values, super().off_zero(values))

    def _among_weights(self, target: int, slots: Floats, nudges: Floats) -> Floats:
        places, totals = self.likelihood.weight_slots, self.likelihood.design(target, slots).totals
        units = self._units(target, totals)
        nudges[places] = 0.1 * _NUDGE * units * (self.weight_index[target] >= 0)
        return np.zeros((places.size, places.size))

    def solve(
        self, near: Point, shapes: Floats | float, tolerance: float, rival: float = -np.inf
    ) -> Point:
        values, counts, total = near.values.copy(), np.empty_like(near.counts), 0.0
        values[self.shapes], places = shapes, self.likelihood.weight_slots
        for target, slots in enumerate(self.block.slots(values)):
            features, totals = self.likelihood.design(target, slots)
            index = self.weight_index[target]
            free, calm, guess = (index >= 0) & (totals > 0), slots.copy(), slots.copy()
            calm[places[index >= 0]] = guess[places[index >= 0]] = 0.0
            guess[places[free]] = near.counts[target, free] / totals[free]
            rates = free & self._is_rate
            mean_rate = (self.event_counts[target] + 0.5) / totals[self._is_rate].sum()
            held = -(np.minimum(calm[places], 0.0) @ features).min(
                initial=0.0
            )  # by fixed inhibition
            calm[places[rates]] = mean_rate + 1.01 * held * (self._model.link != "exp")
            if not rates.any() and self._model.link != "exp":
                calm[places[free]] = 0.5 * self.event_counts[target] / totals[free] / free.sum()
            starts = [calm + share * (guess - calm) for share in (1.0, 0.8, 0.0)]
            slots = max(starts, key=lambda start: self.likelihood.value(target, start))
            total += self._climb(target, slots, free, features, totals, max(tolerance, 1e-9))
            values[index[index >= 0]], counts[target] = (
                slots[places[index >= 0]],
                slots[places] * totals,
            )
        return Point(total, values, counts)

    def _climb(
        self,
        target: int,
        slots: Floats,
        free: np.ndarray,
        features: Floats,
        totals: Floats,
        tolerance: float,
    ) -> float:
        """Move the free weights in place, and return the log-likelihood of the times.

        BFGS remembers a steep place that it has left, and may then halt short of the top. So it
        starts afresh until that gains nothing.
        """
        value, gradient = self._gradient(target, slots)
        for _ in range(_MOST_RESTARTS if value > -np.inf else 0):
            before = value
            value, gradient = self._bfgs(
                target, slots, value, gradient, free, features, totals, tolerance
            )
            if value - before <= max(10 * tolerance, _NOTHING_GAINED):
                break
        return value

    def _longest_share(self, features: Floats, weights: Floats, change: Floats) -> float:
        """Of a change in the weights, so that no event loses nearly all of its intensity."""
        drive, fall = weights @ features, -(change @ features)
        if self._model.link != "relu" or not (steep := fall > _MOST_LOST * drive).any():
            return 1.0
        return float(np.min(_MOST_LOST * drive[steep] / fall[steep]))

    def _bfgs(
        self,
        target: int,
        slots: Floats,
        value: float,
        gradient: Floats,
        free: np.ndarray,
        features: Floats,
        totals: Floats,
        tolerance: float,
    ) -> tuple[float, Floats]:
        places, floors = (
            self.likelihood.weight_slots[free],
            np.where(self._is_rate[free], 0.0, -np.inf),
        )
        every = self.likelihood.weight_slots
        information = self._information(target, features, slots[every])
        ridge = 1e-6 * (self.event_counts[target] + 1) / self._units(target, totals)[free] ** 2
        information = information[np.ix_(free, free)] + np.diag(ridge)
        for _ in range(_MOST_STEPS):
            slope, trial = gradient[places], slots.copy()
            step = _newton_step(information, slope, slots[places] - floors)
            if not slope @ step > tolerance:
                break
            trial[places] += step
            step *= self._longest_share(features, slots[every], (trial - slots)[every])
            for _ in range(40):
                trial[places] = np.maximum(slots[places] + step, floors)
                reached, turned = self._gradient(target, trial)
                if reached > value:
                    break
                step *= 0.4
            else:
                break
            moved, change = trial[places] - slots[places], slope - turned[places]
            if moved @ change > 0:
                pushed = information @ moved
                information += np.outer(change, change) / (moved @ change)
                information -= np.outer(pushed, pushed) / (moved @ pushed)
            slots[:], value, gradient = trial, reached, turned
        return value, gradient


def _newton_step(information: Floats, slope: Floats, room: Floats) -> Floats:
    """The top of the quadratic, among steps that lower no weight by more than its `room`."""
    scale = np.sqrt(np.diag(information))
    matrix, pull, least = information / np.outer(scale, scale), slope / scale, -room * scale
    step, moving = np.zeros(slope.size), (room > 0) | (slope > 0)
    while moving.any():  # go as far as the first floor, hold that weight there, and aim again
        aim = np.zeros(slope.size)
        left = (pull - matrix @ step)[moving]
        aim[moving] = np.linalg.lstsq(matrix[np.ix_(moving, moving)], left, rcond=1e-13)[0]
        if not (crossing := np.flatnonzero((step + aim < least) & (aim < 0))).size:
            step += aim
            break
        shares = (least - step)[crossing] / aim[crossing]
        step += shares.min() * aim
        moving[crossing[shares.argmin()]] = False
    return np.where(moving | (step == 0), step / scale, -room)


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
    kind = Search if model.is_plain else CompositeSearch if model.link is None else LinkedSearch
    return kind(space, block, stop)
