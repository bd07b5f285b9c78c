"""The global search for one block's maximum likelihood.

With the kernels' shapes held, the likelihood is concave in the weights, so those are always solved
exactly and the search runs over shapes alone:

1. scan one time scale for all pairs, on a logarithmic grid over every scale that the data resolves;
2. polish each competitive peak by Newton's method on the profile likelihood;
3. rescan each time scale with the others held, and polish again while that gains.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Bools, Flag, Floats
from hawkes_lab.core.likelihood import linear_fit
from hawkes_lab.errors import InputError
from hawkes_lab.inference.mle.scanning import coarse_to_fine
from hawkes_lab.inference.mle.shapes import Shapes
from hawkes_lab.inference.problem.parameter_space import Block, Space
from hawkes_lab.model.kernels.base import Design, Likelihood
from hawkes_lab.model.likelihood.exponential import ExponentialLikelihood
from hawkes_lab.workers.task_context import Stopped

_GRID_STEP = math.log(3.0)  # a peak of the profile is about a factor of 10 wide
_BEYOND_SLOWEST, _BEYOND_FASTEST = 1e-3, 10.0
_EXACT, _ROUGH = 1e-11, 1e-2  # log-likelihood left on the table
_RIVAL_MARGIN = 8.0
_WORTH_SKIPPING = 1000  # events; with fewer, a point costs about as much as deciding to skip it
_MOST_PEAKS = 4
_MOST_ROUNDS = 8
_SINGLE_SWAPS = 3
_VAST = 1e140  # a weight or a feature whose square, in the Hessian, would soon overflow


class Point(NamedTuple):
    log_likelihood: float
    values: Floats  # the block's free parameters
    counts: Floats  # (targets, weights): the events that each weight accounts for


class Found(NamedTuple):
    peaks: list[Point]  # best first
    common: Point  # the best with one value for all shapes
    grid: Floats
    profile: Floats


class Search:
    least_gain = 1e-11

    def __init__(
        self, space: Space, block: Block, stop: Flag, likelihood: Likelihood | None = None
    ) -> None:
        self.block, self.stop = block, stop
        self.likelihood = likelihood or space.likelihood(block)
        self.names = [space.specification.type_names[target] for target in block.targets]
        self.weight_index = block.filled_by[:, self.likelihood.weight_slots]
        self.event_counts = space.pooled.counts[block.targets]
        slowest, fastest = self.likelihood.search_range()
        limits.require_moderate(1 / fastest, "the shortest gap between events")
        self.bounds = math.log(_BEYOND_SLOWEST * slowest), math.log(_BEYOND_FASTEST * fastest)
        self.lines = Shapes(space, block, self.bounds)
        self.shapes = self.lines.index
        self._latest: Design | None = None
        # Anchored at the window's length, so that the grid follows the unit of time.
        steps = np.arange(-1, math.log(fastest / slowest) / _GRID_STEP + 0.75)
        self.grid = slowest * np.exp(_GRID_STEP * steps)
        if (self.lines.powers > 0).any():  # a longest delay leaves nothing to scan beyond it
            longest = self.lines.limits[1, self.lines.powers > 0].max()
            self.grid = self.grid[min(int(np.sum(np.log(self.grid) < -longest)), len(steps) - 1) :]

    def keep_faster_than(self, scale: float) -> None:
        """Search no time scale that is longer."""
        self.lines.limits = self.lines.faster_than(scale)
        self.grid = self.grid[min(int(np.sum(self.grid * scale < 1)), len(self.grid) - 1) :]

    def first_values(self) -> Floats:
        return np.ones(self.block.free.size)

    def _design(self, target: int, slots: Floats) -> Design:
        """It holds only until the next call. With no shape to search over, it never changes."""
        if not isinstance(self.likelihood, ExponentialLikelihood):
            return self.likelihood.design(target, slots)
        if self._latest is None or self.shapes.size or len(self.block.targets) > 1:
            self._latest = self.likelihood.design(target, slots, self._latest)
        return self._latest

    def run(self, one_scale: bool = False) -> Found:
        """With `one_scale`, all pairs keep the time scale that suits them best together."""
        start = Point(-np.inf, self.first_values(), np.zeros(self.weight_index.shape))
        if not self.lines.is_pace.any():
            best = self.solve(start, self.lines.at_rate(1.0), _EXACT)
            self._require_possible(best)
            best = self.polish(best) if self.shapes.size else best
            return Found([best], best, np.empty(0), np.empty(0))
        scan: dict[int, Point] = {}

        def height_at(k: int) -> Floats:
            near = scan[min(scan, key=lambda other: abs(other - k))] if scan else start
            rival = max((point.log_likelihood for point in scan.values()), default=-np.inf)
            scan[k] = self.solve(near, self.lines.at_rate(self.grid[k]), _ROUGH, rival)
            return np.array([scan[k].log_likelihood])

        profile = self._over_the_grid(height_at)[:, 0]
        common, rival = scan[max(scan, key=lambda k: (profile[k], -k))], profile.max()
        self._require_possible(common)
        peaks = []
        for height, k, offset in sorted(_peaks(profile), reverse=True)[:_MOST_PEAKS]:
            if height > rival - _RIVAL_MARGIN - 0.2 * (
                rival - np.median(profile[profile > -np.inf])
            ):
                shape = self.lines.at_rate(self.grid[k] * math.exp(offset * _GRID_STEP))
                peak = self.solve(scan.get(k, common), shape, _EXACT)
                peaks.append(peak if one_scale else self.polish(peak))
        peaks.sort(key=lambda point: -point.log_likelihood)
        if len(self.block.targets) == 1 and self.lines.is_pace.sum() > 1 and not one_scale:
            improved = self._rescan(peaks[0])
            peaks = peaks if improved is peaks[0] else [improved, *peaks]
        return Found(peaks, common, self.grid, profile)

    def _over_the_grid(self, heights_at: Callable[[int], Floats]) -> Floats:
        """Some profiles, as columns. Only an exponential kernel's are sure to have broad peaks."""
        likelihood, size = self.likelihood, len(self.grid)
        is_dear = len(self.block.targets) == 1 and self.event_counts[0] >= _WORTH_SKIPPING
        if not (is_dear and isinstance(likelihood, ExponentialLikelihood)):
            return np.array([heights_at(k) for k in range(size)])

        def may_hide_a_peak(k: int) -> bool:
            """On the slow side it cannot, as inhibition fades there before a peak's lift does."""
            assert self._latest is not None
            return k >= first - 2 and likelihood.shows_inhibition(self._latest, self.grid[k])

        first = int(np.sum(self.grid * likelihood.data.duration < self.event_counts[0]))
        return coarse_to_fine(heights_at, size, min(first, size - 1), may_hide_a_peak)

    def spared(self, values: Floats, root: Floats) -> float:
        """How many parameters a penalty takes from the count, given the covariance's `root`."""
        return 0.0

    def _require_possible(self, point: Point) -> None:
        if not point.log_likelihood > -np.inf:
            raise InputError(
                f"with these fixed values, an event of type {self.names[0]!r} has no intensity and "
                "is impossible. Let the baseline be estimated, or start the window at the first "
                "event with start=."
            )

    def solve(
        self, near: Point, shapes: Floats | float, tolerance: float, rival: float = -np.inf
    ) -> Point:
        """The best weights at these shapes, starting from the shares that they have at `near`."""
        values, counts, total = near.values.copy(), np.empty_like(near.counts), 0.0
        values[self.shapes] = shapes
        single = len(self.block.targets) == 1
        for target, slots in enumerate(self.block.slots(values)):
            design = self._design(target, slots)
            index = self.weight_index[target]
            free, weights = index >= 0, slots[self.likelihood.weight_slots]
            shares = near.counts[target]
            if tolerance > _EXACT or not shares.any():  # keep clear of 0, from where Newton crawls
                shares = 0.98 * shares + (0.02 if shares.any() else 1.0) * self.event_counts[
                    target
                ] / len(free)
            weights[free] = _per(shares, design.totals)[free]
            arguments = design, weights, free, tolerance, rival if single else -np.inf
            value = self._maximise(*arguments)
            if value == -np.inf:
                weights[free] += _per(np.ones(len(free)), design.totals)[free]
                value = self._maximise(*arguments)
            if self.stop[0]:
                raise Stopped
            values[index[free]], counts[target] = weights[free], weights * design.totals
            total += value
        return Point(total, values, counts)

    def _maximise(
        self, design: Design, weights: Floats, free: Bools, tolerance: float, rival: float
    ) -> float:
        return linear_fit.maximise(*design, weights, free, tolerance, rival, self.stop)

    def off_zero(self, values: Floats) -> Floats:
        """The values, with each weight raised until it accounts for half an event."""
        values = values.copy()
        for target, slots in enumerate(self.block.slots(values)):
            index, totals = self.weight_index[target], self._design(target, slots).totals
            least = np.where(totals > 0, _per(np.full(len(totals), 0.5), totals), 0.1)[index >= 0]
            own = values[index[index >= 0]]
            values[index[index >= 0]] = np.where(own < 0, own, np.maximum(own, least))
        return values

    def curvature(self, values: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian in the block's free parameters."""
        size = len(values)
        # Fixed slots have the index −1, and land in an extra last entry.
        gradient, hessian = np.zeros(size + 1), np.zeros((size + 1, size + 1))
        for target, slots in enumerate(self.block.slots(values)):
            if self.shapes.size:
                index = self.block.filled_by[target]
                slope, bend = self.likelihood.curvature(target, slots)
            else:
                index, (features, totals) = self.weight_index[target], self._design(target, slots)
                slope, bend = np.empty(index.size), np.empty((index.size, index.size))
                linear_fit.log_terms(features, slots[self.likelihood.weight_slots], slope, bend)
                slope, bend = slope - totals, -bend
            np.add.at(gradient, index, slope)
            np.add.at(hessian, np.ix_(index, index), bend)
        return gradient[:size], hessian[:size, :size]

    def precise_curvature(self, values: Floats) -> tuple[Floats, Floats]:
        """For standard errors, where a search can do with less."""
        return self.curvature(values)

    @np.errstate(over="ignore", invalid="ignore")
    def _profile_curvature(self, point: Point) -> tuple[Floats, Floats]:
        """Along the shapes' lines, with the weights following their optimum.

        Where it overflows it is flat, which ends the climb.
        """
        gradient, hessian = self.curvature(point.values)
        factors = point.values.copy()
        factors[self.shapes] = self.lines.slopes(factors[self.shapes])
        gradient, hessian = gradient * factors, hessian * np.outer(factors, factors)
        slope = gradient[self.shapes]
        if not (np.isfinite(hessian).all() and np.isfinite(slope).all()):
            return np.zeros(slope.size), np.zeros((slope.size, slope.size))
        bend = hessian[np.ix_(self.shapes, self.shapes)] + np.diag(slope * ~self.lines.is_signed)
        for index in self.weight_index:
            active = index[index >= 0][point.values[index[index >= 0]] != 0]
            cross = hessian[np.ix_(active, self.shapes)]
            bend -= (
                cross.T @ np.linalg.lstsq(hessian[np.ix_(active, active)], cross, rcond=1e-14)[0]
            )
        return slope, bend

    def polish(self, point: Point) -> Point:
        radius = 1.0
        for _ in range(200):
            slope, bend = self._profile_curvature(point)
            here, ends = self.lines.to_line(point.values[self.shapes]), self.lines.limits
            pressed = np.where(slope < 0, here <= ends[0] + 1e-9, here >= ends[1] - 1e-9)
            moving = ~pressed & (np.diag(bend) != 0)
            curvatures, axes = np.linalg.eigh(bend[np.ix_(moving, moving)])
            pull = axes.T @ slope[moving]
            while True:
                step = np.zeros_like(here)
                step[moving] = axes @ (
                    pull / np.maximum(-curvatures, np.abs(pull) / radius + 1e-300)
                )
                if not slope @ step > self.least_gain + 1e-15 * abs(point.log_likelihood):
                    return point
                shapes = self.lines.from_line(here + step)
                trial = self.solve(point, shapes, _EXACT)
                if trial.log_likelihood > point.log_likelihood and _is_in_range(trial):
                    break
                radius = 0.25 * min(radius, float(np.linalg.norm(step)))
            point, radius = trial, min(2.0 * radius, 1.5)
            if slope @ step < 1e-6 and np.abs(step).max() < 1e-3:
                break  # the next step would be under 1e-6
        return point

    def _rescan(self, point: Point) -> Point:
        for _ in range(_MOST_ROUNDS):
            swaps = self._swaps(point)
            gaining = [swap for swap in swaps if swap[0] > 1e-3]
            trials = [gaining] * (len(gaining) > 1) + [[swap] for swap in swaps[:_SINGLE_SWAPS]]
            for trial in trials:
                values = point.values.copy()
                for _, shape, value in trial:
                    values[shape] = value
                reached = self.polish(self.solve(point, values[self.shapes], _ROUGH))
                if reached.log_likelihood > point.log_likelihood + 1e-4:
                    point = self.solve(reached, reached.values[self.shapes], _EXACT)
                    break
            else:
                break
        return point

    def _swaps(self, point: Point) -> list[tuple[float, int, float]]:
        """Promising moves of one shape, as (estimated gain, shape, value), best first."""
        slots = self.block.slots(point.values)[0]
        design, weights = self.likelihood.design(0, slots), slots[self.likelihood.weight_slots]
        paces = self.shapes[self.lines.is_pace]
        power = -self.lines.powers[self.lines.is_pace][0]

        def scores_at(k: int) -> Floats:
            values, own = point.values.copy(), np.empty(len(weights))
            values[paces] = self.grid[k] ** power
            candidates = self._design(0, self.block.slots(values)[0])
            free, rival = self.weight_index[0] >= 0, point.log_likelihood
            linear_fit.swap_scores(*design, weights, free, *candidates, rival, self.stop, own)
            return own[1:]

        scores, swaps = self._over_the_grid(scores_at), []
        for slot, row in self.likelihood.weight_of.items():
            shape, gains = self.block.filled_by[0, slot], scores[:, row - 1] - point.log_likelihood
            moves = [
                (gain, int(shape), (self.grid[k] * math.exp(offset * _GRID_STEP)) ** power)
                for gain, k, offset in _peaks(gains)
                if shape in paces and gain > (-0.3 if weights[row] > 0 else 1e-3)
            ]
            if weights[row] > 0:
                moves = [
                    move for move in moves if abs(math.log(move[2] / slots[slot])) > _GRID_STEP
                ]
            swaps += [max(moves)] if moves else []
        return sorted(swaps, reverse=True)


def _is_in_range(point: Point) -> bool:
    """A steep exponent or a large power can drive a weight toward the ends of the floats."""
    sizes = np.abs(point.values[point.values != 0])
    return bool(np.all((sizes > 1 / _VAST) & (sizes < _VAST)))


def _per(counts: Floats, totals: Floats) -> Floats:
    return np.divide(counts, totals, out=np.zeros(len(totals)), where=totals > 0)


def _peaks(profile: Floats) -> list[tuple[float, int, float]]:
    """Local maxima as (height, index, offset in steps), refined by a parabola."""
    padded, peaks = np.concatenate([[-np.inf], profile, [-np.inf]]), []
    for k in np.flatnonzero((profile > padded[:-2]) & (profile >= padded[2:])):
        left, middle, right = padded[k : k + 3].tolist()
        if left == -np.inf or right == -np.inf:
            peaks.append((middle, int(k), 0.0))
        else:
            offset = 0.5 * (left - right) / (left - 2 * middle + right)
            peaks.append((middle + 0.25 * (right - left) * offset, int(k), offset))
    return peaks
