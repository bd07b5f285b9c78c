"""A simulated path on a coarser clock, and what that clock hides."""

from dataclasses import replace

import numpy as np

from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.simulation.simulated import SimulatedEvents
from hawkes_lab.views.shapes import GREY, MAIN, Chart, Layer, Page, envelope, steps

_MOST_TICKS, _LAGS = 100_000, 120


def _recorded_panel(path: Events, tick: float, low: float, high: float) -> Chart:
    low, high = np.clip([low, high], path.start, path.end)
    first, last = np.floor((low - path.start) / tick), np.ceil((high - path.start) / tick)
    merged = 1 + int(last - first) // _MOST_TICKS
    edges = path.start + tick * np.arange(first, max(last, first + 1) + merged, merged)
    counts = np.diff(np.searchsorted(path.times, edges)) / merged
    x, y = envelope(*steps(edges, counts))
    layers = [Layer(x, 0 * y, MAIN, style="band", top=y, opacity=0.25), Layer(x, y, width=1.0)]
    title = f"All that a clock of {clock.describe_duration(tick, path.unit)} records"
    return Chart(title, layers, y_label="events a tick")


def on_a_clock(page: Page, path: SimulatedEvents, record: Events, tick: float) -> Page:
    """The path's own page, with its `record` under the raster and its lags beside the kernel."""
    assert page.timeline is not None
    own = page.timeline.panels

    def panels(low: float, high: float) -> list[Chart]:
        raster, *rest = own(low, high)
        return [replace(raster, title="True times"), _recorded_panel(path, tick, low, high), *rest]

    lost, charts = f"On this clock {record.tied_fraction:.0%} of events share a timestamp", []
    if path.has_tree and (children := np.flatnonzero(path.parents >= 0)).size:
        pairs = children, path.parents[children]
        true, seen = (np.sort(t[pairs[0]] - t[pairs[1]]) for t in (path.times, record.times))
        lags = np.linspace(0, max(np.quantile(true, 0.9), 2.2 * tick), _LAGS)
        layers = [
            Layer(lags, np.searchsorted(each, lags + 1e-9 * tick) / each.size, colour, label)
            for each, colour, label in ((true, GREY, "true"), (seen, MAIN, "as recorded"))
        ]
        unit = f" ({path.unit})" if path.unit else ""
        title = "Children within each lag of their parent"
        charts = [Chart(title, layers, f"lag{unit}", "share", y_range=(0.0, 1.02))]
        lost += f", and {np.mean(seen == 0):.0%} of children share their parent's"
    notes = [f"{lost}. A fit to these events allows for that.", *page.notes]
    timeline = page.timeline._replace(panels=panels)
    return replace(page, timeline=timeline, charts=[*charts, *page.charts], notes=notes)
