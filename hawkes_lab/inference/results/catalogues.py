"""Two ways in which an earthquake catalogue misleads a fit, and any forecast made from it."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import scipy

from hawkes_lab.data.clock import NANOSECONDS
from hawkes_lab.data.events import Events
from hawkes_lab.data.marks import mark_rows
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.power_law import Omori
from hawkes_lab.model.likelihood import intensity
from hawkes_lab.model.likelihood.composite import expected_immigrants
from hawkes_lab.model.marks import catalogue
from hawkes_lab.model.marks.impacts import ExponentialImpact
from hawkes_lab.model.marks.laws import GutenbergRichter

if TYPE_CHECKING:
    from hawkes_lab.inference.results.fitted import Fitted

_BUSIEST = 0.02, 0.1, 0.3  # the shares of the events that are set against the rest
_FEWEST, _CLEAR_OF_CHANCE, _NOTABLE = 8, 3.8, 0.1  # events, standard errors and magnitudes
_MAIN_SHOCK, _PEERS = 2.0, 1.0  # magnitudes above the smallest, and under the largest
_MOST_SEQUENCES = 200


def magnitude_mark(model: Hawkes) -> str | None:
    """The name of the magnitudes, if this is a model of earthquakes."""
    if isinstance(model.marks, GutenbergRichter):
        return str(model.marks.mark)
    is_etas = isinstance(model.kernel, Omori) and isinstance(model.impact, ExponentialImpact)
    return str(model.impact.mark) if is_etas and model.impact else None


def doubts(fit: "Fitted") -> Iterator[str]:
    mark, model = magnitude_mark(fit.model), fit.model
    if mark is None or fit._timed is None or not model.kernel.acts.any():
        return
    sequences = [events for events in fit._timed.sequences if len(events)][:_MOST_SEQUENCES]
    if sequences and model.detection is None:
        yield from _missing(model, sequences, mark)
    elif sequences:
        yield from _quiet_magnitudes(model, sequences)
    if sequences and all(_is_one_sequence(events, mark) for events in sequences):
        yield from _background(fit)


def _missing(model: Hawkes, sequences: list[Events], mark: str) -> Iterator[str]:
    """In a complete record a magnitude is independent of the rate before it, so ranks test that."""
    rates = np.concatenate(
        [intensity.intensity(model, s, s.times.copy()).sum(1) for s in sequences]
    )
    sizes = np.concatenate([mark_rows(events, mark, False)[:, 0] for events in sequences])
    types, ranks = np.concatenate([events.types for events in sequences]), np.empty(sizes.size)
    for own in (types == code for code in np.unique(types)):
        ranks[own] = (scipy.stats.rankdata(sizes[own]) - 0.5) / own.sum() - 0.5
        sizes[own] -= sizes[own].mean()
    order = np.argsort(-rates, kind="stable")
    for share in _BUSIEST:
        busy, rest = np.split(order, [max(int(share * order.size), _FEWEST)])
        if rest.size < _FEWEST:
            return
        error = ranks.std() * math.sqrt(1 / busy.size + 1 / rest.size)
        excess = sizes[busy].mean() - sizes[rest].mean()
        if ranks[busy].mean() - ranks[rest].mean() > _CLEAR_OF_CHANCE * error and excess > _NOTABLE:
            law = (
                "" if isinstance(model.marks, GutenbergRichter) else " and marks=GutenbergRichter()"
            )
            yield (
                f"Small events are missing after large shocks: the {busy.size:,} magnitudes at the "
                f"busiest times average {excess:.2f} above the rest. That lowers alpha and b, and "
                f"biases forecasts. Add detection=BlindTime(){law}, or raise the cutoff."
            )
            return


def _quiet_magnitudes(model: Hawkes, sequences: list[Events]) -> Iterator[str]:
    """Under a blind time, only the events of quiet times should follow the law as it stands."""
    assert model.detection is not None
    parts, law = (intensity.rates_at_events(model, s) for s in sequences), model.magnitude_law
    rates, sizes = map(np.concatenate, zip(*parts, strict=True))
    is_quiet = model.detection.completeness(law, rates) <= law.cutoff
    return catalogue.doubts(sizes[is_quiet], law.cutoff, law.step)


def _is_one_sequence(events: Events, mark: str) -> bool:
    """Whether the window lies in the wake of a main shock, with little quiet time before it."""
    whole = events.with_history()
    sizes = mark_rows(whole, mark, False)[:, 0]
    onset = whole.times[np.argmax(sizes >= sizes.max() - _PEERS)]
    if np.ptp(sizes) < _MAIN_SHOCK or onset - events.start > 0.25 * (events.end - events.start):
        return False
    length = events.end - onset
    is_short = events.unit is not None and length * NANOSECONDS[events.unit] < NANOSECONDS["year"]
    later = whole.times[whole.times >= onset]
    return bool(is_short or np.median(later) < onset + 0.25 * length)


def _background(fit: "Fitted") -> Iterator[str]:
    space, model = fit.space, fit.model
    frees = [
        k for k, p in enumerate(space.owners) if p.is_weight and p in model.background.parameters
    ]
    immigrants = expected_immigrants(model, space.pooled)
    if not frees or immigrants > 0.5 * space.pooled.counts.sum():
        return
    priors, position = [space.given_priors[k] for k in frees], space.position_of(model.values)
    if fit.chains and all(
        prior and position[k] < prior.distribution().ppf(0.995)
        for k, prior in zip(frees, priors, strict=True)
    ):
        return
    yield (
        "The background rate is estimated from inside an aftershock sequence, which cannot tell it "
        "from the sequence's slow decay, and a forecast carries it on for ever. Fix baseline= at "
        "the region's long-run rate, or use aftershock_model(background=…) with method='mcmc'."
    )
