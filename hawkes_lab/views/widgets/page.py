"""The view of a page that has no controls of its own."""

from typing import Any

import ipywidgets as widgets

from hawkes_lab.data.events import Events
from hawkes_lab.views import markup
from hawkes_lab.views.pages import paths
from hawkes_lab.views.shapes import Chart, Page
from hawkes_lab.views.widgets.base import View
from hawkes_lab.views.widgets.chart import ChartGrid
from hawkes_lab.views.widgets.timeline import TimelineCanvas


class PageView(View):
    """A page with nothing to set but the span of its time axis."""

    def __init__(self, page: Page, events: Events | None, inside: bool = False) -> None:
        """A page of `events` describes the one under the pointer. Others have a table."""
        super().__init__(inside)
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
