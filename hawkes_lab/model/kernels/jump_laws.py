"""Laws for random jumps, passed as `Exponential(jump=…)`.

Gamma jumps are independent, with a law for each pair (Lim, Lee et al. 2016). The other two follow
a diffusion in time (Lee, Lim and Ong 2016): each source has its own path, and an event raises
every type's intensity by that path's value.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Bools, Floats
from hawkes_lab.core.simulate import jump_laws
from hawkes_lab.errors import reject_keywords
from hawkes_lab.model.parameters import BY_PAIR, Component, Parameter, Scales, entries_source
from hawkes_lab.model.priors import LogNormal, Normal, Prior

_SPREAD = 2.5  # of a jump's logarithm, as for a constant jump


class Observed(NamedTuple):
    """One pair's jumps, sequence after sequence."""

    jumps: Floats
    steps: Floats  # since the event before, or since the start for the first of a sequence
    firsts: Bools


def _log_jump(scales: Scales, where: tuple[int, ...]) -> float:
    """A jump that gives a spectral radius of a half, at a decay equal to the events' rate."""
    return math.log(0.5 * scales.total_rate / len(scales.counts))


def _log_reversion(scales: Scales) -> float:
    """Midway between forgetting by the next event and remembering for the whole window."""
    return 0.5 * math.log(scales.total_rate / scales.longest)


def _by_pair(name: str, prior: Any, **more: Any) -> Parameter:
    return Parameter(name, BY_PAIR, prior, is_weight=False, **more)


def _by_source(name: str, prior: Any, **more: Any) -> Parameter:
    return _by_pair(name, prior, shared_over=("target",), always_shared=True, **more)


def _start_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return LogNormal(_log_jump(scales, where), _SPREAD)


_START = _by_source("start", _start_prior)


class JumpLaw(Component):
    code: ClassVar[int]
    own_parameters: ClassVar[tuple[Parameter, ...]]
    is_independent: ClassVar[bool] = False
    radius_holds: ClassVar[str] = ""  # when the reported spectral radius applies, if not always
    # Powers of a factor, or for signed parameters multiples of its logarithm, that scale all jumps.
    scaling: ClassVar[dict[str, float]]
    # Further lines along which the parameters trade off, for samplers to follow.
    ridges: ClassVar[tuple[dict[str, float], ...]] = ()

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.own_parameters

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in self.__dict__.get("entries", ()):
            raise AttributeError(f"{type(self).__name__} has no {name!r}.")
        return self.entries[name] if self.is_independent else self.entries[name][0]

    def source(self, collapse: bool = False) -> str:
        texts = (f"{name}={entries_source(getattr(self, name), collapse)}" for name in self.entries)
        return f"{type(self).__name__}({', '.join(texts)})"

    __repr__ = source

    @staticmethod
    def typical_jump(values: Mapping[str, Floats]) -> Floats:
        """What `jump`, `branching` and the spectral radius are reported for."""
        raise NotImplementedError

    @classmethod
    def matching(cls, values: Mapping[str, Floats], jump: Floats) -> dict[str, Floats]:
        """The values, rescaled to have that typical jump."""
        log_factor, signed = np.log(jump / cls.typical_jump(values)), cls.signed_names()
        return dict(values) | {
            name: values[name] + power * log_factor
            if name in signed
            else values[name] * np.exp(power * log_factor)
            for name, power in cls.scaling.items()
        }

    @classmethod
    def signed_names(cls) -> set[str]:
        return {parameter.name for parameter in cls.own_parameters if parameter.is_signed}

    @staticmethod
    def log_densities(values: Mapping[str, float], observed: Observed) -> Floats:
        raise NotImplementedError

    @staticmethod
    def guess(observed: Observed) -> dict[str, float]:
        """A quick estimate from observed jumps, to start from."""
        raise NotImplementedError


class GammaJumps(JumpLaw):
    """Independent random jumps, for `Exponential(jump=…)`.

    Each event raises each type's intensity by its own Gamma draw, whose mean is `shape / rate`
    (Lim, Lee et al. 2016). Each parameter is one number or a matrix indexed [target, source]. For a
    fit it may also be a prior, and what is left out is estimated.

    Parameters
    ----------
    shape : float, array_like or prior, default None
        The shape of the Gamma law. The larger it is, the less the jumps vary about their mean.
    rate : float, array_like or prior, default None
        The rate of the Gamma law, which is the inverse of its scale.

    Examples
    --------
    >>> hl.Exponential(jump=hl.GammaJumps(shape=2, rate=4), decay=2.0).branching
    array([[0.25]])
    """

    code = jump_laws.GAMMA_JUMPS
    is_independent = True
    own_parameters = (
        _by_pair("shape", lambda scales, where: LogNormal(0.0, 1.5), time_power=0),
        _by_pair("rate", lambda *where: LogNormal(-_log_jump(*where), 3.0), time_power=1),
    )
    scaling: ClassVar[dict[str, float]] = {"rate": -1.0}
    ridges = ({"shape": 1.0, "rate": 1.0},)

    def __init__(self, *, shape: Any = None, rate: Any = None, **unknown: Any) -> None:
        reject_keywords(GammaJumps, unknown)
        self._take_entries({"shape": shape, "rate": rate})

    @staticmethod
    def typical_jump(values: Mapping[str, Floats]) -> Floats:
        return values["shape"] / values["rate"]

    @staticmethod
    def log_densities(values: Mapping[str, float], observed: Observed) -> Floats:
        shape, scaled = values["shape"], values["rate"] * observed.jumps
        return shape * np.log(scaled) - scaled - np.log(observed.jumps) - math.lgamma(shape)

    @staticmethod
    def guess(observed: Observed) -> dict[str, float]:
        mean = observed.jumps.mean()
        gap = max(math.log(mean) - np.log(observed.jumps).mean(), 1e-12)
        shape = (3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)  # Minka (2002)
        return {"shape": shape, "rate": shape / mean}


def _diffusion_densities(
    observed: Observed, start: float, keep: Any, shift: Floats, variance: Floats
) -> Floats:
    """A step of no length is certain, and adds nothing."""
    logs, moves = np.log(observed.jumps), observed.steps > 0
    before = np.where(observed.firsts, math.log(start), np.roll(logs, 1))
    variance = np.where(moves, variance, 1.0)
    scores = (logs - keep * before - shift) ** 2 / variance
    return np.where(moves, -0.5 * (scores + np.log(2 * np.pi * variance)) - logs, 0.0)


def _increments(observed: Observed) -> tuple[Floats, Floats]:
    inner = ~observed.firsts & (observed.steps > 0)
    return np.diff(np.log(observed.jumps), prepend=0.0)[inner], observed.steps[inner]


class GBMJumps(JumpLaw):
    """Jumps that follow a geometric Brownian motion, for `Exponential(jump=…)`.

    Each source type has its own path, `d log jump = drift · dt + volatility · dW`, and an event
    raises every type's intensity by that path's value (Lee, Lim and Ong 2016). Each parameter is
    one value or one for each source, and a fit estimates what is left out.

    Parameters
    ----------
    start : float, array_like or prior, default None
        The jump at the window's start. The branching is reported for this jump.
    drift : float, array_like or prior, default None
        The mean change in the jump's logarithm per unit of time.
    volatility : float, array_like or prior, default None
        The standard deviation of that change over one unit of time.

    Examples
    --------
    >>> law = hl.GBMJumps(start=1.0, drift=0.0, volatility=0.03)
    >>> hl.Exponential(jump=law, decay=2.0).branching
    array([[0.5]])
    """

    code = jump_laws.GBM
    radius_holds = " at the start"
    own_parameters = (
        _START,
        _by_source("drift", lambda scales, _: Normal(0.0, 2 / scales.longest), is_signed=True),
        _by_source(
            "volatility",
            lambda scales, _: LogNormal(-0.5 * math.log(scales.longest), 1.25),
            time_power=-0.5,
        ),
    )
    scaling: ClassVar[dict[str, float]] = {"start": 1.0}

    def __init__(
        self, *, start: Any = None, drift: Any = None, volatility: Any = None, **unknown: Any
    ) -> None:
        reject_keywords(GBMJumps, unknown)
        self._take_entries({"start": start, "drift": drift, "volatility": volatility})

    @staticmethod
    def typical_jump(values: Mapping[str, Floats]) -> Floats:
        return values["start"]

    @staticmethod
    def log_densities(values: Mapping[str, float], observed: Observed) -> Floats:
        shift, variance = (
            values["drift"] * observed.steps,
            values["volatility"] ** 2 * observed.steps,
        )
        return _diffusion_densities(observed, values["start"], 1.0, shift, variance)

    @staticmethod
    def guess(observed: Observed) -> dict[str, float]:
        changes, steps = _increments(observed)
        drift = changes.sum() / steps.sum()
        volatility = math.sqrt(np.mean((changes - drift * steps) ** 2 / steps))
        start = math.exp(np.log(observed.jumps[observed.firsts]).mean())
        return {"start": start, "drift": drift, "volatility": volatility}


class LangevinJumps(JumpLaw):
    """Jumps whose logarithm reverts to a mean, for `Exponential(jump=…)`.

    Each source type has its own path, and an event raises every type's intensity by that path's
    value (Lee, Lim and Ong 2016):

        d log jump = reversion · (mean − log jump) · dt + volatility · dW

    The branching is reported for the long-run mean jump, exp(mean + volatility² / (4 · reversion)).
    Each parameter is one value or one for each source, and a fit estimates what is left out.

    Parameters
    ----------
    start : float, array_like or prior, default None
        The jump at the window's start.
    mean : float, array_like or prior, default None
        The long-run mean of the jump's logarithm.
    reversion : float, array_like or prior, default None
        The rate at which the logarithm returns to `mean`.
    volatility : float, array_like or prior, default None
        The strength of the noise in the logarithm, per root unit of time.

    Examples
    --------
    >>> law = hl.LangevinJumps(start=1.0, mean=0.0, reversion=0.1, volatility=0.2)
    >>> hl.Exponential(jump=law, decay=2.0).branching.round(3)
    array([[0.553]])
    """

    code = jump_laws.LANGEVIN
    radius_holds = " of the long-run mean jump"
    own_parameters = (
        _START,
        _by_source(
            "mean", lambda *where: Normal(_log_jump(*where), _SPREAD), is_signed=True, time_power=0
        ),
        _by_source("reversion", lambda scales, _: LogNormal(_log_reversion(scales), 1.25)),
        _by_source(
            "volatility",
            lambda scales, _: LogNormal(0.5 * _log_reversion(scales) - 0.5, 1.0),
            time_power=-0.5,
        ),
    )
    scaling: ClassVar[dict[str, float]] = {"start": 1.0, "mean": 1.0}
    ridges = ({"reversion": 1.0, "volatility": 0.5},)

    def __init__(
        self,
        *,
        start: Any = None,
        mean: Any = None,
        reversion: Any = None,
        volatility: Any = None,
        **unknown: Any,
    ) -> None:
        reject_keywords(LangevinJumps, unknown)
        given = {"start": start, "mean": mean, "reversion": reversion, "volatility": volatility}
        self._take_entries(given)

    @staticmethod
    def typical_jump(values: Mapping[str, Floats]) -> Floats:
        logarithm = values["mean"] + values["volatility"] ** 2 / (4 * values["reversion"])
        return np.exp(np.minimum(logarithm, 300.0))

    @staticmethod
    def log_densities(values: Mapping[str, float], observed: Observed) -> Floats:
        lost = -np.expm1(-values["reversion"] * observed.steps)
        variance = values["volatility"] ** 2 * lost * (2 - lost) / (2 * values["reversion"])
        shift = values["mean"] * lost
        return _diffusion_densities(observed, values["start"], 1 - lost, shift, variance)

    @staticmethod
    def guess(observed: Observed) -> dict[str, float]:
        free, logs = GBMJumps.guess(observed), np.log(observed.jumps)
        reversion = min(free["volatility"] ** 2 / (2 * logs.var()), 1 / observed.steps.mean())
        volatility = math.sqrt(2 * reversion * logs.var())
        start = free["start"]
        return {
            "start": start,
            "mean": logs.mean(),
            "reversion": reversion,
            "volatility": volatility,
        }


LAWS: dict[str, type[JumpLaw]] = {
    law.__name__: law for law in (GammaJumps, GBMJumps, LangevinJumps)
}
