"""The one description of a parameter, from which fits, tables, sliders and files all follow.

A parameter's *entries* are an array. It holds floats when every entry is a number, and otherwise
objects: a number is fixed, a `Prior` is estimated under it, and `None` under the default prior.
"""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from hawkes_lab.core.compilation import Bools, Floats
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError, quoted
from hawkes_lab.model.priors import LogNormal, Prior

BY_TYPE = ("target",)
BY_PAIR = ("target", "source")


class Scales(NamedTuple):
    """What default priors may know of the data, so that they follow its unit of time."""

    counts: Floats
    duration: float
    longest: float  # of the sequences, from the original start
    size_mean: float = 0.0  # of what an impact's exponent multiplies
    size_spread: float = 1.0
    distance: float = 1.0  # from an event to the nearest of those just before it

    @property
    def total_rate(self) -> float:
        return float(self.counts.sum() + 1) / self.duration


def _length_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return LogNormal(-math.log(scales.total_rate), 2.0)


@dataclass(frozen=True)
class Parameter:
    """The description of one parameter, from which summaries, sliders and files follow.

    For your own kernel, make one with `Parameter.length` or `Parameter.number`.

    Examples
    --------
    >>> hl.extend.Parameter.length("scale").name
    'scale'
    """

    name: str
    dims: tuple[str, ...]
    default_prior: Callable[[Scales, tuple[int, ...]], Prior] | None
    time_power: float = -1  # of its unit; unless that is 0, it can be of any magnitude
    is_weight: bool = True  # the intensity is linear in it, and 0 is allowed
    shared_over: tuple[str, ...] = ()  # dimensions along which a fit uses one value
    always_shared: bool = False  # and a model does too
    is_signed: bool = False  # it may be any real number
    may_inhibit: bool = False  # a link function makes it signed
    is_of_any_magnitude: bool = False  # though its time_power is 0
    own_labels: tuple[Any, ...] = ()  # along a last dimension that is not one of types
    above: float = 0.0  # a shape's lower limit
    highest: float = np.inf  # the most that a fit tries
    is_listed: bool = True  # in a summary; a curve's many entries are not
    length_power: int = 0  # of its unit, for a spread
    sets_pace: bool = True  # if it has a unit; a search scans all such shapes together

    @classmethod
    def length(cls, name: str) -> "Parameter":
        """A kernel's length of time, with one value for each pair of types.

        Its default prior is log-normal about the mean gap between events, so it suits any unit.

        Parameters
        ----------
        name : str
            Its keyword, and its label in summaries and on sliders.

        Returns
        -------
        Parameter

        Examples
        --------
        >>> shapes = (hl.extend.Parameter.length("scale"),)
        """
        return cls(name, BY_PAIR, _length_prior, 1, is_weight=False)

    @classmethod
    def number(cls, name: str, prior: Prior, *, above: float = 0.0) -> "Parameter":
        """A kernel's shape that has no unit, with one value for each pair of types.

        Parameters
        ----------
        name : str
            Its keyword, and its label in summaries and on sliders.
        prior : prior
            Its default prior. With a `Normal` the parameter may have either sign.
        above : float, default 0
            Its lower limit, under any other prior.

        Returns
        -------
        Parameter

        Examples
        --------
        >>> shapes = (hl.extend.Parameter.number("shape", hl.LogNormal(0, 0.5)),)
        """
        if not isinstance(prior, Prior):
            raise InputError(f"the prior of {name} is {prior!r}. Give one such as LogNormal(0, 1).")
        is_signed = prior.support[0] == -np.inf
        highest = np.inf if is_signed else min(prior.support[1], above + 1e3)
        limits: Any = {"is_signed": is_signed, "above": above, "highest": highest}
        return cls(name, BY_PAIR, lambda *_: prior, 0, is_weight=False, **limits)

    @property
    def low(self) -> float:
        return -np.inf if self.is_signed else self.above

    @property
    def is_multiplicative(self) -> bool:
        """Whether it is known to within a factor, rather than to within a margin."""
        return not self.is_signed and (self.is_of_any_magnitude or not self.is_weight)

    @property
    def type_dims(self) -> tuple[str, ...]:
        return self.dims[:-1] if self.own_labels else self.dims

    def along(self, dim: str, labels: Sequence[Any]) -> "Parameter":
        """The same parameter with one more dimension."""
        return replace(self, dims=(*self.dims, dim), own_labels=tuple(labels))

    def parse(self, value: Any) -> np.ndarray:
        """Check what a user gave, and return a private copy as entries."""
        entries, dims = as_entries(self.name, value), self.type_dims
        given, own = entries.shape, (len(self.own_labels),) if self.own_labels else ()
        if own and entries.size == 1:
            entries = np.repeat(entries.ravel(), own)
        types = entries.shape[: entries.ndim - len(own)]
        if self.shared_over and len(types) == len(dims) - len(self.shared_over) > 0:
            axis = dims.index(self.shared_over[0])
            entries = np.repeat(np.expand_dims(entries, axis), len(entries), axis=axis)
        elif np.prod(types) == 1 and len(types) <= len(dims):
            entries = entries.reshape((1,) * len(dims) + entries.shape[len(types) :])
        if entries.shape != (len(entries),) * len(dims) + own or not entries.size:
            is_list = dims == BY_TYPE or self.always_shared
            wanted = "a list with one per type" if is_list else _MATRIX
            if own:
                wanted = (
                    f"{own[0]} (one per {self.dims[-1]}), or an array indexed {list(self.dims)}"
                )
            raise InputError(f"{self.name} has shape {given}. Give one value, or {wanted}.")
        self.require_in_range(entries, linked=True)
        for dim in self.shared_over:
            if np.any(entries != np.take(entries, [0], axis=self.dims.index(dim))):
                remedy = "Make them equal, or change share_" + self.name
                raise InputError(
                    f"{self.name} is shared, but its entries differ from {dim} to {dim}. "
                    f"{'Give one per source' if self.always_shared else remedy}."
                )
        return entries

    def require_in_range(self, entries: np.ndarray, linked: bool) -> None:
        free, signed = is_free(entries), self.is_signed or (linked and self.may_inhibit)
        values, low = np.where(free, 1.0, entries).astype(float), -np.inf if signed else self.above
        bad = ~np.isfinite(values) | (values < low if self.is_weight else values <= low)
        bad[free] = [prior is not None and prior.support[1] <= low for prior in entries[free]]
        if bad.any():
            where = tuple(np.argwhere(bad)[0].tolist())
            entry = f"{self.name}{list(where)}" if entries.size > 1 else self.name
            allowed = " and 0 or more" if self.is_weight else f" and above {low:g}"
            hint = _INHIBITION if self.may_inhibit and not linked else ""
            raise InputError(
                f"{entry} is {entries[where]}. It must be finite{'' if signed else allowed}.{hint}"
            )


_INHIBITION = " Inhibition needs a link function: add link='relu', 'softplus' or 'exp'."
_MATRIX = "a square matrix indexed [target, source]"


def as_entries(name: str, value: Any) -> np.ndarray:
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf":
        return value.astype(np.float64)
    try:
        entries = np.array(value, dtype=object)
    except ValueError:
        entries = np.array([[]], dtype=object)
    for entry in _one_of_each_kind(entries):
        if isinstance(entry, list | tuple | np.ndarray):
            raise InputError(f"the rows of {name} differ in length. Give {_MATRIX}.")
        if isinstance(entry, bool) or not isinstance(entry, numbers.Real | Prior | None):
            raise InputError(
                f"{name} holds {entry!r}. Give a number, one of Hawkes Lab's priors such as "
                "LogNormal(0, 1), or None to estimate it."
            )
    free = is_free(entries)
    if not free.any():
        return entries.astype(np.float64)
    entries[~free] = entries[~free].astype(np.float64)
    return entries


def is_free(entries: np.ndarray) -> Bools:
    if entries.dtype != object:
        return np.zeros(entries.shape, dtype=bool)
    kinds = list(map(type, entries.ravel().tolist()))
    free = {kind for kind in set(kinds) if kind is type(None) or issubclass(kind, Prior)}
    return np.fromiter(map(free.__contains__, kinds), bool, len(kinds)).reshape(entries.shape)


def holds(entries: np.ndarray, kind: type) -> bool:
    return entries.dtype == object and any(isinstance(e, kind) for e in _one_of_each_kind(entries))


def _one_of_each_kind(entries: np.ndarray) -> list[Any]:
    """The first entry of each class, as a network has too many to look at in turn."""
    every = entries.ravel().tolist()
    kinds = list(map(type, every))
    return [every[kinds.index(kind)] for kind in dict.fromkeys(kinds)]


def entry_label(
    name: str, where: Sequence[int | None], type_names: Sequence[Any], own: Sequence[Any] = ()
) -> str:
    """`branching[sell, buy]`; no types if there is one; `:` along a shared dimension.

    `own` labels a last dimension that is not one of types.
    """
    types = where[:-1] if own else where
    parts = [":" if i is None else str(type_names[i]) for i in types]
    if len(type_names) == 1 or all(index is None for index in types):
        parts = []
    parts += [str(own[where[-1] or 0])] if own else []
    return f"{name}[{', '.join(parts)}]" if parts else name


def entries_source(entries: np.ndarray, collapse: bool = True) -> str:
    """Python source for the entries: one value if they are all alike."""
    if entries.size == 1 or (collapse and np.all(entries == entries.flat[0])):
        return repr(entries.ravel()[:1].tolist()[0])
    # With one type, a flat list is already one value for each bin or component.
    return repr((entries.ravel() if entries.size == entries.shape[-1] else entries).tolist())


class Component(Frozen):
    """A part of a model that has parameters: a kernel, a baseline, an impact or a law."""

    entries: dict[str, np.ndarray]
    settings: dict[str, Any]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        raise NotImplementedError

    def _take_entries(self, given: Mapping[str, Any], **settings: Any) -> None:
        # Only the names for now: setting the caller's own arrays would make them read-only.
        self._set(entries=dict.fromkeys(given), settings=settings)
        parsed = {p.name: p.parse(given[p.name]) for p in self.parameters}
        size = common_size({name: len(entries) for name, entries in parsed.items()})
        self._set(entries=broadcast(self.parameters, parsed, size))

    @property
    def size(self) -> int:
        """The number of types. A component of size 1 stretches to any other."""
        return max((len(entries) for entries in self.entries.values()), default=1)

    @property
    def slot_count(self) -> int:
        """How many of its entries each target has."""
        return sum(entries.size // len(entries) for entries in self.entries.values())

    def resized(self, size: int) -> Self:
        return self._replace(entries=broadcast(self.parameters, self.entries, size))

    def with_entries(self, entries: Mapping[str, Any]) -> Self:
        """A copy in which those of `entries` that this component has are replaced."""
        if not entries.keys() & self.entries.keys():
            return self
        copy = object.__new__(type(self))
        merged = {name: entries.get(name, value) for name, value in self.entries.items()}
        copy._take_entries(merged, **self.settings)
        return copy

    @classmethod
    def _from_saved(cls, **fields: Any) -> Self:
        part = cls._from_fields(**fields)
        if (names := [parameter.name for parameter in part.parameters]) != list(part.entries):
            raise InputError(
                f"the file's {cls.__name__} has {quoted(part.entries)}, and the class of that name "
                f"has {quoted(names)}. Register the class that it was saved with."
            )
        return part

    @property
    def values(self) -> dict[str, Floats]:
        """The entries, all of which must be numbers."""
        return require_numbers(self.entries)

    def for_fit(self, pooled: Pooled) -> Self:
        """A copy with the settings that were left to the data filled in."""
        return self

    def _with_settings(self, **changes: Any) -> Self:
        return self._replace(settings={**self.settings, **changes})

    def derive(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """Every reported quantity from the parameters' values, which may have leading axes."""
        return {name: values[name] for name in self.entries}


def require_numbers(entries: Mapping[str, np.ndarray]) -> dict[str, Floats]:
    unknown = [name for name, value in entries.items() if value.dtype == object]
    if unknown:
        raise InputError(
            f"{' and '.join(unknown)} must be given as numbers here. Priors and left-out values "
            "are for fit(), whose .model has them filled in."
        )
    return dict(entries)


def common_size(sizes: Mapping[str, int]) -> int:
    several = {name: size for name, size in sizes.items() if size > 1}
    if len(set(several.values())) > 1:
        found = ", ".join(f"{name} is for {size}" for name, size in several.items())
        raise InputError(f"the number of types is unclear: {found}. Make them agree.")
    return max(sizes.values(), default=1)


def broadcast(
    parameters: Sequence[Parameter], entries: Mapping[str, np.ndarray], size: int
) -> dict[str, np.ndarray]:
    def stretched(parameter: Parameter) -> np.ndarray:
        value, types = entries[parameter.name], len(parameter.type_dims)
        return np.array(np.broadcast_to(value, (size,) * types + value.shape[types:]), order="C")

    return {parameter.name: stretched(parameter) for parameter in parameters}
