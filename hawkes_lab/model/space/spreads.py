"""Spreads: the density of a child's place about its parent's."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.space.sums import WIDEST_LOG_SCALE
from hawkes_lab.errors import InputError, reject_keywords
from hawkes_lab.model.parameters import (
    BY_PAIR,
    Component,
    Parameter,
    Scales,
    entries_source,
    is_free,
)
from hawkes_lab.model.priors import LogNormal, Normal, Prior
from hawkes_lab.registry import saved

_STEEPEST_FITTED = 50.0  # by then it is a Gaussian to within a few percent


def _sigma_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return LogNormal(math.log(scales.distance), 2.0)


def _d_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return LogNormal(2 * math.log(scales.distance), 4.0)


def _gamma_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return Normal(0.0, 1.0 / scales.size_spread)


def _shape(name: str, prior: Any, **more: Any) -> Parameter:
    return Parameter(name, BY_PAIR, prior, 0, is_weight=False, **more)


_SIGMA, _D = _shape("sigma", _sigma_prior, length_power=1), _shape("d", _d_prior, length_power=2)
_Q = _shape("q", lambda *_: LogNormal(math.log(1.6), 0.5), above=1.0, highest=_STEEPEST_FITTED)
_GAMMA = _shape("gamma", _gamma_prior, is_signed=True)


@saved
class Guide(NamedTuple):
    """Where a fit expects its answer, and so which pairs of events it sums."""

    values: dict[str, Floats] | None  # of the parameters; None if nothing is known yet
    rates: Floats  # of each type's immigrants
    pairs: int  # the most for each event, roughly
    precision: float  # the log-likelihood that a climb may leave on the table


class Spread(Component):
    """A density h(r²/s) / s, whose scale s grows as exp(gamma · size of the parent's mark)."""

    def profile(self, values: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        """The logarithm of s at a size of 0, gamma, and the power, which is ∞ for a Gaussian."""
        raise NotImplementedError

    def slopes(self, values: Mapping[str, Any], by_profile: Floats) -> list[Floats]:
        """Derivatives in the parameters, from those in the three parts of `profile`."""
        raise NotImplementedError

    def density(self, pairs: tuple[Any, Any], distances: Floats, sizes: Floats) -> Floats:
        """At those distances from parents of those sizes, for arrays of targets and sources."""
        log_scale, gamma, power = self.profile({k: v[pairs] for k, v in self.values.items()})
        scales = np.exp(np.clip(log_scale + gamma * sizes, -WIDEST_LOG_SCALE, WIDEST_LOG_SCALE))
        ratios = distances**2 / scales
        shape = np.exp(-ratios) if np.isinf(power).all() else (power - 1) * (1 + ratios) ** -power
        return shape / (np.pi * scales)

    def draw(self, pairs: tuple[Any, Any], sizes: Floats, rng: np.random.Generator) -> Floats:
        """The distances of children from parents of those sizes."""
        log_scale, gamma, power = self.profile({k: v[pairs] for k, v in self.values.items()})
        ratios = rng.standard_exponential(sizes.size)
        if not np.isinf(power).all():
            ratios = np.expm1(np.minimum(ratios / (power - 1), WIDEST_LOG_SCALE))
        return np.sqrt(ratios * np.exp(np.minimum(log_scale + gamma * sizes, WIDEST_LOG_SCALE)))

    @property
    def gamma(self) -> np.ndarray:
        """How fast the spread's area grows with the parent's mark, as [target, source]."""
        return self.entries["gamma"]

    @property
    def guide(self) -> Guide | None:
        return self.settings.get("guide")

    def guided(self, guide: Guide) -> Self:
        return self._with_settings(guide=guide)

    def with_entries(self, entries: Mapping[str, Any]) -> Self:
        return super().with_entries(entries)._replace(settings={})

    def without_marks(self) -> Self:
        if np.any(self.gamma[~is_free(self.gamma)] != 0) or any(self.gamma[is_free(self.gamma)]):
            raise InputError(
                "gamma widens the spread by the impact's mark, and the model has no impact. Add "
                "one, such as impact=ExponentialImpact('mag'), or leave gamma out."
            )
        return self._replace(entries={**self.entries, "gamma": np.zeros(self.gamma.shape)})

    def __repr__(self) -> str:
        keywords = (f"{name}={entries_source(value)}" for name, value in self.entries.items())
        return f"{type(self).__name__}({', '.join(keywords)})"


class GaussianSpread(Spread):
    """Children fall about their parent in a round Gaussian, for `spread=`.

    Each parameter is one number or a matrix indexed [target, source]. For a fit it may also be a
    prior, or None to estimate it.

    Parameters
    ----------
    sigma : float, array_like or prior, default None
        The standard deviation along any direction, in km or in the plane's unit.
    gamma : float, array_like or prior, default 0.0
        The variance grows as `exp(gamma · (mark − reference))`, by the mark of the model's impact.

    Examples
    --------
    >>> hl.GaussianSpread(sigma=0.5)
    GaussianSpread(sigma=0.5, gamma=0.0)
    """

    parameters = _SIGMA, _GAMMA

    def __init__(self, *, sigma: Any = None, gamma: Any = 0.0, **unknown: Any) -> None:
        reject_keywords(GaussianSpread, unknown)
        self._take_entries({"sigma": sigma, "gamma": gamma})

    @property
    def sigma(self) -> np.ndarray:
        """The standard deviation at the reference mark, as [target, source]."""
        return self.entries["sigma"]

    def profile(self, values: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        log_scale = math.log(2) + 2 * np.log(values["sigma"])
        return log_scale, values["gamma"], np.full(np.shape(log_scale), np.inf)

    def slopes(self, values: Mapping[str, Any], by_profile: Floats) -> list[Floats]:
        return [2 * by_profile[0] / values["sigma"], by_profile[1]]


class PowerLawSpread(Spread):
    """Children fall about their parent with a long tail, as aftershocks do, for `spread=`.

    The density at the distance r is `(q − 1) / (π s) · (1 + r²/s)^−q`, where
    `s = d · exp(gamma · (mark − reference))`. With `Omori` and an `ExponentialImpact` it makes the
    space-time ETAS model. Each parameter is one number or a matrix indexed [target, source]. For a
    fit it may also be a prior, and what is left out is estimated.

    Parameters
    ----------
    d : float, array_like or prior, default None
        The square of the distance at which the tail sets in, in km² or the plane's unit squared.
    q : float, array_like or prior, default None
        How steeply the tail falls, above 1. A fitted one is at most 50.
    gamma : float, array_like or prior, default None
        How fast s grows with the mark of the model's impact. With no impact it is 0.

    Examples
    --------
    >>> hl.PowerLawSpread(d=0.2, q=1.5, gamma=1.0).q
    array([[1.5]])
    """

    parameters = _D, _Q, _GAMMA

    def __init__(self, *, d: Any = None, q: Any = None, gamma: Any = None, **unknown: Any) -> None:
        reject_keywords(PowerLawSpread, unknown)
        self._take_entries({"d": d, "q": q, "gamma": gamma})

    @property
    def d(self) -> np.ndarray:
        """The scale at the reference mark, as [target, source]."""
        return self.entries["d"]

    @property
    def q(self) -> np.ndarray:
        """How steeply the tail falls, as [target, source]."""
        return self.entries["q"]

    def profile(self, values: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        return np.log(values["d"]), values["gamma"], values["q"]

    def slopes(self, values: Mapping[str, Any], by_profile: Floats) -> list[Floats]:
        return [by_profile[0] / values["d"], by_profile[2], by_profile[1]]
