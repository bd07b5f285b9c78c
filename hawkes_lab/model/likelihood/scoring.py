"""A model's log-likelihood and gradient, through its kernel's fast path."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.model.kernels.base import Likelihood
from hawkes_lab.model.likelihood import intensity, networks
from hawkes_lab.model.likelihood.blind import BlindLikelihood
from hawkes_lab.model.likelihood.composite import CompositeLikelihood
from hawkes_lab.model.likelihood.factored import FactoredLikelihood
from hawkes_lab.model.parts import Parts
from hawkes_lab.model.space.blind import BlindSpatialLikelihood
from hawkes_lab.model.space.scoring import place_scores

_KEEP_UP_TO = 5_000_000  # events × types; a larger arrangement is not worth holding in memory


def join_slots(entries: Mapping[str, np.ndarray]) -> np.ndarray:
    """One row per target, holding its part of every parameter."""
    return np.concatenate([value.reshape(len(value), -1) for value in entries.values()], axis=1)


def split_slots(slots: np.ndarray, like: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Undo `join_slots`, keeping any leading axes."""
    parts, first = {}, 0
    for name, value in like.items():
        width = value.size // len(value)
        parts[name] = slots[..., first : first + width].reshape(slots.shape[:-2] + value.shape)
        first += width
    return parts


def founding_types(model: Parts) -> tuple[bool, ...]:
    """The types whose events at the very start are given, as they are if nothing can cause them."""
    return tuple(model.background.founds if model.initial is None else model.initial == 0)


def pooled_for(model: Parts, sequences: Sequence[Events]) -> Pooled:
    return Pooled(sequences, founding_types(model), model.spread is not None)


def likelihood_of(model: Parts, pooled: Pooled, targets: Sequence[int]) -> Likelihood:
    if model.detection is not None:
        return (BlindLikelihood if model.spread is None else BlindSpatialLikelihood)(model, pooled)
    if model.is_plain:
        return model.kernel.likelihood(pooled, targets, model.initial is not None)
    kind = FactoredLikelihood if model.background.is_factored else CompositeLikelihood
    return kind(model, pooled, targets)


def _likelihoods(model: Parts, sequences: Sequence[Events]) -> Iterable[Likelihood]:
    """One per target. Events are immutable, so they keep the last arrangement for the next call."""
    founding = founding_types(model)
    key: Any = (type(model.kernel), *model.entries, founding)
    if not model.is_plain:  # all that an arrangement depends on
        key = [(type(part), part.settings, *part.entries) for part in model.components]
        key += [founding, model.link, model.link_scale, model.edge, model.background_map]

    def arranged() -> Iterable[Likelihood]:
        pooled = pooled_for(model, sequences)
        return (likelihood_of(model, pooled, [target]) for target in range(model.separate_targets))

    if sum(map(len, sequences)) * model.size > _KEEP_UP_TO:
        return arranged()
    key = key, list(map(id, sequences[1:]))  # which are kept too, so that no id is used again
    return sequences[0]._memo.get("arranged", lambda: (list(arranged()), sequences[1:]), key)[0]


def _place_scores(model: Parts, sequences: Sequence[Events]) -> Floats:
    if model.spread is None:
        return np.zeros(sum(map(len, sequences)))
    return place_scores(model, pooled_for(model, sequences))


def by_part(model: Parts, sequences: Sequence[Events]) -> tuple[float, float, int]:
    """The log-likelihood of the times and types, that of the places, and the events scored."""
    times = sum(intensity.total(model, sequence, with_magnitudes=False) for sequence in sequences)
    count = int(pooled_for(model, sequences).counts.sum())
    return float(times), float(_place_scores(model, sequences).sum()), count


def log_likelihood(model: Parts, sequences: Sequence[Events], with_gradient: bool) -> Any:
    values = model.values
    needs_flat = model.initial is not None or model.kernel.law is not None
    by_event = not model.background.entries or (needs_flat and not model.background.is_flat)
    if by_event or (model.spread is not None and not with_gradient):
        if with_gradient:
            model.background.constant("the gradient")
        times = sum(intensity.total(model, sequence) for sequence in sequences)
        return float(times + _place_scores(model, sequences).sum())
    # A law bears only on its own density, unless it also decides which events are recorded.
    if model.kernel.law is not None or (model.marks is not None and model.detection is None):
        timing = model.given_jumps()._replace(marks=None)
        scored = log_likelihood(timing, sequences, with_gradient)
        if not with_gradient:
            return scored
        return scored[0], {name: scored[1].get(name, 0 * value) for name, value in values.items()}
    if model.impact is not None:
        for sequence in sequences:
            model.impact.of(sequence)  # refuses an impact that overflows
    model.kernel.require_affordable(sequences)
    if networks.is_network(model) and (
        shared := networks.log_likelihood(model, sequences, founding_types(model), with_gradient)
    ):
        return shared if with_gradient else shared[0]
    slots: Floats = join_slots(values).reshape(model.separate_targets, -1)
    gradient, total = np.empty_like(slots), 0.0
    for target, likelihood in enumerate(_likelihoods(model, sequences)):
        total += likelihood.value(0, slots[target], gradient[target] if with_gradient else None)
    gradient = gradient.reshape(model.size, -1)
    return (total, split_slots(gradient, values)) if with_gradient else total


def with_marks(model: Parts, sequences: Sequence[Events]) -> float:
    """The log-likelihood of the times and types together with the marks or the random jumps."""
    pooled = Pooled(sequences, in_region=model.spread is not None)
    own = (
        model.kernel.log_density(pooled)
        if model.marks is None
        else model.marks.log_density(model, pooled)
    )
    return float(log_likelihood(model, sequences, False) + own)


def shares(model: Parts, sequences: Sequence[Events]) -> Floats:
    """Each event's part of the total. The last also answers for sequences with no events."""
    parts = np.concatenate([intensity.shares(model, sequence) for sequence in sequences])
    parts[-1:] += sum(intensity.total(model, empty) for empty in sequences if not len(empty))
    return parts + _place_scores(model, sequences)
