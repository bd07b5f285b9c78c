"""The notebook variable that goes with a view, and the notice shown whenever the two differ."""

from itertools import chain, count
from typing import Any, Self
from weakref import WeakValueDictionary

import ipywidgets as widgets
from IPython import get_ipython

from hawkes_lab.views import markup
from hawkes_lab.views.sources import Source, variable_holding

_NOTHING: Any = object()
_writers: "WeakValueDictionary[str, Variable]" = WeakValueDictionary()


def _namespace() -> dict[str, Any]:
    return getattr(get_ipython(), "user_ns", {})


class Variable(widgets.Box):
    """A view puts this among its parts, and calls `offer` with each new result.

    After `follow(name)`, as for a magic's `-o`, the result is written to that name until another
    cell takes the name or assigns to it. After `came_from(source)` nothing is written. Either way,
    a notice stands while the variable lacks what is shown, with a button that puts it there.
    """

    def __init__(self, noun: str) -> None:
        """`noun` is the view's trait that holds the result, such as "fit"."""
        self.name: str | None = None
        self._noun, self._is_output, self._is_moving = noun, False, False
        self._shown = self._written = self._given = _NOTHING
        self._note, self._keep = widgets.HTML(), widgets.Button()
        self._keep.on_click(lambda clicked: self.follow(self.name or self._free_name()))
        super().__init__([self._note, self._keep], layout={"display": "none"})
        self.add_class("hl-row").add_class("hl-variable")

    def follow(self, name: str) -> Self:
        self.name, self._is_output, self._written = name, True, _NOTHING
        earlier, _writers[name] = _writers.get(name), self
        self._write()
        if earlier is not None:
            earlier.refresh()
        return self

    def came_from(self, source: Source) -> None:
        """What is shown now was given to the view, and any later result is the view's own."""
        text, self._given = source.text or "", self._shown
        self.name = text if text.isidentifier() else variable_holding(source.value, _namespace())

    def offer(self, result: Any) -> None:
        self._shown, self._is_moving = result, False
        self._write()

    def moving_on(self) -> None:
        """The view is past its latest result, and the next is not ready."""
        if not self._is_moving:
            self._is_moving = True
            self.refresh()

    @property
    def is_followed(self) -> bool:
        held = _namespace().get(self.name or "", _NOTHING)
        is_unchanged = self._written is _NOTHING or held is self._written
        return _writers.get(self.name or "") is self and is_unchanged

    def _write(self) -> None:
        if self.name and self._shown is not _NOTHING and self.is_followed:
            _namespace()[self.name] = self._written = self._shown
        self.refresh()

    def _free_name(self) -> str:
        names = chain([self._noun], (f"{self._noun}_{k}" for k in count(2)))
        return next(name for name in names if name not in _namespace())

    def _notice(self) -> str:
        if self._shown is _NOTHING or not (self._is_output or self._given is not _NOTHING):
            return ""
        if self.is_followed:
            return f"{self.name} is updated when the run pauses or ends." * self._is_moving
        held = _namespace().get(self.name or "", _NOTHING)
        if not self._is_moving and (self._shown is held or self._shown is self._given):
            return ""
        if self._is_output:
            return f"Another cell has taken the name {self.name}, so it does not follow this view."
        which = f"The variable {self.name}" if self.name else f"The {self._noun} that you gave"
        return f"{which} does not follow this view. What you see is the view's .{self._noun}."

    def refresh(self) -> None:
        if self.comm is None:
            return
        notice = self._notice()
        self._note.value = markup.text(notice, "warning")
        self._keep.description = f"Keep in {self.name or self._free_name()}" if notice else ""
        self._keep.layout.display = "none" if self.is_followed else None
        self.layout.display = None if notice else "none"
