"""Sliders and heat maps for a model's parameters, made from their descriptions alone."""

import math
from collections.abc import Sequence
from typing import Any

import ipywidgets as widgets
import numpy as np
import traitlets

from hawkes_lab.core.compilation import Floats
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.marks.laws import ObservedMarks
from hawkes_lab.model.parameters import Parameter
from hawkes_lab.views.shapes import short_names
from hawkes_lab.views.widgets.heat_map import HeatMapCanvas
from hawkes_lab.views.widgets.typed import Report, TypedSlider, rounded, typed_number

_DECADES = 1.5  # on either side of the first value


def slider_for(name: str, values: Floats, logarithmic: bool, reach: float = 0.0) -> Any:
    """With a `reach`, it spans that much on either side of the values, whatever their sign."""
    # With a step, the browser would move every value that it is given onto the step's grid.
    common = {"description": name, "step": None, "value": values.flat[0]}
    if reach:
        slider = widgets.FloatSlider(min=values.min() - reach, max=values.max() + reach, **common)
    elif logarithmic and values.min() > 0:
        low, high = math.log10(values.min()) - _DECADES, math.log10(values.max()) + _DECADES
        slider = widgets.FloatLogSlider(min=low, max=high, **common)
    else:
        slider = widgets.FloatSlider(min=0, max=max(1.5 * values.max(), 1.25), **common)
    return slider


def signed_reaches(model: Hawkes, parameter: Parameter, length: float) -> Floats:
    """How far a slider goes to either side, for each part. It is 0 if there is no sign.

    A signed shape is a logarithm, or one's change in a unit of time, of a covariate or of a mark.
    """
    values, parts = model.values[parameter.name], np.ones(len(parameter.own_labels) or 1)
    if not parameter.is_signed:
        return 0.0 * parts
    if parameter.is_weight:
        return 1.5 * float(np.abs(values).max() or 1.0) * parts
    if parameter in model.background.parameters:
        sizes = np.abs(model.background.tables[parameter.name]).max(axis=0)
        return 3.0 / np.where(sizes > 0, sizes, 1.0)
    if model.impact and parameter in model.impact.parameters:
        if isinstance(model.marks, ObservedMarks):
            sizes = np.abs(model.impact.sizes(model.marks.settings["table"]))
            return 6.0 / (sizes.max() or 1.0) * parts
        return 2.0 * parts
    return 3.0 * length**parameter.time_power * parts


class ParameterControl(widgets.VBox):
    """One slider. For several types it sets the cell picked in a heat map, or all cells."""

    values = traitlets.Any()

    def __init__(
        self,
        parameter: Parameter,
        values: Floats,
        names: Sequence[Any],
        reaches: Floats,
        report: Report,
    ) -> None:
        self._parameter, self._reaches = parameter, reaches
        self.slider = slider_for(
            parameter.name,
            values,
            parameter.is_multiplicative or parameter.time_power != 0,
            float(reaches[0]),
        )
        if not parameter.time_power and parameter.highest < np.inf:  # an exponent or a shape
            self.slider.min = math.log10(
                max(values.min() / 3, min(1.001 * parameter.above, values.min()))
            )
            self.slider.max = math.log10(values.max() * (3 if parameter.highest < 100 else 20))
        self.heat_map = self.together = None
        self.number = TypedSlider(
            parameter.name, self.slider, self._on_drag, self._on_typed, report
        )
        parts: list[Any] = [self.number]
        if len(values) > 1:
            self.heat_map = HeatMapCanvas(parameter.name, names, editable=not parameter.is_signed)
            self.heat_map.observe(self._on_pick, "cell")
            self.heat_map.observe(lambda change: self._edit(change.new[:2], change.new[2]), "edit")
            self.heat_map.on_msg(self._on_message)
            self.together = widgets.Checkbox(
                bool(np.all(values == values[(slice(1),) * len(parameter.type_dims)])),
                description="slider sets all",
                indent=False,
            )
            parts = [self.heat_map, self.number, self.together]
        self.part = None
        if len(labels := parameter.own_labels) > 1:
            options = [(label, k) for k, label in enumerate(short_names(labels, 30))]
            self.part = widgets.Dropdown(options=options, description=parameter.dims[-1])
            self.part.observe(self._on_part, "value")
            parts.insert(len(parts) // 2, self.part)
        super().__init__(parts)
        self.add_class("hl-control")
        self.set_trait("values", values.tolist())
        if self.part is not None:
            self._on_part(None)

    def _on_part(self, change: Any) -> None:
        """Each covariate has a scale of its own, and so a range of its own."""
        if self.part is not None and (reach := self._reaches[self.part.value]):
            shown = self._shown(np.array(self.values))
            self.number.show(self._picked(), bounds=(shown.min() - reach, shown.max() + reach))
        self._show()

    def _where(self, cell: Sequence[int]) -> tuple[Any, ...]:
        dims, shared = self._parameter.type_dims, self._parameter.shared_over
        return tuple(
            slice(None) if dim in shared else k
            for dim, k in zip(dims, cell[-len(dims) :], strict=True)
        )

    def _shown(self, values: Floats) -> Floats:
        """A view of the part that is picked, by type."""
        if not self._parameter.own_labels:
            return values
        return values[..., 0 if self.part is None else self.part.value]

    def _change(self, where: Any, value: float) -> None:
        values = np.array(self.values)
        self._shown(values)[where] = value
        self.values = values.tolist()

    def _picked(self) -> float:
        values = self._shown(np.array(self.values))
        cell = [0, 0] if self.heat_map is None else self.heat_map.cell
        return float(values[tuple(cell[-values.ndim :])])

    def _set(self, value: float) -> None:
        where: Any = ...
        if self.heat_map is not None and self.together is not None and not self.together.value:
            where = self._where(self.heat_map.cell)
        self._change(where, value)

    def _on_drag(self, value: float) -> None:
        self._set(rounded(value))

    def _on_typed(self, text: str) -> None:
        self._set(typed_number(self._parameter.name, text))

    def _on_pick(self, change: Any) -> None:
        if self.together is not None:
            self.together.value = False
        self._show()

    def _edit(self, cell: Sequence[int], value: float) -> None:
        self._on_pick(None)
        self._change(self._where(cell), rounded(value))

    def _on_message(self, canvas: Any, message: dict[str, Any], buffers: Any) -> None:
        """Key presses come as messages, since quick changes of a trait are merged."""
        self._on_pick(None)
        if "value" in message:
            self._edit(message["cell"], message["value"])
            canvas.send({"answered": message["id"]})

    @traitlets.observe("values")
    def _show(self, change: Any = None) -> None:
        if self.heat_map is not None:
            values = self._shown(np.array(self.values))
            self.heat_map.show(values[0] if self._parameter.always_shared else values)
        self.number.show(self._picked())
