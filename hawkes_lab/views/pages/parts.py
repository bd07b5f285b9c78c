"""Charts of a model's parts: its kernels against the lag, and its baseline."""

import calendar
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.events import Events
from hawkes_lab.model.baselines.steps import PeriodicBaseline
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.base import Kernel
from hawkes_lab.views.dates import as_days, date_ticks
from hawkes_lab.views.pages.timelines import dots_of, per_time, pooled_if_many, timeline_of, titled
from hawkes_lab.views.shapes import (
    MAIN,
    Chart,
    Layer,
    envelope,
    short_names,
    steps,
    type_colour,
)

_MOST_SOURCES = 6
_CYCLES: dict[str, tuple[float, str, dict[float, str] | None]] = {
    "day": (24.0, "hour of the day", {hour: str(hour) for hour in range(0, 25, 6)}),
    "week": (7.0, "day of the week", {k + 0.5: calendar.day_abbr[k] for k in range(7)}),
    "year": (12.0, "month", {k + 0.5: calendar.month_abbr[k + 1] for k in range(0, 12, 2)}),
}


def kernel_chart(model: Hawkes, unit: str | None, pair: tuple[int, ...] = (0, 0)) -> Chart:
    """Kernels against lag: all of them for up to two types, and otherwise the pair's target's.

    The pair's own is the heaviest line.
    """
    size, names, title = model.size, short_names(model.type_names), "Kernel"
    pairs = [(target, source) for target in range(size) for source in range(size)]
    if size > 2:
        order = np.argsort(-np.abs(model.branching_matrix[pair[0]]), kind="stable").tolist()
        sources = sorted([*dict.fromkeys([pair[1], *order])][:_MOST_SOURCES])
        pairs, title = [(pair[0], source) for source in sources], f"Kernels into {names[pair[0]]}"
        title += f", {len(sources)} of {size}" * (len(sources) < size)
    values = [model.kernel.pick(pair) for pair in pairs]
    on_logs = uses_log_axes(model)
    lags = lag_grid(model.kernel, values, on_logs)
    layers = [
        Layer(
            lags,
            model.kernel.evaluate(own, lags),
            type_colour(target if size <= 2 else source) if size > 1 else MAIN,
            f"from {names[source]}"
            if size > 2
            else f"{names[source]} → {names[target]}" * (size > 1),
            "line" if source == target or size > 2 else "dashed",
            width=3.0 if size > 1 and (target, source) == pair else 1.5,
        )
        for (target, source), own in zip(pairs, values, strict=True)
    ]
    return lag_chart(title, layers, unit, on_logs, model.link)


def uses_log_axes(model: Hawkes) -> bool:
    return model.kernel.spans_decades


def lag_grid(kernel: Kernel, values: Sequence[Any], on_logs: bool) -> Floats:
    """Lags that show the kernel at each of `values`."""
    spans = np.array(
        [
            kernel.shown_on_logs(own) if on_logs else (0, np.median(kernel.shown_until(own)))
            for own in values
        ]
    )
    space = np.geomspace if on_logs else np.linspace
    return space(spans[:, 0].min(), spans[:, 1].max(), 80 if kernel.has_terms else 300)


def lag_chart(
    title: str, layers: Sequence[Layer], unit: str | None, on_logs: bool, link: str | None = None
) -> Chart:
    if link is not None:  # the heights have either sign
        label = "log of the rate's factor" if link == "exp" else "added intensity"
        return Chart(title, layers, lag_label(unit), label, on_logs)
    if on_logs:  # what has faded to nothing would stretch the axis
        top = max(float(np.max(a.y if a.top is None else a.top, initial=0.0)) for a in layers)
        if on_logs := top > 0:
            floor = 1e-7 * top
            layers = [
                replace(a, y=np.where(a.y > floor, a.y, np.nan))
                if a.top is None
                else replace(a, y=np.maximum(a.y, floor), top=np.maximum(a.top, floor))
                for a in layers
            ]
    return Chart(title, layers, lag_label(unit), "added intensity", on_logs, on_logs)


def baseline_chart(model: Hawkes, events: Events) -> list[Chart]:
    """For a baseline of steps: one cycle, or the whole window."""
    if model.background.is_flat or not model.background.entries:
        return []
    edges, cells, label, ticks = baseline_steps(model, events)
    rates = pooled_if_many(model.background.on(events).rates_in(cells).T)
    names = short_names(model.type_names) if rates.shape[1] > 1 else [""]
    layers = [
        Layer(*envelope(*steps(edges, y)), type_colour(k), names[k]) for k, y in enumerate(rates.T)
    ]
    title, top = titled("Baseline", events), 1.08 * rates.max() or 1.0
    return [Chart(title, layers, label, per_time(events), y_range=(0, top), x_ticks=ticks)]


def baseline_steps(
    model: Hawkes, events: Events
) -> tuple[Floats, Ints, str, dict[float, str] | None]:
    """The edges and cells to draw, and the axis's label and ticks."""
    background, unit = model.background.on(events), f" ({events.unit})" if events.unit else ""
    if isinstance(background, PeriodicBaseline):
        length, label, ticks = _CYCLES.get(
            str(background.period), (background.period, f"time in the cycle{unit}", None)
        )
        edges = np.linspace(0, float(length), background.bins + 1)
        return edges, np.arange(background.bins), label, ticks
    starts, cells = background.pieces(events.start, events.end)
    edges = np.append(starts, events.end)
    if events.origin is None or events.unit is None or events.end == events.start:
        return edges, cells, f"time{unit}", None
    days = as_days(edges, events.origin, events.unit)
    label = timeline_of(events, dots_of(events), None).label
    return (
        days - days[0],
        cells,
        label,
        {at - days[0]: text for at, text in date_ticks(days[0], days[-1], 3).items()},
    )


def lag_label(unit: str | None) -> str:
    return f"lag ({unit})" if unit else "lag"
