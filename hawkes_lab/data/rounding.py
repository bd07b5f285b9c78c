"""Intervals in which events are known to lie: from a clock's ticks, or from a latest time."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data import clock, edges
from hawkes_lab.data.resolution import clock_step
from hawkes_lab.data.timestamps import in_zone
from hawkes_lab.errors import InputError, counted, listing, warn

if TYPE_CHECKING:
    from hawkes_lab.data.events import Events

Tick = float | str  # a length, or "month" or "year" of the calendar
_MONTHS = {"month": 1, "year": 12}
_UNEVEN = 0.12  # of a tick: months differ by so much


def positions(rows: Ints) -> str:
    return f"positions {listing(rows)}, from 0"


def require_forward(earliest: Any, latest: Any, locate: Callable[[Ints], str] = positions) -> None:
    if (rows := np.flatnonzero(latest < earliest)).size:
        raise InputError(
            f"latest is before the time of {counted(rows.size, 'event')} ({locate(rows)}). The "
            "time is the earliest that an event can have happened: swap or correct them."
        )


def latest_on(axis: clock.Axis, given: Any) -> Floats:
    """As numbers, in the order given. Where an event has none, its time is exact."""
    if np.ndim(given) != 1 or len(given) != axis.times.size:
        raise InputError(f"latest must have one entry for each of the {axis.times.size:,} events.")
    latest, known = axis.times.copy(), ~np.asarray(pd.isna(given))
    if known.any():
        column = clock.as_column(pd.Series(given)[known])
        if isinstance(column, pd.DatetimeIndex) != (axis.origin is not None):
            kind = "numbers" if axis.origin is None else "timestamps"
            raise InputError(f"the times are {kind}, so latest must be too.")
        if isinstance(column, pd.DatetimeIndex) and column.tz is None and axis.origin is not None:
            column = in_zone(column, axis.origin.tz)
        latest[known] = clock.to_numbers(column, axis.origin, axis.unit)
    require_forward(axis.times, latest)
    return latest


def are_whole_days(times: Any, latest: Any) -> bool:
    """Whether both are dates with no time of day, and equal ones show that the last day counts."""
    if not (isinstance(times, pd.DatetimeIndex) and isinstance(latest, pd.DatetimeIndex)):
        return False
    if all(np.all(each == each.normalize()) for each in (times, latest)) and np.any(
        times == latest
    ):
        warn("time and latest are dates, so each event may lie anywhere in its last day too.")
        return True
    return False


def bounded(
    events: "Events", latest: Floats, may_lengthen: bool, are_days: bool | None = None
) -> "Events":
    """Events with their `latest`, which is cut off at an end that was given."""
    end = float(latest.max(initial=events.end)) if may_lengthen else events.end
    events = events._replace(latest=latest)._until(end)
    if are_days is None and events.origin is not None:
        are_days = are_whole_days(_walls(events, events.times), _walls(events, latest))
    return rounded(events, "1D", False) if are_days else events


def _walls(events: "Events", times: Floats) -> pd.DatetimeIndex:
    assert events.origin is not None
    return clock.to_timestamps(times, events.origin, str(events.unit)).tz_localize(None).round("us")


def _from_walls(events: "Events", walls: pd.DatetimeIndex) -> Floats:
    assert events.origin is not None
    zoned = walls.tz_localize(events.origin.tz, np.ones(len(walls), bool), "shift_forward")
    return clock.to_numbers(zoned, events.origin, events.unit)


def _day(events: "Events") -> float:
    return clock.NANOSECONDS["day"] / clock.NANOSECONDS[str(events.unit)]


def _tick(events: "Events", width: Any) -> Tick:
    """For events with no separate history. Left out, it is the longest that they all lie on."""
    if isinstance(width, str) and width in _MONTHS and events.origin is not None:
        return width
    if width is not None:
        named = isinstance(width, str) and width.isalpha()
        length = f"1{width}" if named and width not in ("week", "year") else width
        return clock.to_duration("7D" if width == "week" else length, events.unit, "width")
    step = events.resolution
    if events.origin is not None and len(walls := _walls(events, np.unique(events.times))) > 1:
        if len(walls) > 3 and np.all(walls == walls.normalize()) and np.all(walls.day == 1):
            return "year" if np.all(walls.month == 1) else "month"
        numbers = clock.elapsed(walls, walls[0], str(events.unit))
        step = max(step, clock_step([np.sort(numbers)], numbers.max(), events.unit))
        step = max(step, _day(events) * bool(np.all(walls == walls.normalize())))
    if not step:
        raise InputError("these times show no rounding to take a width from. Give width=.")
    return step


def _shifted(events: "Events", times: Floats, tick: Tick, by: int) -> Floats:
    """Whole days, months and years go by the wall clock, if the times keep to it."""
    if isinstance(tick, str):
        return _from_walls(events, _walls(events, times) + pd.DateOffset(months=by * _MONTHS[tick]))
    if events.origin is not None and events.origin.tz is not None and times.size:
        days, walls = tick / _day(events), _walls(events, times)
        hours = pd.Series(walls - walls.normalize()).value_counts(normalize=True)
        # In a few zones, one midnight a year does not exist.
        if abs(days - round(days)) < 1e-9 < days and hours.iloc[0] > 0.98:
            return _from_walls(events, walls + pd.Timedelta(days=by * round(days)))
    return times + by * tick


def rounded(events: "Events", width: Any, nearest: bool) -> "Events":
    if events.jitter_width:
        raise InputError(
            "these times were jittered. Call .rounded() on them as they were recorded."
        )
    whole = events.with_history()
    if events.tick is not None and width is None:
        return events._plain()
    tick = _tick(whole, width)
    if events.tick is not None:
        if tick == events.tick:
            return events._plain()
        raise InputError("these events are rounded already. Start again from the recorded times.")
    earliest, last = intervals(whole)
    latest = _shifted(whole, last, tick, 1)
    if nearest:
        earliest = 0.5 * (earliest + _shifted(whole, earliest, tick, -1))
        latest = 0.5 * (last + latest)
    if np.any(latest <= last):
        raise InputError("width is too small to tell apart from these times. Leave them exact.")
    latest = edges.snapped(latest, np.unique(earliest), edges.slack(whole.start, latest))
    # A bound that was taken from an event moves out with it.
    start = float(earliest[0]) if len(whole) and whole.times[0] == whole.start else whole.start
    end = float(latest.max()) if len(whole) and last.max() >= whole.end else whole.end
    whole = whole._replace(
        times=np.maximum(earliest, start),
        latest=np.minimum(latest, end),
        tick=tick,
        start=start,
        end=end,
    )
    if events.history is None:
        return whole
    first = events.history_size
    cut = min(events.start, whole.times[first:].min(initial=np.inf))
    history = whole._take(slice(first))
    cut = min(on_a_tick(whole, cut), whole.times[first:].min(initial=whole.end))
    return whole._take(slice(first, None))._replace(start=cut, history=history._until(cut))


def placed(events: "Events", times: Floats) -> "Events":
    """Exact events at these `times`, which are for the history and then the window."""
    whole, first = events.with_history()._replace(times=times, latest=None, tick=None), 0
    history = None
    if events.history is not None:
        first = len(events.history)
        history = whole._take(np.argsort(times[:first], kind="stable"))._until(events.start)
    inside = whole._take(first + np.argsort(times[first:], kind="stable"))
    return inside._replace(start=events.start, history=history)


def intervals(events: "Events") -> tuple[Floats, Floats]:
    """The earliest and latest times, for the history and then the window."""
    whole = events.with_history()
    return whole.times, whole.times if whole.latest is None else whole.latest


def warn_if_finer(events: "Events") -> None:
    """Exact times that are declared rounded stay where they are, which is seldom what is meant."""
    assert events.latest is not None
    gaps, widths = np.diff(events.times), (events.latest - events.times)[:-1]
    if np.count_nonzero((gaps > 1e-3 * widths) & (gaps < 0.9 * widths)) > 0.3 * max(gaps.size, 20):
        warn(
            "the times are finer than that width, and each is taken as the start of its own "
            "interval. To put them on a coarser clock, use .coarsened(width)."
        )


def _floored(events: "Events", times: Floats, tick: Tick, anchor: float) -> tuple[Floats, Floats]:
    """The ticks that hold the times. One starts at `anchor`, unless they are the calendar's."""
    if events.origin is not None and (isinstance(tick, str) or tick == _day(events)):
        unit = {"month": "M", "year": "Y"}.get(str(tick), "D")
        floors = _walls(events, times).to_numpy().astype(f"M8[{unit}]").astype("M8[s]")
        earliest = _from_walls(events, pd.DatetimeIndex(floors))
        return earliest, _shifted(events, earliest, tick, 1)
    assert isinstance(tick, float)
    ticks = np.floor((times - anchor + edges.slack(anchor, times, step=tick)) / tick)
    return anchor + tick * ticks, anchor + tick * (ticks + 1)


def coarsened(events: "Events", width: Any) -> "Events":
    """For events with no separate history. Those of one tick are left in their order."""
    earliest, latest = _floored(events, events.times, tick := _tick(events, width), events.start)
    end, within = events.end, edges.slack(events.start, events.end)
    if len(events) and earliest[-1] >= end - 2 * within:  # an event on the end starts another tick
        end = float(latest[-1])
    earliest = np.maximum(earliest, events.start)
    return events._replace(times=earliest, latest=latest, tick=tick, jitter_width=0.0)._until(end)


def jittered(events: "Events", width: Any, rng: np.random.Generator) -> "Events":
    if width is not None:
        raise InputError("these events are rounded, and have their own widths. Leave width out.")
    earliest, latest = intervals(events)
    usual = float(np.median(latest - earliest)) if earliest.size else 0.0
    return placed(events, rng.uniform(earliest, latest))._replace(jitter_width=usual)


def on_a_tick(events: "Events", cut: float) -> float:
    """The end of the tick that a cut falls in, whether or not that holds an event."""
    if events.tick is None or events.latest is None:
        return cut
    whole = events.with_history()
    assert whole.latest is not None
    known = np.union1d(
        whole.times[whole.times > whole.start], whole.latest[whole.latest < whole.end]
    )
    anchor = float(known[np.argmin(np.abs(known - cut))]) if known.size else whole.start
    # Days that were rounded to the nearest, or in another zone, do not start at midnight.
    shift = anchor - _floored(events, np.array([anchor]), events.tick, anchor)[0][0]
    low, high = (
        bound[0] + shift for bound in _floored(events, np.array([cut - shift]), events.tick, anchor)
    )
    within = 4 * edges.slack(anchor, cut, step=high - low)
    moved = cut if cut - low <= within else min(high, events.end)
    return float(edges.snapped(moved, known, within))


def tick_edges(events: "Events", most: int) -> Floats | None:
    """Those of all the clock's ticks in the window, if the intervals are such, and not too many."""
    if events.latest is None or not len(events):
        return None
    lows, firsts = np.unique(events.times, return_index=True)
    highs, width = events.latest[firsts], float(np.median(events.latest - events.times))
    inner = (highs - lows)[(lows > events.start) & (highs < events.end)]
    if (
        not 0 < (events.end - events.start) < most * width
        or np.any(np.abs(inner - width) > _UNEVEN * width)
        or np.any(lows[1:] < highs[:-1])
        or np.any(events.latest != highs[np.searchsorted(lows, events.times)])
    ):
        return None
    known = np.unique(np.concatenate([[events.start, events.end], lows, highs]))
    places = np.append(0, np.cumsum(np.maximum(np.round(np.diff(known) / width), 1)))
    return np.interp(np.arange(places[-1] + 1), places, known)


def describe(events: "Events") -> str:
    assert events.latest is not None
    widths = events.latest - events.times
    if not widths.size:
        return "rounded"
    usual, longest = (clock.describe_duration(f(widths), events.unit) for f in (np.median, np.max))
    if widths.max() <= (1 + _UNEVEN) * np.median(widths):
        return f"known to within {usual}"
    return f"known to within {usual} (at most {longest})"
