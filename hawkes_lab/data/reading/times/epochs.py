"""Numbers that stand for timestamps: counts since 1970, spreadsheet dates and 20240131."""

import contextlib
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_lab.data.clock import NANOSECONDS, starts_near_zero, unit_named
from hawkes_lab.data.reading.numerals import as_floats
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table, is_text
from hawkes_lab.data.timestamps import as_text, from_seconds, parse_text
from hawkes_lab.errors import InputError, warn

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
_SECONDS_IN_YEAR_1, _SECONDS_IN_YEAR_10000 = -62_135_596_800, 253_402_300_800
_DAYS_FROM_1900_TO_1904 = 1_462
_DATE_DIGITS = (8, 10, 12, 14)
_SAMPLE = 1_000


def _bands(values: np.ndarray) -> np.ndarray:
    """For each value, the unit that puts it in 1980 to 2100, or -1. No two units overlap."""
    ends = np.outer([10.0**p for p in _POWERS.values()], (_SECONDS_IN_1980, _SECONDS_IN_2100))
    places = np.searchsorted(ends.ravel(), values, "right")
    return np.where(places % 2, places // 2, -1)


def unix_unit(values: np.ndarray) -> str | None:
    """The unit in which all the values fall in 1980 to 2100."""
    low, high = _bands(np.array([values.min(), values.max()]))
    return list(_POWERS)[high] if low == high >= 0 else None


def require_one_unit(values: np.ndarray, table: Table, index: int) -> None:
    known = values[np.isfinite(values)]
    if known.max(initial=0) < 1e3 * _SECONDS_IN_1980 or known.min() < -1 or unix_unit(known):
        return
    bands = _bands(values)
    counts = np.bincount(bands + 1, minlength=5)[1:]
    if np.count_nonzero(counts) > 1 and counts.sum() >= 0.95 * len(known):
        odd, usual = np.argsort(counts, kind="stable")[-2:]
        units = list(_POWERS)
        raise InputError(
            f"{table.describe(index)} seems to count {MEANINGS[units[usual]]} in some rows, and "
            f"{MEANINGS[units[odd]]} in others ({table.locate(np.flatnonzero(bands == odd))}). "
            "Convert them to one unit and pass epoch=, or pass epoch=False for plain numbers."
        )


def guess(values: np.ndarray, table: Table, index: int, options: Options) -> str | None:
    """What finite numbers evidently count, if not plain time. A near miss is pointed out."""
    if not len(values) or (isinstance(options.start, int | float) and options.start == 0):
        return None
    name = str(table.names[index])
    dated = bool(re.search("(?i)date|datum|epoch|unix|^properties", name))
    tick = NANOSECONDS[unit_named(options.unit or "s")]
    fine = tick < NANOSECONDS["s"]
    if fine and not dated and values.min() < 0 and values.max() < 1e3 * _SECONDS_IN_1980:
        return None  # ticks before and after a stimulus
    if epoch := _evident(values, name):
        earliest = pa.array(values[:_SAMPLE] if epoch == DIGITS else [values.min()])
        first = to_stamps(earliest, epoch, table.counts_from_1904).min()
        explicit = "time_format=" if epoch == DIGITS else f"epoch={epoch!r}"
        warn(
            f"took the numbers in {table.describe(index)} as {MEANINGS[epoch]}, from "
            f"{first.date()}. Pass {explicit} to confirm that, or epoch=False for plain numbers."
        )
        return epoch
    middle, reach = np.median(values), np.abs(values).max()
    unit = unix_unit(np.array([middle]))
    bulk = values[_bands(values) == _bands(middle)] if unit else values[:0]
    if len(bulk) >= 0.8 * len(values) and bulk.min() > np.ptp(bulk):
        odd = values[np.abs(values - middle).argmax()]
        warn(
            f"{table.describe(index)} looks like epoch times but also holds {odd:.15g}, so it was "
            "kept as plain numbers. If that stands for an unknown time, remove those rows; "
            f"otherwise pass epoch={unit!r} for dates, or epoch=False."
        )
        return None
    if options.unit is None:
        late = not starts_near_zero(values.min(), values.max(), len(values))
        unlikely = values.min() < -1e7 or (late and unix_unit(np.array([reach])))
    else:  # the user's word stands, short of hundreds of millions of minutes or days
        unlikely = tick > NANOSECONDS["s"] and reach >= _SECONDS_IN_1980
    distant = reach >= 1e7 and (dated or unlikely)
    most = np.inf if re.search("(?i)date|datum", name) else _SPREADSHEET_2100
    if distant or (dated and 10_000 <= middle < most):
        warn(
            f"the numbers in {table.describe(index)} may be dates, but were kept as they are. Say "
            "what they count with epoch='s', 'ms', 'us', 'ns' or 'excel', or how they are written "
            "with time_format=, or pass epoch=False."
        )
    return None


def _evident(values: np.ndarray, name: str) -> str | None:
    some = values[:: 1 + len(values) // _SAMPLE]
    low, middle, high = values.min(), np.median(some), values.max()
    for digits in _DATE_DIGITS:
        # Few values may spell dates by chance, so they must be recent ones. Ten digits are also
        # those of seconds since 1970.
        earliest = 1000 if len(values) >= 5 and digits != 10 else 1900
        in_years = earliest <= middle / 10 ** (digits - 4) < 2100
        shaped = (digits == 14 or not (some % 1).any()) and (digits != 10 or len(set(some)) >= 5)
        if in_years and shaped and to_stamps(pa.array(some), DIGITS).notna().mean() > 0.8:
            return DIGITS
    if unit := unix_unit(values):
        return unit
    # Elapsed time is not negative, so a catalogue that reaches back before 1970 shows itself.
    unit = unix_unit(np.array([high]))
    if unit and _SECONDS_IN_YEAR_1 < low / 10 ** _POWERS[unit] < -1e6:
        return unit
    if low >= _SPREADSHEET_1970 and high < _SPREADSHEET_2100:
        return "excel" if re.search("(?i)date|datum", name) or _on_whole_seconds(values) else None
    return None


def _on_whole_seconds(days: np.ndarray) -> bool:
    """Endless decimals, such as .0520833333, that are all whole seconds of a day."""
    endless = np.abs(days * 1e6 - np.round(days * 1e6)) > 0.01
    return bool(endless.sum() >= 3 and np.abs(days * 86_400 - np.round(days * 86_400)).max() < 1e-3)


def to_stamps(numbers: pa.Array, epoch: str, from_1904: bool = False) -> pd.DatetimeIndex:
    """Numbers or plain numerals as timestamps. Those that count from 1970 are in UTC."""
    values = as_floats(numbers)
    present = np.isfinite(values)
    values = np.where(present, values, 0)
    if epoch == DIGITS:
        if not is_text(numbers):
            integers = np.clip(values, 0, 1e15).astype(np.int64)
            numbers = pa.array(np.char.mod("%.2f", values) if (values % 1).any() else integers)
        text = pc.replace_substring_regex(as_text(numbers), r"\.0*$", "")
        text = pc.replace_substring_regex(text, r"^(\d{8})(\d\d)$", r"\1 \2")
        return parse_text(pc.if_else(pc.greater_equal(pc.utf8_length(text), 8), text, ""))
    with np.errstate(over="ignore"):
        days = values - _SPREADSHEET_1970 + _DAYS_FROM_1900_TO_1904 * from_1904
        seconds = days * 86_400 if epoch == "excel" else values / 10 ** _POWERS[epoch]
    if (beyond := (seconds < _SECONDS_IN_YEAR_1) | (seconds >= _SECONDS_IN_YEAR_10000)).any():
        raise InputError(
            f"as {MEANINGS[epoch]}, {values[beyond][0]:.15g} lies outside the years 1 to 9999. "
            "Check epoch=, or pass epoch=False for plain numbers."
        )
    if epoch == "excel":  # a spreadsheet keeps milliseconds
        whole, rest = np.divmod(np.round(seconds * 1000).astype(np.int64), 1000)
        return pd.DatetimeIndex(from_seconds(whole, rest * 10**6, present, "M8"))
    digits = 9 if np.abs(seconds).max(initial=0) < 2**63 // 10**9 else 6
    ticks = _scaled_exactly(pc.if_else(pa.array(present), numbers, None), digits - _POWERS[epoch])
    whole, rest = np.divmod(ticks, 10**digits)
    stamps = from_seconds(whole, rest * 10 ** (9 - digits), present, "M8")
    return pd.DatetimeIndex(stamps).tz_localize("UTC")


def _scaled_exactly(numbers: pa.Array, power: int) -> np.ndarray:
    """Multiply by 10^power in decimal, since a float near 2024 cannot tell nanoseconds apart."""
    if power >= 0 and pa.types.is_integer(numbers.type):
        return numbers.cast(pa.int64()).fill_null(0).to_numpy() * 10**power
    if power >= 0 and len(numbers):
        with contextlib.suppress(pa.ArrowException):  # at over 76 digits
            text = numbers.cast(pa.large_string()).fill_null("0")
            decimals = text.cast(pa.decimal256(76, power), safe=False)
            return decimals.view(pa.decimal256(76, 0)).cast(pa.int64()).to_numpy()
    return np.round(np.nan_to_num(as_floats(numbers)) * 10.0**power).astype(np.int64)
