"""Baselines: the rate of events that no earlier event caused."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, finite_number
from hawkes_lab.model.baselines.drift_path import DriftPath
from hawkes_lab.model.baselines.rate_table import RateTable, tabulate
from hawkes_lab.model.parameters import BY_TYPE, Component, Parameter, Scales, entries_source
from hawkes_lab.model.priors import Gamma, Prior


def _baseline_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return Gamma(1.0, scales.duration / (scales.counts[where[0]] + 1))


BASELINE = Parameter("baseline", BY_TYPE, _baseline_prior)
_LIST_OF_BASELINES = (
    "baseline is a list of baselines. Give one, not in a list: it has a row of rates for each "
    "type, and a fit estimates them all."
)


class Baseline(Component):
    is_flat: ClassVar[bool] = False
    is_factored: ClassVar[bool] = False  # a level times factors, which has estimators of its own
    factor_name: ClassVar[str] = "steps"  # of its values, in a product
    __array_ufunc__ = None  # so that an array times a baseline is ours to answer

    def __mul__(self, other: Any) -> "Baseline":
        from hawkes_lab.model.baselines.product import ProductBaseline

        return ProductBaseline(self, as_baseline(other))

    def __rmul__(self, other: Any) -> "Baseline":
        return as_baseline(other) * self

    @property
    def roughness_name(self) -> str | None:
        """That of its parameter of roughness, if it drifts."""
        return self.settings.get("roughness_name")

    @property
    def can_drift(self) -> bool:
        return self.roughness_name is not None

    @property
    def mean_level(self) -> Floats:
        """Each type's rate, roughly."""
        return self.cell_rates(self.values).mean(axis=1)

    @property
    def path(self) -> DriftPath | None:
        """The course of its drift, once that is known."""
        return self.settings.get("path")

    def following(self, path: DriftPath) -> Self:
        return self._with_settings(path=path)

    def offset_of(self, events: Events) -> float:
        """Its own time 0, on the clock of these events."""
        if (origin := self.clock[0]) is None or events.origin in (None, origin):
            return 0.0
        return clock.to_number(origin, events.origin, events.unit, "the baseline")

    def apart_from(self, names: Collection[str]) -> Self:
        """With its parameters named otherwise than these, which are the kernel's."""
        return self

    def is_random_until(self, end: float) -> bool:
        """Whether a path of events must first draw a course for it, with `realised`."""
        return False

    def realised(self, start: float, end: float, rng: np.random.Generator) -> Self:
        return self

    @property
    def factors(self) -> dict[str, "Baseline"]:
        """Those of a product. Each gives its pieces, and its values are among this one's."""
        return self.settings.get("factors", {})

    @property
    def periods(self) -> tuple[str | float, ...]:
        """Of the cycles that it has."""
        return ()

    @property
    def tables(self) -> dict[str, Floats]:
        """The covariates that each of its parameters multiplies, as (cells, covariates)."""
        return {}

    def by_cell(self, sequences: Sequence[Events], end: float = -np.inf) -> "Baseline":
        """An equal baseline on these windows, and on to `end`, whose cells can all be listed."""
        return self

    def rates_in(self, cells: Ints) -> Floats:
        """Of shape (types, cells)."""
        return self.cell_rates(self.values)[:, cells]

    def on(self, events: Events) -> Self:
        """The baseline on the clock of these events."""
        return self

    @property
    def clock(self) -> tuple[Any, str | None]:
        """The origin and the unit that simulated events take, if the baseline knows of dates."""
        return self.settings.get("origin"), self.settings.get("unit")

    @property
    def is_zero(self) -> np.ndarray:
        """The types whose baseline is fixed at 0 at all times."""
        if not self.entries:
            return np.zeros(self.size, dtype=bool)
        return np.all(self.entries[self.parameters[0].name].reshape(self.size, -1) == 0, axis=1)

    @property
    def founds(self) -> np.ndarray:
        """The types whose events at a record's very start are taken as given, and not scored."""
        return self.is_zero | self.settings.get("founds", False)

    def pieces(self, start: float, end: float) -> tuple[Floats, Ints]:
        """For a baseline of steps: when each piece of the window begins, and its *cell*."""
        raise InputError("this needs a baseline of steps, not a function. Use PiecewiseBaseline.")

    def cell_rates(self, values: Mapping[str, Floats]) -> Floats:
        """Each cell's rate, on a last axis after the types."""
        raise NotImplementedError

    @property
    def covariates(self) -> Floats:
        """Of shape (cells, covariates)."""
        return np.empty((self.entries[self.parameters[0].name].size // self.size, 0))

    @property
    def given(self) -> Any:
        """What `Hawkes.baseline` reads back."""
        raise NotImplementedError

    def source(self, collapse: bool = False) -> str:
        raise NotImplementedError

    def at(self, t: Floats) -> Floats:
        """The rates at `t`, of shape (len(t), types)."""
        raise NotImplementedError

    def rate_of(self, target: int, t: Floats) -> Floats:
        return self.at(t)[:, target]

    def table(self, start: float, end: float) -> RateTable:
        """The rates over a window as straight pieces, which can be integrated and inverted."""
        raise NotImplementedError

    def require_known(self, events: Events | None, start: float, end: float, purpose: str) -> None:
        """Refuse a span in which a fit learned nothing of the rate. None means its own clock."""

    def with_unknown(self, unknown: Bools) -> Self:
        """A copy whose rates, by type and cell, are mere fillers where `unknown`."""
        if unknown.any():
            return self._with_settings(unknown=unknown)
        return self._replace(settings={k: v for k, v in self.settings.items() if k != "unknown"})

    def require_estimable(self) -> None:
        """Refuse a baseline that has no parameters."""

    def constant(self, purpose: str) -> Floats:
        """The rates of a flat baseline, which `purpose` needs."""
        raise InputError(f"{purpose} needs a constant baseline, and this one changes with time.")


class ConstantBaseline(Baseline):
    is_flat = True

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

    def at(self, t: Floats) -> Floats:
        return np.tile(self.values["baseline"], (len(t), 1))

    def pieces(self, start: float, end: float) -> tuple[Floats, Ints]:
        return np.array([start]), np.zeros(1, dtype=np.int64)

    def cell_rates(self, values: Mapping[str, Floats]) -> Floats:
        return values["baseline"][..., None]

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

    def require_estimable(self) -> None:
        if _lists_baselines(self.given):
            raise InputError(_LIST_OF_BASELINES)
        raise InputError(
            "a baseline function is for simulation. To fit, leave baseline out, or use "
            "PiecewiseBaseline, PeriodicBaseline or CovariateBaseline."
        )

    def source(self, collapse: bool = False) -> str:
        return str(getattr(self.given, "__name__", None) or repr(self.given))

    def at(self, t: Floats) -> Floats:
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
        return tabulate(self.at, start, end)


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


def _lists_baselines(given: Any) -> bool:
    return isinstance(given, list | tuple) and any(isinstance(part, Baseline) for part in given)


def as_baseline(given: Any) -> Baseline:
    if isinstance(given, Baseline):
        return given
    if isinstance(given, type) and issubclass(given, Baseline):
        raise InputError(f"baseline is the class itself. Call it: {given.__name__}(…).")
    if _lists_baselines(given):  # which serve as functions of time, if their rates are numbers
        own = (part.entries.values() if isinstance(part, Baseline) else [part] for part in given)
        if any(not callable(e) and np.asarray(e).dtype == object for part in own for e in part):
            raise InputError(_LIST_OF_BASELINES)
    if callable(given) or (isinstance(given, list | tuple) and any(map(callable, given))):
        return FunctionBaseline(given)
    return ConstantBaseline(given)
