"""A learned kernel's curves with their bands, over the truth or a parametric fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from hawkes_lab.core.compilation import Floats, new_flag
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.inference.problem.problem import Problem
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.base import Pair
from hawkes_lab.model.kernels.exponential import Exponential
from hawkes_lab.model.kernels.power_law import Omori
from hawkes_lab.views.pages import parts
from hawkes_lab.views.shapes import MAIN, TRUTH, Chart, Layer, short_names, steps

_WHOLE_GRID = 3  # types; with more, the picked pair's row is shown
_BAND_STYLES = {"95%": 0.2, "50%": 0.4}

Reference = tuple[Hawkes, str] | None  # a model to draw, and its name
Curves = Callable[[Pair], tuple[Floats, dict[str, Floats], str]]  # middle, bands, a note


def parametric_rival(fit: Fit) -> Reference:
    """The best fit of the same model with an exponential kernel, or on a log basis Omori's."""
    return fit.space.kept("rival", partial(_rival, fit.specification, fit.space.pooled.sequences))


def _rival(model: Hawkes, sequences: Sequence[Events]) -> Reference:
    if model.link is not None:  # under which no one shape is the usual one
        return None
    kernel = Omori() if model.kernel.spans_decades else Exponential()
    marks = None if model.marks_inform_tree else model.marks
    kernel = kernel.resized(model.size).masked(model.kernel.acts)
    try:
        rival = model.rebuilt(kernel=kernel, marks=marks).with_marks_of(sequences)
        return Fit.solved(Problem(rival, list(sequences)), new_flag()).model, f"{kernel.name} fit"
    except InputError:  # too large, say; the learned curves stand without it
        return None


def _pairs(size: int, pair: Pair) -> list[Pair]:
    if size <= _WHOLE_GRID:
        return list(product(range(size), range(size)))
    return [(pair[0], (pair[1] + step) % size) for step in range(4)]


def grid(fit: Fit, pair: Pair, curves: Curves, reference: Reference) -> list[Chart]:
    """Row by row, as [target, source]."""
    model, kernel, charts = fit.specification, fit.specification.kernel, []
    edges, on_logs = kernel.edges.copy(), kernel.spans_decades
    edges[0] = 0.5 * edges[1] * on_logs
    is_stepped = kernel.has_maximum  # a prior over shapes is smooth

    def outline(heights: Floats) -> tuple[Floats, Floats]:
        return steps(edges, heights) if is_stepped else (0.5 * (edges[1:] + edges[:-1]), heights)

    names = short_names(model.type_names)
    for target, source in _pairs(model.size, pair):
        middle, bands, note = curves((target, source))
        layers = [
            Layer(*outline(low), MAIN, name, "band", outline(high)[1], _BAND_STYLES[name])
            for name, (low, high) in bands.items()
        ]
        layers.append(
            Layer(*outline(middle), MAIN, "median" if fit.settings.samples else "estimate")
        )
        if reference is not None:
            other, lags = reference[0].kernel, (np.geomspace if on_logs else np.linspace)
            x = lags(edges[0], edges[-1], 200)
            y = other.evaluate(other.pick((target, source)), x)
            layers.append(Layer(x, y, TRUTH, reference[1], "dashed"))
        title = f"{names[source]} → {names[target]}" if model.size > 1 else "Kernel"
        charts.append(
            parts.lag_chart(title + note, layers, fit.space.pooled.unit, on_logs, model.link)
        )
    if model.size > _WHOLE_GRID:
        said = f"{charts[0].x_label}; {len(charts)} of {model.size**2:,} pairs are drawn"
        charts[0] = replace(charts[0], x_label=said)
    highest = max(_top(chart, MAIN) for chart in charts)
    return charts if on_logs or model.link else [_in_proportion(chart, highest) for chart in charts]


def _top(chart: Chart, colour: str) -> float:
    curves = (a.y if a.top is None else a.top for a in chart.layers if a.colour == colour)
    return max((float(np.nanmax(curve, initial=0.0)) for curve in curves), default=0.0)


def _in_proportion(chart: Chart, highest: float) -> Chart:
    """An absent pair must look flat, and a parametric fit's spike must not flatten the rest."""
    own = max(_top(chart, MAIN), 0.1 * highest) or 1.0
    ceiling = 1.05 * float(np.clip(_top(chart, TRUTH), own, 3 * own))
    layers = [replace(a, y=np.where(a.y > ceiling, np.nan, a.y)) for a in chart.layers]
    return replace(chart, layers=layers, y_range=(0.0, ceiling))


def of_draws(fit: Fit, draws: dict[str, Floats]) -> Curves:
    def curves(pair: Pair) -> tuple[Floats, dict[str, Floats], str]:
        own = fit.specification.kernel.pick(pair, draws)
        heights = own["heights"][..., own["target"], own["source"], :]
        levels = np.quantile(heights, [0.025, 0.975, 0.25, 0.75, 0.5], axis=0)
        note = f" (present: {heights.any(axis=-1).mean():.0%})" * fit.space.has_switches
        return levels[4], {"95%": levels[:2], "50%": levels[2:4]}, note

    return curves


def of_estimate(fit: Fit) -> Curves:
    table = fit.kernel_bands().to_array().to_numpy()

    def curves(pair: Pair) -> tuple[Floats, dict[str, Floats], str]:
        lower, middle, upper = table[:, :, pair[0], pair[1]]
        return (
            middle,
            {"95%": np.where(np.isfinite(ends := np.array([lower, upper])), ends, middle)},
            "",
        )

    return curves


def smoothing_chart(profile: Floats) -> Chart:
    smoothings, scores = profile.T
    best = [int(np.argmax(scores))]
    layers = [
        Layer(smoothings, 1 - scores),
        Layer(smoothings[best], 1 - scores[best], TRUTH, "chosen", "points", width=4.0),
    ]
    return Chart("Smoothing", layers, "smoothing", "1 + held-out loss − least", True, True)
