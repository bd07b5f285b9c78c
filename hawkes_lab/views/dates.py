"""Ticks for an axis of dates, written as the live time axis writes them."""

import math

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.clock import NANOSECONDS

_SECOND, _MINUTE, _HOUR, _DAY = 1_000, 60_000, 3_600_000, 86_400_000
_STEPS = [  # in milliseconds, each with how much of 2019-07-06 03:19:53.040 tells its ticks apart
    *((k, 23) for k in (1, 2, 5, 10, 20, 50, 100, 200, 500)),
    *((k * _SECOND, 19) for k in (1, 2, 5, 15, 30)),
    *((k * _MINUTE, 16) for k in (1, 2, 5, 15, 30)),
    *((k * _HOUR, 16) for k in (1, 3, 6, 12)),
    *((k * _DAY, 10) for k in (1, 2, 4, 7, 14)),
]
_MONTHS = 1, 2, 3, 6, *(12 * k * 10**power for power in range(8) for k in (1, 2, 5))


def as_days(times: Floats, origin: pd.Timestamp, unit: str) -> Floats:
    """Days since 1970 began, on the origin's own clock."""
    zero = origin.tz_localize(None).to_datetime64().astype("datetime64[us]").astype(np.int64)
    return zero / (1e3 * _DAY) + times * (NANOSECONDS[unit] / NANOSECONDS["day"])


def _multiples(low: float, high: float, step: int) -> np.ndarray:
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)


def date_ticks(low: float, high: float, most: int) -> dict[float, str]:
    """Places and labels, between two of `as_days`'s numbers. No label leaves its month unsaid."""
    first, last = round(low * _DAY), round(high * _DAY)
    step, length = next(((s, n) for s, n in _STEPS if last - first <= most * s), (0, 0))
    stamps = _multiples(first, last, step or last - first).astype("datetime64[ms]")
    if not step:
        months = np.array([first - 1, last], "datetime64[ms]").astype("datetime64[M]").astype(int)
        step = next(step for step in _MONTHS if np.ptp(months) <= most * step)
        from_year_0 = _multiples(months[0] + 1 + 12 * 1970, months[1] + 12 * 1970, step)
        stamps = (from_year_0 - 12 * 1970).astype("datetime64[M]").astype("datetime64[ms]")
        length = 4 if step >= 12 else 7
    texts = [str(stamp).replace("T", " ")[:length] for stamp in stamps]
    return {
        at / _DAY: text[11:] if k and length > 10 and text[:10] == texts[k - 1][:10] else text
        for k, (at, text) in enumerate(zip(stamps.astype(np.int64).tolist(), texts, strict=True))
    }
