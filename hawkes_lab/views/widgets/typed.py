"""Numbers that the user types. Each is taken as it is, or refused with the reason.

ipywidgets' own readouts and number boxes clamp a value to their range, and read `0,7` as 0.
"""

import math
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import traitlets

from hawkes_lab.errors import InputError
from hawkes_lab.views.widgets.scripts import Scripted

Report = Callable[[BaseException | None], None]


def typed_number(name: str, text: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        remedy = "Use a point for decimals and no commas" if "," in text else "Type one"
        raise InputError(f"{name}: {text.strip()!r} is not a finite number. {remedy}, as in 0.7.")
    return value


def shown_number(value: float) -> str:
    """Three digits, or as many as were typed."""
    digits = next((k for k in range(3, 11) if float(f"{value:.{k}g}") == value), 4)
    return (
        f"{value:.0f}"
        if 1e3 <= abs(value) < 1e9 and value % 1 == 0
        else f"{value:#.{digits}g}".rstrip(".")
    )


def _is_near(reported: float, value: float) -> bool:
    return math.isclose(reported, value, rel_tol=1e-6, abs_tol=1e-12)


class _Readout(Scripted):
    text = traitlets.Unicode().tag(sync=True)


def rounded(value: float) -> float:
    """A drag can mean only three digits."""
    return float(f"{value:.3g}")


class TypedSlider(widgets.Box):
    """A slider and its number, both of which `show` sets.

    `drag` is given each place that the user moves it to. `take` is given each typed text, and
    raises to refuse it.
    """

    def __init__(
        self,
        name: str,
        slider: Any,
        drag: Callable[[float], None],
        take: Callable[[str], None],
        report: Report,
    ) -> None:
        self._slider, self._drag, self._take, self._report = slider, drag, take, report
        self._place, self._echoes, self._is_moving = slider.value, list[float](), False
        self.readout, slider.readout = _Readout("readout.js"), False
        self.readout.on_msg(lambda widget, message, buffers: self.type(message["typed"]))
        slider.observe(self._on_slide, "value")
        super().__init__([slider, self.readout])
        self.add_class("hl-typed").add_class(f"hl-slider-{name}")

    def show(self, value: float, text: str = "", bounds: tuple[float, float] | None = None) -> None:
        """The range widens if it would clip the value."""
        slider, self.readout.text = self._slider, text or shown_number(value)
        if bounds is None and value in (slider.value, rounded(slider.value)):
            return  # never answer a drag, which would tug at the handle
        place, is_log = value, isinstance(slider, widgets.FloatLogSlider)
        if is_log:
            place = math.log10(value) if value > 0 else slider.min
        ends, earlier, self._is_moving = (slider.min, slider.max), slider.value, True
        try:
            with slider.hold_sync():
                if place < slider.min:
                    slider.min = place - 0.25 * (slider.max - place)
                if place > slider.max:
                    slider.max = place + 0.25 * (place - slider.min)
                slider.value = value
                slider.min, slider.max = bounds or (slider.min, slider.max)
        finally:
            self._is_moving = False
        self._place, self._echoes = slider.value, [*self._echoes[-20:], earlier]
        for old, new in zip(ends, (slider.min, slider.max), strict=True):
            self._echoes += [10**old if is_log else old] * bool(old != new)

    def _on_slide(self, change: Any) -> None:
        """The browser reports back each value that it is given, late and less its last digits.
        While it takes a new range it may also report the old end.
        """
        if self._is_moving or _is_near(change.new, self._place):
            return
        if any(_is_near(change.new, echo) for echo in self._echoes):
            self._slider.value = self._place
        else:
            self._place, self._echoes = change.new, []
            self._drag(change.new)

    def type(self, text: str) -> None:
        self._report(None)
        try:
            self._take(text)
        except Exception as error:
            self._report(error)
        self.readout.send({})


class NumberBox(widgets.Box):
    """`read` makes a `value` of the text, and raises to refuse it."""

    value: Any = traitlets.Any(0)

    def __init__(self, description: str, read: Callable[[str], float], report: Report) -> None:
        self.read, self._report = read, report
        self.field = widgets.Text("0", description=description, continuous_update=False)
        self.field.observe(self._on_text, "value")
        super().__init__([self.field])
        self.add_class("hl-number")

    def _on_text(self, change: Any) -> None:
        if change.new != self._text:
            self._report(None)
            try:
                self.value = self.read(change.new)
            except InputError as error:
                self._report(error)
            self._show()

    @property
    def _text(self) -> str:
        return f"{self.value:.12g}"

    @traitlets.observe("value")
    def _show(self, change: Any = None) -> None:
        self.field.value = self._text
