"""Random jumps over time: as a simulation drew them, and as a fit infers them."""

from dataclasses import replace
from typing import Literal

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.model.kernels.base import Pair
from hawkes_lab.model.kernels.jump_laws import JumpLaw
from hawkes_lab.simulation.simulated import SimulatedEvents
from hawkes_lab.views.pages import timelines
from hawkes_lab.views.shapes import (
    GREY,
    MAIN,
    MOST_CURVES,
    TRUTH,
    Chart,
    Layer,
    Timeline,
    short_names,
    type_colour,
)

_MOST_POINTS = 1_500


def _style(law: type[JumpLaw] | None) -> Literal["points", "line"]:
    return "points" if law is not None and law.is_independent else "line"


def _thinned(times: Floats, low: float, high: float) -> slice:
    """Those in view, and one more on each side so that lines reach the edges."""
    first, last = np.searchsorted(times, [low, high])
    return slice(max(first - 1, 0), last + 1, 1 + (last - first) // _MOST_POINTS)


def drawn_panel(path: SimulatedEvents, low: float, high: float) -> Chart:
    law, layers = path.model.kernel.law, []
    independent = law is not None and law.is_independent
    for code in range(min(path.model.size, MOST_CURVES)):
        own = slice(None) if independent else path.types == code
        times, jumps = path.times[own], path.jumps[own, code]
        shown = _thinned(times, low, high)
        layers.append(
            Layer(
                times[shown],
                jumps[shown],
                type_colour(code),
                "",
                _style(law),
                width=1.2,
            )
        )
    by = "" if path.model.size == 1 else ", by the type excited" if independent else ", by source"
    by += timelines.first_few(path.model.size, "types")
    return Chart(f"Each event's jump{by}", layers, y_label=timelines.per_time(path))


def posterior_timeline(fit: Fit, pair: Pair) -> Timeline:
    """One pair's hidden jumps in the first sequence, with the truth where it is known."""
    chains = fit.chains
    assert chains is not None
    events, (target, source), law = (
        fit.space.pooled.sequences[0],
        pair,
        fit.specification.kernel.law,
    )
    own = np.flatnonzero(events.types == source)
    rows, times = events.history_size + own, events.times[own]
    style = _style(law)
    if chains.draws:
        summary = chains.latent(fit.space)["jumps"]
        lower, mean, upper = (summary[name][rows, target] for name in ("lower", "mean", "upper"))
        layers = [
            Layer(times, lower, MAIN, "90%", "band", upper, 0.3),
            Layer(times, mean, MAIN, "posterior mean", style),
        ]
    else:
        layers = [
            Layer(
                times,
                chains.latest_latent(fit.space)["jumps"][rows, target],
                GREY,
                "warm-up",
                style,
            )
        ]
    if isinstance(events, SimulatedEvents) and events.jumps.shape[1] == fit.specification.size:
        true_style = _style(events.model.kernel.law)
        layers.append(
            Layer(times, events.jumps[own, target], TRUTH, "truth", true_style, width=1.2)
        )
    names = short_names(events.type_names)
    title = "Each event's jump" + (f", {names[source]} → {names[target]}" if names[1:] else "")
    count = len(fit.space.pooled.sequences)
    title += f" (the first of {count:,} sequences)" * (count > 1)

    def panels(low: float, high: float) -> list[Chart]:
        shown = _thinned(times, low, high)
        cut = [
            replace(a, x=a.x[shown], y=a.y[shown], top=None if a.top is None else a.top[shown])
            for a in layers
        ]
        return [
            Chart(title, cut, y_label=timelines.per_time(events), tall=True),
            Chart("Events", kind="raster"),
        ]

    return timelines.timeline_of(events, timelines.dots_of(events), panels)
