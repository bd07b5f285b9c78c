"""A goodness-of-fit check, in which a stretch of residuals can be brushed and found in time."""

from dataclasses import replace
from typing import Any

import bqplot.interacts
import ipywidgets as widgets
import numpy as np
import pandas as pd
import traitlets

from hawkes_lab.analysis.goodness import GoodnessOfFit
from hawkes_lab.errors import InputError, counted, one_of
from hawkes_lab.views import markup
from hawkes_lab.views.pages import checks, maps, paths
from hawkes_lab.views.shapes import GREY, Chart, Page, type_colour
from hawkes_lab.views.widgets.base import View, box, guarded
from hawkes_lab.views.widgets.chart import ChartGrid, ChartWidget
from hawkes_lab.views.widgets.timeline import TimelineCanvas

_HINT = "Drag across the Brownian path to see those events in time. Double-click it to clear."


class BrushedChart(ChartWidget):
    def __init__(self) -> None:
        super().__init__(height=210)
        self.selector = bqplot.interacts.BrushIntervalSelector(scale=self._x.scale, color=GREY)
        self._figure.interaction = self.selector
        self.add_class("hl-brushed")


def type_menu(options: list[tuple[str, Any]]) -> widgets.Dropdown:
    menu = widgets.Dropdown(options=options, description="Type")
    menu.layout.display = None if len(options) > 1 else "none"
    return menu


class CheckView(View):
    """`type` is the type on show, and `brush` a span of its rescaled time.

    `selection` lists the events in that span, as indices into `check.residuals`, and `selected`
    is their table.
    """

    type: Any = traitlets.Any()
    brush: Any = traitlets.List(traitlets.Float())
    selection: Any = traitlets.List(read_only=True)

    def __init__(self, check: GoodnessOfFit, inside: bool = False) -> None:
        super().__init__(inside)
        self.check, self._names = check, check.sequences[0].type_names
        self._sequence = 0
        self._firsts = np.cumsum([0, *map(len, check.sequences)])
        self._charts = ChartGrid("residuals", height=220) if check.processes else ChartGrid()
        self._table, self._hint = widgets.HTML(), widgets.HTML()
        self.type = self._names[checks.worst_type(check)]
        menu = type_menu([(str(name), name) for name in self._names])
        traitlets.link((self, "type"), (menu, "value"))
        brushing = []
        if check.processes:
            self._path, self.canvas = BrushedChart(), TimelineCanvas(self.report)
            self._path.selector.observe(self._on_drag, ["selected", "brushing"])
            brushing = [self._path, self._hint, self.canvas]
        self.set_title("" if inside else check.describe())
        verdict = markup.verdict(check.verdict, check.advice, is_good=check.passed)
        self._draw(None)
        parts = *brushing, *filter(None, [self.map]), self._charts, self._table
        self.fill(widgets.HTML(verdict), box(menu, kind="row"), *parts)
        self.observe(self._draw, "type")
        self.observe(self._on_brush, "brush")

    @traitlets.validate("type")
    def _valid_type(self, proposal: Any) -> Any:
        return named_type(proposal.value, self._names)

    @traitlets.validate("brush")
    def _valid_brush(self, proposal: Any) -> list[float]:
        if len(proposal.value) not in (0, 2) or (proposal.value and not self.check.processes):
            raise InputError("brush is [low, high] in rescaled time, for a check with residuals.")
        return sorted(proposal.value)

    @property
    def _code(self) -> int:
        return self._names.index(self.type)

    @property
    def selected(self) -> pd.DataFrame:
        table = pd.concat([events.to_frame() for events in self.check.sequences], ignore_index=True)
        rows = np.array(self.selection, dtype=int)
        return table.iloc[rows].assign(residual=self.check.residuals[rows])

    @guarded
    def _draw(self, change: Any) -> None:
        check, code = self.check, self._code
        own = check.tests.iloc[code :: len(self._names)].droplevel("type").rename_axis(None)
        self._table.value = markup.table(own) + markup.text(check.basis)
        if not check.processes:
            self._charts.update(checks.simulation_charts(check, code))
        else:
            self._charts.update(checks.residual_charts(check, code))
            self._path.update(checks.brownian_chart(check.processes[code], type_colour(code)))
            self.show_map(maps.residual_map(check, code), self.canvas)
            self.brush = []
            self._show_brushed()
        self.update_picture_soon()

    @guarded
    def _on_drag(self, change: Any) -> None:
        selector = self._path.selector
        if not selector.brushing:
            self.brush = [] if selector.selected is None else selector.selected.tolist()

    @guarded
    def _on_brush(self, change: Any) -> None:
        drawn = self._path.selector.selected
        if self.brush != ([] if drawn is None else sorted(drawn.tolist())):
            self._path.selector.selected = np.array(self.brush) if self.brush else None
        self._show_brushed()

    def _show_brushed(self) -> None:
        """Of several sequences, the one that holds most of the selection is drawn."""
        low, high = self.brush or (1.0, 0.0)
        rows = checks.rows_between(self.check.processes[self._code], low, high)
        owners = np.searchsorted(self._firsts, rows, "right") - 1
        sequence = self._sequence = int(np.argmax(np.bincount(owners, minlength=1)))
        events, own = self.check.sequences[sequence], rows[owners == sequence]
        own = own - self._firsts[sequence]
        self.canvas.describe = lambda index: paths.hover_lines(events, index)
        self.canvas.show(checks.excess_timeline(self.check, self._code, sequence))
        self.canvas.light(own)
        span, hint = [], _HINT
        if own.size:
            first, last = events.times[own[[0, -1]]].tolist()
            margin = 0.25 * (last - first) or 0.01 * (events.end - events.start)
            span = [max(first - margin, events.start), min(last + margin, events.end)]
        if self.brush:
            hint = f"{counted(rows.size, 'event')} selected; the model expects {high - low:,.1f}."
        self.canvas.span, self._hint.value = span, markup.text(hint)
        self.set_trait("selection", rows.tolist())

    def page(self) -> Page:
        page = checks.check_page(self.check, self._code, self._sequence)
        if not self.brush:
            return page
        *others, path = page.charts
        assert isinstance(path, Chart)
        return replace(page, charts=[*others, replace(path, shade=(self.brush[0], self.brush[1]))])


def named_type(value: Any, names: Any) -> Any:
    known = list(map(str, names))
    return names[known.index(one_of("type", str(value), known))]
