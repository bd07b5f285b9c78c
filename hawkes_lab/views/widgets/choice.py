"""Which widget goes with which kind of value."""

from typing import Any

import ipywidgets as widgets

from hawkes_lab.analysis.forecasts import Forecast
from hawkes_lab.analysis.goodness import GoodnessOfFit
from hawkes_lab.analysis.tree import BranchingTree
from hawkes_lab.data.events import Events
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.fitting.handle import FitHandle
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.views import markup
from hawkes_lab.views.pages import paths
from hawkes_lab.views.pages.choice import page_of, require_showable
from hawkes_lab.views.shapes import Chart, Page
from hawkes_lab.views.widgets.base import View
from hawkes_lab.views.widgets.chart import ChartGrid
from hawkes_lab.views.widgets.check import CheckView
from hawkes_lab.views.widgets.explorer import Explorer, Overlay
from hawkes_lab.views.widgets.forecast import ForecastView
from hawkes_lab.views.widgets.monitor import Monitor
from hawkes_lab.views.widgets.timeline import TimelineCanvas
from hawkes_lab.views.widgets.tree import TreeView


class PageView(View):
    """A page with nothing to set but the span of its time axis."""

    def __init__(self, page: Page, events: Events | None) -> None:
        """A page of `events` describes the one under the pointer. Others have a table."""
        super().__init__()
        wide = page.columns == 2 and len(page.charts) > 2
        self._page, charts = page, ChartGrid("residuals", height=250) if wide else ChartGrid()
        charts.update([chart for chart in page.charts if isinstance(chart, Chart)])
        parts: list[Any] = [charts]
        if page.timeline is not None:
            self.canvas = TimelineCanvas(self.report)
            self.canvas.show(page.timeline)
            parts[:0] = [*self.show_map(page.map, self.canvas), self.canvas]
        if events is not None:
            self.canvas.describe = lambda index: paths.hover_lines(events, index)
        elif page.notes:
            table = "" if page.table is None else markup.table(page.table.rename_axis(None))
            words = markup.verdict(page.notes[0], page.notes[1:])
            parts = [widgets.HTML(words), *parts, widgets.HTML(table)]
        self.set_title(page.title)
        self.fill(*parts)

    def page(self) -> Page:
        return self._page


def view_of(subject: Any, events: Any, options: dict[str, Any]) -> View:
    require_showable(subject, events, options)
    if isinstance(subject, Hawkes):
        return Explorer(subject, options) if events is None else Overlay(subject, events, **options)
    if isinstance(subject, Fit):
        return Monitor(FitHandle.at_rest(subject), owns_run=True)
    if isinstance(subject, FitHandle):
        return Monitor(subject)
    if isinstance(subject, BranchingTree):
        return TreeView(subject)
    if isinstance(subject, GoodnessOfFit):
        return CheckView(subject)
    if isinstance(subject, Forecast):
        return ForecastView(subject)
    shown = getattr(subject, "events", subject)
    return PageView(page_of(subject, None, {}), shown if isinstance(shown, Events) else None)
