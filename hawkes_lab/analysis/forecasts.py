"""`forecast` and `Forecast`: many continuations of the observed history."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_lab import limits
from hawkes_lab.analysis import place_forecasts
from hawkes_lab.analysis.forecast_size import affordable_size, checked_request
from hawkes_lab.analysis.outcomes import STEPS, Outcomes, draw_outcomes
from hawkes_lab.analysis.replicates import Workers
from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.data.jumped import jumps_of
from hawkes_lab.data.marks import mark_rows
from hawkes_lab.data.space.grid import Grid
from hawkes_lab.data.space.region import Region
from hawkes_lab.errors import (
    InputError,
    counted,
    finite_number,
    interval_level,
    one_of,
    positive_number,
    reject_keywords,
    warn,
)
from hawkes_lab.model.baselines.steps import CovariateBaseline
from hawkes_lab.model.hawkes import Hawkes, only, require_model
from hawkes_lab.model.marks.laws import GutenbergRichter
from hawkes_lab.model.marks.placeholders import warn_of_placeholders
from hawkes_lab.model.observation import past_of
from hawkes_lab.threads import Seed, root_seed

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Simulated futures of a sequence of events.

    `forecast` and `Fit.forecast` return one. A path that reaches `max_events` has exploded. It is
    kept with the counts that it had by then, and whatever depends on how far it would have gone is
    reported as infinite.

    Attributes
    ----------
    history : Events
        The events that were continued.
    horizon : float
        How far the futures run past their end, in their unit of time.
    counts : ndarray of int
        The number of events in each path, of shape (paths, types).
    max_events : int
        The number of events at which a path counts as exploded.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> forecast = hl.forecast(model, events, 10, paths=100, seed=1)
    >>> print(forecast.counts.shape, forecast.exploded.any())
    (100, 1) False
    """

    history: Events
    horizon: float
    outcomes: Outcomes
    max_events: int
    basis: str  # what uncertainty it allows for
    doubts: tuple[str, ...] = ()
    inherited: tuple[str, ...] = ()  # doubts that its fit has already warned of

    @property
    def type_names(self) -> Sequence[Any]:
        """The names of the types, in the order of the columns of `counts`."""
        return self.history.type_names

    @property
    def counts(self) -> Ints:
        """The number of events in each path, of shape (paths, types)."""
        return self.outcomes.cumulative[:, -1]

    @property
    def exploded(self) -> Bools:
        """Whether each path reached `max_events`, and was cut short."""
        return np.isfinite(self.outcomes.reached)

    @property
    def paths(self) -> Sequence[Events]:
        """The simulated continuations, with every event that happens, recorded or not.

        One that exploded ends early. Long ones are not held in memory, but drawn again when read.
        """
        assert self.outcomes.paths is not None
        return self.outcomes.paths

    @property
    def time_to_next(self) -> Floats:
        """Each path's wait for its first event of any type, or ∞ if none comes in the horizon."""
        return self.outcomes.waits.min(axis=1)

    @property
    def times(self) -> Floats:
        """The 41 evenly spaced times of `fan`, from the end of the history to the horizon."""
        return self.history.end + np.linspace(0.0, self.horizon, STEPS + 1)

    def fan(self, shares: Any, type: Any = None) -> Floats:
        """Compute quantiles of the count as the horizon passes.

        Parameters
        ----------
        shares : float or array_like
            The quantiles' probabilities, between 0 and 1.
        type : str or int, default None
            The name of the type to count. Left out, all types are counted together.

        Returns
        -------
        ndarray
            The count up to each of `times`, with a row for each share if several were given.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> hl.forecast(model, events, 10, paths=100, seed=1).fan([0.05, 0.5, 0.95]).shape
        (3, 41)
        """
        cumulative = self.outcomes.cumulative
        if type is not None:
            names = list(map(str, self.type_names))
            cumulative = cumulative[..., [names.index(one_of("type", str(type), names))]]
        unknown = self.outcomes.reached[:, None] < self.times
        return quantiles(np.where(unknown, np.inf, cumulative.sum(axis=2)), shares)

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """Tabulate the count and the wait for the next event.

        Parameters
        ----------
        level : float, default 0.9
            The probability of the intervals, between 0 and 1.

        Returns
        -------
        DataFrame
            A row for each type and, if there are several, one for all. The columns are the count's
            `mean`, `median`, `lower` and `upper`, the `chance_of_any` event, the `median_wait`, and
            the number of paths that `exploded`.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.simulate(model, end=2000, seed=1)
        >>> table = hl.forecast(model, events, 50, paths=100, seed=1).summary()
        >>> table["chance_of_any"].tolist()
        [1.0]
        """
        tail = (1 - interval_level(level)) / 2
        counts, waits, names = self.counts, self.outcomes.waits, list(self.type_names)
        if len(names) > 1:
            counts = np.column_stack([counts, counts.sum(axis=1)])
            waits, names = np.column_stack([waits, self.time_to_next]), [*names, "all types"]
        unbounded = np.where(self.exploded[:, None], np.inf, counts)
        lower, median, upper = quantiles(unbounded, [tail, 0.5, 1 - tail])
        columns = {
            "mean": unbounded.mean(axis=0),
            "median": median,
            "lower": lower,
            "upper": upper,
            "chance_of_any": np.mean(counts > 0, axis=0),
            "median_wait": quantiles(waits, 0.5),
            "exploded": np.full(len(names), self.exploded.sum()),
        }
        return pd.DataFrame(columns, pd.Index(names, name="type"))

    def chance_above(self, mark: str, threshold: float) -> float:
        """Estimate the chance of at least one event with so large a mark.

        Marks come from the model's law. With no law they are resampled from those observed, and so
        never exceed the largest of them.

        Parameters
        ----------
        mark : str
            The name of a numeric mark, such as "mag".
        threshold : float
            The least value that counts. One under the cut-off of the model's magnitudes is refused.

        Returns
        -------
        float
            The share of the paths that have such an event.

        Examples
        --------
        >>> kernel = hl.Exponential(branching=0.5, decay=2.0)
        >>> law = hl.GutenbergRichter(b=1, cutoff=3)
        >>> model = hl.Hawkes(baseline=0.5, kernel=kernel, marks=law)
        >>> quakes = hl.simulate(model, end=100, seed=1)
        >>> round(hl.forecast(model, quakes, 10, seed=1).chance_above("mag", 5.0), 1)
        0.1
        """
        least = self._least(mark, threshold)
        return float(np.mean(self.outcomes.largest[mark] >= least))

    def table(
        self, mark: str, thresholds: Any, horizons: Any = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Tabulate the number of large events, by horizon and magnitude, from one set of paths.

        It counts events of all types that happen, whether or not a blind time would hide them.

        Parameters
        ----------
        mark : str
            The name of a numeric mark, such as "mag".
        thresholds : float or array_like
            The least values that count. One under the cut-off of the model's magnitudes is refused.
        horizons : float, str, timedelta or list, default None
            Spans from the end of the history, such as `["1D", "7D"]`, none longer than `horizon`.
            Left out, there is that one alone.
        level : float, default 0.95
            The probability of the ranges, between 0 and 1.

        Returns
        -------
        DataFrame
            The count's `mean`, `median`, `lower` and `upper`, and the `chance` of one or more. It
            is indexed by `horizon` and `threshold`, as they were given.

        Examples
        --------
        >>> kernel = hl.Exponential(branching=0.5, decay=2.0)
        >>> law = hl.GutenbergRichter(b=1, cutoff=3)
        >>> model = hl.Hawkes(baseline=0.5, kernel=kernel, marks=law)
        >>> quakes = hl.simulate(model, end=100, seed=1)
        >>> table = hl.forecast(model, quakes, 10, seed=1).table("mag", [3, 5], [1, 10])
        >>> print(f"{table.loc[(10, 5), 'chance']:.1f}")
        0.1
        """
        tail = (1 - interval_level(level)) / 2
        thresholds = _listed("thresholds", thresholds)
        horizons = _listed("horizons", self.horizon if horizons is None else horizons)
        limits.require_memory(
            24.0 * len(self.counts) * len(thresholds) * len(horizons), "this table", "Ask for less."
        )
        leasts = np.array([self._least(mark, threshold) for threshold in thresholds])
        ends = np.array([self._end_of(horizon) for horizon in horizons])
        assert self.outcomes.paths is not None
        counts = self.outcomes.paths.counts(mark, leasts, ends)
        unbounded = np.where((self.outcomes.reached[:, None] < ends)[..., None], np.inf, counts)
        lower, median, upper = quantiles(unbounded, [tail, 0.5, 1 - tail])
        columns = {"mean": unbounded.mean(axis=0), "median": median, "lower": lower, "upper": upper}
        columns["chance"] = np.mean(counts > 0, axis=0)
        index = product_index({"horizon": horizons, "threshold": thresholds})
        return pd.DataFrame({name: column.ravel() for name, column in columns.items()}, index)

    def chance_of_larger(self, mark: str, horizon: Any = None) -> float:
        """Estimate the chance of an event larger than the main shock, the largest in the history.

        Parameters
        ----------
        mark : str
            The name of a numeric mark, such as "mag".
        horizon : float, str or timedelta, default None
            A span from the end of the history. Left out, it is the forecast's own.

        Returns
        -------
        float
            The share of the paths that have such an event.

        Examples
        --------
        >>> kernel = hl.Exponential(branching=0.5, decay=2.0)
        >>> law = hl.GutenbergRichter(b=1, cutoff=3)
        >>> model = hl.Hawkes(baseline=0.5, kernel=kernel, marks=law)
        >>> shock = hl.Events([0.0], marks={"mag": [5.0]}, start=0, end=0.1)
        >>> round(hl.forecast(model, shock, 10, seed=1).chance_of_larger("mag"), 1)
        0.1
        """
        if not len(whole := self.history.with_history()):
            raise InputError("the history has no events, and so no main shock. Use chance_above.")
        largest = float(mark_rows(whole, mark, False).max())
        return float(self.table(mark, above(largest), horizon).chance.iloc[0])

    def _end_of(self, horizon: Any) -> float:
        length = clock.to_duration(horizon, self.history.unit, "horizons")
        if length > self.horizon * (1 + 1e-9):
            most = clock.describe_duration(self.horizon, self.history.unit)
            raise InputError(
                f"horizons has {horizon!r}, and the paths run for only {most}. Forecast that far."
            )
        return self.history.end + (self.horizon if length > self.horizon * (1 - 1e-9) else length)

    def grid(self, cell: float) -> "xr.DataArray":
        """Map the expected number of events, for a model with a spread.

        It is the mean of the paths, so a cell that expects under 1 / `paths` events is often 0.

        Parameters
        ----------
        cell : float
            The side of a cell, in degrees or in the plane's unit. Edges lie at multiples of it.

        Returns
        -------
        xarray.DataArray
            Events of all types, by the `latitude` and `longitude`, or `y` and `x`, of each cell's
            middle. Longitudes run on past 180 in a region that crosses the date line.

        Examples
        --------
        >>> square = hl.Region([(0, 0), (4, 0), (4, 4), (0, 4)], geographic=False)
        >>> kernel, spread = hl.Exponential(branching=0.5, decay=2), hl.GaussianSpread(sigma=0.1)
        >>> model = hl.Hawkes(baseline=1, kernel=kernel, spread=spread, region=square)
        >>> hl.forecast(model, hl.simulate(model, end=50, seed=1), 5, paths=100).grid(1).shape
        (4, 4)
        """
        grid = Grid.over(self._placed_region("a grid"), positive_number("cell", cell))
        return place_forecasts.labelled(grid, self._mean_counts(grid))

    def to_csep(self, path: Any, *, mark: str | None = None) -> None:
        """Write the paths as a catalogue-based forecast, for `csep.load_catalog_forecast`.

        It needs a model with a spread, and events with dates and geographic places. Times are in
        UTC. Depths are resampled from a mark called "depth", and are otherwise 0.

        Parameters
        ----------
        path : str or Path
            The CSV file to write.
        mark : str, default None
            The mark that holds the magnitudes. Left out, it is that of the model's law, or one with
            a name such as "mag".

        Examples
        --------
        >>> import tempfile
        >>> quakes = hl.datasets.load("ridgecrest").above("mag", 4)
        >>> box = [(-118, 35), (-117, 35), (-117, 36.3), (-118, 36.3)]
        >>> kernel, spread = hl.Exponential(branching=0.5, decay=2), hl.GaussianSpread(sigma=5)
        >>> model = hl.Hawkes(baseline=1, kernel=kernel, spread=spread)
        >>> forecast = hl.forecast(model, quakes.located("longitude", "latitude", box), 1, paths=9)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     forecast.to_csep(f"{folder}/forecast.csv")
        """
        self._placed_region("a CSEP file")
        assert self.outcomes.paths is not None
        if mark is None and isinstance(self.outcomes.law, GutenbergRichter):
            mark = str(self.outcomes.law.mark)
        place_forecasts.write_csep(self.outcomes.paths, path, mark)

    def _placed_region(self, purpose: str) -> Region:
        if self.outcomes.region is None:
            raise InputError(f"{purpose} needs places. Forecast by a model with a spread=.")
        if self.exploded.any():
            warn(
                f"{counted(self.exploded.sum(), 'path')} exploded, so {purpose} is short of events."
            )
        return self.outcomes.region

    def _mean_counts(self, grid: Grid) -> Floats:
        assert self.outcomes.paths is not None
        return place_forecasts.mean_counts(self.outcomes.paths, grid)

    def _least(self, mark: str, threshold: float) -> float:
        """The least mark that reaches a threshold, once the paths are known to cover that."""
        if not (largest := self.outcomes.largest):
            raise InputError("these events have no numeric marks. Read them with marks=.")
        column = largest[one_of("mark", mark, largest)]
        least = finite_number("threshold", threshold) - 1e-7 * abs(threshold)  # marks are rounded
        seen = self.history.with_history().marks.get(mark, np.empty(0))
        known, law = np.append(seen, column[np.isfinite(column)]), self.outcomes.law
        if law is not None and law.mark == mark and law.extrapolates:
            law.require_covered(threshold)
        elif seen.size and least > known.max():
            warn(
                f"no {mark} above {known.max():g} was observed, and none was drawn. Marks that are "
                "resampled cannot exceed that: for a chance beyond it, fit with a law in marks=."
            )
        elif seen.size and 0 < threshold < known.min() - 0.25 * seen.std():
            warn(
                f"no {mark} under {known.min():g} was observed, so this is the chance of any event "
                "like those. It leaves out smaller ones that went unrecorded."
            )
        return least

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason to doubt this forecast."""
        if not self.exploded.any():
            return *self.inherited, *self.doubts
        return (
            *self.inherited,
            *self.doubts,
            f"{self.exploded.sum():,} of {counted(self.exploded.size, 'path')} exploded, reaching "
            f"max_events={self.max_events:,}. They stay in .counts, cut short, so the mean is "
            "unbounded: go by the median and the interval, shorten the horizon, or raise "
            "max_events.",
        )

    @property
    def usual_level(self) -> float:
        return 0.95 if isinstance(self.outcomes.law, GutenbergRichter) else 0.9  # as agencies give

    @property
    def verdict(self) -> str:
        """The likely count and the wait for the next event, in plain words."""
        return self._verdict(None, self.usual_level)

    def _verdict(self, code: int | None, level: float) -> str:
        """For one type, or for all together."""
        total, law = self.summary(level).iloc[-1 if code is None else code], self.outcomes.law
        of = f" of M{law.cutoff:g}+" if isinstance(law, GutenbergRichter) else ""
        of += "" if code is None else f" for {self.type_names[code]}"
        upper = f"{total['upper']:,.0f}" if total["upper"] < np.inf else "an explosion"
        text = (
            f"The median count{of} is {total['median']:,.0f}; {100 * level:g}% of paths lie from "
            f"{total['lower']:,.0f} to {upper}."
        )
        if total["median"] == np.inf:
            text = f"{self.exploded.mean():.0%} of paths explode, so there is no median count."
        if total["lower"] == np.inf:
            text = "Nearly every path explodes."
        if total["median_wait"] == np.inf:
            return f"{text} The chance of any event is {total['chance_of_any']:.0%}."
        wait = clock.describe_duration(total["median_wait"], self.history.unit)
        return f"{text} The next event comes within {wait} in half of them."

    def describe(self) -> str:
        past = self.history
        return (
            f"Forecast for {clock.describe_duration(self.horizon, past.unit)} from "
            f"{clock.describe_time(past.end, past.origin, past.unit)}, by "
            f"{counted(len(self.counts), 'path')}"
        )

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.6g}".format, max_rows=60)
        lines = [self.describe(), table, self.basis, self.verdict]
        return "\n".join([*lines, *(f"- {doubt}" for doubt in self.warnings)])


def above(mark: float) -> float:
    """The threshold for a mark that is larger than this one, by more than rounding."""
    return mark + 1e-5 * (1 + abs(mark))


def _listed(name: str, given: Any) -> list[Any]:
    values = list(given) if np.ndim(given) or isinstance(given, range) else [given]
    if not values or np.ndim(given) > 1 or len(set(values)) < len(values):
        raise InputError(f"{name} is {given!r}. Give one, or a flat list of different ones.")
    return values


def product_index(levels: Mapping[str, Sequence[Any]]) -> pd.MultiIndex:
    """Levels in the order given keep the index sorted in pandas's eyes, so look-ups do not warn."""
    codes = np.indices([len(level) for level in levels.values()]).reshape(len(levels), -1)
    return pd.MultiIndex(list(levels.values()), list(codes), names=list(levels))


def quantiles(values: np.ndarray, shares: Any) -> Floats:
    """Over paths. No interpolation, which would turn ∞ into NaN and counts into fractions."""
    return np.asarray(np.quantile(values, shares, axis=0, method="inverted_cdf"), dtype=float)


def met_history(model: Hawkes, events: Any, jumps: Any) -> Events:
    """In the model's terms. A simulation brings its own random jumps."""
    if jumps is None and model.kernel.law is not None:
        jumps = jumps_of(events)
    met = model.meet_with_jumps(events, jumps, "the forecast")
    warn_of_placeholders(model, met)
    return only(met)


def doubts(model: Hawkes, history: Events, horizon: float) -> tuple[str, ...]:
    if not isinstance(baseline := model.background.on(history), CovariateBaseline):
        return ()
    times = baseline.settings["times"].numbers(*baseline.clock)
    if history.end + horizon <= times[-1] + np.diff(times).max(initial=0.0) * (1 + 1e-9):
        return ()
    last = clock.describe_time(times[-1], history.origin, history.unit)
    return (
        f"The covariates end at {last}, and the forecast holds them at their last values. Give "
        "CovariateBaseline rows for the horizon too.",
    )


def announced(result: Forecast) -> Forecast:
    for doubt in result.warnings[len(result.inherited) :]:
        warn(doubt)
    return result


def forecast(
    model: Hawkes,
    events: Events,
    horizon: Any,
    *,
    paths: int = 1000,
    seed: Seed = None,
    jumps: Any = None,
    max_events: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    **unknown: Any,
) -> Forecast:
    """Simulate what follows some events, under a known model.

    To allow for the uncertainty of fitted parameters, use `Fit.forecast` instead.

    Parameters
    ----------
    model : Hawkes
        A model whose parameters are all numbers.
    events : Events
        The sequence to continue from the end of its window.
    horizon : float, str or timedelta
        How far ahead to look, as a number in the events' unit or a span such as "30D".
    paths : int, default 1000
        The number of futures to simulate.
    seed : int or numpy.random.Generator, default None
        Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.
    jumps : array_like, str or list, default None
        The observed jumps, for a kernel in which they are random: a row for each event and a column
        for each type, or the names of the marks that hold them.
    max_events : int, default None
        The number of events at which a path counts as exploded. Left out, it is 50 times the usual
        count, and at least 20,000. It is lowered if a first few paths explode.
    threads : int, default None
        The number of threads. Left out, all cores are used. The result does not depend on it.
    executor : concurrent.futures.Executor or dask.distributed.Client, default None
        Runs the work in place of `threads`, with the same result.

    Returns
    -------
    Forecast
        The simulated futures.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> hl.forecast(model, events, 10, paths=100, seed=1).counts.shape
    (100, 1)
    """
    reject_keywords(forecast, unknown)
    require_model(model)
    model = model.fully_detected()
    history, past = past_of(model, met_history(model, events, jumps))
    length, paths, most = checked_request(model, history, horizon, paths, max_events)
    workers, root = Workers(threads, executor), root_seed(seed)
    if max_events is None:
        most = affordable_size([model], history, length, paths, most, root)
    outcomes = draw_outcomes([model], past, length, paths, most, root, workers)
    basis, own = "The model is taken as known.", doubts(model, history, length)
    return announced(Forecast(history, length, outcomes, most, basis, own))
