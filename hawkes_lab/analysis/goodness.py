"""`check` and `GoodnessOfFit`: is the model right, and if not, what to try."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab import limits
from hawkes_lab.analysis import advice, calibration, poisson_tests, summaries
from hawkes_lab.analysis.place_residuals import TESTS as PLACE_TESTS
from hawkes_lab.analysis.place_residuals import PlaceResiduals, place_residuals
from hawkes_lab.analysis.replicates import Workers, ran_away, repeat, replicate
from hawkes_lab.analysis.residuals import Rescaled, impossible_events, rescale
from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.data import rounding
from hawkes_lab.data.counts import as_counts
from hawkes_lab.data.events import Events
from hawkes_lab.data.frozen import read_only
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError, counted, reject_keywords
from hawkes_lab.model.hawkes import Hawkes, require_model
from hawkes_lab.model.marks.placeholders import warn_of_placeholders
from hawkes_lab.model.observation import Observation, observe
from hawkes_lab.model.rounded.true_times import is_rounded
from hawkes_lab.threads import Seed, root_seed, stream

LEVEL = 0.05
REPLICATES = 199
FEWEST_REPLICATES = 39  # with fewer, no two-sided p-value can reach LEVEL


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit:
    """Tests of a model against events, with a verdict and advice.

    `check` and `Fit.check` return one. Print it to read the findings, or pass it to `show` for the
    plots of its residuals.

    Attributes
    ----------
    tests : DataFrame
        The `statistic`, `p_value` and `adjusted_p`, indexed by test and type. `adjusted_p` allows
        for the number of tests, and the verdict goes by it.
    passed : bool
        Whether no test found a misfit.
    model : Hawkes
        The model that was tested.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> list(hl.check(model, events).tests.columns)
    ['statistic', 'p_value', 'adjusted_p']
    """

    model: Hawkes
    sequences: Sequence[Events]
    tests: pd.DataFrame
    subject: str
    basis: str  # where the p-values come from
    processes: Sequence[Rescaled] = ()  # by type; none for a check by simulation
    simulated: Floats = field(default_factory=lambda: np.empty(0))  # (replicate, test, type)
    places: Sequence[PlaceResiduals] = ()  # by type, for a model with a spread

    def _by_event(self, values: Callable[[Rescaled], Floats]) -> Floats:
        column = np.zeros(sum(map(len, self.sequences)) if self.processes else 0)
        for process in self.processes:
            column[process.rows] = values(process)
        return read_only(column)

    @cached_property
    def residuals(self) -> Floats:
        """Each event's rescaled gap since the last of its type, which should be Exp(1).

        They are in the events' order, sequence after sequence. A check by simulation has none.
        """
        return self._by_event(lambda process: process.gaps)

    @cached_property
    def rescaled_times(self) -> Floats:
        """Its own type's compensator at each event."""
        return self._by_event(lambda process: process.times)

    @property
    def place_residuals(self) -> pd.DataFrame:
        """With a spread: the `observed` and `expected` events by cell, and the `residual`.

        It is indexed by type and by the cell's middle. A residual is about standard normal.
        """
        if not self.places:
            raise InputError("this model has no spread, and so no residuals in space. Add spread=.")
        tables = {
            name: pd.DataFrame(
                {"observed": own.observed, "expected": own.expected, "residual": own.standardised},
                pd.MultiIndex.from_arrays(own.grid.centres.T, names=own.grid.region.axis_names),
            ).dropna()
            for name, own in zip(self.sequences[0].type_names, self.places, strict=True)
        }
        return pd.concat(tables, names=["type"])

    @property
    def failures(self) -> pd.DataFrame:
        """The rows of `tests` whose `adjusted_p` is 0.05 or less."""
        return self.tests[self.tests.adjusted_p <= LEVEL]

    @cached_property
    def _impossible(self) -> str:
        """The compensator, and so every test, is blind to an event at which the intensity is 0."""
        return impossible_events(self.model, self.sequences) if self.processes else ""

    @property
    def passed(self) -> bool:
        """Whether no test fails, and the model gives every event an intensity above 0."""
        return self.failures.empty and not self._impossible

    @property
    def verdict(self) -> str:
        """Whether the model fits, in plain words."""
        tests = counted(int(self.tests.p_value.count()), "test")
        if self._impossible:
            return f"The model does not fit: it gives no intensity to {self._impossible}."
        if not self.tests.p_value.count():
            return "There are too few events for any test."
        if not self.passed:
            return f"The model does not fit: it fails {len(self.failures):,} of {tests}."
        return f"No sign of misfit in {tests}. That does not prove the model right."

    @cached_property
    def advice(self) -> tuple[str, ...]:
        """What fails, and what to try."""
        return tuple(advice.findings(self))

    def describe(self) -> str:
        return f"Goodness of fit to {self.subject}"

    def __repr__(self) -> str:
        table = self.tests.to_string(float_format="{:.4g}".format, max_rows=120)
        lines = [self.describe(), table, self.basis, self.verdict]
        return "\n".join([*lines, *(f"- {finding}" for finding in self.advice)])


def _table(
    names: Sequence[str], types: Sequence[Any], statistic: Floats, p_values: tuple[Floats, Floats]
) -> pd.DataFrame:
    rows = [(name, own) for name in names for own in types]
    columns = {"statistic": statistic, "p_value": p_values[0], "adjusted_p": p_values[1]}
    # Levels in the order given keep the index sorted in pandas's eyes, so look-ups do not warn.
    codes = np.divmod(np.arange(len(rows)), len(types))
    index = pd.MultiIndex([list(names), list(types)], list(codes), names=["test", "type"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)


def _require_length(sequences: Sequence[Events]) -> None:
    if all(events.end == events.start for events in sequences):
        raise InputError("the window has no length. Give start= and end= when you make the events.")


def by_residuals(
    model: Hawkes,
    sequences: Sequence[Events],
    basis: str,
    calibrate: Callable[[Floats], tuple[Floats, Floats]] | None = None,
) -> GoodnessOfFit:
    """`calibrate` turns the nominal p-values into plain and adjusted ones."""
    _require_length(sequences)
    processes = rescale(model, sequences)
    statistics, nominal = poisson_tests.battery(processes)
    p_values = calibrate(nominal) if calibrate else (nominal, calibration.holm(nominal))
    names, in_space = list(poisson_tests.tests_for(processes)), place_residuals(model, sequences)
    if in_space:  # time and space each get half of the chance of a false alarm
        own, own_p = np.array([residuals.outcomes for residuals in in_space]).T
        names, statistics = [*names, *PLACE_TESTS], np.vstack([statistics, own])
        adjusted = 2 * np.vstack([p_values[1], calibration.holm(own_p)])
        p_values = np.vstack([p_values[0], own_p]), np.minimum(adjusted, 1.0)
    table = _table(names, sequences[0].type_names, statistics, p_values)
    subject = Pooled(sequences, in_region=bool(in_space)).describe()
    return GoodnessOfFit(model, sequences, table, subject, basis, processes, places=in_space)


def by_true_times(model: Hawkes, seen: Observation, basis: str, seed: int) -> GoodnessOfFit:
    """Under a true model, a draw of the true times is itself one of its paths."""
    basis += " They are for one draw of the true times within their intervals."
    return by_residuals(model, seen.exact(model, stream(seed)), basis)


def by_simulation(
    model: Hawkes,
    draws: Sequence[Hawkes],
    seen: Observation,
    basis: str,
    seed: int,
    workers: Workers,
) -> GoodnessOfFit:
    """Set features of the data against those of one path from each of `draws`."""
    _require_length(sequences := seen.sequences)
    observed = seen.counts
    work = partial(_simulated_features, draws, seen, max(int(part.sum()) for part in observed))
    features, runaways = zip(*repeat(work, len(draws), seed, workers), strict=True)
    statistics = np.array([summaries.summarise(observed), *features])
    p_values = calibration.by_simulation(np.arcsinh(statistics))  # tames the long upper tails
    return GoodnessOfFit(
        model,
        sequences,
        _table(summaries.NAMES, sequences[0].type_names, statistics[0], p_values),
        seen.pooled.describe(),
        basis + runaway_note(sum(runaways)),
        simulated=statistics[1:],
    )


def _simulated_features(
    draws: Sequence[Hawkes],
    seen: Observation,
    most: int,
    number: int,
    rng: np.random.Generator,
    stop: Flag,
) -> tuple[Floats, bool]:
    given = (
        events if events.latest is None else _start_of(events, rng) for events in seen.sequences
    )
    paths = [replicate(draws[number], events, rng, most) for events in given]
    return summaries.summarise(seen.degrade(paths)), ran_away(paths, seen.sequences)


def _start_of(events: Events, rng: np.random.Generator) -> Events:
    """With exact times for what a replicate starts from: the history, and any founder."""
    lows, highs = rounding.intervals(events)
    first = slice(events.history_size, events.history_size + 1)
    times = rng.uniform(lows, highs)
    times[first] = lows[first]
    return rounding.placed(events, times)


def runaway_note(runaways: int) -> str:
    return f" {runaways:,} of them ran away, and count as far as they got." if runaways else ""


def check(
    model: Hawkes,
    events: Any,
    *,
    jumps: Any = None,
    replicates: int = REPLICATES,
    seed: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
    **unknown: Any,
) -> GoodnessOfFit:
    """Test a model against events that it was not fitted to.

    Time is rescaled by the compensator, which turns each type of a true model into a Poisson
    process of rate 1, and several tests look for departures from that. Counts and hidden jumps have
    no compensator, so features of the data are then compared with those of simulations. For a model
    that was fitted to these events, use `Fit.check`.

    Parameters
    ----------
    model : Hawkes
        A model whose parameters are all numbers.
    events : Events, Counts or list
        One sequence, or a list of independent ones.
    jumps : array_like, str or list, default None
        The observed jumps, for a kernel in which they are random: a row for each event and a column
        for each type, or the names of the marks that hold them. Left out, random jumps are treated
        as hidden.
    replicates : int, default 199
        The number of simulations, at least 39, where there is no compensator.
    seed : int or numpy.random.Generator, default None
        Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.
    threads : int, default None
        The number of threads. Left out, all cores are used. The result does not depend on it.
    executor : concurrent.futures.Executor or dask.distributed.Client, default None
        Runs the work in place of `threads`, with the same result.

    Returns
    -------
    GoodnessOfFit
        The tests, with a verdict and advice.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, end=2000, seed=1)
    >>> poisson = hl.Hawkes(baseline=1.0, kernel=hl.Exponential(branching=0, decay=1.0))
    >>> hl.check(poisson, events).passed
    False
    """
    reject_keywords(check, unknown)
    require_model(model)
    replicates = limits.count_within(limits.REPLICATES, "replicates", replicates, FEWEST_REPLICATES)
    if not as_counts(events) and (model.kernel.law is None or jumps is not None):
        basis = "The p-values are for a model that was not fitted to these events."
        met = model.meet_to_score(events, jumps, "the check")
        warn_of_placeholders(model, met)
        if not is_rounded(met):
            return by_residuals(model, met, basis)
        if (seen := observe(model, events := met)).has_likelihood:
            return by_true_times(model, seen, basis, root_seed(seed))
    return by_simulation(
        model,
        [model] * replicates,
        observe(model, events),
        f"There is no compensator, so the p-values are from {replicates:,} simulations.",
        root_seed(seed),
        Workers(threads, executor),
    )
