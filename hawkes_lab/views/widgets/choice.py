"""Which widget goes with which kind of value."""

from typing import Any

from hawkes_lab.analysis.tree import BranchingTree
from hawkes_lab.data.events import Events
from hawkes_lab.inference.handle import FitHandle
from hawkes_lab.inference.result import Fit
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.views.pages import paths
from hawkes_lab.views.pages.choice import page_of, require_showable
from hawkes_lab.views.shapes import Chart, Page
from hawkes_lab.views.widgets.base import View
from hawkes_lab.views.widgets.chart import ChartGrid
from hawkes_lab.views.widgets.explorer import Explorer, Overlay
from hawkes_lab.views.widgets.monitor import Monitor
from hawkes_lab.views.widgets.timeline import TimelineCanvas
from hawkes_lab.views.widgets.tree import TreeView


class PageView(View):
    """A page with nothing to set but the span of its time axis."""

    def __init__(self, page: Page, events: Events) -> None:
        super().__init__()
        assert page.timeline is not None
        self._page, self.canvas, charts = page, TimelineCanvas(self.report), ChartGrid()
        self.canvas.describe = lambda index: paths.hover_lines(events, index)
        self.canvas.show(page.timeline)
        charts.update([chart for chart in page.charts if isinstance(chart, Chart)])
        self.set_title(page.title)
        self.fill(self.canvas, charts)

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
    return PageView(page_of(subject, None, {}), getattr(subject, "events", subject))
