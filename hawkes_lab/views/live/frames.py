"""One frame of a tracker: the latest events, the intensity, the alarms, and a forecast."""

import math
import time
from typing import NamedTuple

import numpy as np
import pandas as pd

from hawkes_lab.analysis.outcomes import STEPS, draw_outcomes
from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.core.compilation import Floats
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events, time_order
from hawkes_lab.errors import InputError, counted
from hawkes_lab.evaluation.tracking.alarms import Alarm
from hawkes_lab.evaluation.tracking.stream import Stream
from hawkes_lab.evaluation.tracking.watch import Watch
from hawkes_lab.fitting.tracker import Tracker
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.observation import past_of
from hawkes_lab.model.tracking.follower import State
from hawkes_lab.model.tracking.supports import Past
from hawkes_lab.views.live.family import Family
from hawkes_lab.views.pages import timelines
from hawkes_lab.views.pages.timelines import numeric_marks
from hawkes_lab.views.shapes import GREY, MAIN, TRUTH, Chart, Dots, Layer, Page, Timeline

MOST_EVENTS = 5_000  # in a frame, and behind a forecast
_USUAL_EVENTS = 300  # in a window that is left to the view
_AHEAD = 0.25  # of the window
_GRID, _PEAKS = 300, 900
_PATHS, _MOST_IN_A_PATH = 100, 20_000
_ALARMS_DRAWN, _ALARMS_LISTED = 100, 3
_WIDE_RANGE = 100.0  # of rates, from which their logarithm is drawn
_ALARM_COLOURS = {"high": TRUTH, "low": "#8c6bb1"}
_REST = 10.0  # between forecasts, as a multiple of what one costs


class Fan(NamedTuple):
    """Quantiles of the count from the first of `times` on, or why there are none."""

    times: Floats
    counts: Floats  # (5, times)
    trouble: str = ""


def fan_of(model: Hawkes, history: Events, horizon: float) -> Fan:
    times = history.end + np.linspace(0, horizon, STEPS + 1)
    try:
        model.background.require_known(history, times[0], times[-1], "it")
        model = model.fully_detected().with_marks_of([history])
        request = horizon, _PATHS, _MOST_IN_A_PATH, 0, Workers(1)
        drawn = draw_outcomes([model], past_of(model, history)[1], *request)
    except InputError as error:
        return Fan(times[:0], np.empty((5, 0)), f"There is no forecast: {error}")
    counts = np.where(times < drawn.reached[:, None], drawn.cumulative.sum(axis=2), np.inf)
    return Fan(times, np.quantile(counts, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0, method="nearest"))


class Shot(NamedTuple):
    """What a frame takes from a tracker while it holds the lock."""

    title: str
    watch: Watch
    recent: Events
    is_cut: bool  # there were events before those
    in_view: Past
    first: int  # the row of the first in view
    settled: int
    at: Floats
    rates: Floats
    alarms: tuple[Alarm, ...]


class Camera:
    """Takes a tracker's frames, at a cost that does not grow with its events."""

    def __init__(self, tracker: Tracker) -> None:
        self.tracker, self.shown = tracker, 0.0  # the length of time in the last frame
        self._watch: Watch | None = None
        self._fan, self._fan_is_due = Fan(np.empty(0), np.empty((5, 0))), 0.0
        self._fan_is_of: tuple[object, ...] = ()

    @property
    def scene(self) -> tuple[object, ...]:
        """It changes whenever the tracker does."""
        stream = self.tracker._stream
        return id(stream.watch), stream.record.end, stream.now

    @property
    def owes_forecast(self) -> bool:
        is_stale = self._fan_is_of != (*self.scene, self.shown) and not self.tracker._stream.is_open
        return is_stale and time.monotonic() >= self._fan_is_due

    def _suited(self, stream: Stream) -> float:
        """A length that holds some hundreds of events. It changes seldom, so that time scrolls."""
        record = stream.record
        times = record.times[max(record.size - _USUAL_EVENTS, 0) : record.size]
        wanted = stream.now - (times[0] if times.size == _USUAL_EVENTS else record.anchor)
        if not wanted > 0:
            return self.shown or 10 * float(stream.model.kernel.time_scales.max())
        return self.shown if 0.4 * self.shown < wanted < 1.5 * self.shown else 1.25 * wanted

    def _state_before(self, watch: Watch, row: int) -> State:
        if watch is not self._watch:
            self._watch, self._state, self._family = watch, watch.base.copy(), Family()
        row = min(row, watch.settled.state.row)
        if not watch.base.row <= self._state.row <= row:
            self._state = watch.base.copy()
        return watch.moved(self._state, row)

    def _shot(self, stream: Stream, window: float | None) -> Shot:
        alarms, record, watch, now = stream.alarms(), stream.record, stream.watch, stream.now
        oldest, since = max(record.end - MOST_EVENTS, record.dropped), record.anchor
        self.shown = window or self._suited(stream)
        if oldest > record.dropped:
            since = float(record.between(oldest - 1, oldest)[0][0])
            self.shown = min(self.shown, now - since or np.inf)
        low = max(now - self.shown, since)
        first = max(record.row_after(np.nextafter(low, -np.inf)), oldest)
        times, types, weights = record.between(first, record.end)
        at = _where_to_read(times, weights[:, 0] if stream.model.impact else None, low, now)
        try:
            rates = watch.rates(self._state_before(watch, first), at)
        except InputError:  # the baseline is not known so early
            rates = np.full((at.size, stream.model.size), np.nan)
        recent, rows = record.part(oldest, record.end, since, now), (first, watch.settled.state.row)
        title = (
            f"{counted(record.end - record.first_added, 'event')} up to {_when(recent, now)}; "
            f"log-likelihood {watch.log_likelihood(now):,.1f}"
        )
        in_view = times.copy(), types.copy(), weights.copy()
        return Shot(title, watch, recent, oldest > 0, in_view, *rows, at, rates, alarms)

    def _forecast(self, shot: Shot, scene: tuple[object, ...]) -> None:
        began, recent, model = time.thread_time(), shot.recent, shot.watch.model
        history = recent._take(time_order(recent.times, recent.types))
        model = model._replace(initial=None) if shot.is_cut else model
        self._fan = fan_of(model, history, _AHEAD * self.shown)
        self._fan_is_of = *scene, self.shown
        self._fan_is_due = time.monotonic() + min(_REST * (time.thread_time() - began), 5.0)

    def _dots(self, shot: Shot, seen: Events) -> Dots:
        model, dots = shot.watch.model, Dots(seen.times, seen.types, seen.type_names)
        if model.link is None:  # or there are no parents
            own = shot.rates[np.searchsorted(shot.at, seen.times), seen.types]
            family = self._family.of(model, shot.in_view, own, shot.first, shot.settled)
            dots = dots._replace(parents=family[0], generations=family[1])
        if (mark := getattr(model.impact or model.marks, "mark", "")) in numeric_marks(seen):
            dots = dots._replace(marks=seen.marks[mark], mark_name=mark)
        return dots

    def frame(self, window: float | None = None, may_forecast: bool = True) -> Page:
        with self.tracker._lock:
            stream, scene = self.tracker._stream, self.scene
            shot = self._shot(stream, window)
        if may_forecast and self.owes_forecast:
            self._forecast(shot, scene)
        seen = shot.recent._take(slice(len(shot.recent) - shot.in_view[0].size, None))
        dots, recorded = self._dots(shot, seen), shot.watch.follower.recorded(shot.rates)
        panels = [
            Chart("Events", kind="raster"),
            _intensity(seen, shot.at, recorded, shot.alarms[-_ALARMS_DRAWN:]),
            _count(seen, shot.at[0], self._fan),
        ]
        if dots.parents is not None:
            panels.append(Chart("Who triggered whom, in one draw", kind="tree"))
        span = seen.end - self.shown, seen.end + _AHEAD * self.shown
        timeline = Timeline(*span, seen.unit, seen.origin, dots, lambda *_: panels)
        notes = [*_alarm_notes(seen, shot.alarms), *filter(None, [self._fan.trouble])]
        rows = "generation" if dots.marks is None else "mark"
        return Page(shot.title, timeline._replace(rows=rows), notes=notes)


def _where_to_read(times: Floats, impacts: Floats | None, low: float, now: float) -> Floats:
    """On a grid, at each event, and just after some, so that the jumps are sharp."""
    jumping = times[:: 1 + times.size // _PEAKS]
    if impacts is not None:
        jumping = times[np.argsort(-impacts, kind="stable")[:_PEAKS]]
    after = np.nextafter(np.append(jumping, now), np.inf)
    return np.unique(np.concatenate([np.linspace(low, now, _GRID), times, after]))


def _number(events: Events, moment: object) -> float:
    return (
        moment
        if isinstance(moment, float)
        else clock.to_number(moment, events.origin, events.unit, "")
    )


def _intensity(events: Events, at: Floats, rates: Floats, alarms: tuple[Alarm, ...]) -> Chart:
    rates, label = timelines.pooled_if_many(rates), timelines.per_time(events)
    rates = np.where(np.isfinite(rates), rates, np.nan)
    known = rates[rates > 0]
    if known.size and known.max() > _WIDE_RANGE * np.median(known):
        rates = np.log10(np.maximum(rates, np.quantile(known, 0.01)))
        label = f"log₁₀ of events {label}"
    layers = timelines.by_type(at, rates, width=1.0)
    bottom, top = np.nanmin(rates, initial=0.0), np.nanmax(rates, initial=1e-300)
    for direction, colour in _ALARM_COLOURS.items():
        times = np.array([_number(events, a.time) for a in alarms if a.direction == direction])
        if (times := times[times >= at[0]]).size:
            x, y = np.repeat(times, 3), np.tile([bottom, top, np.nan], times.size)
            layers.append(Layer(x, y, colour, f"alarm: rate {direction}", "dashed"))
    return Chart(timelines.titled("Intensity", events), layers, y_label=label)


def _count(events: Events, low: float, fan: Fan) -> Chart:
    at, shown = np.linspace(low, events.end, 2 * _GRID), None
    layers = [Layer(at, np.searchsorted(events.times, at, "right").astype(float), GREY, "observed")]
    if fan.times.size and fan.times[0] >= low:
        ceiling = 1.15 * fan.counts[np.isfinite(fan.counts)].max(initial=0.0)
        counts = np.searchsorted(events.times, fan.times[0], "right") + np.minimum(
            fan.counts, ceiling
        )
        layers += [
            Layer(fan.times, counts[0], MAIN, "forecast: 90%", "band", counts[4], 0.2),
            Layer(fan.times, counts[1], MAIN, "50%", "band", counts[3], 0.4),
            Layer(fan.times, counts[2], MAIN, "median"),
        ]
        # A long count so far would flatten the fan, so its beginning runs off the bottom.
        reach = max(ceiling, 5.0)
        shown = max(len(events) - 1.5 * reach, 0.0), max(counts[0, 0] + reach, len(events))
    return Chart("Count", layers, y_label="events", y_range=shown)


def _when(events: Events, moment: object) -> str:
    """To the second, unless the clock counts in seconds or less."""
    if events.origin is None:
        number = _number(events, moment)
        return f"{number:,.{max(4 - int(math.log10(abs(number) or 1)), 1)}f}"
    stamp = (
        moment
        if isinstance(moment, pd.Timestamp)
        else clock.to_timestamps([moment], events.origin, str(events.unit))[0]
    )
    is_fine = clock.NANOSECONDS[str(events.unit)] <= clock.NANOSECONDS["s"]
    return stamp.strftime("%Y-%m-%d %H:%M:%S.%f")[: -3 if is_fine else -7]


def _alarm_notes(events: Events, alarms: tuple[Alarm, ...]) -> list[str]:
    notes = [f"{counted(len(alarms), 'alarm')}." if alarms else "No alarms."]
    for alarm in reversed(alarms[-_ALARMS_LISTED:]):
        which = "events" if alarm.type is None else f"events of type {alarm.type!r}"
        notes.append(
            f"At {_when(events, alarm.time)}: too {'many' if alarm.direction == 'high' else 'few'} "
            f"{which} since {_when(events, alarm.since)}."
        )
    return notes
