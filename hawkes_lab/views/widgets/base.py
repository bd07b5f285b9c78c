"""What all views share: errors shown in place, a picture that outlives the kernel, and clean-up.

What you see is what you keep. A subclass of `View` gets that by doing the following.

- It hands its parts to `fill`, and says in `page` what a figure of it shows.
- It keeps its state in traits. A change to one of them, or to a trait of any canvas, tab or inner
  view among its parts, redraws the saved picture once the changes settle. For state that is held
  elsewhere, it calls `update_picture_soon`.
- The saved picture is `picture()`. That is `page()`, with the zoom, rows and lit events of
  `self.canvas` if that is a `TimelineCanvas`, and with the zoom and region of `self.map`.
- Under the picture stand `cells()`: the user's call of `show`, then a line for each of
  `settings()`. Those are the traits that the user has set, in the order in which they were set. A
  trait that changes because another did is left out, since running the cell changes it again.
- If it makes a result that a variable should hold, it has a `Variable` as `self.variable` and among
  its parts, and offers it each result. Only the newest cell writes to a name, and the view says
  when the variable differs from it.

The picture is hidden by the view's own class names, for as long as the view has a kernel.
"""

import asyncio
import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar, cast
from weakref import WeakSet

import ipywidgets as widgets
import traitlets
from IPython import get_ipython
from IPython.display import display

from hawkes_lab.core.compilation import NOTICE, on_compilation
from hawkes_lab.errors import InputError
from hawkes_lab.views import markup
from hawkes_lab.views.shapes import Map, Page
from hawkes_lab.views.sources import Call, literal
from hawkes_lab.views.widgets.map import MapCanvas
from hawkes_lab.views.widgets.picture import SavedPicture
from hawkes_lab.views.widgets.scripts import Scripted
from hawkes_lab.views.widgets.timeline import TimelineCanvas
from hawkes_lab.views.widgets.variable import Variable

Callback = TypeVar("Callback", bound=Callable[..., Any])
_QUIET_SECONDS = 2.0  # drawing the picture holds the kernel, so it waits until dragging is over
_LONGEST_SETTING = 2_000  # in characters
_by_cell: dict[str, tuple[str, list["View"]]] = {}
_displayed: "WeakSet[View]" = WeakSet()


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


def valid_pair(pair: list[int], size: int) -> list[int]:
    if not all(0 <= index < size for index in pair):
        raise InputError(f"pair is [target, source], each from 0 to {size - 1}.")
    return list(pair)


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


def _after_cell(result: Any) -> None:
    """The cell may have assigned to a view's variable, or set a view's traits."""
    for view in list(_displayed):
        if view.variable is not None:
            view.variable.refresh()
        if view._redraw is not None:
            view.update_picture()


class View(widgets.VBox):
    error = traitlets.Unicode(read_only=True, help="What went wrong in the latest callback.")
    region: Any = traitlets.Any(None, allow_none=True, help="The region drawn on its map.")
    map: MapCanvas | None = None
    variable: Variable | None = None
    call: Call | None = None  # of `show`, if that made it
    _chosen: dict[str, None] | None = None  # the traits that were set since it opened, in order
    _depth = 0

    def __init__(self, inside: bool = False) -> None:
        """A view `inside` another is styled, pictured and closed by that one."""
        super().__init__()
        self._saved = None if inside else SavedPicture()
        self.add_class("hl-inner" if inside else "hl-live")
        if self._saved is not None:
            self.add_class(f"hl-view-{self._saved.key}")
        self._style = self._saved or widgets.HTML()
        self._title, self._error = widgets.HTML(), widgets.HTML()
        self._redraw: asyncio.TimerHandle | None = None
        self.fill()
        if not inside:
            _claim_cell(self)

    def fill(self, *parts: Any) -> None:
        self.children = (self._style, self._title, *parts, self._error)

    def opened(self, call: Call | None = None) -> None:
        """Whoever made the view calls this. Every later change is the user's."""
        self.call, self._chosen = call, {}
        if call is not None and self.variable is not None:
            self.variable.came_from(call.arguments["subject"])

    def notify_change(self, change: Any) -> None:
        name, is_own = change["name"], not hasattr(widgets.VBox, change["name"])
        if is_own and self._chosen is not None:
            self._chosen.pop(name, None)
            if not self._depth and not self.traits()[name].read_only:
                self._chosen[name] = None
        self._depth += is_own
        try:
            super().notify_change(change)
        finally:
            self._depth -= is_own

    def _watch(self, widget: Any) -> None:
        if isinstance(widget, Scripted | View | widgets.Tab):
            widget.observe(self._on_any_change)
        if isinstance(widget, widgets.Box):
            widget.observe(self._on_children, "children")
            for child in widget.children:
                if child is not self._saved:
                    self._watch(child)

    def _on_children(self, change: Any) -> None:
        self._watch(change.owner)
        self.update_picture_soon()

    def _on_any_change(self, change: Any) -> None:
        if not change.name.startswith("_") and change.name not in ("error", "comm"):
            self.update_picture_soon()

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

    def picture(self) -> Page | None:
        """`page`, as the user has zoomed and lit it."""
        if (page := self.page()) is None:
            return None
        if page.timeline and isinstance(canvas := getattr(self, "canvas", None), TimelineCanvas):
            page = replace(page, timeline=canvas.as_left(page.timeline))
        if page.map is not None and self.map is not None:
            page = replace(page, map=self.map.as_left(page.map))
        return page

    def settings(self) -> dict[str, Any]:
        """What the user has set, by the attribute of the view that sets it again."""
        chosen = {name: getattr(self, name) for name in self._chosen or ()}
        if isinstance(canvas := getattr(self, "canvas", None), TimelineCanvas):
            for name, unset in (("span", []), ("focus_event", -1)):
                if not self.has_trait(name) and getattr(canvas, name) != unset:
                    chosen[f"canvas.{name}"] = getattr(canvas, name)
        if self.map is not None and self.map.sight:
            chosen["map.sight"] = self.map.sight
        return chosen

    def setting_lines(self) -> list[str]:
        lines = []
        for name, value in self.settings().items():
            text = literal(value)
            fits = text is not None and len(text) <= _LONGEST_SETTING
            lines.append(f"view.{name} = {text}" if fits else f"# {name} cannot be written out.")
        return lines

    def cells(self) -> list[str]:
        """The cells that make what is shown. There are none if its own cell does."""
        if self.call is None or not (lines := self.setting_lines()):
            return []
        return ["\n".join([f"view = {self.call.text()}", *lines, "view"])]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: a live view of Hawkes Lab>"

    def _ipython_display_(self) -> None:
        if kernel() is None or self._saved is None:
            page = self.page()
            print(repr(self) if page is None else markup.plain_text(page))
            return
        # Two outputs: one bundle with both would show "model not found" on reopening.
        display(self._repr_mimebundle_(), raw=True)
        self._saved.display()
        self._watch(self)
        _displayed.add(self)
        get_ipython().events.register("post_run_cell", _after_cell)
        self.update_picture()

    def _cancel_redraw(self) -> None:
        redraw, self._redraw = self._redraw, None
        if redraw is not None:
            redraw.cancel()

    def update_picture(self) -> None:
        self._cancel_redraw()
        if self._saved is None or not self._saved.is_displayed or self.comm is None:
            return
        try:
            if (page := self.picture()) is not None:
                self._saved.update(page, self.cells())
        except Exception as error:
            self.report(RuntimeError(f"the saved picture could not be drawn: {error!r}"))

    def update_picture_soon(self) -> None:
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:  # not in a kernel's own thread, where no timer would fire
            return
        self._cancel_redraw()
        if self._saved is not None and self._saved.is_displayed:
            self._redraw = loop.call_later(_QUIET_SECONDS, self.update_picture)

    def close(self) -> None:
        _displayed.discard(self)
        close_deeply(self)
