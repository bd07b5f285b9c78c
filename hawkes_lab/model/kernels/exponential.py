"""The exponential kernel."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.likelihood import exponential_sums
from hawkes_lab.core.likelihood.smooth import EXPONENTIALS, Family
from hawkes_lab.core.numerics.power_law_mixture import BY_BRANCHING, BY_HEIGHT
from hawkes_lab.core.simulate.lags import EXPONENTIAL_LAGS, Lags
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError, one_of, reject_keywords
from hawkes_lab.model.kernels.base import Likelihood, Pair, Terms, lags_by_cell
from hawkes_lab.model.kernels.jump_laws import JumpLaw
from hawkes_lab.model.kernels.mixtures import MixtureKernel
from hawkes_lab.model.likelihood.exponential import ExponentialLikelihood, arrange
from hawkes_lab.model.parameters import BY_PAIR, Parameter, Scales
from hawkes_lab.model.priors import Gamma, LogNormal, Prior

SHARING = {"none": (), "target": ("source",), "all": ("target", "source")}
_DECAY_SPREAD = 2.5  # 95% of the prior lies within a factor of 134 of the mean event rate


def mean_branching(scales: Scales, where: tuple[int, ...]) -> float:
    """The branching at which the source would cause an equal share of the target's events."""
    targets, sources = scales.counts[where[0]], scales.counts[where[1]]
    return float((targets + 1) / (sources + 1) if sources else 1.0) / len(scales.counts)


def _branching_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return Gamma(1.0, 1.0 / mean_branching(scales, where))


def _jump_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    middle = 0.5 * mean_branching(scales, where) * scales.total_rate
    return LogNormal(math.log(middle), _DECAY_SPREAD)


def _decay_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return LogNormal(math.log(scales.total_rate), _DECAY_SPREAD)


BRANCHING = Parameter("branching", BY_PAIR, _branching_prior, 0, may_inhibit=True)
JUMP = Parameter("jump", BY_PAIR, _jump_prior, may_inhibit=True)
DECAY = Parameter("decay", BY_PAIR, _decay_prior, is_weight=False)
_DECAYS = {name: replace(DECAY, shared_over=axes) for name, axes in SHARING.items()}


def strength_of(jump: Any, branching: Any, default: str = "branching") -> dict[str, Any]:
    """The one of a kernel's height and integral that was given."""
    if jump is not None and branching is not None:
        raise InputError("give jump or branching, not both: the one follows from the other.")
    if isinstance(jump, JumpLaw):
        raise InputError(f"{type(jump).__name__} is for the Exponential kernel. Use that one.")
    name = (
        default if jump is None and branching is None else "branching" if jump is None else "jump"
    )
    return {name: branching if jump is None else jump}


class DecayingKernel(MixtureKernel):
    """One or more exponentials for each pair."""

    default_settings: ClassVar[dict[str, Any]] = {"share_decay": "none"}
    has_exact_terms = True

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (JUMP if "jump" in self.entries else BRANCHING), _DECAYS[self.share_decay]

    @property
    def decay(self) -> np.ndarray:
        """The rate at which excitation fades, as [target, source]."""
        return self.entries["decay"]

    @property
    def share_decay(self) -> str:
        return str(self.settings["share_decay"])

    def derive(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        decay = values["decay"]
        if "jump" in self.entries:
            return {"branching": values["jump"] / decay, "decay": decay, "jump": values["jump"]}
        branching = values["branching"]
        return {"branching": branching, "decay": decay, "jump": branching * decay}

    def from_summary(self, centres: Mapping[str, Floats]) -> dict[str, Floats]:
        branching, decay = centres["branching"], centres["decay"]
        strength = (
            {"jump": branching * decay} if "jump" in self.entries else {"branching": branching}
        )
        return {**strength, "decay": decay}

    def by_height(self) -> Self:
        given = self.entries[self.weights[0].name]
        if given.dtype != object or not all(entry is None or entry == 0 for entry in given.flat):
            return self
        return self._replace(entries={"jump": given, "decay": self.decay})

    def terms(self, reach: float = np.inf) -> Terms:
        quantities, shape = self.derive(self.values), (self.size, self.size, -1)
        return Terms(*(quantities[name].reshape(shape).copy() for name in ("jump", "decay")))

    def lags(self) -> Lags:
        jumps, decays = self.terms()
        return lags_by_cell(EXPONENTIAL_LAGS, jumps / decays, decays[..., None], decays[..., None])

    def family(self, reach: float) -> Family:
        form = BY_HEIGHT if "jump" in self.entries else BY_BRANCHING
        return Family(EXPONENTIALS, form, self.decay.size // self.size**2, reach)


class Exponential(DecayingKernel):
    """The kernel `jump · exp(−decay · t)`, which has one time scale.

    Give its height `jump` or its integral `branching = jump / decay`, and read both. Each parameter
    is one number or a matrix indexed [target, source]. For a fit it may also be a prior, and what
    is left out is estimated.

    Parameters
    ----------
    jump : float, array_like, prior or law of jumps, default None
        The height at lag 0. `GammaJumps`, `GBMJumps` or `LangevinJumps` gives each event a random
        jump of its own.
    branching : float, array_like or prior, default None
        The expected number of direct children of an event. Like `jump`, it may be negative only in
        a model with a link.
    decay : float, array_like or prior, default None
        The rate at which excitation fades, above 0. The time scale is 1 / decay.
    share_decay : {"none", "target", "all"}, default "none"
        Whether a fit estimates a decay for each pair, one for each target, or one for all.

    Examples
    --------
    >>> hl.Exponential(branching=0.5, decay=2.0).jump
    array([[1.]])
    """

    is_exponential = True

    def __init__(
        self,
        *,
        jump: Any = None,
        branching: Any = None,
        decay: Any = None,
        share_decay: str = "none",
        **unknown: Any,
    ) -> None:
        reject_keywords(Exponential, unknown)
        if isinstance(jump, type) and issubclass(jump, JumpLaw):
            raise InputError(f"jump is the class itself. Add parentheses: {jump.__name__}().")
        strength = strength_of(jump, branching)
        sharing = one_of("share_decay", share_decay, SHARING)
        self._take_entries({**strength, "decay": decay}, share_decay=sharing)

    def __new__(cls, *arguments: Any, jump: Any = None, **others: Any) -> "Exponential":
        if isinstance(jump, JumpLaw):
            from hawkes_lab.model.kernels.random_exponential import RandomExponential

            return super().__new__(RandomExponential)
        return super().__new__(cls)

    __new__.__wrapped__ = __init__  # type: ignore[attr-defined]  # so help shows the real keywords

    def evaluate(self, values: Mapping[str, Floats], lags: Floats) -> Floats:
        return self.derive(values)["jump"] * np.exp(-values["decay"] * lags)

    def time_scale(self, values: Mapping[str, Floats]) -> Floats:
        return 1.0 / values["decay"]

    def _height_and_decay(self, pair: Pair) -> tuple[float, float]:
        quantities = self.derive(self.pick(pair))
        return float(quantities["jump"]), float(quantities["decay"])

    def excitation(
        self, pair: Pair, times: Floats, at: Floats, weights: Floats | None = None
    ) -> Floats:
        height, decay = self._height_and_decay(pair)
        return height * exponential_sums.sums_at(times, decay, at, weights)

    def integrated_excitation(
        self, pair: Pair, times: Floats, start: float, at: Floats, weights: Floats | None = None
    ) -> Floats:
        height, decay = self._height_and_decay(pair)
        return height * exponential_sums.integrals_at(times, decay, start, at, weights)

    def draw_parents(
        self, pair: Pair, times: Floats, at: Floats, uniforms: Floats, weights: Floats | None = None
    ) -> Ints:
        decay, latest = float(self.values["decay"][pair]), np.searchsorted(times, at) - 1
        return exponential_sums.draw_parents(times, decay, latest, uniforms, weights)

    def initial_decay(self) -> Floats:
        return np.diag(self.values["decay"]).copy()

    def likelihood(self, pooled: Pooled, targets: Sequence[int], initial: bool) -> Likelihood:
        data = arrange(pooled, targets, initial, "branching" in self.entries)
        return ExponentialLikelihood(data, pooled)
