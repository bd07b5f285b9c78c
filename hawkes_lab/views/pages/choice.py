"""Which page goes with which kind of value."""

from typing import Any

from hawkes_lab.analysis.forecasts import Forecast
from hawkes_lab.analysis.goodness import GoodnessOfFit
from hawkes_lab.analysis.kernel_grid import KernelGrid
from hawkes_lab.analysis.magnitudes import MagnitudeStatistics
from hawkes_lab.analysis.tree import BranchingTree, Cascade
from hawkes_lab.data.counts import Counts
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, quoted, true_or_false
from hawkes_lab.evaluation.backtesting import Backtest
from hawkes_lab.evaluation.comparison import Comparison
from hawkes_lab.evaluation.rolling import RollingFit
from hawkes_lab.fitting.excitation import ExcitationTest
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.fitting.handle import FitHandle
from hawkes_lab.fitting.tracker import Tracker
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.simulation.prices import Prices
from hawkes_lab.simulation.simulated import SimulatedEvents
from hawkes_lab.views.live.frames import Camera
from hawkes_lab.views.networks.layout import grid_page
from hawkes_lab.views.pages import catalogues, checks, fits, forecasts, paths, reports, trees
from hawkes_lab.views.shapes import Page

_PAGES: dict[type, Any] = {
    SimulatedEvents: paths.path_page,
    Events: paths.events_page,
    Prices: paths.prices_page,
    BranchingTree: trees.tree_page,
    Cascade: trees.cascade_page,
    KernelGrid: grid_page,
    Counts: reports.counts_page,
    GoodnessOfFit: checks.check_page,
    Forecast: forecasts.forecast_page,
    MagnitudeStatistics: catalogues.magnitudes_page,
    Backtest: reports.backtest_page,
    Comparison: reports.comparison_page,
    ExcitationTest: reports.excitation_page,
    RollingFit: reports.rolling_page,
    Tracker: lambda tracker: Camera(tracker).frame(),
    Fit: fits.fit_page,
    FitHandle: lambda handle: fits.fit_page(handle.snapshot()),
}


def require_showable(subject: Any, events: Any, options: dict[str, Any]) -> None:
    if isinstance(subject, list | tuple):
        raise InputError(f"this is a list of {len(subject):,}. Show one of them, as in [0].")
    if type(subject) not in (Hawkes, *_PAGES):
        raise InputError(
            f"there is no view of a {type(subject).__name__}. Give a model, events, a fit, a "
            "running fit, a tracker, a tree, prices, counts, or a result such as a check or a "
            "forecast."
        )
    if events is not None and not isinstance(subject, Hawkes):
        raise InputError("only a model can be laid over events, as in (fit.model, events).")
    simulates = isinstance(subject, Hawkes) and events is None
    if not simulates and options.keys() - ({"jumps"} if events is not None else set()):
        raise InputError(f"{quoted(options)}: keywords apply only when simulating a model.")


def part_of(subject: Any, part: int) -> Page:
    """One of the pages of a subject whose page has `parts`."""
    return _PAGES[type(subject)](subject, part)


def page_of(subject: Any, events: Any, options: dict[str, Any]) -> Page:
    require_showable(subject, events, options)
    if not isinstance(subject, Hawkes):
        return _PAGES[type(subject)](subject)
    if events is not None:
        return paths.model_over_events(subject, paths.laid_under(subject, events, **options))
    options = paths.with_stop(subject, options)
    with_theory, tick = (
        true_or_false("theory", options.pop("theory", False)),
        options.pop("tick", None),
    )
    drawn, label = paths.simulate_or_cut(subject, options)
    path = drawn[0] if isinstance(drawn, list) else drawn
    return paths.labelled(
        paths.recorded_page(path, tick, options if with_theory and not label else None), label
    )
