"""Fitting a tracker's model again, to the events that it has by now."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress

from hawkes_lab.core.compilation import new_flag
from hawkes_lab.data.events import Events
from hawkes_lab.errors import HawkesWarning, warn
from hawkes_lab.fitting.fit import Fit
from hawkes_lab.inference.estimators import solve
from hawkes_lab.inference.problem.problem import Problem, pose
from hawkes_lab.inference.runs import Settings
from hawkes_lab.model.hawkes import Hawkes


def refitted(model: Hawkes, last: Fit | None, others: list[Events], events: Events) -> Fit:
    """The `last` fit's question, or with none all of the model's numbers by maximum likelihood."""
    if last is None:
        blank = model.with_entries(dict.fromkeys(model.entries.keys() - {"initial"}))
        problem, settings = pose(events, {"model": blank}), Settings(method="mle")
    else:
        problem = Problem(last.specification, [*others, events] if others else events)
        settings = last.settings
    near = model if model.entries.keys() == problem.specification.entries.keys() else None
    return Fit(problem, settings, solve(problem.space, settings, new_flag(), near))


def in_background(work: Callable[[], Fit]) -> "Future[Fit]":
    """On a thread that does not keep Python from ending, as an executor's would."""
    future: Future[Fit] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            with suppress(HawkesWarning):  # which a filter may raise; the future has the cause
                warn(f"the refit failed, and the tracker keeps its model: {error}")
            future.set_exception(error)

    threading.Thread(target=run, name="hawkes-lab refit", daemon=True).start()
    return future
