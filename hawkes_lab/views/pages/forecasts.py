"""What a forecast shows: a fan of counts, their spread, the next event and the largest mark."""

import math
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.analysis.forecasts import Forecast, above
from hawkes_lab.core.compilation import Floats
from hawkes_lab.data import clock
from hawkes_lab.model.marks.laws import GutenbergRichter
from hawkes_lab.views.pages import maps, timelines
from hawkes_lab.views.pages.reports import bare_timeline
from hawkes_lab.views.shapes import (
    GREY,
    MAIN,
    TRUTH,
    Chart,
    Layer,
    Page,
    Timeline,
    short_names,
    shortened,
    steps,
    type_colour,
)

_MOST_BARS = 40
_POINTS = 120
_HORIZONS = {"1 day": 1.0, "1 week": 7.0, "30 days": 30.0, "1 year": 365.0}  # in days
_MAGNITUDES = 5
_MARKERS = GREY, type_colour(6), TRUTH


def _choice(forecast: Forecast, code: int | None) -> tuple[Any, str, str]:
    """The columns of one type or of all, their colour, and the words that name them."""
    if code is None:
        return slice(None), MAIN, ", all types" if len(forecast.type_names) > 1 else ""
    return [code], type_colour(code), f", {short_names(forecast.type_names, 24)[code]}"


def fan_timeline(forecast: Forecast, code: int | None, level: float) -> Timeline:
    past, times = forecast.history.with_history(), forecast.times
    columns, colour, which = _choice(forecast, code)
    first = max(past.end - forecast.horizon, past.times[0] if len(past) else past.end)
    shares = [0.5 - level / 2, 0.25, 0.5, 0.75, 0.5 + level / 2]
    fan = forecast.fan(shares, None if code is None else forecast.type_names[code])
    ceiling = 1.15 * fan[np.isfinite(fan)].max()
    if forecast.exploded.any():  # paths on their way up would flatten the rest
        calm = forecast.counts[~forecast.exploded][:, columns].sum(axis=1)
        ceiling = min(ceiling, _calm_limit(calm)) if np.isfinite(fan[2, -1]) else ceiling
    if magnitude_law(forecast) and (shown := int(ceiling) + 20) < len(past):
        first = max(first, past.times[-shown])  # or a main shock's burst would flatten the fan
    before = np.linspace(first, past.end, 3 * _POINTS)
    seen = timelines.counts_at(past._inside() if forecast.outcomes.region else past, before)[
        :, columns
    ].sum(axis=1)
    seen -= seen[0]
    note = ", with runaways off the top" if (fan > ceiling).any() else ""
    median = np.where(fan[2] > ceiling, np.nan, seen[-1] + fan[2])
    fan = seen[-1] + np.minimum(fan, ceiling)
    layers = [
        Layer(before, seen, GREY, "observed"),
        Layer(times, fan[0], colour, f"{100 * level:g}%", "band", fan[4], 0.2),
        Layer(times, fan[1], colour, "50%", "band", fan[3], 0.4),
        Layer(times, median, colour, "median"),
    ]
    if (lost := np.isnan(median)).any():  # it ends by leaving the top, and not in a plateau
        median[np.argmax(lost)] = seen[-1] + ceiling
    charts = [Chart(f"Count{which}{note}", layers, y_label="events", tall=True)]
    if forecast.exploded.any():
        share = 100 * np.mean(forecast.outcomes.reached[:, None] < times, axis=0)
        title = f"Exploded paths: {forecast.exploded.sum():,} of {forecast.exploded.size:,}"
        gone = Layer(times, 0 * share, TRUTH, "", "band", share, 0.5)
        charts.append(Chart(title, [gone], y_label="%"))
    return bare_timeline(float(first), float(times[-1]), past.unit, past.origin, charts)


def _calm_limit(counts: np.ndarray) -> float:
    """A count that leaves the usual path plain to see, whatever a few others reach."""
    return (
        float(min(1.15 * counts.max(), 5 * np.median(counts) + 10)) or 1.0
        if counts.size
        else np.inf
    )


def count_chart(forecast: Forecast, code: int | None) -> Chart:
    columns, colour, which = _choice(forecast, code)
    counts = forecast.counts[~forecast.exploded][:, columns].sum(axis=1)
    low, high = (counts.min(), int(np.quantile(counts, 0.99))) if counts.size else (0, 0)
    if forecast.exploded.any():
        high = int(min(high, _calm_limit(counts)))
    width = 1 + (high - low) // _MOST_BARS
    heights, edges = np.histogram(counts, np.arange(low, high + width + 1, width) - 0.5)
    x, top = steps(edges, heights / len(forecast.counts))
    beyond = 1 - heights.sum() / len(forecast.counts)
    label = f"events ({beyond:.1%} of paths have more)" if beyond > 0 else "events"
    bars = Layer(x, 0 * top, colour, "", "band", top, 0.6)
    return Chart(f"Events{which or ' in the horizon'}", [bars], label, "share of paths")


def waiting_chart(forecast: Forecast, code: int | None) -> Chart:
    columns, colour, which = _choice(forecast, code)
    waits, unit = np.sort(forecast.outcomes.waits[:, columns].min(axis=1)), forecast.history.unit
    at = np.linspace(0, min(waits[int(0.99 * waits.size)], forecast.horizon), _POINTS)
    curve = Layer(at, np.searchsorted(waits, at, "right") / waits.size, colour)
    label = f"time ahead ({unit})" if unit else "time ahead"
    return Chart(f"Next event{which}", [curve], label, "chance by then", y_range=(0, 1))


def mark_chart(forecast: Forecast, code: int | None, mark: str | None) -> list[Chart]:
    """With the chances at a few round sizes written out."""
    if mark is None or forecast.outcomes.paths is None:
        return []
    _, colour, which = _choice(forecast, code)
    largest = np.sort(
        forecast.outcomes.largest[mark]
        if code is None
        else forecast.outcomes.paths.largest(mark)[:, code]
    )
    if not np.isfinite(largest).any():
        return []

    def chances(sizes: Floats) -> Floats:
        smaller = np.searchsorted(largest, sizes - 1e-7 * np.abs(sizes))
        return (largest.size - smaller) / largest.size

    drawn = largest[np.isfinite(largest)]
    at = np.linspace(drawn[0], drawn[-1], _POINTS)
    layers = [Layer(at, chances(at), colour)]
    for k, size in enumerate(_round_sizes(float(np.quantile(drawn, 0.25)), float(drawn[-1]))):
        x = np.array([size])
        label = f"{size:g}+: {_chance_text(float(chances(x)[0]), largest.size)}"
        layers.append(Layer(x, chances(x), _MARKERS[k], label, "points", width=3.0))
    title = f"This large or more{which}" if which else "An event at least this large"
    return [Chart(title, layers, shortened(mark), "chance", y_range=(0, 1))]


def _round_sizes(low: float, high: float) -> list[float]:
    if low == high:
        return [high]
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * k for k in (1, 2, 5, 10) if (high - low) / (power * k) <= 5)
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [float(f"{k * step:.12g}") for k in multiples][: len(_MARKERS)] or [high]


def forecast_charts(forecast: Forecast, code: int | None, mark: str | None) -> list[Chart]:
    charts = [count_chart(forecast, code), waiting_chart(forecast, code)]
    return [*charts, *mark_chart(forecast, code, mark)]


def magnitude_law(forecast: Forecast) -> GutenbergRichter | None:
    return law if isinstance(law := forecast.outcomes.law, GutenbergRichter) else None


def first_mark(forecast: Forecast) -> str | None:
    law = magnitude_law(forecast)
    return str(law.mark) if law else next(iter(forecast.outcomes.largest), None)


def _chance_text(chance: float, paths: int) -> str:
    """No sample shows that a thing is certain, or impossible. For none seen, 3 is a 95% bound."""
    if chance > 0.99:
        return ">99%"
    return f"{100 * chance:.2g}%" if chance else f"<{min(300 / paths, 100):.2g}%"


def _count_text(count: float) -> str:
    return "∞" if count == np.inf else f"{count:,.0f}" if count >= 10 else f"{count:.2g}"


def bulletin(forecast: Forecast, law: GutenbergRichter, level: float) -> pd.DataFrame:
    """The table that an agency issues, as text: horizons down, and whole magnitudes across."""
    unit, mark, paths = forecast.history.unit, str(law.mark), len(forecast.counts)
    day = clock.to_duration("1D", unit, "a day") if unit else math.inf
    horizons = {k: v * day for k, v in _HORIZONS.items() if v * day < forecast.horizon * 1.001}
    horizons = {name: min(length, forecast.horizon) for name, length in horizons.items()}
    if max(horizons.values(), default=0.0) < 0.999 * forecast.horizon:
        horizons[clock.describe_duration(forecast.horizon, unit)] = forecast.horizon
    seen, top = forecast.history.with_history().marks.get(mark, np.empty(0)), law.cutoff + law.span
    main = float(seen.max(initial=law.cutoff))
    least = max(math.ceil(law.cutoff - 1e-6), min(3, math.floor(main) - 2))
    wholes = [float(m) for m in range(least, least + _MAGNITUDES) if m < top]
    if not wholes or 3 < law.cutoff < least:
        wholes.insert(0, law.cutoff)
    columns = {f"M{m:g}+": m for m in wholes}
    if seen.size and above(main) < top:
        columns[f"over M{main:.3g}"] = above(main)
    table = forecast.table(mark, list(columns.values()), list(horizons.values()), level)
    rows = {}
    for name, length in horizons.items():
        own = table.loc[length]
        ranges = zip(own.lower, own.upper, strict=True)
        rows[name, "chance of any"] = [_chance_text(chance, paths) for chance in own.chance]
        rows[name, "median"] = list(map(_count_text, own["median"]))
        rows[name, f"{100 * level:g}% range"] = [
            " to ".join(dict.fromkeys(map(_count_text, r))) for r in ranges
        ]
        rows[name, "mean"] = [_count_text(m) if m else f"<{3 / paths:.2g}" for m in own["mean"]]
    heads = pd.Index(list(columns), name="all types" if len(forecast.type_names) > 1 else None)
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows), heads)


def forecast_page(
    forecast: Forecast, code: int | None = None, level: float | None = None, mark: str | None = None
) -> Page:
    level, law = level or forecast.usual_level, magnitude_law(forecast)
    charts = forecast_charts(forecast, code, mark or first_mark(forecast))
    return Page(
        f"{forecast.describe()}\n{forecast._verdict(code, level)}",
        fan_timeline(forecast, code, level),
        charts,
        len(charts),
        [*forecast.warnings, forecast.basis],
        bulletin(forecast, law, level) if law else forecast.summary(level),
        draws_table=law is not None,
        map=maps.forecast_map(forecast, mark or first_mark(forecast)),
    )
