"""A fit's page, and the charts of a point estimate."""

from dataclasses import replace

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.inference.mle.maximum import Optimum
from hawkes_lab.inference.results.kernel_errors import plausible_kernels
from hawkes_lab.model.kernels.base import Pair
from hawkes_lab.views.pages import catalogues, kernels, maps, parts
from hawkes_lab.views.pages.baselines import baseline_timeline
from hawkes_lab.views.pages.draws import Draws
from hawkes_lab.views.pages.jumps import posterior_timeline
from hawkes_lab.views.pages.reports import matched_chart
from hawkes_lab.views.pages.timelines import dots_of
from hawkes_lab.views.pages.trees import first_mark
from hawkes_lab.views.pages.truth import (
    kernel_over_truth,
    reference_of,
    rows_of_pair,
    table_with_truth,
    true_model,
)
from hawkes_lab.views.shapes import (
    MAIN,
    TRUTH,
    Chart,
    HeatMap,
    Layer,
    Page,
    short_names,
)


def optimum_charts(fit: Fit, optimum: Optimum, pair: Pair) -> list[Chart]:
    """The profile over decay for the pair's target, and the fitted kernel."""
    model, charts = fit.model, []
    own, pace = model.kernel.pick(pair), str(model.kernel.pace)
    block = next(k for k, block in enumerate(fit.space.blocks) if pair[0] in block.targets)
    profile = optimum.profiles[str(block)]
    if model.kernel.is_learned:
        charts = kernels.grid(fit, pair, kernels.of_estimate(fit), reference_of(fit))
        charts += [kernels.smoothing_chart(profile)] if len(profile) else []
        return [*charts, *_baseline_chart(fit)]
    if "path" in (tables := optimum.tables()):
        charts.append(_path_chart(tables["path"]))
    elif len(profile) and not model.kernel.has_components:
        scale, is_rate = float(own[pace]), pace == "decay"
        if not is_rate:
            profile = np.column_stack([1 / profile[::-1, 0], profile[::-1, 1]])
        shapes = sum(fit.space.owners[k].name == pace for k in fit.space.blocks[block].free)
        shapes *= 1 if model.is_plain or model.kernel.law else 2
        layers = [Layer(np.array([scale]), np.zeros(1), TRUTH, "maximum", "points", width=4.0)]
        if shapes == 1:  # then the maximum lies on the curve
            profile = np.insert(
                profile, np.searchsorted(profile[:, 0], scale), [scale, 0.0], axis=0
            )
        layers.insert(
            0,
            Layer(
                profile[:, 0],
                profile[:, 1],
                label=""
                if shapes == 1
                else "one decay for all sources"
                if model.is_plain
                else "first scan",
            ),
        )
        x_label = f"{pace} ({'per ' * is_rate}{fit.space.pooled.unit or 'unit time'})"
        layers.insert(1, Layer(profile[:, 0], profile[:, 1], style="points"))
        into = f", into {short_names(model.type_names)[pair[0]]}" * (len(fit.space.blocks) > 1)
        depth = max(-float(profile[:, 1].min()), 2.0)
        chart = Chart(
            f"Profile over {pace}{into}", layers, x_label, "log-likelihood − maximum", x_log=True
        )
        charts.append(replace(chart, y_range=(-1.05 * depth, 0.08 * depth)))
    if "matched" in tables:
        charts.append(matched_chart(tables["matched"], fit.method, pair[0], fit.space.pooled.unit))
    if optimum.trace is not None:
        gaps = optimum.trace[-1] - optimum.trace
        climb = Layer(np.flatnonzero(gaps > 0).astype(float), gaps[gaps > 0])
        charts.append(Chart("EM's climb", [climb], "cycle", "log-likelihood to gain", y_log=True))
    lags = parts.lag_grid(model.kernel, [own], parts.uses_log_axes(model))
    layers = [Layer(lags, model.kernel.evaluate(own, lags), label="estimate")]
    if (curves := plausible_kernels(fit.space, optimum, pair, lags)) is not None:
        low, high = np.quantile(curves, [0.025, 0.975], axis=0)
        layers.insert(0, Layer(lags, low, MAIN, "95%", "band", high, 0.2))
    return [*charts, kernel_over_truth(fit, pair, lags, layers), *_baseline_chart(fit)]


def _baseline_chart(fit: Fit) -> list[Chart]:
    if fit.model.background.is_factored:  # which has a timeline
        return []
    return parts.baseline_chart(fit.model, fit.space.pooled.sequences[0])


def _path_chart(path: dict[str, Floats]) -> Chart:
    chosen = np.flatnonzero(path["chosen"])
    name, losses = (
        ("held-out loss", -path["held_out"]) if "held_out" in path else ("BIC", path["bic"])
    )
    edges, losses = 1.0 * path["edges"], 1.0 + losses - losses.min()
    layers = [
        Layer(edges, losses),
        Layer(edges[chosen], losses[chosen], TRUTH, "chosen", "points", width=4.0),
    ]
    return Chart("L1 path", layers, "edges", f"1 + {name} − least", y_log=True)


def strongest_pair(matrix: Floats) -> Pair:
    target, source = np.unravel_index(np.argmax(np.abs(matrix)), matrix.shape)
    return int(target), int(source)


def fit_page(fit: Fit, pair: Pair | None = None) -> Page:
    if not fit.has_estimate:
        return Page(fit.describe(), notes=[fit.verdict])
    matrix, names = fit.model.branching_matrix, fit.specification.type_names
    pair = pair or strongest_pair(matrix)
    charts: list[Chart | HeatMap] = []
    said = []  # of what is left out
    if fit.chains:
        draws = Draws(fit, fit.chains, pair)
        said.append(draws.left_out())
        matrix = draws.branching().matrix  # the medians, as in the table
        for trace, histogram in zip(draws.traces(), draws.histograms(), strict=True):
            charts += [
                replace(trace, layers=[replace(a, label="") for a in trace.layers]),
                histogram,
            ]
        own = [*draws.parts(), *draws.pairs()[-1:] * (len(names) == 1)]
        is_learned = fit.specification.kernel.is_learned
        charts = [*own, *charts] if is_learned else [*charts, *own]
    elif fit.optimum:
        charts += optimum_charts(fit, fit.optimum, pair)
    if len(names) > 1:
        charts.append(HeatMap("Branching", matrix, names))
        if fit.chains and fit.space.has_switches:
            charts.append(HeatMap("Edge probability", fit.edge_probability.to_numpy(), names))
    if figures := catalogues.fit_charts(fit):  # in whole rows, so that traces keep their histograms
        said.append(catalogues.which_sequence(fit.space.pooled.sequences))
        charts = [*figures[: len(figures) // 2 * 2], *charts]
    timeline = posterior_timeline(fit, pair) if fit.space.hides_jumps else None
    if fit.specification.background.is_factored:
        timeline = baseline_timeline(fit, pair[0], true_model(fit))
    notes = [fit.verdict, *fit.warnings, *filter(None, said)]
    events = fit.space.pooled.sequences[0]
    chart = None
    if fit.model.spread is not None:
        chart = maps.map_of(events, dots_of(events, mark=first_mark(events)), fit.model)
        count = len(fit.space.pooled.sequences)
        notes += [f"The map is of the first of {count:,} sequences."] * (count > 1)
    table = table_with_truth(fit)
    return Page(
        fit.describe(), timeline, charts, 2, notes, table, chart, picked=rows_of_pair(fit, pair)
    )
