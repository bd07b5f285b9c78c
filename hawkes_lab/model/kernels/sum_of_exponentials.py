"""Several exponentials for each pair."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.links.link_integrals import positive_areas
from hawkes_lab.errors import one_of, reject_keywords, whole_number
from hawkes_lab.limits import require_within
from hawkes_lab.model.kernels.exponential import (
    SHARING,
    DecayingKernel,
    mean_branching,
    strength_of,
)
from hawkes_lab.model.parameters import Parameter, as_entries
from hawkes_lab.model.priors import Gamma

_MOST_COMPONENTS = 100


class SumOfExponentials(DecayingKernel):
    """The kernel `Σ jump[c] · exp(−decay[c] · t)`, which has several time scales.

    A flat list gives one value for each component, and a full array is indexed [target, source,
    component]. A fit estimates what is left out. If nothing that it is given tells the components
    apart, it reports them from the slowest decay to the fastest.

    Parameters
    ----------
    jump : float, array_like or prior, default None
        Each component's height at lag 0. Give this or `branching`.
    branching : float, array_like or prior, default None
        Each component's integral, `jump / decay`.
    decay : float, array_like or prior, default None
        The rate at which each component fades, above 0.
    components : int, default None
        The number of components, up to 100. Left out, it is the length of the lists, or else 2.
    share_decay : {"none", "target", "all"}, default "none"
        Whether a fit estimates a decay for each pair, one for each target, or one for all.

    Examples
    --------
    >>> hl.SumOfExponentials(branching=[0.3, 0.2], decay=[1.0, 10.0]).jump
    array([[[0.3, 2. ]]])
    """

    has_components = spans_decades = True

    def __init__(
        self,
        *,
        jump: Any = None,
        branching: Any = None,
        decay: Any = None,
        components: int | None = None,
        share_decay: str = "none",
        **unknown: Any,
    ) -> None:
        reject_keywords(SumOfExponentials, unknown)
        given = {**strength_of(jump, branching), "decay": decay}
        if components is None:
            shapes = (as_entries(name, value).shape for name, value in given.items())
            components = max((shape[-1] for shape in shapes if shape), default=2)
        count = whole_number("components", components)
        require_within(_MOST_COMPONENTS, count, "components", "Use PowerLaw for a long tail.")
        sharing = one_of("share_decay", share_decay, SHARING)
        self._take_entries(given, components=count, share_decay=sharing)

    @property
    def components(self) -> int:
        return int(self.settings["components"])

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        strength, decay = super().parameters
        if strength.name == "branching":
            strength = replace(strength, default_prior=self._branching_prior)
        return tuple(p.along("component", range(self.components)) for p in (strength, decay))

    def _branching_prior(self, *where: Any) -> Gamma:
        return Gamma(1.0, self.components / mean_branching(*where))

    def evaluate(self, values: Mapping[str, Floats], lags: Floats) -> Floats:
        fading = np.exp(-values["decay"] * np.asarray(lags)[..., None])
        return (self.derive(values)["jump"] * fading).sum(axis=-1)

    def time_scale(self, values: Mapping[str, Floats]) -> Floats:
        shares = np.abs(self.derive(values)["branching"]) + 1e-300
        return np.exp(-(shares * np.log(values["decay"])).sum(axis=-1) / shares.sum(axis=-1))

    def shown_until(self, values: Mapping[str, Floats]) -> Floats:
        return 3 / values["decay"].min(axis=-1)

    def shown_on_logs(self, values: Mapping[str, Floats]) -> tuple[float, float]:
        scales = np.median(1 / values["decay"].reshape(-1, self.components), axis=0)
        return scales.min() / 20, scales.max() * 6

    def excites_by(self, quantities: Mapping[str, Floats]) -> Floats:
        branching, decay = quantities["branching"], quantities["decay"]
        total = np.maximum(branching, 0.0).sum(axis=-1)
        mixed = (branching.min(axis=-1) < 0) & (total > 0)
        if mixed.any():
            areas = np.empty(mixed.sum())
            positive_areas(quantities["jump"][mixed], decay[mixed], areas)
            total[mixed] = areas
        return total

    @cached_property
    def is_interchangeable(self) -> bool:
        return all(np.all(entries == entries[..., :1]) for entries in self.entries.values())

    def in_order(self, values: dict[str, Floats]) -> dict[str, Floats]:
        return values | self.by_decay(values) if self.is_interchangeable else values

    def by_decay(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        order = np.argsort(values["decay"], axis=-1, kind="stable")
        return {name: np.take_along_axis(values[name], order, axis=-1) for name in self.entries}
