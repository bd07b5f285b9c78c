"""`Watch`: one model's running score and alarms along a record.

It works when it is asked, or when enough has piled up. Its states stop only at events, so the
result does not depend on when that is. The *settled* score ends where a late event could still
come, and raises the alarms. The *head* goes on to the last event, and is redone after a late one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.tracking import cusum
from hawkes_lab.core.tracking.walk import JUST_AFTER
from hawkes_lab.data import clock
from hawkes_lab.evaluation.tracking.alarms import FACTORS, Alarm, rules_for
from hawkes_lab.evaluation.tracking.record import Record
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.likelihood.scoring import founding_types
from hawkes_lab.model.tracking.follower import Follower, State, passing
from hawkes_lab.model.tracking.supports import Past

_VALUES_A_LOT = 100_000


@dataclass
class Score:
    state: State
    charts: Floats
    total: Floats  # the log-likelihood, as one number that compiled code can change

    def copy(self) -> "Score":
        return Score(self.state.copy(), self.charts.copy(), self.total.copy())


class Watch:
    """`base` is the state before the first event that the record still holds."""

    def __init__(self, model: Hawkes, record: Record, start: float, rate: float) -> None:
        self.model, self.record, self.follower = model, record, Follower(model, record.window)
        self.rules, self._muted = rules_for(rate, model.size), rules_for(0.0, model.size)
        self._founding = np.flatnonzero(founding_types(model))
        self._lot = max(_VALUES_A_LOT // (2 * model.size + 1), 1)
        charts = np.zeros((model.size + (model.size > 1), len(FACTORS), 2))
        self._found = np.empty((charts.size // 2, 4))
        self.base = self.follower.at_start(record.anchor)
        self.base.row = record.dropped
        state = self.moved(self.base.copy(), max(record.first_added, record.dropped))
        self.follower.move(state, passing(np.array([max(start, record.anchor)])))
        charts[..., 1] = state.time
        self.settled = Score(state, charts, np.zeros(1))
        self.head: Score | None = None
        self.alarms: list[Alarm] = []
        self.quiet_until = -np.inf  # an earlier model has answered for the time before this

    def _lots(self, first: int, last: int) -> Iterator[tuple[int, Past]]:
        for low in range(first, last, self._lot):
            yield low, self.record.between(low, min(low + self._lot, last))

    def moved(self, state: State, row: int) -> State:
        """That same state, once it has been taken on to `row`."""
        for _, events in self._lots(state.row, row):
            self.follower.move(state, events)
            state.row += events[0].size
        return state

    def _score(self, score: Score, events: Past, alarms: list[Alarm] | None, row: int = -1) -> None:
        """The score is changed only at the end, so an interrupt leaves it sound."""
        before, fresh, (times, types, _) = score.state, score.copy(), events
        rows = self.follower.rows(fresh.state, events)
        if row >= 0:
            fresh.state.row += times.size
            self._add_marks(rows, row, events)
        rules, done, raised = self._muted if alarms is None else self.rules, 0, []
        cursor, passed = None, 0
        while done < times.size:
            tables = rules, fresh.charts, fresh.total, times, types, rows
            done, count = cusum.score(*tables, done, self._found)
            for channel, chart, since, needed in self._found[:count].tolist() if count else ():
                time = float(times[done - 1])
                if is_low := FACTORS[int(chart)] < 1:
                    cursor = cursor or before.copy()
                    self.follower.move(cursor, _rows_of(events, slice(passed, done - 1)))
                    time, passed = self._when_expected(cursor, time, int(channel), needed), done - 1
                if time > self.quiet_until:
                    raised.append((time, "low" if is_low else "high", int(channel), since))
        score.state, score.charts, score.total = fresh.state, fresh.charts, fresh.total
        if raised and alarms is not None:
            alarms.extend(self._alarm(*own) for own in sorted(raised))

    def _add_marks(self, rows: Floats, row: int, events: Past) -> None:
        model, size, (times, types, _) = self.model, self.model.size, events
        if model.detection is not None:  # which makes the magnitudes part of the likelihood
            own, law = self.record.part(row, row + times.size, 0.0, 0.0), model.magnitude_law
            chances = model.detection.chances(law, rows[:, :size], law.rows_of(own)[:, 0])
            rows[:, size] += law.log_densities(own) + chances
        if self._founding.size and times[0] == self.record.anchor and not self.record.dropped:
            rows[(times == times[0]) & np.isin(types, self._founding), size] = 0.0

    def _when_expected(self, state: State, end: float, channel: int, needed: float) -> float:
        """The time by which a gap has lasted for that many expected events."""

        def excess(share: float) -> float:
            at = passing(np.array([state.time + share * (end - state.time)]))
            expected = self.follower.rows(state.copy(), at)[0, self.model.size + 1 :]
            return float(expected[channel] if channel < expected.size else expected.sum()) - needed

        if not excess(1.0) > 0 > excess(0.0):  # by a rounding error, or an infinite rate
            return end if needed > 0 else state.time
        share = scipy.optimize.brentq(excess, 0.0, 1.0, xtol=1e-300, rtol=1e-12, disp=False)
        return state.time + float(share) * (end - state.time)

    def _alarm(self, time: float, direction: str, channel: int, since: float) -> Alarm:
        window = self.record.window
        kind = window.type_names[channel] if channel < len(self.settled.charts) - 1 else None
        if window.origin is None:
            return Alarm(time, direction, kind, since)
        first, second = clock.to_timestamps([time, since], window.origin, str(window.unit))
        return Alarm(first, direction, kind, second)

    def settle(self, row: int, is_muted: bool = False) -> None:
        while (first := self.settled.state.row) < row:
            events = self.record.between(first, min(first + self._lot, row))
            self._score(self.settled, events, None if is_muted else self.alarms, first)

    def latest(self) -> Score:
        """The score at the last event."""
        if self.settled.state.row == self.record.end:
            return self.settled
        if self.head is None or self.head.state.row < self.settled.state.row:
            self.head = self.settled.copy()
        for first, events in self._lots(self.head.state.row, self.record.end):
            self._score(self.head, events, None, first)
        return self.head

    def undo_from(self, row: int) -> None:
        if self.head is not None and self.head.state.row > row:
            self.head = None

    def log_likelihood(self, now: float) -> float:
        if now > (score := self.latest()).state.time:
            self._score(score := score.copy(), passing(np.array([now])), None)
        return float(score.total[0])

    def alarms_in_silence(self, until: float) -> list[Alarm]:
        """Those since the last settled event, which the next one will confirm."""
        alarms: list[Alarm] = []
        if until > self.settled.state.time:
            self._score(self.settled.copy(), passing(np.array([until])), alarms)
        return alarms

    def rates_just_after(self, now: float) -> Floats:
        return self.follower.rates(self.latest().state.copy(), passing(np.array([now]), JUST_AFTER))

    def rates(self, state: State, at: Floats) -> Floats:
        """Just before the rising times `at`, from a state that is no later than the first."""
        state, last, parts = state.copy(), max(self.record.row_after(at[-1]), state.row), []
        self.moved(state, max(self.record.row_after(np.nextafter(at[0], -np.inf)), state.row))
        for _, events in self._lots(state.row, last):
            own, at = np.split(at, [np.searchsorted(at, events[0][-1], "right")])
            mixed = [np.concatenate(pair) for pair in zip(passing(own), events, strict=True)]
            order = np.argsort(mixed[0], kind="stable")
            parts.append(self.follower.rates(state, _rows_of(mixed, order))[order < own.size])
        return np.concatenate([*parts, self.follower.rates(state, passing(at))])

    def saved(self) -> dict[str, Any]:
        states = {"base": self.base, "settled": self.settled.state}
        fields = {name: (s.values.copy(), s.within, s.row) for name, s in states.items()}
        own = {"charts": self.settled.charts.copy(), "total": self.settled.total.copy()}
        alarms = {
            "alarms": [tuple(alarm) for alarm in self.alarms],
            "quiet_until": self.quiet_until,
        }
        return fields | own | alarms

    def restore(self, fields: dict[str, Any]) -> None:
        base, state = (
            State(np.array(values, float), tuple(map(np.array, within)), row)  # type: ignore[arg-type]
            for values, within, row in (fields["base"], fields["settled"])
        )
        score = Score(state, np.array(fields["charts"], float), np.array(fields["total"], float))
        ours = *[self.base.values.shape] * 2, self.settled.charts.shape, (1,)
        if (base.values.shape, state.values.shape, score.charts.shape, score.total.shape) != ours:
            raise ValueError("the tracker's state is not that of its model")
        self.base, self.settled, self.quiet_until = base, score, fields["quiet_until"]
        self.alarms = [Alarm(*alarm) for alarm in fields["alarms"]]


def _rows_of(events: Any, rows: Any) -> Past:
    return events[0][rows], events[1][rows], events[2][rows]
