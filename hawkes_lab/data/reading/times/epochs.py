"""Numbers that stand for timestamps: counts since 1970, spreadsheet dates and 20240131."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_lab.data.reading.numerals import as_floats
from hawkes_lab.data.timestamps import NOT_A_TIME, as_text, parse_text
from hawkes_lab.errors import InputError

DIGITS = "digits"
MEANINGS = {
    "s": "seconds since 1970",
    "ms": "milliseconds since 1970",
    "us": "microseconds since 1970",
    "ns": "nanoseconds since 1970",
    "excel": "spreadsheet dates",
    DIGITS: "dates written as 20240131",
}
_POWERS = {"s": 0, "ms": 3, "us": 6, "ns": 9}
_SECONDS_IN_1980, _SECONDS_IN_2100 = 315_532_800, 4_102_444_800
_SPREADSHEET_1970, _SPREADSHEET_2100 = 25_569, 73_051
_DATE_DIGITS = (8, 12, 14)


def unix_unit(values: np.ndarray) -> str | None:
    """The unit in which all the values fall in 1980 to 2100. No two units overlap."""
    for unit, power in _POWERS.items():
        if (
            values.min() / 10**power >= _SECONDS_IN_1980
            and values.max() / 10**power < _SECONDS_IN_2100
        ):
            return unit
    return None


def evident_epoch(values: np.ndarray, name: str) -> str | None:
    """What finite numbers in a column of that name evidently count, if not plain time."""
    if not len(values):
        return None
    if unit := unix_unit(values):
        return unit
    low, high = values.min(), values.max()
    if low >= _SPREADSHEET_1970 and high < _SPREADSHEET_2100:
        return "excel" if re.search("(?i)date|datum", name) or _on_whole_seconds(values) else None
    for digits in _DATE_DIGITS:
        if low / 10 ** (digits - 4) >= 1900 and high / 10 ** (digits - 4) < 2100:
            whole = (values % 1 == 0).all()
            return DIGITS if whole and not to_stamps(pa.array(values), DIGITS).hasnans else None
    return None


def _on_whole_seconds(days: np.ndarray) -> bool:
    """Endless decimals, such as .0520833333, that are all whole seconds of a day."""
    endless = np.abs(days * 1e6 - np.round(days * 1e6)) > 0.01
    return bool(endless.sum() >= 3 and np.abs(days * 86_400 - np.round(days * 86_400)).max() < 1e-3)


def to_stamps(numbers: pa.Array, epoch: str) -> pd.DatetimeIndex:
    """Numbers or plain numerals as timestamps. Those that count from 1970 are in UTC."""
    values = as_floats(numbers)
    present = np.isfinite(values)
    values = np.where(present, values, 0)
    if epoch == DIGITS:
        return parse_text(as_text(pa.array(values.astype(np.int64), mask=~present)))
    seconds = (
        (values - _SPREADSHEET_1970) * 86_400 if epoch == "excel" else values / 10 ** _POWERS[epoch]
    )
    if np.abs(seconds).max(initial=0) >= 2**63 // 10**9:
        raise InputError(
            f"as {MEANINGS[epoch]}, {values[np.abs(seconds).argmax()]:.15g} lies outside the years "
            "1678 to 2262. Check epoch=, or pass epoch=False for plain numbers."
        )
    if epoch == "excel":  # a spreadsheet keeps milliseconds
        ticks = np.round(seconds * 1000).astype(np.int64) * 10**6
    else:
        ticks = _scaled_exactly(pc.if_else(present, numbers, None), 9 - _POWERS[epoch])
    stamps = pd.DatetimeIndex(np.where(present, ticks, NOT_A_TIME).view("datetime64[ns]"))
    stamps = stamps if (ticks % 1000).any() else stamps.as_unit("us")
    return stamps if epoch == "excel" else stamps.tz_localize("UTC")


def _scaled_exactly(numbers: pa.Array, power: int) -> np.ndarray:
    """Multiply by 10^power in decimal, since a float near 2024 cannot tell nanoseconds apart."""
    if pa.types.is_integer(numbers.type):
        return numbers.cast(pa.int64()).fill_null(0).to_numpy() * 10**power
    if not len(numbers):
        return np.zeros(0, dtype=np.int64)
    text = numbers.cast(pa.large_string()).fill_null("0")
    decimals = text.cast(pa.decimal256(76, power), safe=False)
    return decimals.view(pa.decimal256(76, 0)).cast(pa.int64()).to_numpy()
