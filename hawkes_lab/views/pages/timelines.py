"""Events on a time axis: raster, intensity, kernels, counts and family tree."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_lab.analysis.tree import Lineage
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.events import Events
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.likelihood import intensity
from hawkes_lab.views.shapes import (
    MOST_CURVES,
    Chart,
    Dots,
    Layer,
    Timeline,
    envelope,
    shortened,
    steps,
    type_colour,
)

_GRID = 500
_MOST_PEAKS = 5_000
_MOST_KERNELS = 150
_WIDE = 100.0  # a ratio of values from which a log axis reads better


def per_time(events: Events) -> str:
    return f"per {events.unit or 'unit time'}"


def by_type(x: Floats, columns: Floats, **style: Any) -> list[Layer]:
    """A curve for each type, or for their sum if there are too many to tell apart."""
    columns = pooled_if_many(columns)
    return [Layer(*envelope(x, y), type_colour(code), **style) for code, y in enumerate(columns.T)]


def pooled_if_many(columns: Floats) -> Floats:
    return columns.sum(axis=-1, keepdims=True) if columns.shape[-1] > MOST_CURVES else columns


def titled(title: str, events: Events) -> str:
    return title + (", all types together" if len(events.type_names) > MOST_CURVES else "")


def numeric_marks(events: Events) -> list[str]:
    return [
        name
        for name, column in events.marks.items()
        if column.dtype.kind == "f" and column.ndim == 1
    ]


def dots_of(
    events: Events,
    parents: Ints | None = None,
    probabilities: Floats | None = None,
    mark: str | None = None,
) -> Dots:
    generations = None if parents is None else Lineage(parents).generations
    marks = events.marks[mark] if mark else None
    return Dots(
        events.times,
        events.types,
        events.type_names,
        parents,
        generations,
        probabilities,
        marks,
        mark or "",
    )


def timeline_of(events: Events, dots: Dots, panels: Any) -> Timeline:
    end = events.end if events.end > events.start else events.start + 1.0
    return Timeline(events.start, end, events.unit, events.origin, dots, panels)


def visible(events: Events, low: float, high: float) -> slice:
    return slice(np.searchsorted(events.times, low), np.searchsorted(events.times, high, "right"))


def grid_over(events: Events, low: float, high: float, points: int = _GRID) -> Floats:
    low, high = np.clip([low, high], events.start, events.end)
    return np.linspace(low, high, points)


def intensity_along(
    model: Hawkes, events: Events, low: float, high: float
) -> tuple[Floats, Floats]:
    """On a grid, and just before and after events, so that the jumps are sharp."""
    shown = events.times[visible(events, low, high)]
    shown = shown[:: 1 + shown.size * model.size // (4 * _MOST_PEAKS)]
    after = np.minimum(np.nextafter(shown, np.inf), events.end)
    at = np.sort(np.concatenate([grid_over(events, low, high), shown, after]))
    return at, intensity.intensity(model, events, at)


def intensity_panel(
    model: Hawkes, events: Events, low: float, high: float, may_be_log: bool = False
) -> Chart:
    """A log axis keeps the quiet spells in sight beside a burst."""
    layers = by_type(*intensity_along(model, events, low, high), width=1.0)
    least, most = min(a.y.min() for a in layers), max(a.y.max() for a in layers)
    on_logs = may_be_log and bool(1e-12 * most < least < most / _WIDE)
    title = titled("Intensity", events) + ", on a log axis" * on_logs
    return Chart(title, layers, y_label=per_time(events), y_log=on_logs)


def marks_panel(events: Events, mark: str, low: float, high: float) -> Chart:
    """Of very many events, an even share and the largest."""
    rows = np.arange(len(events))[visible(events, low, high)]
    sizes, stride = events.marks[mark], 1 + rows.size // _MOST_PEAKS
    rows = np.union1d(rows[::stride], rows[np.argsort(-sizes[rows])[:_MOST_KERNELS]])
    codes = events.types[rows] * (len(events.type_names) <= MOST_CURVES)
    width = 1.3 if rows.size > 1_000 else 2.0
    layers = [
        Layer(events.times[own], sizes[own], type_colour(code), "", "points", None, 0.7, width)
        for code in np.unique(codes).tolist()
        for own in [rows[codes == code]]
    ]
    title = "Marks" + f", showing the largest and 1 in {stride:,} of the rest" * (stride > 1)
    return Chart(title, layers, y_label=shortened(mark))


def first_few(count: int, noun: str) -> str:
    """For a title, where there is a curve for each of only the first few."""
    return f", for the first {MOST_CURVES} of {count:,} {noun}" * (count > MOST_CURVES)


def scored(model: Hawkes | None, events: Events) -> Events:
    """Those that a model's expected count is of: under a spread, those inside the region."""
    return events._inside() if model is not None and model.spread else events


def counts_at(events: Events, at: Floats) -> Floats:
    """Each type's events up to each time, of shape (len(at), types)."""
    size, ends = len(events.type_names), np.searchsorted(events.times, at, "right")
    bins = np.repeat(np.arange(len(at)), np.diff(ends, prepend=0))
    within = np.bincount(bins * size + events.types[: ends[-1]], minlength=len(at) * size)
    return np.cumsum(within.reshape(len(at), size), axis=0).astype(float)


def counts_panel(events: Events, low: float, high: float, model: Hawkes | None = None) -> Chart:
    """With a model, also the count that it expects, given the events so far."""
    at, shown = grid_over(events, low, high), events.times[visible(events, low, high)]
    if shown.size < _GRID:
        at = np.sort(np.concatenate([at, shown, np.maximum(np.nextafter(shown, -np.inf), at[0])]))
    layers = by_type(at, counts_at(scored(model, events), at))
    if model is not None:
        expected = intensity.compensator(model, events, at)
        layers += by_type(at, expected, style="dashed", label="expected by the model")
    return Chart(titled("Count", events), layers, y_label="events")


def rate_panel(events: Events, low: float, high: float) -> Chart:
    shown = events.times[visible(events, low, high)].size
    edges = grid_over(events, low, high, int(np.clip(shown / 5, 10, 150)) + 1)
    counts = pooled_if_many(
        counts_at(events, np.append(np.nextafter(edges[:-1], -np.inf), edges[-1]))
    )
    rates = np.diff(counts, axis=0) / ((edges[1] - edges[0]) or 1.0)
    layers = [
        Layer(*steps(edges, y), type_colour(code), width=1.0) for code, y in enumerate(rates.T)
    ]
    return Chart(titled("Rate", events), layers, y_label=per_time(events))


def kernels_panel(model: Hawkes, events: Events, low: float, high: float) -> Chart:
    """Each event's own kernel, at its time, coloured by the type that it excites."""
    rows = np.arange(len(events))[visible(events, low, high)]
    stride = 1 + rows.size // _MOST_KERNELS
    impacts = np.ones(rows.size)
    if model.impact is not None:
        impacts = model.impact.of(events)[events.history_size + rows]
    # The strongest of each run, or a main shock could go unseen.
    kept = np.lexsort((-impacts, np.arange(rows.size) // stride))[::stride]
    rows, impacts = rows[kept], impacts[kept, None]
    shares = np.linspace(0, 1, 14 if model.kernel.has_terms else 40) ** 1.5
    layers = []
    for target in range(min(model.size, MOST_CURVES)):
        own = model.kernel.pick((np.full((rows.size, 1), target), events.types[rows, None]))
        lags = model.kernel.shown_until(own) * 1.25 * shares
        starts, gap = events.times[rows, None], np.full((rows.size, 1), np.nan)
        x = np.hstack([starts, starts + lags, gap]).ravel()
        y = np.hstack([np.zeros_like(gap), impacts * model.kernel.evaluate(own, lags), gap]).ravel()
        layers.append(Layer(x, y, type_colour(target), opacity=0.6, width=1.0))
    which = "1" if model.impact is None else "the strongest"
    title = "Each event's kernel" + (f", showing {which} in {stride:,}" if stride > 1 else "")
    return Chart(title + first_few(model.size, "targets"), layers, y_label=per_time(events))


def with_layers(chart: Chart, layers: Sequence[Layer]) -> Chart:
    return replace(chart, layers=[*layers, *chart.layers])
