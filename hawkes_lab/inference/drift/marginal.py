"""The marginal likelihood of one block, with the drift integrated out, and its maximum.

The drift's posterior is taken to be Gaussian, with a banded precision (Omi, Hirata and Aihara
2017). Given the kernel, the log-likelihood is a sum over the drift's steps, so its mean under that
Gaussian takes two evaluations: every step one standard deviation up, and every step one down.
Maximising the mean, and not the value at the mode, charges the baseline for its freedom. At the
mode alone it would take over a part of the excitation.

Newton's method moves the parameters, the roughness and the drift together, in time that is linear
in the events and the steps.
"""

import copy
import math
from typing import Any, NamedTuple, Self

import numpy as np

from hawkes_lab.core.compilation import Bools, Flag, Floats
from hawkes_lab.core.mcmc.drift import ROUGHNESS_SLOT
from hawkes_lab.core.numerics import random_walk
from hawkes_lab.errors import InputError
from hawkes_lab.inference.mle.composite_search import search_for
from hawkes_lab.inference.problem.parameter_space import Block, Space
from hawkes_lab.model.baselines.drift_path import centred, prior_rows
from hawkes_lab.model.likelihood.factored import FactoredLikelihood
from hawkes_lab.workers.task_context import Stopped

Prior = tuple[Floats, float]  # the rows and the scale of `random_walk`

_NUDGE = 1e-6
_SETTLED = 3e-3  # log-likelihood that a step would gain
_MOST_STEPS = 40
_SMOOTHEST = 1e-3  # the drift's spread over the whole window, in errors of the mean rate
_RIDGE = 0.1  # on a factor's logarithms, whose common scale is free, and of which some may be −∞


class Walk(NamedTuple):
    """One drift at a point. Arrays run over its steps."""

    mode: Floats  # of the logarithm
    mean: Floats  # the logarithm of the mean, whose exponential averages 1
    precision: Floats  # what the events add to the prior's
    variance: Floats
    slope: Floats  # of the mean log-likelihood
    bend: Floats  # its curvature, which `precision` smooths
    by_parameter: Floats  # its targets' gradient in the block's free parameters
    next_precision: Floats

    @property
    def freedom(self) -> float:
        """The effective number of parameters, beyond the level."""
        return max(float(self.variance @ self.precision) - 1.0, 0.0)


class Point(NamedTuple):
    evidence: float
    values: Floats
    walks: list[Walk]


class Quadratic(NamedTuple):
    """The marginal likelihood near a point, in units of `scales`, with the drifts following."""

    gradient: Floats
    information: Floats
    scales: Floats
    is_logged: Bools
    crosses: Floats  # (drifts, parameters, steps)
    responses: Floats  # the same: how each drift follows each parameter
    drift_gain: float


class Marginal:
    def __init__(self, space: Space, block: Block, stop: Flag) -> None:
        self.search, self.block, self._stop = search_for(space, block, stop), block, stop
        likelihood, baseline = self.search.likelihood, space.specification.background
        assert isinstance(likelihood, FactoredLikelihood)
        self.likelihood, path, targets = likelihood, baseline.path, range(len(block.targets))
        self.groups = [list(targets)] if path and path.is_shared else [[k] for k in targets]
        self.drifts = path is not None
        self.lengths = likelihood.by_step(likelihood.frame.cell_lengths)
        self.edges = np.arange(4.0) if path is None else path.edges
        self.span = float(self.edges[-1] - self.edges[0])
        self.persist(np.zeros(len(self.groups)))
        events = space.pooled.counts.sum() + 1
        self.smoothest = _SMOOTHEST / math.sqrt(events * self.span)

        owners, lines = [space.owners[free] for free in block.free], self.search.lines
        is_own = np.array([owner.name in baseline.entries for owner in owners], dtype=bool)
        self.is_roughness = np.array(
            [p.name == baseline.roughness_name for p in owners], dtype=bool
        )
        self.is_multiplier = is_own & [owner.is_of_any_magnitude for owner in owners]
        self.is_level = np.isin(np.arange(block.free.size), block.filled_by[:, 0])
        # The level offsets a covariate's mean, so it must be free to move by any factor.
        self.is_offset = self.is_level & bool(baseline.tables)
        self._is_signed = np.array([owner.is_signed for owner in owners], dtype=bool)
        self._is_strength = space.is_weight[block.free] & ~is_own
        self._units = np.array([space.default_prior(free).typical for free in block.free])
        self.lows, self.highs = np.where(self._is_signed, -np.inf, 0.0), self._units + np.inf
        self.lows[lines.index], self.highs[lines.index] = map(lines.from_line, lines.limits)
        self.lows[self.is_roughness] = self.smoothest
        self.slow_from = np.inf  # the time scale at which a kernel begins to mimic the drift
        self.slowest, self.is_reined = np.inf, np.zeros(block.free.size, dtype=bool)

    def faster_than(self, scale: float) -> Self:
        """The same, with the kernel's time scales kept under that one."""
        other, lines = copy.copy(self), self.search.lines
        other.lows, other.highs, other.slowest = self.lows.copy(), self.highs.copy(), scale
        other.lows[lines.index], other.highs[lines.index] = map(
            lines.from_line, lines.faster_than(scale)
        )
        other.is_reined = (other.lows != self.lows) | (other.highs != self.highs)
        return other

    def is_pressed(self, point: Point) -> Bools:
        """Which time scales are held back by `faster_than`."""
        return self.is_reined & ((point.values <= self.lows) | (point.values >= self.highs))

    def persist(self, persistence: Floats) -> None:
        """Set each drift's."""
        self.persistence = persistence
        self._rows = [prior_rows(self.edges, own) for own in persistence]

    def _prior(self, values: Floats, drift: int) -> Prior:
        roughness = self.block.slots(values)[self.groups[drift][0], ROUGHNESS_SLOT]
        return self._rows[drift], max(float(roughness), self.smoothest) ** -2

    def _along(self, target: int, slots: Floats, logs: Floats) -> tuple[float, Floats, Floats]:
        if self._stop[0]:
            raise Stopped
        return self.likelihood.along(target, slots, logs)

    def _summed(self, group: list[int], slots: Floats, logs: Floats) -> list[Any]:
        """The log-likelihood, and its gradients in the free parameters and in the drift."""
        values, by_slot, by_step = zip(
            *(self._along(k, slots[k], logs) for k in group), strict=True
        )
        index, size = self.block.filled_by[group].ravel() + 1, self.block.free.size + 1
        return [sum(values), np.bincount(index, np.ravel(by_slot), size)[1:], sum(by_step)]

    @np.errstate(all="ignore")  # a trial step may overflow, and is then turned down
    def at(self, values: Floats, modes: Floats, precisions: Floats) -> Point:
        slots, walks = self.block.slots(values), []
        total = -0.5 * _RIDGE * np.sum(np.log(values[self.is_multiplier]) ** 2)
        for k, (group, mode, precision) in enumerate(
            zip(self.groups, modes, precisions, strict=True)
        ):
            if not self.drifts:
                value, gradient, _ = self._summed(group, slots, none := np.zeros(1))
                walks.append(Walk(none, none, none, none, none, none, gradient, none))
                total += value
                continue
            (rows, scale), variance = self._prior(values, k), np.empty(mode.size)
            determinant = random_walk.solve(rows, scale, precision, rows[:0], variance)
            spread = np.sqrt(variance)
            mean = centred(
                mode + (lift := np.logaddexp(spread, -spread) - math.log(2)), self.lengths
            )
            mode = mean - lift
            up, by_up, step_up = self._summed(group, slots, mode + spread)
            down, by_down, step_down = self._summed(group, slots, mode - spread)
            total += 0.5 * (
                up
                + down
                - random_walk.pull(rows, scale, mode, np.empty(mode.size))
                + variance @ precision
            )
            total += 0.5 * (np.log(scale * rows[:-1, 0] ** 2).sum() - determinant - 1.0)
            total += 0.5 * math.log(precision.sum())  # as the level is maximised, not integrated
            slope, bend = 0.5 * (step_up + step_down), 0.5 * (step_down - step_up) / spread
            immigrants = np.sum([self.likelihood.immigrants(slots[t], mean) for t in group], axis=0)
            smoothed = _smoothed(bend, slope, immigrants)
            gradient = 0.5 * (by_up + by_down)
            walks.append(Walk(mode, mean, precision, variance, slope, bend, gradient, smoothed))
        return Point(float(total) if np.isfinite(total) else -np.inf, values, walks)

    def _differences(self, values: Floats, group: list[int], logs: Floats) -> tuple[Floats, ...]:
        """The gradients at the drift's mean, and their falls along each parameter."""
        size, slots = values.size, self.block.slots(values)
        gradient, slope = np.zeros(size), np.zeros(logs.size)
        information, cross = np.zeros((size, size)), np.zeros((size, logs.size))
        nudges = _NUDGE * np.where(self._is_signed, self._units, values)
        nudges = np.maximum(nudges, 1e-3 * _NUDGE * self._units * self._is_strength)
        for target in group:
            _, own, by_step = self._along(target, slots[target], logs)
            slope, index = slope + by_step, self.block.filled_by[target]
            first, bends = self.likelihood.frame.kernel_slot, np.zeros((index.size, index.size))
            falls = np.zeros((index.size, logs.size))
            bends[:first, :first], falls[:first] = self.likelihood.baseline_bends(
                target, slots[target], logs
            )
            for slot in first + np.flatnonzero(index[first:] >= 0):
                moved, nudge = slots[target].copy(), nudges[index[slot]]
                moved[slot] += nudge
                _, other, other_step = self._along(target, moved, logs)
                bends[slot], falls[slot] = (own - other) / nudge, (by_step - other_step) / nudge
            bends[:first, first:] = bends[first:, :first].T
            is_free, frees = index >= 0, index[index >= 0]
            np.add.at(gradient, frees, own[is_free])
            np.add.at(information, np.ix_(frees, frees), bends[np.ix_(is_free, is_free)])
            np.add.at(cross, frees, falls[is_free])
        return gradient, slope, 0.5 * (information + information.T), cross

    def _solved(self, prior: Prior, walk: Walk, rows: Floats) -> Floats:
        """The drift's moves under the pulls `rows`. They keep its mean, which is the level's."""
        weights = self.lengths * np.exp(walk.mean)
        rows = np.vstack([weights, rows])
        random_walk.solve(*prior, walk.precision, rows, np.empty(0))
        return rows[1:] - np.outer(rows[1:] @ weights, rows[0]) / (rows[0] @ weights)

    def expand(self, point: Point) -> Quadratic:
        values, walks = point.values, point.walks
        parts = [
            self._differences(values, g, w.mean) for g, w in zip(self.groups, walks, strict=True)
        ]
        gradient, information = sum(w.by_parameter for w in walks), sum(p[2] for p in parts)
        # A well-known strength trades against shapes by factors. A vague one must be able to be 0.
        is_known = values**2 * np.diag(information) > 9.0
        is_logged = ~self._is_signed & (~self._is_strength | is_known)
        scales = np.where(is_logged, values, self._units)
        gradient, information = gradient * scales, information * np.outer(scales, scales)
        gradient[self.is_multiplier] -= _RIDGE * np.log(values[self.is_multiplier])
        # A covariate's mean magnifies a mismatch, so take that slope where the bends are.
        slopes = np.where(self.is_offset, sum(part[0] for part in parts) * scales, gradient)
        information += np.diag(_RIDGE * self.is_multiplier - slopes * is_logged)
        crosses = np.array([part[3] * scales[:, None] for part in parts])
        responses, gain = np.zeros_like(crosses), 0.0
        for k, (group, walk) in enumerate(
            zip(self.groups, walks, strict=True) if self.drifts else ()
        ):
            prior, wider = self._prior(values, k), np.empty(walk.mode.size)
            pull = _pull(prior, walk.mode)
            if (free := self.block.filled_by[group[0], ROUGHNESS_SLOT]) >= 0:
                random_walk.solve(
                    prior[0], prior[1] * math.exp(-2e-4), walk.precision, crosses[k, :0], wider
                )
                widening, penalty = (
                    (wider - walk.variance) / 1e-4,
                    float(pull @ (walk.mode - walk.mode.mean())),
                )
                growth = widening @ walk.precision
                gradient[free] += penalty - walk.freedom
                gradient[free] += 0.5 * (walk.precision - walk.bend) @ widening
                # What the drift's spread adds to the gradients grows with that spread.
                rate = growth / (walk.variance @ walk.precision)
                added = rate * (walk.by_parameter - parts[k][0]) * scales
                information[free] -= added
                information[:, free] -= added
                information[free, free] += 2 * penalty + growth
                crosses[k, free] = -2 * pull - rate * (walk.slope - parts[k][1])
            moves = self._solved(prior, walk, np.vstack([walk.slope - pull, crosses[k]]))
            gradient -= crosses[k] @ moves[0]
            information -= crosses[k] @ moves[1:].T
            responses[k], gain = -moves[1:], gain + 0.5 * (walk.slope - pull) @ moves[0]
        return Quadratic(gradient, information, scales, is_logged, crosses, responses, gain)

    def _newton_step(self, point: Point, near: Quadratic) -> Floats:
        gradient, step = near.gradient, np.zeros(point.values.size)
        at_low, at_high = point.values <= self.lows, point.values >= self.highs
        moving = ~np.where(gradient < 0, at_low, at_high) & (np.diag(near.information) != 0)
        for _ in range(3):  # a bound that the step itself would cross holds too
            information = near.information[np.ix_(moving, moving)]
            sizes = np.sqrt(np.abs(np.diag(information)))
            strengths, axes = np.linalg.eigh(information / np.outer(sizes, sizes))
            information = (axes * np.maximum(np.abs(strengths), 1e-9)) @ axes.T
            information += np.diag(
                np.abs(gradient * near.is_logged * ~self.is_offset)[moving] / sizes**2
            )
            step[:], step[moving] = (
                0.0,
                np.linalg.solve(information, gradient[moving] / sizes) / sizes,
            )
            if not (blocked := np.where(step < 0, at_low, at_high) & moving).any():
                break
            moving &= ~blocked
        for group, walk in zip(self.groups, point.walks, strict=True):
            free = self.block.filled_by[group[0], ROUGHNESS_SLOT]
            if self.drifts and free >= 0 and walk.freedom < 0.3 and step[free] < -0.2:
                step[free] = -3.0  # so near 0 the gain falls geometrically, and Newton would crawl
        return step

    def _moved(self, point: Point, near: Quadratic, step: Floats, share: float) -> Point:
        step = share * step
        reach = np.where(self.is_offset, 200.0, 3.0)
        grown = point.values * np.exp(np.clip(step, -reach, reach))
        values = np.where(near.is_logged, grown, point.values + step * near.scales)
        values = np.clip(values, self.lows, self.highs)
        step = np.where(near.is_logged, step, (values - point.values) / near.scales)
        modes = np.array([walk.mode for walk in point.walks])
        for k, walk in enumerate(point.walks if self.drifts else ()):
            # Taken afresh at the new roughness, in which the drift is far from linear.
            old, new = (self._prior(own, k) for own in (point.values, values))
            pull = share * walk.slope + (1 - share) * _pull(old, walk.mode) - _pull(new, walk.mode)
            pull -= (step * ~self.is_roughness) @ near.crosses[k]
            modes[k] += self._solved(new, walk, pull[None])[0]
        return self.at(values, modes, np.array([walk.precision for walk in point.walks]))

    def climb(self, point: Point, rival: float = -np.inf) -> tuple[Point, Quadratic]:
        """To the nearest maximum, or until it is plain that this one is far below a `rival`."""
        for count in range(_MOST_STEPS):
            point = self._refreshed(point)
            with np.errstate(all="ignore"):
                near = self.expand(point)
            if not np.isfinite(near.information).all():
                raise InputError(
                    "the baseline swings too widely to be fitted. Leave the roughness out or "
                    "check its unit, and subtract the mean from any covariate."
                )
            step = self._newton_step(point, near)
            gain = 0.5 * near.gradient @ step + near.drift_gain
            if not gain > _SETTLED or (count > 2 and point.evidence + 10 * gain < rival - 5):
                break
            for share in 0.35 ** np.arange(8):
                if (trial := self._moved(point, near, step, share)).evidence > point.evidence:
                    point = trial
                    break
            else:
                break
        return point, near

    def _refreshed(self, point: Point) -> Point:
        """With each drift's precision brought up to date, where that matters."""
        changes = (
            w.variance @ (w.next_precision - w.precision) ** 2 * w.variance.mean()
            for w in point.walks
        )
        if not sum(changes) > _SETTLED:
            return point
        modes, precisions = zip(*((w.mode, w.next_precision) for w in point.walks), strict=True)
        return self.at(point.values, np.array(modes), np.array(precisions))


def _pull(prior: Prior, logs: Floats) -> Floats:
    """The gradient of the prior's penalty."""
    random_walk.pull(*prior, logs, out := np.empty(logs.size))
    return out


def _smoothed(bend: Floats, slope: Floats, immigrants: Floats) -> Floats:
    """A step's curvature is noisy, and may be negative. Its expectation is the immigrants times the
    mean chance that an event is one, which is Σ chance² / Σ chance.
    """
    squares, chances = np.maximum(bend + slope, 0.0), np.maximum(slope + immigrants, 0.0)
    typical = (squares.sum() + 1e-3) / (chances.sum() + 1e-3)
    return immigrants * np.clip((squares + 2 * typical) / (chances + 2), 1e-3, 1.0) + 1e-12
