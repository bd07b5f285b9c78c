"""Baselines: the rate of events that no earlier event caused."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.errors import InputError, finite_number
from hawkes_lab.model.parameters import BY_TYPE, Component, Parameter, Scales, entries_source
from hawkes_lab.model.priors import Gamma, Prior
from hawkes_lab.model.rate_table import RateTable, tabulate


def _baseline_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return Gamma(1.0, scales.duration / (scales.counts[where[0]] + 1))


BASELINE = Parameter("baseline", BY_TYPE, _baseline_prior)


class Baseline(Component):
    @property
    def given(self) -> Any:
        """What `Hawkes.baseline` reads back."""
        raise NotImplementedError

    def source(self, collapse: bool = False) -> str:
        raise NotImplementedError

    def rates(self, t: Floats) -> Floats:
        """The rates at `t`, of shape (len(t), types)."""
        raise NotImplementedError

    def rate_of(self, target: int, t: Floats) -> Floats:
        return self.rates(t)[:, target]

    def table(self, start: float, end: float) -> RateTable:
        """The rates over a window as straight pieces, which can be integrated and inverted."""
        raise NotImplementedError

    def require_estimable(self) -> None:
        if not self.entries:
            raise InputError("a baseline function is for simulation. To fit, leave baseline out.")

    def constant(self, purpose: str) -> Floats:
        """The rates of a flat baseline, which `purpose` needs."""
        raise InputError(f"{purpose} needs a constant baseline, and this one changes with time.")


class ConstantBaseline(Baseline):
    def __init__(self, rates: Any) -> None:
        self._take_entries({"baseline": rates})

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (BASELINE,)

    @property
    def given(self) -> np.ndarray:
        return self.entries["baseline"]

    def source(self, collapse: bool = False) -> str:
        return entries_source(self.given, collapse)

    def rates(self, t: Floats) -> Floats:
        return np.tile(self.values["baseline"], (len(t), 1))

    def rate_of(self, target: int, t: Floats) -> Floats:
        return np.full(len(t), self.values["baseline"][target])

    def table(self, start: float, end: float) -> RateTable:
        return RateTable(np.array([start]), self.values["baseline"][None])

    def constant(self, purpose: str) -> Floats:
        return self.values["baseline"]


class FunctionBaseline(Baseline):
    """A function of time that returns one rate or one per type, or a list of such functions."""

    def __init__(self, function: Callable[..., Any] | Sequence[Any]) -> None:
        if not callable(function):
            function = tuple(function)
            for k, part in enumerate(function):
                if not callable(part) and finite_number(f"baseline[{k}]", part) < 0:
                    raise InputError(f"baseline[{k}] is {part}. A rate must be 0 or more.")
        self._set(entries={}, settings={"function": function, "size": _count_outputs(function)})

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    @property
    def size(self) -> int:
        return int(self.settings["size"])

    def resized(self, size: int) -> Self:
        return self._replace(settings={**self.settings, "size": size})

    @property
    def given(self) -> Any:
        return self.settings["function"]

    def source(self, collapse: bool = False) -> str:
        return str(getattr(self.given, "__name__", None) or repr(self.given))

    def rates(self, t: Floats) -> Floats:
        parts = [self.given] if callable(self.given) else self.given
        rates = np.hstack([_evaluate(part, t) for part in parts])
        if rates.shape[1] not in (1, self.size):
            raise InputError(f"the baseline gives {rates.shape[1]} rates for {self.size} types.")
        bad = np.argwhere(~(np.isfinite(rates) & (rates >= 0)))
        if bad.size:
            raise InputError(
                f"the baseline function gives {rates[tuple(bad[0])]} at t = {t[bad[0, 0]]:.6g}. "
                "A rate must be finite and 0 or more."
            )
        return np.broadcast_to(rates, (len(t), self.size)).copy()

    def table(self, start: float, end: float) -> RateTable:
        if isinstance(self.given, RateTable):
            return self.given.between(start, end)
        return tabulate(self.rates, start, end)


def _count_outputs(function: Any) -> int:
    if not callable(function):
        return len(function)
    if isinstance(function, RateTable):
        return int(function.rates.shape[1])
    try:
        with np.errstate(all="ignore"):
            return int(_evaluate(function, np.ones(1)).shape[1])
    except InputError:  # not defined at 1: the kernel or types= gives the size, and use checks it
        return 1


def _evaluate(function: Any, t: Floats) -> Floats:
    """Call with the whole array if the function can take one, and else time by time."""
    if not callable(function):
        return np.full((len(t), 1), float(function))
    if isinstance(function, RateTable):
        return function(t)
    try:
        first = np.asarray(function(t[0] if len(t) else 1.0), dtype=float).ravel()
    except (TypeError, IndexError, AttributeError):  # it takes arrays only
        first = None
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"the baseline function failed at t = {t[0]:.6g}: {error!r}") from error
    try:
        together = np.asarray(function(t.copy()), dtype=float)
        for rates in (together.T, together) if together.ndim == 2 else (together[:, None],):
            if len(rates) == len(t) and (first is None or _agree(rates[0], first)):
                return rates
    except (TypeError, ValueError, IndexError, AttributeError):
        pass
    try:
        return np.array([function(time) for time in t], dtype=float).reshape(len(t), -1)
    except (TypeError, ValueError, IndexError, AttributeError, ArithmeticError) as error:
        raise InputError(
            f"the baseline function failed: {error!r}. It must take a time and return a rate, or "
            "one rate per type."
        ) from error


def _agree(left: Floats, right: Floats) -> bool:
    return left.shape == right.shape and np.allclose(left, right, atol=0.0, equal_nan=True)


def as_baseline(given: Any) -> Baseline:
    if isinstance(given, Baseline):
        return given
    if callable(given) or (isinstance(given, list | tuple) and any(map(callable, given))):
        return FunctionBaseline(given)
    return ConstantBaseline(given)
