"""The model: a baseline and a kernel over named types, and any marks and link."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data import labels
from hawkes_lab.data.events import Events
from hawkes_lab.data.jumped import as_array, checked_jumps, names_marks, with_jumps
from hawkes_lab.data.pooled import Pooled, align, as_sequences, is_list_of_sequences, shared_names
from hawkes_lab.data.saving import Saveable
from hawkes_lab.data.space.region import coordinates_of
from hawkes_lab.errors import InputError, counted, positive_number, quoted, reject_keywords, warn
from hawkes_lab.model import combinations
from hawkes_lab.model.baselines.base import as_baseline
from hawkes_lab.model.graphs import graph_of
from hawkes_lab.model.kernels.base import Kernel
from hawkes_lab.model.kernels.jump_laws import JumpLaw
from hawkes_lab.model.likelihood import intensity, scoring
from hawkes_lab.model.marks.cutoffs import above_cutoff
from hawkes_lab.model.marks.detection import BlindTime
from hawkes_lab.model.marks.impacts import Impact
from hawkes_lab.model.marks.laws import MarkLaw, ObservedMarks
from hawkes_lab.model.parameters import (
    BY_TYPE,
    Parameter,
    common_size,
    entries_source,
    require_numbers,
)
from hawkes_lab.model.parts import INITIAL, Parts
from hawkes_lab.model.rounded import likelihood as rounded_likelihood
from hawkes_lab.model.rounded import true_times
from hawkes_lab.model.space.backgrounds import SmoothBackground
from hawkes_lab.model.space.regions import in_one_region
from hawkes_lab.model.space.spreads import Spread
from hawkes_lab.model.tracking import prediction

LINK_SCALE = Parameter("link_scale", BY_TYPE, None, is_weight=False)


class Hawkes(Parts, Saveable):
    """A Hawkes process, in which each event raises the rate of later ones.

    The intensity of type m sums over the events k that came strictly before the time t:

        baseline[m] + Σ impact(mark_k) · kernel[m, type_k](t − t_k)

    Matrices are indexed [target, source], so the entry [m, s] is the effect of type s on type m.
    One number stands for every type or pair. A model cannot be changed once it is made. In a model
    for `fit`, a parameter may also be a prior, or be left out to be estimated.

    Parameters
    ----------
    baseline : float, array_like, prior, baseline or callable, default None
        The rate of events that nothing triggered. Give one rate, one for each type, a
        `PiecewiseBaseline`, `PeriodicBaseline` or `CovariateBaseline`, or a function of time. A
        function cannot be fitted.
    kernel : kernel, default None
        The intensity that an event adds at each lag, such as `Exponential(…)`. It must be given.
    types : sequence, default None
        The names of the types. With them the model is matched to events by name, and without them
        by position.
    initial : float, array_like or prior, default None
        The intensity at the start, which is otherwise the baseline. The difference fades at the
        decay of the type's own kernel.
    impact : impact, default None
        How an event's mark scales its kernel, such as `ExponentialImpact("mag")`.
    marks : GutenbergRichter or GaussianMarks, default None
        The law that marks are drawn from.
    link : {"relu", "softplus", "exp"}, default None
        Passes the sum x through max(x, 0) or s · log(1 + exp(x/s)), so that jumps may be negative.
        With "exp" the intensity is baseline · exp(Σ kernels).
    link_scale : float or array_like, default None
        The s of "softplus". Left out, a fit sets it to a tenth of each type's mean rate.
    ridge : float, default None
        For a fit under a link, the precision of a normal prior about 0 on each of the kernel's
        heights (under "exp") or integrals. Maximum likelihood takes it as a penalty.
    detection : BlindTime, default None
        Which events go unrecorded. The intensity is then that of the recorded ones.
    spread : GaussianSpread or PowerLawSpread, default None
        The density of a child's place about its parent's. With none, the model ignores places.
    background : SmoothBackground, default None
        The density of immigrants' places, which is otherwise uniform. `baseline` stays their rate
        in the whole region. The model keeps it as `background_map`.
    region : Region, default None
        Where events are scored and simulated. Left out, it is that of the events.
    edge : {"region", "plane"}, default "region"
        With "region", a child that falls outside the region is lost. With "plane" it lives on, and
        the likelihood is charged for it, though it is not scored.

    Attributes
    ----------
    background_map : SmoothBackground or None
        What was given as `background`, or what a fit learned.

    Examples
    --------
    >>> kernel = hl.Exponential(branching=[[0.4, 0.1], [0.3, 0.2]], decay=2.0)
    >>> model = hl.Hawkes(baseline=[0.5, 0.3], kernel=kernel, types=["buy", "sell"])
    >>> round(model.spectral_radius, 3)
    0.5
    >>> model.stationary_rate.round(3)
    array([0.956, 0.733])
    """

    def __init__(
        self,
        *,
        baseline: Any = None,
        kernel: Kernel | None = None,
        types: Any = None,
        initial: Any = None,
        impact: Impact | None = None,
        marks: MarkLaw | None = None,
        link: str | None = None,
        link_scale: Any = None,
        ridge: float | None = None,
        detection: BlindTime | None = None,
        spread: Spread | None = None,
        background: SmoothBackground | None = None,
        region: Any = None,
        edge: str = "region",
        **unknown: Any,
    ) -> None:
        if shorthand := unknown.keys() & {"jump", "branching", "decay"}:
            raise InputError(f"{min(shorthand)} belongs to the kernel: kernel=Exponential(…).")
        reject_keywords(Hawkes, unknown)
        combinations.require_parts(kernel, impact, marks, link, link_scale)
        combinations.require_detection(detection)
        assert kernel is not None
        impact, marks = combinations.paired(impact, marks)
        spread, region = combinations.placed(spread, background, region, edge, impact)
        rates = as_baseline(baseline).apart_from(kernel.entries)
        names = None if types is None else labels.checked_names(types, "types")
        start = {} if initial is None else {"initial": INITIAL.parse(initial)}
        if start and any(entry is None for entry in start["initial"]):
            raise InputError("initial has no default prior: give each type a number or a prior.")
        if link_scale is not None:
            start["link_scale"] = require_numbers({"link_scale": LINK_SCALE.parse(link_scale)})[
                "link_scale"
            ]
        parts: dict[str, Any] = {"baseline": rates, "the kernel": kernel, "impact": impact}
        parts |= {"marks": marks, "spread": spread}
        sizes = {name: part.size for name, part in parts.items() if part is not None}
        size = common_size(sizes | {name: len(entries) for name, entries in start.items()})
        labels.require_few_types(size)
        if names is not None and size not in (1, len(names)):
            raise InputError(
                f"there are {counted(len(names), 'type')} ({quoted(names)}), but the parameters "
                f"are for {size}. Make them agree."
            )
        size = size if names is None else len(names)
        self._set(
            background=rates.resized(size),
            kernel=kernel.resized(size),
            types=names,
            impact=impact and impact.resized(size),
            marks=marks and marks.resized(size),
            link=link,
            ridge=None if ridge is None else positive_number("ridge", ridge),
            detection=detection and detection.resized(size),
            spread=spread and spread.resized(size),
            background_map=background,
            region=region,
            edge=edge,
            **dict.fromkeys(["initial", "link_scale"])
            | {name: np.array(np.broadcast_to(value, size)) for name, value in start.items()},
        )
        combinations.require_compatible(self)

    def __repr__(self) -> str:
        keywords = ", ".join(f"{name}={text}" for name, text in self.keywords().items())
        return f"Hawkes({keywords})"

    def keywords(self) -> dict[str, str]:
        """The source of each keyword that rebuilds this model."""
        keywords = {"baseline": self.background.source(), "kernel": repr(self.kernel)}
        if self.types is not None:
            keywords["types"] = repr(list(self.types))
        if self.initial is not None:
            keywords["initial"] = entries_source(self.initial)
        optional: dict[str, Any] = {"impact": self.impact, "marks": self.marks, "link": self.link}
        optional |= {"ridge": self.ridge, "detection": self.detection, "spread": self.spread}
        optional |= {"background": self.background_map, "region": self.region}
        optional["edge"] = None if self.edge == "region" else self.edge
        keywords |= {name: repr(part) for name, part in optional.items() if part is not None}
        if self.link_scale is not None:
            keywords["link_scale"] = entries_source(self.link_scale)
        return keywords

    def rebuilt(self, **changes: Any) -> "Hawkes":
        """A copy with some keywords replaced."""
        keywords = self.__getstate__()
        keywords["baseline"] = keywords.pop("background")
        learned = keywords.pop("background_map")
        keywords["background"] = learned if changes.get("spread", self.spread) else None
        return Hawkes(**keywords | changes)

    def with_entries(self, entries: Mapping[str, Any]) -> "Hawkes":
        """A copy with some parameters replaced."""
        return self.rebuilt(
            baseline=self.background.with_entries(entries),
            kernel=self.kernel.with_entries(entries),
            initial=entries.get("initial", self.initial),
            impact=self.impact and self.impact.with_entries(entries),
            marks=self.marks and self.marks.with_entries(entries),
            detection=self.detection and self.detection.with_entries(entries),
            spread=self.spread and self.spread.with_entries(entries),
        )

    def with_marks_of(self, sequences: Sequence[Events]) -> "Hawkes":
        """If it has an impact and no law of marks, a copy that resamples those of `sequences`."""
        if self.impact is None or self.marks is not None:
            return self
        pooled = Pooled(sequences, scoring.founding_types(self))
        return self._replace(marks=ObservedMarks(self.impact, pooled))

    def to_networkx(self) -> Any:
        """Make a graph of which types excite which.

        Returns
        -------
        networkx.DiGraph
            A node for each type, and an edge from source to target wherever the kernel is not 0. An
            edge's `weight` is its branching.

        Examples
        --------
        >>> kernel = hl.Exponential(branching=[[0, 0], [0.3, 0]], decay=2.0)
        >>> model = hl.Hawkes(baseline=0.5, kernel=kernel, types=["buy", "sell"])
        >>> list(model.to_networkx().edges)
        [('buy', 'sell')]
        """
        return graph_of(self)

    def require_closed_form(self, purpose: str) -> None:
        """Refuse a model whose mean intensity obeys no linear equation."""
        self.kernel.jump_variances(purpose)
        if self.spread is not None and self.edge == "region":
            raise InputError(
                f"{purpose} has no closed form where children are lost at the region's edge. For "
                "the whole plane, use model.rebuilt(spread=None)."
            )
        if self.detection is not None:
            raise InputError(
                f"{purpose} has no closed form with detection=. For all events, recorded or not, "
                "use model.rebuilt(detection=None)."
            )
        if self.link is not None or (self.impact and self.marks and self.marks.informs_tree):
            cause = "a link function" if self.link else "marks that depend on their parent's"
            raise InputError(
                f"{purpose} has no closed form with {cause}. Estimate it from simulated paths."
            )

    @property
    def stationary_rate(self) -> Floats:
        """Each type's long-run mean rate."""
        self.require_closed_form("the stationary rate")
        self.require_stable("a stationary rate")
        baseline = self.background.constant("a stationary rate")
        return np.linalg.solve(np.eye(self.size) - self.branching_matrix, baseline).astype(float)

    def require_stable(self, purpose: str) -> None:
        if self.spectral_radius >= 1 - 1e-12:  # a critical matrix may round to just under 1
            raise InputError(
                f"{purpose} exists only for a stable model, and the spectral radius is "
                f"{self.spectral_radius:.4g}. Lower the branching until it is under 1."
            )

    def meet(self, events: Any) -> list[Events]:
        """The sequences, with their types recoded as this model's."""
        sequences = as_sequences(events)
        names = self.types or shared_names(sequences)
        if len(names) != self.size:
            if not set(names) < set(range(self.size)) or names == (0,):
                raise InputError(
                    f"the model has {counted(self.size, 'type')} and the events have {len(names)} "
                    f"({quoted(names)}). Name the model's with types=, or the events' with "
                    "type_names=."
                )
            names = self.type_names
        sequences = align(sequences, names)
        return sequences if self.spread is None else in_one_region(sequences, self.region)

    def meet_with_jumps(self, events: Any, jumps: Any, purpose: str) -> list[Events]:
        """As `meet`, for a question to the model, which sees no event under its cut-off.

        Random jumps must be given, with columns in the order of the events' types.
        """
        sequences, law = above_cutoff(self, self.meet(events), purpose), self.kernel.law
        if isinstance(jumps, JumpLaw):
            raise InputError("jumps takes the observed sizes. Their law goes in jump=, with no s.")
        if law is None:
            if jumps is not None:
                raise InputError(
                    "jumps is for a kernel with random jumps, and this one's are constant. Leave "
                    "it out, or use Exponential(jump=GammaJumps())."
                )
            return sequences
        if jumps is None:
            raise InputError(
                f"with {law.__name__}, {purpose} depends on each event's jump, for which the mean "
                "is no substitute. Give jumps=, such as a simulation's .jumps."
            )
        given, met = as_sequences(events), []
        parts = (
            jumps
            if is_list_of_sequences(events) and not names_marks(jumps)
            else [jumps] * len(given)
        )
        if not isinstance(parts, list | tuple) or len(parts) != len(given):
            raise InputError(f"jumps must be a list of {len(given):,} arrays, one a sequence.")
        for original, sequence, part in zip(given, sequences, parts, strict=True):
            part = as_array(part, original if len(original.type_names) == self.size else sequence)
            columns = checked_jumps(part, sequence, self.size, not law.is_independent)
            if len(original.type_names) == self.size:
                order = labels.positions_in(sequence.type_names, original.type_names)
                columns = columns[:, np.argsort(np.asarray(order))]
            met.append(with_jumps(sequence, columns))
        return list(met)

    def meet_to_score(self, events: Any, jumps: Any, purpose: str) -> list[Events]:
        """As `meet_with_jumps`, where the answer needs the baseline throughout the windows."""
        sequences = self.meet_with_jumps(events, jumps, purpose)
        for sequence in sequences:
            self.background.require_known(sequence, sequence.start, sequence.end, purpose)
        return sequences

    def log_likelihood(
        self,
        events: Any,
        *,
        pointwise: bool = False,
        gradient: bool = False,
        jumps: Any = None,
        include_marks: bool = False,
    ) -> Any:
        """Compute the log-likelihood of events under this model.

        It is Σ log λ(t_k) − ∫ λ(t) dt over the window, with no constant dropped. Events in the
        history excite, but are not scored. An impossible event gives `-inf`. With a blind time the
        magnitudes depend on the rate, and their log density is always included. With a spread λ is
        for each unit of area too, and events outside the region excite but are not scored.

        Parameters
        ----------
        events : Events or list of Events
            One sequence, or independent sequences whose log-likelihoods are added.
        pointwise : bool, default False
            Whether to return each event's share: its log intensity, less the integral since the
            event before. The last event also takes the time after it, so the shares add up to the
            total.
        gradient : bool, default False
            Whether to return the gradient of the total too.
        jumps : array_like, str or list, default None
            The observed jumps, for a kernel in which they are random: a row for each event and a
            column for each type, or the names of the marks that hold them.
        include_marks : bool, default False
            Whether to add the log density of the marks or of the random jumps. It does not combine
            with `pointwise` or `gradient`.

        Returns
        -------
        float, ndarray or tuple
            The total, or with `pointwise` the shares. With `gradient`, a pair of that and a dict of
            arrays by parameter name.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> events = hl.Events([1.0, 2.0, 4.0], start=0, end=5)
        >>> print(f"{model.log_likelihood(events):.2f}")
        -5.73
        >>> value, gradient = model.log_likelihood(events, gradient=True)
        >>> sorted(gradient)
        ['baseline', 'branching', 'decay']
        """
        sequences = self.meet_to_score(events, jumps, "the likelihood")
        if true_times.is_rounded(sequences):
            if gradient or include_marks:
                raise InputError("rounded events give only the value of the times' likelihood.")
            estimate = rounded_likelihood.log_likelihood(self, sequences)
            return estimate.shares if pointwise else estimate.total
        if include_marks and not self.detection and (jumps is not None or self.marks is not None):
            if pointwise or gradient:
                raise InputError("include_marks gives only the total. Leave it out, or the others.")
            return scoring.with_marks(self, sequences)
        if not pointwise:
            return scoring.log_likelihood(self, sequences, gradient)
        shares = scoring.shares(self, sequences)
        return (shares, scoring.log_likelihood(self, sequences, True)[1]) if gradient else shares

    def score(self, events: Any) -> pd.Series:
        """Compute the log-likelihood for each scored event, split into time and place.

        The part of time is the log-likelihood of the times and types alone, in the whole region.
        That of place is the log density of each place, given its time and all that went before.
        Marks are not scored. For held-out events, give `events.window(cut, None)`.

        Parameters
        ----------
        events : Events or list of Events
            One sequence, or several. Their history excites.

        Returns
        -------
        pandas.Series
            The means `time`, `place` and `total`. With no spread, `place` is 0.

        Examples
        --------
        >>> square = hl.Region([(0, 0), (9, 0), (9, 9), (0, 9)], geographic=False)
        >>> kernel, spread = hl.Exponential(branching=0.5, decay=2.0), hl.GaussianSpread(sigma=0.1)
        >>> model = hl.Hawkes(baseline=0.5, kernel=kernel, spread=spread)
        >>> events = hl.Events([1, 2], locations=[(4, 4), (4, 4.1)], region=square, end=3)
        >>> model.score(events).round(2).to_dict()
        {'time': -1.78, 'place': -1.83, 'total': -3.62}
        """
        sequences = self.meet_to_score(events, None, "the score")
        if true_times.is_rounded(sequences):
            raise InputError("score does not work with rounded times. Use log_likelihood.")
        time, place, count = scoring.by_part(self, sequences)
        if not count:
            raise InputError("there are no events to score. Check the window and the region.")
        return pd.Series({"time": time, "place": place, "total": time + place}) / count

    def background_density(self, locations: Any) -> Floats:
        """Compute the density of immigrants' places, for a model with a spread and a region.

        Times `baseline`, it is their rate for each km², or for each unit of a plane's area.

        Parameters
        ----------
        locations : array_like
            The places, of shape (n, 2).

        Returns
        -------
        ndarray
            The densities, of shape (n, types). They are 0 outside the region.

        Examples
        --------
        >>> square = hl.Region([(0, 0), (2, 0), (2, 2), (0, 2)], geographic=False)
        >>> model = hl.Hawkes(kernel=hl.Omori(), spread=hl.PowerLawSpread(), region=square)
        >>> model.background_density([(1, 1), (3, 1)])
        array([[0.25],
               [0.  ]])
        """
        if self.spread is None or self.region is None:
            raise InputError("this needs a model with a spread= and a region=, as a fit's has.")
        places = coordinates_of(locations, "locations")
        columns = [self.immigrant_density(k, self.region, places) for k in range(self.size)]
        return np.column_stack(columns) * self.region.contains(places)[:, None]

    def intensity(self, events: Any, t: Any, *, jumps: Any = None) -> Any:
        """Compute the rate of each type just before given times.

        Parameters
        ----------
        events : Events or list of Events
            The events that excite the process, or several sequences of them.
        t : float, array_like or list of array_like
            The times, in any order. Several sequences share them, or have an array each.
        jumps : array_like, str or list, default None
            The observed jumps, for a kernel in which they are random: a row for each event and a
            column for each type, or the names of the marks that hold them.

        Returns
        -------
        ndarray or list of ndarray
            The intensities, of shape (len(t), types). A list of sequences gives a list.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> model.intensity(hl.Events([1.0], start=0, end=5), [1.0, 1.5]).round(3)
        array([[0.5  ],
               [0.868]])
        """
        return self._along(intensity.intensity, events, t, jumps)

    def compensator(self, events: Any, t: Any, *, jumps: Any = None) -> Any:
        """Integrate the intensity from the window's start to given times.

        Parameters
        ----------
        events : Events or list of Events
            The events that excite the process, or several sequences of them.
        t : float, array_like or list of array_like
            The times, in any order. Several sequences share them, or have an array each.
        jumps : array_like, str or list, default None
            The observed jumps, for a kernel in which they are random: a row for each event and a
            column for each type, or the names of the marks that hold them.

        Returns
        -------
        ndarray or list of ndarray
            The integrals, of shape (len(t), types). A list of sequences gives a list.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> model.compensator(hl.Events([1.0], start=0, end=5), [1.0, 5.0]).round(2)
        array([[0.5],
               [3. ]])
        """
        return self._along(intensity.compensator, events, t, jumps)

    def _along(self, evaluate: Any, events: Any, t: Any, jumps: Any) -> Any:
        """A result with a column for each type, which a user may index by `events.types`."""
        purpose = f"the {evaluate.__name__}"
        met, is_list = self.meet_with_jumps(events, jumps, purpose), is_list_of_sequences(events)
        given = events if is_list else [events]
        for own in dict.fromkeys(s.type_names for s in given if isinstance(s, Events) and len(s)):
            places = np.asarray(labels.positions_in(met[0].type_names, own))
            moved = np.flatnonzero(places != np.arange(len(own)))
            if moved.size and len(own) < self.size:
                warn(
                    f"the events lack some of the model's types, so their .types codes are not the "
                    f"columns of {purpose}: type {own[moved[0]]!r} has code {moved[0]} and column "
                    f"{places[moved[0]]}. Make the events with type_names=model.type_names."
                )
                break
        if not is_list:
            return true_times.averaged(evaluate, self, met[0], t)
        is_nested = isinstance(t, list | tuple) and any(map(np.ndim, t))
        times = t if is_nested or getattr(t, "ndim", 1) == 2 else [t] * len(met)
        if len(times) != len(met):
            raise InputError(
                f"t holds {counted(len(times), 'array')} for {counted(len(met), 'sequence')}. Give "
                "one for each, or one flat array for all."
            )
        return [true_times.averaged(evaluate, self, *own) for own in zip(met, times, strict=True)]

    def predict(self, events: Any, *, jumps: Any = None) -> pd.DataFrame:
        """Predict when each event comes and of which type it is, from those before it alone.

        A wait counts from the latest event that came strictly before, or from the window's start.
        So tied events share a prediction. Where the rate can fade to 0 there may be no next event.
        The expected wait is then infinite, and the probabilities add up to less than 1.

        Parameters
        ----------
        events : Events or list of Events
            One sequence, or several. Their history excites, and gets no rows.
        jumps : array_like, str or list, default None
            The observed jumps, for a kernel in which they are random: a row for each event and a
            column for each type, or the names of the marks that hold them.

        Returns
        -------
        pandas.DataFrame
            A row for each event, with its `expected_wait`, `median_wait` and `likeliest_type`, and
            each type's probability under that type's name. The index is the event's position, and
            for a list the sequence's too.

        Examples
        --------
        >>> kernel = hl.Exponential(branching=[[0.0, 0.0], [0.9, 0.0]], decay=4.0)
        >>> model = hl.Hawkes(baseline=[0.5, 0.1], kernel=kernel, types=["call", "answer"])
        >>> model.predict(hl.Events([1.0, 1.2], ["call", "answer"], start=0)).round(2)
               expected_wait  median_wait likeliest_type  call  answer
        event
        0               1.67         1.16           call  0.83    0.17
        1               0.78         0.24         answer  0.39    0.61
        """
        require_model(self)
        sequences = self.meet_to_score(events, jumps, "the prediction")
        return prediction.predict(self, sequences, is_list_of_sequences(events))


def only(sequences: list[Events]) -> Events:
    if len(sequences) > 1:
        raise InputError(f"this takes one sequence, not {len(sequences):,}. Pick one of them.")
    return sequences[0]


def require_model(model: Any) -> None:
    """Refuse anything but a model whose parameters are all numbers."""
    if not isinstance(model, Hawkes):
        hint = "its .model" if hasattr(model, "model") else "Hawkes(baseline=…, kernel=…)"
        raise InputError(f"this needs a model, not {type(model).__name__}. Give {hint}.")
    require_numbers(model.entries)
