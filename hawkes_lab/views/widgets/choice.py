"""Which widget goes with which kind of value."""

from functools import partial
from typing import Any

from hawkes_lab.analysis.forecasts import Forecast
from hawkes_lab.analysis.goodness import GoodnessOfFit
from hawkes_lab.analysis.kernel_grid import KernelGrid
from hawkes_lab.analysis.tree import BranchingTree, Cascade
from hawkes_lab.data.events import Events
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.fitting.handle import FitHandle
from hawkes_lab.fitting.tracker import Tracker
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.views.live.view import TrackerView
from hawkes_lab.views.networks.widget import KernelGridView
from hawkes_lab.views.pages.choice import page_of, part_of, require_showable
from hawkes_lab.views.sources import Call, call_of_show
from hawkes_lab.views.widgets.base import View
from hawkes_lab.views.widgets.check import CheckView
from hawkes_lab.views.widgets.explorer import Explorer, Overlay
from hawkes_lab.views.widgets.forecast import ForecastView
from hawkes_lab.views.widgets.monitor import Monitor
from hawkes_lab.views.widgets.page import PageView
from hawkes_lab.views.widgets.tree import TreeView


def view_of(subject: Any, events: Any, options: dict[str, Any]) -> View:
    if isinstance(subject, Tracker) and events is None and "feed" in options:
        events = options.pop("feed")
    require_showable(subject, None if isinstance(subject, Tracker) else events, options)
    call = call_of_show(
        {"subject": subject, **({} if events is None else {"events": events}), **options}
    )
    view = _view_of(subject, events, options, call)
    view.opened(call)
    return view


def _view_of(subject: Any, events: Any, options: dict[str, Any], call: Call) -> View:
    if isinstance(subject, Hawkes) and events is not None:
        return Overlay(subject, events, **options)
    if isinstance(subject, Hawkes):
        return Explorer(subject, options, {"model": call.arguments["subject"], **call.arguments})
    if isinstance(subject, Tracker):
        return TrackerView(subject, events)
    if isinstance(subject, Fit):
        return Monitor(FitHandle.at_rest(subject), owns_run=True)
    if isinstance(subject, FitHandle):
        return Monitor(subject)
    if isinstance(subject, BranchingTree | Cascade):
        return TreeView(subject)
    if isinstance(subject, GoodnessOfFit):
        return CheckView(subject)
    if isinstance(subject, KernelGrid):
        return KernelGridView(subject)
    if isinstance(subject, Forecast):
        return ForecastView(subject)
    shown = getattr(subject, "events", subject)
    events = shown if isinstance(shown, Events) else None
    return PageView(page_of(subject, None, {}), events, turn=partial(part_of, subject))
