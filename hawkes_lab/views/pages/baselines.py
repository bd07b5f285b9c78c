"""A fitted baseline over the events' dates, and the rate split into background and triggered."""

from collections.abc import Sequence

import numpy as np

from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.events import Events
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.inference.results.cycles import length_of
from hawkes_lab.inference.results.uncertainty import plausible_models
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.likelihood import intensity
from hawkes_lab.threads import stream
from hawkes_lab.views.pages import timelines
from hawkes_lab.views.shapes import (
    GREY,
    MAIN,
    TRUTH,
    Chart,
    Dots,
    Layer,
    Timeline,
    short_names,
    steps,
    type_colour,
)

_MODELS, _BINS, _BINS_A_TURN = 80, 240, 6


def _models(fit: Fit) -> list[Hawkes]:
    """While chains warm up, their later half stands in for the posterior."""
    if fit.chains is None or fit.chains.draws >= _MODELS:
        return plausible_models(fit, _MODELS, stream(0), Workers())[0]
    chains, done = fit.chains, fit.chains.iterations
    picks = np.linspace(done // 2, done - 1, _MODELS // 2).astype(int)
    return [chains.model_at(fit.space, k % fit.settings.chains, at) for k, at in enumerate(picks)]


def _means(models: Sequence[Hawkes], events: Events, edges: Floats, target: int) -> Floats:
    """Each model's baseline about each bin, over whole turns of a cycle that would alias."""
    width = edges[1] - edges[0]
    periods = [length_of(period, events.unit) for period in models[0].background.periods]
    turn = max((period for period in periods if period < _BINS_A_TURN * width), default=width)
    reach = min(turn * np.ceil(width / turn), np.ptp(edges))
    lows = np.clip(edges[:-1] + 0.5 * (width - reach), edges[0], max(edges[-1] - reach, edges[0]))
    ends = np.append(lows, np.minimum(lows + reach, edges[-1]))
    tables = (model.background.on(events).table(edges[0], edges[-1]) for model in models)
    masses = np.array([table.integral(ends)[:, target] for table in tables])
    return (masses[:, lows.size :] - masses[:, : lows.size]) / reach


def baseline_timeline(fit: Fit, target: int, truth: Hawkes | None) -> Timeline:
    """For one type, in the sequence that has the most events."""
    sequences, models = fit.space.pooled.sequences, _models(fit)
    number = int(np.argmax(list(map(len, sequences))))
    events, latest = sequences[number], models[-1] if fit.chains else fit.model
    which = f", {short_names(events.type_names, 40)[target]}" * (latest.size > 1)
    which += f" (sequence {number} of {len(sequences):,})" * (len(sequences) > 1)
    seen = timelines.scored(latest, events)
    unit, own = timelines.per_time(events), seen.times[seen.types == target]

    def band(edges: Floats) -> Chart:
        x = 0.5 * (edges[1:] + edges[:-1])
        ends = np.quantile(_means(models, events, edges, target), [0.025, 0.5, 0.975], axis=0)
        layers = [
            Layer(x, ends[0], MAIN, "95%", "band", ends[2], 0.25),
            Layer(x, ends[1], MAIN, "median"),
        ]
        if truth is not None:
            layers.append(
                Layer(x, _means([truth], events, edges, target)[0], TRUTH, "truth", "dashed")
            )
        return Chart(f"Baseline{which}", layers, y_label=unit, tall=True)

    def split(edges: Floats) -> Chart:
        masses = latest.background.on(events).table(edges[0], edges[-1]).integral(edges)
        x, background = steps(edges, np.diff(masses[:, target]) / np.diff(edges))
        expected = np.diff(intensity.compensator(latest, events, edges)[:, target])
        total, seen = (
            np.repeat(c / np.diff(edges), 2) for c in (expected, np.histogram(own, edges)[0])
        )
        name = "triggered" if latest.link is None else "added by earlier events"
        top = 4 * max(np.quantile(seen, 0.95), background.max())  # or one burst flattens the rest
        total, seen = np.minimum(total, top), np.minimum(seen, top)
        cut = f", cut at {top:.2g}" * bool(max(total.max(), seen.max()) == top)
        layers = [
            Layer(x, 0 * x, MAIN, "background", "band", background, 0.55),
            Layer(x, background, type_colour(1), name, "band", total, 0.55),
            Layer(x, seen, GREY, "observed", width=1.0),
        ]
        return Chart(f"Rate{which}{cut}", layers, y_label=unit, tall=True)

    def panels(low: float, high: float) -> list[Chart]:
        fine = timelines.grid_over(events, low, high, _BINS + 1)
        if fine[0] == fine[-1]:
            return [Chart("Baseline", tall=True), Chart("Rate", tall=True)]
        shown = np.ptp(np.searchsorted(own, fine[[0, -1]]))
        return [band(fine), split(np.linspace(fine[0], fine[-1], int(np.clip(shown / 25, 8, 120))))]

    return timelines.timeline_of(events, Dots(np.empty(0), np.empty(0, np.int32), ()), panels)
