"""The canvas that draws a `Timeline`. Its drawing code is `js/timeline.js`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import traitlets

from hawkes_lab.analysis.tree import Lineage
from hawkes_lab.data.clock import NANOSECONDS
from hawkes_lab.views.shapes import (
    Chart,
    Dots,
    Timeline,
    extent,
    short_names,
    shortened,
    type_colour,
)
from hawkes_lab.views.widgets.scripts import Scripted

LAYOUTS = ("generation", "type", "mark")
_HEIGHTS = {"curves": 84, "tree": 170}


def _packed(values: Any, dtype: Any) -> bytes | None:
    return None if values is None else np.asarray(values, dtype=dtype).tobytes()


def _dots_state(dots: Dots) -> dict[str, Any]:
    return {
        "times": _packed(dots.times, "<f8"),
        "types": _packed(dots.types, "<u2"),
        "parents": _packed(dots.parents, "<i4"),
        "generations": _packed(dots.generations, "<i4"),
        "probabilities": _packed(
            None if dots.probabilities is None else 255 * dots.probabilities, "u1"
        ),
        "marks": _packed(dots.marks, "<f4"),
        "markName": shortened(dots.mark_name),
        "names": short_names(dots.names, 40),
        "labels": short_names(dots.names, 11),
        "colours": [type_colour(code) for code in range(len(dots.names))],
    }


def _axis_state(timeline: Timeline) -> dict[str, Any]:
    axis: dict[str, Any] = {"start": timeline.start, "end": timeline.end, "label": timeline.label}
    if timeline.origin is not None and timeline.unit is not None:
        wall_clock = timeline.origin.tz_localize(None).to_datetime64().astype("datetime64[us]")
        axis |= {
            "originMs": int(wall_clock.astype(np.int64)) / 1e3,
            "unitMs": NANOSECONDS[timeline.unit] / 1e6,
        }
    return axis


class TimelineCanvas(Scripted):
    axis = traitlets.Dict().tag(sync=True)
    dots = traitlets.Dict().tag(sync=True)
    panels: Any = traitlets.List().tag(sync=True)
    lit = traitlets.Bytes().tag(sync=True)  # int32 indices
    rows = traitlets.Enum(LAYOUTS, "generation").tag(sync=True)
    span: Any = traitlets.List(traitlets.Float()).tag(sync=True)  # empty for the whole window
    focus_event = traitlets.Int(-1).tag(sync=True)

    def __init__(
        self, report: Callable[[BaseException], None], tree_height: int = _HEIGHTS["tree"]
    ) -> None:
        super().__init__("timeline.js")
        self._report, self._heights = report, {**_HEIGHTS, "tree": tree_height}
        self._timeline: Timeline | None = None
        self.describe: Callable[[int], list[str]] | None = None
        self.on_msg(self._answer)

    def show(self, timeline: Timeline) -> None:
        earlier, self._timeline = self._timeline, None
        with self.hold_sync():
            if earlier is None or earlier[:2] != timeline[:2]:
                self.span = []
            if earlier is None or earlier.dots.times is not timeline.dots.times:
                self.focus_event = -1
                self.light(timeline.dots.lit)
            self.axis, self.dots = _axis_state(timeline), _dots_state(timeline.dots)
            self._timeline = timeline
            self._draw_panels()

    def as_left(self, timeline: Timeline | None = None) -> Timeline | None:
        """What is on show, or a `timeline` of the same events, as the user zoomed and lit it."""
        if (timeline := timeline or self._timeline) is None:
            return None
        zoom = (self.span[0], self.span[1]) if len(self.span) == 2 else None
        return timeline._replace(zoom=zoom, rows=self.rows, dots=self.lighting(timeline.dots))

    def lighting(self, dots: Dots) -> Dots:
        lit: Any = np.frombuffer(self.lit, "<i4")
        focus = self.focus_event if self.focus_event < dots.times.size else -1
        if focus >= 0 and dots.parents is not None:
            lit = Lineage(dots.parents).family(focus)
        return dots._replace(lit=lit if lit.size else None, focus=focus)

    def light(self, rows: Any) -> None:
        self.lit = _packed(rows, "<i4") or b""

    @traitlets.observe("span")
    def _follow_span(self, change: Any) -> None:
        try:
            self._draw_panels()
        except Exception as error:
            self._report(error)

    def _draw_panels(self) -> None:
        if (timeline := self._timeline) is not None:
            charts = timeline.panels(*(self.span or (timeline.start, timeline.end)))
            self.panels = [self._panel_state(chart, len(timeline.dots.names)) for chart in charts]

    def _panel_state(self, chart: Chart, types: int) -> dict[str, Any]:
        layers = [
            {
                **{name: _packed(getattr(layer, name), "<f8") for name in ("x", "y", "top")},
                **{
                    name: getattr(layer, name)
                    for name in ("colour", "label", "style", "opacity", "width")
                },
            }
            for layer in chart.layers
        ]
        return {
            "kind": chart.kind,
            "title": chart.title,
            "yLabel": chart.y_label,
            "height": self._heights.get(chart.kind, min(10 + 16 * types, 200)) * (1 + chart.tall),
            "range": extent(chart, "y"),
            "isLog": chart.y_log,
            "shade": chart.shade,
            "layers": layers,
        }

    def _answer(self, widget: Any, message: dict[str, Any], buffers: Any) -> None:
        """Tooltips are fetched on demand."""
        timeline, index = self._timeline, message.get("hover", -1)
        if self.describe and timeline and 0 <= index < timeline.dots.times.size:
            try:
                self.send({"hover": index, "lines": self.describe(index)})
            except Exception as error:
                self._report(error)
