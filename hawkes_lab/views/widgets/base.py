"""What all views share: errors shown in place, a picture that outlives the kernel, and clean-up."""

import asyncio
import base64
import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import ipywidgets as widgets
import traitlets
from IPython import get_ipython
from IPython.display import display

from hawkes_lab.core.compilation import NOTICE, on_compilation
from hawkes_lab.errors import InputError
from hawkes_lab.views import markup
from hawkes_lab.views.shapes import Map, Page
from hawkes_lab.views.widgets import scripts
from hawkes_lab.views.widgets.map import MapCanvas
from hawkes_lab.views.widgets.timeline import TimelineCanvas

Callback = TypeVar("Callback", bound=Callable[..., Any])
_QUIET_SECONDS = 2.0  # drawing the picture holds the kernel, so it waits until dragging is over
_by_cell: dict[str, tuple[str, list["View"]]] = {}


def kernel() -> Any:
    return getattr(get_ipython(), "kernel", None)


def guarded(callback: Callback) -> Callback:
    """Show a method's error under its view. Jupyter would hide it in the log."""

    @functools.wraps(callback)
    def run(view: "View", *arguments: Any) -> None:
        try:
            if view.comm is not None:  # a late click on a closed view is harmless
                view.report(None)
                callback(view, *arguments)
        except Exception as error:
            view.report(error)

    return cast(Callback, run)


@contextmanager
def passing_compilation_notice() -> Iterator[None]:
    """Say that the compiler is running, and take that back once it is done."""
    shown: list[Any] = []

    def announce() -> None:
        if not shown:
            shown.append(display({"text/plain": NOTICE}, raw=True, display_id=True))

    try:
        with on_compilation(announce):
            yield
    finally:
        for notice in shown:
            notice.update({"text/plain": ""}, raw=True)


def box(*children: Any, kind: str) -> widgets.Box:
    container = widgets.Box(children)
    container.add_class(f"hl-{kind}")
    return container


def button(label: str, action: Callable[[Any], None], tooltip: str = "") -> widgets.Button:
    control = widgets.Button(description=label, tooltip=tooltip or label)
    control.on_click(action)
    return control


def _owned(value: Any) -> Iterator[widgets.Widget]:
    if isinstance(value, widgets.Widget):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _owned(item)


def close_deeply(widget: widgets.Widget) -> None:
    """Closing a container leaves its children, layouts and scales alive, so walk its traits."""
    if widget.comm is not None:
        parts = [part for key in widget.keys for part in _owned(getattr(widget, key))]
        widgets.Widget.close(widget)
        for part in parts:
            close_deeply(part)


def _claim_cell(view: "View") -> None:
    """Close the views that earlier runs of the present cell made."""
    request = kernel().get_parent() if hasattr(kernel(), "get_parent") else {}
    if request.get("header", {}).get("msg_type") != "execute_request":
        return
    cell = request.get("metadata", {}).get("cellId") or request["content"].get("code", "")
    run, views = _by_cell.get(cell, ("", []))
    if run != request["header"]["msg_id"]:
        for old in views:
            old.close()
        views = []
    _by_cell[cell] = request["header"]["msg_id"], [*views, view]


class View(widgets.VBox):
    error = traitlets.Unicode(read_only=True, help="What went wrong in the latest callback.")
    region: Any = traitlets.Any(None, allow_none=True, help="The region drawn on its map.")
    map: MapCanvas | None = None

    def __init__(self, inside: bool = False) -> None:
        """A view `inside` another is styled and closed by that one."""
        super().__init__()
        self.add_class("hl-inner" if inside else "hl-live")
        self._style = widgets.HTML("" if inside else f"<style>{scripts.stylesheet()}</style>")
        self._style.add_class("hl-style")
        self._title, self._error = widgets.HTML(), widgets.HTML()
        self._pictures: list[Any] = []
        self._redraw: asyncio.TimerHandle | None = None
        self.fill()
        if not inside:
            _claim_cell(self)

    def fill(self, *parts: Any) -> None:
        self.children = (self._style, self._title, *parts, self._error)

    def show_map(self, chart: Map | None, timeline: TimelineCanvas) -> list[MapCanvas]:
        """The view's map, if it has one, which is made at the first call."""
        if chart is not None and self.map is not None:
            self.map.show(chart)
        elif chart is not None:
            self.map = MapCanvas(chart, timeline, self.report)
            traitlets.link((self.map, "region"), (self, "region"))
        return [] if self.map is None else [self.map]

    @traitlets.validate("region")
    def _valid_region(self, proposal: Any) -> Any:
        if self.map is None and proposal.value is not None:
            raise InputError("this view has no map to draw a region on. Give the events places.")
        return proposal.value if self.map is None else self.map._valid_region(proposal)

    def set_title(self, title: str) -> None:
        self._title.value = markup.text(title, "title")

    def report(self, error: BaseException | None) -> None:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        self.set_trait("error", "" if error is None else f"{kind}{error}")
        self._error.value = markup.text(self.error, "error")

    def page(self) -> Page | None:
        """What the static picture shows, or None while there is nothing yet."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: a live view of Hawkes Lab>"

    def _ipython_display_(self) -> None:
        if kernel() is None:
            page = self.page()
            print(repr(self) if page is None else markup.plain_text(page))
            return
        # Two outputs: one bundle with both would show "model not found" on reopening.
        display(self._repr_mimebundle_(), raw=True)
        waiting = {
            "text/html": markup.static_placeholder("This view was saved before it had a picture.")
        }
        self._pictures.append(display(waiting, raw=True, display_id=True))
        self.update_picture()

    def update_picture(self) -> None:
        if self._pictures and self.comm is not None and (page := self.page()) is not None:
            from hawkes_lab.views import figures

            png = figures.png_of(figures.draw(page))
            bundle = {
                "text/html": markup.static_page(page, png),
                "image/png": base64.b64encode(png).decode(),
                "text/plain": markup.plain_text(page),
            }
            for picture in self._pictures:
                picture.update(bundle, raw=True)

    def update_picture_soon(self) -> None:
        if self._redraw is not None:
            self._redraw.cancel()
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:  # not in a kernel's own thread, where no timer would fire
            return
        if self._pictures:
            self._redraw = loop.call_later(_QUIET_SECONDS, self.update_picture)

    def close(self) -> None:
        close_deeply(self)
