"""The monitor's map, catalogue, check and forecast tabs, each worked out when first opened."""

import re
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets

from hawkes_lab.analysis.goodness import REPLICATES
from hawkes_lab.analysis.kernel_grid import grid_of, most_connected
from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.analysis.tree import BranchingTree
from hawkes_lab.data import clock
from hawkes_lab.errors import InputError
from hawkes_lab.evaluation.forecasting import forecast_fit
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.model.marks.laws import GutenbergRichter
from hawkes_lab.views import markup
from hawkes_lab.views.networks.widget import KernelGridView
from hawkes_lab.views.pages import catalogues
from hawkes_lab.views.shapes import Page
from hawkes_lab.views.widgets.base import View, box, button, close_deeply
from hawkes_lab.views.widgets.check import CheckView
from hawkes_lab.views.widgets.forecast import ForecastView
from hawkes_lab.views.widgets.page import PageView
from hawkes_lab.views.widgets.tree import TreeView
from hawkes_lab.views.widgets.typed import NumberBox, typed_number

_EVENTS_AHEAD = 2_000  # at the most, in the horizon that the tab opens with
_PATHS = 500


class ResultTab(widgets.VBox):
    """`view` is the live view of the result, once there is one."""

    children: Any
    lasting: tuple[str, ...] = ()  # the view's traits that a new result takes over

    def __init__(self, report: Callable[[BaseException | None], None], *controls: Any) -> None:
        self._report, self._status = report, widgets.HTML()
        self._fit: Fit | None = None
        self.view: View | None = None
        self._choices: dict[str, Any] = {}
        super().__init__([box(*controls, self._status, kind="row")])

    def update(self, fit: Fit, final: bool) -> None:
        if not (final and fit.has_estimate):
            self._fit = None
            self._replace(None, "This appears once sampling pauses or ends.")
        elif fit is not self._fit:
            self._fit = fit
            self._prepare(fit)
            self._work()

    def _work(self, **options: Any) -> None:
        if self._fit is None or self.comm is None:
            return
        self._status.value = markup.text("Working…")
        self._report(None)
        try:
            self._replace(self._view_of(self._fit, **options), self._part(self._fit))
        except Exception as error:
            self._status.value = markup.text(
                "Below is the earlier result." * bool(self.view), "warning"
            )
            self._report(error)

    def _replace(self, view: View | None, status: str) -> None:
        earlier, self.view, self._status.value = self.view, view, markup.text(status)
        if earlier is not None:
            self._choices = {k: v for k, v in earlier.settings().items() if k in self.lasting}
        if view is not None:
            view.opened()
            for name, value in self._choices.items():
                setattr(view, name, value)
        self.children = [self.children[0], *([] if view is None else [view])]
        if earlier is not None:
            close_deeply(earlier)

    def _part(self, fit: Fit) -> str:
        """What part of the fit's events the tab is about, if not the whole."""
        return ""

    def settings(self) -> dict[str, Any]:
        chosen = {} if self.view is None else self.view.settings()
        return {f"view.{name}": value for name, value in chosen.items()}

    def _prepare(self, fit: Fit) -> None:
        raise NotImplementedError

    def _view_of(self, fit: Fit, **options: Any) -> View:
        raise NotImplementedError


class CheckTab(ResultTab):
    lasting = ("type",)

    def __init__(self, report: Callable[[BaseException | None], None]) -> None:
        self._bootstrap = button(
            "Bootstrap",
            lambda clicked: self._work(replicates=REPLICATES),
            f"Correct the p-values by refitting {REPLICATES} simulations",
        )
        self._bootstrap.layout.display = "none"
        super().__init__(report, self._bootstrap)

    def _prepare(self, fit: Fit) -> None:
        self._bootstrap.layout.display = (
            None if fit.method in ("mle", "em") and fit.space.observation.has_times else "none"
        )

    def _view_of(self, fit: Fit, **options: Any) -> View:
        return CheckView(fit.check(seed=fit.settings.seed, **options), inside=True)


class ForecastTab(ResultTab):
    lasting = "type", "level", "mark"

    def __init__(self, report: Callable[[BaseException | None], None]) -> None:
        self.horizon = NumberBox("Horizon", self._read_horizon, report)
        self.sequence = NumberBox("Sequence", self._read_sequence, report)
        self.sequence.layout.display = "none"
        self._unit: str | None = None
        self._sequences = 1
        super().__init__(report, self.horizon, self.sequence)

    def _read_horizon(self, text: str) -> float:
        """A number, or a span such as 30D."""
        is_span = self._unit is not None and re.fullmatch(r"\s*[\d.]+\s*[A-Za-z]+\s*", text)
        return clock.to_duration(
            text if is_span else typed_number("horizon", text), self._unit, "horizon"
        )

    def _read_sequence(self, text: str) -> int:
        if (number := typed_number("sequence", text)) not in range(self._sequences):
            raise InputError(
                f"sequence is {text}. Give a whole number from 0 to {self._sequences - 1}."
            )
        return int(number)

    def _prepare(self, fit: Fit) -> None:
        if self.horizon.value:
            return
        pooled = fit.space.pooled
        ahead = min(0.1 / len(pooled.sequences), _EVENTS_AHEAD / max(pooled.counts.sum(), 1))
        self.horizon.value = float(f"{ahead * pooled.duration:.1g}")
        if pooled.unit and isinstance(fit.model.marks, GutenbergRichter):
            month = clock.to_duration("30D", pooled.unit, "a month")
            if fit.space.is_generic or self.horizon.value > month / 100:
                self.horizon.value = month
        self.horizon.field.description += f" ({pooled.unit})" if pooled.unit else ""
        self._unit, self._sequences = pooled.unit, len(pooled.sequences)
        self.sequence.layout.display = None if self._sequences > 1 else "none"
        for control in (self.horizon, self.sequence):
            control.observe(lambda change: self._work(), "value")

    def settings(self) -> dict[str, Any]:
        sequence = {"sequence.value": self.sequence.value} if self.sequence.value else {}
        return {"horizon.value": self.horizon.value, **sequence, **super().settings()}

    def _view_of(self, fit: Fit, **options: Any) -> View:
        paths = _PATHS * (
            2 if isinstance(fit.model.marks, GutenbergRichter) else 1
        )  # for rare ones
        request = self.horizon.value, paths, fit.settings.seed, Workers(), self.sequence.value
        return ForecastView(forecast_fit(fit, *request), inside=True)


class MapTab(ResultTab):
    """The first sequence's tree."""

    def _part(self, fit: Fit) -> str:
        count = len(fit.space.pooled.sequences)
        return f"This is the first of {count:,} sequences." * (count > 1)

    def _prepare(self, fit: Fit) -> None:
        pass

    def _view_of(self, fit: Fit, **options: Any) -> View:
        return TreeView(BranchingTree(fit.model, fit.space.pooled.sequences[0]), inside=True)


class NetworkTab(ResultTab):
    lasting = ("scale",)

    def _prepare(self, fit: Fit) -> None:
        pass

    def _view_of(self, fit: Fit, **options: Any) -> View:
        chosen = most_connected(fit.model)
        view = KernelGridView(grid_of(fit.model, chosen, fit.space.pooled.unit), inside=True)
        if chosen.size < fit.model.size:
            view.set_title(
                f"The {chosen.size} of {fit.model.size:,} types with the strongest edges"
            )
        return view


class CatalogueTab(ResultTab):
    def _part(self, fit: Fit) -> str:
        return catalogues.which_sequence(fit.space.pooled.sequences)

    def _prepare(self, fit: Fit) -> None:
        pass

    def _view_of(self, fit: Fit, **options: Any) -> View:
        return PageView(Page("", None, catalogues.fit_charts(fit), 2), None, inside=True)


def result_tabs(report: Callable[[BaseException | None], None], start: Fit) -> dict[str, ResultTab]:
    tabs: dict[str, ResultTab] = {"Map": MapTab(report)} if start.specification.spread else {}
    tabs |= {"Catalogue": CatalogueTab(report)} if catalogues.is_catalogue(start) else {}
    tabs |= {"Network": NetworkTab(report)} if start.specification.size > 1 else {}
    return tabs | {"Check": CheckTab(report), "Forecast": ForecastTab(report)}
