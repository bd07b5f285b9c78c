"""`Events`: sorted times with types and marks, inside an observation window."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd

from hawkes_lab import limits
from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.data import clock, edges, labels, quantities, rounding, ties
from hawkes_lab.data.columns import joined
from hawkes_lab.data.frozen import Frozen, same
from hawkes_lab.data.mark_columns import flat_columns, is_flat, mark_columns
from hawkes_lab.data.resolution import clock_step, sample_gaps
from hawkes_lab.data.saving import Saveable
from hawkes_lab.data.space import places
from hawkes_lab.data.space.places import PLACE
from hawkes_lab.data.space.region import Region, as_region
from hawkes_lab.errors import (
    InputError,
    counted,
    finite_number,
    one_of,
    positive_number,
    quoted,
    reject_keywords,
    warn,
)
from hawkes_lab.threads import Seed, root_seed, stream


class Events(Frozen, Saveable):
    """Sorted event times with their types and marks, inside an observation window.

    The value is immutable, and copies what it is given. For a file or a table, use `read_events`.

    Parameters
    ----------
    times : array_like
        Numbers, timestamps, durations or a Neo spike train, in any order.
    types : array_like, default None
        One label for each event. Left out, all are of one type.
    start : float or timestamp, default None
        When observation began. Left out, it is 0 if the times are numbers and the first lies
        within 20 mean gaps of 0, and otherwise the first event. Quiet time is evidence, so give
        both bounds where you know them. A spike train brings its own.
    end : float or timestamp, default None
        When observation ended. Left out, it is the last event.
    marks : mapping of str to array_like, default None
        Columns of numbers, text or vectors, with one entry for each event. The length of the
        vectors may differ by type.
    unit : str, default None
        "ns", "us", "ms", "s", "min", "hour", "day", "week" or "year" (365.25 days). Timestamps,
        durations and quantities are converted to it, or else to seconds. It only labels plain
        numbers.
    type_names : sequence, default None
        All the types in order, which may include some with no events. Left out, they are a
        categorical column's own, or else the sorted labels.
    locations : array_like, default None
        Each event's place, as a row of (longitude, latitude) or (x, y).
    region : Region, default None
        Where events were watched for. Under a model with a spread, those outside it excite but are
        not scored. Left out, it is the box around the places, with a warning.
    geographic : bool, default None
        Whether the places are in degrees. Left out, the region says, or else the warning does.
    latest : array_like, default None
        The latest that each event can have happened, in the same form as `times`, which are then
        the earliest. Intervals may differ and overlap. Where it is missing, the time is exact.

    Attributes
    ----------
    times : ndarray of float
        The times in order. Timestamps count in `unit` from `origin`.
    latest : ndarray of float or None
        For events that are known only to an interval, where each interval ends.
    types : ndarray of int
        Each event's position in `type_names`.
    type_names : tuple
        The names of the types.
    start, end : float
        The window, on the scale of `times`.
    unit : str or None
        The unit of `times`, if it is known.
    origin : pandas.Timestamp or None
        The timestamp of time 0, for dated events.
    history : Events or None
        The events before a window that was cut. They excite, but are not scored.
    region : Region or None
        Where events were watched for, if they have places.

    Examples
    --------
    >>> events = hl.Events([4, 1, 2], ["b", "a", "a"], start=0, end=5)
    >>> events.times, events.type_names
    (array([1., 2., 4.]), ('a', 'b'))
    >>> hl.Events(["2024-03-01 12:00", "2024-03-04"], start="2024-03-01", unit="day").times
    array([0.5, 3. ])
    """

    times: Floats
    types: Ints
    type_names: labels.Names
    start: float
    end: float
    unit: str | None
    origin: pd.Timestamp | None
    history: "Events | None"  # earlier events, which excite but are not scored
    jitter_width: float
    _marks: dict[str, np.ndarray]  # and any places
    region: Region | None = None
    latest: Floats | None = None
    tick: rounding.Tick | None = None  # that `rounded` has added to the intervals

    def __init__(
        self,
        times: Any,
        types: Any = None,
        *,
        start: Any = None,
        end: Any = None,
        marks: Mapping[str, Any] | None = None,
        unit: str | None = None,
        type_names: Any = None,
        locations: Any = None,
        region: Any = None,
        geographic: bool | None = None,
        latest: Any = None,
        **unknown: Any,
    ) -> None:
        reject_keywords(Events, unknown)
        if hasattr(times, "__len__") and getattr(times, "ndim", None) != 0:
            limits.require_within(limits.EVENTS, len(times), "events", "Take a shorter window.")
        given = [times] if latest is None else [times, latest]
        (times, *ends), start, end, unit = quantities.as_numbers(given, start, end, unit)
        axis = clock.make_axis(times, start, end, unit)
        codes, names = labels.encode(types, type_names, axis.times.size)
        columns = mark_columns(marks, axis.times.size, codes)
        if locations is not None:
            columns[PLACE], region = places.settled(locations, codes.size, region, geographic)
        elif region is not None:
            raise InputError("region is for events that have places. Give locations= too.")
        order = time_order(axis.times, codes)
        self._set(
            times=axis.times[order],
            types=codes[order],
            type_names=names,
            start=axis.start,
            end=axis.end,
            unit=axis.unit,
            origin=axis.origin,
            history=None,
            jitter_width=0.0,
            region=region,
            _marks={name: column[order] for name, column in columns.items()},
            _were_reordered=not isinstance(order, slice),
        )
        if ends:
            known = rounding.bounded(self, rounding.latest_on(axis, ends[0])[order], end is None)
            self._set(**known.__getstate__())

    @staticmethod
    def from_arrays(
        arrays: Any,
        *,
        start: Any = None,
        end: Any = None,
        unit: str | None = None,
        type_names: Any = None,
        **unknown: Any,
    ) -> "Events":
        """Make events from one array of times for each type.

        Parameters
        ----------
        arrays : sequence or mapping of array_like
            Each type's times, in any form that `Events` takes. A mapping's keys name the types.
        start : float or timestamp, default None
            When observation began, as in `Events`.
        end : float or timestamp, default None
            When observation ended, as in `Events`.
        unit : str, default None
            The unit of time, as in `Events`.
        type_names : sequence, default None
            A name for each array, or the order of a mapping's keys. Left out, arrays are numbered
            from 0.

        Returns
        -------
        Events
            The events of all the arrays, in order of time.

        Examples
        --------
        >>> events = hl.Events.from_arrays({"buy": [1, 3], "sell": [2]}, end=5)
        >>> events.types.tolist()
        [0, 1, 0]
        """
        reject_keywords(Events.from_arrays, unknown)
        if isinstance(arrays, Mapping):
            type_names = list(arrays) if type_names is None else type_names
            if set(type_names) != set(arrays):
                raise InputError(f"type_names must list the mapping's keys: {quoted(arrays)}.")
            arrays = [arrays[name] for name in type_names]
        if not hasattr(arrays, "__len__") or not len(arrays) or not all(map(is_flat, arrays)):
            raise InputError("from_arrays takes one flat array per type, as in [[1, 2], [1.5]].")
        names = labels.checked_names(
            range(len(arrays)) if type_names is None else type_names, "type_names"
        )
        if len(names) != len(arrays):
            raise InputError(f"give one name per array: {len(arrays)} arrays, {len(names)} names.")
        arrays, start, end, unit = quantities.as_numbers(arrays, start, end, unit)
        codes = np.repeat(np.arange(len(arrays)), [len(array) for array in arrays])
        types = pd.Categorical.from_codes(codes, pd.Index(names, dtype=object))
        return Events(joined(arrays), types, start=start, end=end, unit=unit, type_names=names)

    @property
    def marks(self) -> Mapping[str, np.ndarray]:
        """The marks by name, each an array with one entry for each event."""
        return MappingProxyType({k: column for k, column in self._marks.items() if k != PLACE})

    @property
    def locations(self) -> Floats | None:
        """Each event's place, of shape (events, 2), or None if they have no places."""
        return self._marks.get(PLACE)

    @property
    def anchor(self) -> float:
        """The start before any window was cut, which is when `initial` applies."""
        return self.start if self.history is None else self.history.start

    @property
    def history_size(self) -> int:
        """The number of events before the window."""
        return 0 if self.history is None else len(self.history)

    @cached_property
    def resolution(self) -> float:
        """The step of the clock that nearly all the times lie on, or 0 if they show none."""
        return clock_step([self.times], max(abs(self.start), abs(self.end)), self.unit)

    @cached_property
    def _some_gaps(self) -> Floats:
        return sample_gaps([self.times])

    @property
    def tied_fraction(self) -> float:
        """The share of events that have the same time as another."""
        return ties.count_tied(self.times) / max(len(self), 1)

    def __len__(self) -> int:
        return self.times.size

    def __repr__(self) -> str:
        parts = [counted(len(self), "event")]
        if len(self.type_names) > 1:
            parts.append(f"of {len(self.type_names)} types ({quoted(self.type_names)})")
        text = f"{' '.join(parts)}, {self.describe_window()}"
        if self.history is not None:
            text += f"; {len(self.history):,} earlier as history"
        if self.marks:
            text += f"; marks {quoted(self.marks)}"
        if self.region is not None:
            outside = np.count_nonzero(~self._is_inside)
            text += f"; in a region of {self.region.describe_area()}"
            text += f", and {outside:,} of them outside it" * bool(outside)
        if self.latest is not None:
            text += f"; {rounding.describe(self)}"
        elif self.tied_fraction:
            step = clock.describe_duration(self.resolution, self.unit)
            text += f"; {self.tied_fraction:.2%} tied"
            text += f" (resolution {step})" if self.resolution else ""
        return f"<{type(self).__name__}: {text}>"

    def describe_window(self) -> str:
        """The window and its unit, in words."""
        start, end = (
            clock.describe_time(t, self.origin, self.unit) for t in (self.start, self.end)
        )
        if self.origin is None:
            return f"window {start} to {end}, unit: {self.unit or 'as given'}"
        zone = f" {self.origin.tz}" if self.origin.tz else ""
        length = clock.describe_duration(self.end - self.start, self.unit)
        return f"window {start} to {end}{zone} ({length}), unit: {self.unit}"

    def to_frame(self) -> pd.DataFrame:
        """Make a table with one row for each event.

        Returns
        -------
        pandas.DataFrame
            The columns are `time`, `timestamp` for dated events, `type`, any `longitude` and
            `latitude` or `x` and `y`, and the marks. Rounded events add `latest`, and if they are
            dated `latest_timestamp`.

        Examples
        --------
        >>> hl.Events([1, 2], ["a", "b"], marks={"mag": [3.1, 4.5]}).to_frame()
           time type  mag
        0   1.0    a  3.1
        1   2.0    b  4.5
        """
        columns: dict[str, Any] = {"time": self.times}
        if self.latest is not None:
            columns["latest"] = self.latest
        if self.origin is not None and self.unit is not None:
            columns["timestamp"] = clock.to_timestamps(self.times, self.origin, self.unit)
            if self.latest is not None:
                columns["latest_timestamp"] = clock.to_timestamps(
                    self.latest, self.origin, self.unit
                )
        columns["type"] = pd.Categorical.from_codes(self.types, list(self.type_names))
        marks = flat_columns(self.marks)
        if self.region is not None:
            for name, column in zip(self.region.axis_names, self._marks[PLACE].T, strict=True):
                columns[name] = marks.pop(name) if same(marks.get(name), column) else column
        return with_columns(pd.DataFrame(marks, index=range(len(self))), columns, first=True)

    def window(self, start: Any = None, end: Any = None) -> Self:
        """Cut out a span of time, and keep the earlier events as its history.

        An event on a cut, or within rounding error of it, belongs to the later window. The data's
        own end is included. A cut inside a tick of rounded events moves to that tick's end.

        Parameters
        ----------
        start : float or timestamp, default None
            Where the span begins. Left out, it is the present start.
        end : float or timestamp, default None
            Where the span ends. Left out, it is the present end.

        Returns
        -------
        Events
            The events in the span, on the same clock.

        Examples
        --------
        >>> late = hl.Events([1, 2, 4], end=5).window(2)
        >>> late.times, late.history.times
        (array([2., 4.]), array([1.]))
        """
        low = self.start if start is None else self._cut(start, "start")
        high = self.end if end is None else self._cut(end, "end")
        if not self.start <= low < high <= self.end:
            asked = " to ".join(clock.describe_time(t, self.origin, self.unit) for t in (low, high))
            raise InputError(
                f"cannot cut {asked} from the {self.describe_window()}. Choose a span inside it, "
                "or widen start= and end= when you make the events."
            )
        self._warn_of_years(start, end)
        first = int(np.searchsorted(self.times, low))
        last = len(self) if high == self.end else int(np.searchsorted(self.times, high))
        history = self.history
        if low > self.start:
            history = self._take(slice(first))._until(low).with_history()
        return self._take(slice(first, last))._until(high)._replace(start=low, history=history)

    def _until(self, end: float) -> Self:
        latest = None if self.latest is None else np.minimum(self.latest, end)
        return self._replace(end=end, latest=latest)

    def _cut(self, value: Any, name: str) -> float:
        """A cut that only rounding parts from a bound or from an event is put on it."""
        if self.unit is not None and quantities.is_quantity(value):
            value = float(quantities.as_numbers([value], 0, 0, self.unit)[0][0])
        cut = clock.to_number(value, self.origin, self.unit, name)
        within = edges.slack(self.anchor, self.start, cut)
        for bound in (self.start, self.end):
            if abs(cut - bound) <= within:
                return bound
        first = np.searchsorted(self.times, edges.as_stored(cut, self.times) - within)
        cut = min(cut, float(self.times[first])) if first < len(self) else cut
        return rounding.on_a_tick(self, cut)

    def _warn_of_years(self, *cuts: Any) -> None:
        if self.origin is None or self.unit is None or self.unit == "year":
            return
        years = clock.to_timestamps([self.start, self.end], self.origin, self.unit).year
        if years[0] < years[1] and all(
            type(cut) is int and years[0] <= cut <= years[1] + 1 for cut in cuts
        ):
            warn(
                f"{cuts[0]} and {cuts[1]} are taken as times since the start, in the unit "
                f"{self.unit!r}. For years, give dates such as '{cuts[0]}-01-01'."
            )

    def above(self, mark: str, least: float) -> "Events":
        """Keep the events whose mark reaches a cut-off, such as a magnitude of completeness.

        Parameters
        ----------
        mark : str
            The name of a mark that holds numbers.
        least : float
            The smallest value to keep.

        Returns
        -------
        Events
            Those events, in the same window. The history is cut off too.

        Examples
        --------
        >>> hl.Events([1, 2, 4], marks={"mag": [2.9, 3.0, 5.1]}).above("mag", 3).times
        array([2., 4.])
        """
        column = self._numbers(mark)
        # Single precision puts some magnitudes a hair under their printed value.
        kept = np.flatnonzero(column >= finite_number("least", least) - 1e-7 * abs(least))
        history = None if self.history is None else self.history.above(mark, least)
        if kept.size == len(self) and history is self.history:
            return self
        return self._plain()._take(kept)._replace(history=history)

    def _numbers(self, mark: str) -> Floats:
        if not self.marks:
            raise InputError(f"the events have no marks. Add {mark!r} with marks=.")
        column = self._marks[one_of("mark", mark, self.marks)]
        if column.dtype.kind != "f" or column.ndim > 1:
            raise InputError(f"the mark {mark!r} does not hold numbers. Name one that does.")
        return column

    def located(
        self, x: str, y: str, region: Any = None, *, geographic: bool | None = None
    ) -> "Events":
        """Take the events' places from two of their marks.

        Parameters
        ----------
        x, y : str
            The names of the marks: longitude and then latitude, or x and y on a plane.
        region : Region, default None
            Where events were watched for, as in `Events`.
        geographic : bool, default None
            Whether the places are in degrees, as in `Events`.

        Returns
        -------
        Events
            The same events with `locations` and a `region`. Their history has them too.

        Examples
        --------
        >>> box = hl.Region([(-118, 35.3), (-117.2, 35.3), (-117.2, 36.2), (-118, 36.2)])
        >>> quakes = hl.datasets.load("ridgecrest").above("mag", 3)
        >>> quakes.located("longitude", "latitude", box).locations.shape
        (1051, 2)
        """
        whole = self.with_history()
        given = np.column_stack([whole._numbers(x), whole._numbers(y)])
        return self._placed(*places.settled(given, len(whole), region, geographic, (x, y)))

    def _placed(self, locations: Floats, region: Region) -> "Events":
        """`locations` are those of the history, and then those of the window."""
        before, inside = np.split(locations, [self.history_size])
        history = None if self.history is None else self.history._placed(before, region)
        marks = {**self._marks, PLACE: inside}
        return self._plain()._replace(_marks=marks, region=region, history=history)

    def _require_places(self) -> tuple[Floats, Region]:
        """The places, history included, and the region."""
        if self.region is None:
            raise InputError(
                "the events have no places. Give locations= when you make them, location= when "
                "you read them, or take them from two marks with .located(x, y)."
            )
        return self.with_history()._marks[PLACE], self.region

    def within(self, region: Any) -> "Events":
        """Keep the events that lie in a region, which becomes their own.

        Those that are dropped cannot excite. To keep them as parents, give `region=` instead.

        Parameters
        ----------
        region : Region
            The region, or whatever `Region` takes.

        Returns
        -------
        Events
            Those events, in the same window. The history is cut too.

        Examples
        --------
        >>> square = hl.Region([(0, 0), (9, 0), (9, 9), (0, 9)], geographic=False)
        >>> events = hl.Events([1, 2], locations=[(1, 1), (8, 8)], region=square)
        >>> events.within([(0, 0), (5, 0), (0, 5)]).times
        array([1.])
        """
        locations, own = self._require_places()
        said = own.is_chosen and isinstance(region, Region)
        region = as_region(region, None if said else own.geographic)
        places.require_some_inside(locations, region)
        return self._placed(locations, region)._inside()

    @cached_property
    def _coordinates(self) -> dict[str, int]:
        """The marks that the places were made from, with the axis of each."""
        columns = () if self.locations is None else enumerate(self.locations.T)
        return {
            name: axis
            for axis, column in columns
            for name, mark in self.marks.items()
            if np.array_equal(mark, column)
        }

    @cached_property
    def _is_inside(self) -> Bools:
        return self._require_places()[1].contains(self.locations)

    def _inside(self) -> "Events":
        history = None if self.history is None else self.history._inside()
        return self._plain()._take(np.flatnonzero(self._is_inside))._replace(history=history)

    def jitter_places(self, radius: float, *, seed: Seed = None) -> "Events":
        """Break up piles by moving each event to a random point nearby.

        Distances under `radius` are then invented, so a fitted spread means nothing below it.

        Parameters
        ----------
        radius : float
            How far a recorded place may be from the true one, in km or in the plane's unit.
        seed : int or numpy.random.Generator, default None
            The same seed gives the same moves.

        Returns
        -------
        Events
            The moved events. None crosses the region's edge.

        Examples
        --------
        >>> square = hl.Region([(0, 0), (9, 0), (9, 9), (0, 9)], geographic=False)
        >>> events = hl.Events([1, 2], locations=[(1, 1), (1, 1)], region=square)
        >>> len(np.unique(events.jitter_places(0.1, seed=1).locations, axis=0))
        2
        """
        locations, region = self._require_places()
        radius, rng = positive_number("radius", radius), stream(root_seed(seed))
        return self._placed(places.jittered(locations, radius, region, rng), region)

    def with_history(self) -> "Events":
        """Join the history and the window into one window.

        Returns
        -------
        Events
            All the events, with no separate history.

        Examples
        --------
        >>> later = hl.Events([1.0, 2.0, 4.0], start=0, end=5).window(3, 5)
        >>> len(later), len(later.with_history())
        (1, 3)
        """
        fields = {name: getattr(self, name) for name in Events._field_names}
        if (before := self.history) is not None:
            fields.update(
                times=np.concatenate([before.times, self.times]),
                types=np.concatenate([before.types, self.types]),
                _marks={k: np.concatenate([before._marks[k], v]) for k, v in self._marks.items()},
                start=before.start,
                history=None,
            )
            if self.latest is not None or before.latest is not None:
                ends = (s.times if s.latest is None else s.latest for s in (before, self))
                fields["latest"] = np.concatenate(list(ends))
        return Events._from_fields(**fields)

    def rounded(self, width: Any = None, *, nearest: bool = False) -> "Events":
        """Declare that the times were rounded, so that a fit allows for it.

        Each event is then known only to lie from its time up to `width` later, or up to `width`
        after its `latest` time. Days, months and years follow the calendar, also across a change
        of clocks.

        Parameters
        ----------
        width : float, str or timedelta, default None
            The clock's tick, as a number in the events' unit, a span such as "1D", or "month" or
            "year". Left out, it is the longest tick that the times lie on.
        nearest : bool, default False
            Whether the times were rounded to the nearest tick, and not down.

        Returns
        -------
        Events
            The same events, with their intervals in `times` and `latest`. A bound of the window
            moves out if an event lies on it.

        Examples
        --------
        >>> hl.Events([1, 1, 2, 3, 5]).rounded().latest
        array([2., 2., 3., 4., 6.])
        """
        if not isinstance(nearest, bool | np.bool_):
            raise InputError(f"nearest is {nearest!r}. Give True or False.")
        if isinstance(width, str) and width == "nearest":
            width, nearest = None, True
        events = rounding.rounded(self, width, nearest)
        if self.latest is None:
            rounding.warn_if_finer(events)
        return events

    def coarsened(self, width: Any) -> "Events":
        """Round exact times down to a coarser clock, as a record by the day or the second does.

        Parameters
        ----------
        width : float, str or timedelta
            The tick, as in `rounded`. Ticks count from the window's start, but days, months and
            years are those of the calendar.

        Returns
        -------
        Events
            Rounded events, in the same window. An event on its end lengthens it by a tick.

        Examples
        --------
        >>> hl.Events([0.2, 0.9, 2.5], end=4).coarsened(1)
        <Events: 3 events, window 0 to 4, unit: as given; known to within 1>
        """
        if self.latest is not None or width is None:
            raise InputError("coarsened() takes exact times and a width, as in .coarsened('1D').")
        coarse = rounding.coarsened(self.with_history(), width)
        coarse = coarse._take(time_order(coarse.times, coarse.types))
        return coarse if self.history is None else coarse.window(self.start)

    def jitter(self, width: float | None = None, *, seed: Seed = None) -> "Events":
        """Break ties by delaying each event at random.

        Lags under `width` are then invented, so a fit warns when its time scale is that short.

        Parameters
        ----------
        width : float, default None
            Each delay is uniform between 0 and this. Left out, it is the clock's `resolution`,
            or for rounded events each one's own interval.
        seed : int or numpy.random.Generator, default None
            The same seed gives the same delays.

        Returns
        -------
        Events
            The delayed events. The end moves out if it must.

        Examples
        --------
        >>> events = hl.Events([1, 1, 2, 3, 5])
        >>> events.tied_fraction, events.jitter(seed=1).tied_fraction
        (0.4, 0.0)
        """
        if self.latest is not None:
            return rounding.jittered(self, width, stream(root_seed(seed)))
        if width is None and not self.resolution:
            raise InputError("these times show no rounding to take a width from. Give width=.")
        width = self.resolution if width is None else positive_number("width", width)
        moved = self.times + stream(root_seed(seed)).uniform(0.0, width, len(self))
        order = np.argsort(moved, kind="stable")
        end = max(self.end, float(self.times[-1]) + width) if len(self) else self.end
        return Events._take(self._plain(), order)._replace(
            times=moved[order], end=end, jitter_width=width
        )

    def merge_ties(self, marks: Mapping[str, str] | None = None) -> "Events":
        """Keep one event for each type and instant.

        Parameters
        ----------
        marks : mapping of str to str, default None
            How to combine each mark: by "first", "last", "sum", "mean", "min" or "max". A mark
            that is not named keeps its first value.

        Returns
        -------
        Events
            The merged events, with the number that each stands for as the mark `count`.

        Examples
        --------
        >>> merged = hl.Events([1, 1, 2], marks={"size": [5, 3, 4]}).merge_ties({"size": "sum"})
        >>> merged.marks["count"], merged.marks["size"]
        (array([2., 1.]), array([8., 4.]))
        """
        if not isinstance(marks, Mapping | None):
            raise InputError("marks must map names to rules, as in marks={'amount': 'sum'}.")
        history = None if self.history is None else self.history.merge_ties(marks)
        order = np.lexsort((self.types, self.times))
        ordered = self._plain()._take(order)
        kept, merged = ties.merge(ordered.times, ordered.types, ordered._marks, marks or {})
        return ordered._take(kept)._replace(_marks=merged, history=history)

    def _plain(self) -> "Events":
        return Events._from_fields(**{name: getattr(self, name) for name in Events._field_names})

    def _take(self, rows: slice | Ints) -> Self:
        marks = {name: column[rows] for name, column in self._marks.items()}
        latest = None if self.latest is None else self.latest[rows]
        return self._replace(
            times=self.times[rows], types=self.types[rows], latest=latest, _marks=marks
        )

    def renamed(self, names: labels.Names, positions: Ints) -> Self:
        """The same events with type `k` recoded as `names[positions[k]]`."""
        if names == self.type_names and np.array_equal(positions, np.arange(len(names))):
            return self
        history = None if self.history is None else self.history.renamed(names, positions)
        return self._replace(types=positions[self.types], type_names=names, history=history)


def time_order(times: Floats, codes: Ints) -> slice | Ints:
    """Sort by time, and ties by type, so that a file's order does not matter."""
    if np.all(times[1:] > times[:-1]):
        return slice(None)
    gaps = np.diff(times)
    if np.all((gaps > 0) | ((gaps == 0) & (np.diff(codes) >= 0))):
        return slice(None)
    return np.lexsort((codes, times)) if codes.any() else np.argsort(times, kind="stable")


def with_columns(frame: pd.DataFrame, columns: dict[str, Any], first: bool = False) -> pd.DataFrame:
    """Add our columns to a user's. One of theirs with the same name gets the suffix `_mark`."""
    frame = frame.rename(columns={name: f"{name}_mark" for name in columns})
    ours = pd.DataFrame(columns, index=frame.index)
    return pd.concat([ours, frame] if first else [frame, ours], axis=1)
