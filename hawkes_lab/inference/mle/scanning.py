"""Scanning profiles over a grid of decays, and skipping the stretches that can hold no rival peak.

Exponentials whose decays are a factor of 9 apart are still much alike. So a peak lifts one of the
points two steps from it by a quarter of its own rise or more, and one of the next points by over a
half. Only inhibition at longer lags can cancel that lift.
"""

from bisect import insort
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from hawkes_lab.core.compilation import Floats

_LOW = {2: 0.2, 3: 0.06, 4: 0.06}  # by a stretch's steps: a share of the highest rise
_RIVAL_MARGIN = 8.0


def _ranked(found: dict[int, Floats], low: int, high: int) -> tuple[float, int, int]:
    return max(found[low].sum(), found[high].sum()), low, high


def _is_low(found: dict[int, Floats], low: int, high: int) -> bool:
    floor, top = (heights := np.array([*found.values()])).min(axis=0), heights.max(axis=0)
    ceiling = floor + _LOW[high - low] * (top - floor - _RIVAL_MARGIN)
    return bool(np.all(np.maximum(found[low], found[high]) < ceiling))


def coarse_to_fine(
    heights_at: Callable[[int], Floats], size: int, first: int, may_hide: Callable[[int], bool]
) -> Floats:
    """A row of heights for each point. Those that are skipped lie on a line between the others.

    It works outward from `first`, which should be high, as low points then need few digits.
    `may_hide` is asked of a point just after its heights, and if it says so, none is skipped.
    """
    found, is_safe = {}, True
    for k in dict.fromkeys([*range(first, size, 4), size - 1, *range(first, -1, -4), 0]):
        found[k] = heights_at(k)
        is_safe = is_safe and not may_hide(k) and bool(np.isfinite(found[k]).all())
    # The highest stretch comes first, so that the rest are judged against the top.
    stretches = sorted(_ranked(found, *ends) for ends in pairwise(sorted(found)))
    while stretches:
        _, low, high = stretches.pop()
        if high - low > 1 and not (is_safe and _is_low(found, low, high)):
            middle = (low + high) // 2
            found[middle] = heights_at(middle)
            insort(stretches, _ranked(found, low, middle))
            insort(stretches, _ranked(found, middle, high))
    seen = sorted(found)
    columns = np.transpose([found[k] for k in seen])
    return np.column_stack([np.interp(np.arange(size), seen, column) for column in columns])
