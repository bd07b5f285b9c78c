"""The figures of an earthquake catalogue, with any model laid over them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_lab.analysis.magnitudes import BIN, MagnitudeStatistics, completeness_curve
from hawkes_lab.core.compilation import Floats
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.inference.results.catalogues import magnitude_mark
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.likelihood import intensity
from hawkes_lab.model.marks.laws import GutenbergRichter
from hawkes_lab.views.pages import timelines
from hawkes_lab.views.shapes import (
    GREY,
    MAIN,
    Chart,
    Dots,
    Layer,
    Page,
    Timeline,
    shortened,
    type_colour,
)

MODEL, OTHER = type_colour(5), type_colour(2)
_MOST_DOTS, _POINTS, _BINS_A_DECADE = 15_000, 300, 5
_FEWEST_AFTERSHOCKS, _SHORT_WINDOW = 5, 50


def _dots(x: Floats, sizes: Floats) -> Layer:
    """Of very many events, an even share and the largest."""
    rows = np.union1d(np.arange(0, x.size, 1 + x.size // _MOST_DOTS), np.argsort(-sizes)[:50])
    return Layer(x[rows], sizes[rows], MAIN, "", "points", opacity=0.6, width=1.2)


def _around(sizes: Floats) -> tuple[float, float]:
    return float(sizes.min()) - 0.1, float(sizes.max()) + 0.2


class Aftermath:
    """One sequence's figures. Times count from its main shock, the largest with its history."""

    def __init__(self, events: Events, mark: str, model: Hawkes | None) -> None:
        self.events, self.mark, self.model = events, mark, model
        whole = events.with_history()
        main = int(np.argmax(whole.marks[mark]))
        self.zero, self.sizes = float(whole.times[main]), events.marks[mark]
        self.later = events.times > self.zero
        self.lags = events.times[self.later] - self.zero
        self.label = f"time since the M{whole.marks[mark][main]:.1f}"
        self.label += " (days)" if events.unit else ""
        self.day = clock.to_duration("1D", events.unit, "a day") if events.unit else 1.0

    def _chart(self, title: str, layers: Sequence[Layer], y_label: str, **more: Any) -> Chart:
        in_days = [replace(layer, x=layer.x / self.day) for layer in layers]
        return Chart(title, in_days, self.label, y_label, **more)

    def completeness(self, at: Floats) -> Floats | None:
        if self.model is None or self.model.detection is None:
            return None
        rates = intensity.intensity(self.model.fully_detected(), self.events, at)
        return self.model.detection.completeness(self.model.magnitude_law, rates)

    def _expected(self, model: Hawkes, at: Floats) -> Floats:
        return intensity.compensator(model, self.events, at).sum(axis=1)

    def magnitudes(self) -> Chart:
        on_logs = self.lags.size >= _FEWEST_AFTERSHOCKS
        rows = self.later if on_logs else slice(None)
        x, sizes = self.events.times[rows] - self.zero, self.sizes[rows]
        first, last = (
            x[0] if on_logs else self.events.start - self.zero,
            self.events.end - self.zero,
        )
        at, layers = (
            (np.geomspace if on_logs else np.linspace)(first, last, _POINTS),
            [_dots(x, sizes)],
        )
        if (curve := self.completeness(at + self.zero)) is not None:
            layers.append(Layer(at, curve, MODEL, "90% recorded (model)"))
        elif on_logs and x.size >= _SHORT_WINDOW:
            layers.append(Layer(*completeness_curve(x, sizes), MODEL, "completeness"))
        span = _around(np.concatenate([layer.y for layer in layers]))
        return self._chart(
            "Magnitude against time", layers, shortened(self.mark), x_log=on_logs, y_range=span
        )

    def cumulative(self) -> Chart:
        events = timelines.scored(self.model, self.events)
        at = np.linspace(events.start, events.end, _POINTS)
        at = np.union1d(at, events.times[:: 1 + len(events) // _POINTS])
        seen = np.searchsorted(events.times, at, "right").astype(float)
        layers = [Layer(at - self.zero, seen, MAIN, "observed", width=2.0)]
        if self.model is not None:
            layers.append(
                Layer(at - self.zero, self._expected(self.model, at), MODEL, "model", "dashed")
            )
        return self._chart("Cumulative count", layers, "events")

    def decay(self) -> list[Chart]:
        if self.lags.size < _FEWEST_AFTERSHOCKS:
            return []
        first, last = (
            max(0.5 * self.lags[0], self.events.start - self.zero),
            self.events.end - self.zero,
        )
        edges = np.geomspace(
            first, last, max(round(_BINS_A_DECADE * math.log10(last / first)), 3) + 1
        )
        middles, widths = np.sqrt(edges[1:] * edges[:-1]), np.diff(edges)
        counts = np.histogram(timelines.scored(self.model, self.events).times - self.zero, edges)[0]
        rates = np.where(counts > 0, counts / widths, np.nan)
        layers = [Layer(middles, rates, MAIN, "observed", "points", width=2.4)]
        if (model := self.model) is not None:
            at = np.clip(edges + self.zero, self.events.start, None)
            layers.append(
                Layer(middles, np.diff(self._expected(model, at)) / widths, MODEL, "model")
            )
            if model.detection is not None:
                every = np.diff(self._expected(model.fully_detected(), at)) / widths
                layers.append(Layer(middles, every, GREY, "with missed events", "dashed"))
        rates_a_day = [replace(layer, y=layer.y * self.day) for layer in layers]
        per = "events a day" if self.events.unit else "events in a unit of time"
        return [self._chart("Decay of the rate", rates_a_day, per, x_log=True, y_log=True)]


def _frequency(sizes: Floats, mark: str, lines: Sequence[Layer]) -> Chart:
    lowest = BIN * math.floor(sizes.min() / BIN + 1e-6)
    counts = np.bincount(((sizes - lowest) / BIN + 1e-6).astype(np.int64))
    at, held = lowest + BIN * np.arange(counts.size), counts > 0
    above = np.cumsum(counts[::-1])[::-1].astype(float)
    layers = [
        Layer(at[held], above[held], MAIN, "this or larger", "points", width=2.0),
        Layer(
            at[held], counts[held].astype(float), GREY, f"in bins of {BIN:g}", "points", width=1.6
        ),
        *lines,
    ]
    span = 0.7, 1.5 * max(float(layer.y.max()) for layer in layers)
    title = "Magnitude against frequency"
    return Chart(title, layers, shortened(mark), "events", y_log=True, y_range=span)


def _law(least: float, count: float, b: float, label: str, colour: str) -> Layer:
    """Gutenberg and Richter's line, from `count` events at `least` down to one."""
    count = max(count, 2.0)
    ends = np.array([least, least + math.log10(count) / b])
    return Layer(ends, np.array([count, 1.0]), colour, f"{label} = {b:.2f}")


def _model_law(model: Hawkes | None, sequences: Sequence[Events]) -> list[Layer]:
    if model is None or not isinstance(law := model.marks, GutenbergRichter):
        return []
    ends = (intensity.compensator(model.fully_detected(), s, np.array([s.end])) for s in sequences)
    counts = np.sum([end[0] for end in ends], axis=0) + 1e-300
    label = "model" if model.detection is None else "with missed events"
    return [_law(law.cutoff, counts.sum(), np.average(law.b, weights=counts), f"{label}: b", MODEL)]


def _charts(
    sequences: Sequence[Events], mark: str, model: Hawkes | None, lines: Sequence[Layer] = ()
) -> list[Chart]:
    """The frequencies are of all sequences, and the rest of the one with the largest event."""
    if not (held := [events for events in sequences if len(events)]):
        return []
    own = Aftermath(max(held, key=lambda events: events.marks[mark].max()), mark, model)
    sizes = np.concatenate([events.marks[mark] for events in held])
    frequency = _frequency(sizes, mark, [*lines, *_model_law(model, sequences)])
    return [own.magnitudes(), frequency, own.cumulative(), *own.decay()]


def which_sequence(sequences: Sequence[Events]) -> str:
    return (len(sequences) > 1) * (
        f"The frequencies are of all {len(sequences):,} sequences, and the other figures of the "
        "one with the largest event."
    )


def is_catalogue(fit: Fit) -> bool:
    return fit.space.observation.has_times and magnitude_mark(fit.specification) is not None


def fit_charts(fit: Fit) -> list[Chart]:
    if not is_catalogue(fit):
        return []
    return _charts(fit._sequences, str(magnitude_mark(fit.model)), fit.model)


def _timeline(found: MagnitudeStatistics) -> Timeline:
    number = int(np.argmax([own.max(initial=-np.inf) for own in found.magnitudes]))
    events, sizes = found.sequences[number], found.magnitudes[number]
    table = found.over_time().query(f"sequence == {number}")
    middles = events.times[
        (np.searchsorted(events.times, table.start) + np.searchsorted(events.times, table.end)) // 2
    ]
    title = f"Magnitudes{f' of sequence {number}' * (len(found.sequences) > 1)}"

    def panels(low: float, high: float) -> list[Chart]:
        rows = slice(*np.searchsorted(events.times, [low, high * (1 + 1e-12)]))
        curve = Layer(middles, table.cutoff.to_numpy(), MODEL, "completeness", width=2.0)
        layers, lines = [_dots(events.times[rows], sizes[rows]), curve], []
        for name, colour in (("b", OTHER), ("b_positive", type_colour(3))):
            b, error = table[name].to_numpy(), table[f"{name}_error"].to_numpy()
            at, b, error = (column[np.isfinite(b)] for column in (middles, b, error))
            lines.append(Layer(at, b - error, colour, "", "band", b + error, 0.25))
            lines.append(Layer(at, b, colour, name.replace("_", "-")))
        return [
            Chart(title, layers, y_label=shortened(found.mark), y_range=_around(sizes), tall=True),
            Chart("b-value, ± one standard error", lines),
        ]

    nobody = Dots(np.empty(0), np.empty(0, dtype=np.int32), (0,))
    return Timeline(events.start, events.end, events.unit, events.origin, nobody, panels)


def magnitudes_page(found: MagnitudeStatistics) -> Page:
    """With a model, it is the four figures alone."""
    title, lines = found.describe(), []
    count = sum(np.sum(sizes >= found.cutoff - 1e-6) for sizes in found.magnitudes)
    if found.model is None and found.b > 0:
        lines = [_law(found.cutoff, float(count), found.b, "b", OTHER)]
    charts = _charts(found.sequences, found.mark, found.model, lines)
    timeline = _timeline(found) if found.model is None else None
    title = "\n".join(filter(None, [title, which_sequence(found.sequences)]))
    return Page(title, timeline, charts, 2, [found.verdict, *found.warnings], found.summary())
