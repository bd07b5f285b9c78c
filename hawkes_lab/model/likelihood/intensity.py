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
from hawkes_lab.model.marks.detection import nodes
from hawkes_lab.model.parts import Parts
from hawkes_lab.model.space.edges import EdgeRules
from hawkes_lab.model.theory.spectral import spectral_radii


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


def _inside_shares(model: Parts, events: Events) -> Floats:
    """Of each event's children of each type, history included."""
    assert model.spread is not None
    (locations, region), sizes = events._require_places(), model.sizes_of(events)
    by_type = rows_by_type(events.with_history().types, model.size)
    rules = events._memo.get("edges", lambda: [EdgeRules(region, locations[r]) for r in by_type])
    log_scales, gammas, powers = model.spread.profile(model.spread.values)
    shares = np.empty((sizes.size, model.size))
    for pair in np.ndindex(model.size, model.size):
        own = log_scales[pair] + gammas[pair] * sizes[rows := by_type[pair[1]]]
        shares[rows, pair[0]] = rules[pair[1]].shares(own, powers[pair])[0]
    return shares


class WeightsByPair:
    """The random jumps or the impacts of each pair's source events, history included, if any.

    With a spread they count only the children that fall inside the region.
    """

    def __init__(self, model: Parts, events: Events) -> None:
        self.table = None if model.kernel.law is None else jumps_of(events)  # (event, target)
        assert (self.table is None) == (model.kernel.law is None)
        if model.impact is not None:
            impacts = model.impact.of(events)
            self.table = np.broadcast_to(impacts[:, None], (impacts.size, model.size))
        if model.spread is not None and model.edge == "region":
            self.table = _inside_shares(model, events) * (1.0 if self.table is None else self.table)
        if self.table is not None:
            self._rows = rows_by_type(events.with_history().types, model.size)

    def __call__(self, pair: Pair, part: slice = slice(None)) -> Floats | None:
        if self.table is None:
            return None
        return np.array(self.table[self._rows[pair[1]], pair[0]][part])


def active_pairs(model: Parts) -> Iterator[Pair]:
    return ((int(target), int(source)) for target, source in np.argwhere(model.kernel.acts))


def branching_within(model: Parts, lag: float) -> float:
    """The spectral radius, counting only the children that come within `lag` of their parent."""
    masses = np.zeros((model.size, model.size))
    for pair in active_pairs(model):
        masses[pair] = model.kernel.integrated_excitation(pair, np.zeros(1), 0.0, np.array([lag]))[
            0
        ]
    masses = model._with_impacts(masses, model.values) * model.gains(model.values)
    return float(spectral_radii(np.maximum(masses, 0.0)))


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
    baseline, result = model.background.at(at), initial_excess(model, events.anchor, at)
    sources, weights = times_by_type(events), WeightsByPair(model, events)
    for pair in active_pairs(model):
        result[:, pair[0]] += model.kernel.excitation(pair, sources[pair[1]], at, weights(pair))
    if model.detection is not None:
        return model.detection.recorded_rates(model.magnitude_law, baseline + result)
    return links.applied(model, baseline, result)


def _recorded_compensator(model: Parts, events: Events, at: Floats) -> Floats:
    times, end = events.with_history().times, at.max(initial=events.start)
    steps = model.on(events).background.pieces(events.start, end)[0]
    edges = np.unique(np.concatenate([steps, at, times[(times > events.start) & (times < end)]]))
    kernel = model.kernel
    shortest = (1 / kernel.terms().decays if kernel.has_exact_terms else kernel.time_scales).min()
    steepest = np.clip(np.max(getattr(kernel, "exponent", 3.0)), 1.0, 3.0)
    places, weights, firsts = nodes(edges, times, shortest, 3.0 / steepest)
    rates = intensity(model, events, places.ravel()).reshape(*places.shape, model.size)
    reached = np.cumsum(np.einsum("pn,pnm->pm", weights, rates), axis=0)
    return np.vstack([np.zeros(model.size), reached])[firsts[np.searchsorted(edges, at)]]


def rates_at_events(model: Parts, events: Events) -> tuple[Floats, Floats]:
    """The rate at which each type happens, recorded or not, and the magnitudes, at each event."""
    rates = intensity(model.fully_detected(), events, np.array(events.times))
    return rates, model.magnitude_law.rows_of(events)[:, 0]


def compensator(model: Parts, events: Events, at: Floats) -> Floats:
    if model.link is not None:
        return links.compensator(model, events, at)
    if model.detection is not None:
        return _recorded_compensator(model, events, at)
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


def _log_intensities(model: Parts, events: Events, with_magnitudes: bool = True) -> Floats:
    """With a blind time, each is that of the event's magnitude too, unless that is turned off."""
    rates = intensity(
        model.fully_detected() if with_magnitudes else model, events, events.times.copy()
    )
    own = rates[np.arange(len(events)), events.types]
    is_given = (own == 0) | model.background.settings.get("founds", False)
    with np.errstate(divide="ignore"):
        logs = np.log(own)
    if model.detection is not None and with_magnitudes and len(events):
        law = model.magnitude_law
        logs += law.log_densities(events) + model.detection.chances(
            law, rates, law.rows_of(events)[:, 0]
        )
    return np.where(is_given & (events.times == events.anchor) | ~model.watches(events), 0.0, logs)


def shares(model: Parts, events: Events) -> Floats:
    """Each event's part of the log-likelihood. The last also answers for the time after it."""
    if not len(events):
        return np.empty(0)
    reached = compensator(model, events, np.append(events.times[:-1], events.end)).sum(axis=1)
    if (scored := model.watches(events)).any():  # one that is not scored has no part
        reached[np.flatnonzero(scored)[-1] :] = reached[-1]
        reached = np.maximum.accumulate(reached * scored) if not scored.all() else reached
    return _log_intensities(model, events) - np.diff(reached, prepend=0.0)


def total(model: Parts, events: Events, with_magnitudes: bool = True) -> float:
    expected = compensator(model, events, np.array([events.end])).sum()
    return float(_log_intensities(model, events, with_magnitudes).sum() - expected)
