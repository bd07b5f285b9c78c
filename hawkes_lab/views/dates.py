"""Ticks for an axis of dates, written as the live time axis writes them."""

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.clock import NANOSECONDS

# The least step in days, and how much of 2019-07-06 03:19:53.040 is needed to tell ticks apart.
_LENGTHS = (360, 4), (28, 7), (0.99, 10), (0.99 / 1440, 16), (0.99 / 86400, 19), (0, 23)


def as_days(times: Floats, origin: pd.Timestamp, unit: str) -> Floats:
    """Matplotlib's numbers for those times, on the origin's own clock."""
    from matplotlib import dates

    zero = dates.date2num(origin.tz_localize(None).to_datetime64())
    return zero + times * (NANOSECONDS[unit] / NANOSECONDS["day"])


def date_ticks(low: float, high: float, most: int) -> dict[float, str]:
    """Places and labels, between two of `as_days`'s numbers. No label leaves its month unsaid."""
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=2, maxticks=most)
    for frequency, steps in locator.intervald.items():  # so that some step is always long enough
        steps.append(
            {dates.MONTHLY: 12, dates.DAILY: 31, dates.HOURLY: 24}.get(frequency, steps[-1] * 2)
        )
    places = [at for at in locator.tick_values(*dates.num2date([low, high])) if low <= at <= high]
    step = np.median(np.diff(places)) if len(places) > 1 else high - low
    length = next(length for least, length in _LENGTHS if step >= least)
    texts = [dates.num2date(at + 2e-9).isoformat(" ", "milliseconds")[:length] for at in places]
    return {
        at: text[11:] if k and length > 10 and text[:10] == texts[k - 1][:10] else text
        for k, (at, text) in enumerate(zip(places, texts, strict=True))
    }
