"""A forecast, by type and at any level."""

from typing import Any

import ipywidgets as widgets
import numpy as np
import traitlets

from hawkes_lab.analysis.forecasts import Forecast
from hawkes_lab.errors import InputError, interval_level, one_of
from hawkes_lab.views import markup
from hawkes_lab.views.pages import forecasts, maps
from hawkes_lab.views.shapes import Page
from hawkes_lab.views.widgets.base import View, box, guarded
from hawkes_lab.views.widgets.chart import ChartGrid
from hawkes_lab.views.widgets.check import named_type, type_menu
from hawkes_lab.views.widgets.timeline import TimelineCanvas
from hawkes_lab.views.widgets.typed import TypedSlider, typed_number


class ForecastView(View):
    """`type` is the type on show or None for all, `level` the intervals', and `mark` the mark."""

    type: Any = traitlets.Any(None, allow_none=True)
    level = traitlets.Float(0.9)
    mark = traitlets.Unicode(None, allow_none=True)

    def __init__(self, forecast: Forecast, inside: bool = False) -> None:
        super().__init__(inside)
        self.forecast, names = forecast, forecast.type_names
        self.canvas, self._charts = TimelineCanvas(self.report), ChartGrid()
        self._bulletin, self.level = widgets.HTML(), forecast.usual_level
        self._table, self.mark = widgets.HTML(), forecasts.first_mark(forecast)
        each = [(str(name), name) for name in names] if len(names) > 1 else []
        self._types = type_menu([("all types", None), *each])
        # A dropdown reads the value None as no choice, so it is followed by its index.
        self._types.observe(self._on_menu, "index")
        marks = widgets.Dropdown(options=list(forecast.outcomes.largest), description="Mark")
        marks.layout.display = None if len(marks.options) > 1 else "none"
        slider = widgets.FloatSlider(
            self.level, min=0.5, max=0.99, step=None, description="Interval"
        )
        self._level = TypedSlider("level", slider, self._on_drag, self._on_typed, self.report)
        traitlets.link((self, "mark"), (marks, "value"))
        self.set_title("" if inside else forecast.describe())
        self._verdict = widgets.HTML()
        controls = box(self._types, marks, self._level, kind="row")
        chart = self.show_map(maps.forecast_map(forecast, self.mark), self.canvas)
        self.fill(
            self._verdict, controls, self._bulletin, *chart, self.canvas, self._charts, self._table
        )
        self._draw(None)
        self.observe(self._draw, ["type", "level", "mark"])

    @traitlets.validate("type")
    def _valid_type(self, proposal: Any) -> Any:
        names = self.forecast.type_names
        return None if proposal.value is None else named_type(proposal.value, names)

    @traitlets.validate("level")
    def _valid_level(self, proposal: Any) -> float:
        return interval_level(proposal.value)

    @traitlets.validate("mark")
    def _valid_mark(self, proposal: Any) -> Any:
        return proposal.value and one_of("mark", proposal.value, self.forecast.outcomes.largest)

    @property
    def _code(self) -> int | None:
        names = self.forecast.type_names
        return None if self.type is None or len(names) == 1 else names.index(self.type)

    def _on_menu(self, change: Any) -> None:
        self.type = self._types.value

    def _on_drag(self, value: float) -> None:
        self.level = float(np.clip(round(value, 2), 0.01, 0.99))

    def _on_typed(self, text: str) -> None:
        """50, 50% and 0.5 all mean a half."""
        number = typed_number("the interval", text.strip().removesuffix("%"))
        if not 0 < number < 100:
            raise InputError(f"the interval is {text.strip()}. Type a percentage such as 90.")
        self.level = number if number < 1 and "%" not in text else float(f"{number / 100:.12g}")

    @guarded
    def _draw(self, change: Any) -> None:
        forecast, code = self.forecast, self._code
        self._types.index = 0 if code is None else code + 1
        self._level.show(self.level, f"{100 * self.level:.10g}%")
        self._verdict.value = markup.verdict(forecast._verdict(code, self.level), forecast.warnings)
        self.canvas.show(forecasts.fan_timeline(forecast, code, self.level))
        self._charts.update(forecasts.forecast_charts(forecast, code, self.mark))
        table = forecast.summary(self.level).rename_axis(None)
        law = forecasts.magnitude_law(forecast)
        if law is not None and (change is None or change.name == "level"):
            issued = forecasts.bulletin(forecast, law, self.level)
            self._bulletin.value = markup.table(issued, "hl-bulletin")
        by_type = (
            ""
            if law and len(forecast.type_names) == 1
            else markup.table(table, picked=[] if code is None else [code])
        )
        self._table.value = by_type + markup.text(forecast.basis)
        self.update_picture_soon()

    def page(self) -> Page:
        return forecasts.forecast_page(self.forecast, self._code, self.level, self.mark)
