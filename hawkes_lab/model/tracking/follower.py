"""`Follower`: one model's rates and expected events along a stream, from a state that it moves."""

import math
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.tracking import next_event
from hawkes_lab.core.tracking.state import NO_EVENT, Steps
from hawkes_lab.core.tracking.walk import JUST_AFTER, walk
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError
from hawkes_lab.model.kernels.local import LocalKernel, pairs_between
from hawkes_lab.model.parts import Parts
from hawkes_lab.model.tracking import supports
from hawkes_lab.model.tracking.prediction import looking_ahead
from hawkes_lab.model.tracking.supports import Past
from hawkes_lab.model.tracking.terms import Terms, steps_between

_GAPS_AHEAD = 2_000  # between immigrants, for which the baseline is listed at a time
_MOST_STEPS = 200_000
_NOTHING: Past = np.empty(0), np.empty(0, np.int64), np.empty((0, 1))


@dataclass
class State:
    """All that the events before `row` leave behind."""

    values: Floats  # as `core.tracking.walk` takes them
    within: Past  # the events that a kernel with a support still reaches
    row: int

    @property
    def time(self) -> float:
        return float(self.values[0])

    def copy(self) -> "State":
        return State(self.values.copy(), self.within, self.row)


def passing(times: Floats, kind: int = NO_EVENT) -> Past:
    """Times at which to read the rates, in the form of events."""
    types = np.empty(times.size, np.int64)
    types.fill(kind)
    return times, types, np.zeros((times.size, 1))


class Follower:
    """For a model with no spread and no random jumps, on the clock of `window`.

    Events must be given in contiguous arrays of 64 bits, which nothing checks.
    """

    def __init__(self, model: Parts, window: Events) -> None:
        self.model, self.window, self.terms = model.on(window), window, Terms(model)
        self._reach = supports.reach_of(k) if isinstance(k := model.kernel, LocalKernel) else 0.0
        self._is_function, self._size = not model.background.entries, model.size
        self._steps, self.since, self.until = (
            Steps(np.zeros(1), np.zeros((1, model.size))),
            0.0,
            -math.inf,
        )
        self._compiled: Any = None
        if model.background.is_flat:
            self._steps, self.since, self.until = steps_between(model, 0, 0), -math.inf, math.inf

    def cover(self, start: float, end: float) -> None:
        """List the baseline from `start` to `end` at least, or refuse if it is not known there."""
        if self.since <= start and end <= self.until:
            return
        background = self.model.background
        background.require_known(self.window, start, end, "the tracker")
        rate = float(background.at(np.array([end])).sum())
        ahead = _GAPS_AHEAD / rate if rate else _GAPS_AHEAD * self.model.kernel.time_scales.min()
        for _ in range(12):
            try:
                background.require_known(self.window, end, end + ahead, "")
                if (
                    not self._is_function
                    and background.pieces(end, end + ahead)[0].size > _MOST_STEPS
                ):
                    raise InputError
                steps = steps_between(self.model, start, end + ahead)
                break
            except InputError:
                ahead /= 16
        else:
            steps, ahead = steps_between(self.model, start, end), 0.0
        self._steps, self.since, self.until = steps, start, end + ahead

    def at_start(self, anchor: float) -> State:
        heights = self.terms.heights_at_start(self.model, anchor)
        state = State(np.concatenate([[anchor], np.zeros(self._size), heights]), _NOTHING, 0)
        self.move(state, passing(np.array([anchor]), JUST_AFTER))
        return state

    def move(self, state: State, events: Past) -> None:
        """Through events that only excite."""
        self._walk(state, events, np.empty((0, 0)))

    def rates(self, state: State, events: Past) -> Floats:
        """Move through them, and give the rates at which each type happens just before each."""
        if events[0].size:
            self.cover(float(events[0][0]), float(events[0][-1]))
        return self._walk(state, events, np.empty((events[0].size, self._size + 1)))[:, :-1]

    def recorded(self, rates: Floats) -> Floats:
        if self.model.detection is None:
            return rates
        return self.model.detection.recorded_rates(self.model.magnitude_law, rates)

    def rows(self, state: State, events: Past) -> Floats:
        """Move through them, and give the rates, each event's log rate, and the expected events."""
        self.cover(state.values[0], events[0][-1])
        return self._walk(state, events, np.empty((events[0].size, 2 * self._size + 1)))

    def _walk(self, state: State, events: Past, out: Floats) -> Floats:
        start, terms = state.values[0], self.terms
        arguments = terms.process, self._steps, terms.panels, state.values, *events, out
        if self._compiled is None:  # numba would spend five times the work on typing each call
            self._compiled = walk.compile(tuple(map(numba.typeof, arguments)))  # type: ignore[attr-defined]
        self._compiled(*arguments)
        if not (self._reach or self._is_function) or not events[0].size:
            return out
        (times, types, _), size = events, self._size
        if self._reach:
            self._add_pairs(state, start, events, out)
        if out.size:
            if self._is_function:  # whose steps have the right integrals, but not the right heights
                own = np.searchsorted(self._steps.starts, times, side="right") - 1
                out[:, :size] += self.model.background.at(times) - self._steps.rates[own]
            with np.errstate(divide="ignore"):
                logs = np.log(np.maximum(out[np.arange(times.size), np.maximum(types, 0)], 0.0))
            out[:, size] = np.where(types >= 0, logs, 0.0)
        return out

    def _add_pairs(self, state: State, start: float, events: Past, out: Floats) -> None:
        joined = [np.concatenate(pair) for pair in zip(state.within, events, strict=True)]
        times, types, weights = (column[joined[1] >= 0] for column in joined)
        kernel, size, at = self.model.kernel, self._size, events[0]
        assert isinstance(kernel, LocalKernel)
        read = np.where(is_after := events[1] == JUST_AFTER, np.nextafter(at, np.inf), at)
        previous, has_gaps = np.append(start, at[:-1]), out.shape[1] > size + 1
        firsts = np.searchsorted(times, (previous if has_gaps else at) - 1.001 * self._reach)
        lots = pairs_between(firsts, np.searchsorted(times, read)) if out.size else ()
        for stretch, rows, sources in lots:
            values = kernel.pick((np.arange(size)[:, None], types[sources][None]))
            since, own, parts = times[sources], weights[sources, 0], out[stretch]
            on_edges = kernel.lags_between(at[stretch][rows], np.asarray(since, dtype=float))
            lags = np.where(is_after[stretch][rows], read[stretch][rows] - since, on_edges)
            terms = kernel.evaluate(values, lags[None])
            np.add.at(parts[:, :size], rows, (terms * own).T)
            if has_gaps:
                ends = np.array([previous[stretch][rows], at[stretch][rows]])[:, None] - since
                masses = kernel.mass(values, np.clip(ends, 0.0, self._reach))
                np.add.at(parts[:, size + 1 :], rows, ((masses[1] - masses[0]) * own).T)
        kept = times >= at[-1] - 1.001 * self._reach
        state.within = times[kept], types[kept], weights[kept]

    def next_event(self, state: State, now: float) -> Floats:
        """One row of a prediction, given that nothing came between the state and `now`."""
        terms, size = self.terms, self._size

        def work(steps: Steps) -> tuple[Floats, float]:
            if self._reach:
                return supports.predict(self.model, terms, steps, state.within, np.array([now]))
            out, heights = np.empty((1, next_event.CHANCES + size)), state.values[size + 1 :].copy()
            tables, never = (terms.process, steps, terms.panels), passing(np.array([np.inf]))
            return out, next_event.predict(*tables, heights, state.time, now, *never, out)

        if self.until == math.inf:
            return work(self._steps)[0]
        return looking_ahead(self.model, now, now, work)
