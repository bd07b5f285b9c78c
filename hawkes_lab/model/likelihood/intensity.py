"""A model's intensity and compensator along one sequence, whose types already match it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.data.jumped import jumps_of
from hawkes_lab.data.pooled import rows_by_type
from hawkes_lab.errors import InputError
from hawkes_lab.model import links
from hawkes_lab.model.kernels.base import Pair
from hawkes_lab.model.parts import Parts


def in_order_asked(
    evaluate: Callable[[Parts, Events, Floats], Floats], model: Parts, events: Events, t: Any
) -> Floats:
    limits.require_few_points(t, model.size)
    at = clock.to_numbers(t, events.origin, events.unit)
    if at.size and at.min() < events.start:
        raise InputError(
            f"t = {at.min():.10g} is before the {events.describe_window()}. Ask for later times."
        )
    if at.size:
        first = at.min() if evaluate is intensity else events.start
        model.background.require_known(events, first, at.max(), f"the {evaluate.__name__}")
    order = np.argsort(at, kind="stable")
    result = np.empty((at.size, model.size))
    result[order] = evaluate(model, events, at[order])
    return result


def times_by_type(events: Events) -> list[Floats]:
    """Each type's times, history included."""
    whole = events.with_history()
    return [
        np.array(whole.times[rows]) for rows in rows_by_type(whole.types, len(whole.type_names))
    ]


class WeightsByPair:
    """The random jumps or the impacts of each pair's source events, history included, if any."""

    def __init__(self, model: Parts, events: Events) -> None:
        self.table = None if model.kernel.law is None else jumps_of(events)  # (event, target)
        assert (self.table is None) == (model.kernel.law is None)
        if model.impact is not None:
            impacts = model.impact.of(events)
            self.table = np.broadcast_to(impacts[:, None], (impacts.size, model.size))
        if self.table is not None:
            self._rows = rows_by_type(events.with_history().types, model.size)

    def __call__(self, pair: Pair, part: slice = slice(None)) -> Floats | None:
        if self.table is None:
            return None
        return np.array(self.table[self._rows[pair[1]], pair[0]][part])


def active_pairs(model: Parts) -> Iterator[Pair]:
    return ((int(target), int(source)) for target, source in np.argwhere(model.kernel.acts))


def initial_excess(model: Parts, anchor: float, at: Floats) -> Floats:
    """What is left at each time of the initial intensity's excess over the baseline."""
    if model.initial is None:
        return np.zeros((at.size, model.size))
    excess = model.values["initial"] - model.background.at(np.array([anchor]))[0]
    if excess.min() < 0:
        model.background.constant("an initial intensity under the baseline")
    return excess * np.exp(-np.outer(at - anchor, model.kernel.initial_decay()))


def intensity(model: Parts, events: Events, at: Floats) -> Floats:
    model = model.on(events)
    result = model.background.at(at) + initial_excess(model, events.anchor, at)
    sources, weights = times_by_type(events), WeightsByPair(model, events)
    for pair in active_pairs(model):
        result[:, pair[0]] += model.kernel.excitation(pair, sources[pair[1]], at, weights(pair))
    return links.applied(model, result)


def compensator(model: Parts, events: Events, at: Floats) -> Floats:
    if model.link is not None:
        return links.compensator(model, events, at)
    model = model.on(events)
    start, decay = events.start, model.kernel.initial_decay()
    result = model.background.table(start, at.max(initial=start)).integral(at)
    excess = initial_excess(model, events.anchor, np.array([start]))
    result -= excess * np.expm1(-np.outer(at - start, decay)) / decay
    sources, weights = times_by_type(events), WeightsByPair(model, events)
    for pair in active_pairs(model):
        result[:, pair[0]] += model.kernel.integrated_excitation(
            pair, sources[pair[1]], start, at, weights(pair)
        )
    return result


def _log_intensities(model: Parts, events: Events) -> Floats:
    own = intensity(model, events, np.array(events.times))[np.arange(len(events)), events.types]
    founders = (own == 0) & (events.times == events.anchor)
    with np.errstate(divide="ignore"):
        return np.where(founders, 0.0, np.log(own))


def shares(model: Parts, events: Events) -> Floats:
    """Each event's part of the log-likelihood. The last also answers for the time after it."""
    if not len(events):
        return np.empty(0)
    reached = compensator(model, events, np.append(events.times[:-1], events.end)).sum(axis=1)
    return _log_intensities(model, events) - np.diff(reached, prepend=0.0)


def total(model: Parts, events: Events) -> float:
    expected = compensator(model, events, np.array([events.end])).sum()
    return float(_log_intensities(model, events).sum() - expected)
