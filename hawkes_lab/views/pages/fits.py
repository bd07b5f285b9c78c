"""What a fit shows: traces, posteriors against priors, pairs, kernel bands and profiles."""

from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.inference import diagnostics
from hawkes_lab.inference.binned.run import Matched
from hawkes_lab.inference.chains import Chains
from hawkes_lab.inference.mle import Optimum
from hawkes_lab.inference.priors import is_scaled
from hawkes_lab.inference.result import Fit
from hawkes_lab.inference.selection import Selection
from hawkes_lab.inference.space import Row, Space
from hawkes_lab.inference.summary import Summary
from hawkes_lab.model.hawkes import Hawkes, children_of
from hawkes_lab.model.kernel import Pair
from hawkes_lab.model.step_kernel import StepKernel
from hawkes_lab.model.sum_of_exponentials import SumOfExponentials
from hawkes_lab.views.pages import kernels, parts
from hawkes_lab.views.pages.jumps import posterior_timeline
from hawkes_lab.views.pages.reports import matched_chart
from hawkes_lab.views.shapes import (
    CHAIN_COLOURS,
    GREY,
    MAIN,
    TRUTH,
    Chart,
    HeatMap,
    Layer,
    Page,
    shortened,
    steps,
)

TRACE_POINTS = 250
_MOST_OF_A_KIND = 3
_POOLED_DRAWS = 4_000
_WIDE = 50.0  # a ratio of values from which a log axis reads better


def true_model(fit: Fit) -> Hawkes | None:
    """The model that simulated the events, if one did and it has the fit's types."""
    sequences = fit.events if isinstance(fit.events, list) else [fit.events]
    model = getattr(sequences[0], "model", None)
    same_types = model is not None and sequences[0].type_names == fit.specification.type_names
    return (
        model if same_types and all(getattr(s, "model", None) is model for s in sequences) else None
    )


def true_value(truth: Hawkes | None, row: Row, space: Space) -> float | None:
    """None also where a fit shares one value among entries that truly differ."""
    if truth is None:
        return None
    own, kernel = truth.values, space.specification.kernel
    if isinstance(truth.kernel, SumOfExponentials) and getattr(kernel, "is_interchangeable", False):
        own = own | truth.kernel.by_decay(own)
    values = {**truth.derive(own), "spectral_radius": np.array(truth.spectral_radius)}
    if row.name not in values or not _means_the_same(truth, space.specification, row.name):
        return None
    if row.where and values[row.name].shape != space.varying[row.name].shape:
        return None
    if (free := space.free_index(row)) >= 0 and np.ptp(
        values[row.name][space.index[row.name] == free]
    ):
        return None
    return value if np.isfinite(value := float(values[row.name][row.where])) else None


def _means_the_same(truth: Hawkes, fitted: Hawkes, name: str) -> bool:
    """A kernel's strength is that at the impact's reference, and a bin is one of a given cut."""
    if name in ("K", "jump", "branching"):
        scales = [
            model.impact and (type(model.impact), model.impact.reference)
            for model in (truth, fitted)
        ]
        return scales[0] == scales[1]
    return name != "rates" or all(
        truth.background.settings.get(key) == fitted.background.settings.get(key)
        for key in ("edges", "period", "zone")
    )


def rows_of(fit: Fit, pair: Pair) -> list[Row]:
    """The free parameters that bear on one pair, and the radius if it says something more."""
    space, rows = fit.space, []
    for parameter in space.specification.parameters:
        frees = np.ravel(space.index[parameter.name][pair[: len(parameter.type_dims)]])
        frees = frees[frees >= 0]
        shown = frees[:: -(-frees.size // _MOST_OF_A_KIND) or 1].tolist()  # of many bins, a few
        rows += [space.free_rows[free] for free in shown if free in space.free_rows]
    if space.rows[-1].name == "spectral_radius" and (
        space.specification.size > 1
        or "branching" not in space.index
        or "branching_ratio" in space.varying
    ):
        rows.append(space.rows[-1])
    return rows


def _rule(value: float | None, low: float, high: float, upright: bool) -> list[Layer]:
    if value is None:
        return []
    ends, level = np.array([low, high]), np.full(2, value)
    x, y = (level, ends) if upright else (ends, level)
    return [Layer(x, y, TRUTH, "truth", width=2.0)]


def _title(row: Row) -> str:
    return shortened(row.label, 44)


class Draws:
    """A thinned look at the chains so far, for one pair."""

    def __init__(self, fit: Fit, chains: Chains, pair: Pair) -> None:
        self.fit, self.chains, self.pair = fit, chains, pair
        self.rows, self.truth = rows_of(fit, pair), true_model(fit)
        # Big models get fewer draws here, since each needs its whole branching matrix.
        self._most = (
            int(np.clip(2e6 / fit.space.size, 40, _POOLED_DRAWS)) // fit.settings.chains + 1
        )

    def _thinned(self, first: int, most: int) -> np.ndarray:
        """A stride that is a power of 2 keeps points in place as the chains grow."""
        stride = 2 ** int(np.ceil(np.log2(max((self.chains.iterations - first) / most, 1))))
        return np.arange(first, self.chains.iterations, stride)

    @cached_property
    def _kept(self) -> dict[str, Floats]:
        """After warm-up; until then, the later half of it."""
        first = self.chains.warmup if self.chains.draws else self.chains.iterations // 2
        return self.chains.quantities(self.fit.space, self._thinned(first, self._most))

    @cached_property
    def columns(self) -> Floats:
        return self.fit.space.columns(self._kept, self.rows)

    def branching(self) -> HeatMap:
        median = np.median(children_of(self._kept), axis=(0, 1))
        return HeatMap("Branching", median, self.fit.specification.type_names)

    def edge_shares(self) -> Floats:
        return np.mean(children_of(self._kept) != 0, axis=(0, 1))

    def convergence(self) -> dict[str, Floats]:
        """R-hat and ESS of the rows, from every draw of those that are sampled directly."""
        free = [k for row in self.rows if (k := self.fit.space.free_index(row)) >= 0]
        if self.fit.specification.kernel.has_components:  # which chains may hold in any order
            return diagnostics.convergence(self.columns[..., : len(free)])
        return diagnostics.convergence(self.chains.positions[:, self.chains.warmup :, free])

    def traces(self) -> list[Chart]:
        iterations = self._thinned(0, min(TRACE_POINTS, self._most))
        columns = self.fit.space.columns(
            self.chains.quantities(self.fit.space, iterations), self.rows
        )
        columns = np.where(np.isinf(columns), np.nan, columns)
        total, charts = self.fit.settings.warmup + self.fit.settings.draws, []
        for k, row in enumerate(self.rows):
            layers = [
                Layer(
                    iterations + 1.0,
                    chain,
                    CHAIN_COLOURS[c % len(CHAIN_COLOURS)],
                    opacity=0.8,
                    width=1.0,
                )
                for c, chain in enumerate(columns[:8, :, k])
            ]
            truth = true_value(self.truth, row, self.fit.space)
            layers += _rule(truth, 0, total, upright=False)
            wide = self._is_wide(row, columns[..., k]) and truth != 0
            charts.append(
                Chart(
                    _title(row),
                    layers,
                    "iteration",
                    self._unit(row),
                    y_log=wide,
                    x_range=(0, total),
                    shade=(0, self.chains.warmup),
                )
            )
        return charts

    def _unit(self, row: Row) -> str:
        free, unit = self.fit.space.free_index(row), self.fit.space.pooled.unit or "unit time"
        power = self.fit.space.owners[free].time_power if free >= 0 else 0
        return {-1: f"per {unit}", -0.5: f"per √({unit})", 1: unit}.get(power, "")

    def _is_wide(self, row: Row, values: Floats) -> bool:
        free = self.fit.space.free_index(row)
        is_shape = free >= 0 and self.fit.space.owners[free].is_multiplicative
        return bool(is_shape and values.max() > _WIDE * values.min() > 0)

    def histograms(self) -> list[Chart]:
        return [
            self._histogram(row, self.columns[..., k].ravel()) for k, row in enumerate(self.rows)
        ]

    def _histogram(self, row: Row, values: Floats) -> Chart:
        endless, values = np.isinf(values).mean(), values[np.isfinite(values)]
        title = _title(row) + (f" (infinite in {endless:.0%})" if endless else "")
        if not values.size:
            return Chart("", [], title, "density")
        truth, wide = true_value(self.truth, row, self.fit.space), self._is_wide(row, values)
        scaled = np.log(values) if wide else values
        low, high = np.quantile(scaled, [0.001, 0.999])
        pad = 0.12 * (high - low) or 0.05 * abs(high) or 1.0
        free = self.fit.space.free_index(row)
        floor = self.fit.space.owners[free].low if free >= 0 else 0.0
        counts, edges = np.histogram(
            scaled, 32, (low - pad if wide else max(low - pad, floor), high + pad)
        )
        density, grid = (
            counts / (values.size * np.diff(edges)),
            np.linspace(edges[0], edges[-1], 61)[1:],
        )
        edges, grid = (np.exp(edges), np.exp(grid)) if wide else (edges, grid)
        x, top = steps(edges, density)
        label = "posterior" if self.chains.draws else "warm-up"
        layers = [Layer(x, 0 * top, MAIN if self.chains.draws else GREY, label, "band", top, 0.6)]
        if free >= 0 and not is_scaled(self.fit.space, free):
            prior = self.fit.space.priors[free].density(grid, floor) * (grid if wide else 1.0)
            layers.append(Layer(grid, prior, GREY, "prior", "dashed"))
        ceiling = 1.1 * density.max()
        layers += _rule(truth, 0, ceiling, upright=True)
        return Chart("", layers, title, "density", x_log=wide, y_range=(0, ceiling))

    def pairs(self) -> list[Chart]:
        pooled = self.columns.reshape(-1, len(self.rows))
        pooled, charts = pooled[:: 1 + len(pooled) // 700], []
        for (i, across), (j, up) in combinations(enumerate(self.rows[:3]), 2):
            layers = [Layer(pooled[:, i], pooled[:, j], style="points", opacity=0.4)]
            truth = [true_value(self.truth, row, self.fit.space) for row in (across, up)]
            if None not in truth:
                x, y = np.array(truth, dtype=float)[:, None]
                layers.append(Layer(x, y, TRUTH, "truth", "points", width=4.0))
            logs = self._is_wide(across, pooled[:, i]), self._is_wide(up, pooled[:, j])
            charts.append(
                Chart("", layers, shortened(across.label, 30), shortened(up.label, 26), *logs)
            )
        return charts

    @cached_property
    def _some(self) -> dict[str, Floats]:
        return {
            name: draws.reshape(-1, *draws.shape[2:])[::4] for name, draws in self._kept.items()
        }

    def kernel(self, pair: Pair | None = None) -> Chart:
        model, (target, source) = self.fit.specification, pair or self.pair
        own = model.kernel.pick((np.array([target]), np.array([source])), self._some)
        lags = parts.lag_grid(model.kernel, [own], parts.uses_log_axes(model))
        return _kernel_chart(
            self.fit, (target, source), lags, _bands(lags, model.kernel.evaluate(own, lags))
        )

    def baseline(self) -> list[Chart]:
        model, events = self.fit.specification, self.fit.space.pooled.sequences[0]
        if model.background.is_flat:
            return []
        edges, cells, label = parts.baseline_steps(model, events)
        shown = np.arange(0, cells.size, 1 + cells.size // 400)
        edges, target = np.append(edges[shown], edges[-1]), self.pair[0]
        own = {name: self._some[name][:200, [target]] for name in model.background.entries}
        rates = model.background.cell_rates(own)[:, 0, cells[shown]]
        layers = _bands(np.repeat(edges, 2)[1:-1], np.repeat(rates, 2, axis=1))
        title = "Baseline" + (f", {shortened(model.type_names[target])}" if model.size > 1 else "")
        return [Chart(title, layers, label, f"per {events.unit or 'unit time'}")]

    def parts(self) -> list[Chart]:
        if isinstance(self.fit.specification.kernel, StepKernel):
            curves, reference = kernels.of_draws(self.fit, self._some), reference_of(self.fit)
            return [*kernels.grid(self.fit, self.pair, curves, reference), *self.baseline()]
        return [self.kernel(), *self.baseline()]

    def latest_model(self) -> Hawkes:
        return self.chains.model_at(self.fit.space, 0, -1)


def _bands(x: Floats, curves: Floats) -> list[Layer]:
    bands = np.quantile(curves, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
    return [
        Layer(x, bands[0], MAIN, "95%", "band", bands[4], 0.2),
        Layer(x, bands[1], MAIN, "50%", "band", bands[3], 0.4),
        Layer(x, bands[2], MAIN, "median"),
    ]


def reference_of(fit: Fit) -> kernels.Reference:
    if (truth := true_model(fit)) is not None and _means_the_same(truth, fit.specification, "jump"):
        return truth, "truth"
    return kernels.parametric_rival(fit)


def _kernel_chart(fit: Fit, pair: Pair, lags: Floats, layers: list[Layer]) -> Chart:
    if (truth := true_model(fit)) is not None and _means_the_same(truth, fit.specification, "jump"):
        own = truth.kernel.pick(pair)
        layers = [*layers, Layer(lags, truth.kernel.evaluate(own, lags), TRUTH, "truth", "dashed")]
    names = [shortened(name) for name in fit.specification.type_names]
    title = f"Kernel, {names[pair[1]]} → {names[pair[0]]}" if len(names) > 1 else "Kernel"
    return parts.lag_chart(
        title, layers, fit.space.pooled.unit, parts.uses_log_axes(fit.specification)
    )


def optimum_charts(fit: Fit, optimum: Optimum, pair: Pair) -> list[Chart]:
    """The profile over decay for the pair's target, and the fitted kernel."""
    model, charts = fit.model, []
    own, pace = model.kernel.pick(pair), str(model.kernel.pace)
    block = next(k for k, block in enumerate(fit.space.blocks) if pair[0] in block.targets)
    profile = optimum.profiles[str(block)]
    if isinstance(model.kernel, StepKernel):
        charts = kernels.grid(fit, pair, kernels.of_estimate(fit), reference_of(fit))
        charts += [kernels.smoothing_chart(profile)] if len(profile) else []
        return [*charts, *parts.baseline_chart(model, fit.space.pooled.sequences[0])]
    if isinstance(optimum, Selection):
        charts.append(_path_chart(optimum))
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
        depth = max(-float(profile[:, 1].min()), 2.0)
        chart = Chart(
            f"Profile over {pace}", layers, x_label, "log-likelihood − maximum", x_log=True
        )
        charts.append(replace(chart, y_range=(-1.05 * depth, 0.08 * depth)))
    if isinstance(optimum, Matched):
        charts.append(matched_chart(optimum, fit.method, pair[0], fit.space.pooled.unit))
    if optimum.trace is not None:
        gaps = optimum.trace[-1] - optimum.trace
        climb = Layer(np.flatnonzero(gaps > 0).astype(float), gaps[gaps > 0])
        charts.append(Chart("EM's climb", [climb], "cycle", "log-likelihood to gain", y_log=True))
    lags = parts.lag_grid(model.kernel, [own], parts.uses_log_axes(model))
    return [
        *charts,
        _kernel_chart(
            fit, pair, lags, [Layer(lags, model.kernel.evaluate(own, lags), label="estimate")]
        ),
        *parts.baseline_chart(model, fit.space.pooled.sequences[0]),
    ]


def _path_chart(selection: Selection) -> Chart:
    path, chosen = selection.path, [selection.chosen]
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


def table_with_truth(fit: Fit) -> Summary:
    table, truth = fit.summary(), true_model(fit)
    if truth is not None and len(table) <= 200:
        values = [true_value(truth, row, fit.space) for row in fit.space.rows]
        table.insert(0, "truth", np.array(values, dtype=float))
    return table


def fit_page(fit: Fit, pair: Pair | None = None) -> Page:
    if not fit.has_estimate:
        return Page(fit.describe(), notes=[fit.verdict])
    matrix, names = fit.model.branching_matrix, fit.specification.type_names
    pair = pair or strongest_pair(matrix)
    charts: list[Chart | HeatMap] = []
    if isinstance(fit.result, Chains):
        draws = Draws(fit, fit.result, pair)
        for trace, histogram in zip(draws.traces(), draws.histograms(), strict=True):
            charts += [
                replace(trace, layers=[replace(a, label="") for a in trace.layers]),
                histogram,
            ]
        own = [*draws.parts(), *draws.pairs()[-1:] * (len(names) == 1)]
        is_learned = isinstance(fit.specification.kernel, StepKernel)
        charts = [*own, *charts] if is_learned else [*charts, *own]
    elif isinstance(fit.result, Optimum):
        charts += optimum_charts(fit, fit.result, pair)
    if len(names) > 1:
        charts.append(HeatMap("Branching", matrix, names))
        if isinstance(fit.result, Chains) and fit.space.has_switches:
            charts.append(HeatMap("Edge probability", fit.edge_probability.to_numpy(), names))
    timeline = posterior_timeline(fit, pair) if fit.space.hides_jumps else None
    notes = [fit.verdict, *fit.warnings]
    return Page(fit.describe(), timeline, charts, 2, notes, table_with_truth(fit))
