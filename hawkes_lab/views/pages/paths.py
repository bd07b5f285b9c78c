"""Pages for observed events, simulated paths, a model over data, and prices."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.analysis.tree import BranchingTree, Lineage
from hawkes_lab.data import clock, rounding
from hawkes_lab.data.events import Events
from hawkes_lab.data.jumped import jumps_of
from hawkes_lab.errors import InputError, counted, finite_number
from hawkes_lab.model.baselines.steps import PiecewiseBaseline
from hawkes_lab.model.combinations import why_infinite
from hawkes_lab.model.hawkes import Hawkes, only
from hawkes_lab.model.rounded.true_times import as_exact, is_rounded
from hawkes_lab.simulation.prices import Prices
from hawkes_lab.simulation.simulate import simulate
from hawkes_lab.simulation.simulated import Past, SimulatedEvents, Thinning
from hawkes_lab.simulation.unpacking import Runaway
from hawkes_lab.views.cascades.choosing import parents_in_words, typical
from hawkes_lab.views.pages import maps, parts, theory, ticks, timelines
from hawkes_lab.views.pages.jumps import drawn_panel
from hawkes_lab.views.pages.trees import NO_PARENT, event_lines, first_mark
from hawkes_lab.views.shapes import (
    GREY,
    MAIN,
    MOST_CURVES,
    TRUTH,
    Chart,
    Dots,
    Layer,
    Page,
    Timeline,
    envelope,
    steps,
    type_colour,
)

_RUNAWAY_EVENTS, _STABLE_EVENTS = 50_000, 2_000_000
_MOST_PROPOSALS = 3_000
NO_TREE = "With a link function there is no family tree: an event may hold others back."
_RASTER = Chart("Events", kind="raster")


def default_end(model: Hawkes) -> float:
    """A round window that holds some hundreds of events."""
    if not model.background.entries:
        return 100.0
    rate = float(model.background.mean_level.sum()) / max(1 - model.spectral_radius, 0.1)
    slowest = float(model.kernel.time_scales.max())
    if isinstance(model.background, PiecewiseBaseline) and model.background.edges[-1] > 0:
        return float(model.background.edges[-1])
    return float(f"{400 / rate if rate else 20 * slowest:.1g}")


def with_stop(model: Hawkes, options: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `simulate`, with an `end` if they do not say when to stop."""
    if options.get("end") is not None or options.get("count") is not None:
        return dict(options)
    history = options.get("history")
    start = history.end if isinstance(history, Events) else options.get("start") or 0.0
    return {**options, "end": start + default_end(model)}


def checked_span(span: Any) -> list[float] | None:
    if span is None:
        return None
    ends = [finite_number("span", end) for end in span] if np.ndim(span) == 1 else []
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"span is {span!r}. Give the two times to zoom to, as in [10, 20].")
    return ends


def simulate_or_cut(model: Hawkes, options: dict[str, Any]) -> tuple[Any, str]:
    """The simulation, or the part of a runaway that fits on screen and a label for it."""
    limit = _RUNAWAY_EVENTS if model.may_explode else _STABLE_EVENTS
    try:
        return simulate(
            model, **{"max_events": max(limit, options.get("count") or 0), **options}
        ), ""
    except Runaway as runaway:
        path = runaway.partial
        cause = "Runaway" if model.may_explode else "Too many events to show"
        return path, (
            f"{cause}: cut off at time {path.end:.4g}, after {counted(len(path), 'event')}. The "
            "window now ends there; max_events sets the limit."
        )


def events_page(events: Events) -> Page:
    mark = first_mark(events)

    def panels(low: float, high: float) -> list[Chart]:
        return [
            _RASTER,
            *([timelines.marks_panel(events, mark, low, high)] if mark else []),
            timelines.rate_panel(events, low, high),
            timelines.counts_panel(events, low, high),
        ]

    timeline = timelines.timeline_of(events, timelines.dots_of(events), panels)
    return Page(
        headline(events),
        timeline,
        theory.second_order(events, None),
        2,
        table=_counts_table(events),
        map=maps.map_of(events, timelines.dots_of(events, mark=mark)),
    )


def headline(events: Events) -> str:
    window = events.describe_window()
    if events.unit is None:
        window = f"window {events.start:.6g} to {events.end:.6g}" if events.end < 1e6 else window
    return f"{counted(len(events), 'event')}, {window}"


def _counts_table(events: Events) -> pd.DataFrame:
    counts = np.bincount(events.types, minlength=len(events.type_names))
    rates = counts / ((events.end - events.start) or np.nan)
    return pd.DataFrame({"events": counts, "rate": rates}, pd.Index(events.type_names, name="type"))


def laid_under(model: Hawkes, events: Events, jumps: Any = None) -> Events:
    """The events in the model's terms. A simulation brings its own random jumps."""
    if jumps is None and model.kernel.law is not None:
        jumps = jumps_of(events)
    return only(model.meet_to_score(events, jumps, "the view"))


def _mark_of(model: Hawkes) -> str | None:
    """The mark that sizes the dots."""
    law = model.marks
    return law.mark if law and isinstance(law.mark, str) and not law.is_vector else None


def _notes(model: Hawkes) -> list[str]:
    if model.link is not None:
        return [NO_TREE]
    return [why_infinite(model)] if model.spectral_radius == np.inf else []


def coarsened(drawn: Any, tick: Any) -> Any:
    """One path or a list of them, as a clock with that tick records it. At 0 they stay exact."""
    if not tick:
        return drawn
    return (
        [path.coarsened(tick) for path in drawn]
        if isinstance(drawn, list)
        else drawn.coarsened(tick)
    )


def recorded_page(path: SimulatedEvents, tick: Any, *arguments: Any, **options: Any) -> Page:
    """`path_page`, on a clock with that tick."""
    page = path_page(path, *arguments, **options)
    if not tick:
        return page
    tick = clock.to_duration(tick, path.unit, "tick")
    return ticks.on_a_clock(
        page, path, rounding.coarsened(path._plain()._replace(history=None), tick), tick
    )


def model_over_events(
    model: Hawkes, events: Events, drawn: Events | None = None, pair: tuple[int, ...] = (0, 0)
) -> Page:
    """Rounded events are shown at one draw of their true times: `drawn`, if it is at hand."""
    if is_rounded([events]):
        page = model_over_events(model, drawn or as_exact(model, events), pair=pair)
        note = "The times are rounded. This shows one draw of the true times under the model."
        return replace(page, title=headline(events), notes=[note, *page.notes])
    known = model.kernel.law and jumps_of(events)
    model = model.with_marks_of([events])
    tree = None if model.link else typical(BranchingTree(model, events, jumps=known))
    mark = _mark_of(model) or first_mark(events)

    def panels(low: float, high: float) -> list[Chart]:
        return [
            _RASTER,
            *([timelines.marks_panel(events, mark, low, high)] if mark else []),
            timelines.intensity_panel(model, events, low, high, may_be_log=True),
            timelines.counts_panel(events, low, high, model),
            *(
                []
                if tree is None
                else [Chart(f"Family tree, by {parents_in_words(tree)}", kind="tree")]
            ),
        ]

    parents, chances = (None, None) if tree is None else (tree.parents, tree.parent_probability)
    dots = timelines.dots_of(events, parents, chances, mark)
    charts = [
        parts.kernel_chart(model, events.unit, pair),
        *parts.baseline_chart(model, events),
        *theory.second_order(events, model),
    ]
    title = f"{headline(events)}. Log-likelihood {model.log_likelihood(events, jumps=known):,.2f}"
    return Page(
        title,
        timelines.timeline_of(events, dots, panels),
        charts,
        notes=_notes(model),
        table=_counts_table(events),
        map=maps.map_of(events, dots, model),
    )


def path_page(
    path: SimulatedEvents,
    band_options: dict[str, Any] | None = None,
    details: bool = True,
    pair: tuple[int, ...] = (0, 0),
) -> Page:
    """`band_options` are keywords of `simulate`, to lay theory over a band of such paths."""
    model, past = path.model, path.past
    mean_rate, band = ([], []) if band_options is None else theory.over_paths(path, band_options)
    # What the past's clusters add to the intensity is known only in part, so none is drawn.
    complete = past is None and not (band_options or {}).get("stationary")

    def panels(low: float, high: float) -> list[Chart]:
        if path.thinning is not None:
            rate = _thinning_panel(path, path.thinning, low, high)
        elif complete:
            rate = timelines.intensity_panel(model, path, low, high, model.impact is not None)
        else:
            rate = timelines.rate_panel(path, low, high)
        tree = Chart("Family tree", kind="tree")
        if past is not None:
            clusters = counted(int(np.sum(past.parents < 0)), "cluster")
            title = f"Family tree, lighting the {clusters} from the past"
            tree = Chart(title, kind="tree", shade=(-1e300, path.start))
        return [
            _RASTER,
            replace(rate, layers=[*rate.layers, *mean_rate]),
            timelines.kernels_panel(model, path, low, high)
            if model.kernel.law is None
            else drawn_panel(path, low, high),
            timelines.with_layers(timelines.counts_panel(path, low, high), band),
            *[tree] * path.has_tree,
        ]

    timeline = timelines.timeline_of(
        path,
        timelines.dots_of(path, path.parents if path.has_tree else None, mark=_mark_of(model)),
        panels,
    )
    charts = [parts.kernel_chart(model, path.unit, pair), *parts.baseline_chart(model, path)]
    if past is not None:
        timeline = _with_past(timeline, path, past)
        charts += theory.tilt_cost(model, past)
    if details:
        charts += theory.second_order(path, model)
    title = f"{headline(path)}. {model._radius_name.capitalize()} {model.spectral_radius:.3g}"
    return Page(
        title,
        timeline,
        charts,
        notes=_notes(model),
        table=_counts_table(path),
        map=maps.map_of(path, timeline.dots, model),
    )


def _thinning_panel(path: SimulatedEvents, record: Thinning, low: float, high: float) -> Chart:
    at, rates = timelines.intensity_along(path.model, path, low, high)
    layers = [Layer(*envelope(at, rates.sum(axis=1)), MAIN, "total intensity")]
    first, last = np.searchsorted(record.edges, [low, high])
    first, last = max(first - 1, 0), min(last, record.bounds.size)
    layers.append(
        Layer(
            *envelope(*steps(record.edges[first : last + 1], record.bounds[first:last])),
            GREY,
            "bound",
            width=1.0,
        )
    )
    for times, heights, colour, label in (
        (path.times, record.accepted_heights, type_colour(2), "accepted"),
        (record.rejected_times, record.rejected_heights, TRUTH, "rejected"),
    ):
        shown = np.flatnonzero((times >= low) & (times <= high))[
            :: 1 + (last - first) // _MOST_PROPOSALS
        ]
        layers.append(Layer(times[shown], heights[shown], colour, label, "points", width=2.0))
    return Chart("Thinning", layers, y_label=timelines.per_time(path), tall=True)


def _with_past(timeline: Timeline, path: SimulatedEvents, past: Past) -> Timeline:
    earlier = past.times.size
    parents = np.concatenate(
        [past.parents, np.where(path.parents < 0, path.parents, path.parents + earlier)]
    )
    parents[earlier + past.children] = past.children_parents
    lineage = Lineage(parents)
    dots = Dots(
        np.concatenate([past.times, path.times]),
        np.concatenate([past.types, path.types]),
        path.type_names,
        parents,
        lineage.generations,
        lit=np.flatnonzero(lineage.roots < earlier),
    )
    start = past.times.min(initial=path.start)
    return timeline._replace(start=float(start - 0.02 * (path.end - start)), dots=dots)


def prices_page(prices: Prices) -> Page:
    events, assets = prices.events, range(min(prices.prices.shape[1], MOST_CURVES))

    def panels(low: float, high: float) -> list[Chart]:
        first, last = np.searchsorted(prices.times, [low, high])
        rows = slice(max(first - 1, 0), last + 1)

        def chart(title: str, values: Any, y_label: str) -> Chart:
            curves = (envelope(prices.times[rows], values[rows, k]) for k in assets)
            return Chart(
                title,
                [Layer(*curve, type_colour(k), width=1.2) for k, curve in enumerate(curves)],
                y_label=y_label,
            )

        charts = [
            chart(
                "Price" + timelines.first_few(prices.prices.shape[1], "assets"), prices.prices, ""
            ),
            chart("Log return", np.vstack([0 * prices.prices[:1], prices.log_returns]), "per step"),
        ]
        if np.ptp(prices.variance, axis=0).any():
            charts.append(chart("Volatility", np.sqrt(prices.variance), "√variance"))
        return [*charts, Chart("Jumps", kind="raster")]

    title = (
        f"Prices of {counted(prices.prices.shape[1], 'asset')}, with {counted(len(events), 'jump')}"
    )
    timeline = timelines.timeline_of(events, timelines.dots_of(events), panels)
    return Page(title, timeline, table=_counts_table(events))


def labelled(page: Page, label: str) -> Page:
    return replace(page, title=f"{page.title}\n{label}") if label else page


def hover_lines(events: Events, index: int) -> list[str]:
    """`index` counts a timeline's dots, among which a stationary path's past comes first."""
    if not isinstance(events, SimulatedEvents) or not events.has_tree:
        return event_lines(events, index)
    if events.past is not None and (index := index - events.past.times.size) < 0:
        return [f"Before the window, at {events.past.times[index]:.6g}"]
    parent = int(events.parents[index])
    return [*event_lines(events, index), f"Parent: {NO_PARENT.get(parent, f'event {parent}')}"]
