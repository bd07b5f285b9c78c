"""The search under a blind time, whose likelihood is not concave in the weights.

It starts from the peaks of the fit that misses nothing, scans the blind time at each, and climbs
in all parameters at once by BFGS, restarted from the Hessian until that gains nothing.
"""

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.inference.mle.composite_search import CompositeSearch, search_for
from hawkes_lab.inference.mle.global_search import Found, Point
from hawkes_lab.inference.problem.parameter_space import Block, Space

_MOST_STEPS, _MOST_RESTARTS, _LONGEST_STEP = 60, 30, 2.0
_GAPS = 0.002, 0.02, 0.2  # the quantiles of the gaps that are tried as the blind time
_MOST_STARTS = 2


class BlindSearch(CompositeSearch):
    def __init__(self, space: Space, block: Block, stop: Flag) -> None:
        super().__init__(space, block, stop)
        self._space, size = space, block.free.size
        self._units, self._limits = np.ones(size), np.tile([[-300.0], [300.0]], size)
        self._is_signed = np.zeros(size, dtype=bool)
        self._units[self.shapes], self._is_signed[self.shapes] = (
            self.lines.units,
            self.lines.is_signed,
        )
        self._limits[:, self.shapes] = self.lines.limits
        self._limits[:, self.lines.settled] = np.log([[1e-3], [100.0]])
        self._weights = np.flatnonzero(space.is_weight[block.free])

    def first_values(self) -> Floats:
        return np.ones(self.block.free.size)

    def _point(self, values: Floats) -> Point:
        slots = self.block.slots(values)[0]
        counts = slots[self.likelihood.weight_slots] * self.likelihood.design(0, slots).totals
        return Point(self.likelihood.value(0, slots), values, counts[None])

    def _starts(self) -> list[Floats]:
        space = self._space
        complete = Space(space.observation.under(space.specification.fully_detected()))
        positions = np.ones((_MOST_STARTS, complete.size))
        for block in complete.free_blocks:
            peaks = search_for(complete, block, self.stop).run().peaks
            positions[:, block.free] = [peaks[k % len(peaks)].values for k in range(_MOST_STARTS)]
        gaps, starts = space.pooled.gaps_and_resolution[0], []
        durations = np.quantile(gaps, _GAPS) if gaps.size else [space.pooled.duration]
        for position in np.unique(positions, axis=0):
            known = complete.values(position) if complete.size else complete.fixed
            each = (known | {"blind_time": np.full(len(self.names), d)} for d in durations)
            trials = [self.off_zero(space.position_of(values)[self.block.free]) for values in each]
            starts.append(max(trials, key=lambda values: self._point(values).log_likelihood))
        return starts

    def run(self, one_scale: bool = False) -> Found:
        starts = [self._point(values) for values in self._starts()]
        peaks = sorted(map(self.polish, starts), key=lambda point: -point.log_likelihood)
        self._require_possible(peaks[0])
        return Found(peaks, peaks[0], np.empty(0), np.empty(0))

    def solve(
        self, near: Point, shapes: Floats | float, tolerance: float, rival: float = -np.inf
    ) -> Point:
        """At these shapes, with the weights accounting for as many events as they do at `near`."""
        values, index = near.values.copy(), self.weight_index[0]
        values[self.shapes] = shapes
        if near.counts.any():
            totals = self.likelihood.design(0, self.block.slots(values)[0]).totals
            moved = (index >= 0) & (totals > 0)
            values[index[moved]] = near.counts[0, moved] / totals[moved]
        return self._point(values)

    def _among_weights(self, target: int, slots: Floats, nudges: Floats) -> Floats:
        places, totals = self.likelihood.weight_slots, self.likelihood.design(0, slots).totals
        least = np.divide(1.0, totals, out=0 * totals, where=totals > 0)
        nudges[places] = 1e-6 * np.maximum(slots[places], least) * (self.weight_index[0] >= 0)
        return np.zeros((places.size, places.size))

    def _from_line(self, line: Floats) -> Floats:
        return np.where(self._is_signed, line * self._units, np.exp(line))

    def _slope(self, line: Floats) -> tuple[float, Floats]:
        values, index = self._from_line(line), self.block.filled_by[0]
        value, by_slot = self._gradient(0, self.block.slots(values)[0])
        gradient = np.bincount(index[index >= 0], by_slot[index >= 0], values.size)
        with np.errstate(over="ignore", invalid="ignore"):
            slope: Floats = np.where(self._is_signed, self._units, values) * gradient.astype(float)
        return (value, slope) if np.isfinite(slope).all() else (-np.inf, 0 * line)

    def polish(self, point: Point) -> Point:
        values = self.off_zero(point.values)
        logs = np.log(np.abs(values) + 1e-300)
        line = np.clip(np.where(self._is_signed, values / self._units, logs), *self._limits)
        value, slope = self._slope(line)
        for _ in range(_MOST_RESTARTS if value > -np.inf else 0):
            before = value
            line, value, slope = self._bfgs(line, value, slope)
            if value - before < 1e-6:
                break
        values = self._from_line(line)
        for k in self._weights:  # a logarithm never reaches the bound
            trial = np.where(np.arange(values.size) == k, 0.0, values)
            if self.likelihood.value(0, self.block.slots(trial)[0]) > value - 1e-9:
                values = trial
        return self._point(values)

    def _bfgs(self, line: Floats, value: float, slope: Floats) -> tuple[Floats, float, Floats]:
        bend = np.array([slope - self._slope(line + 1e-5 * axis)[1] for axis in np.eye(line.size)])
        strengths, axes = np.linalg.eigh((bend + bend.T) / 2e-5)
        information = (axes * np.maximum(np.abs(strengths), 1e-9)) @ axes.T
        for _ in range(_MOST_STEPS):
            moving = ~np.where(slope < 0, line <= self._limits[0], line >= self._limits[1])
            strengths, axes = np.linalg.eigh(information[np.ix_(moving, moving)])
            pull, step = axes.T @ slope[moving], np.zeros(line.size)
            step[moving] = axes @ (
                pull / np.maximum(strengths, np.abs(pull) / _LONGEST_STEP + 1e-300)
            )
            while slope @ step > self.least_gain + 1e-15 * abs(value):
                trial = np.clip(line + step, *self._limits)
                reached, turned = self._slope(trial)
                if reached > value:
                    break
                step *= 0.3
            else:
                break
            moved, change = trial - line, slope - turned
            pushed = information @ moved
            if min(moved @ change, moved @ pushed) > 0:
                information += np.outer(change, change) / (moved @ change)
                information -= np.outer(pushed, pushed) / (moved @ pushed)
            line, value, slope = trial, reached, turned
        return line, value, slope
