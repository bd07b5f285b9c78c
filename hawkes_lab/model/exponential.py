"""The exponential kernel."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from hawkes_lab.core import exponential_sums
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError, one_of, reject_keywords
from hawkes_lab.model.exponential_likelihood import ExponentialLikelihood, arrange
from hawkes_lab.model.jump_laws import JumpLaw
from hawkes_lab.model.kernel import Kernel, Likelihood, Pair, Terms
from hawkes_lab.model.parameters import BY_PAIR, Parameter, Scales
from hawkes_lab.model.priors import Gamma, LogNormal, Prior

SHARING = {"none": (), "target": ("source",), "all": ("target", "source")}
_INHIBITION = "Inhibition needs a link function, and Hawkes has no link= yet."
_DECAY_SPREAD = 2.5  # 95% of the prior lies within a factor of 134 of the mean event rate


def _mean_branching(scales: Scales, where: tuple[int, ...]) -> float:
    """The branching at which the source would cause an equal share of the target's events."""
    targets, sources = scales.counts[where[0]], scales.counts[where[1]]
    return float((targets + 1) / (sources + 1) if sources else 1.0) / len(scales.counts)


def _branching_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return Gamma(1.0, 1.0 / _mean_branching(scales, where))


def _jump_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    middle = 0.5 * _mean_branching(scales, where) * scales.total_rate
    return LogNormal(math.log(middle), _DECAY_SPREAD)


def _decay_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return LogNormal(math.log(scales.total_rate), _DECAY_SPREAD)


BRANCHING = Parameter("branching", BY_PAIR, _branching_prior, 0, if_negative=_INHIBITION)
JUMP = Parameter("jump", BY_PAIR, _jump_prior, if_negative=_INHIBITION)
DECAY = Parameter("decay", BY_PAIR, _decay_prior, is_weight=False)


class Exponential(Kernel):
    """`jump · exp(−decay · t)`, with matrices indexed [target, source].

    Give the height `jump` or the integral `branching = jump / decay`, and read both. In a fit,
    `share_decay` ties decays together: "none", one per "target", or one for "all".

    `jump` may also be `GammaJumps`, `GBMJumps` or `LangevinJumps`, for a random jump per event.
    """

    default_settings: ClassVar[dict[str, Any]] = {"share_decay": "none"}

    def __new__(cls, *arguments: Any, jump: Any = None, **others: Any) -> "Exponential":
        if isinstance(jump, JumpLaw):
            from hawkes_lab.model.random_exponential import RandomExponential

            return super().__new__(RandomExponential)
        return super().__new__(cls)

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
        if jump is not None and branching is not None:
            raise InputError("give jump or branching, not both: branching is jump / decay.")
        strength = {"branching": branching} if jump is None else {"jump": jump}
        sharing = one_of("share_decay", share_decay, SHARING)
        self._take_entries({**strength, "decay": decay}, share_decay=sharing)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        decay = replace(DECAY, shared_over=SHARING[self.share_decay])
        return (JUMP if "jump" in self.entries else BRANCHING), decay

    @property
    def decay(self) -> np.ndarray:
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

    def evaluate(self, values: Mapping[str, Floats], lags: Floats) -> Floats:
        return self.derive(values)["jump"] * np.exp(-values["decay"] * lags)

    def time_scale(self, values: Mapping[str, Floats]) -> Floats:
        return 1.0 / values["decay"]

    def terms(self) -> Terms:
        quantities = self.derive(self.values)
        return Terms(quantities["jump"][..., None].copy(), quantities["decay"][..., None].copy())

    def _height_and_decay(self, pair: Pair, jumps: Floats | None) -> tuple[float, float]:
        quantities = self.derive({name: value[pair] for name, value in self.values.items()})
        return float(quantities["jump"]) if jumps is None else 1.0, float(quantities["decay"])

    def excitation(
        self, pair: Pair, times: Floats, at: Floats, jumps: Floats | None = None
    ) -> Floats:
        height, decay = self._height_and_decay(pair, jumps)
        return height * exponential_sums.sums_at(times, decay, at, jumps)

    def integrated_excitation(
        self, pair: Pair, times: Floats, start: float, at: Floats, jumps: Floats | None = None
    ) -> Floats:
        height, decay = self._height_and_decay(pair, jumps)
        return height * exponential_sums.integrals_at(times, decay, start, at, jumps)

    def draw_parents(
        self, pair: Pair, times: Floats, at: Floats, uniforms: Floats, jumps: Floats | None = None
    ) -> Ints:
        decay, latest = float(self.values["decay"][pair]), np.searchsorted(times, at) - 1
        return exponential_sums.draw_parents(times, decay, latest, uniforms, jumps)

    def initial_decay(self) -> Floats:
        return np.diag(self.values["decay"]).copy()

    def likelihood(self, pooled: Pooled, targets: Sequence[int], initial: bool) -> Likelihood:
        data = arrange(pooled, targets, initial, "branching" in self.entries)
        return ExponentialLikelihood(data, pooled)
