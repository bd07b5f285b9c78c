"""The search for a model with a link."""

import numpy as np

from hawkes_lab.core.compilation import Bools, Flag, Floats
from hawkes_lab.core.links.link_integrals import AGREEMENT
from hawkes_lab.errors import InputError
from hawkes_lab.inference.mle.composite_search import CompositeSearch, search_for
from hawkes_lab.inference.mle.global_search import Found, Point
from hawkes_lab.inference.mle.newton import Newton, Reached, bounded_step
from hawkes_lab.inference.problem.parameter_space import Block, Space
from hawkes_lab.model import links
from hawkes_lab.model.likelihood.concave import concave

_NUDGE = 1e-6
_MOST_STEPS, _MOST_RESTARTS = 200, 20
_NOTHING_GAINED = 1e-4
_MOST_LOST = 0.9
_ROUGH_AGREEMENT, _CLOSE_ENOUGH = 1e-3, 1e-4  # where no search over shapes compares the maxima


class LinkedSearch(CompositeSearch):
    """The likelihood is still concave in the weights, but the kernel's may be negative.

    Newton's method finds them where the likelihood has a Hessian. Elsewhere BFGS does, and starts
    from the information in the events' own scores. All values here are less any ridge.
    """

    least_gain = 1e-7

    def __init__(self, space: Space, block: Block, stop: Flag) -> None:
        super().__init__(space, block, stop)
        self._space, self._model = space, space.specification
        self._is_rate = self.likelihood.weight_slots < self.likelihood.frame.kernel_slot
        self._precisions = np.zeros((len(block.targets), self._is_rate.size))
        if self._model.ridge is not None:
            units = space.unit_weights[block.targets].reshape(len(block.targets), -1)
            self._precisions[:, ~self._is_rate] = self._model.ridge / units**2
            self._precisions[self.weight_index < 0] = 0.0
        self._latest_top: dict[int, tuple[Floats, Reached]] = {}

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
            linear = self._model.rebuilt(link=None, link_scale=None, ridge=None)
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

    def newton(self, target: int, slots: Floats) -> Newton | None:
        """At the shapes in `slots`."""
        if (function := concave(self._model, self.likelihood.data, target, slots)) is None:
            return None
        pooled, kernel = self._space.pooled, self._model.kernel
        widths = np.diff(kernel.edges) if kernel.is_learned else np.ones(1)
        own = slots[self.likelihood.frame.kernel_slot :][: kernel.slot_count]
        if "jump" in kernel.entries:
            widths = 1.0 / own[own.size // 2 :].reshape(self._model.size, -1)
        totals = (pooled.counts[:, None] + 1.0) * widths
        totals = np.broadcast_to(totals, (self._model.size, (~self._is_rate).sum() // len(totals)))
        units = self._units(target, np.append(function.exposures + 1e-9 * pooled.duration, totals))
        agreement = AGREEMENT if self.shapes.size else _ROUGH_AGREEMENT
        agreement = 0.0 if function.is_stepped else agreement
        return Newton(function, self._precisions[target], units, agreement, self.stop)

    def _top(self, target: int, slots: Floats, newton: Newton) -> Reached:
        """The derivatives at `slots`, which the last climb has if it ended there."""
        found = self._latest_top.get(target)
        if found is not None and np.array_equal(found[0], slots):
            return found[1]
        return newton.at(slots[self.likelihood.weight_slots])

    def _exact(self, target: int, slots: Floats) -> tuple[Floats, Floats] | None:
        """The gradient and the Hessian in the weights themselves."""
        if (newton := self.newton(target, slots)) is None:
            return None
        weights, _, (gradient, information, by_rate) = self._top(target, slots, newton)
        if not newton.concave.is_logged:
            return gradient, -information
        slopes = np.where(self._is_rate, 1.0 / np.where(weights > 0, weights, np.inf), 1.0)
        hessian = -(information + np.diag(gradient * self._is_rate)) * np.outer(slopes, slopes)
        return np.append(by_rate, gradient[~self._is_rate]), hessian

    def _gradient(self, target: int, slots: Floats) -> tuple[float, Floats]:
        value, gradient = super()._gradient(target, slots)
        places = self.likelihood.weight_slots
        gradient[places] -= (pulls := self._precisions[target] * slots[places])
        return value - 0.5 * pulls @ slots[places], gradient

    def curvature(self, values: Floats) -> tuple[Floats, Floats]:
        free = self.weight_index[0] >= 0
        are_weights = len(self.block.targets) == 1 and free.sum() == values.size
        if are_weights and (exact := self._exact(0, self.block.slots(values)[0])) is not None:
            return exact[0][free], exact[1][free][:, free]
        return super().curvature(values)

    def spared(self, values: Floats, root: Floats) -> float:
        variances = np.append((root**2).sum(axis=1), 0.0)
        return float(np.sum(self._precisions * variances[self.weight_index]))

    def _among_weights(self, target: int, slots: Floats, nudges: Floats) -> Floats:
        if (exact := self._exact(target, slots)) is not None:
            return exact[1]
        places, totals = self.likelihood.weight_slots, self.likelihood.design(target, slots).totals
        units = self._units(target, totals)
        nudges[places] = 0.1 * _NUDGE * units * (self.weight_index[target] >= 0)
        return np.zeros((places.size, places.size))

    def _calm(self, newton: Newton, weights: Floats, free: Bools) -> Floats:
        """The free part of the kernel at 0, or if it must explain the events, a little above."""
        function, weights = newton.concave, np.where(free, 0.0, weights)
        counts = function.events + 0.5 * (not function.is_logged)
        rates = counts / np.where(function.exposures > 0, function.exposures, np.inf)
        weights[self._is_rate] += rates * free[self._is_rate]
        if not (function.is_logged or weights[self._is_rate].any()):
            weights[free] = newton.units[free] / max(free.sum(), 1)
        return weights

    def _by_newton(
        self, target: int, slots: Floats, newton: Newton, is_warm: bool, tolerance: float
    ) -> float:
        """Move the free weights in place, from where they are if that beats a constant rate."""
        places, free = self.likelihood.weight_slots, self.weight_index[target] >= 0
        weights, count = slots[places], self.event_counts[target] + 0.5
        steady = count * (np.log(count / newton.concave.duration) - 1) + newton.concave.of_marks
        calm = self._calm(newton, weights, free)
        free &= np.append(newton.concave.exposures > 0, free[~self._is_rate])
        if is_warm and (value := newton.value(weights, True)) > steady:
            start = newton.at(weights, value)
        else:
            start = newton.approach(calm, free)
        least = 1e-9 if self.shapes.size else min(_CLOSE_ENOUGH, 2e-8 * count)
        top = newton.top(start, free, max(tolerance, least))
        slots[places] = top.weights
        self._latest_top[target] = slots.copy(), top
        return top.value

    def solve(
        self, near: Point, shapes: Floats | float, tolerance: float, rival: float = -np.inf
    ) -> Point:
        values, counts, total = near.values.copy(), np.zeros_like(near.counts), 0.0
        values[self.shapes], places = shapes, self.likelihood.weight_slots
        for target, slots in enumerate(self.block.slots(values)):
            index, is_warm = self.weight_index[target], near.log_likelihood > -np.inf
            if (newton := self.newton(target, slots)) is not None:
                total += self._by_newton(target, slots, newton, is_warm, tolerance)
            else:
                shares = near.counts[target] if near.counts[target].any() or not is_warm else None
                value, counts[target] = self._by_bfgs(target, slots, shares, tolerance)
                total += value
            values[index[index >= 0]] = slots[places[index >= 0]]
        return Point(total, values, counts)

    def _by_bfgs(
        self, target: int, slots: Floats, shares: Floats | None, tolerance: float
    ) -> tuple[float, Floats]:
        """Move the free weights in place, from where they account for any `shares` of events."""
        places = self.likelihood.weight_slots
        features, totals = self.likelihood.design(target, slots)
        index, is_added = self.weight_index[target], self._model.link != "exp"
        free, calm, guess = (index >= 0) & (totals > 0), slots.copy(), slots.copy()
        calm[places[index >= 0]] = guess[places[index >= 0]] = 0.0
        guess[places[free]] = slots[places[free]] if shares is None else shares[free] / totals[free]
        rates = free & self._is_rate
        mean_rate = (self.event_counts[target] + 0.5) / totals[self._is_rate].sum()
        inhibition = -(np.minimum(calm[places], 0.0) @ features).min(initial=0.0)
        calm[places[rates]] = mean_rate + 1.01 * inhibition * is_added
        if not rates.any() and is_added:
            calm[places[free]] = 0.5 * self.event_counts[target] / totals[free] / free.sum()
        starts = [calm + share * (guess - calm) for share in (1.0, 0.8, 0.0)]
        slots[:] = max(starts, key=lambda start: self.likelihood.value(target, start))
        value = self._climb(target, slots, free, features, totals, max(tolerance, 1e-9))
        return value, slots[places] * totals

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
        information = information[np.ix_(free, free)] + np.diag(
            ridge + self._precisions[target, free]
        )
        for _ in range(_MOST_STEPS):
            slope, trial = gradient[places], slots.copy()
            step = bounded_step(information, slope, slots[places] - floors)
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
