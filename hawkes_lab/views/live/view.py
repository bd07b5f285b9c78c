"""The widget of a tracker. A thread of its own draws as often as it can afford, and no oftener."""

import asyncio
import threading
import time
from contextlib import suppress
from typing import Any

import ipywidgets as widgets
import traitlets

from hawkes_lab.data import clock
from hawkes_lab.errors import InputError, counted
from hawkes_lab.evaluation.tracking.feeds import Feeder
from hawkes_lab.fitting.tracker import Tracker
from hawkes_lab.views import markup
from hawkes_lab.views.live.frames import Camera
from hawkes_lab.views.shapes import Page
from hawkes_lab.views.widgets.base import View, box, button, guarded
from hawkes_lab.views.widgets.timeline import TimelineCanvas

_FRAME_SECONDS = 0.2  # a browser falls behind at more than five frames a second
_REST = 3.0  # between frames, as a multiple of what one costs
_PICTURE_SECONDS = 30.0  # between saved pictures of a feed that never rests
_STATES = {
    "running": "The feed is running.",
    "stopping": "The feed stops after its next item.",
    "stopped": "The feed was stopped.",
    "ended": "The feed has ended.",
    "failed": "The feed failed.",
}


class TrackerView(View):
    window: Any = traitlets.Any(
        None, allow_none=True, help="The length of time in view. With None it suits the events."
    )

    def __init__(self, tracker: Tracker, feed: Any = None) -> None:
        super().__init__()
        self.tracker, self._camera, self._drawing = tracker, Camera(tracker), threading.RLock()
        self._feeder: Feeder | None = None
        self._closed, self._pictured = threading.Event(), time.monotonic()
        self._drawn: tuple[Any, ...] = ()
        self._loop: asyncio.AbstractEventLoop | None = None
        with suppress(RuntimeError):
            self._loop = asyncio.get_running_loop()
        self.canvas = TimelineCanvas(self.report, tree_height=130)
        self._status, self._alarms = widgets.HTML(), widgets.HTML()
        self._stop = button("Stop", self._on_stop, "Stop reading the feed")
        longer = button("Longer", lambda _: self._stretch(2.0), "Show twice as much time")
        shorter = button("Shorter", lambda _: self._stretch(0.5), "Show half as much time")
        stop = [] if feed is None else [self._stop]
        self.fill(box(*stop, longer, shorter, self._status, kind="row"), self.canvas, self._alarms)
        try:
            self._draw(may_forecast=False)
            self._feeder = None if feed is None else Feeder(tracker.add, feed)
        except BaseException:
            self.close()
            raise
        threading.Thread(target=self._keep_drawing, name="hawkes-lab frames", daemon=True).start()

    @property
    def refused(self) -> list[tuple[Any, str]]:
        """The latest items of the feed that the tracker refused, each with the reason."""
        return list(self._feeder.refused) if self._feeder else []

    def stop(self) -> None:
        """Stop reading the feed. Every item that was read is added."""
        if self._feeder is not None:
            self._feeder.stop()

    def wait(self, timeout: float | None = None) -> bool:
        """Wait for the feed to end or stop, and say whether it did. Its error is raised here."""
        has_ended = self._feeder is None or self._feeder.wait(timeout)
        if self._feeder is not None and self._feeder.error is not None:
            raise self._feeder.error
        self._draw()
        self.update_picture_soon()
        return has_ended

    @traitlets.validate("window")
    def _valid_window(self, proposal: Any) -> Any:
        unit = self.tracker._stream.record.window.unit
        return None if proposal.value is None else clock.to_duration(proposal.value, unit, "window")

    @guarded
    def _on_stop(self, _: Any) -> None:
        self.stop()

    @guarded
    def _stretch(self, factor: float) -> None:
        self.window, self.canvas.span = factor * self._camera.shown, []

    def _wanted(self) -> tuple[Any, ...]:
        feed = (self._feeder.state, self._feeder.refusals) if self._feeder else ()
        return *self._camera.scene, self.window, not self.canvas.span, *feed

    def _draw(self, may_forecast: bool = True) -> None:
        with self._drawing:
            if self._closed.is_set():
                return
            self._drawn = self._wanted()
            page = self._camera.frame(self.window, may_forecast)
            assert page.timeline is not None
            if not (is_held := bool(self.canvas.span)):
                self._page = page
                with self.canvas.hold_sync():
                    self.canvas.rows = page.timeline.rows
                    self.canvas.show(page.timeline)
            self.set_title(page.title)
            self._alarms.value = markup.verdict(page.notes[0], page.notes[1:])
            words = ["The picture is held while you zoom in. Show all lets it go on."] * is_held
            if (feeder := self._feeder) is not None:
                words.insert(0, _STATES[feeder.state])
                self._stop.disabled = feeder.state != "running"
                if feeder.error is not None:
                    self.report(feeder.error)
                elif feeder.refusals:
                    count, reason = counted(feeder.refusals, "item"), feeder.refused[-1][1]
                    self.report(
                        InputError(f"{count} refused, as .refused lists. The last: {reason}")
                    )
            self._status.value = markup.text(" ".join(words), "note hl-status")

    def _keep_drawing(self) -> None:
        rest = 0.0
        while not self._closed.wait(max(rest, _FRAME_SECONDS)):
            if self._drawn == self._wanted() and not self._camera.owes_forecast:
                continue
            began = time.thread_time()
            try:
                self._draw()
            except Exception as error:
                self.report(error)
            rest = min(_REST * (time.thread_time() - began), 2.0)
            if self._loop is not None:
                with suppress(RuntimeError):  # the loop has closed
                    self._loop.call_soon_threadsafe(self._renew_picture)

    def _renew_picture(self) -> None:
        if time.monotonic() > self._pictured + _PICTURE_SECONDS:
            self._pictured = time.monotonic()
            self.update_picture()
        else:
            self.update_picture_soon()

    def page(self) -> Page:
        return self._page

    def close(self) -> None:
        if hasattr(self, "_closed"):
            self.stop()
            self._closed.set()
            with self._drawing:
                pass
        super().close()
