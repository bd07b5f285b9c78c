"""Faults of a catalogue that bias the b-value: missing small events, and mixed rounding."""

import math
from collections.abc import Iterator

import numpy as np

from hawkes_lab.core.compilation import Bools, Floats

_CLEAR_OF_CHANCE = 3.0  # standard errors
_NOTABLE_BIAS = 0.05
_STRAYS = 3
_COARSE = 0.1


def on_grid(marks: Floats, step: float) -> Bools:
    return np.abs(marks / step - np.round(marks / step)) < 1e-4


def doubts(marks: Floats, cutoff: float, step: float) -> Iterator[str]:
    if marks.size <= _STRAYS:
        return
    # Under Gutenberg and Richter's law, the lowest fifth of a magnitude is the commonest.
    width = step * math.ceil(0.2 / step - 1e-9) if step else 0.2
    counts = np.bincount(np.clip((marks - cutoff) / width + 1e-4, 0, 100).astype(int))[:100]
    # A few strays under the rest would drag a default cut-off down with them.
    bulk = float(np.partition(marks, _STRAYS)[_STRAYS])
    empty_share = (bulk - cutoff) / max(marks.mean() - cutoff, 1e-9)
    if counts.max() - counts[0] > _CLEAR_OF_CHANCE * math.sqrt(counts.max() + counts[0]):
        yield (
            f"The commonest magnitudes are near {cutoff + width * np.argmax(counts):g}, above the "
            f"cutoff of {cutoff:g}, so smaller events are missing and b is too low. Raise cutoff."
        )
    elif empty_share > max(_NOTABLE_BIAS, 7 * _STRAYS / marks.size):
        yield (
            f"Hardly any magnitudes lie from the cutoff of {cutoff:g} up to {bulk:g}, so b is too "
            f"low. Give cutoff={bulk:g}."
        )
    coarse = float(on_grid(marks, _COARSE).mean())
    if step <= _COARSE / 10 and coarse > 0.5 + _CLEAR_OF_CHANCE * 0.5 / math.sqrt(marks.size):
        yield (
            f"{coarse:.0%} of the magnitudes are multiples of {_COARSE:g}, but their step is taken "
            f"as {step:g}, so b is too high. If they were rounded, give step={_COARSE:g}."
        )
