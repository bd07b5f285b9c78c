"""The canvas that draws a `Map`. Its drawing code is `js/map.js`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import traitlets

from hawkes_lab.data.space.region import Region, as_region
from hawkes_lab.errors import InputError
from hawkes_lab.views.pages.coasts import land_around
from hawkes_lab.views.pages.maps import span_in_words
from hawkes_lab.views.shapes import Map, Surface
from hawkes_lab.views.widgets.scripts import Scripted
from hawkes_lab.views.widgets.timeline import TimelineCanvas, _axis_state, _dots_state, _packed


def _terrain_state(chart: Map) -> dict[str, Any]:
    region = chart.region
    return {
        "geographic": region.geographic,
        "names": region.axis_names,
        "bounds": region.bounds.tolist(),
        "stretch": chart.stretch,
        "outline": [_packed(ring, "<f8") for ring in region.rings()],
        "land": [_packed(ring, "<f8") for ring in land_around(region)],
    }


def _surface_state(surface: Surface | None) -> dict[str, Any]:
    if surface is None:
        return {}
    state = {name: getattr(surface, name) for name in ("label", "ends", "smooth", "ramp")}
    height, width = surface.levels.shape
    state |= {"bounds": surface.bounds.tolist(), "width": width, "height": height}
    return state | {"pixels": surface.pixels[::-1].tobytes()}


class MapCanvas(Scripted):
    """A map of events shares its span of time and its lit events with their `timeline`.

    `region` is the one that was drawn on it, or None.
    """

    terrain = traitlets.Dict().tag(sync=True)
    events = traitlets.Dict().tag(sync=True)
    surface = traitlets.Dict().tag(sync=True)
    lit = traitlets.Bytes().tag(sync=True)
    span: Any = traitlets.List(traitlets.Float()).tag(sync=True)
    focus_event = traitlets.Int(-1).tag(sync=True)
    drawn: Any = traitlets.List().tag(sync=True)  # the corners
    sight: Any = traitlets.List(traitlets.Float()).tag(sync=True)  # as in `Map`
    region: Any = traitlets.Any(None, allow_none=True)

    def __init__(
        self, chart: Map, timeline: TimelineCanvas, report: Callable[[BaseException | None], None]
    ) -> None:
        self._chart, self._timeline, self._report = chart, timeline, report
        self.select: Callable[[Any], None] = timeline.light
        super().__init__("map.js", terrain=_terrain_state(chart), **self._state_of(chart))
        for name in ("span", "focus_event", "lit") if chart.is_timed else ():
            traitlets.link((timeline, name), (self, name))
        self.on_msg(self._answer)

    def _state_of(self, chart: Map) -> dict[str, Any]:
        shown = self._timeline._timeline
        axis = _axis_state(shown) if shown and chart.is_timed else {"start": -1e300, "end": 1e300}
        events = {"places": _packed(chart.places, "<f8"), "axis": axis, "ramp": chart.ramp}
        return {
            "events": _dots_state(chart.dots) | events,
            "surface": _surface_state(chart.surface),
        }

    def show(self, chart: Map) -> None:
        earlier, self._chart = self._chart, chart
        with self.hold_sync():
            if chart.region != earlier.region:
                self.terrain, self.region, self.sight = _terrain_state(chart), None, []
            for name, state in self._state_of(chart).items():
                setattr(self, name, state)
            if self.region is not None:
                self._follow_region(None)

    def as_left(self, chart: Map) -> Map:
        """`chart`, as the user has zoomed and lit this map."""
        chart = chart._replace(sight=self.sight, drawn=self.drawn)
        if not chart.is_timed or (shown := self._timeline.as_left()) is None:
            return chart
        ends = span_in_words(*shown.span, shown.origin, shown.unit)
        return chart._replace(dots=self._timeline.lighting(chart.dots), ends=ends)

    @traitlets.validate("region")
    def _valid_region(self, proposal: Any) -> Region | None:
        if proposal.value is None:
            return None
        return as_region(proposal.value, self._chart.region.geographic)

    @traitlets.observe("drawn")
    def _follow_drawn(self, change: Any) -> None:
        own = self._chart.region
        if self.region is not None and self.drawn == self._corners():
            return
        self._report(None)
        try:
            corners = own.wrapped(np.reshape(self.drawn, (-1, 2))).round(12)
            self.region = Region(corners, geographic=own.geographic) if self.drawn else None
        except InputError as error:
            self.region = None
            self._report(error)

    def _corners(self) -> list[list[float]]:
        return self._chart.region.unwrapped(self.region.vertices).tolist()

    @traitlets.observe("region")
    def _follow_region(self, change: Any) -> None:
        self.drawn = [] if self.region is None else self._corners()
        if self._chart.is_timed:
            self.focus_event = -1
            inside = self.region is not None and self.region.contains(self._chart.places)
            self.select(np.flatnonzero(inside).tolist())

    def _answer(self, widget: Any, message: dict[str, Any], buffers: Any) -> None:
        describe, index = self._timeline.describe, message.get("hover", -1)
        if describe and 0 <= index < len(self._chart.places):
            try:
                self.send({"hover": index, "lines": describe(index)})
            except Exception as error:
                self._report(error)
