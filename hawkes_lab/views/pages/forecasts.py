"""What a forecast shows: a fan of counts, their spread, the next event and the largest mark."""

import math
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.analysis.forecasts import Forecast, above
from hawkes_lab.data import clock
from hawkes_lab.model.marks.laws import GutenbergRichter
from hawkes_lab.views.pages import maps, timelines
from hawkes_lab.views.pages.reports import bare_timeline
from hawkes_lab.views.shapes import (
    GREY,
    MAIN,
    Chart,
    Layer,
    Page,
    Timeline,
    shortened,
    steps,
    type_colour,
)

_MOST_BARS = 40
_POINTS = 120
_HORIZONS = {"1 day": 1.0, "1 week": 7.0, "30 days": 30.0, "1 year": 365.0}  # in days
_MAGNITUDES = 5


def _choice(forecast: Forecast, code: int | None) -> tuple[Any, str, str]:
    """The columns of one type or of all, their colour, and the words that name them."""
    if code is None:
        return slice(None), MAIN, ", all types" if len(forecast.type_names) > 1 else ""
    return [code], type_colour(code), f", {shortened(forecast.type_names[code])}"


def fan_timeline(forecast: Forecast, code: int | None, level: float) -> Timeline:
    past, times = forecast.history.with_history(), forecast.times
    columns, colour, which = _choice(forecast, code)
    first = max(past.end - forecast.horizon, past.times[0] if len(past) else past.end)
    shares = [0.5 - level / 2, 0.25, 0.5, 0.75, 0.5 + level / 2]
    fan = forecast.fan(shares, None if code is None else forecast.type_names[code])
    ceiling = 1.15 * fan[np.isfinite(fan)].max()
    if magnitude_law(forecast) and (shown := int(ceiling) + 20) < len(past):
        first = max(first, past.times[-shown])  # or a main shock's burst would flatten the fan
    before = np.linspace(first, past.end, 3 * _POINTS)
    seen = timelines.counts_at(past._inside() if forecast.outcomes.region else past, before)[
        :, columns
    ].sum(axis=1)
    seen -= seen[0]
    note = " (explosions run off the top)" if np.isinf(fan).any() else ""
    fan = seen[-1] + np.minimum(fan, ceiling)
    layers = [
        Layer(before, seen, GREY, "observed"),
        Layer(times, fan[0], colour, f"{100 * level:g}%", "band", fan[4], 0.2),
        Layer(times, fan[1], colour, "50%", "band", fan[3], 0.4),
        Layer(times, fan[2], colour, "median"),
    ]
    chart = Chart(f"Count{which}{note}", layers, y_label="events", tall=True)
    return bare_timeline(float(first), float(times[-1]), past.unit, past.origin, [chart])


def count_chart(forecast: Forecast, code: int | None) -> Chart:
    columns, colour, _ = _choice(forecast, code)
    counts = forecast.counts[~forecast.exploded][:, columns].sum(axis=1)
    low, high = (counts.min(), int(np.quantile(counts, 0.99))) if counts.size else (0, 0)
    width = 1 + (high - low) // _MOST_BARS
    heights, edges = np.histogram(counts, np.arange(low, high + width + 1, width) - 0.5)
    x, top = steps(edges, heights / len(forecast.counts))
    beyond = 1 - heights.sum() / len(forecast.counts)
    label = f"events ({beyond:.1%} of paths have more)" if beyond > 0 else "events"
    bars = Layer(x, 0 * top, colour, "", "band", top, 0.6)
    return Chart("Events in the horizon", [bars], label, "share of paths")


def waiting_chart(forecast: Forecast, code: int | None) -> Chart:
    columns, colour, _ = _choice(forecast, code)
    waits, unit = np.sort(forecast.outcomes.waits[:, columns].min(axis=1)), forecast.history.unit
    at = np.linspace(0, min(waits[int(0.99 * waits.size)], forecast.horizon), _POINTS)
    curve = Layer(at, np.searchsorted(waits, at, "right") / waits.size, colour)
    label = f"time ahead ({unit})" if unit else "time ahead"
    return Chart("Next event", [curve], label, "chance by then", y_range=(0, 1))


def mark_chart(forecast: Forecast, mark: str | None) -> list[Chart]:
    largest = np.sort(forecast.outcomes.largest[mark]) if mark else np.empty(0)
    if not np.isfinite(largest).any():
        return []
    at = np.linspace(largest[np.isfinite(largest)][0], largest[-1], _POINTS)
    curve = Layer(at, 1 - np.searchsorted(largest, at) / largest.size)
    return [
        Chart("An event at least this large", [curve], shortened(mark), "chance", y_range=(0, 1))
    ]


def forecast_charts(forecast: Forecast, code: int | None, mark: str | None) -> list[Chart]:
    return [count_chart(forecast, code), waiting_chart(forecast, code), *mark_chart(forecast, mark)]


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
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows), list(columns))


def forecast_page(
    forecast: Forecast, code: int | None = None, level: float | None = None, mark: str | None = None
) -> Page:
    level, law = level or forecast.usual_level, magnitude_law(forecast)
    charts = forecast_charts(forecast, code, mark or first_mark(forecast))
    return Page(
        f"{forecast.describe()}\n{forecast.verdict}",
        fan_timeline(forecast, code, level),
        charts,
        len(charts),
        [*forecast.warnings, forecast.basis],
        bulletin(forecast, law, level) if law else forecast.summary(level),
        draws_table=law is not None,
        map=maps.forecast_map(forecast, mark or first_mark(forecast)),
    )
