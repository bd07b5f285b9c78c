"""Newton's method for one target's weights under a link, with any ridge or L1 penalty."""

from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Bools, Flag, Floats
from hawkes_lab.core.links.link_integrals import EXPONENTIAL, RELAXED
from hawkes_lab.model.likelihood.concave import Concave, Derivatives
from hawkes_lab.workers.task_context import Stopped

_MOST_STEPS, _MOST_TRIALS = 150, 40
_LEAST_DAMPING = 1e-12
_STACKING = 2.5  # about how many of a source's kernels add up in a burst
# Shares of the mean rate, at which the rectifier is relaxed.
_RELAXATIONS, _ROUNDINGS = 0.1 / 8.0 ** np.arange(10), 0.02 / 5.0 ** np.arange(7)
_ROUGH = 10.0  # log-likelihood that a start may leave


class Reached(NamedTuple):
    weights: Floats
    value: float  # less the ridge, as the derivatives are
    derivatives: Derivatives


class Directions(NamedTuple):
    """What a climb may move: each column is a change in the weights, with an amount of its own."""

    columns: np.ndarray  # or a mask of the weights, which then are the amounts
    room: Floats  # how far each amount may fall
    costs: Floats  # of a unit of each


class Newton:
    def __init__(
        self, concave: Concave, precisions: Floats, units: Floats, agreement: float, stop: Flag
    ) -> None:
        """`precisions` are the ridge's. A change of a weight by one of its `units` is large."""
        self.concave, self.precisions, self.units = concave, precisions, units
        self._agreement, self._stop = agreement, stop
        self.is_rate = np.arange(units.size) < concave.events.size
        self._mean_rate = (concave.events.sum() + 0.5) / concave.duration
        self._is_logged = self.is_rate & concave.is_logged

    def value(self, weights: Floats, is_trial: bool = False) -> float:
        if self._stop[0]:
            raise Stopped
        value = self.concave.value(weights, self._agreement, is_trial)
        return value - self.ridge(weights)

    def ridge(self, weights: Floats) -> float:
        return float(0.5 * self.precisions @ weights**2)

    def likelihood(self, weights: Floats) -> float:
        return self.value(weights) + self.ridge(weights)

    def at(self, weights: Floats, value: float | None = None) -> Reached:
        """A `value` must be the one that was last taken."""
        value = self.value(weights) if value is None else value
        if not value > -np.inf:
            nothing = 0 * weights, np.zeros((weights.size,) * 2), 0 * weights[self.is_rate]
            return Reached(weights, -np.inf, Derivatives(*nothing))
        gradient, information, by_rate = self.concave.derivatives()
        gradient -= self.precisions * weights
        information[np.diag_indices(weights.size)] += self.precisions
        return Reached(weights, value, Derivatives(gradient, information, by_rate))

    def freely(self, weights: Floats, free: Bools) -> Directions:
        free = free & ~(self._is_logged & (weights == 0))
        room = np.where(self.is_rate & ~self._is_logged, weights, np.inf)[free]
        return Directions(free, room, np.zeros(room.size))

    def _under(self, link: int, scale: float, precisions: Floats) -> "Newton":
        other = self.concave.under(link, scale)
        return Newton(other, precisions, self.units, self._agreement, self._stop)

    def _relaxed(self, share: float) -> "Newton":
        return self._under(RELAXED, share * self._mean_rate, self.precisions)

    def _least_squares(self, calm: Floats, free: Bools) -> Floats:
        """It is the exponential link's first step, taken as linear."""
        if calm[~self.is_rate].any() or not calm[self.is_rate].all():
            return calm
        logged = self._under(EXPONENTIAL, 1.0, self.precisions * self._mean_rate**2)
        gradient, information, _ = logged.at(calm).derivatives
        step, room = np.zeros(calm.size), np.where(self.is_rate, 0.9, np.inf)
        information += np.diag(1e-6 * np.diag(information))
        step[free] = bounded_step(information[free][:, free], gradient[free], room[free])
        return np.asarray(calm + step * np.where(self.is_rate, calm, self._mean_rate))

    def approach(self, calm: Floats, free: Bools) -> Reached:
        """A start near the top, from weights whose free part of the kernel is 0.

        Under a link that adds to the baseline, one event in a nearly silent stretch would cut every
        step short. So this climbs the relaxed rectifier, and tightens it.
        """
        if self.concave.is_logged:
            return self.at(calm)
        weights = self._least_squares(calm, free)
        for share in _RELAXATIONS:
            stage = self._relaxed(share)
            weights = stage.climb(stage.at(weights), free, _ROUGH).weights
            if (start := self.at(weights)).value > -np.inf:
                break
        return start

    def top(self, start: Reached, free: Bools, tolerance: float) -> Reached:
        """A rectified histogram's top lies on corners, which are rounded off ever less."""
        if not (self.concave.is_rectified and self.concave.is_stepped and start.value > -np.inf):
            return self.climb(start, free, tolerance)
        near = start
        for share in _ROUNDINGS:
            stage = self._relaxed(share)
            near = stage.climb(stage.at(near.weights), free, max(tolerance, share))
        exact = self.at(near.weights)
        if exact.value < start.value:
            return start
        # On a corner the gradient is whichever leads to the rounded top.
        (slope, bend, by_rate), information = near.derivatives, exact.derivatives.information
        inside = free & ~(self.is_rate & (near.weights == 0))
        step = np.linalg.lstsq(bend[inside][:, inside], slope[inside], rcond=1e-14)[0]
        slope[inside] = information[inside][:, inside] @ step
        return exact._replace(derivatives=Derivatives(slope, information, by_rate))

    def climb(self, here: Reached, free: Bools, tolerance: float) -> Reached:
        return self.along(here, self.freely(here.weights, free), tolerance)[0]

    def along(self, here: Reached, ways: Directions, tolerance: float) -> tuple[Reached, Floats]:
        """The top, and the room that is left there.

        Steps are damped as Levenberg's are, since the rectifier can be flat in some directions.
        """
        columns, room, costs = ways
        is_mask, damping = columns.ndim == 1, _LEAST_DAMPING
        sizes = (self.concave.events.sum() + 1.0) / np.where(self._is_logged, 1.0, self.units) ** 2
        sizes = sizes[columns] if is_mask else sizes @ columns**2
        for _ in range(_MOST_STEPS if here.value > -np.inf and room.size else 0):
            gradient, information, _ = here.derivatives
            slope = (gradient[columns] if is_mask else gradient @ columns) - costs
            bend = (
                information[columns][:, columns] if is_mask else columns.T @ information @ columns
            )
            for _ in range(_MOST_TRIALS):
                step = bounded_step(bend + np.diag(damping * sizes), slope, room)
                promise = slope @ step
                if not promise > tolerance:
                    return here, room
                change = np.zeros(gradient.size) if is_mask else columns @ step
                if is_mask:
                    change[columns] = step
                    if self.concave.is_logged:
                        change = self._tempered(change)
                weights = self._moved(here.weights, change)
                gain = (value := self.value(weights, True)) - costs @ step - here.value
                if gain > 1e-3 * promise:
                    break
                damping = max(8 * damping, 0.3 * promise / (sizes @ step**2))
            else:
                break
            damping = max(damping * (0.1 if gain > 0.4 * promise else 0.5), _LEAST_DAMPING)
            here, room = self.at(weights, value), np.maximum(room + step, 0.0)
        return here, room

    def _tempered(self, change: Floats) -> Floats:
        """Newton's step takes exp(x) for 1 + x, so it would overshoot a large rise by far."""
        rises = np.maximum(_STACKING * self.concave.peaks(change[~self.is_rate]) - 1.0, 1e-9)
        shares = np.log1p(rises) / rises
        return change * np.append(np.ones(self.concave.events.size), shares)

    def _moved(self, weights: Floats, change: Floats) -> Floats:
        moved = np.where(
            self._is_logged, weights * np.exp(np.clip(change, -50, 50)), weights + change
        )
        return np.where(self.is_rate, np.maximum(moved, 0.0), moved)


def _solved(matrix: Floats, pull: Floats) -> np.ndarray:
    from scipy.linalg import lapack

    _, solution, failed = lapack.dposv(matrix, pull)
    return np.linalg.lstsq(matrix, pull, rcond=1e-13)[0] if failed else solution


def bounded_step(information: Floats, slope: Floats, room: Floats) -> Floats:
    """The top of the quadratic, among steps that lower no weight by more than its `room`."""
    scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
    matrix, pull, least = information / np.outer(scale, scale), slope / scale, -room * scale
    step, moving = np.zeros(slope.size), (room > 0) | (slope > 0)
    while moving.any():  # go as far as the first floor, hold that weight there, and aim again
        aim = np.zeros(slope.size)
        aim[moving] = _solved(matrix[moving][:, moving], (pull - matrix @ step)[moving])
        if not (crossing := np.flatnonzero((step + aim < least) & (aim < 0))).size:
            step += aim
            break
        shares = (least - step)[crossing] / aim[crossing]
        step += shares.min() * aim
        moving[crossing[shares.argmin()]] = False
    return np.where(moving | (step == 0), step / scale, -room)
