"""The monitor: a fit, live while it runs and after it ends."""

import asyncio
import threading
import time
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import traitlets

from hawkes_lab.errors import InputError
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.fitting.handle import FitHandle
from hawkes_lab.threads import POLL_SECONDS
from hawkes_lab.views import markup
from hawkes_lab.views.pages import fits
from hawkes_lab.views.shapes import Page
from hawkes_lab.views.widgets.base import View, box, guarded
from hawkes_lab.views.widgets.fit_panels import ChainsPanel, OptimumPanel
from hawkes_lab.views.widgets.heat_map import HeatMapCanvas
from hawkes_lab.views.widgets.run_controls import RunControls

_QUICKEST_FRAME, _SLOWEST_FRAME = 0.25, 3.0
_FRAMES_A_DOUBLING = 3  # frames thin out as a run goes on, for each then adds less to the picture


class Monitor(View):
    """`fit` is the result once the run has ended, and `pair` the [target, source] on show."""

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
        start = handle.snapshot()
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
        self.panel.observe(self._on_choice, "selected_index")
        self.set_title(start.describe_request())
        self.fill(
            self.controls,
            self._verdict,
            box(self.panel, *filter(None, [self._picker]), kind="beside"),
        )
        if not cell_blocks:
            self._keep_following()

    @traitlets.validate("pair")
    def _valid_pair(self, proposal: Any) -> list[int]:
        if not all(0 <= index < len(self._names) for index in proposal.value):
            raise InputError(f"pair is [target, source], each from 0 to {len(self._names) - 1}.")
        return list(proposal.value)

    @guarded
    def _act(self, action: Callable[[], None]) -> None:
        action()
        self._began = time.monotonic()
        self._next_frame = min(self._next_frame, self._began + _QUICKEST_FRAME)
        self.controls.update(self.panel.health)
        self._keep_following()

    @guarded
    def _on_choice(self, change: Any) -> None:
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
        if self.fit is not None and self._ended is not None:
            self._verdict.value, self._ended = "", None
        self._draw()

    def _draw(self) -> None:
        with self._lock:
            fit, final = self.handle.snapshot(), self.handle.status.state != "running"
            showing = id(fit), tuple(self.pair), self.panel.selected_index, final
            if showing != self._drawn:
                matrix = self.panel.update(fit, (self.pair[0], self.pair[1]), final)
                self._drawn, self._drawn_fit = (None, None) if matrix is None else (showing, fit)
                if self._picker is not None and matrix is not None:
                    self._picker.show(matrix)
                if result := self.panel.results.get(self.panel.titles[showing[2] or 0]):
                    result.update(fit, final)
            self.controls.update(self.panel.health)

    @guarded
    def _finish(self) -> None:
        self.controls.update(self.panel.health)
        fit = self.handle.snapshot()
        if fit is self._ended:
            return
        self._ended = fit
        self.set_trait("fit", fit)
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
        return (
            None
            if self._ended is None
            else fits.fit_page(self._ended, (self.pair[0], self.pair[1]))
        )

    def close(self) -> None:
        if getattr(self, "_owns_run", False):
            self.handle.stop()
        with getattr(self, "_lock", threading.RLock()):
            super().close()
