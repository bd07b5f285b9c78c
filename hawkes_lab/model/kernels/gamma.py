"""A kernel that peaks after a delay."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.likelihood.smooth import GAMMA_SHAPED, Family
from hawkes_lab.core.numerics.power_law_mixture import BY_BRANCHING
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import positive_number, reject_keywords
from hawkes_lab.model.kernels.exponential import BRANCHING
from hawkes_lab.model.kernels.local import MOST_PAIRS, LocalKernel, require_few_pairs
from hawkes_lab.model.likelihood.intensity import times_by_type
from hawkes_lab.model.parameters import BY_PAIR, Parameter
from hawkes_lab.model.priors import LogNormal, Prior

_SHAPE = Parameter(
    "shape", BY_PAIR, lambda *_: LogNormal(math.log(2.0), 1.0), 0, is_weight=False, highest=1e3
)
_DELAY = Parameter.length("delay")
_REACH_IN_DELAYS = 20.0
_AFFORDABLE_PAIRS, _AFFORDABLE_NEIGHBOURS = 3e7, 600
_LEFT_OUT = {"shape": 2.0, "delay": 0.0}  # a delay that is left out stays affordable by itself


def _likely(entries: np.ndarray, left_out: float) -> Floats:
    likely = [left_out if each is None else getattr(each, "typical", each) for each in entries.flat]
    return np.reshape(likely, entries.shape)


def _require_few_pairs(sequences: Sequence[Events], reaches: Floats) -> None:
    """Count the pairs that the likelihood would visit, unless there cannot be too many."""
    if sum(len(each) * (len(each) + each.history_size) for each in sequences) <= MOST_PAIRS:
        return
    count = 0
    for events in sequences:
        sources = times_by_type(events)
        for target, row in enumerate(np.broadcast_to(reaches, (len(sources),) * 2)):
            at = events.times[events.types == target]
            for times, reach in zip(sources, row, strict=True):
                count += (np.searchsorted(times, at) - np.searchsorted(times, at - reach)).sum()
    require_few_pairs(count)


class GammaKernel(LocalKernel):
    """A kernel that peaks after a delay: `branching` times a Gamma density.

    The peak is at the lag `delay · (1 − 1/shape)`. Each parameter is one number or a matrix indexed
    [target, source]. For a fit it may also be a prior, and what is left out is estimated.

    Parameters
    ----------
    branching : float, array_like or prior, default None
        The expected number of direct children of an event.
    shape : float, array_like or prior, default None
        The shape of the density. A shape of 1 is an exponential, and a larger one has a sharper
        peak.
    delay : float, array_like or prior, default None
        The mean lag from parent to child.
    longest_delay : float, default None
        The longest delay that a fit tries, since its cost follows the pairs of events within reach.
        Left out, it is the delay at which each event would reach 600 others, or all would make 30
        million pairs if that is longer.

    Examples
    --------
    >>> kernel = hl.GammaKernel(branching=0.5, shape=2, delay=1.0)
    >>> kernel([0.1, 0.5, 2.0])[:, 0, 0].round(2)
    array([0.16, 0.37, 0.07])
    """

    default_settings: ClassVar[dict[str, Any]] = {"longest_delay": None}

    def __init__(
        self,
        *,
        branching: Any = None,
        shape: Any = None,
        delay: Any = None,
        longest_delay: float | None = None,
        **unknown: Any,
    ) -> None:
        reject_keywords(GammaKernel, unknown)
        longest = None if longest_delay is None else positive_number("longest_delay", longest_delay)
        given = {"branching": branching, "shape": shape, "delay": delay}
        self._take_entries(given, longest_delay=longest)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return BRANCHING, _SHAPE, replace(_DELAY, highest=self.settings["longest_delay"] or np.inf)

    @property
    def shape(self) -> np.ndarray:
        return self.entries["shape"]

    @property
    def delay(self) -> np.ndarray:
        return self.entries["delay"]

    def for_fit(self, pooled: Pooled) -> Self:
        likely = {name: _likely(self.entries[name], left) for name, left in _LEFT_OUT.items()}
        _require_few_pairs(pooled.sequences, self.reach(likely))
        given = any(isinstance(entry, Prior) for entry in self.delay.flat)
        if self.settings["longest_delay"] or given or self.delay.dtype != object:
            return self
        count = max(int(pooled.counts.sum()), 1)
        neighbours = max(_AFFORDABLE_PAIRS / count, _AFFORDABLE_NEIGHBOURS)
        longest = neighbours * pooled.duration / count / _REACH_IN_DELAYS
        return self._with_settings(longest_delay=min(longest, 10 * pooled.longest_reach))

    def require_affordable(self, sequences: Sequence[Events]) -> None:
        _require_few_pairs(sequences, self.reach(self.values))

    def evaluate(self, values: Mapping[str, Floats], lags: Floats) -> Floats:
        from scipy.special import gammaln, xlogy

        shape, rate = values["shape"], values["shape"] / values["delay"]
        logs = xlogy(shape - 1, rate * lags) - rate * lags - gammaln(shape)
        return values["branching"] * rate * np.exp(np.minimum(logs, 600.0))

    def mass(self, values: Mapping[str, Floats], lags: Floats) -> Floats:
        from scipy.special import gammainc

        shape = values["shape"]
        return values["branching"] * gammainc(shape, shape * lags / values["delay"])

    def time_scale(self, values: Mapping[str, Floats]) -> Floats:
        return values["delay"]

    def shown_until(self, values: Mapping[str, Floats]) -> Floats:
        return values["delay"] * (1.0 + 4.0 / np.sqrt(values["shape"]))

    def reach(self, values: Mapping[str, Floats]) -> Floats:
        shape = values["shape"]
        return values["delay"] * (1.0 + (7.0 * np.sqrt(shape) + 26.0) / shape)

    def knots(self, values: Any) -> Floats:
        from scipy.special import expit, gammaincinv

        shares = expit(10.0 * np.sinh(np.linspace(-1.75, 1.75, 2_000 // min(self.size, 4))))
        shapes, places = np.unique(values["shape"], return_inverse=True)
        table = gammaincinv(shapes, np.append(0.0, shares)[:, None]) / shapes
        return table[:, places.reshape(values["shape"].shape)] * values["delay"]

    def family(self, reach: float) -> Family:
        return Family(GAMMA_SHAPED, BY_BRANCHING, 1, reach)
