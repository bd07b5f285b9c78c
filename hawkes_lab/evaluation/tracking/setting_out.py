"""What a tracker is made with: a model that it can run, and a history or an empty window."""

import datetime
import numbers
from typing import Any

import numpy as np

from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError
from hawkes_lab.evaluation.tracking import arrivals
from hawkes_lab.inference.results.fitted import Fitted
from hawkes_lab.model.hawkes import Hawkes, only, require_model
from hawkes_lab.model.rounded.true_times import is_rounded


def trackable(model: Any) -> Hawkes:
    require_model(model)
    if model.spread is not None:
        raise InputError(
            "a Tracker does not work with a spread. For the times alone, fit a model without one."
        )
    if model.kernel.law is not None:
        raise InputError(
            f"a Tracker does not work with {model.kernel.law.__name__}. Give each event's jump as "
            "a mark, with a constant kernel and impact=PowerImpact(mark, power=1)."
        )
    return model


def allowance(lateness: Any, unit: str | None) -> float:
    is_none = isinstance(lateness, numbers.Real | datetime.timedelta) and not lateness
    return 0.0 if is_none else clock.to_duration(lateness, unit, "lateness")


def history_for(
    model: Hawkes, fit: Fitted | None, history: Any, start: Any, unit: str | None, lateness: Any
) -> tuple[Events, bool]:
    """The history in the model's terms, and whether its clock is left to the first events."""
    unit = None if unit is None else clock.unit_named(unit)
    if history is not None and start is not None:
        raise InputError(
            "give history or start, not both: the tracker starts where a history ends."
        )
    if history is None and start is None and fit and len(fit.space.pooled.sequences) == 1:
        history = fit.space.pooled.sequences[0] if fit.space.observation.has_times else False
    if history is not None:
        met = (
            None if history is False else only(model.meet_with_jumps(history, None, "the tracker"))
        )
        if met is None or is_rounded([met]):
            raise InputError(
                "a Tracker needs exact times, and its history is rounded or counted. Give start=, "
                "or as history= a draw from .jitter() or from a fit's .true_times()."
            )
        if len({unit, met.unit} - {None}) > 1:
            raise InputError(f"unit is {unit!r}, and the history's is {met.unit!r}. Leave it out.")
        return met._plain()._replace(unit=unit or met.unit), False
    unit = unit or (fit.space.pooled.unit if fit else None) or model.background.clock[1]
    if isinstance(lateness, str | datetime.timedelta | np.timedelta64):
        unit = unit or "s"
    window = Events([], start=0, end=1, unit=unit, type_names=model.type_names)
    if start is not None and clock._is_timestamp(start):
        window = arrivals.dated(window, start)
    at = 0.0 if start is None else clock.to_number(start, window.origin, window.unit, "start")
    return window._replace(start=at, end=at), start is None


def other_sequences(fit: Fitted, history: Events) -> list[Events]:
    """The fitted sequences that a refit keeps beside the tracker's, which may continue one."""
    whole = history.with_history()

    def is_continued(events: Events) -> bool:
        times = events.with_history().times
        same_clock = events.origin == whole.origin
        return bool(times.size and same_clock and np.array_equal(times, whole.times[: times.size]))

    exact = fit.space.pooled.sequences if fit.space.observation.has_times else []
    return [events for events in exact if not is_continued(events)]
