"""A kernel whose shape is a user's function."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.likelihood.frame import Frame
from hawkes_lab.data.edges import snapped_lags
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError, positive_number, reject_keywords
from hawkes_lab.model.kernels.curves import Curves, fit_curves
from hawkes_lab.model.kernels.exponential import BRANCHING
from hawkes_lab.model.kernels.local import LocalKernel
from hawkes_lab.model.kernels.pair_lists import tabulated_data
from hawkes_lab.model.parameters import Parameter, as_entries, common_size, entries_source

_FAILURES = TypeError, ValueError, IndexError, AttributeError, ArithmeticError


def _heights(function: Callable[..., Any], lags: Floats) -> Floats:
    """Of shape (lags, pairs). The function is given the whole array if it can take one."""
    try:
        first = np.asarray(function(lags[0]), dtype=float)
    except _FAILURES:  # it may take arrays only
        first = None
    try:
        heights = np.asarray(function(lags.copy()), dtype=float)
        if heights.ndim == 3 and heights.shape[0] != lags.size:
            heights = np.moveaxis(heights, -1, 0)
        if heights.shape[:1] != lags.shape or not (first is None or np.allclose(heights[0], first)):
            raise ValueError
    except _FAILURES:
        try:
            heights = np.array([function(lag) for lag in lags], dtype=float)
        except _FAILURES as error:
            raise InputError(f"the kernel function failed: {error!r}. {_EXPECTED}") from error
    if heights[0].size > 1 and (heights.ndim != 3 or heights.shape[1] != heights.shape[2]):
        raise InputError(f"the kernel function gives the shape {heights.shape[1:]}. {_EXPECTED}")
    heights = heights.reshape(lags.size, -1)
    if (bad := np.argwhere(~(np.isfinite(heights) & (heights >= 0)))).size:
        raise InputError(
            f"the kernel function gives {heights[tuple(bad[0])]:.6g} at lag {lags[bad[0, 0]]:.6g}. "
            "It must be finite and 0 or more. For inhibition, use SumOfExponentials with link=."
        )
    return heights


_EXPECTED = "It must take a lag, and return a height or a matrix indexed [target, source]."


class CustomKernel(LocalKernel):
    """A kernel whose shape is your own function of the lag.

    The function is tabulated at once, to about 1e-10, so the model saves without it. To estimate a
    parameter of the shape, subclass `extend.Kernel` instead.

    Parameters
    ----------
    f : callable
        Takes a lag, and returns a height of 0 or more, or a [target, source] matrix of heights.
    support : float, default None
        The lag after which the kernel is 0. It must be given.
    branching : float, array_like or prior, default None
        Rescales each pair to this integral. Left out, a model takes `f` as it is, and a fit keeps
        the shape and estimates the branching.

    Examples
    --------
    >>> kernel = hl.CustomKernel(lambda t: 1 - t, support=1)
    >>> kernel([0.25, 2.0])[:, 0, 0].round(3)
    array([0.75, 0.  ])
    """

    def __init__(
        self,
        f: Callable[..., Any],
        *,
        support: float | None = None,
        branching: Any = None,
        **unknown: Any,
    ) -> None:
        reject_keywords(CustomKernel, unknown)
        if not callable(f):
            raise InputError(f"f is {f!r}. Give a function of the lag, as in lambda t: np.exp(-t).")
        if support is None:
            raise InputError("give support=, the lag after which the kernel is 0.")
        length = positive_number("support", support)
        curves = fit_curves(lambda lags: _heights(f, lags), length)
        size = math.isqrt(curves.coefficients.shape[2])
        masses = curves.masses(np.arange(size**2), np.array(length))
        if not masses.any():
            raise InputError(f"the kernel function is 0 at all lags up to support={length:g}.")
        shapes = curves._replace(coefficients=curves.coefficients / np.where(masses > 0, masses, 1))
        masses = masses.reshape(size, size)
        given = masses if branching is None else BRANCHING.parse(as_entries("branching", branching))
        common_size({"the kernel function": size, "branching": len(given)})
        self._take_entries(
            {"branching": np.where(masses > 0, given, 0.0)},
            curves=shapes,
            as_given=branching is None,
        )

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (BRANCHING,)

    @property
    def _curves(self) -> Curves:
        return self.settings["curves"]

    @property
    def support(self) -> float:
        return float(self._curves.edges[-1])

    def keywords(self, collapse: bool = False) -> dict[str, str]:
        branching = entries_source(self.entries["branching"], collapse)
        return {"f": "<table>", "support": repr(self.support), "branching": branching}

    def for_fit(self, pooled: Pooled) -> Self:
        if not self.settings["as_given"]:
            return self
        return self.with_entries({"branching": np.where(self.acts, None, 0.0)})  # type: ignore[call-overload]

    def with_entries(self, entries: Mapping[str, Any]) -> Self:
        changed = super().with_entries(entries)
        return changed if changed is self else changed._with_settings(as_given=False)

    def _curve_of(self, target: Any, source: Any) -> Any:
        return (target * self.size + source) * (self._curves.coefficients.shape[2] > 1)

    def pick(self, pair: tuple[Any, Any], values: Mapping[str, Floats] | None = None) -> Any:
        return super().pick(pair, values) | {"curve": self._curve_of(*pair)}

    def evaluate(self, values: Mapping[str, Floats], lags: Floats) -> Floats:
        return values["branching"] * self._curves.heights(values["curve"], lags)

    def mass(self, values: Mapping[str, Floats], lags: Floats) -> Floats:
        return values["branching"] * self._curves.masses(values["curve"], lags)

    def reach(self, values: Mapping[str, Floats]) -> Floats:
        return np.array(self.support)

    def lags_between(self, later: Floats, earlier: Floats) -> Floats:
        return snapped_lags(later, earlier, np.array([0.0, self.support]))

    def knots(self, values: Any) -> Floats:
        edges, parts = self._curves.edges, max(16 // self.size, 2)
        places = np.arange((edges.size - 1) * parts + 1) / parts
        return np.interp(places, np.arange(edges.size), edges)[:, None, None]

    @cached_property
    def _mean_lags(self) -> Floats:
        edges, curves = self._curves.edges, np.arange(self._curves.coefficients.shape[2])
        shares = np.diff(self._curves.masses(curves, edges[:, None]), axis=0)
        means = 0.5 * (edges[1:] + edges[:-1]) @ shares
        return np.where(means > 0, means, self.support)

    def time_scale(self, values: Mapping[str, Any]) -> Floats:
        return self._mean_lags[values["curve"]] + 0 * values["branching"]

    def shown_until(self, values: Mapping[str, Floats]) -> Floats:
        return np.minimum(5 * self.time_scale(values), 1.02 * self.support)

    def arranged(self, frame: Frame, reach: float, targets: Sequence[int]) -> Any:
        curve = (
            lambda target, source, lags: self._curves.heights(self._curve_of(target, source), lags),
            lambda target, source, lags: self._curves.masses(self._curve_of(target, source), lags),
        )
        return tabulated_data(frame, targets, np.array([0.0, self.support]), curve)
