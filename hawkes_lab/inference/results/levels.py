"""Sequences whose rates differ, which one baseline for all would pass off as excitation."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hawkes_lab.model.likelihood import intensity

if TYPE_CHECKING:
    from hawkes_lab.inference.results.fitted import Fitted

_NOTABLE, _MOST_SEQUENCES, _FEWEST_EVENTS, _PARTS = 0.12, 40, 20, 4
_MORE_BETWEEN = 5.0  # the variance of the rate between sequences, over that within them
_SURPRISE = 2.0  # standard deviations


def doubts(fit: "Fitted") -> Iterator[str]:
    sequences, model = (fit._timed or fit.space.pooled).sequences, fit.model
    some = [s for s in sequences[:: 1 + len(sequences) // _MOST_SEQUENCES] if s.end > s.start]
    sizes = np.array(list(map(len, some)))
    if len(some) < 2 or sizes.mean() < _FEWEST_EVENTS or not model.spectral_radius > _NOTABLE:
        return
    if model.kernel.law is not None or (model.background.is_flat and not model.baseline.any()):
        return
    lengths = np.array([[s.end - s.start] for s in some])
    counts = np.array([np.histogram(s.times, _PARTS, (s.start, s.end))[0] for s in some])
    within = (counts.var(axis=1, ddof=1, keepdims=True) * _PARTS / lengths).mean()
    misses = sizes[:, None] - lengths * sizes.sum() / lengths.sum()
    if (misses**2 / lengths).sum() / (len(some) - 1) <= _MORE_BETWEEN * within:
        return
    # A long memory also sets sequences apart, but then each count is near its compensator.
    expected = np.array([intensity.compensator(model, s, np.array([s.end])).sum() for s in some])
    misfit, freedom = ((sizes - expected) ** 2 / np.maximum(expected, 1.0)).sum(), len(some) - 1
    if misfit > freedom + _SURPRISE * np.sqrt(2 * freedom):
        yield (
            "The sequences run at different rates, and with one baseline for all of them that "
            "passes for excitation, so the branching may be far too high. Fit them one by one."
        )
