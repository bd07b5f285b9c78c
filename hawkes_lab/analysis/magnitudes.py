"""`magnitude_statistics`: where a catalogue is complete, and its b-value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats
from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.data.marks import mark_rows
from hawkes_lab.data.pooled import Pooled, as_sequences
from hawkes_lab.errors import (
    InputError,
    counted,
    finite_number,
    listing,
    positive_number,
    quoted,
    reject_keywords,
    warn,
    whole_number,
)
from hawkes_lab.limits import require_moderate_spread
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.marks import catalogue
from hawkes_lab.model.marks.placeholders import placeholders
from hawkes_lab.threads import stream

BIN, _CORRECTION = 0.1, 0.2
_FEWEST, _FEWEST_FOR_B, _RESAMPLES = 20, 10, 200
_WINDOW, _MOST_WINDOWS = 150, 400
_MANY = 300  # events, for bins of 0.1
_BY_CHANCE = 1.5  # standard errors
_WIDEST = 20.0  # magnitudes
_SLACK = 1e-6


class Estimates(NamedTuple):
    cutoff: float
    cutoff_error: float
    b: float
    b_error: float
    b_positive: float
    b_positive_error: float


def _b_value(excesses: Floats, step: float) -> tuple[float, float]:
    """The maximum likelihood for rounded magnitudes, and Shi and Bolt's standard error."""
    if excesses.size < _FEWEST_FOR_B or not (mean := float(excesses.mean())) > _SLACK:
        return math.nan, math.nan
    rate = math.log1p(step / mean) / step if step else 1 / mean
    error = float(excesses.std(ddof=1)) / math.sqrt(excesses.size) / (mean * (mean + step))
    return rate / math.log(10.0), error / math.log(10.0)


def _up_to_grid(value: float, origin: float, step: float) -> float:
    return round(origin + step * math.ceil((value - origin) / step - 1e-4), 6) if step else value


def _lowest(sizes: Floats, step: float) -> float:
    return catalogue.lowest_on_grid(sizes, step) if step else float(sizes.min())


def _completeness(sizes: Floats, lowest: float, step: float) -> tuple[float, float]:
    """Maximum curvature, with Woessner and Wiemer's correction, and its error by the bootstrap.

    Bins are wider for few events. Where that at the catalogue's `lowest` is about as full as any,
    the catalogue was cut there, and needs no correction.
    """
    width = _up_to_grid(BIN * (1 if sizes.size >= _MANY else 2), 0.0, step)
    counts = np.bincount(np.maximum((sizes - lowest) / width + 1e-4, 0).astype(np.int64))
    tables = np.vstack([counts, stream(0).multinomial(sizes.size, counts / sizes.size, _RESAMPLES)])
    most, first = tables.max(axis=1), tables[:, 0]
    rise = width * tables.argmax(axis=1) + _up_to_grid(_CORRECTION, 0.0, step)
    rise = np.where(most - first <= _BY_CHANCE * np.sqrt(most + first), 0.0, rise)
    return round(lowest + float(rise[0]), 6) if step else lowest + float(rise[0]), float(
        rise[1:].std()
    )


def completeness_curve(times: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """In windows that grow from the first events on, to suit a logarithmic axis."""
    firsts = (
        np.unique(np.geomspace(_FEWEST, max(sizes.size / 1.5, _FEWEST), 40).astype(int)) - _FEWEST
    )
    windows = [slice(first, first + 2 * _FEWEST + first // 2) for first in firsts]
    step = catalogue.magnitude_step(sizes)
    lowest = _lowest(sizes, step)
    cutoffs = [_completeness(sizes[own], lowest, step)[0] for own in windows]
    return np.array([np.median(times[own]) for own in windows]), np.array(cutoffs)


def _estimates(
    parts: Sequence[Floats], lowest: float, step: float, least: float, cutoff: float | None
) -> Estimates:
    sizes, rises = np.concatenate(parts), np.concatenate([np.diff(part) for part in parts])
    cutoff, error = _completeness(sizes, lowest, step) if cutoff is None else (cutoff, 0.0)
    plain = _b_value(sizes[sizes >= cutoff - _SLACK] - cutoff, step)
    return Estimates(cutoff, error, *plain, *_b_value(rises[rises >= least - _SLACK] - least, step))


@dataclass(frozen=True, eq=False, repr=False)
class MagnitudeStatistics:
    """Where a catalogue is complete, and its b-value, in all and over time.

    `magnitude_statistics` returns one. Print it for the numbers, or pass it to `show` or `plot`.

    Attributes
    ----------
    cutoff, cutoff_error : float
        The completeness magnitude of the catalogue as a whole, and its standard error. Just after
        a large shock it is higher: see `over_time`.
    b, b_error : float
        The b-value of the magnitudes from the cut-off up, and its standard error.
    b_positive, b_positive_error : float
        The b-value of the rises from one magnitude to the next, which missing events hardly bias.
    step : float
        The rounding of the magnitudes, or 0.

    Examples
    --------
    >>> found = hl.magnitude_statistics(hl.datasets.load("ridgecrest").above("mag", 2.5))
    >>> found.step, round(found.b, 1), round(found.b_positive, 1)
    (0.01, 0.8, 1.1)
    """

    sequences: Sequence[Events]
    mark: str
    step: float
    least_difference: float
    cutoff: float
    cutoff_error: float
    b: float
    b_error: float
    b_positive: float
    b_positive_error: float
    model: Hawkes | None = None  # a fit's, which the views lay over the events

    @cached_property
    def magnitudes(self) -> list[Floats]:
        return [events.marks[self.mark] for events in self.sequences]

    def summary(self) -> pd.DataFrame:
        """Tabulate the three estimates.

        Returns
        -------
        DataFrame
            The `estimate` and `std_error` of `cutoff`, `b` and `b_positive`.

        Examples
        --------
        >>> list(hl.magnitude_statistics(hl.datasets.load("japan")).summary().index)
        ['cutoff', 'b', 'b_positive']
        """
        names = Estimates._fields[::2]
        rows = [(getattr(self, name), getattr(self, f"{name}_error")) for name in names]
        return pd.DataFrame(rows, list(names), ["estimate", "std_error"])

    def over_time(self, size: int | None = None) -> pd.DataFrame:
        """Estimate afresh in windows of successive events, each overlapping half of the last.

        Parameters
        ----------
        size : int, default None
            The number of events in a window, at least 20. Left out, it is 150, or more if that
            would make over 400 windows.

        Returns
        -------
        DataFrame
            The `cutoff`, `b` and `b_positive` with their errors, and each window's `start`, `end`
            and `sequence`. It is indexed by the time of the window's middle event.

        Examples
        --------
        >>> table = hl.magnitude_statistics(hl.datasets.load("ridgecrest")).over_time()
        >>> print(table["cutoff"].max() > 3 > 2 > table["cutoff"].iloc[-1])
        True
        """
        usual = max(_WINDOW, 2 * sum(map(len, self.sequences)) // _MOST_WINDOWS)
        size, rows = usual if size is None else whole_number("size", size, _FEWEST), []
        lowest = _lowest(np.concatenate(self.magnitudes), self.step)
        for number, (events, sizes) in enumerate(zip(self.sequences, self.magnitudes, strict=True)):
            spare = max(len(events) - size, 0)
            firsts = np.linspace(0, spare, math.ceil(2 * spare / size) + 1).astype(int)
            for first in firsts if len(events) >= _FEWEST else ():
                times, own = events.times[first : first + size], sizes[first : first + size]
                found = _estimates([own], lowest, self.step, self.least_difference, None)
                rows.append([times[times.size // 2], *found, times[0], times[-1], number])
        table = pd.DataFrame(rows, columns=["time", *Estimates._fields, "start", "end", "sequence"])
        whole, middles = self.sequences[0], table.pop("time").to_numpy(float)
        shared = len({events.origin for events in self.sequences}) == 1
        return table.set_axis(
            clock.to_index(middles, whole.origin if shared else None, whole.unit, "time")
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason to doubt these estimates."""
        if math.isnan(self.b + self.b_positive):
            return ("Too few magnitudes differ for a b-value. Take a longer window.",)
        if self.b_positive - self.b > max(
            3 * math.hypot(self.b_error, self.b_positive_error), 0.05
        ):
            return (
                "b is well under b-positive, so events above the cut-off are missing at times, as "
                "after large shocks. Go by b-positive, and fit with detection=BlindTime().",
            )
        return ()

    @property
    def verdict(self) -> str:
        """The estimates, in plain words."""
        return (
            f"The completeness magnitude is {self.cutoff:.3g}. Above it b is {self.b:.2f} ± "
            f"{self.b_error:.2f}. From all the magnitudes, b-positive is {self.b_positive:.2f} ± "
            f"{self.b_positive_error:.2f}."
        )

    def describe(self) -> str:
        steps = f" in steps of {self.step:g}" if self.step else ""
        return f"Magnitudes{steps} of {Pooled(self.sequences).describe()}"

    def __repr__(self) -> str:
        lines = [self.describe(), self.summary().to_string(float_format="{:.4g}".format)]
        return "\n".join([*lines, self.verdict, *(f"- {doubt}" for doubt in self.warnings)])


def _named(events: Events, mark: Any) -> str:
    numeric = [
        name for name, own in events.marks.items() if own.dtype.kind == "f" and own.ndim == 1
    ]
    likely = [name for name in numeric if name.lower() in ("mag", "magnitude")] or numeric
    if mark is None and len(likely) != 1:
        remedy = f"Name one of {quoted(numeric)} with mark=" if numeric else "Read them with marks="
        raise InputError(f"it is not clear where the magnitudes are. {remedy}.")
    return likely[0] if mark is None else mark


def _without_codes(sequences: list[Events], mark: str) -> list[Events]:
    sizes = np.concatenate([mark_rows(events, mark, False)[:, 0] for events in sequences])
    codes = placeholders(sizes, is_magnitude=True)
    if not codes or np.ptp(sizes[~np.isin(sizes, [*codes])]) > _WIDEST:
        return sequences
    named = [f"{value:g} for {counted(count, 'event')}" for value, count in codes.items()]
    warn(f"{mark!r} is {listing(named)}, like a code for a missing value, so those are left out.")
    return [s._plain()._take(np.flatnonzero(~np.isin(s.marks[mark], [*codes]))) for s in sequences]


def magnitude_statistics(
    events: Any,
    mark: str | None = None,
    *,
    cutoff: float | None = None,
    step: float | None = None,
    least_difference: float = 0.2,
    **unknown: Any,
) -> MagnitudeStatistics:
    """Estimate a catalogue's completeness magnitude, its b-value and b-positive.

    The completeness magnitude is the commonest one plus 0.2, or the smallest if none is clearly
    commoner. `b` is the maximum likelihood above it, allowing for rounding. b-positive (van der
    Elst 2021) uses the rises from each magnitude to the next, whatever the cut-off, and holds even
    while small events go missing after a large one.

    Parameters
    ----------
    events : Events, list of Events or Fit
        The catalogue, of at least 20 events. For a fit, the views also draw its model.
    mark : str, default None
        The name of the magnitudes. Left out, it is "mag" or "magnitude", or the only numeric mark.
    cutoff : float, default None
        The magnitude from which to estimate `b`. Left out, it is estimated.
    step : float, default None
        The rounding of the magnitudes, or 0 for none. Left out, it is detected.
    least_difference : float, default 0.2
        The smallest rise that b-positive uses.

    Returns
    -------
    MagnitudeStatistics
        The estimates with their errors, and `over_time` for how they change.

    Examples
    --------
    >>> hl.magnitude_statistics(hl.datasets.load("japan")).step
    0.1
    """
    reject_keywords(magnitude_statistics, unknown)
    model = None
    if hasattr(events, "specification"):
        model, events = events.model, events.model.meet(events.events)
        mark = mark or getattr(model.marks or model.impact, "mark", None)
    sequences = as_sequences(events)
    sequences = _without_codes(sequences, mark := _named(sequences[0], mark))
    parts = [mark_rows(each, mark, False)[:, 0] for each in sequences]
    if (sizes := np.concatenate(parts)).size < _FEWEST:
        raise InputError(
            f"the events have {counted(sizes.size, 'magnitude')}. Give {_FEWEST} or more."
        )
    require_moderate_spread(sizes, f"the mark {mark!r}")
    if np.ptp(sizes) > _WIDEST:
        raise InputError(
            f"{mark!r} runs from {sizes.min():g} to {sizes.max():g}, which no magnitude does. Name "
            "a mark on a logarithmic scale, or remove the rows that hold a code."
        )
    if (
        step := catalogue.magnitude_step(sizes) if step is None else finite_number("step", step)
    ) < 0:
        raise InputError(f"step is {step}. Give the magnitudes' rounding, or 0 for none.")
    least = _up_to_grid(positive_number("least_difference", least_difference), 0.0, step)
    lowest = _lowest(sizes, step)
    cutoff = None if cutoff is None else _up_to_grid(finite_number("cutoff", cutoff), lowest, step)
    if cutoff is not None and cutoff < lowest - BIN:
        raise InputError(f"cutoff is {cutoff:g}, under every magnitude. Give {lowest:g} or more.")
    found = _estimates(parts, lowest, step, least, cutoff)
    return MagnitudeStatistics(sequences, mark, step, least, *found, model)
