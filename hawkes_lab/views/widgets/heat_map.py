"""A heat map in which a cell can be picked, and if it is editable, dragged."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import traitlets

from hawkes_lab.core.compilation import Floats
from hawkes_lab.views.shapes import shortened
from hawkes_lab.views.widgets.scripts import Scripted


class HeatMapCanvas(Scripted):
    title = traitlets.Unicode().tag(sync=True)
    names: Any = traitlets.List().tag(sync=True)
    values = traitlets.Bytes().tag(sync=True)  # float64: a vector, or a matrix by rows
    cell: Any = traitlets.List(traitlets.Int(), [0, 0]).tag(sync=True)  # [row, column]
    editable = traitlets.Bool().tag(sync=True)
    edit: Any = traitlets.List().tag(sync=True)  # the latest: [row, column, value, time]

    def __init__(self, title: str, names: Sequence[Any], editable: bool = False) -> None:
        names = [shortened(name, 40) for name in names]
        super().__init__("heat-map.js", title=title, names=names, editable=editable)

    def show(self, values: Floats) -> None:
        self.values = np.asarray(values, dtype="<f8").tobytes()
