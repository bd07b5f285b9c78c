"""Baselines that are constant on pieces of time: by stretches, by a cycle, or by covariates."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data import calendar, clock
from hawkes_lab.data.calendar import Instants
from hawkes_lab.data.edges import slack
from hawkes_lab.data.events import Events
from hawkes_lab.data.mark_columns import mark_columns
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import (
    InputError,
    listing,
    one_of,
    positive_number,
    reject_keywords,
    whole_number,
)
from hawkes_lab.model.baselines.base import BASELINE, Baseline
from hawkes_lab.model.baselines.rate_table import RateTable
from hawkes_lab.model.parameters import (
    BY_TYPE,
    Parameter,
    Scales,
    as_entries,
    entries_source,
    entry_label,
)
from hawkes_lab.model.priors import Normal, Prior

RATES = replace(BASELINE, name="rates")
_AMPLITUDES = Parameter(
    "coefficients",
    BY_TYPE,
    lambda _, where: Normal(0.0, 1.0 / (1 + where[-1] // 2)),
    0,
    is_weight=False,
    is_signed=True,
)
MOST_BINS = 2_000
_DEFAULT_BINS = {"day": 24, "week": 7, "year": 12}


class StepBaseline(Baseline):
    @property
    def given(self) -> Self:
        return self

    def __repr__(self) -> str:
        return self.source()

    def __call__(self, t: Any) -> Floats:
        """The rates at `t`, of shape (len(t), types)."""
        limits.require_few_points(t, self.size)
        return self.at(clock.to_numbers(t, *self.clock))

    @property
    def _needs_clock(self) -> bool:
        raise NotImplementedError

    def on(self, events: Events) -> Self:
        origin, unit = self.clock
        keeps_own = events.origin is None and events.unit in (None, unit)
        if not self._needs_clock or keeps_own or (events.origin, events.unit) == (origin, unit):
            return self
        return self._with_settings(origin=events.origin, unit=events.unit)

    def for_fit(self, pooled: Pooled) -> Self:
        return self.on(pooled.sequences[0])

    def with_entries(self, entries: Mapping[str, Any]) -> Self:
        changed = super().with_entries(entries)
        if "unknown" not in self.settings or changed is self:
            return changed
        untouched = changed.entries["rates"] == self.entries["rates"]
        return changed.with_unknown(self.settings["unknown"] & untouched)

    def require_known(self, events: Events | None, start: float, end: float, purpose: str) -> None:
        if (unknown := self.settings.get("unknown")) is None:
            return
        starts, cells = (self if events is None else self.on(events)).pieces(start, end)
        needed = np.isin(np.arange(unknown.shape[1]), cells[(starts < end) | (start == end)])
        if places := np.argwhere(unknown & needed).tolist():
            bins = self.parameters[0].own_labels
            names = range(self.size) if events is None else events.type_names
            labels = [entry_label("rates", at, names, bins) for at in places]
            raise InputError(
                f"{purpose} needs {listing(labels)}, of which the fitted window holds no time and "
                "says nothing. Fit with fewer bins, or with a number for each such rate."
            )

    @property
    def tables(self) -> dict[str, Floats]:
        return {"coefficients": self.covariates} if "coefficients" in self.entries else {}

    def cell_rates(self, values: Mapping[str, Floats]) -> Floats:
        if not self.tables:
            return values["rates"]
        return values["baseline"][..., None] * np.exp(values["coefficients"] @ self.covariates.T)

    def at(self, t: Floats) -> Floats:
        if not len(t):
            return np.empty((0, self.size))
        starts, cells = self.pieces(t.min(), t.max())
        return self.rates_in(cells).T[np.searchsorted(starts, t, side="right") - 1]

    def table(self, start: float, end: float) -> RateTable:
        starts, cells = self.pieces(start, end)
        stops = np.maximum(np.append(np.nextafter(starts[1:], -np.inf), end), starts)
        rates = np.repeat(self.rates_in(cells).T, 2, axis=0)
        return RateTable(np.stack([starts, stops], axis=1).ravel(), rates)


def pieces_between(cuts: Floats, start: float, end: float) -> tuple[Floats, Ints]:
    """Cell k runs from cuts[k − 1] to cuts[k]. A time on a cut, within rounding, is after it."""
    within = slack(cuts[:1], cuts[-1:])
    first, last = np.searchsorted(cuts, [start + within, end + within], side="right")
    starts = np.append(start, np.maximum(cuts[first:last] - within, start))
    return without_sliver(starts, end, 2 * within), np.arange(first, last + 1)


def without_sliver(starts: Floats, end: float, within: float) -> Floats:
    """A window that ends on a cut holds no time of the next cell."""
    if starts.size > 1 and end - starts[-1] <= within:
        starts[-1] = end
    return starts


def last_axis(name: str, value: Any) -> int | None:
    shape = as_entries(name, value).shape
    return shape[-1] if shape else None


class OwnBaseline(StepBaseline):
    """The base class of your own baseline: one rate for each of some kinds of time.

    A subclass lists its `labels`, and defines `steps(start, end)`. That returns the rising times
    at which the kind changes, of which the first is at `start` or before it, and the place in
    `labels` of the kind that begins at each. Times are numbers on the events' own axis.

    Parameters
    ----------
    rates : array_like or prior, optional
        One for each label, or a row of them for each type. Left out, a fit estimates them.

    Examples
    --------
    >>> class Weekends(hl.extend.Baseline):
    ...     labels = ("weekday", "weekend")
    ...
    ...     def steps(self, start, end):
    ...         days = np.arange(np.floor(start), end + 1)
    ...         return days, days % 7 >= 5
    >>> Weekends(rates=[2.0, 0.5])([4.5, 5.5]).ravel()
    array([2. , 0.5])
    """

    labels: ClassVar[tuple[Any, ...]] = ()
    _needs_clock = False

    def __init__(self, *, rates: Any = None, **unknown: Any) -> None:
        reject_keywords(type(self), unknown)
        if not self.labels or not hasattr(self, "steps"):
            raise InputError(f"{type(self).__name__} needs labels and a method steps. Define them.")
        self._take_entries({"rates": rates})

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (RATES.along("bin", self.labels),)

    def pieces(self, start: float, end: float) -> tuple[Floats, Ints]:
        times, kinds = (np.asarray(part) for part in self.steps(start, end))  # type: ignore[attr-defined]
        is_sound = times.size and times[0] <= start and np.all(np.diff(times) > 0)
        if not (
            is_sound
            and kinds.shape == times.shape
            and np.isin(kinds, range(len(self.labels))).all()
        ):
            raise InputError(
                f"{type(self).__name__}.steps({start:g}, {end:g}) must give rising times from "
                f"{start:g} or before, and for each its place in labels, counting from 0."
            )
        starts, places = pieces_between(times[1:].astype(float), start, end)
        return starts, kinds[places].astype(np.int64)

    def source(self, collapse: bool = False) -> str:
        return f"{type(self).__name__}(rates={entries_source(self.entries['rates'], collapse)})"


class PiecewiseBaseline(StepBaseline):
    """A baseline that is constant between given times.

    The rate is `rates[k]` from `edges[k]` to `edges[k + 1]`. The first and last rates also hold
    beyond the edges.

    Parameters
    ----------
    edges : array_like, default None
        The start, every change and the end, as numbers or dates. They must be given.
    rates : array_like or prior, default None
        One rate for each piece, or a row of them for each type. Left out, a fit estimates them.

    Examples
    --------
    >>> steps = hl.PiecewiseBaseline([0, 4, 10], rates=[0.3, 0.9])
    >>> model = hl.Hawkes(baseline=steps, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> model.intensity(hl.Events([], start=0, end=10), [1, 5])[:, 0]
    array([0.3, 0.9])
    """

    def __init__(self, edges: Any = None, *, rates: Any = None, **unknown: Any) -> None:
        reject_keywords(PiecewiseBaseline, unknown)
        instants = Instants.of("edges", edges)
        if len(instants) < 2 or last_axis("rates", rates) not in (None, 1, len(instants) - 1):
            raise InputError(
                "edges must hold the start, every change and the end: one more than there are "
                f"rates. It has {len(instants)}."
            )
        limits.require_within(MOST_BINS, len(instants) - 1, "pieces", "Give fewer edges.")
        self._take_entries({"rates": rates}, edges=instants, origin=None, unit=None)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return (RATES.along("bin", range(len(self.settings["edges"]) - 1)),)

    @property
    def _needs_clock(self) -> bool:
        return bool(self.settings["edges"].are_dates)

    @property
    def clock(self) -> tuple[Any, str | None]:
        return self.settings["edges"].clock_or(*super().clock)

    @property
    def edges(self) -> Floats:
        """The start, every change and the end, as numbers."""
        return self.settings["edges"].numbers(*self.clock)

    @property
    def rates(self) -> np.ndarray:
        """The rate in each piece, of shape (types, pieces)."""
        return self.entries["rates"]

    def pieces(self, start: float, end: float) -> tuple[Floats, Ints]:
        return pieces_between(self.edges[1:-1], start, end)

    def source(self, collapse: bool = False) -> str:
        rates = entries_source(self.rates, collapse)
        return f"PiecewiseBaseline(edges={self.settings['edges']!r}, rates={rates})"


class PeriodicBaseline(StepBaseline):
    """A baseline that repeats a cycle, in steps or as a smooth curve.

    It keeps a rhythm from passing for excitation. When it is simulated with no
    dated history, a cycle of a day or a week counts in days from the start of a Monday.

    Parameters
    ----------
    period : float, "day", "week" or "year", default None
        The length of the cycle, which must be given. A number counts from time 0. "day" starts at
        midnight, "week" on Monday and "year" on 1 January, by the local clock.
    bins : int, default None
        The number of steps. Left out, there is one for each rate, or else 24 in a day, 7 in a week
        and 12 otherwise. Twelve in a year are its months. With `harmonics` they are so many that
        the curve is smooth.
    rates : array_like or prior, default None
        One rate for each step, or a row of them for each type. Left out, a fit estimates them.
    zone : str, default None
        The time zone of the local clock, such as "Asia/Tokyo". Left out, it is the events' own.
    harmonics : int, default None
        Makes the cycle smooth: `baseline` times the exponential of that many pairs of a cosine and
        a sine. It then has no `rates` of its own.
    baseline : float, array_like or prior, default None
        With `harmonics`: the geometric mean of the rate. Left out, a fit estimates it.
    coefficients : array_like or prior, default None
        With `harmonics`: the amplitude of each cosine and sine in turn, or a row of them for each
        type. Left out, a fit estimates them.

    Examples
    --------
    >>> cycle = hl.PeriodicBaseline(period=2.0, rates=[0.3, 0.9])
    >>> model = hl.Hawkes(baseline=cycle, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> model.intensity(hl.Events([], start=0, end=4), [0.5, 1.5, 2.5])[:, 0]
    array([0.3, 0.9, 0.3])
    """

    def __init__(
        self,
        *,
        period: Any = None,
        bins: int | None = None,
        rates: Any = None,
        zone: str | None = None,
        harmonics: int | None = None,
        baseline: Any = None,
        coefficients: Any = None,
        **unknown: Any,
    ) -> None:
        reject_keywords(PeriodicBaseline, unknown)
        if period is None:
            raise InputError(
                "give period=: 'day', 'week', 'year', or a length in the events' unit."
            )
        if isinstance(period, str):
            period = one_of("period", period, _DEFAULT_BINS)
        else:
            period = positive_number("period", period)
        if zone is not None:
            if not isinstance(period, str):
                raise InputError("zone is for period='day', 'week' or 'year'. Leave it out.")
            calendar.require_zone(zone)
        if harmonics is not None:
            harmonics = whole_number("harmonics", harmonics)
            bins = (
                max(48, 12 * harmonics)
                if bins is None
                else whole_number("bins", bins, 2 * harmonics + 1)
            )
        if (rates if harmonics else coefficients if baseline is None else baseline) is not None:
            raise InputError(
                "a cycle has either rates, or harmonics with a baseline and coefficients. Give one."
            )
        if bins is None:
            bins = last_axis("rates", rates) or _DEFAULT_BINS.get(period, 12)
        count = whole_number("bins", bins)
        limits.require_within(MOST_BINS, count, "bins", "Give fewer.")
        settings = {"period": period, "bins": count, "zone": zone, "origin": None, "unit": None}
        if harmonics is None:
            self._take_entries({"rates": rates}, **settings)
        else:
            given = {"baseline": baseline, "coefficients": coefficients}
            self._take_entries(given, harmonics=harmonics, **settings)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        if not (harmonics := self.settings.get("harmonics")):
            return (RATES.along("bin", range(self.bins)),)
        labels = [f"{wave} {k + 1}" for k in range(harmonics) for wave in ("cos", "sin")]
        return BASELINE, _AMPLITUDES.along("harmonic", labels)

    @cached_property
    def covariates(self) -> Floats:
        turns = np.arange(1, 1 + self.settings.get("harmonics", 0))
        angles = 2 * np.pi * np.outer(np.arange(0.5, self.bins) / self.bins, turns)
        return np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(self.bins, -1)

    @property
    def periods(self) -> tuple[str | float, ...]:
        return (self.period,)

    @property
    def factor_name(self) -> str:  # type: ignore[override]
        return self.period if isinstance(self.period, str) else "cycle"

    @property
    def period(self) -> str | float:
        return self.settings["period"]

    @property
    def bins(self) -> int:
        return int(self.settings["bins"])

    @property
    def rates(self) -> np.ndarray:
        """The rate in each step of the cycle, of shape (types, bins)."""
        return self.cell_rates(self.values) if self.tables else self.entries["rates"]

    @property
    def _needs_clock(self) -> bool:
        return isinstance(self.period, str)

    @property
    def clock(self) -> tuple[Any, str | None]:
        origin, unit = super().clock
        return origin, unit or ("day" if self._needs_clock else None)

    def for_fit(self, pooled: Pooled) -> Self:
        if self._needs_clock and pooled.unit is None and self.settings["unit"] is None:
            raise InputError(
                f"period is {self.period!r}, but the events' times have no unit. Give unit= when "
                "you make them, or give the period as a number."
            )
        return super().for_fit(pooled)

    def pieces(self, start: float, end: float) -> tuple[Floats, Ints]:
        if not isinstance(self.period, str):
            length = self.period
            starts, cells = calendar.cycle(length, self.bins, start, end, 0.0)
        else:
            origin, unit = self.clock
            length = clock.NANOSECONDS[self.period] / clock.NANOSECONDS[str(unit)]
            cut = (
                calendar.by_year
                if self.period == "year"
                else partial(calendar.on_the_wall, self.period)
            )
            starts, cells = cut(self.bins, start, end, origin, str(unit), self.settings["zone"])
        return without_sliver(starts, end, 4 * slack(abs(end) + length)), cells

    def source(self, collapse: bool = False) -> str:
        zone = f", zone={self.settings['zone']!r}" if self.settings["zone"] else ""
        values = [f"harmonics={self.settings['harmonics']}"] if self.tables else []
        values += [f"{name}={entries_source(own, collapse)}" for name, own in self.entries.items()]
        return (
            f"PeriodicBaseline(period={self.period!r}, bins={self.bins}, {', '.join(values)}{zone})"
        )


class CovariateBaseline(StepBaseline):
    """A baseline that is driven by other measurements, such as the weather.

    The rate is `baseline · exp(Σ coefficients · covariates(t))`. Row k of the covariates holds from
    `times[k]` until the next time, and the last row holds from then on.

    Parameters
    ----------
    covariates : DataFrame or dict, default None
        A column of numbers for each covariate, by name. It must be given.
    times : array_like, default None
        When each row starts to hold, as numbers or dates. They must begin by the window's start.
        Left out, they are the DataFrame's index.
    baseline : float, array_like or prior, default None
        The rate where all covariates are 0, or one for each type. Left out, a fit estimates it.
    coefficients : array_like or prior, default None
        One value for each covariate, or a row of them for each type. Left out, a fit estimates
        them.

    Examples
    --------
    >>> rain = hl.CovariateBaseline({"rain": [0, 1]}, times=[0, 5], baseline=1, coefficients=[0.7])
    >>> model = hl.Hawkes(baseline=rain, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> model.intensity(hl.Events([], start=0, end=10), [1, 6])[:, 0].round(2)
    array([1.  , 2.01])
    """

    factor_name = "coefficients"

    def __init__(
        self,
        covariates: Any = None,
        *,
        times: Any = None,
        baseline: Any = None,
        coefficients: Any = None,
        **unknown: Any,
    ) -> None:
        reject_keywords(CovariateBaseline, unknown)
        if not hasattr(covariates, "columns") and not isinstance(covariates, Mapping):
            raise InputError("covariates must map names to columns, as in {'rain': millimetres}.")
        if (
            times is None
            and type(index := getattr(covariates, "index", None)).__name__ != "RangeIndex"
        ):
            times = index
        instants = Instants.of("times", times)
        names = list(getattr(covariates, "columns", covariates))
        try:
            columns = mark_columns({name: covariates[name] for name in names}, len(instants))
        except InputError as error:
            message = str(error).replace("mark", "covariate").replace("event", "time")
            raise InputError(message) from None
        if not names or any(c.dtype.kind != "f" or c.ndim > 1 for c in columns.values()):
            raise InputError(
                "give one or more covariates, all numbers. Code a category as 0 and 1."
            )
        self._take_entries(
            {"baseline": baseline, "coefficients": coefficients},
            times=instants,
            names=tuple(columns),
            table=np.stack(list(columns.values()), axis=1),
            origin=None,
            unit=None,
        )

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        slopes = Parameter("coefficients", BY_TYPE, self._prior, 0, is_weight=False, is_signed=True)
        return BASELINE, slopes.along("covariate", self.settings["names"])

    def for_fit(self, pooled: Pooled) -> Self:
        for name, column in zip(self.settings["names"], self.covariates.T, strict=True):
            limits.require_moderate_spread(column, f"the covariate {name!r}")
        return super().for_fit(pooled)

    def _prior(self, scales: Scales, where: tuple[int, ...]) -> Prior:
        column = self.covariates[:, where[-1]]
        return Normal(0.0, 1.0 / (float(column.std()) or math.fabs(column[0]) or 1.0))

    @property
    def baseline(self) -> np.ndarray:
        """Each type's rate where all covariates are 0."""
        return self.entries["baseline"]

    @property
    def coefficients(self) -> np.ndarray:
        return self.entries["coefficients"]

    @property
    def covariates(self) -> Floats:
        return self.settings["table"]

    @property
    def _needs_clock(self) -> bool:
        return bool(self.settings["times"].are_dates)

    @property
    def clock(self) -> tuple[Any, str | None]:
        return self.settings["times"].clock_or(*super().clock)

    def pieces(self, start: float, end: float) -> tuple[Floats, Ints]:
        times = self.settings["times"].numbers(*self.clock)
        if start < times[0] - slack(times[[0, -1]]):
            first, wanted = (clock.describe_time(t, *self.clock) for t in (times[0], start))
            raise InputError(
                f"the covariates begin at {first}, but are needed from {wanted}. Add earlier rows, "
                "or cut the events with .window()."
            )
        return pieces_between(times[1:], start, end)

    def source(self, collapse: bool = False) -> str:
        values = ", ".join(f"{k}={entries_source(v, collapse)}" for k, v in self.entries.items())
        return f"CovariateBaseline(<table of {list(self.settings['names'])}>, {values})"
