"""Theory laid over simulated paths and over data."""

from typing import Any

import numpy as np

from hawkes_lab.analysis import theory
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.inference.results import cycles
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.theory import tilting
from hawkes_lab.simulation.simulate import simulate
from hawkes_lab.simulation.simulated import Past, SimulatedEvents
from hawkes_lab.views.pages.parts import lag_label
from hawkes_lab.views.pages.timelines import by_type, counts_at, pooled_if_many
from hawkes_lab.views.shapes import GREY, MOST_CURVES, TRUTH, Chart, Layer, steps, type_colour

_EVENTS_IN_BAND = 400_000
_Z_90 = 1.6449


def _has_moments(model: Hawkes) -> bool:
    law = model.kernel.law
    exact = model.kernel.has_exact_terms and model.impact is None and model.link is None
    is_whole = model.spread is None or model.edge == "plane"
    return exact and is_whole and (law is None or law.is_independent)


def over_paths(path: SimulatedEvents, options: dict[str, Any]) -> tuple[list[Layer], list[Layer]]:
    """Layers for the intensity and the counts: theory, over the middle 90% of many paths."""
    model, stationary = path.model, bool(options.get("stationary"))
    paths = int(np.clip(_EVENTS_IN_BAND // (len(path) + 1), 20, 200))
    again: Any = {**options, "end": path.end, "count": None, "keep_rejected": False}
    again.pop("paths", None)
    elapsed = (path.end - path.start) * np.linspace(0, 1, 25) ** 1.5
    at = path.start + elapsed
    counts = pooled_if_many(
        np.array([counts_at(other, at) for other in simulate(model, paths=paths, **again)])
    )
    low, high = np.quantile(counts, [0.05, 0.95], axis=0)
    band = [
        Layer(
            at, low[:, code], type_colour(code), f"90% of {paths} paths", "band", high[:, code], 0.2
        )
        for code in range(counts.shape[-1])
    ]
    if (
        not _has_moments(model)
        or path.history is not None
        or (path.start and not model.background.is_flat)
    ):
        return [], band  # the closed forms are for a start at 0 with no history
    mean = theory.mean_count(model, elapsed, stationary=stationary)
    rate = (
        np.tile(model.stationary_rate, (len(at), 1))
        if stationary
        else theory.mean_intensity(model, elapsed)
    )
    band += by_type(at, mean, style="dashed", label="theory: mean")
    if model.size <= MOST_CURVES and model.background.is_flat:
        margin = _Z_90 * np.sqrt(theory.count_variance(model, elapsed, stationary=stationary))
        for edge in (np.maximum(mean - margin, 0.0), mean + margin):
            band += [Layer(at, y, GREY, "± 1.645 sd", "dashed", width=1.0) for y in edge.T]
    return by_type(at, rate, style="dashed", label="theory: mean"), band


def second_order(events: Events, model: Hawkes | None) -> list[Chart]:
    """The covariance density and the spectrum of all events together, against a model's."""
    length, count = events.end - events.start, len(events)
    if count < 30 or length <= 0:
        return []
    stable = (
        model is not None
        and model.spectral_radius < 1
        and model.background.is_flat
        and _has_moments(model)
    )
    reach = 10 * length / count
    if model is not None and stable and model.spectral_radius > 0:
        scales = model.kernel.time_scales
        reach = 3 * np.average(scales, weights=model.branching_matrix) / (1 - model.spectral_radius)
    reach = min(reach, length / 5)
    # A stretch of a long record shows as much, and keeps the view quick.
    times = events.times[:100_000]
    pooled = Events(times, start=events.start, end=events.end if times.size == count else times[-1])
    edges = np.linspace(0, reach, 31)
    if (tick := pooled.resolution) > 1e-3 * reach:  # or bins would hold unequal numbers of ticks
        width = tick * max(round(reach / 30 / tick), 1)
        reach = min(30 * width, max(length / 5, width))
        edges = 0.5 * tick + width * np.arange(round(reach / width) + 1)
    highest = min(100 / reach, np.pi / tick) if tick else 100 / reach
    smooth = int(np.clip((pooled.end - pooled.start) / reach / 4, 1, 40))
    omega = np.geomspace(1 / reach, highest, 30)
    label = "data" if stable else ""
    density = theory.empirical_covariance(pooled, edges)[:, 0, 0]
    periodogram = theory.periodogram(pooled, omega, smooth=smooth)[:, 0, 0]
    covariance = [Layer(*steps(edges, density), label=label)]
    power = [Layer(omega, periodogram, label=label, style="points")]
    if model is not None and stable and model.size <= 2 * MOST_CURVES:
        lags = np.linspace(0, reach, 80)
        covariance.append(
            Layer(lags, theory.covariance_density(model, lags).sum(axis=(1, 2)), TRUTH, "theory")
        )
        power.append(
            Layer(omega, theory.spectrum(model, omega).sum(axis=(1, 2)).real, TRUTH, "theory")
        )
    if model is None and count >= cycles.FEWEST_EVENTS and (period := cycles.period_of(events)):
        name = f"a cycle of {clock.describe_duration(float(f'{period:.2g}'), events.unit)}"
        heights = np.array([periodogram.min(), periodogram.max()])
        power.append(Layer(np.full(2, 2 * np.pi / period), heights, TRUTH, name, "dashed"))
    per = events.unit or "unit time"
    which = (
        f", first {times.size:,}"
        if times.size < count
        else ", all types" * (len(events.type_names) > 1)
    )
    return [
        Chart(
            f"Covariance density{which}", covariance, lag_label(events.unit), "excess pair density"
        ),
        Chart(
            f"Spectrum{which}",
            power,
            f"frequency (radians per {per})",
            "power",
            x_log=True,
            y_log=True,
        ),
    ]


def tilt_cost(model: Hawkes, past: Past) -> list[Chart]:
    largest = tilting.largest_tilt(model)
    if largest == np.inf:
        return []
    tilts = largest * np.linspace(0.08, 0.97, 45)
    costs = np.array([theory.perfect_sampling_cost(model, tilt) for tilt in tilts])
    used = np.array([past.tilt.mean()]), np.array([theory.perfect_sampling_cost(model, past.tilt)])
    layers = [Layer(tilts, costs), Layer(*used, TRUTH, "used here", "points", width=4.0)]
    return [Chart("Cost of perfect sampling", layers, "tilt", "variates a path")]
