"""What biases a catalogue's b-value: its rounding, and missing small events."""

import math
from collections.abc import Iterator

import numpy as np

from hawkes_lab.core.compilation import Bools, Floats
from hawkes_lab.data.resolution import step_of

_CLEAR_OF_CHANCE = 3.0  # standard errors
_NOTABLE_BIAS = 0.05
_STRAYS = 3
_COARSE, _FINEST = 0.1, 0.01
_FEWEST_FOR_A_STEP = 20


def on_grid(marks: Floats, step: float) -> Bools:
    return np.abs(marks / step - np.round(marks / step)) < 1e-4


def magnitude_step(marks: Floats) -> float:
    """The rounding of all but a few of the marks, or 0."""
    if marks.size < _FEWEST_FOR_A_STEP:
        return 0.0
    step = round(step_of(marks.round(5)), 4)  # as they were before any single precision
    # Whole and half magnitudes may take too few values for their gaps to show a step.
    step = max([step, *(coarse for coarse in (1.0, 0.5) if on_grid(marks, coarse).mean() > 0.95)])
    return step if step >= _FINEST else 0.0


def lowest_on_grid(marks: Floats, step: float) -> float:
    """The grid is that of the commonest mark, so that an odd row cannot shift it."""
    distinct, counts = np.unique(marks, return_counts=True)
    regular = marks[on_grid(marks - distinct[counts.argmax()], step)]
    return float((regular if 2 * regular.size > marks.size else marks).min())


def doubts(marks: Floats, cutoff: float, step: float) -> Iterator[str]:
    if marks.size <= _STRAYS:
        return
    # Under Gutenberg and Richter's law, the lowest fifth of a magnitude is the commonest.
    width = step * max(math.ceil(0.2 / step - 1e-9), 1) if step else 0.2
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
    if step <= _FINEST and coarse > 0.5 + _CLEAR_OF_CHANCE * 0.5 / math.sqrt(marks.size):
        yield (
            f"{coarse:.0%} of the magnitudes are multiples of {_COARSE:g}, but their step is taken "
            f"as {step:g}, so b is too high. If they were rounded, give step={_COARSE:g}."
        )
