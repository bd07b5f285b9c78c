"""Times that carry a unit: Neo's spike trains, and the quantities of Pint and Astropy."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_lab.data.clock import NANOSECONDS, unit_named
from hawkes_lab.errors import InputError, warn


def is_quantity(value: Any) -> bool:
    kind = type(value)  # a table's column named "magnitude" is an attribute of the table alone
    return hasattr(kind, "magnitude") or (hasattr(kind, "to_value") and hasattr(kind, "unit"))


def as_numbers(
    arrays: Sequence[Any], start: Any, end: Any, unit: str | None
) -> tuple[Sequence[Any], Any, Any, str | None]:
    """Arrays and their window in one unit. A spike train's own window is the default."""
    samples = [a[0] if isinstance(a, list | tuple) and a else a for a in arrays]
    measured = [sample for sample in samples if is_quantity(sample)]
    if not measured:
        return arrays, start, end, unit
    if unit is None:
        # Bounds that are bare numbers count in the arrays' own unit, so that unit is kept.
        own = {name for name in NANOSECONDS for q in measured if np.isclose(_factor(q, name), 1)}
        bare = any(isinstance(bound, numbers.Real) and bound for bound in (start, end))
        if bare and len(own) != 1:
            raise InputError("start and end are bare numbers, in a unit unknown. Give unit=.")
        unit = own.pop() if bare else "s"
    unit = unit_named(unit)
    converted = [_in_unit(array, unit) for array in arrays]
    if start is None:
        start = _recorded(arrays, converted, "t_start", unit)
    if end is None:
        end = _recorded(arrays, converted, "t_stop", unit)
    start, end = (float(_in_unit(b, unit)) if is_quantity(b) else b for b in (start, end))
    return converted, start, end, unit


def _factor(quantity: Any, unit: str) -> float:
    one = 1.0 * (quantity.units if hasattr(quantity, "units") else quantity.unit)
    try:
        seconds = one.rescale("s") if hasattr(one, "rescale") else one.to("s")
    except (ValueError, TypeError):
        raise InputError(f"the times count in {one}, which is no time. Fix their unit.") from None
    return float(f"{_magnitude(seconds) * 1e9 / NANOSECONDS[unit]:.14g}")


def _magnitude(quantity: Any) -> np.ndarray:
    return np.asarray(quantity.magnitude if hasattr(quantity, "units") else quantity.value, float)


def _in_unit(values: Any, unit: str) -> np.ndarray:
    if is_quantity(values):
        factor = _factor(values, unit)
        if factor < 1:  # 9 / 1000 is the float nearest to 0.009, and 9 * 0.001 is not
            return _magnitude(values) / float(f"{1 / factor:.13g}")
        return _magnitude(values) * factor
    if not hasattr(values, "__len__") or not all(map(is_quantity, values)):
        raise InputError("some times carry a unit and some do not. Give all of them one.")
    return np.array([_in_unit(value, unit) for value in values], dtype=float)


def _recorded(trains: Sequence[Any], times: list[np.ndarray], name: str, unit: str) -> float | None:
    if not all(hasattr(train, name) for train in trains):
        return None
    bounds = np.array([_in_unit(getattr(train, name), unit) for train in trains])
    widest = float((np.min if name == "t_start" else np.max)(np.concatenate([bounds, *times])))
    if np.ptp(bounds) > 1e-6 * np.abs(bounds).max():
        warn(
            f"the spike trains differ in {name}, and {widest:.10g} {unit} was taken for all, as if "
            "they were silent while not recorded. Cut to the span that all share with .window()."
        )
    return widest
