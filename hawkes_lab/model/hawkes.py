"""The model: a baseline and a kernel over named types."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data import labels
from hawkes_lab.data.events import Events
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.data.jumped import as_array, checked_jumps, names_marks, with_jumps
from hawkes_lab.data.pooled import Pooled, align, as_sequences, is_list_of_sequences, shared_names
from hawkes_lab.data.saving import Saveable
from hawkes_lab.errors import InputError, counted, quoted, reject_keywords
from hawkes_lab.model import intensity, scoring
from hawkes_lab.model.baselines import Baseline, as_baseline
from hawkes_lab.model.jump_laws import JumpLaw
from hawkes_lab.model.kernel import Kernel
from hawkes_lab.model.parameters import (
    BY_TYPE,
    Parameter,
    broadcast,
    common_size,
    entries_source,
    require_numbers,
)
from hawkes_lab.model.spectral import spectral_radii

INITIAL = Parameter("initial", BY_TYPE, None)


class Hawkes(Frozen, Saveable):
    """A Hawkes process. The intensity of type m is

        baseline[m] + Σ kernel[m, type_k](t − t_k)    over events strictly before t.

    `baseline` is a rate, one per type, or for simulation a function of time. `types` names the
    types, and the model then meets events by name, not by position. `initial` is the intensity
    at the start; its excess over the baseline fades at the decay of the type's own kernel.
    """

    background: Baseline
    kernel: Kernel
    types: labels.Names | None
    initial: np.ndarray | None

    def __init__(
        self,
        *,
        baseline: Any = None,
        kernel: Kernel | None = None,
        types: Any = None,
        initial: Any = None,
        **unknown: Any,
    ) -> None:
        if shorthand := unknown.keys() & {"jump", "branching", "decay"}:
            raise InputError(f"{min(shorthand)} belongs to the kernel: kernel=Exponential(…).")
        reject_keywords(Hawkes, unknown)
        if not isinstance(kernel, Kernel):
            raise InputError(
                f"kernel is {kernel!r}. Give one such as Exponential(branching=0.5, decay=1.0)."
            )
        background = as_baseline(baseline)
        names = None if types is None else labels.checked_names(types, "types")
        start = {} if initial is None else {"initial": INITIAL.parse(initial)}
        if start and any(entry is None for entry in start["initial"]):
            raise InputError("initial has no default prior: give each type a number or a prior.")
        sizes = {"baseline": background.size, "the kernel": kernel.size}
        size = common_size(sizes | {name: len(entries) for name, entries in start.items()})
        labels.require_few_types(size)
        if names is not None and size not in (1, len(names)):
            raise InputError(
                f"there are {counted(len(names), 'type')} ({quoted(names)}), but the parameters "
                f"are for {size}. Make them agree."
            )
        size = size if names is None else len(names)
        self._set(
            background=background.resized(size),
            kernel=kernel.resized(size),
            types=names,
            initial=broadcast(start, size).get("initial"),
        )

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
        return keywords

    @property
    def baseline(self) -> Any:
        """An array with one rate per type, or the function that was given."""
        return self.background.given

    @property
    def size(self) -> int:
        return self.kernel.size

    @property
    def type_names(self) -> labels.Names:
        """`types`, or 0, 1, … if the model has none."""
        return self.types or tuple(range(self.size))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        start = () if self.initial is None else (INITIAL,)
        return *self.background.parameters, *self.kernel.parameters, *start

    @property
    def entries(self) -> dict[str, np.ndarray]:
        start = {} if self.initial is None else {"initial": self.initial}
        return {**self.background.entries, **self.kernel.entries, **start}

    @property
    def values(self) -> dict[str, Floats]:
        """The entries, all of which must be numbers."""
        return require_numbers(self.entries)

    def with_entries(self, entries: Mapping[str, Any]) -> "Hawkes":
        """A copy with some parameters replaced."""
        background = self.background.with_entries(entries) if "baseline" in entries else None
        return Hawkes(
            baseline=background or self.background,
            kernel=self.kernel.with_entries(entries),
            types=self.types,
            initial=entries.get("initial", self.initial),
        )

    def derive(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """Every reported quantity but the spectral radius, for values with any leading axes."""
        start = {} if self.initial is None else {"initial": values["initial"]}
        return {**self.background.derive(values), **self.kernel.derive(values), **start}

    @property
    def branching_matrix(self) -> Floats:
        """Expected direct children, as [target, source]."""
        return require_numbers({"branching": self.kernel.branching})["branching"]

    @cached_property
    def spectral_radius(self) -> float:
        """The branching matrix's largest eigenvalue. The process is stable if it is under 1."""
        return float(spectral_radii(self.branching_matrix))

    @property
    def _radius_name(self) -> str:
        return "spectral radius" + (self.kernel.law.radius_holds if self.kernel.law else "")

    @property
    def stationary_rate(self) -> Floats:
        """Each type's long-run mean rate."""
        self.kernel.jump_variances("the stationary rate")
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
        return align(sequences, names)

    def meet_one(self, events: Any) -> Events:
        return only(self.meet(events))

    def meet_with_jumps(self, events: Any, jumps: Any, purpose: str) -> list[Events]:
        """As `meet`. Random jumps must be given, with columns in the order of the events' types."""
        sequences, law = self.meet(events), self.kernel.law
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
        given = as_sequences(events)
        if names_marks(jumps) and is_list_of_sequences(events):
            jumps = [jumps] * len(given)
        if is_list_of_sequences(events) and (
            not isinstance(jumps, list | tuple) or len(jumps) != len(given)
        ):
            raise InputError(f"jumps must be a list of {len(given):,} arrays, one a sequence.")
        parts, met = jumps if is_list_of_sequences(events) else [jumps], []
        for original, sequence, part in zip(given, sequences, parts, strict=True):
            part = as_array(part, original if len(original.type_names) == self.size else sequence)
            columns = checked_jumps(part, sequence, self.size, not law.is_independent)
            if len(original.type_names) == self.size:
                order = labels.positions_in(sequence.type_names, original.type_names)
                columns = columns[:, np.argsort(np.asarray(order))]
            met.append(with_jumps(sequence, columns))
        return list(met)

    def given_jumps(self) -> "Hawkes":
        """The model of times and types, for events that carry their random jumps."""
        return self._replace(kernel=self.kernel.given_jumps())

    def log_likelihood(
        self,
        events: Any,
        *,
        pointwise: bool = False,
        gradient: bool = False,
        jumps: Any = None,
        include_marks: bool = False,
    ) -> Any:
        """Σ log λ(t_k) − ∫ λ over the window, summed over sequences if given a list.

        `pointwise=True` gives each event's share: its log intensity, less the integral since the
        event before (and, for the last, on to the end). `gradient=True` returns a pair of the
        result and the total's gradient, by parameter name. Random jumps must be given as `jumps`,
        and `include_marks=True` adds their own density to the plain total.
        """
        sequences = self.meet_with_jumps(events, jumps, "the likelihood")
        if include_marks and jumps is not None:
            if pointwise or gradient:
                raise InputError("include_marks gives only the total. Leave it out, or the others.")
            density = self.kernel.log_density(Pooled(sequences))
            return scoring.log_likelihood(self, sequences, False) + density
        if not pointwise:
            return scoring.log_likelihood(self, sequences, gradient)
        shares = scoring.shares(self, sequences)
        return (shares, scoring.log_likelihood(self, sequences, True)[1]) if gradient else shares

    def intensity(self, events: Events, t: Any, *, jumps: Any = None) -> Floats:
        """The intensity just before each time in `t`, of shape (len(t), types)."""
        met = only(self.meet_with_jumps(events, jumps, "the intensity"))
        return intensity.in_order_asked(intensity.intensity, self, met, t)

    def compensator(self, events: Events, t: Any, *, jumps: Any = None) -> Floats:
        """The integral of the intensity from the window's start, of shape (len(t), types)."""
        met = only(self.meet_with_jumps(events, jumps, "the compensator"))
        return intensity.in_order_asked(intensity.compensator, self, met, t)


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
