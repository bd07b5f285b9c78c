"""A family of kernels that a user gives as two NumPy formulas."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.likelihood.frame import Frame
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError, positive_number, suggestion
from hawkes_lab.model.kernels.exponential import BRANCHING
from hawkes_lab.model.kernels.formula_sums import FormulaSums
from hawkes_lab.model.kernels.local import LocalKernel
from hawkes_lab.model.parameters import Parameter, Scales, is_free
from hawkes_lab.model.priors import Prior

_LAGS = 2.0 ** np.arange(-150.0, 150.0, 0.25)  # on which a quantile is bracketed
_LEFT_OUT = 1e-12  # of the mass, beyond the reach
_AFFORDABLE_PAIRS, _AFFORDABLE_NEIGHBOURS, _REACH_IN_SCALES = 2e6, 200, 20.0


class FormulaKernel(LocalKernel):
    """The base class of your own kernel: `branching` times a density of the lag.

    A subclass lists its `shapes`, and defines `density(lags, **shapes)` and its integral from 0,
    `cumulative(lags, **shapes)`. Both take arrays that broadcast. The kernel then simulates, fits
    by `"mle"` and `"mcmc"`, and gets sliders. Its cost follows the pairs of events within reach.

    Parameters
    ----------
    branching : float, array_like or prior, optional
        The kernel's integral, indexed [target, source]. Left out, a fit estimates it.
    longest : float, optional
        The most that a fit tries for a `Parameter.length`. Left out, it is the length at which
        each event would reach some hundreds of others.
    **shapes : float, array_like or prior, optional
        A value for each of `shapes`. Those that are left out are estimated.

    Examples
    --------
    >>> class Triangle(hl.extend.Kernel):
    ...     shapes = (hl.extend.Parameter.length("width"),)
    ...
    ...     def density(self, lags, width):
    ...         return 2 * np.maximum(1 - lags / width, 0) / width
    ...
    ...     def cumulative(self, lags, width):
    ...         return 1 - np.maximum(1 - lags / width, 0) ** 2
    >>> Triangle(branching=0.5, width=2.0)([0.0, 1.0]).ravel()
    array([0.5 , 0.25])
    """

    shapes: ClassVar[tuple[Parameter, ...]] = ()
    default_settings: ClassVar[dict[str, Any]] = {"longest": None}

    def __init__(
        self, *, branching: Any = None, longest: float | None = None, **shapes: Any
    ) -> None:
        names = [parameter.name for parameter in self.shapes]
        for name in names:
            if not name.isidentifier() or name in ("baseline", "rates", *dir(FormulaKernel)):
                raise InputError(f"{self.name} cannot call a parameter {name!r}. Rename it.")
        for name in shapes.keys() - set(names):
            advice = suggestion(name, ["branching", *names])
            raise InputError(f"{self.name}() has no keyword {name!r}. {advice}")
        given = {"branching": branching, **dict.fromkeys(names), **shapes}
        self._take_entries(given, longest=longest and positive_number("longest", longest))
        self._require_consistent()

    def density(self, lags: Floats, *args: Any, **shapes: Any) -> Floats:
        """The density of a child's lag, for lags of 0 and more."""
        raise InputError(f"{self.name} needs a method density(self, lags, …). Define it.")

    def cumulative(self, lags: Floats, *args: Any, **shapes: Any) -> Floats:
        """The integral of `density` from 0, which rises to 1."""
        raise InputError(f"{self.name} needs a method cumulative(self, lags, …). Define it.")

    def __getattr__(self, name: str) -> np.ndarray:
        if name == "entries" or name not in self.entries:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return self.entries[name]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        longest = self.settings["longest"] or np.inf
        bounded = (replace(p, highest=longest) if p.time_power else p for p in self.shapes)
        return BRANCHING, *bounded

    def for_fit(self, pooled: Pooled) -> Self:
        lengths = [e for p in self.shapes if p.time_power for e in self.entries[p.name].flat]
        if self.settings["longest"] or any(isinstance(entry, Prior) for entry in lengths):
            return self
        count = max(int(pooled.counts.sum()), 1)
        neighbours = max(_AFFORDABLE_PAIRS / count, _AFFORDABLE_NEIGHBOURS)
        longest = neighbours * pooled.duration / count / _REACH_IN_SCALES
        return self._with_settings(longest=min(longest, 10 * pooled.longest_reach))

    def _formula(self, formula: Any, values: Mapping[str, Any], lags: Floats) -> Floats:
        with np.errstate(all="ignore"):  # a search tries extreme values, and judges the outcome
            return np.asarray(formula(lags, **{p.name: values[p.name] for p in self.shapes}))

    def evaluate(self, values: Mapping[str, Floats], lags: Floats) -> Floats:
        heights = self._formula(self.density, values, np.maximum(lags, 1e-300))
        return values["branching"] * heights

    def mass(self, values: Mapping[str, Floats], lags: Floats) -> Floats:
        return values["branching"] * self._formula(self.cumulative, values, lags)

    def _quantiles(self, values: Mapping[str, Any], shares: Floats, halvings: int = 30) -> Floats:
        """Lags that hold at least those shares of the mass, on a first axis."""
        shape = np.broadcast_shapes(*(np.shape(values[p.name]) for p in self.parameters))
        lags, shares = (np.reshape(a, (-1,) + (1,) * len(shape)) for a in (_LAGS, shares))
        reached = self._formula(self.cumulative, values, lags) + np.zeros(shape)
        high = _LAGS[
            np.array([(reached < share).sum(axis=0) for share in shares]).clip(max=_LAGS.size - 1)
        ]
        low = high * (_LAGS[0] / _LAGS[1])
        for _ in range(halvings):
            is_past = self._formula(self.cumulative, values, middle := 0.5 * (low + high)) >= shares
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        return high

    def reach(self, values: Mapping[str, Floats]) -> Floats:
        return self._quantiles(values, np.array([1 - _LEFT_OUT]), halvings=0)[0]

    def time_scale(self, values: Mapping[str, Floats]) -> Floats:
        return self._quantiles(values, np.array([0.5]), halvings=12)[0]

    def shown_until(self, values: Mapping[str, Floats]) -> Floats:
        return 1.1 * self._quantiles(values, np.array([0.98]), halvings=4)[0]

    def knots(self, values: Any) -> Floats:
        odds = np.exp(10.0 * np.sinh(np.linspace(-1.7, 1.7, 2_000 // min(self.size, 4))))
        knots = self._quantiles(values, odds / (1 + odds))
        return np.concatenate([np.zeros_like(knots[:1]), knots])

    def arranged(self, frame: Frame, reach: float, targets: Sequence[int]) -> Any:
        return FormulaSums(frame, self)

    def _require_consistent(self) -> None:
        """Two formulas that disagree would give a wrong likelihood, and nothing would show it."""
        values: dict[str, Any] = {"branching": 1.0}
        for parameter in self.shapes:
            first = self.entries[parameter.name].ravel()[:1]
            assert parameter.default_prior is not None
            prior = parameter.default_prior(Scales(np.zeros(1), 1.0, 1.0), (0, 0))
            values[parameter.name] = (first[0] or prior).typical if is_free(first)[0] else first[0]
        at = ", ".join(f"{name}={value:.4g}" for name, value in list(values.items())[1:])
        start, end = self.mass(values, np.array([0.0, 1e30]))
        if not (abs(start) < 1e-9 and abs(end - 1) < 1e-3):
            raise InputError(
                f"with {at}, {self.name}.cumulative runs from {start:.4g} to {end:.4g}. It must "
                "rise from 0 to 1: branching gives the kernel its size."
            )
        lags = self._quantiles(values, np.linspace(0.031, 0.97, 21))
        rises = np.diff(self.mass(values, np.outer([1 - 1e-6, 1 + 1e-6], lags)), axis=0)[0]
        ratios = self.evaluate(values, lags) * 2e-6 * lags / rises
        if np.sum(~(np.abs(ratios - 1) < 1e-3)) > 1:  # one may fall on a corner
            worst = int(np.argmax(np.nan_to_num(np.abs(ratios - 1), nan=np.inf)))
            raise InputError(
                f"with {at}, {self.name}.density at the lag {lags[worst]:.4g} is "
                f"{ratios[worst]:.4g} times the slope of cumulative. Make them agree."
            )
