"""Pause, resume, stop and draw more, with the progress of a running fit."""

from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import traitlets

from hawkes_lab.core.compilation import NOTICE
from hawkes_lab.fitting.handle import FitHandle, Status
from hawkes_lab.views import markup
from hawkes_lab.views.widgets.base import button
from hawkes_lab.views.widgets.scripts import Scripted


class StopButton(Scripted):
    """Sends a click, or interrupts the kernel where a click would wait behind the running cell."""

    disabled = traitlets.Bool().tag(sync=True)
    interrupts = traitlets.Bool().tag(sync=True)


def progress_text(status: Status, counts_draws: bool) -> str:
    if status.stage == "compiling" and status.state == "running":
        return NOTICE
    words = (status.stage if status.state == "running" else status.state).capitalize()
    if counts_draws and status.done:
        words += f", iteration {status.done:,} of {status.total:,}"
    if status.seconds_left is not None and status.state == "running":
        left = status.seconds_left
        words += (
            f", about {left / 60:.0f} min left"
            if left > 120
            else f", about {left + 0.5:.0f} s left"
        )
    return words


class RunControls(widgets.Box):
    """While a cell blocks, the buttons stay off until a message from the browser proves that
    clicks get through.
    """

    def __init__(
        self, handle: FitHandle, act: Callable[[Callable[[], None]], None], cell_blocks: bool
    ) -> None:
        self._handle, self._samples = handle, handle.snapshot().settings.samples
        self.stop = StopButton("stop.js", interrupts=cell_blocks)
        self.stop.on_msg(lambda widget, message, buffers: act(lambda: self._heard(message)))
        self.pause = button("Pause", lambda clicked: act(self._toggle))
        self.more = button(
            "Draw more", lambda clicked: act(handle.draw_more), "Add 1,000 draws to each chain"
        )
        self._bar, self._text = widgets.FloatProgress(max=1.0), widgets.HTML()
        self._text.add_class("hl-status")
        self.more.layout.display = None if self._samples else "none"
        super().__init__([self.pause, self.stop, self.more, self._bar, self._text])
        self.add_class("hl-row")
        self.update("")

    def _heard(self, message: dict[str, Any]) -> None:
        self.stop.interrupts = False
        if message.get("clicked"):
            self._handle.stop()

    def _toggle(self) -> None:
        (self._handle.pause if self._handle.status.state == "running" else self._handle.resume)()

    def update(self, health: str) -> None:
        status, deaf = self._handle.status, self.stop.interrupts
        self.stop.disabled = status.state not in ("running", "paused")
        self.pause.description = "Resume" if status.state in ("paused", "stopped") else "Pause"
        self.pause.disabled = deaf or status.state in ("finished", "failed")
        self.more.disabled = deaf or status.state == "failed"
        self._bar.value = status.done / status.total
        self._text.value = markup.text(
            ". ".join(filter(None, [progress_text(status, self._samples), health]))
        )
