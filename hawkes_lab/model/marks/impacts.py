"""How an event's mark scales its excitation. Every impact is exp(exponent · size of the mark)."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.simulate import marking
from hawkes_lab.data.events import Events
from hawkes_lab.data.marks import MarkName, checked_name, mark_rows, vector_name
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError, counted, finite_number, reject_keywords
from hawkes_lab.limits import require_moderate_spread
from hawkes_lab.model.parameters import BY_PAIR, Component, Parameter, Scales, entries_source
from hawkes_lab.model.priors import HalfNormal, Normal, Prior

NOTHING = -1e150  # the size of a mark of 0, whose power is 0


def _exponent(name: str, prior: Any, **more: Any) -> Parameter:
    sharing: Any = {"shared_over": ("target",), "always_shared": True}
    return Parameter(name, BY_PAIR, prior, 0, is_weight=False, **sharing, **more)


def _alpha_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return Normal(0.0, 1.0 / scales.size_spread)


def _power_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return HalfNormal(max(1.0, 1.0 / scales.size_spread))


class Impact(Component):
    code: ClassVar[int]

    @property
    def mark(self) -> MarkName:
        return self.settings["mark"]

    @property
    def reference(self) -> float:
        return 0.0

    def exponents(self, values: Mapping[str, Floats]) -> Floats:
        """By source, after any leading axes."""
        return values[self.parameters[0].name][..., 0, :]

    def sizes(self, marks: Floats) -> Floats:
        """For marks of shape (events, width)."""
        raise NotImplementedError

    def sizes_of(self, events: Events) -> Floats:
        """History included."""
        return self.sizes(mark_rows(events.with_history(), self.mark, self.code == marking.BY_NORM))

    def for_fit(self, pooled: Pooled) -> Self:
        if self.entries:
            rows = [mark_rows(s.with_history(), self.mark, False) for s in pooled.sequences]
            require_moderate_spread(np.concatenate(rows), f"the mark {self.mark!r}")
        return self

    def of(self, events: Events) -> Floats:
        """Each event's impact, history included."""
        logs = self.sizes_of(events)
        if self.entries:
            logs = logs * self.exponents(self.values)[events.with_history().types]
        if logs.max(initial=0.0) > 700:
            raise InputError(
                f"the largest {self.mark!r} has an impact of exp({logs.max():.4g}), too large. "
                "Check the mark for codes such as 9999, and the impact's parameter."
            )
        return np.exp(logs)

    def __repr__(self) -> str:
        parts = [repr(self.mark)] if self.mark is not None else []
        parts += [f"{name}={entries_source(value[0])}" for name, value in self.entries.items()]
        if self.settings.get("reference") is not None:
            parts.append(f"reference={self.reference!r}")
        return f"{type(self).__name__}({', '.join(parts)})"


def _logarithms(values: Floats) -> Floats:
    return np.log(values, out=np.full(values.shape, NOTHING), where=values > 0)


class ExponentialImpact(Impact):
    """An impact that scales an event's kernel by `exp(alpha · (mark − reference))`.

    With the `Omori` kernel it makes the temporal ETAS model.

    Parameters
    ----------
    mark : str, default None
        The name of the mark, such as "mag". It must be given.
    alpha : float, array_like or prior, default None
        One value, or one for each source type. Left out, a fit estimates it.
    reference : float, default None
        The mark whose factor is 1. Left out, it is the cut-off of the law of marks, or in a fit the
        smallest mark.

    Examples
    --------
    >>> hl.ExponentialImpact("mag", alpha=1.2, reference=3.0)
    ExponentialImpact('mag', alpha=1.2, reference=3.0)
    """

    code = marking.BY_EXPONENTIAL

    def __init__(
        self,
        mark: str | None = None,
        *,
        alpha: Any = None,
        reference: float | None = None,
        **unknown: Any,
    ) -> None:
        reject_keywords(ExponentialImpact, unknown)
        level = None if reference is None else finite_number("reference", reference)
        self._take_entries({"alpha": alpha}, mark=checked_name(mark), reference=level)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (_exponent("alpha", _alpha_prior, is_signed=True),)

    @property
    def alpha(self) -> np.ndarray:
        return self.entries["alpha"][0]

    @property
    def reference(self) -> float:
        return float(self.settings["reference"] or 0.0)

    def for_fit(self, pooled: Pooled) -> Self:
        if super().for_fit(pooled).settings["reference"] is not None:
            return self
        least = min(self.sizes_of(events).min(initial=math.inf) for events in pooled.sequences)
        return self._with_settings(reference=float(least) if least < math.inf else 0.0)

    def sizes(self, marks: Floats) -> Floats:
        return marks[:, 0] - self.reference


class PowerImpact(Impact):
    """An impact that scales an event's kernel by `mark^power`.

    Marks must be 0 or more, and a mark of 0 excites nothing.

    Parameters
    ----------
    mark : str, default None
        The name of the mark, such as "volume". It must be given.
    power : float, array_like or prior, default None
        One value, or one for each source type. Left out, a fit estimates it.

    Examples
    --------
    >>> hl.PowerImpact("volume", power=0.5)
    PowerImpact('volume', power=0.5)
    """

    code = marking.BY_POWER

    def __init__(self, mark: str | None = None, *, power: Any = None, **unknown: Any) -> None:
        reject_keywords(PowerImpact, unknown)
        self._take_entries({"power": power}, mark=checked_name(mark))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (_exponent("power", _power_prior),)

    @property
    def power(self) -> np.ndarray:
        return self.entries["power"][0]

    def sizes(self, marks: Floats) -> Floats:
        if negative := int(np.sum(marks < 0)):
            raise InputError(
                f"{self.mark!r} is negative for {counted(negative, 'event')}, and has no power "
                "there. Use ExponentialImpact, or the mark's absolute value."
            )
        return _logarithms(marks[:, 0])


class NormImpact(Impact):
    """An impact that scales an event's kernel by the length of its vector mark.

    Parameters
    ----------
    mark : str or list of str, default None
        One column of vectors, or several columns of numbers. Left out, it is the events' one column
        of vectors, or else all their numeric marks.

    Examples
    --------
    >>> kernel = hl.Exponential(jump=1.0, decay=1.0)
    >>> model = hl.Hawkes(baseline=0.5, kernel=kernel, impact=hl.NormImpact(["x", "y"]))
    >>> events = hl.Events([1.0], start=0, end=3, marks={"x": [3.0], "y": [4.0]})
    >>> model.intensity(events, 2.0).round(2)  # 0.5 + 5 · exp(−1)
    array([[2.34]])
    """

    code = marking.BY_NORM

    def __init__(self, mark: Any = None, **unknown: Any) -> None:
        reject_keywords(NormImpact, unknown)
        self._set(entries={}, settings={"mark": vector_name(mark)})

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    def sizes(self, marks: Floats) -> Floats:
        return _logarithms(np.sqrt(np.nansum(marks**2, axis=1)))


class OwnImpact(Impact):
    """The base class of your own impact, `exp(alpha · size_of(mark))`.

    A subclass defines `size_of(marks)`, for an array of one number for each event.

    Parameters
    ----------
    mark : str
        The name of the mark.
    alpha : float, array_like or prior, optional
        One, or one for each source type. Left out, a fit estimates it.

    Examples
    --------
    >>> class Saturating(hl.extend.Impact):
    ...     def size_of(self, marks):
    ...         return np.minimum(marks, 5.0) - 3.0
    >>> impact = Saturating("mag", alpha=1.0)
    """

    code = marking.BY_TABLE
    parameters = (_exponent("alpha", _alpha_prior, is_signed=True),)

    def __init__(self, mark: str, *, alpha: Any = None, **unknown: Any) -> None:
        reject_keywords(type(self), unknown)
        self._take_entries({"alpha": alpha}, mark=checked_name(mark))

    def size_of(self, marks: Floats) -> Floats:
        """What `alpha` multiplies, for each mark."""
        raise InputError(f"{type(self).__name__} needs a method size_of(self, marks). Define it.")

    def sizes(self, marks: Floats) -> Floats:
        with np.errstate(all="ignore"):
            sizes = np.array(self.size_of(marks[:, 0]), dtype=float)
        if sizes.shape != marks.shape[:1] or not np.isfinite(sizes).all():
            raise InputError(f"{type(self).__name__}.size_of must give each mark a finite number.")
        return sizes
