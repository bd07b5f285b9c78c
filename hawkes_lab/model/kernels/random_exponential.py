"""The exponential kernel with a random jump for each event."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError, listing, one_of, reject_keywords
from hawkes_lab.model.kernels.base import Likelihood, Pair
from hawkes_lab.model.kernels.exponential import DECAY, SHARING, Exponential
from hawkes_lab.model.kernels.jump_laws import LAWS, JumpLaw, Observed
from hawkes_lab.model.likelihood.exponential import ExponentialLikelihood, arrange_weighted
from hawkes_lab.model.parameters import Parameter


class RandomExponential(Exponential):
    """What `Exponential(jump=GammaJumps(…))` and its like give. `jump` reads back the law."""

    def __init__(
        self,
        *,
        jump: JumpLaw,
        branching: Any = None,
        decay: Any = None,
        share_decay: str = "none",
        **unknown: Any,
    ) -> None:
        reject_keywords(Exponential, unknown)
        if branching is not None:
            raise InputError("give jump or branching, not both: branching is mean jump / decay.")
        sharing = one_of("share_decay", share_decay, SHARING)
        self._take_entries(
            {**jump.entries, "decay": decay}, share_decay=sharing, law=type(jump).__name__
        )

    @property
    def law(self) -> type[JumpLaw]:
        return LAWS[self.settings["law"]]

    @property
    def jump(self) -> Any:
        entries = {name: value for name, value in self.entries.items() if name != "decay"}
        return self.law._from_fields(entries=entries, settings={})

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *self.law.own_parameters, replace(DECAY, shared_over=SHARING[self.share_decay])

    def keywords(self, collapse: bool = False) -> dict[str, str]:
        keywords = super().keywords(collapse).items()
        own = {name: text for name, text in keywords if name in ("decay", "share_decay")}
        return {"jump": self.jump.source(collapse), **own}

    @property
    def name(self) -> str:
        return "Exponential"

    def _height_and_decay(self, pair: Pair) -> tuple[float, float]:
        return 1.0, float(self.values["decay"][pair])

    def derive(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        jump = self.law.typical_jump(values)
        own = {name: values[name] for name in self.entries}
        return {**own, "jump": jump, "branching": jump / values["decay"]}

    def from_summary(self, centres: Mapping[str, Floats]) -> dict[str, Floats]:
        values = {name: centres[name] for name in self.entries}
        if not self.law.is_independent:
            return values
        return self.law.matching(values, centres["branching"] * centres["decay"])

    def jump_variances(self, purpose: str) -> Floats:
        if not self.law.is_independent:
            raise InputError(
                f"{purpose} has no closed form with {self.law.__name__}, whose jumps depend on "
                "each other and so on the intensity. Estimate it from simulated paths."
            )
        return self.values["shape"] / self.values["rate"] ** 2

    def strongest(
        self, pair: Pair, times: Floats, at: Floats, weights: Floats | None = None
    ) -> tuple[Ints, Floats]:
        assert weights is not None
        decay, latest = self.values["decay"][pair], np.searchsorted(times, at) - 1
        scores = np.log(weights) + decay * (times - times[0])
        leads = scores == np.maximum.accumulate(scores)
        best = np.maximum.accumulate(np.where(leads, np.arange(times.size), 0))[latest]
        heights = weights[best] * np.exp(-decay * np.maximum(at - times[best], 0.0))
        return best, np.where(latest >= 0, heights, 0.0)

    def given_jumps(self) -> "GivenJumps":
        return GivenJumps(jump=1.0, decay=self.decay, share_decay=self.share_decay)

    def constant(self) -> Exponential:
        """A kernel with the same decays, and constant jumps that are left to be estimated."""
        return Exponential(decay=self.decay, share_decay=self.share_decay)

    def observations(self, pooled: Pooled) -> Iterator[tuple[Pair, Observed]]:
        """The jumps under each of the laws: those of a pair, or of a source's one path."""
        for source, events in enumerate(pooled.sources):
            jumps = pooled.jumps[events.rows]
            if not self.law.is_independent:
                _require_one_path(self.law, jumps, events.steps, events.firsts, events.rows)
            for target in range(self.size if self.law.is_independent else 1):
                yield (target, source), Observed(jumps[:, target], events.steps, events.firsts)

    def log_density(self, pooled: Pooled) -> float:
        """That of the jumps of the scored events."""
        total = 0.0
        for pair, observed in self.observations(pooled):
            own = {name: float(value[pair]) for name, value in self.values.items()}
            total += self.law.log_densities(own, observed)[pooled.sources[pair[1]].scored].sum()
        return float(total)


def _require_one_path(
    law: type[JumpLaw], jumps: Floats, steps: Floats, firsts: Any, rows: Ints
) -> None:
    if (uneven := rows[~np.isclose(jumps, jumps[:, :1], atol=0).all(axis=1)]).size:
        raise InputError(
            f"under {law.__name__} an event raises every type alike, but the columns of jumps "
            f"differ (rows {listing(uneven)}). Give one column, or use GammaJumps."
        )
    leaps = (steps == 0) & ~firsts & ~np.isclose(jumps[:, 0], np.roll(jumps[:, 0], 1), atol=0)
    if leaps.any():
        raise InputError(
            f"under {law.__name__} tied events of one type have the same jump, but these differ "
            f"(rows {listing(rows[leaps])}). Give the times more exactly, or use GammaJumps."
        )


class GivenJumps(Exponential):
    """The part of the likelihood that scores times and types, given every event's jumps."""

    def likelihood(self, pooled: Pooled, targets: Sequence[int], initial: bool) -> Likelihood:
        return ExponentialLikelihood(arrange_weighted(pooled, targets, initial), pooled)
