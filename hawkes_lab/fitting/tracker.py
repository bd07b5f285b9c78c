"""`Tracker`: a model that runs beside a live feed of events."""

import os
import threading
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab import limits
from hawkes_lab.analysis.forecasts import Forecast, forecast
from hawkes_lab.core.compilation import Floats
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.data.saving import Saveable
from hawkes_lab.errors import InputError, counted, reject_keywords, warn, whole_number
from hawkes_lab.evaluation.forecasting import require_same_unit
from hawkes_lab.evaluation.tracking import setting_out
from hawkes_lab.evaluation.tracking.alarms import Alarm, checked_rate
from hawkes_lab.evaluation.tracking.stream import Options, Stream
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.fitting.refitting import in_background, refitted
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.tracking import prediction
from hawkes_lab.model.tracking.follower import passing
from hawkes_lab.threads import Seed

_FORGOTTEN = 0.01  # of the expected events, which a forecast may lack without a warning


class Tracker(Saveable):
    """A model's state along a live feed: the rate now, what comes next, and whether it still fits.

    Adding an event costs the same however many came before. Unlike every other object here, a
    tracker changes in place. Any thread may feed it or ask it, and `save` and `load` resume it.

    Parameters
    ----------
    model_or_fit : Hawkes or Fit
        The model to run. A fit gives its point estimate, and its uncertainty to forecasts.
    history : Events, default None
        Earlier events, which excite but are not scored. The tracker starts where their window ends,
        on their clock. Left out, they are those of a fit to one sequence, unless `start` is given.
    start : float or timestamp, default None
        When observation begins, if there is no history. Left out, it is the first time that is
        given, or 0 if that is a number within 20 mean gaps of 0.
    unit : str, default None
        The unit of time that the model counts in, as in `Events`. Left out, it is that of the fit
        or the history, or else seconds for timestamps.
    lateness : float, str or timedelta, default 0.0
        How far behind `now` an event may be, and still be put in its place. Alarms wait that long.
    keep : int, default None
        The number of latest events to keep, which bounds the memory. Dropped events still excite.
        Left out, all are kept.
    false_alarm_rate : float, default 1e-05
        How many alarms a true model raises for each event, in the long run. With 0 there are none.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> tracker = hl.Tracker(model, start=0)
    >>> tracker.add(1.0)
    >>> tracker.add([2.0, 4.0])
    >>> tracker.intensity().round(3)
    array([1.521])
    >>> tracker.advance(5)
    >>> print(f"{tracker.log_likelihood:.2f}")
    -5.73
    """

    def __init__(
        self,
        model_or_fit: Hawkes | Fit,
        history: Events | None = None,
        *,
        start: Any = None,
        unit: str | None = None,
        lateness: Any = 0.0,
        keep: int | None = None,
        false_alarm_rate: float = 1e-5,
        **unknown: Any,
    ) -> None:
        reject_keywords(Tracker, unknown)
        fit = model_or_fit if isinstance(model_or_fit, Fit) else None
        model = setting_out.trackable(fit.model if fit else model_or_fit)
        past, is_open = setting_out.history_for(model, fit, history, start, unit, lateness)
        if fit is not None:
            require_same_unit(fit, past.unit, "the tracker")
        options = Options(
            setting_out.allowance(lateness, past.unit),
            None if keep is None else whole_number("keep", keep),
            checked_rate(false_alarm_rate),
        )
        several = fit is not None and isinstance(fit.events, list) and len(fit.events) > 1
        others = setting_out.other_sequences(fit, past) if fit and several else []
        self._begin(Stream(model, past, options, is_open), fit, others)

    def _begin(self, stream: Stream, fit: Fit | None, others: list[Events]) -> None:
        self._stream, self._fit, self._others = stream, fit, others
        self._lock, self._refits, self._refit_in_use = threading.RLock(), 0, 0

    def add(self, time: Any, type: Any = None, marks: Any = None) -> None:
        """Add one event, or many. If any is refused, none is added.

        Parameters
        ----------
        time : float, timestamp, array_like or Events
            When it happened, or many times in any order. `Events` bring their types and marks, and
            move the clock on to their window's end.
        type : str, int or array_like, default None
            The name of its type, or one for each. A model of one type needs none.
        marks : mapping, default None
            Its value of each mark by name, or a column for each. All events need the same marks.

        Examples
        --------
        >>> kernel = hl.Exponential(branching=0.2, decay=2.0)
        >>> tracker = hl.Tracker(hl.Hawkes(baseline=0.5, kernel=kernel, types=["buy", "sell"]))
        >>> tracker.add("2024-03-01 09:30:00.25", "buy", {"size": 100})
        >>> tracker.add("2024-03-01 09:30:01.75", "sell", {"size": 40})
        >>> tracker.events.times
        array([0. , 1.5])
        """
        with self._lock:
            self._stream.add(time, type, marks)

    def advance(self, time: Any) -> None:
        """Move the clock on with no event, so that silence is scored and can raise an alarm.

        Parameters
        ----------
        time : float or timestamp
            The present. One that the tracker has already passed changes nothing.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tracker = hl.Tracker(model, start=0)
        >>> tracker.advance(4)
        >>> tracker.log_likelihood
        -2.0
        """
        with self._lock:
            self._stream.advance(time)

    @property
    def model(self) -> Hawkes:
        """The model in use."""
        return self._stream.model

    @property
    def fit(self) -> Fit | None:
        """The fit that the model comes from, if it comes from one."""
        return self._fit

    @property
    def now(self) -> float:
        """The latest time that it has been told of, as a number on the scale of `events.times`."""
        return self._stream.now

    @property
    def events(self) -> Events:
        """A copy of the added events that are kept, up to now, with any history."""
        with self._lock:
            return self._stream.events()

    @property
    def log_likelihood(self) -> float:
        """The running score: the log-likelihood of all that was added, from the start up to now."""
        with self._lock:
            self._stream.settle()
            return self._stream.watch.log_likelihood(self._stream.now)

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        """The alarms so far, oldest first. They repeat for as long as the events do not fit."""
        with self._lock:
            return self._stream.alarms()

    def intensity(self, t: Any = None) -> Floats:
        """Compute the rate of each type, now or at given times.

        Parameters
        ----------
        t : float, timestamp or array_like, default None
            The times, just before which the rates are taken, as in `Hawkes.intensity`. Later ones
            suppose that nothing happens until then. Left out, it is now, after the latest event.

        Returns
        -------
        ndarray
            The rates, of shape (len(t), types), or for now of shape (types,).

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tracker = hl.Tracker(model, start=0)
        >>> tracker.add(1.0)
        >>> tracker.intensity(), tracker.intensity([1.0, 1.5]).round(3).tolist()
        (array([1.5]), [[0.5], [0.868]])
        """
        with self._lock:
            stream = self._stream
            stream.settle()
            if t is None:
                return stream.watch.follower.recorded(stream.watch.rates_just_after(stream.now))[0]
            limits.require_few_points(t, stream.model.size)
            return stream.watch.follower.recorded(stream.rates(t))

    def next_event(self) -> pd.Series:
        """Predict the wait from now until the next event, and its type.

        Returns
        -------
        pandas.Series
            The `expected_wait`, `median_wait` and `likeliest_type`, and each type's probability
            under its name, as in a row of `Hawkes.predict`.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tracker = hl.Tracker(model, start=0)
        >>> tracker.add(1.0)
        >>> print(f"{tracker.next_event().expected_wait:.2f}")
        1.35
        """
        with self._lock:
            stream = self._stream
            stream.settle()
            row = stream.watch.follower.next_event(stream.watch.latest().state, stream.now)
            return prediction.as_series(row[0], stream.record.window.type_names)

    def forecast(
        self,
        horizon: Any,
        *,
        paths: int = 1000,
        seed: Seed = None,
        max_events: int | None = None,
        threads: int | None = None,
        **unknown: Any,
    ) -> Forecast:
        """Simulate what follows from now, as `Fit.forecast` or `forecast` does.

        It continues the events that are kept, and warns if dropped ones would still matter.

        Parameters
        ----------
        horizon : float, str or timedelta
            How far ahead to look, as a number in the events' unit or a span such as "30D".
        paths : int, default 1000
            The number of futures to simulate.
        seed : int or numpy.random.Generator, default None
            Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.
        max_events : int, default None
            The number of events at which a path counts as exploded, as in `forecast`.
        threads : int, default None
            The number of threads. Left out, all cores are used. The result does not depend on it.

        Returns
        -------
        Forecast
            The simulated futures.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tracker = hl.Tracker(model, start=0)
        >>> tracker.add([1.0, 1.2])
        >>> tracker.forecast(10, paths=100, seed=1).counts.shape
        (100, 1)
        """
        reject_keywords(Tracker.forecast, unknown)
        with self._lock:
            stream, model, fit = self._stream, self.model, self._fit
            events, exact = stream.events(with_fitted=True), 0.0
            end = np.array(
                [stream.now, stream.now + clock.to_duration(horizon, events.unit, "horizon")]
            )
            if stream.record.dropped:
                rows = stream.watch.follower.rows(stream.watch.latest().state.copy(), passing(end))
                exact = rows[1, model.size + 1 :].sum()
        if exact:
            kept = np.diff(model.compensator(events, end).sum(axis=1))[0]
            if abs(kept - exact) > _FORGOTTEN * exact:
                warn(
                    f"the forecast lacks the events that were dropped, which change the expected "
                    f"count by about {abs(kept / exact - 1):.0%}. Give the tracker a larger keep=."
                )
        asked: dict[str, Any] = {"paths": paths, "seed": seed, "max_events": max_events}
        if fit is None:
            return forecast(model, events, horizon, **asked, threads=threads)
        return fit.forecast(horizon, history=events, **asked, threads=threads)

    def refit(self, *, background: bool = False, **unknown: Any) -> Any:
        """Fit the model again to the kept events, history included, and go on with the new one.

        The question and the method are those of the last fit, from whose estimate maximum
        likelihood climbs. With no fit so far, all the model's numbers are estimated that way. The
        new model scores the kept events afresh. Alarms stay, and the next one starts anew.

        Parameters
        ----------
        background : bool, default False
            Whether to return at once. The old model then serves until the new one is ready.

        Returns
        -------
        Fit or concurrent.futures.Future
            The new fit, or in the background a future whose `result()` waits for it.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tracker = hl.Tracker(model.rebuilt(baseline=5.0))
        >>> tracker.add(hl.simulate(model, end=2000, seed=1))
        >>> fit = tracker.refit()
        >>> tracker.model.baseline.round(1)
        array([0.5])
        """
        reject_keywords(Tracker.refit, unknown)
        if not isinstance(background, bool | np.bool_):
            raise InputError(f"background is {background!r}. Give True or False.")
        with self._lock:
            self._refits += 1
            asked = self.model, self._fit, self._others, self._stream.events(with_fitted=True)
            work = partial(self._refit, self._refits, *asked)
        if background:
            return in_background(work)
        for doubt in (fit := work()).warnings:
            warn(doubt)
        return fit

    def _refit(self, number: int, *asked: Any) -> Fit:
        fit = refitted(*asked)
        model = fit.model
        with self._lock:
            if number > self._refit_in_use:  # or one that began later has ended sooner
                self._stream.change_model(model)
                self._fit, self._refit_in_use = fit, number
        return fit

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tracker to one netCDF file, from which `load` resumes it exactly.

        Parameters
        ----------
        path : str or path-like
            The file to write or replace, in a folder that exists. The write is atomic.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tracker = hl.Tracker(model, start=0)
        >>> tracker.add([1.0, 2.0])
        >>> tracker.save("tracker.nc")
        >>> hl.load("tracker.nc").log_likelihood == tracker.log_likelihood
        True
        """
        SavedTracker._from_fields(fields=self.__getstate__()).save(path)

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return {"stream": self._stream.__getstate__(), "fit": self._fit, "others": self._others}

    def __setstate__(self, state: dict[str, Any]) -> None:
        stream = object.__new__(Stream)
        stream.__setstate__(state["stream"])
        self._begin(stream, state["fit"], state["others"])

    def __repr__(self) -> str:
        with self._lock:
            record, alarms = self._stream.record, counted(len(self.alarms), "alarm")
            now = clock.describe_time(self.now, record.window.origin, record.window.unit)
            events = counted(record.end - record.first_added, "event")
            return f"<Tracker: {events} up to {now}; {alarms}>"


class SavedTracker(Frozen, Saveable):
    """A tracker at one moment, as a file holds it. It loads as a tracker."""

    def _saved_fields(self) -> dict[str, Any]:
        return dict(vars(self)["fields"])

    @classmethod
    def _from_saved(cls, **fields: Any) -> Any:
        tracker = object.__new__(Tracker)
        tracker.__setstate__(fields)
        return tracker
