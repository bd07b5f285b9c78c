"""One chain over the parameters and the true times.

An iteration draws the parents given the times, the times given the parents, and then the
parameters with the parents summed out. The last uses the likelihood of exact times, whose events
are rewritten in place.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Bools, Flag, Floats, Ints
from hawkes_lab.core.likelihood.frame import Frame
from hawkes_lab.core.mcmc import chain, drift
from hawkes_lab.core.mcmc.coordinates import Coordinates
from hawkes_lab.core.mcmc.posterior import IS_ON, log_posterior
from hawkes_lab.core.true_times import hidden, moves
from hawkes_lab.core.true_times.hidden import Rates
from hawkes_lab.core.true_times.parameters import natural_prior, natural_values
from hawkes_lab.inference.drift.sampler import Pilot, posterior_with_drift
from hawkes_lab.inference.mcmc import density, warmup
from hawkes_lab.inference.mcmc.coordinates import unconstrain
from hawkes_lab.inference.mcmc.warmup import ChainState
from hawkes_lab.inference.problem.parameter_space import Block, Space
from hawkes_lab.inference.runs import Settings
from hawkes_lab.model.baselines.drift_path import centred
from hawkes_lab.model.likelihood.composite import frame_of, loops_of
from hawkes_lab.model.likelihood.scoring import split_slots
from hawkes_lab.model.rounded.true_times import FAST, Places, TrueTimes, rates_of
from hawkes_lab.threads import generator_from, words_of
from hawkes_lab.workers.task_context import Stopped

_FIRST_SWEEPS = 30  # which let the times settle around a chain's own starting values
_FIRST_SPREAD = 0.5  # of the logarithm of a time scale
_MANY, _UNCROWDED = 8_000, 6  # events in all, and in an event's own interval
_MOST_STRETCHES = 4  # an iteration
_FARTHEST, _FAR_ENOUGH, _ACCEPTANCE, _NUTS_EVERY = 1.5, 0.35, 0.7, 32
_ROWS = "row_times", "row_sequences", "row_cells", "times", "sequences", "ages", "spans"


class Progress(NamedTuple):
    strides: Floats  # by block: the share of the way to the mode that a proposal goes
    words: np.ndarray  # of the random stream


class State(NamedTuple):
    blocks: list[ChainState]
    places: Places
    progress: Progress


class Draws(NamedTuple):
    positions: Floats  # (iteration, free parameter)
    courses: Floats  # (iteration, drift, step)
    reports: Floats  # (iteration, block, column)


class _Pace(NamedTuple):
    """A free decay, with what must change when its time scale is stretched."""

    block: int
    rates: Ints  # among the block's values: any heights, and last the decay
    terms: Bools


def _with_room(frame: Frame, room: int) -> Frame:
    names = *_ROWS, *(["sizes"] if frame.sizes.size else [])
    arrays: dict[str, Any] = {name: np.zeros(room, getattr(frame, name).dtype) for name in names}
    starts = {name: getattr(frame, name).copy() for name in ("row_starts", "source_starts")}
    return frame._replace(**arrays | starts)


class _Block:
    """Its posterior given the times, and the chain's place in it."""

    def __init__(
        self, space: Space, block: Block, pilot: Pilot | None, coordinates: Coordinates, room: int
    ) -> None:
        model, pooled = space.specification, space.pooled
        stepped = model._replace(background=model.background.by_cell(pooled.sequences))
        self.frame = _with_room(frame_of(stepped, pooled, block.targets), room)
        self.block, self.targets, self._pilot = block, np.array(block.targets), pilot
        given = loops_of(model.kernel.arranged(self.frame, pooled.longest_reach, block.targets))[0]
        if pilot is None:
            self._whole = density.block_posterior(space, block, given, coordinates)
        else:
            self._whole = posterior_with_drift(space, block, pilot, coordinates, given)
            self._factored: Any = space.likelihood(block)
            self._walks = pilot.walks(block)

    def take_up(self, state: ChainState) -> None:
        self.posterior, self.state = warmup.taken_up(self._whole, state)
        self.values, self._gradient = np.empty((2, state.position.size))
        self.constrain()

    def constrain(self) -> None:
        natural_values(self.posterior, self.state.position, self.values)

    @property
    def free_values(self) -> Floats:
        """With 0 for a weight that is switched off."""
        values, switches = self.values[: self.block.free.size], self.posterior.switches
        if not switches.log_odds.size:
            return values
        return values * np.append(switches.states[:, IS_ON], 1.0)[switches.numbers[: values.size]]

    def courses(self, slots: Floats) -> Floats:
        """As (drift, step)."""
        rows = self.values[self.block.free.size :].reshape(len(self._walks.pulls), 1, -1).copy()
        for k in range(len(rows) if rows.size else 0):
            drift.to_courses(self._walks, k, slots[k, drift.ROUGHNESS_SLOT :][:1].copy(), rows[k])
        return rows[:, 0]

    def cell_rates(self, slots: Floats) -> Floats:
        """For a product of baselines."""
        assert self._pilot is not None
        courses = self.courses(slots)
        logs = centred(courses, self._pilot.shares) if courses.size else np.zeros((1, 1))
        rows = enumerate(slots)
        return np.array(
            [own[0] * self._factored.shape(own, logs[k % len(logs)]) for k, own in rows]
        )

    def propose(self, stride: float, rng: np.random.Generator) -> tuple[float, float]:
        """Go `stride` times Newton's step, with the noise that makes that exact for a Gaussian.

        A stride above 1 overshoots the mode, which undoes a part of the true times' memory of the
        last draw. Return the log density and the acceptance.
        """
        position, scale, gradient = self.state.position, self.state.scale, self._gradient
        spread, noise = math.sqrt(stride * (2 - stride)), rng.standard_normal(position.size)
        here = log_posterior(self.posterior, position, gradient)
        step = stride * (gradient @ scale) + spread * noise
        there = log_posterior(self.posterior, proposal := position + scale @ step, gradient)
        if there == -np.inf:
            return here, 0.0
        back = (step + stride * (gradient @ scale)) / spread
        acceptance = math.exp(min(there - here + 0.5 * float(noise @ noise - back @ back), 0.0))
        if rng.random() < acceptance:
            position[:], here = proposal, there
        return here, acceptance


class Chain:
    """`space` is that of the fit with exact times, at any place in their intervals."""

    def __init__(
        self, space: Space, times: TrueTimes, pilot: Pilot | None, coordinates: list[Coordinates]
    ) -> None:
        self._space, self.times, self._pilot = space, times, pilot
        blocks, room = space.blocks if pilot else space.free_blocks, times.hidden.times.size
        self._blocks = [
            _Block(space, block, pilot, own, room)
            for block, own in zip(blocks, coordinates, strict=True)
        ]
        self._slots = np.vstack([block.fixed for block in space.blocks])
        self._paces = self._free_decays()
        # Where a long record's rounding hides little, a sweep for every other draw is plenty.
        crowds = (times.hidden.last_neighbours - times.hidden.first_neighbours)[: times.recorded]
        self._may_rest = crowds.size > _MANY and crowds.mean() < _UNCROWDED and not times.has_gaps

    def _free_decays(self) -> list[_Pace]:
        index, paces = self._space.index, []
        decays = index["decay"] if self._space.specification.kernel.has_exact_terms else np.empty(0)
        for number, own in enumerate(self._blocks):
            for free in np.intersect1d(own.block.free, decays):
                frees = np.unique(
                    [free, *(index["jump"][decays == free] if "jump" in index else ())]
                )
                if frees.min() >= 0:  # a fixed height would change the branching
                    places = np.searchsorted(own.block.free, frees)
                    paces.append(_Pace(number, places, (decays == free).ravel()))
        return paces

    def _model(self) -> Rates:
        """At the present values. It also sets the impacts."""
        model, slots = self._space.specification, self._slots
        for own in self._blocks:
            slots[own.targets] = own.block.slots(own.free_values)
        values = split_slots(slots, self._space.index)
        if (impact := model.impact) is not None:
            self.times.set_impacts(impact.exponents(values) if impact.entries else None)
        if self._pilot is None:
            rates = model.background.cell_rates(values)
        else:
            rates = np.vstack([own.cell_rates(slots[own.targets]) for own in self._blocks])
        kernel = model.kernel._replace(
            entries={name: values[name] for name in model.kernel.entries}
        )
        return rates_of(rates, *kernel.terms(self.times.reach))

    def _stretch(self, pace: _Pace, rates: Rates, rng: np.random.Generator) -> Rates:
        own, events = self._blocks[pace.block], self.times.hidden
        speed = own.values[pace.rates[-1]] * self.times.width / FAST
        # Only a fast kernel gains by it, and the move back must be open too.
        if (
            speed < 1
            or not (log := moves.stretch_size(events, pace.terms, rng))
            or math.exp(log) > speed
        ):
            return rates
        values, factor, times = own.values.copy(), math.exp(log), np.empty(events.times.size)
        values[pace.rates] /= factor
        gain = natural_prior(own.posterior, values) - natural_prior(own.posterior, own.values)
        factors = np.where(pace.terms, factor, 1.0).reshape(rates.decays.shape)
        slower = rates_of(rates.baseline, rates.heights / factors, rates.decays / factors)
        gain += moves.stretch(events, rates, slower, pace.terms, factor, times)
        if -rng.standard_exponential() < gain - log * pace.rates.size:
            count = events.tallies[hidden.COUNT]
            events.times[:count], own.values[:] = times[:count], values
            own.state.position[:] = unconstrain(own.posterior.coordinates, values)
            return slower
        return rates

    def _sweep(self, turn: int, rng: np.random.Generator) -> None:
        rates = self._model()
        if turn % 2 and self._may_rest and rates.decays.max() * self.times.width < FAST:
            return
        self.times.draw_parents(rates, rng)
        for k in range(min(len(self._paces), _MOST_STRETCHES)):
            pace = self._paces[(turn * _MOST_STRETCHES + k) % len(self._paces)]
            rates = self._stretch(pace, rates, rng)
        self.times.move(rates, rng)

    def _begin(self, rng: np.random.Generator) -> None:
        """Given scattered times a time scale is narrow, so the chains are set apart in it first."""
        pace = self._space.specification.kernel.pace
        for own in self._blocks:
            is_pace = np.isin(own.block.free, self._space.index[pace] if pace else ())
            own.state.position[: is_pace.size][is_pace] += rng.normal(
                0, _FIRST_SPREAD, is_pace.sum()
            )
            own.constrain()
        self.times.sweep(self._model(), rng, _FIRST_SWEEPS)

    def _update(
        self,
        number: int,
        turn: int,
        settings: Settings,
        strides: Floats,
        rng: np.random.Generator,
        stop: Flag,
    ) -> Floats:
        """Move one block's parameters, and return its report."""
        own, report = self._blocks[number], np.full((1, chain.REPORT_SIZE), np.nan)
        hidden.fill_frame(self.times.hidden, own.frame, own.targets)
        is_warming, (position, _, scale, tuning, *_) = turn < settings.warmup, own.state
        if is_warming and turn in (0, *warmup.milestones(settings.warmup)):
            mode = density.climb(own.posterior, position, stop, steps=2)
            if mode.log_mass > -np.inf:
                scale[:] = mode.scale
                position[:] = position if turn else mode.position
        report[0, [chain.LEAPFROGS, chain.DIVERGED, chain.STEP_SIZE]] = 0.0
        is_near_gaussian = (
            strides[number] > _FAR_ENOUGH and not own.posterior.switches.log_odds.size
        )
        if not is_near_gaussian or turn % (_NUTS_EVERY // (1 + 7 * is_warming)) == 0:
            tuning[chain.NUTS_EVERY], tuning[chain.PROPOSALS] = 1, 0
            if not is_warming:
                tuning[chain.LOG_STEP] = tuning[chain.MEAN_LOG_STEP]
            accept, unused = settings.target_accept * is_warming, np.empty((1, position.size))
            chain.iterate(
                own.posterior,
                position,
                position,
                scale,
                tuning,
                density.NO_SURROGATE,
                0,
                accept,
                rng,
                stop,
                unused,
                report,
            )
        if is_near_gaussian or is_warming:
            for _ in range(1 + (is_near_gaussian and strides[number] < 1)):
                report[0, chain.LOG_DENSITY], accepted = own.propose(strides[number], rng)
            report[0, chain.INDEPENDENCE_ACCEPTANCE] = accepted
            if is_warming:
                change = math.exp((accepted - _ACCEPTANCE) / (2 + 10 * turn / settings.warmup))
                strides[number] = np.clip(strides[number] * change, 0.1, _FARTHEST)
        own.constrain()
        return report[0]

    def advance(
        self, state: State, span: slice, settings: Settings, stop: Flag
    ) -> tuple[State, Draws]:
        rng, strides = generator_from(state.progress.words), state.progress.strides.copy()
        self.times.restore(state.places)
        for own, held in zip(self._blocks, state.blocks, strict=True):
            own.take_up(held)
        if span.start == 0:
            self._begin(rng)
        positions, courses, reports = np.empty((span.stop - span.start, self._space.size)), [], []
        sweeps = settings.sweeps or 1
        for position, turn in zip(positions, range(span.start, span.stop), strict=True):
            for sweep in range(sweeps):
                self._sweep(turn * sweeps + sweep, rng)
                numbers = range(len(self._blocks))
                report = [self._update(k, turn, settings, strides, rng, stop) for k in numbers]
                if stop[0]:
                    raise Stopped
            reports.append(report)
            for own in self._blocks:
                position[own.block.free] = own.free_values
            drifting = self._blocks if self._pilot else []
            courses.append([c for b in drifting for c in b.courses(b.block.slots(b.free_values))])
        progress = Progress(strides, words_of(rng))
        reached = State([own.state for own in self._blocks], self.times.places, progress)
        return reached, Draws(positions, np.array(courses), np.array(reports))
