"""What chains show: traces, posteriors against priors, pairs and kernel bands."""

from itertools import combinations

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.inference.mcmc import diagnostics
from hawkes_lab.inference.mcmc.chains import Chains
from hawkes_lab.inference.mcmc.priors import is_scaled
from hawkes_lab.inference.problem.parameter_space import Row
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.base import Pair
from hawkes_lab.model.parts import children_of
from hawkes_lab.views.pages import kernels, parts
from hawkes_lab.views.pages.truth import kernel_over_truth, reference_of, true_model, true_value
from hawkes_lab.views.shapes import (
    CHAIN_COLOURS,
    GREY,
    MAIN,
    TRUTH,
    Chart,
    HeatMap,
    Layer,
    short_label,
    short_names,
    steps,
)

TRACE_POINTS = 250
_MOST_OF_A_KIND, _MOST_PAIRS, _MOST_CHAINS = 3, 6, 8
_POOLED_DRAWS = 4_000
_WIDE = 50.0  # a ratio of values from which a log axis reads better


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


class Draws:
    """A thinned look at the chains so far, for one pair."""

    def __init__(self, fit: Fit, chains: Chains, pair: Pair) -> None:
        self.fit, self.chains, self.pair = fit, chains, pair
        self.rows, self.truth = rows_of(fit, pair), true_model(fit)
        # Big models get fewer draws here, since each needs its whole branching matrix.
        self._most = (
            int(np.clip(2e6 / fit.space.size, 40, _POOLED_DRAWS)) // fit.settings.chains + 1
        )

    def _title(self, row: Row, most: int = 52) -> str:
        return short_label(row.label, self.fit.specification.type_names, most)

    def left_out(self) -> str:
        """Say so if only some of the parameters, or of the chains, are drawn."""
        space, chains = self.fit.space, self.fit.settings.chains
        shown, every = sum(space.free_index(row) >= 0 for row in self.rows), len(space.free_rows)
        said = [f"Traces are of {shown} of the {every:,} parameters"] * (shown < every)
        if said:
            said[0] += ", for the picked pair." if space.specification.size > 1 else "."
        said += [f"The first {_MOST_CHAINS} of {chains} chains are drawn."] * (
            chains > _MOST_CHAINS
        )
        return " ".join(said)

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
                for c, chain in enumerate(columns[:_MOST_CHAINS, :, k])
            ]
            truth = true_value(self.truth, row, self.fit.space)
            layers += _rule(truth, 0, total, upright=False)
            wide = self._is_wide(row, columns[..., k]) and truth != 0
            charts.append(
                Chart(
                    self._title(row),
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
        title = self._title(row, 42) + (f" (infinite in {endless:.0%})" if endless else "")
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

    def _telling_pairs(self, pooled: Floats) -> list[tuple[int, int]]:
        """Every pair of a few parameters; of more, those that are most closely correlated."""
        free = [k for k, row in enumerate(self.rows) if self.fit.space.free_index(row) >= 0]
        pairs = list(combinations(free if len(free) > 2 else range(len(self.rows)), 2))
        if len(pairs) <= _MOST_PAIRS or len(pooled) < 2:
            return pairs[:_MOST_PAIRS]
        with np.errstate(all="ignore"):  # an absent edge has no spread
            closeness = np.nan_to_num(np.abs(np.corrcoef(pooled.T)))
        return sorted(sorted(pairs, key=lambda pair: -closeness[pair])[:_MOST_PAIRS])

    def pairs(self) -> list[Chart]:
        pooled = self.columns.reshape(-1, len(self.rows))
        pooled, charts = pooled[:: 1 + len(pooled) // 700], []
        for i, j in self._telling_pairs(pooled):
            across, up = self.rows[i], self.rows[j]
            layers = [Layer(pooled[:, i], pooled[:, j], style="points", opacity=0.6)]
            truth = [true_value(self.truth, row, self.fit.space) for row in (across, up)]
            if None not in truth:
                x, y = np.array(truth, dtype=float)[:, None]
                layers.append(Layer(x, y, TRUTH, "truth", "points", width=4.0))
            logs = self._is_wide(across, pooled[:, i]), self._is_wide(up, pooled[:, j])
            charts.append(Chart("", layers, self._title(across, 34), self._title(up, 26), *logs))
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
        return kernel_over_truth(
            self.fit, (target, source), lags, _bands(lags, model.kernel.evaluate(own, lags))
        )

    def baseline(self) -> list[Chart]:
        model, events = self.fit.specification, self.fit.space.pooled.sequences[0]
        if model.background.is_flat or model.background.is_factored:  # which has a timeline
            return []
        edges, cells, label, ticks = parts.baseline_steps(model, events)
        shown = np.arange(0, cells.size, 1 + cells.size // 400)
        edges, target = np.append(edges[shown], edges[-1]), self.pair[0]
        own = {name: self._some[name][:200, [target]] for name in model.background.entries}
        rates = model.background.cell_rates(own)[:, 0, cells[shown]]
        layers = _bands(np.repeat(edges, 2)[1:-1], np.repeat(rates, 2, axis=1))
        title = "Baseline" + (
            f", {short_names(model.type_names, 30)[target]}" if model.size > 1 else ""
        )
        return [Chart(title, layers, label, f"per {events.unit or 'unit time'}", x_ticks=ticks)]

    def parts(self) -> list[Chart]:
        if self.fit.specification.kernel.is_learned:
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
