"""Alarms, and the thresholds that give them a stated rate under a true model.

In rescaled time a chart is a Poisson process with a drift, whose mean time to an alarm is known
exactly from its scale function (DeLucia and Poor 1997; Moustakides 2008).
"""

import decimal
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from hawkes_lab.core.compilation import Floats
from hawkes_lab.errors import InputError, finite_number

FACTORS = 1.3, 3.0, 1 / 1.3, 1 / 4  # on the model's rate: a slight and a gross change each way
_RAREST, _COMMONEST = 1e-15, 0.1


class Alarm(NamedTuple):
    """A sign from a `Tracker` that the events have stopped fitting its model.

    `Tracker.alarms` holds these named tuples.

    Attributes
    ----------
    time : float or pandas.Timestamp
        When the evidence became enough.
    direction : {"high", "low"}
        Whether there were more events than the model expected, or fewer.
    type : str, int or None
        The type that does not fit, or None for all types together.
    since : float or pandas.Timestamp
        When that evidence began to build up, which estimates the time of the change.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=1.0, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> tracker = hl.Tracker(model, start=0)
    >>> tracker.advance(20)
    >>> alarm = tracker.alarms[0]
    >>> alarm.direction, round(alarm.time), alarm.since
    ('low', 16, 0.0)
    """

    time: Any
    direction: str
    type: Any
    since: Any


def checked_rate(rate: Any) -> float:
    if finite_number("false_alarm_rate", rate) and not _RAREST <= rate <= _COMMONEST:
        raise InputError(
            f"false_alarm_rate is {rate}. Give the false alarms for each event, from {_RAREST:g} "
            f"to {_COMMONEST:g}, or 0 for no alarms."
        )
    return float(rate)


def events_between_alarms(factor: float, threshold: float) -> float:
    """The mean, for one chart under a true model."""
    # The sums alternate, and cancel by a digit or so for each jump below the threshold.
    with decimal.localcontext(prec=40 + int(4 * threshold / abs(math.log(factor)))):
        jump, drift = (decimal.Decimal(abs(x)) for x in (math.log(factor), factor - 1))
        scale = slope = integral = decimal.Decimal(0)
        for k in range(int(decimal.Decimal(threshold) / jump) + 1):
            y = (decimal.Decimal(threshold) - k * jump) / drift
            terms = [decimal.Decimal(0), y.exp()]
            for power in range(1, k + 1):
                terms.append(terms[-1] * -y / power)
            scale, slope = scale + terms[-1], slope + terms[-1] - terms[-2]
            integral += sum(terms) - 1
        # A chart for too few events sleeps from its alarm until the next event.
        return float(scale**2 / slope - integral if factor > 1 else integral + 1)


@lru_cache(maxsize=64)
def _threshold(factor: float, between: float) -> float:
    def excess(threshold: float) -> float:
        return math.log(events_between_alarms(factor, threshold) / between)

    least = 1.001 * math.log(factor) if factor > 1 else 0.0
    return float(scipy.optimize.brentq(excess, least, math.log(between) + 1, xtol=1e-6))


def rules_for(rate: float, types: int) -> Floats:
    """The charts share the rate equally. Those of the single types have half of it among them."""
    between = len(FACTORS) * min(types, 2) / rate if rate else math.inf
    thresholds = [_threshold(factor, between) if rate else math.inf for factor in FACTORS]
    return np.array([np.log(FACTORS), 1 - np.array(FACTORS), thresholds])
