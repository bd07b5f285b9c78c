"""Prior distributions. One that reaches outside a parameter's range is truncated to it."""

import math
from dataclasses import astuple, dataclass, fields
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.mcmc import posterior
from hawkes_lab.errors import InputError, finite_number, positive_number
from hawkes_lab.registry import saved


@dataclass(frozen=True, repr=False)
class Prior:
    family: ClassVar[int]
    _positive: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = f"{type(self).__name__}'s {field.name}", getattr(self, field.name)
            if isinstance(value, list | tuple | np.ndarray):
                raise InputError(f"{name} must be one number. For several, give a list of priors.")
            check = positive_number if field.name in self._positive else finite_number
            object.__setattr__(self, field.name, check(name, value))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{value:.6g}' for value in astuple(self))})"

    @property
    def arguments(self) -> tuple[float, float]:
        """The two numbers that the compiled density of `family` takes."""
        first, second = (getattr(self, field.name) for field in fields(self))
        return first, second

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def typical(self) -> float:
        """A positive value that the prior finds unremarkable."""
        first, second = self.arguments
        return max(first, 0.0) + 0.5 * second

    @property
    def generous(self) -> float:
        """A value that nine draws in ten stay under."""
        return _ninth_decile(self)

    def scaled(self, factor: float) -> "Prior":
        """The prior of the parameter times `factor`."""
        return type(self)(*(factor * value for value in astuple(self)))

    def distribution(self) -> Any:
        """The same law as a frozen SciPy distribution."""
        from scipy import stats

        return self._in_scipy(stats)

    def _in_scipy(self, stats: Any) -> Any:
        raise NotImplementedError

    def density(self, x: Floats, low: float = 0.0) -> Floats:
        """The density once truncated to values above `low`."""
        law = self.distribution()
        return np.where(x >= low, np.exp(law.logpdf(x) - law.logsf(low)), 0.0)

    @property
    def slab_prior(self) -> "Prior | None":
        """The law of the values that are not exactly 0."""
        return self


@lru_cache(maxsize=4_096)
def _ninth_decile(prior: Prior) -> float:
    return float(prior.distribution().ppf(0.9))


@saved
@dataclass(frozen=True, repr=False)
class Gamma(Prior):
    """A Gamma prior, with the mean `shape / rate`.

    Its density is proportional to x^(shape − 1) · exp(−rate · x). Like every prior, it is truncated
    to the range of its parameter.

    Parameters
    ----------
    shape : float
        The shape, above 0. A shape of 1 gives an exponential distribution.
    rate : float
        The rate, above 0. It is the inverse of the scale.

    Examples
    --------
    >>> hl.Exponential(branching=hl.Gamma(2, 4), decay=1.0).branching.item()
    Gamma(2, 4)
    """

    shape: float
    rate: float
    family = posterior.GAMMA
    _positive = ("shape", "rate")

    @property
    def typical(self) -> float:
        return self.shape / self.rate

    def scaled(self, factor: float) -> Prior:
        return Gamma(self.shape, self.rate / factor)

    def _in_scipy(self, stats: Any) -> Any:
        return stats.gamma(self.shape, scale=1 / self.rate)


@saved
@dataclass(frozen=True, repr=False)
class LogNormal(Prior):
    """A prior under which the parameter's logarithm is normal.

    Its median is exp(mu). It suits decays and other scales that are known only to within a factor.

    Parameters
    ----------
    mu : float
        The mean of the natural logarithm.
    sigma : float
        The standard deviation of the natural logarithm, above 0.

    Examples
    --------
    >>> hl.LogNormal(np.log(2.0), 0.5)  # a median of 2
    LogNormal(0.693147, 0.5)
    """

    mu: float
    sigma: float
    family = posterior.LOG_NORMAL
    _positive = ("sigma",)

    @property
    def typical(self) -> float:
        return math.exp(self.mu)

    def scaled(self, factor: float) -> Prior:
        return LogNormal(self.mu + math.log(factor), self.sigma)

    def _in_scipy(self, stats: Any) -> Any:
        return stats.lognorm(self.sigma, scale=math.exp(self.mu))


@saved
@dataclass(frozen=True, repr=False)
class Normal(Prior):
    """A normal prior, truncated to the range of its parameter.

    Parameters
    ----------
    mu : float
        The mean, before any truncation.
    sigma : float
        The standard deviation, above 0.

    Examples
    --------
    >>> hl.Omori(p=hl.Normal(1.1, 0.1)).p.item()
    Normal(1.1, 0.1)
    """

    mu: float
    sigma: float
    family = posterior.NORMAL
    _positive = ("sigma",)

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _in_scipy(self, stats: Any) -> Any:
        return stats.norm(self.mu, self.sigma)


@saved
@dataclass(frozen=True, repr=False)
class HalfNormal(Prior):
    """A prior that is the absolute value of a normal variable with mean 0.

    Parameters
    ----------
    sigma : float
        The standard deviation of that normal variable, above 0.

    Examples
    --------
    >>> hl.Exponential(branching=hl.HalfNormal(0.5)).branching.item()
    HalfNormal(0.5)
    """

    sigma: float
    family = posterior.NORMAL
    _positive = ("sigma",)

    @property
    def arguments(self) -> tuple[float, float]:
        return 0.0, self.sigma

    def _in_scipy(self, stats: Any) -> Any:
        return stats.halfnorm(scale=self.sigma)


@saved
@dataclass(frozen=True, repr=False)
class Uniform(Prior):
    """A prior that is flat between two bounds.

    Parameters
    ----------
    low : float
        The lower bound.
    high : float
        The upper bound, above `low`.

    Examples
    --------
    >>> hl.Exponential(branching=hl.Uniform(0, 1)).branching.item()
    Uniform(0, 1)
    """

    low: float
    high: float
    family = posterior.FLAT

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low >= self.high:
            raise InputError(f"{self!r} is empty. Give a low that is under high.")

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def typical(self) -> float:
        return 0.5 * (max(self.low, 0.0) + self.high)

    def _in_scipy(self, stats: Any) -> Any:
        return stats.uniform(self.low, self.high - self.low)


@saved
@dataclass(frozen=True, repr=False)
class SpikeAndSlab(Prior):
    """A prior for the strength of an edge that may be absent.

    The strength follows `slab` with the given probability, and is otherwise exactly 0. A fit by
    MCMC then has an `edge_probability` for each pair of types.

    Parameters
    ----------
    probability : float, default 0.2
        The prior probability that the edge exists, between 0 and 1.
    slab : Gamma, LogNormal, HalfNormal or Normal, default None
        The prior of an edge that exists. Left out, it is the parameter's default prior.

    Examples
    --------
    >>> hl.SpikeAndSlab(0.1, hl.Gamma(2, 4))
    SpikeAndSlab(0.1, Gamma(2, 4))
    """

    probability: float = 0.2
    slab: Prior | None = None

    def __post_init__(self) -> None:
        if not 0 < finite_number("probability", self.probability) < 1:
            raise InputError(f"probability is {self.probability}. Give one between 0 and 1.")
        object.__setattr__(self, "probability", float(self.probability))
        if not isinstance(self.slab, Gamma | LogNormal | HalfNormal | Normal | None):
            raise InputError(f"slab is {self.slab!r}. Give a Gamma, LogNormal or HalfNormal prior.")

    def __repr__(self) -> str:
        slab = "" if self.slab is None else f", {self.slab!r}"
        return f"SpikeAndSlab({self.probability:.6g}{slab})"

    @property
    def slab_prior(self) -> Prior | None:
        return self.slab
