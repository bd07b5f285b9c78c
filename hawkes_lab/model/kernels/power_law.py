"""Power-law kernels, in general terms and in seismologists'."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.likelihood.frame import Frame
from hawkes_lab.core.likelihood.smooth import POWER_LAW, Family
from hawkes_lab.core.likelihood.tapered import TaperedData
from hawkes_lab.core.numerics import power_law_mixture
from hawkes_lab.core.simulate.lags import POWER_LAGS, TABLED_LAGS, Lags
from hawkes_lab.errors import InputError, reject_keywords
from hawkes_lab.model.kernels.base import Pair, Terms, lags_by_cell
from hawkes_lab.model.kernels.exponential import BRANCHING, JUMP, mean_branching, strength_of
from hawkes_lab.model.kernels.mixtures import MixtureKernel
from hawkes_lab.model.parameters import BY_PAIR, Parameter, Scales
from hawkes_lab.model.priors import LogNormal, Prior

_STEEPEST_FITTED = 50.0  # by then it is an exponential to within a few percent
_STEEPEST = 10_000.0
_FARTHEST = 1e14  # scales, which stand in for an endless reach
_SPENT = 40.0  # powers of e, by which nothing is left
_KNOTS = 4_000


def _scale_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return LogNormal(math.log(0.1 / scales.total_rate), 3.0)


def _exponent_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return LogNormal(math.log(1.3), 0.5)


def _jump_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return LogNormal(math.log(mean_branching(scales, where) * scales.total_rate), 3.5)


def _productivity_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return LogNormal(math.log(0.1 * mean_branching(scales, where)), 2.5)


def _taper_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return LogNormal(math.log(0.1 * scales.longest), 3.0)


def _tapered_mass(exponent: Floats, fading: Floats) -> Floats:
    """∫ (1 + x)^−exponent · exp(−fading · x) dx, by Gauss's rule in log(1 + x)."""
    nodes, weights = _gauss_rule()
    top = np.minimum(np.log1p(_SPENT / fading), _SPENT / np.maximum(exponent - 1, 1e-9))
    logs = top[..., None] * nodes
    return top * (
        np.exp((1 - exponent[..., None]) * logs - fading[..., None] * np.expm1(logs)) @ weights
    )


def _fine_mixture(scale: float, exponent: float, reach: float) -> tuple[Floats, Floats]:
    """The weights and rates of `power_law_mixture`'s rule, taken to a relative error of 3e-10.

    The step is only ever halved, so that pairs with different exponents share their rates.
    """
    step = 0.5 * math.log(2.0)
    while step > 0.75 / math.sqrt(exponent + 2.6):
        step /= 2
    least = 1e-4 * scale / (reach + scale)
    rates = least * np.exp(step * np.arange(math.log((30.0 + 2.2 * exponent) / least) / step + 1))
    weights = step * np.exp(exponent * np.log(rates) - rates - math.lgamma(exponent))
    edge = weights[0] * math.exp(least)
    mass, moment = (edge / math.expm1(step * power) for power in (exponent, exponent + 1))
    weights[0] += moment * math.exp(-least)
    return np.append(weights, mass - moment), np.append(rates, 1e-9 * least) / scale


@cache
def _gauss_rule() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(160)
    return (nodes + 1) / 2, weights / 2


_TAPER = Parameter("taper", BY_PAIR, _taper_prior, 1, is_weight=False, sets_pace=False)
_SCALE = Parameter("scale", BY_PAIR, _scale_prior, 1, is_weight=False)
_EXPONENT = Parameter(
    "exponent", BY_PAIR, _exponent_prior, 0, is_weight=False, highest=_STEEPEST_FITTED
)


class PowerLaw(MixtureKernel):
    """The kernel `jump · (1 + t/scale)^−exponent`, which has a long memory.

    Each parameter is one number or a matrix indexed [target, source]. For a fit it may also be a
    prior, and what is left out is estimated.

    Parameters
    ----------
    jump : float, array_like or prior, default None
        The height at lag 0. Give this or `branching`.
    branching : float, array_like or prior, default None
        The integral, `jump · scale / (exponent − 1)`. Giving it keeps the exponent above 1.
    scale : float, array_like or prior, default None
        The lag at which the power law sets in, above 0.
    exponent : float, array_like or prior, default None
        How steeply the tail falls. At 1 or less the integral is infinite, which a finite window
        allows. A fitted exponent is at most 50.

    Examples
    --------
    >>> hl.PowerLaw(jump=1.0, scale=0.25, exponent=1.5).branching
    array([[0.5]])
    """

    spans_decades = True

    def __init__(
        self,
        *,
        jump: Any = None,
        branching: Any = None,
        scale: Any = None,
        exponent: Any = None,
        **unknown: Any,
    ) -> None:
        reject_keywords(PowerLaw, unknown)
        given = {**strength_of(jump, branching, "jump"), "scale": scale, "exponent": exponent}
        try:
            self._take_entries(given)
        except InputError as error:
            if (
                branching is None
                or not str(error).startswith("exponent")
                or "above 1" not in str(error)
            ):
                raise
            raise InputError(f"{error} Otherwise the branching is infinite: give jump.") from None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        if "branching" in self.entries:
            return BRANCHING, _SCALE, replace(_EXPONENT, above=1.0)
        return replace(JUMP, default_prior=_jump_prior), _SCALE, _EXPONENT

    @property
    def scale(self) -> np.ndarray:
        """The lag at which the power law sets in, as [target, source]."""
        return self.entries[self.parameters[1].name]

    @property
    def exponent(self) -> np.ndarray:
        """How steeply the tail falls, as [target, source]."""
        return self.entries[self.parameters[2].name]

    @property
    def _form(self) -> int:
        return (
            power_law_mixture.BY_BRANCHING
            if "branching" in self.entries
            else power_law_mixture.BY_HEIGHT
        )

    def _natural(self, values: Mapping[str, Floats]) -> tuple[Floats, Floats, Floats]:
        """The jump, the scale and the exponent."""
        weight, scale, exponent = (values[name] for name in list(self.entries)[:3])
        if self._form == power_law_mixture.BY_OMORI:
            with np.errstate(over="ignore"):
                return weight * np.minimum(scale**-exponent, 1e300), scale, exponent
        by_height = self._form == power_law_mixture.BY_HEIGHT
        return weight if by_height else weight * (exponent - 1) / scale, scale, exponent

    def derive(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        jump, scale, exponent = self._natural(values)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            branching = np.where(jump == 0, 0.0, jump * scale / np.maximum(exponent - 1, 0.0))
        own = {name: values[name] for name in self.entries}
        return own | {"branching": own.get("branching", branching), "jump": jump}

    def from_summary(self, centres: Mapping[str, Floats]) -> dict[str, Floats]:
        values = super().from_summary(centres)
        if "jump" in values:
            finite = np.isfinite(centres["branching"]) & (values["exponent"] > 1)
            height = np.where(finite, centres["branching"], 0.0) * (values["exponent"] - 1)
            values["jump"] = np.where(finite, height / values["scale"], values["jump"])
        return values

    def evaluate(self, values: Mapping[str, Floats], lags: Floats) -> Floats:
        jump, scale, exponent = self._natural(values)
        return jump * (1.0 + lags / scale) ** -exponent

    def time_scale(self, values: Mapping[str, Floats]) -> Floats:
        """The lag by which the kernel has fallen by a factor of e."""
        _, scale, exponent = self._natural(values)
        return scale * np.expm1(np.minimum(1.0 / exponent, 50.0))

    def _require_computable(self) -> None:
        if (steepest := self.exponent.max()) > _STEEPEST:
            raise InputError(f"at an exponent of {steepest:g} this is an Exponential. Use that.")

    def pair_terms(self, pair: Pair, reach: float) -> tuple[Floats, Floats]:
        self._require_computable()
        jump, scale, exponent = map(float, self._natural(self.pick(pair)))
        decays, weights = power_law_mixture.terms(
            scale, exponent, min(reach, _FARTHEST**2 * scale)
        )[:2]
        return jump * weights, decays

    def fine_terms(self, pair: Pair, reach: float) -> tuple[Floats, Floats]:
        self._require_computable()
        values = self.pick(pair)
        jump, scale, exponent = map(float, self._natural(values))
        weights, decays = _fine_mixture(scale, exponent, min(reach, _FARTHEST**2 * scale))
        return jump * weights, decays + 1 / values.get("taper", np.inf)

    def terms(self, reach: float = np.inf) -> Terms:
        reach = reach if reach < np.inf else _FARTHEST * float(self.scale.max())
        pairs = list(np.ndindex(self.size, self.size))
        found = [self.pair_terms((target, source), reach) for target, source in pairs]
        shape = self.size, self.size, max(len(jumps) for jumps, _ in found)
        result = Terms(np.zeros(shape), np.ones(shape) / self.scale[..., None])
        for pair, (jumps, decays) in zip(pairs, found, strict=True):
            result.jumps[pair][: len(jumps)], result.decays[pair][: len(jumps)] = jumps, decays
        return result

    def lags(self) -> Lags:
        jump, scale, exponent = (part[..., None] for part in self._natural(self.values))
        return lags_by_cell(POWER_LAGS, jump * scale, scale[..., None], exponent[..., None])

    def family(self, reach: float) -> Family:
        if self.exponent.dtype != object:
            self._require_computable()
        return Family(POWER_LAW, self._form, 1, reach)


class Omori(PowerLaw):
    """The Omori–Utsu law of aftershocks, `K / (t + c)^p`.

    It is a `PowerLaw` in seismologists' terms, and with an `ExponentialImpact` it makes the
    temporal ETAS model. Each parameter is one number or a matrix indexed [target, source]. For a
    fit it may also be a prior, and what is left out is estimated.

    Parameters
    ----------
    K : float, array_like or prior, default None
        The productivity. It depends on the unit of time and on the impact's reference magnitude.
    c : float, array_like or prior, default None
        The lag at which the power law sets in, above 0.
    p : float, array_like or prior, default None
        The exponent. At 1 or less the branching is infinite, which a finite window allows.
    taper : float, array_like, prior or "estimate", default None
        Multiplies the kernel by `exp(−t / taper)`, which makes the branching finite for any `p`.
        Left out, there is no taper. With a prior, or "estimate", a fit estimates it.

    Examples
    --------
    >>> hl.Omori(K=0.02, c=0.01, p=1.2).branching.round(3)
    array([[0.251]])
    >>> hl.Omori(K=0.02, c=0.01, p=1.0, taper=1000).branching.round(3)
    array([[0.219]])
    """

    def __init__(
        self, *, K: Any = None, c: Any = None, p: Any = None, taper: Any = None, **unknown: Any
    ) -> None:
        reject_keywords(Omori, unknown)
        given = {"K": K, "c": c, "p": p}
        if isinstance(taper, str):
            if taper != "estimate":
                raise InputError(
                    f"taper is {taper!r}. Give a time as a number, a prior, or 'estimate'."
                )
            given["taper"] = None
        elif taper is not None:
            given["taper"] = taper
        self._take_entries(given)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        productivity = Parameter(
            "K", BY_PAIR, _productivity_prior, 0, may_inhibit=True, is_of_any_magnitude=True
        )
        own = productivity, replace(_SCALE, name="c"), replace(_EXPONENT, name="p")
        return own if "taper" not in self.entries else (*own, _TAPER)

    @property
    def K(self) -> np.ndarray:
        """The productivity, as [target, source]."""
        return self.entries["K"]

    @property
    def c(self) -> np.ndarray:
        """The lag at which the power law sets in, as [target, source]."""
        return self.scale

    @property
    def p(self) -> np.ndarray:
        """The exponent, as [target, source]."""
        return self.exponent

    @property
    def taper(self) -> np.ndarray | None:
        """The time scale of the exponential taper, as [target, source], or None."""
        return self.entries.get("taper")

    @property
    def _form(self) -> int:
        return power_law_mixture.BY_OMORI

    def keywords(self, collapse: bool = False) -> dict[str, str]:
        source = {k: v for k, v in super().keywords(collapse).items() if k in self.entries}
        return source | {"taper": "'estimate'"} if source.get("taper") == "None" else source

    def derive(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        quantities = super().derive(values)
        if self.taper is not None:
            mass = _tapered_mass(values["p"], values["c"] / values["taper"])
            quantities["branching"] = quantities["jump"] * values["c"] * mass
        return quantities

    def evaluate(self, values: Mapping[str, Floats], lags: Floats) -> Floats:
        heights = super().evaluate(values, lags)
        return heights if self.taper is None else heights * np.exp(-lags / values["taper"])

    def time_scale(self, values: Mapping[str, Floats]) -> Floats:
        return np.minimum(super().time_scale(values), values.get("taper", np.inf))

    def pair_terms(self, pair: Pair, reach: float) -> tuple[Floats, Floats]:
        jumps, decays = super().pair_terms(pair, reach)
        return jumps, decays if self.taper is None else decays + 1 / self.taper[pair]

    def lags(self) -> Lags:
        """With a taper they are tabulated, between lags that grow by about half a percent."""
        if self.taper is None:
            return super().lags()
        values = {name: value[..., None] for name, value in self.values.items()}
        first = self.time_scale(values)
        knots = first * np.expm1(
            np.log1p(_SPENT * values["taper"] / first) * np.linspace(0, 1, _KNOTS)
        )
        widths = np.diff(knots)
        inside = (knots[..., :-1] + share * widths for share in 0.5 + np.array([-1, 1]) / 12**0.5)
        masses = np.cumsum(sum(self.evaluate(values, at) for at in inside) * widths / 2, axis=-1)
        masses = np.concatenate([0 * first, masses], axis=-1)
        shares = masses / np.where(masses[..., -1:] > 0, masses[..., -1:], 1.0)
        return lags_by_cell(TABLED_LAGS, masses[..., -1:], knots[:, :, None], shares[:, :, None])

    def arranged(self, frame: Frame, reach: float, targets: Sequence[int]) -> Any:
        plain = super().arranged(frame, reach, targets)
        return plain if self.taper is None else TaperedData(*plain)

    def prior_partners(self, scales: Scales) -> dict[str, tuple[float, float]]:
        """K is in units of time^(p − 1), so its prior is on K in units of the mean gap."""
        return {"p": (math.log(scales.total_rate), 1.0)}

    def given_partners(self) -> dict[str, tuple[float, float]]:
        """`aftershock_model`'s prior is on K in days, for an event `pivot` above the cut-off."""
        if "day" not in self.settings:
            return {}
        pivot, day = self.settings["pivot"], self.settings["day"]
        return {"p": (-math.log(day), 1.0), "alpha": (pivot, math.log(10.0))}
