"""Events on a map, over a background, a forecast or residuals."""

import numpy as np
import pandas as pd

from hawkes_lab.analysis.forecasts import Forecast
from hawkes_lab.analysis.goodness import GoodnessOfFit
from hawkes_lab.core.compilation import Floats
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.data.space.grid import Grid
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.views.pages import timelines
from hawkes_lab.views.shapes import Dots, Map, Surface, type_colour

_BACKGROUND_CELLS, _FORECAST_CELLS, _DECADES, _RESIDUAL, _LANDMARKS = 300, 50, 3, 4.0, 100


def on_logs(label: str, grid: Grid, values: Floats, colour: str, smooth: bool) -> Surface:
    """The highest few decades, fading to nothing."""
    positive = values[values > 0]
    high = float(f"{positive.max(initial=0.0) or 1.0:.1g}")
    low = min(max(high / 10**_DECADES, float(f"{positive.min(initial=high):.1g}")), high / 10)
    levels = np.log(np.maximum(values, low) / low) / np.log(high / low)
    levels = np.where(values >= low / 2, 0.08 + 0.92 * np.minimum(levels, 1.0), 0.0)
    ends = f"{low:g}", f"{high:g}"
    return Surface(label, grid.bounds, levels.reshape(grid.shape), (colour,), ends, smooth)


def background_of(model: Hawkes, events: Events) -> Surface | None:
    """A learned one, as the mean rate of all types' immigrants."""
    if model.background_map is None or model.region is None:
        return None

    def densities() -> Floats:
        return model.background_density(grid.centres)

    grid, span = Grid.across(model.region, _BACKGROUND_CELLS), events.end - events.start
    table = model.on(events).background.table(events.start, events.end)
    rates = table.integral(np.array([events.end]))[0] / (span or 1.0)
    area = "km²" if model.region.geographic else "unit area"
    label = f"Immigrants per {area} {timelines.per_time(events)}"
    values = model.background_map._memo.get("picture", densities) @ rates
    return on_logs(label, grid, values, type_colour(2), smooth=True)


def span_in_words(
    start: float, end: float, origin: pd.Timestamp | None, unit: str | None
) -> tuple[str, str]:
    if origin is None:
        return f"{start:.5g}", f"{end:.5g}"
    is_long = end - start > clock.to_duration("20D", unit, "a span")
    first, last = (
        clock.describe_time(t, origin, unit)[: 10 if is_long else 16] for t in (start, end)
    )
    return first, last


def map_of(events: Events, dots: Dots, model: Hawkes | None = None) -> Map | None:
    """None if the events have no places. `dots` are theirs."""
    if events.region is None:
        return None
    surface = None if model is None else background_of(model, events)
    ends = span_in_words(events.start, events.end, events.origin, events.unit)
    places = events.region.unwrapped(events.locations)
    return Map(events.region, places, dots, surface, ends=ends)


def forecast_map(forecast: Forecast, mark: str | None) -> Map | None:
    """Under the latest of the past events."""
    if (region := forecast.outcomes.region) is None:
        return None
    grid, past = Grid.across(region, _FORECAST_CELLS), forecast.history.with_history()
    label = f"Expected events in a cell of {grid.cell:g}{'°' * region.geographic}"
    label += ", all types" * (len(forecast.type_names) > 1)
    surface = on_logs(label, grid, forecast._mean_counts(grid), type_colour(5), smooth=False)
    latest = past._plain()._take(slice(-_LANDMARKS, None))
    dots = timelines.dots_of(latest, mark=mark if mark in latest.marks else None)
    return Map(region, region.unwrapped(latest.locations), dots, surface, False)


def residual_map(check: GoodnessOfFit, code: int) -> Map | None:
    if not check.places:
        return None
    own, none = check.places[code], check.sequences[0]._plain()._take(slice(0))
    levels = np.clip(np.nan_to_num(own.standardised) / _RESIDUAL, -1, 1).reshape(own.grid.shape)
    colours, ends = (type_colour(0), type_colour(5)), (f"−{_RESIDUAL:g}", f"+{_RESIDUAL:g}")
    label = "Seen less expected, in standard errors"
    surface = Surface(label, own.grid.bounds, levels, colours, ends, False)
    return Map(own.grid.region, np.empty((0, 2)), timelines.dots_of(none), surface, False)
