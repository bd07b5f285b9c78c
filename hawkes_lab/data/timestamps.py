"""Turning timestamps, however they are held, into a `DatetimeIndex`."""

from typing import Any

import pandas as pd

from hawkes_lab.errors import InputError


def parse_timestamps(values: Any) -> pd.DatetimeIndex:
    """Parse datetimes or ISO 8601 text. Missing entries become NaT."""
    try:
        return pd.DatetimeIndex(pd.to_datetime(values, format="ISO8601"))
    except (ValueError, TypeError) as error:
        raise InputError(f"the times are neither numbers nor timestamps: {error}") from None
