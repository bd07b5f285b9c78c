"""Setting a fit beside the model that simulated its events."""

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.inference.problem.parameter_space import Row, Space
from hawkes_lab.inference.results.summary import Summary
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.base import Pair
from hawkes_lab.model.kernels.sum_of_exponentials import SumOfExponentials
from hawkes_lab.model.parameters import BY_PAIR
from hawkes_lab.views.pages import kernels, parts
from hawkes_lab.views.shapes import (
    TRUTH,
    Chart,
    Layer,
    short_names,
)


def true_model(fit: Fit) -> Hawkes | None:
    """The model that simulated the events, if one did and it has the fit's types."""
    sequences = fit.events if isinstance(fit.events, list) else [fit.events]
    model = getattr(sequences[0], "model", None)
    same_types = model is not None and sequences[0].type_names == fit.specification.type_names
    return (
        model if same_types and all(getattr(s, "model", None) is model for s in sequences) else None
    )


def true_value(truth: Hawkes | None, row: Row, space: Space) -> float | None:
    """None also where a fit shares one value among entries that truly differ."""
    if truth is None:
        return None
    own, kernel = truth.values, space.specification.kernel
    if isinstance(truth.kernel, SumOfExponentials) and getattr(kernel, "is_interchangeable", False):
        own = own | truth.kernel.by_decay(own)
    values = {**truth.derive(own), "spectral_radius": np.array(truth.spectral_radius)}
    if row.name not in values or not _means_the_same(truth, space.specification, row.name):
        return None
    if row.where and values[row.name].shape != space.varying[row.name].shape:
        return None
    if (free := space.free_index(row)) >= 0 and np.ptp(
        values[row.name][space.index[row.name] == free]
    ):
        return None
    return value if np.isfinite(value := float(values[row.name][row.where])) else None


def _means_the_same(truth: Hawkes, fitted: Hawkes, name: str) -> bool:
    """A kernel's strength is that at the impact's reference, and a bin is one of a given cut."""
    if name in ("K", "jump", "branching"):
        scales = [
            model.impact and (type(model.impact), model.impact.reference)
            for model in (truth, fitted)
        ]
        return scales[0] == scales[1]
    return name != "rates" or all(
        truth.background.settings.get(key) == fitted.background.settings.get(key)
        for key in ("edges", "period", "zone")
    )


def reference_of(fit: Fit) -> kernels.Reference:
    if (truth := true_model(fit)) is not None and _means_the_same(truth, fit.specification, "jump"):
        return truth, "truth"
    return kernels.parametric_rival(fit)


def kernel_over_truth(fit: Fit, pair: Pair, lags: Floats, layers: list[Layer]) -> Chart:
    if (truth := true_model(fit)) is not None and _means_the_same(truth, fit.specification, "jump"):
        own = truth.kernel.pick(pair)
        layers = [*layers, Layer(lags, truth.kernel.evaluate(own, lags), TRUTH, "truth", "dashed")]
    names = short_names(fit.specification.type_names)
    title = f"Kernel, {names[pair[1]]} → {names[pair[0]]}" if len(names) > 1 else "Kernel"
    on_logs = parts.uses_log_axes(fit.specification)
    return parts.lag_chart(title, layers, fit.space.pooled.unit, on_logs, fit.specification.link)


def rows_of_pair(fit: Fit, pair: Pair) -> list[int]:
    """The summary's rows that bear on one pair. With one type there is nothing to pick."""
    space, picked, rows = fit.space, dict(zip(BY_PAIR, pair, strict=True)), []
    for k, row in enumerate(space.rows if space.specification.size > 1 else []):
        dims = space.layout_of(row.name, len(row.where))[0]
        where = tuple(picked[dim] for dim in dims if dim in picked)
        free = space.free_index(row)
        if row.where[: len(where)] == where or (
            free >= 0 and np.any(space.index[row.name][where] == free)
        ):
            rows.append(k)
    return rows


def table_with_truth(fit: Fit) -> Summary:
    table, truth = fit.summary(), true_model(fit)
    if truth is not None and len(table) <= 200:
        values = [true_value(truth, row, fit.space) for row in fit.space.rows]
        table.insert(0, "truth", np.array(values, dtype=float))
    return table
