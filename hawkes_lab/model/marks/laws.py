"""How marks are drawn, and the mean impact that follows."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.likelihood.frame import magnitude_density
from hawkes_lab.core.simulate import marking
from hawkes_lab.data.events import Events
from hawkes_lab.data.marks import MarkName, as_columns, checked_name, mark_rows, resolved_name
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError, counted, finite_number, listing, reject_keywords, warn
from hawkes_lab.limits import require_moderate_spread
from hawkes_lab.model.marks import catalogue
from hawkes_lab.model.marks.impacts import Impact
from hawkes_lab.model.parameters import BY_TYPE, Component, Parameter, entries_source
from hawkes_lab.model.priors import LogNormal

_B_VALUE = Parameter("b", BY_TYPE, lambda *_: LogNormal(0.0, 1.0), 0, is_weight=False)
_KEYWORDS = ("cutoff", "maximum", "step")
_ROUNDING = 1e-6
_INTERPOLATION_NODES = 24


class MarkLaw(Component):
    code: ClassVar[int]
    is_resampled: ClassVar[bool] = False  # it draws from the marks of a fit's events
    informs_tree: ClassVar[bool] = False  # a mark depends on its parent's
    extrapolates: ClassVar[bool] = True  # it can draw marks beyond those that were seen

    @property
    def mark(self) -> MarkName:
        return self.settings["mark"]

    @property
    def is_vector(self) -> bool:
        return False

    @property
    def width(self) -> int:
        return 1

    def paired_with(self, impact: Impact | None) -> Self:
        """With what was left out taken from the impact."""
        return self

    def mean_impacts(self, impact: Impact, values: Mapping[str, Floats]) -> Floats:
        """By type, after any leading axes of `values`."""
        raise NotImplementedError

    def tables(self) -> dict[str, Any]:
        """Its fields of `core.marking.Marking`."""
        raise NotImplementedError

    def rows_of(self, events: Events) -> Floats:
        return mark_rows(events, self.mark, self.is_vector)

    def padded_rows_of(self, events: Events) -> Floats:
        """With zeros up to the law's width."""
        rows, padded = self.rows_of(events), np.zeros((len(events), self.width))
        if not np.isnan(rows[:, self.width :]).all():
            raise InputError(
                f"{self.mark!r} is longer than the model's marks, which hold {self.width}."
            )
        padded[:, : rows.shape[1]] = np.nan_to_num(rows[:, : self.width])
        return padded

    def columns(self, rows: Floats, types: Ints) -> dict[str, np.ndarray]:
        return as_columns(self.mark, rows, self.is_vector)

    def magnitudes(self, pooled: Pooled) -> Floats:
        """What the compiled likelihood needs to score a b-value, by type."""
        return np.empty((0, 4))

    def log_density(self, model: Any, pooled: Pooled) -> float:
        """That of the scored events' marks, given their times and types."""
        raise InputError(
            "resampled marks have no density. Fit with marks=, or leave include_marks out."
        )

    def above_cutoff(self, events: Events) -> Events:
        return events

    def doubts(self, pooled: Pooled) -> Iterator[str]:
        """Reasons to think that these marks do not follow such a law."""
        yield from ()

    def require_covered(self, threshold: float) -> None:
        """Refuse to count the events from `threshold` up, if the law does not know them all."""


class GutenbergRichter(MarkLaw):
    """The Gutenberg–Richter law of magnitudes, for `marks=`.

    A share 10^(−b · x) of the events lies x or more above the cut-off.

    Parameters
    ----------
    mark : str, default None
        The name of the mark. Left out, it is the impact's, or else "mag".
    b : float, array_like or prior, default None
        The b-value, or one for each type. Left out, a fit estimates it.
    cutoff : float, default None
        The smallest magnitude. Events under it are left out, with a warning. By default it is the
        impact's `reference`, or in a fit the smallest magnitude observed.
    maximum : float, default None
        The largest magnitude, at which the law is truncated. Left out, there is none.
    step : float, default None
        The rounding of the magnitudes, or 0 for none. Left out, a fit detects it.

    Examples
    --------
    >>> model = hl.Hawkes(
    ...     baseline=0.5,
    ...     kernel=hl.Omori(K=0.02, c=0.01, p=1.2),
    ...     impact=hl.ExponentialImpact("mag", alpha=1.2),
    ...     marks=hl.GutenbergRichter(b=1.0, cutoff=3.0),
    ... )
    >>> round(model.spectral_radius, 2)
    0.52
    """

    code = marking.MAGNITUDES

    def __init__(
        self,
        mark: str | None = None,
        *,
        b: Any = None,
        cutoff: float | None = None,
        maximum: float | None = None,
        step: float | None = None,
        **unknown: Any,
    ) -> None:
        reject_keywords(GutenbergRichter, unknown)
        given = {"cutoff": cutoff, "maximum": maximum, "step": step}
        settings = {k: None if v is None else finite_number(k, v) for k, v in given.items()}
        if step is not None and step < 0:
            raise InputError(f"step is {step}. Give the magnitudes' rounding, or 0 for none.")
        name = None if mark is None else checked_name(mark)
        self._take_entries({"b": b}, mark=name, **settings)
        if cutoff is not None:
            _ = self.span  # which refuses a maximum under the cut-off

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (_B_VALUE,)

    @property
    def b(self) -> np.ndarray:
        return self.entries["b"]

    @property
    def cutoff(self) -> float:
        return float(self.settings["cutoff"] or 0.0)

    @property
    def step(self) -> float:
        return float(self.settings["step"] or 0.0)

    @property
    def _least(self) -> float:
        """The cut-off, or a finer magnitude of the fit that lies under the first whole step."""
        return float(self.settings.get("least", self.cutoff))

    def tail(self, magnitudes: Floats) -> Floats:
        """The chance of at least each magnitude, as (magnitudes, types)."""
        rates, whole = self.values["b"] * math.log(10.0), self.span + self.step
        excess = np.clip(magnitudes - self.cutoff, 0.0, whole)[:, None]
        return (np.exp(-rates * excess) - np.exp(-rates * whole)) / -np.expm1(-rates * whole)

    @property
    def span(self) -> float:
        """From the cut-off to the largest magnitude that can be drawn."""
        if (maximum := self.settings["maximum"]) is None:
            return math.inf
        if maximum <= self.cutoff:
            raise InputError(f"maximum is {maximum:g}. Give one above the cutoff, {self.cutoff:g}.")
        width = maximum - self.cutoff
        return self.step * math.floor(width / self.step + _ROUNDING) if self.step else float(width)

    def __repr__(self) -> str:
        settings = {k: v for k, v in self.settings.items() if v is not None and k in _KEYWORDS}
        parts = [repr(self.mark)] * bool(self.mark) + [f"b={entries_source(self.b)}"]
        return f"GutenbergRichter({', '.join(parts + [f'{k}={v!r}' for k, v in settings.items()])})"

    def paired_with(self, impact: Impact | None) -> Self:
        paired = self._with_settings(mark=self.mark or (impact and impact.mark) or "mag")
        if impact is not None and self.settings["cutoff"] is None:
            return paired._with_settings(cutoff=impact.settings.get("reference"))
        return paired

    def above_cutoff(self, events: Events) -> Events:
        if self.settings["cutoff"] is None or not len(events.with_history()):
            return events
        self.rows_of(events.with_history())
        return events.above(str(self.mark), self._least)

    def require_covered(self, threshold: float) -> None:
        if threshold < self._least - max(self.step - _ROUNDING, _ROUNDING):
            raise InputError(
                f"threshold is {threshold:g}, under the cutoff of {self.cutoff:g}, and the model "
                f"knows nothing of smaller events. Ask for {self.cutoff:g} or more, or fit with a "
                "lower cutoff."
            )
        if threshold > self.cutoff + self.span + _ROUNDING:
            warn(
                f"the chance is 0 only because the law's maximum is {self.settings['maximum']:g}. "
                f"Raise that to ask about larger events."
            )

    def for_fit(self, pooled: Pooled) -> Self:
        marks = np.concatenate([self.rows_of(events)[:, 0] for events in pooled.sequences])
        require_moderate_spread(marks, f"the mark {self.mark!r}")
        step, cutoff = self.settings["step"], self.settings["cutoff"]
        if step is None:
            step = catalogue.magnitude_step(marks)
        if not marks.size:
            return self._with_settings(step=step, cutoff=cutoff or 0.0)
        lowest = catalogue.lowest_on_grid(marks, step) if step else marks.min()
        cutoff = lowest if cutoff is None else cutoff
        if step:  # the least magnitude that the catalogue could hold
            cutoff = round(lowest - step * math.floor((lowest - cutoff) / step + 1e-4), 6)
        odd = {"least": float(marks.min())} if marks.min() < cutoff - _ROUNDING else {}
        return self._with_settings(step=step, cutoff=float(cutoff), **odd)

    def magnitudes(self, pooled: Pooled, with_founders: bool = True) -> Floats:
        marks = np.concatenate([self.rows_of(events)[:, 0] for events in pooled.sequences])
        most = math.inf if self.settings["maximum"] is None else self.settings["maximum"]
        if (outside := marks[(marks < self._least - _ROUNDING) | (marks > most + _ROUNDING)]).size:
            raise InputError(
                f"{self.mark!r} is outside the range of {self!r} for "
                f"{counted(outside.size, 'event')} ({listing(np.unique(outside.round(6)))}). Widen "
                "it with maximum= or cutoff=, or remove the rows whose magnitude is a code for a "
                "missing one."
            )
        excess = np.minimum(marks - self.cutoff, self.span)
        types = np.concatenate([events.types for events in pooled.sequences])
        kept = np.ones(types.size, dtype=bool)
        if not with_founders:
            pairs = zip(pooled.founders, pooled.sequences, strict=True)
            kept = ~np.concatenate([own[events.history_size :] for own, events in pairs])
        if pooled.in_region:
            kept &= np.concatenate([events._is_inside for events in pooled.sequences])
        excess, types = excess[kept], types[kept]
        sums = [np.bincount(types, weights, self.size) for weights in (None, np.maximum(excess, 0))]
        return np.column_stack([*sums, np.tile([self.span, self.step], (self.size, 1))])

    def doubts(self, pooled: Pooled) -> Iterator[str]:
        marks = np.concatenate([self.rows_of(events)[:, 0] for events in pooled.sequences])
        return catalogue.doubts(marks, self.cutoff, self.step)

    def log_density(self, model: Any, pooled: Pooled) -> float:
        samples = zip(self.magnitudes(pooled), self.values["b"], strict=True)
        return sum(magnitude_density(*np.append(sample, b))[0] for sample, b in samples)

    def log_densities(self, events: Events) -> Floats:
        """That of each event's magnitude."""
        b, excess = (
            self.values["b"],
            np.clip(self.rows_of(events)[:, 0] - self.cutoff, 0, self.span),
        )
        least = np.array([magnitude_density(1.0, 0.0, self.span, self.step, own)[0] for own in b])
        return least[events.types] - b[events.types] * math.log(10.0) * excess

    def mean_impacts(self, impact: Impact, values: Mapping[str, Floats]) -> Floats:
        rate, width = values["b"] * math.log(10.0), self.span + self.step
        if impact.code != marking.BY_EXPONENTIAL:
            nodes, weights = np.polynomial.laguerre.laggauss(60)
            excess = -np.log1p(np.expm1(-nodes) * -np.expm1(-rate[..., None] * width) * (1 - 1e-15))
            sizes = impact.sizes((self.cutoff + excess / rate[..., None]).reshape(-1, 1))
            exponents = impact.exponents(values)[..., None] if impact.entries else 1.0
            return np.exp(exponents * sizes.reshape(excess.shape)) @ weights

        def total(rate: Floats) -> Floats:
            """Of exp(−rate · excess) over the magnitudes."""
            rate = np.where(rate == 0, 1e-300, rate)
            return np.expm1(-rate * width) / (np.expm1(-rate * self.step) if self.step else -rate)

        alpha = impact.exponents(values)
        with np.errstate(over="ignore"):
            return (
                np.exp(alpha * (self.cutoff - impact.reference)) * total(rate - alpha) / total(rate)
            )

    def tables(self) -> dict[str, Any]:
        rates = self.values["b"] * math.log(10.0)
        return {"table": np.array([[rate, self.cutoff, self.span, self.step] for rate in rates])}


def best_b_value(sample: Floats) -> float:
    """The maximum likelihood for a row of `magnitudes`: Aki's estimate, with Utsu's correction."""
    from scipy.optimize import brentq

    def slope(b: float) -> float:
        return magnitude_density(sample[0], sample[1], sample[2], sample[3], b)[1]

    low, high = 1e-3, 100.0
    if slope(low) > 0 > slope(high):
        return float(brentq(slope, low, high, xtol=1e-12))
    return 1.0 if not sample[0] else low if slope(low) <= 0 else high


class ObservedMarks(MarkLaw):
    """What a fit uses if given no law: each type's marks are drawn from those that were seen."""

    code = marking.RESAMPLED
    extrapolates = False

    is_resampled = True

    def __init__(self, impact: Impact, pooled: Pooled) -> None:
        wholes = [
            events.with_history() for events in pooled.sequences if len(events.with_history())
        ]
        if not wholes:
            raise InputError("there are no events, and so no marks for the impact. Leave it out.")
        mark = resolved_name(wholes[0], impact.mark)
        rows = np.concatenate([mark_rows(e, mark, impact.code == marking.BY_NORM) for e in wholes])
        types = np.concatenate([events.types for events in wholes])
        scored = [np.arange(len(e.with_history())) >= e.history_size for e in pooled.sequences]
        inside = np.concatenate(scored) & ~np.concatenate(pooled.founders)
        # A type's history, and then all types' marks, stand in where the window has none.
        choices = (
            (inside & (types == k), types == k, types >= 0) for k in range(len(pooled.counts))
        )
        parts = [rows[next(kept for kept in options if kept.any())] for options in choices]
        settings = {
            "mark": mark,
            "is_vector": isinstance(mark, tuple) or wholes[0].marks[mark].ndim == 2,
            "table": np.concatenate(parts),
            "starts": np.cumsum([0, *map(len, parts)]),
        }
        self._set(entries={}, settings=settings)

    def resized(self, size: int) -> Self:
        return (
            self
            if size == self.size
            else self._with_settings(
                table=np.tile(self.settings["table"], (size, 1)),
                starts=np.arange(size + 1) * len(self.settings["table"]),
            )
        )

    def __repr__(self) -> str:
        return f"<{len(self.settings['table']):,} observed marks>"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    @property
    def size(self) -> int:
        return len(self.settings["starts"]) - 1

    @property
    def is_vector(self) -> bool:
        return bool(self.settings["is_vector"])

    @property
    def width(self) -> int:
        return int(self.settings["table"].shape[1])

    @cached_property
    def _distinct(self) -> list[tuple[Floats, Ints]]:
        parts = np.split(self.settings["table"], self.settings["starts"][1:-1])
        if self.width > 1:
            return [(part, np.ones(len(part), dtype=int)) for part in parts]
        counts = (np.unique(part, return_counts=True) for part in parts)
        return [(marks[:, None], times) for marks, times in counts]

    def mean_impacts(self, impact: Impact, values: Mapping[str, Floats]) -> Floats:
        exponents = impact.exponents(values) if impact.entries else np.ones(self.size)
        means = np.empty(exponents.shape)
        for source, (marks, counts) in enumerate(self._distinct):
            logs = _log_mean(impact.sizes(marks), counts / counts.sum(), exponents[..., source])
            with np.errstate(over="ignore"):
                means[..., source] = np.exp(logs)
        return means

    def tables(self) -> dict[str, Any]:
        table, starts = self.settings["table"], self.settings["starts"]
        return {"table": np.ascontiguousarray(np.nan_to_num(table)), "starts": starts.copy()}

    def columns(self, rows: Floats, types: Ints) -> dict[str, np.ndarray]:
        padding = np.isnan(self.settings["table"][self.settings["starts"][:-1]])
        return super().columns(np.where(padding[types], np.nan, rows), types)


def _log_mean(sizes: Floats, shares: Floats, exponents: Floats) -> Floats:
    """log Σ shares · exp(exponent · sizes). Many draws of the exponent get an interpolant."""

    def exact(some: Floats) -> Floats:
        tops = np.maximum(some * sizes.max(), some * sizes.min())
        sums = [shares @ np.exp(a * sizes - top) for a, top in zip(some, tops, strict=True)]
        return tops + np.log(sums)

    distinct, places = np.unique(exponents, return_inverse=True)
    if distinct.size * sizes.size < 1e6 or distinct.size <= _INTERPOLATION_NODES:
        return exact(distinct)[places].reshape(exponents.shape)
    span = [distinct[0], distinct[-1]]
    return np.polynomial.Chebyshev.interpolate(exact, _INTERPOLATION_NODES, span)(exponents)
