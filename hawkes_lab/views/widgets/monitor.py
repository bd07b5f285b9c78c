"""The monitor: a fit, live while it runs and after it ends."""

import asyncio
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ipywidgets as widgets
import traitlets

from hawkes_lab.errors import one_of
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.fitting.handle import FitHandle
from hawkes_lab.threads import POLL_SECONDS
from hawkes_lab.views import markup
from hawkes_lab.views.cells import fit_cell
from hawkes_lab.views.pages import fits
from hawkes_lab.views.pages.draws import Draws
from hawkes_lab.views.shapes import Page
from hawkes_lab.views.sources import Call
from hawkes_lab.views.widgets.base import View, box, guarded, valid_pair
from hawkes_lab.views.widgets.fit_panels import ChainsPanel, OptimumPanel
from hawkes_lab.views.widgets.heat_map import HeatMapCanvas
from hawkes_lab.views.widgets.run_controls import RunControls
from hawkes_lab.views.widgets.timeline import TimelineCanvas
from hawkes_lab.views.widgets.variable import Variable

_QUICKEST_FRAME, _SLOWEST_FRAME = 0.25, 3.0
_FRAMES_A_DOUBLING = 3  # frames thin out as a run goes on, for each then adds less to the picture


class Monitor(View):
    """`fit` is the result as of the latest pause or end, `pair` the [target, source] on show, and
    `tab` the title of the open tab.
    """

    variable: Variable
    tab = traitlets.Unicode()
    fit = traitlets.Instance(Fit, allow_none=True, read_only=True)
    pair: Any = traitlets.List(traitlets.Int(), [0, 0], minlen=2, maxlen=2)

    def __init__(
        self, handle: FitHandle, cell_blocks: bool = False, owns_run: bool = False
    ) -> None:
        """If `cell_blocks`, the caller drives it by `follow` or `follow_awaiting`."""
        super().__init__()
        self.handle, self._owns_run, self._driven = handle, owns_run, cell_blocks
        self._lock = threading.RLock()
        self._next_frame, self._began = 0.0, time.monotonic()
        self._drawn: Any = None
        self._drawn_fit: Fit | None = None  # held, so that its id is not reused
        self._ended: Fit | None = None
        start = self._start = handle.snapshot()
        self.variable = Variable("fit")
        self._magic: tuple[str, str | None] | None = None
        self._names = start.specification.type_names
        self.controls = RunControls(handle, self._act, cell_blocks)
        self.panel = (
            ChainsPanel(self.report, start)
            if start.settings.samples
            else OptimumPanel(self.report, start)
        )
        self.panel.add_class("hl-main")
        self._verdict = widgets.HTML(
            markup.verdict("Before the fit:", early) if (early := handle.early_doubts) else ""
        )
        self._picker = (
            HeatMapCanvas("Branching: pick a pair", self._names) if len(self._names) > 1 else None
        )
        if self._picker is not None:
            traitlets.link((self, "pair"), (self._picker, "cell"))
        self.observe(self._on_choice, "pair")
        titles = self.panel.titles
        both_ways = (lambda index: titles[index or 0]), titles.index
        traitlets.link((self.panel, "selected_index"), (self, "tab"), both_ways)
        self.panel.observe(self._on_choice, "selected_index")
        self.set_title(start.describe_request())
        self.fill(
            self.controls,
            self.variable,
            self._verdict,
            box(self.panel, *filter(None, [self._picker]), kind="beside"),
        )
        if not cell_blocks:
            self._keep_following()

    @traitlets.validate("pair")
    def _valid_pair(self, proposal: Any) -> list[int]:
        return valid_pair(proposal.value, len(self._names))

    @traitlets.validate("tab")
    def _valid_tab(self, proposal: Any) -> str:
        return one_of("tab", proposal.value, self.panel.titles)

    def opened(self, call: Call | None = None) -> None:
        super().opened(call if self._owns_run else None)  # a handle is never behind its view
        self.call = call

    def opened_by_magic(self, cell: str, output: str | None) -> None:
        self._magic = cell, output
        self.opened()

    @guarded
    def _act(self, action: Callable[[], None]) -> None:
        action()
        self._began = time.monotonic()
        self._next_frame = min(self._next_frame, self._began + _QUICKEST_FRAME)
        if self.handle.status.state == "running":
            self.variable.moving_on()
        self.controls.update(self.panel.health)
        self._keep_following()

    @guarded
    def _on_choice(self, change: Any) -> None:
        if self._picker is not None:  # a check or a forecast has no use for a pair
            is_result = self.panel.titles[self.panel.selected_index or 0] in self.panel.results
            self._picker.layout.display = "none" if is_result else None
        self._draw()
        self.update_picture_soon()

    def _keep_following(self) -> None:
        """Start a thread to push frames, unless something is doing so already."""
        with self._lock:
            if self._driven:
                return
            if self.handle.done:
                self._finish()
                return
            self._driven = True
        threading.Thread(target=self.follow, name="hawkes-lab-monitor", daemon=True).start()

    def follow(self) -> None:
        """Push frames until the run ends. An interrupt stops the run and keeps its draws."""
        while True:
            try:
                if self._poll():
                    return
                self.handle.join(POLL_SECONDS)
            except KeyboardInterrupt:
                self.handle.stop()

    async def follow_awaiting(self) -> None:
        """As `follow`, while letting the kernel deliver clicks."""
        while True:
            try:
                if self._poll():
                    return
                await asyncio.sleep(POLL_SECONDS / 2)
            except (asyncio.CancelledError, KeyboardInterrupt):
                self.handle.stop()

    def _poll(self) -> bool:
        with self._lock:
            if self.comm is None or self.handle.done:
                self.controls.stop.interrupts = False  # first, or a click could hit the next cell
                self._finish()
                self._driven = False
                return True
        if (now := time.monotonic()) >= self._next_frame:
            self._frame()
            wait = min(
                max((now - self._began) / _FRAMES_A_DOUBLING, _QUICKEST_FRAME), _SLOWEST_FRAME
            )
            self._next_frame = time.monotonic() + (wait if self._drawn else POLL_SECONDS)
        return False

    @guarded
    def _frame(self) -> None:
        if self._ended is not None:
            self._verdict.value, self._ended = "", None
            self.set_title(self.handle.snapshot().describe_request())
        earlier = self.fit
        self._draw()
        if self.fit is not earlier:
            self.update_picture()

    def _draw(self) -> None:
        with self._lock:
            fit, final = self.handle.snapshot(), self.handle.status.state != "running"
            if final:  # first, so that no tab is ever ahead of the variable
                self._publish(fit)
            elif fit is not self.fit:
                self.variable.moving_on()
            showing = id(fit), tuple(self.pair), self.panel.selected_index, final
            if showing != self._drawn:
                matrix = self.panel.update(fit, (self.pair[0], self.pair[1]), final)
                self._drawn, self._drawn_fit = (None, None) if matrix is None else (showing, fit)
                if self._picker is not None and matrix is not None:
                    self._picker.show(matrix)
                if result := self.panel.results.get(self.panel.titles[showing[2] or 0]):
                    result.update(fit, final)
            self.controls.update(self.panel.health)

    def _publish(self, fit: Fit) -> None:
        if fit is not self.fit:
            self.set_trait("fit", fit)
        self.variable.offer(fit)

    @guarded
    def _finish(self) -> None:
        self.controls.update(self.panel.health)
        fit = self.handle.snapshot()
        self._publish(fit)
        if fit is self._ended:
            return
        self._ended = fit
        if self.handle.error is not None:
            self.report(self.handle.error)
            return
        self._draw()
        self.set_title(fit.describe())
        self._verdict.value = markup.verdict(
            fit.verdict, [*fit.warnings, *filter(None, [self.handle.checkpoint_error])]
        )
        self.update_picture()

    def page(self) -> Page | None:
        if self.fit is None or self.handle.status.state == "running":
            return None
        return fits.fit_page(self.fit, (self.pair[0], self.pair[1]))

    def picture(self) -> Page | None:
        """A tab that the fit's own page does not hold takes the place of that page's charts."""
        if (page := self.page()) is None or not (self.fit and self.fit.has_estimate):
            return page
        result = self.panel.results.get(self.tab)
        if result is not None and result.view is not None and (own := result.view.picture()):
            return replace(own, title=f"{page.title}\n{own.title}", notes=[*own.notes, *page.notes])
        if self.tab == "Pairs" and self.fit.chains:
            pairs = Draws(self.fit, self.fit.chains, (self.pair[0], self.pair[1])).pairs()
            return replace(page, timeline=None, map=None, charts=pairs, columns=3)
        opened = self.panel.children[self.panel.selected_index or 0]
        if isinstance(opened, View) and (own := opened.picture()):
            return replace(own, notes=page.notes, table=page.table)
        if (canvas := self._open_canvas()) is not None and (timeline := canvas.as_left()):
            return replace(page, timeline=timeline, charts=page.charts if page.timeline else [])
        return page

    def _open_canvas(self) -> TimelineCanvas | None:
        opened = self.panel.children[self.panel.selected_index or 0]
        parts = [opened, *getattr(opened, "children", ())]
        return next((part for part in parts if isinstance(part, TimelineCanvas)), None)

    def settings(self) -> dict[str, Any]:
        chosen = super().settings()
        if (result := self.panel.results.get(self.tab)) is not None:
            chosen |= {f"result.{name}": value for name, value in result.settings().items()}
        elif (canvas := self._open_canvas()) is not None and canvas.span:
            chosen["timeline.span"] = canvas.span
        return chosen

    @property
    def result(self) -> Any:
        """The open tab, if it is one of those that are worked out on demand."""
        return self.panel.results.get(self.tab)

    timeline = property(_open_canvas)

    def cells(self) -> list[str]:
        """A run that was drawn on or stopped has the same draws as one of that length."""
        fit, lines = self.fit or self._start, self.setting_lines()
        draws, start = fit.chains.draws if fit.chains else 0, self._start
        opening, cells = self.call.text() if self.call else None, []
        if self._magic is not None:
            cell, output = self._magic
            waited = ".wait()" * ("--background" in cell.partition("\n")[0])
            opening = output and f"hl.show({output}{waited})"
            if draws and draws != start.settings.draws:
                cells.append(fit_cell(cell, {"draws": draws, "seed": fit.settings.seed}))
        elif self.call and self._owns_run and start.chains and draws > start.chains.draws:
            given = self.call.arguments["subject"].text or self.variable.name or "(...)"
            opening = self.call.text(subject=f"{given}.draw_more({draws - start.chains.draws})")
            lines = lines or [""]
        if opening and lines:
            cells.append("\n".join(filter(None, [f"view = {opening}", *lines, "view"])))
        return cells

    def close(self) -> None:
        if getattr(self, "_owns_run", False):
            self.handle.stop()
        with getattr(self, "_lock", threading.RLock()):
            super().close()
