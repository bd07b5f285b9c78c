"""The body of a fit's view: one set of tabs for MCMC, and another for point estimates."""

import functools
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ipywidgets as widgets
import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.inference.mcmc import diagnostics
from hawkes_lab.model.kernels.base import Pair
from hawkes_lab.views import markup
from hawkes_lab.views.pages import fits
from hawkes_lab.views.pages.baselines import baseline_timeline
from hawkes_lab.views.pages.draws import Draws
from hawkes_lab.views.pages.jumps import posterior_timeline
from hawkes_lab.views.pages.paths import NO_TREE
from hawkes_lab.views.pages.truth import rows_of_pair, table_with_truth, true_model
from hawkes_lab.views.shapes import CHAIN_COLOURS, GREY, Chart, Layer
from hawkes_lab.views.widgets.chart import ChartGrid
from hawkes_lab.views.widgets.heat_map import HeatMapCanvas
from hawkes_lab.views.widgets.result_tabs import result_tabs
from hawkes_lab.views.widgets.timeline import TimelineCanvas
from hawkes_lab.views.widgets.tree.tab import TreeTab

_DIAGNOSTICS_SHARE = 0.015  # of the time


@functools.cache
def _loading_diagnostics() -> threading.Thread:
    """ArviZ takes seconds to import, in which the cell's own thread could send no frame."""
    thread = threading.Thread(target=diagnostics.convergence, args=[np.ones((2, 100, 1))])
    thread.start()
    return thread


class OptimumPanel(widgets.Tab):
    health = ""

    def __init__(self, report: Callable[[BaseException | None], None], start: Fit) -> None:
        self._table, self._charts = widgets.HTML(), ChartGrid(height=220)
        is_factored = start.specification.background.is_factored
        self.baseline = [TimelineCanvas(report)] if is_factored else []
        self.results = result_tabs(report, start)
        tabs = {
            "Estimates": widgets.VBox([self._table, *self.baseline, self._charts]),
            **self.results,
        }
        super().__init__(list(tabs.values()), titles=list(tabs))

    def update(self, fit: Fit, pair: Pair, final: bool) -> Floats | None:
        """Redraw, and return the branching matrix if one is known."""
        if fit.optimum is None:
            return None
        scores = (
            f"Log-likelihood {fit.log_likelihood:,.2f}, AIC {fit.aic:,.1f}, BIC {fit.bic:,.1f}."
        )
        self._table.value = markup.table(
            table_with_truth(fit), picked=rows_of_pair(fit, pair)
        ) + markup.text(f"{scores} Intervals: 95%." if np.isfinite(fit.aic) else "Intervals: 95%.")
        self._charts.update(fits.optimum_charts(fit, fit.optimum, pair))
        for canvas in self.baseline:
            canvas.show(baseline_timeline(fit, pair[0], true_model(fit)))
        return fit.model.branching_matrix


class ChainsPanel(widgets.Tab):
    """Only the open tab is drawn, since the browser is what limits the stream."""

    def __init__(self, report: Callable[[BaseException | None], None], start: Fit) -> None:
        self._traces = ChartGrid("traces", height=165, with_legend=False)
        self._key, self._table = widgets.HTML(), widgets.HTML()
        self._pairs, self._kernel = ChartGrid(height=250), ChartGrid(height=280)
        self.tree = TreeTab()
        self._tabs = {
            "Traces": (widgets.VBox([self._key, self._traces]), self._draw_traces),
            "Pairs": (self._pairs, lambda draws, final: self._pairs.update(draws.pairs())),
            "Kernel": (self._kernel, lambda draws, final: self._kernel.update(draws.parts())),
            "Tree": (self.tree, self.tree.update),
            "Summary": (self._table, self._draw_table),
        }
        if start.specification.link is not None:
            self._tabs["Tree"] = widgets.HTML(markup.text(NO_TREE)), lambda draws, final: None
        if start.space.has_switches:
            self._edges = HeatMapCanvas("Edge probability", start.specification.type_names)
            self._tabs["Edges"] = self._edges, self._draw_edges
        if start.specification.background.is_factored:
            self.baseline = TimelineCanvas(report)
            self._tabs = {"Baseline": (self.baseline, self._draw_baseline), **self._tabs}
        if start.space.hides_jumps:
            self._jumps = TimelineCanvas(report)
            self._tabs["Jumps"] = self._jumps, self._draw_jumps
        self.results = result_tabs(report, start)
        tabs = {name: widget for name, (widget, _) in self._tabs.items()} | self.results
        super().__init__(list(tabs.values()), titles=list(tabs))
        if start.specification.kernel.is_learned:
            self.selected_index = self.titles.index("Kernel")
            self._kernel.add_class(f"hl-grid-{start.specification.size}")
        self.health = ""
        self._judged: dict[str, tuple[float, float]] = {}
        self._judge_after = 0.0

    def update(self, fit: Fit, pair: Pair, final: bool) -> Floats | None:
        """Redraw, and return the branching matrix if one is known."""
        if fit.chains is None or fit.chains.iterations < 2:
            return None
        draws = Draws(fit, fit.chains, pair)
        # Ahead of what needs SciPy and ArviZ, which load slowly.
        if not self._traces.children and self.titles[self.selected_index or 0] == "Traces":
            self._traces.update([chart for trace in draws.traces() for chart in (trace, Chart(""))])
        self._judge(draws, final)
        if (title := self.titles[self.selected_index or 0]) in self._tabs:
            self._tabs[title][1](draws, final)
        return draws.branching().matrix

    def _judge(self, draws: Draws, final: bool) -> None:
        if not draws.chains.draws:
            return
        began, labels = time.monotonic(), [row.label for row in draws.rows]
        if final or (began > self._judge_after and not _loading_diagnostics().is_alive()):
            found: Any = draws.fit.summary() if final else draws.convergence()
            values = zip(found["r_hat"], found["ess_bulk"], strict=True)
            self._judged = dict(zip(found.index if final else labels, values, strict=False))
            self._judge_after = began + min(
                (time.monotonic() - began) / _DIAGNOSTICS_SHARE, 3.0 + draws.chains.draws / 5e3
            )
        r_hat, ess = np.array([*self._judged.values()]).reshape(-1, 2).T
        parts = []
        if r_hat.size and np.isfinite(r_hat).all():
            parts.append(f"R-hat ≤ {r_hat.max():.3f}, ESS ≥ {ess.min():,.0f}")
        if draws.chains.can_diverge:
            parts.append(f"divergences {draws.chains.divergences:,}")
        self.health = ", ".join(parts)

    def _draw_baseline(self, draws: Draws, final: bool) -> None:
        self.baseline.show(baseline_timeline(draws.fit, draws.pair[0], true_model(draws.fit)))

    def _draw_jumps(self, draws: Draws, final: bool) -> None:
        self._jumps.show(posterior_timeline(draws.fit, draws.pair))

    def _draw_edges(self, draws: Draws, final: bool) -> None:
        self._edges.show(
            draws.fit.edge_probability.to_numpy()
            if final and draws.chains.draws
            else draws.edge_shares()
        )

    def _draw_traces(self, draws: Draws, final: bool) -> None:
        charts = []
        for row, trace, histogram in zip(
            draws.rows, draws.traces(), draws.histograms(), strict=True
        ):
            r_hat, ess = self._judged.get(row.label, (np.nan, np.nan))
            title = f"R-hat {r_hat:.3f}, ESS {ess:,.0f}" if np.isfinite(r_hat) else ""
            label = histogram.x_label if len(row.label) < 26 else row.name  # the trace has it whole
            charts += [trace, replace(histogram, title=title, x_label=label)]
        self._traces.update(charts)
        nothing, chains = np.empty(0), min(draws.fit.settings.chains, len(CHAIN_COLOURS))
        keys = [Layer(nothing, nothing, CHAIN_COLOURS[c], f"chain {c}") for c in range(chains)]
        keys.append(Layer(nothing, nothing, GREY, "warm-up", "band", opacity=0.3))
        named = {key.label: key for key in [*(charts[1].legend if charts else []), *keys]}
        self._key.value = markup.text(draws.left_out()) + markup.legend(list(named.values()))

    def _draw_table(self, draws: Draws, final: bool) -> None:
        ready = final and draws.fit.has_estimate
        waiting = markup.text("The table appears once sampling pauses or ends.")
        self._table.value = (
            markup.table(table_with_truth(draws.fit), picked=rows_of_pair(draws.fit, draws.pair))
            + markup.text("Medians, with 95% intervals.")
            if ready
            else waiting
        )
