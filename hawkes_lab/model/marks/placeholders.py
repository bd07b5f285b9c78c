"""Marks that stand for "not known", such as 99.9, −999 or a pile of zeros, and pass for data."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.data.events import Events
from hawkes_lab.errors import counted, listing, warn
from hawkes_lab.model.marks.impacts import ExponentialImpact
from hawkes_lab.model.marks.laws import GutenbergRichter

if TYPE_CHECKING:
    from hawkes_lab.model.hawkes import Hawkes

_NINES = re.compile(r"-9|-?9\.9+|-?99+(\.9+)?")  # 9 itself is a magnitude
_FEWEST_VALUES = 8
_ENDS = 5  # distinct values at either end that may be codes
# Gaps, in interquartile ranges. With b = 1 these are 5.7, 2.4 and 1.4 magnitudes.
_FAR_ABOVE, _APART, _FAR_BELOW = 12.0, 5.0, 3.0
_THIN_TAIL = 2.5  # from the median to the ninth decile; it is 1.5 for any b
_PILE = 5.0  # times as common as its neighbours


def placeholders(marks: Floats, is_magnitude: bool) -> dict[float, int]:
    """Each suspect value, with its count.

    A run of nines is suspect if it stands apart from the rest. Among magnitudes, whose tails are
    thin, so is any value far from the rest, and a pile of zeros.
    """
    values, counts = np.unique(marks, return_counts=True)
    if values.size < _FEWEST_VALUES:
        return {}
    is_code = np.zeros(values.size, dtype=bool)
    for end in (slice(_ENDS), slice(-_ENDS, None)):
        is_code[end] = [bool(_NINES.fullmatch(f"{value:.7g}")) for value in values[end]]
    if (plain := ~is_code & (values != 0)).sum() < 2:
        return {}
    rest = np.repeat(values[plain], counts[plain])
    low, middle, high, tail = np.quantile(rest, [0.25, 0.5, 0.75, 0.9])
    spread = max(high - low, float(np.median(np.diff(values))))
    least, most = values[plain][[0, -1]]
    suspect = is_code & ((values < least - spread) | (values > most + spread))
    if is_magnitude and tail - middle < _THIN_TAIL * spread:
        gaps = np.diff(values) / spread
        # A main shock stands apart too, but it is alone, and none has reached 10.
        unlikely = (counts[1:] > 2) | (values[1:] >= 10)
        far_above = (gaps > np.where(unlikely, _APART, _FAR_ABOVE)) & (values[1:] > middle)
        suspect[1:] |= np.logical_or.accumulate(far_above)
        far_below = (gaps > _FAR_BELOW) & (values[:-1] < middle)
        suspect[:-1] |= np.logical_or.accumulate(far_below[::-1])[::-1]
        suspect |= _piled_zeros(values, counts)
    return dict(zip(values[suspect].tolist(), counts[suspect].tolist(), strict=True))


def _piled_zeros(values: Floats, counts: Ints) -> Bools:
    nearest = np.argsort(np.abs(values))[1:3]
    return (values == 0) & (counts > _PILE * (counts[nearest].max() + 1))


def doubts(model: "Hawkes", sequences: Sequence[Events]) -> Iterator[str]:
    part = model.impact or model.marks
    if part is None or not isinstance(mark := part.mark, str):
        return
    columns = [events.with_history().marks.get(mark, np.empty(0)) for events in sequences]
    if any(column.ndim > 1 or column.dtype.kind != "f" for column in columns):
        return
    marks = np.concatenate(columns)
    # An exponential impact suits only marks on a logarithmic scale.
    is_magnitude = isinstance(model.marks, GutenbergRichter) or isinstance(part, ExponentialImpact)
    if found := placeholders(marks, is_magnitude):
        named = [f"{value:g} for {counted(count, 'event')}" for value, count in found.items()]
        yield (
            f"The mark {mark!r} is {listing(named)}, which stands apart from the rest like a code "
            "for a missing value, and distorts what depends on the marks. If it is one, correct "
            "or remove those rows."
        )


def warn_of_placeholders(model: "Hawkes", sequences: Sequence[Events]) -> None:
    for doubt in doubts(model, sequences):
        warn(doubt)
