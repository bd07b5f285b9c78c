"""A model's log-likelihood and gradient, through its kernel's fast path."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.model import intensity
from hawkes_lab.model.kernel import Likelihood

if TYPE_CHECKING:
    from hawkes_lab.model.hawkes import Hawkes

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


def founding_types(model: "Hawkes") -> tuple[bool, ...]:
    """The types whose intensity is fixed at 0 at the start."""
    return tuple((model.baseline if model.initial is None else model.initial) == 0)


def _likelihoods(model: "Hawkes", sequences: Sequence[Events]) -> Iterable[Likelihood]:
    """One per target. Events are immutable, so they keep the last arrangement for the next call."""
    founding = founding_types(model)
    key = (type(model.kernel), *model.entries, founding)
    kept_for, others, kept = sequences[0].__dict__.get("_arranged", (None, (), ()))
    if kept_for == key and list(map(id, others)) == list(map(id, sequences[1:])):
        return kept
    pooled = Pooled(sequences, founding)
    has_initial = model.initial is not None
    fresh = (model.kernel.likelihood(pooled, [m], has_initial) for m in range(model.size))
    if pooled.counts.sum() * model.size > _KEEP_UP_TO:
        return fresh
    sequences[0].__dict__["_arranged"] = key, sequences[1:], (kept := list(fresh))
    return kept


def log_likelihood(model: "Hawkes", sequences: Sequence[Events], with_gradient: bool) -> Any:
    values = model.values
    if "baseline" not in values and not with_gradient:
        return float(sum(intensity.total(model, sequence) for sequence in sequences))
    model.background.constant("the gradient")
    if model.kernel.law is not None:  # whose parameters bear only on the jumps' own density
        scored = log_likelihood(model.given_jumps(), sequences, with_gradient)
        if not with_gradient:
            return scored
        return scored[0], {name: scored[1].get(name, 0 * value) for name, value in values.items()}
    slots: Floats = join_slots(values)
    gradient, total = np.empty_like(slots), 0.0
    for target, likelihood in enumerate(_likelihoods(model, sequences)):
        total += likelihood.value(0, slots[target], gradient[target] if with_gradient else None)
    return (total, split_slots(gradient, values)) if with_gradient else total


def shares(model: "Hawkes", sequences: Sequence[Events]) -> Floats:
    """Each event's part of the total. The last also answers for sequences with no events."""
    parts = np.concatenate([intensity.shares(model, sequence) for sequence in sequences])
    parts[-1:] += sum(intensity.total(model, empty) for empty in sequences if not len(empty))
    return parts
