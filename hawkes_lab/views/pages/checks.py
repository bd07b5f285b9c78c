"""What a goodness-of-fit check shows, one type at a time."""

import numpy as np
import scipy

from hawkes_lab.analysis import poisson_tests, summaries
from hawkes_lab.analysis.goodness import GoodnessOfFit
from hawkes_lab.analysis.residuals import Rescaled
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.model.likelihood import intensity
from hawkes_lab.views.pages import timelines
from hawkes_lab.views.pages.maps import residual_map
from hawkes_lab.views.shapes import (
    GREY,
    TRUTH,
    Chart,
    Layer,
    Page,
    Timeline,
    envelope,
    short_names,
    steps,
    type_colour,
)

_MOST_POINTS = 1_500
_LEVEL = 0.95


def worst_type(check: GoodnessOfFit) -> int:
    p_values = check.tests.p_value.to_numpy().reshape(-1, check.model.size)
    return int(np.argmin(np.nan_to_num(p_values, nan=1.0).min(axis=0)))


def _flat_band(low: float, high: float, half: float, label: str) -> Layer:
    return Layer(
        np.array([low, high]), np.full(2, -half), GREY, label, "band", np.full(2, half), 0.2
    )


def quantile_chart(process: Rescaled, colour: str) -> Chart:
    """On log axes, since a wrong kernel shows most in the shortest gaps."""
    size = process.times.size
    tail = np.geomspace(1, (size + 1) / 2, 120).round().astype(int)
    ranks = np.unique(np.concatenate([tail, size + 1 - tail]))
    expected = -np.log1p(-ranks / (size + 1))
    shares = np.array([[0.5 - _LEVEL / 2], [0.5 + _LEVEL / 2]])
    low, high = -np.log1p(-scipy.special.betaincinv(ranks, size + 1 - ranks, shares))
    gaps = np.sort(process.gaps)[ranks - 1]
    layers = [
        Layer(expected, low, GREY, "95%, point by point", "band", high, 0.3),
        Layer(expected[gaps > 0], gaps[gaps > 0], colour, style="points"),
    ]
    return Chart("Q–Q of the gaps", layers, "Exp(1) quantile", "rescaled gap", True, True)


def pairs_chart(process: Rescaled, colour: str) -> Chart:
    uniforms, stride = poisson_tests.uniforms(process), 1 + process.times.size // _MOST_POINTS
    points = Layer(uniforms[:-1:stride], uniforms[1::stride], colour, "", "points", None, 0.6, 1.0)
    labels = "a gap, as a uniform", "the next"
    return Chart("Successive pairs", [points], *labels, x_range=(0, 1), y_range=(0, 1))


def autocorrelation_chart(process: Rescaled, colour: str) -> Chart:
    heights = poisson_tests.autocorrelations(process)
    lags = np.arange(1.0, heights.size + 1)
    stems = np.column_stack([0 * heights, heights, np.nan * heights]).ravel()
    layers = [
        _flat_band(0, heights.size + 1, 1.96 / process.times.size**0.5, "95%, lag by lag"),
        Layer(np.repeat(lags, 3)[:-1], stems[:-1], colour, width=3.0),
    ]
    return Chart("Autocorrelation of the gaps", layers, "lag (events)", "correlation")


def brownian_chart(process: Rescaled, colour: str) -> Chart:
    at, path = poisson_tests.brownian_path(process)
    ends, line = at[[0, -1]], path[[0, -1]]
    # Given its end, the path is a bridge, and the quantile is Kolmogorov's.
    half = scipy.special.kolmogi(1 - _LEVEL) * (process.times.size / (process.length or 1.0)) ** 0.5
    layers = [
        _flat_band(0, process.length, poisson_tests.brownian_quantile(_LEVEL), "95%"),
        *(
            Layer(ends, line + side, GREY, "95%, given the count", "dashed")
            for side in (-half, half)
        ),
        Layer(*envelope(at, path, 500), colour, width=1.2),
    ]
    return Chart("Brownian path", layers, "rescaled time", "scaled excess of events")


def cycle_chart(process: Rescaled, colour: str, unit: str | None) -> Chart:
    powers = poisson_tests.cycle_powers(process)[::-1]
    logs, heights = envelope(np.log(process.duration / np.arange(powers.size, 0, -1)), powers, 300)
    limit = np.full(2, -np.log(-np.expm1(np.log(_LEVEL) / powers.size)))
    layers = [
        Layer(np.exp(logs), heights, colour, width=1.0),
        Layer(np.exp(logs[[0, -1]]), limit, GREY, "95%, for the highest", "dashed"),
    ]
    return Chart("Cycles", layers, f"period ({unit})" if unit else "period", "power", x_log=True)


def neighbour_chart(ranks: Floats, colour: str) -> Chart:
    heights, edges = np.histogram(ranks, 10, (0, 1))
    band = 0.1 + 1.96 * np.outer([-1, 1], np.ones(2)) * (0.09 / ranks.size) ** 0.5
    layers = [
        Layer(np.array([0.0, 1.0]), band[0], GREY, "95%, bar by bar", "band", band[1], 0.3),
        Layer(*steps(edges, heights / ranks.size), colour),
    ]
    labels = "rank among the model's places, near to far", "share of events"
    return Chart(
        "Distance to recent events", layers, *labels, y_range=(0, 1.6 * heights.max() / ranks.size)
    )


def residual_charts(check: GoodnessOfFit, code: int) -> list[Chart]:
    """All but the Brownian path."""
    process, colour = check.processes[code], type_colour(code)
    if process.times.size < poisson_tests.FEWEST_FOR_PATTERNS:
        return [quantile_chart(process, colour)] if process.gaps.any() else []
    charts = [
        draw(process, colour) for draw in (quantile_chart, pairs_chart, autocorrelation_chart)
    ]
    charts.append(cycle_chart(process, colour, check.sequences[0].unit))
    return charts + [neighbour_chart(own.ranks, colour) for own in check.places[code : code + 1]]


def histogram(title: str, simulated: Floats, observed: float, colour: str, label: str) -> Chart:
    simulated = simulated[np.isfinite(simulated)]
    counts, edges = np.histogram(simulated, 24)
    x, top = steps(edges, counts.astype(float))
    layers = [
        Layer(x, 0 * top, colour, label, "band", top, 0.6),
        Layer(np.full(2, observed), np.array([0, top.max()]), TRUTH, "observed", width=2.0),
    ]
    return Chart("", layers, title, "replicates")


def simulation_charts(check: GoodnessOfFit, code: int) -> list[Chart]:
    observed = check.tests.statistic.to_numpy().reshape(-1, check.model.size)[:, code]
    return [
        histogram(name, check.simulated[:, k, code], observed[k], type_colour(code), "simulated")
        for k, name in enumerate(summaries.NAMES)
    ]


def rows_between(process: Rescaled, low: float, high: float) -> Ints:
    return process.rows[(process.times >= low) & (process.times <= high)]


def excess_timeline(check: GoodnessOfFit, code: int, sequence: int = 0) -> Timeline:
    events = check.sequences[sequence]
    seen = timelines.scored(check.model, events)

    names = short_names(events.type_names, 40)
    which = f", {names[code]}" * (len(names) > 1)

    def panels(low: float, high: float) -> list[Chart]:
        at = timelines.grid_over(events, low, high, 800)
        excess = timelines.counts_at(seen, at) - intensity.compensator(check.model, events, at)
        line = Layer(at, excess[:, code], type_colour(code))
        count = len(check.sequences)
        title = "Events" + f" of sequence {sequence}, one of {count:,}" * (count > 1)
        return [
            Chart(title, kind="raster"),
            Chart(f"Seen less expected{which}", [line], y_label="events"),
        ]

    return timelines.timeline_of(events, timelines.dots_of(events), panels)


def check_page(check: GoodnessOfFit, code: int | None = None, sequence: int = 0) -> Page:
    code = worst_type(check) if code is None else code
    names, notes = check.sequences[0].type_names, [*check.advice, check.basis]
    title = check.describe() + (
        f". Drawn: {names[code]!r}, one of {len(names)} types" if len(names) > 1 else ""
    )
    title += f"\n{check.verdict}"
    if not check.processes:
        return Page(title, None, simulation_charts(check, code), 3, notes, check.tests)
    path = brownian_chart(check.processes[code], type_colour(code))
    charts = [*residual_charts(check, code), path]
    return Page(
        title,
        excess_timeline(check, code, sequence),
        charts,
        3,
        notes,
        check.tests,
        residual_map(check, code),
    )
