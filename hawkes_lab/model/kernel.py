"""What a kernel supplies to the simulators, the estimators and the views."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.clock import to_numbers
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.model.jump_laws import JumpLaw
from hawkes_lab.model.parameters import Component, entries_source

Pair = tuple[int, int]  # (target, source)


class Terms(NamedTuple):
    """A kernel as Σ jumps · exp(−decays · t) over the last axis of (target, source, term)."""

    jumps: Floats
    decays: Floats


class Design(NamedTuple):
    """One target's log-likelihood as Σ log(weights · features) − weights · totals."""

    features: Floats
    totals: Floats


class Likelihood(Protocol):
    """The log-likelihood of some targets.

    `target` counts within those targets. `slots` is the target's row of every parameter, joined
    in the order of `Hawkes.parameters`.
    """

    data: Any  # what the compiled sampler is given: see `core.posterior`
    weight_slots: Ints  # the slots that the intensity is linear in, the baseline first
    weight_of: dict[int, int]  # for each other slot, the row of the design that it shapes

    def value(self, target: int, slots: Floats, gradient: Floats | None = None) -> float: ...

    def design(self, target: int, slots: Floats) -> Design: ...

    def curvature(self, target: int, slots: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian."""

    def search_range(self) -> tuple[float, float]:
        """The least and greatest value of a shape parameter that the data can tell apart."""


class Kernel(Component):
    """How much an event of type `source` raises the intensity of `target`, lag by lag."""

    default_settings: ClassVar[dict[str, Any]] = {}

    def __call__(self, t: Any) -> Floats:
        """The kernel at lags `t`, of shape (len(t), target, source). It is 0 at negative lags."""
        lags = to_numbers(t, None, None)[:, None, None]
        return np.where(lags >= 0, self.evaluate(self.values, np.maximum(lags, 0.0)), 0.0)

    def __repr__(self) -> str:
        keywords = ", ".join(f"{name}={text}" for name, text in self.keywords().items())
        return f"{type(self).__name__}({keywords})"

    def keywords(self, collapse: bool = False) -> dict[str, str]:
        """The source of each keyword that rebuilds this kernel."""
        source = {name: entries_source(value, collapse) for name, value in self.entries.items()}
        changed = {k: v for k, v in self.settings.items() if v != self.default_settings.get(k)}
        return source | {name: repr(value) for name, value in changed.items()}

    @property
    def branching(self) -> np.ndarray:
        """The kernel's integral: the expected number of direct children, as [target, source]."""
        return self._quantity("branching")

    @property
    def jump(self) -> Any:
        """The kernel's height at lag 0, as [target, source]."""
        return self._quantity("jump")

    @property
    def law(self) -> type[JumpLaw] | None:
        """The law of the jumps, if they are random."""
        return None

    def jump_variances(self, purpose: str) -> Floats:
        """By [target, source]. Jumps that depend on each other are refused, naming `purpose`."""
        return np.zeros((self.size, self.size))

    def given_jumps(self) -> "Kernel":
        """The kernel that scores times and types, once any random jumps are known."""
        return self

    def log_density(self, pooled: Pooled) -> float:
        """That of the scored events' random jumps."""
        return 0.0

    def _quantity(self, name: str) -> np.ndarray:
        if name in self.entries:
            return self.entries[name]
        derived = self.derive(self.values)[name]
        derived.flags.writeable = False
        return derived

    def evaluate(self, values: Mapping[str, Floats], lags: Floats) -> Floats:
        """The kernel's formula, broadcast over parameter values and lags."""
        raise NotImplementedError

    def time_scale(self, values: Mapping[str, Floats]) -> Floats:
        """A typical lag from parent to child."""
        raise NotImplementedError

    def from_summary(self, centres: Mapping[str, Floats]) -> dict[str, Floats]:
        """The parameters' values, given a central value of each quantity in `derive`."""
        return {name: centres[name] for name in self.entries}

    def terms(self) -> Terms:
        raise NotImplementedError

    def excitation(
        self, pair: Pair, times: Floats, at: Floats, jumps: Floats | None = None
    ) -> Floats:
        """Σ kernel(t − t_j) over t_j < t, for each t of the ascending `at`.

        Here and below, `jumps` are the events' own, for a kernel whose jumps are random.
        """
        raise NotImplementedError

    def integrated_excitation(
        self, pair: Pair, times: Floats, start: float, at: Floats, jumps: Floats | None = None
    ) -> Floats:
        """The integral of `excitation` from `start` to each t of the ascending `at`."""
        raise NotImplementedError

    def strongest(
        self, pair: Pair, times: Floats, at: Floats, jumps: Floats | None = None
    ) -> tuple[Ints, Floats]:
        """For each t, the j with t_j < t and the greatest kernel(t − t_j), and that height.

        This is right for kernels that never rise.
        """
        latest = np.searchsorted(times, at) - 1
        values = {name: value[pair] for name, value in self.values.items()}
        heights = self.evaluate(values, np.maximum(at - times[latest], 0.0))
        return latest, np.where(latest >= 0, heights, 0.0)

    def draw_parents(
        self, pair: Pair, times: Floats, at: Floats, uniforms: Floats, jumps: Floats | None = None
    ) -> Ints:
        """For each t, an index j with t_j < t, drawn in proportion to kernel(t − t_j)."""
        raise NotImplementedError

    def initial_decay(self) -> Floats:
        """The rate at which each type's initial excess fades."""
        raise NotImplementedError

    def likelihood(self, pooled: Pooled, targets: Sequence[int], initial: bool) -> Likelihood:
        raise NotImplementedError
