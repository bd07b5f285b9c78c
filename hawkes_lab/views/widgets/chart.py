"""A `Chart` as a bqplot figure that can be updated in place."""

import math
from collections.abc import Sequence
from typing import Any

import bqplot
import ipywidgets as widgets
import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.views import markup
from hawkes_lab.views.shapes import GREY, Chart, Layer, extent
from hawkes_lab.views.widgets.base import close_deeply

_LONGEST_TITLE = 32


def tick_text(value: float, largest: float) -> str:
    """Short enough to leave room for the axis's name."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value and 10 * size <= largest < 1e4 * size:
            return f"{value / size:.6g}{suffix}"
    if value and not 1e-3 <= largest < 1e4:
        mantissa, exponent = f"{value:.4e}".split("e")
        return f"{float(mantissa):g}e{int(exponent)}"
    return f"{value:.6g}"


def round_ticks(low: float, high: float, logarithmic: bool, most: int = 4) -> dict[float, str]:
    """Places and labels. On a log axis, places are base-10 logarithms."""
    if logarithmic and high - low < 0.7:
        plain = round_ticks(10**low, 10**high, False, most)
        return {round(math.log10(value), 9): label for value, label in plain.items()}
    if logarithmic:
        stride = math.ceil((high - low) / most)
        powers = range(math.floor(low / stride) * stride, math.floor(high) + 1, stride)
        factors = (1,) if high - low > 2 else (1, 3) if high - low > 1.2 else (1, 2, 5)
        values = [factor * 10.0**power for power in powers for factor in factors]
        ticks = {round(math.log10(value), 9): tick_text(value, value) for value in values}
        return {place: label for place, label in ticks.items() if low <= place <= high}
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(power * k for k in (1, 2, 2.5, 5, 10, 20) if (high - low) / (power * k) <= most)
    multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return {float(f"{k * step:.12g}"): tick_text(k * step, max(-low, high)) for k in multiples}


def _placed(values: Floats, logarithmic: bool) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        placed = np.log10(values) if logarithmic else np.asarray(values, dtype=float)
    return np.where(np.isfinite(placed), placed, np.nan)


class _Side:
    """One axis with its scale."""

    def __init__(self, name: str) -> None:
        self.name, self.scale = name, bqplot.LinearScale(allow_padding=False)
        style = (
            {"side": "left", "label_offset": "50px"} if name == "y" else {"label_offset": "30px"}
        )
        self.axis = bqplot.Axis(scale=self.scale, grid_lines="none", **style)

    def update(self, chart: Chart) -> tuple[float, float]:
        logarithmic = getattr(chart, f"{self.name}_log")
        low, high = _placed(np.array(extent(chart, self.name)), logarithmic).tolist()
        # Limits snap outward to a coarse grid, so most frames leave the axis alone.
        grain = 10 ** math.floor(math.log10(high - low)) / 4
        low, high = math.floor(low / grain) * grain, math.ceil(high / grain) * grain
        # The browser looks a label up under the place as JavaScript writes it: 1, and never 1.0.
        given = chart.x_ticks if self.name == "x" else None
        ticks = {
            int(place) if float(place).is_integer() else float(place): label
            for place, label in (given or round_ticks(low, high, logarithmic)).items()
        }
        with self.scale.hold_sync(), self.axis.hold_sync():
            self.scale.min, self.scale.max = low, high
            if ticks != self.axis.tick_labels:
                self.axis.tick_values, self.axis.tick_labels = np.array([*ticks], float), ticks
            self.axis.label = getattr(chart, f"{self.name}_label")
        return low, high


class ChartWidget(widgets.VBox):
    def __init__(self, height: int = 190, with_legend: bool = True) -> None:
        self._x, self._y = _Side("x"), _Side("y")
        self._figure = bqplot.Figure(
            axes=[self._x.axis, self._y.axis],
            fig_margin={"top": 32, "bottom": 40, "left": 64, "right": 22},
            padding_y=0.0,
            display_toolbar=False,
            layout=widgets.Layout(height=f"{height}px", width="100%"),
        )
        self._legend = widgets.HTML()
        self._with_legend = with_legend
        super().__init__([self._figure, self._legend])
        self.add_class("hl-chart")

    def update(self, chart: Chart) -> None:
        self._x.update(chart)
        low, high = self._y.update(chart)
        curves = [self._curve(chart, layer) for layer in chart.layers]
        if chart.shade:
            span = np.array(chart.shade, dtype=float)
            shade = Layer(
                span, np.full(2, low), GREY, style="band", top=np.full(2, high), opacity=0.18
            )
            curves.insert(0, self._curve(Chart(""), shade))
        marks = list(self._figure.marks)
        scales = {"x": self._x.scale, "y": self._y.scale}
        for mark, curve in zip(marks, curves, strict=False):
            with mark.hold_sync():
                for name, value in curve.items():
                    setattr(mark, name, value)
        added = [bqplot.Lines(scales=scales, **curve) for curve in curves[len(marks) :]]
        is_long = len(chart.title) > _LONGEST_TITLE  # bqplot would clip it, where HTML wraps
        self._figure.title, self._figure.marks = (
            chart.title * (not is_long),
            [*marks[: len(curves)], *added],
        )
        for spare in marks[len(curves) :]:
            spare.close()
        self._legend.value = (
            markup.text(chart.title * is_long, "heading")
            + markup.legend(chart.legend) * self._with_legend
        )

    @staticmethod
    def _curve(chart: Chart, layer: Layer) -> dict[str, Any]:
        """Every layer is one `Lines` path: a scatter's separate nodes are too slow to stream."""
        x, y = _placed(layer.x, chart.x_log), _placed(layer.y, chart.y_log)
        width = layer.width
        if layer.style == "points":  # strokes of no length, which round caps make into dots
            x, y, width = np.repeat(x, 3), np.repeat(y, 3), 2.5 * width
            y[2::3] = np.nan
            x, y = x[:-1], y[:-1]
        if layer.top is not None:
            x, y = np.append(x, x[::-1]), np.append(y, _placed(layer.top, chart.y_log)[::-1])
        return {
            "x": x,
            "y": y,
            "colors": [layer.colour],
            "opacities": [1.0 if layer.style == "band" else layer.opacity],
            "stroke_width": 0.0 if layer.style == "band" else width,
            "line_style": "dashed" if layer.style == "dashed" else "solid",
            "fill": "inside" if layer.style == "band" else "none",
            "fill_colors": [layer.colour],
            "fill_opacities": [layer.opacity],
        }


class ChartGrid(widgets.Box):
    """As many charts as it is given, wrapping in a narrow window."""

    children: Any

    def __init__(self, kind: str = "charts", **chart_options: Any) -> None:
        super().__init__()
        self.add_class(f"hl-{kind}")
        self._options = chart_options

    def update(self, charts: Sequence[Chart]) -> None:
        present: list[Any] = list(self.children)
        shown = present[: len(charts)] + [
            ChartWidget(**self._options) for _ in charts[len(present) :]
        ]
        for widget, chart in zip(shown, charts, strict=True):
            widget.update(chart)
        self.children = shown
        for spare in present[len(charts) :]:
            close_deeply(spare)
