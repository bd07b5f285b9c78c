"""A heat map in which a cell can be picked, and if it is editable, dragged."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import traitlets

from hawkes_lab.core.compilation import Floats
from hawkes_lab.views.shapes import short_names
from hawkes_lab.views.widgets.scripts import Scripted


class HeatMapCanvas(Scripted):
    title = traitlets.Unicode().tag(sync=True)
    names: Any = traitlets.List().tag(sync=True)
    labels: Any = traitlets.List().tag(sync=True)  # shorter, for the rows
    values = traitlets.Bytes().tag(sync=True)  # float64: a vector, or a matrix by rows
    cell: Any = traitlets.List(traitlets.Int(), [0, 0]).tag(sync=True)  # [row, column]
    editable = traitlets.Bool().tag(sync=True)
    edit: Any = traitlets.List().tag(sync=True)  # of a drag: [row, column, value, time]

    def __init__(self, title: str, names: Sequence[Any], editable: bool = False) -> None:
        texts = {"names": short_names(names, 60), "labels": short_names(names, 14)}
        super().__init__("heat-map.js", title=title, editable=editable, **texts)

    def show(self, values: Floats) -> None:
        self.values = np.asarray(values, dtype="<f8").tobytes()
