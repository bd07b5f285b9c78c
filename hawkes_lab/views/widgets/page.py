"""The view of a page that has no controls of its own."""

from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import traitlets

from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError
from hawkes_lab.views import markup
from hawkes_lab.views.pages import paths
from hawkes_lab.views.shapes import Chart, Page, shortened
from hawkes_lab.views.widgets.base import View, box, guarded
from hawkes_lab.views.widgets.chart import ChartGrid
from hawkes_lab.views.widgets.timeline import TimelineCanvas


class PageView(View):
    """A page with nothing to set but the span of its time axis, and which `part` if it has many."""

    part = traitlets.Int(0)

    def __init__(
        self,
        page: Page,
        events: Events | None,
        inside: bool = False,
        turn: Callable[[int], Page] | None = None,
    ) -> None:
        """A page of `events` describes the one under the pointer. Others have a table."""
        super().__init__(inside)
        wide = page.columns == 2 and len(page.charts) > 2
        self._charts = ChartGrid("residuals", height=250) if wide else ChartGrid()
        self._page, self._turn, self._table = page, turn, widgets.HTML()
        parts: list[Any] = [self._charts]
        if page.timeline is not None:
            self.canvas = TimelineCanvas(self.report)
            self.canvas.show(page.timeline)
            parts[:0] = [*self.show_map(page.map, self.canvas), self.canvas]
        if page.parts:
            options = [(shortened(name, 70), k) for k, name in enumerate(page.parts)]
            menu = widgets.Dropdown(options=options, description="Page")
            traitlets.link((self, "part"), (menu, "value"))
            self.observe(self._on_part, "part")
            parts.insert(0, box(menu, kind="row"))
        if events is not None:
            self.canvas.describe = lambda index: paths.hover_lines(events, index)
            parts.append(widgets.HTML(markup.text(" ".join(page.notes))))
        elif page.notes:
            words = markup.verdict(page.notes[0], page.notes[1:])
            parts = [widgets.HTML(words), *parts, self._table]
        self._show(page)
        self.fill(*parts)

    @traitlets.validate("part")
    def _valid_part(self, proposal: Any) -> int:
        if proposal.value not in range(count := len(self._page.parts) or 1):
            raise InputError(f"part is {proposal.value}. Give a page from 0 to {count - 1}.")
        return int(proposal.value)

    @guarded
    def _on_part(self, change: Any) -> None:
        assert self._turn is not None
        self._show(page := self._turn(self.part))
        assert page.timeline is not None
        self.canvas.show(page.timeline)

    def _show(self, page: Page) -> None:
        self._page = page
        self.set_title(page.title)
        self._charts.update([chart for chart in page.charts if isinstance(chart, Chart)])
        self._table.value = "" if page.table is None else markup.table(page.table.rename_axis(None))

    def page(self) -> Page:
        return self._page
