"""`Stream`: events as they arrive, checked and put in order for a watch. It takes no lock."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, warn
from hawkes_lab.evaluation.tracking import arrivals
from hawkes_lab.evaluation.tracking.alarms import Alarm
from hawkes_lab.evaluation.tracking.record import Record
from hawkes_lab.evaluation.tracking.watch import Watch
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.marks.impacts import NormImpact
from hawkes_lab.model.marks.laws import GutenbergRichter
from hawkes_lab.model.tracking.follower import passing

_BETWEEN_TIDYINGS = 512  # events
_FEWEST_ALARMS_KEPT = 1_000
_GAPS_FROM_ZERO = 20  # as in `Events`
_LEAP = 10 * clock.NANOSECONDS["year"]  # ahead of now, from which a time is looked at twice


class Options(NamedTuple):
    lateness: float
    keep: int | None
    false_alarm_rate: float


def impacts_of(model: Hawkes, events: Events) -> Floats:
    """History included. It refuses marks that the model cannot take."""
    if model.detection is not None:
        model.magnitude_law.rows_of(events)
    return model.impact.of(events) if model.impact else np.ones(len(events) + events.history_size)


class Stream:
    """One that `is_open` was told no start, and takes its clock from what comes first."""

    def __init__(self, model: Hawkes, history: Events, options: Options, is_open: bool) -> None:
        self.options, self.is_open = options, is_open
        self.start = self.now = float(history.end)
        self.has_chosen_start = self._has_left_out = False
        self._watch_with(model, Record(history, impacts_of(model, history)))
        self.trim()

    def _watch_with(self, model: Hawkes, record: Record) -> None:
        watch = Watch(model, record, self.start, self.options.false_alarm_rate)
        self.model, self.record, self.watch, self._next_tidying = model, record, watch, 0
        window = record.window
        is_dated = window.origin is not None
        self._leap = _LEAP / clock.NANOSECONDS[str(window.unit)] if is_dated else math.inf
        names, law, impact = window.type_names, model.marks, model.impact
        self._codes: dict[Any, int] = {name: code for code, name in enumerate(names)}
        if not any(isinstance(name, int) for name in names):
            self._codes |= {code: code for code in range(len(names))}
        self._codes |= {None: 0} if len(names) == 1 else {}
        has_cutoff = isinstance(law, GutenbergRichter) and law.settings["cutoff"] is not None
        self._cutoff = (law.mark, law._least) if has_cutoff else None  # type: ignore[union-attr]
        is_scalar = impact is not None and not isinstance(impact, NormImpact)
        self._exponents = impact.exponents(impact.values).tolist() if impact and is_scalar else None

    @property
    def settled_until(self) -> float:
        return self.now - self.options.lateness

    def add(self, time: Any, kind: Any, marks: Any) -> None:
        if not self._added_quickly(time, kind, marks):
            self._add(time, kind, marks)
        if self.record.end >= self._next_tidying:
            self.settle()
            if (keep := self.options.keep) is not None and self.record.size > 1.5 * keep:
                self.trim()
            self._next_tidying = self.record.end + _BETWEEN_TIDYINGS

    def _added_quickly(self, time: Any, kind: Any, marks: Any) -> bool:
        """One ordinary event, in order and like the one before. Any other is left alone."""
        record, weight = self.record, 1.0
        time, row = arrivals.quick_number(time, record.window), record.size
        if (
            time is None
            or time - self.now > self._leap
            or not self.watch.follower.since <= self.now <= time < self.watch.follower.until
        ):
            return False
        if record.end == record.first_added or not isinstance(kind, str | int | np.integer | None):
            return False
        if (code := self._codes.get(kind)) is None:
            return False
        if row == record.times.size:
            record.make_room(1)
        if marks is not None or record.marks:
            if type(marks) is not dict or marks.keys() != record.marks.keys():
                return False
            for name, column in record.marks.items():  # the row is not yet part of the record
                value = marks[name]
                if column.dtype.kind == "O":
                    if type(value) is not str:
                        return False
                elif (
                    column.ndim > 1
                    or type(value) not in (float, int, np.float64, np.int64)
                    or not -1e300 < value < 1e300
                ):
                    return False
                column[row] = value
            if self._cutoff and marks.get(self._cutoff[0], math.inf) < self._cutoff[1]:
                return False
            if (impact := self.model.impact) is not None:
                if self._exponents is None:
                    return False
                size = impact.sizes(record.marks[str(impact.mark)][row : row + 1, None]).item()
                if (log := size * self._exponents[code]) > 700:
                    return False
                weight = math.exp(log)
        record.times[row], record.types[row], record.weights[row, 0] = time, code, weight
        record.size, self.now = row + 1, time
        return True

    def _add(self, time: Any, kind: Any, marks: Any) -> None:
        arrivals.require_times(time)
        window = self.record.window
        if self.is_open:
            window = arrivals.dated(window, time)
            if isinstance(time, Events) and self.model.types is None and len(time):
                window = window._replace(type_names=self.model.meet(time)[0].type_names)
        given = arrivals.arrived(self.model, window, time, kind, marks)
        if given.end - self.now > self._leap:
            arrivals.require_no_epoch(time, given.end, window)
        lacks_history = isinstance(time, Events) and time.history_size and not self.record.end
        law = self.model.marks
        kept = law.above_cutoff(given) if law is not None and law.mark in given.marks else given
        weights = impacts_of(self.model, kept)
        if len(kept):
            self.record.require_like_others(dict(kept.marks))
            remedy = "Bound the tracker's memory with keep=."
            limits.require_within(limits.EVENTS, self.record.size + len(kept), "events", remedy)
        if not len(given) and not isinstance(time, Events):
            return
        first = float(given.times.min(initial=max(given.end, self.now)))
        notices = self._reach(
            window, first, given.end, given.start if isinstance(time, Events) else None
        )
        if len(kept):
            self.watch.undo_from(
                self.record.insert(kept.times, kept.types, weights, dict(kept.marks))
            )
        if lacks_history:
            notices.append(
                "the history of these events is left out, so it does not excite them. To count "
                "it, make the tracker with history=events.history."
            )
        if len(kept) < len(given) and not self._has_left_out:
            assert law is not None
            self._has_left_out = True
            notices.append(
                f"the tracker leaves out events with {law.mark!r} under the cutoff of "
                f"{law.settings['cutoff']:g}, from here on without a word."
            )
        for notice in notices:
            warn(notice)

    def advance(self, time: Any) -> None:
        window = arrivals.dated(self.record.window, time) if self.is_open else self.record.window
        if (number := arrivals.quick_number(time, window)) is None or not math.isfinite(number):
            number = clock.to_number(time, window.origin, window.unit, "time")
        if number - self.now > self._leap:
            arrivals.require_no_epoch(time, number, window)
        if self.is_open or number > self.now:
            for notice in self._reach(window, number, number, None):
                warn(notice)

    def _reach(self, window: Events, first: float, last: float, start: float | None) -> list[str]:
        """Move the clock to `last` for events from `first` on, or refuse with nothing changed."""
        is_restart = self.has_chosen_start and self.settled_until <= first < self.start
        if not self.is_open and not is_restart:
            if first < max(self.settled_until, self.start):
                raise InputError(self._too_late(first))
            self.watch.follower.cover(self.watch.settled.state.time, max(last, self.now))
            self.now = max(last, self.now)
            return []
        fresh, notices = copy.copy(self), []
        fresh.has_chosen_start = start is None or is_restart
        if start is None or is_restart:
            start = 0.0 if window.origin is None and self._is_near_zero(first) else first
            if start and window.origin is None and not is_restart:
                notices.append(f"the tracker starts at its first time, {first:.10g}. Give start=.")
        fresh.start, fresh.now = start, last if self.is_open else max(last, self.now)
        record = copy.copy(self.record)
        record.window, record.anchor = window._replace(start=start), start
        fresh._watch_with(self.model, record)
        fresh.watch.follower.cover(start, fresh.now)
        vars(self).update(vars(fresh), is_open=False)
        return notices

    def _is_near_zero(self, first: float) -> bool:
        try:
            rate = self.model.background.at(np.array([0.0, first])).sum(axis=1).mean()
        except InputError:  # the baseline is not known at 0
            return False
        return bool(0 <= first * rate <= _GAPS_FROM_ZERO and rate > 0)

    def _too_late(self, time: float) -> str:
        window = self.record.window
        when, now, start = (
            clock.describe_time(t, window.origin, window.unit) for t in (time, self.now, self.start)
        )
        if time < self.start:
            return (
                f"an event at {when} is before the tracker's start, {start}. Put it in the "
                "history, or make the tracker with an earlier start=."
            )
        late = clock.describe_duration(self.now - time, window.unit)
        return (
            f"an event at {when} comes {late} late, since the tracker has reached {now}. To put "
            "such events in their places, make the tracker with a lateness= of that or more."
        )

    def settle(self) -> None:
        record, lateness = self.record, self.options.lateness
        self.watch.settle(record.row_after(self.now - lateness) if lateness else record.end)
        if self.options.keep is not None:
            del self.watch.alarms[: -max(self.options.keep, _FEWEST_ALARMS_KEPT)]

    def trim(self) -> None:
        """Down to the events that are to be kept, and any that a late one could still precede."""
        self.settle()
        if self.options.keep is not None:
            row = min(self.record.end - self.options.keep, self.watch.settled.state.row)
            self.watch.base = self.watch.moved(self.watch.base.copy(), row)
            self.record.drop_before(row)

    def alarms(self) -> tuple[Alarm, ...]:
        self.settle()
        return *self.watch.alarms, *self.watch.alarms_in_silence(self.settled_until)

    def rates(self, t: Any) -> Floats:
        window, watch = self.record.window, self.watch
        number = arrivals.quick_number(t, window)
        is_one = number is not None and math.isfinite(number)
        at = np.array([number]) if is_one else clock.to_numbers(t, window.origin, window.unit)
        state = watch.latest().state
        if is_one and at[0] >= state.time:
            return watch.follower.rates(state.copy(), passing(at))
        result, order = np.empty((at.size, self.model.size)), np.argsort(at, kind="stable")
        if at.size and at[order[0]] < state.time:
            self.trim()
            if at[order[0]] < (state := watch.base).time:
                asked, first = (
                    clock.describe_time(own, window.origin, window.unit)
                    for own in (at[order[0]], state.time)
                )
                raise InputError(
                    f"t is {asked}, and the tracker holds nothing before {first}. Ask for later "
                    "times."
                )
        if at.size:
            result[order] = watch.rates(state, at[order])
        return result

    def events(self, with_fitted: bool = False) -> Events:
        """The added events, or `with_fitted` those of the history's window too."""
        self.trim()
        record = self.record
        if with_fitted:
            return record.events(record.first_fitted, record.window.start, self.now)
        return record.events(record.first_added, self.start, self.now)

    def change_model(self, model: Hawkes) -> None:
        """Score the kept events afresh. Alarms stay, and the evidence for the next starts at 0."""
        self.trim()
        fresh, record = copy.copy(self), copy.copy(self.record)
        whole = record.part(record.dropped, record.end, 0.0, 0.0)
        record.weights[: record.size, 0] = impacts_of(model, whole)
        fresh._watch_with(model, record)
        fresh.watch.follower.cover(fresh.watch.settled.state.time, self.now)
        fresh.watch.settle(self.watch.settled.state.row, is_muted=True)
        fresh.watch.settled.charts[:] = 0.0, fresh.watch.settled.state.time
        fresh.watch.alarms, fresh.watch.quiet_until = list(self.alarms()), self.settled_until
        vars(self).update(vars(fresh))

    def __getstate__(self) -> dict[str, Any]:
        self.trim()
        plain = {
            k: getattr(self, k) for k in ("model", "start", "now", "is_open", "has_chosen_start")
        }
        parts = {"record": self.record.__getstate__(), "watch": self.watch.saved()}
        return plain | parts | {"options": self.options._asdict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        record = object.__new__(Record)
        record.__setstate__(state["record"])
        vars(self).update(state, options=Options(**state["options"]), _has_left_out=False)
        self._watch_with(state["model"], record)
        self.watch.restore(state["watch"])

    def __copy__(self) -> "Stream":
        other = object.__new__(Stream)
        vars(other).update(vars(self))
        return other
