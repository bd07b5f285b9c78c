"""What a kernel supplies to the simulators, the estimators and the views."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.core.likelihood.frame import Frame
from hawkes_lab.core.likelihood.smooth import Family, SmoothData
from hawkes_lab.core.mcmc.log_density import LogDensity
from hawkes_lab.core.numerics.neighbours import previous_greater
from hawkes_lab.core.simulate.lags import Lags
from hawkes_lab.data.clock import to_numbers
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError
from hawkes_lab.model.kernels.jump_laws import JumpLaw
from hawkes_lab.model.parameters import Component, Parameter, Scales, entries_source

Pair = tuple[int, int]  # (target, source)
_TIMES_A_LOT = 2**15  # so that the arrays in between stay in the cache


class Terms(NamedTuple):
    """A kernel as Σ jumps · exp(−decays · t) over the last axis of (target, source, term)."""

    jumps: Floats
    decays: Floats


def lags_by_cell(family: int, strengths: Floats, first: Floats, second: Floats) -> Lags:
    """From arrays that begin with the axes (target, source, component)."""
    size, _, components = strengths.shape

    def by_source(array: Floats) -> Floats:
        array = np.broadcast_to(array, strengths.shape + array.shape[3:])
        return np.array(array.swapaxes(0, 1).reshape(size, -1, *array.shape[3:]), order="C")

    targets = np.repeat(np.arange(size), components)
    return Lags(family, by_source(strengths), by_source(first), by_source(second), targets)


class Design(NamedTuple):
    """One target's log-likelihood as Σ log(weights · features) − weights · totals."""

    features: Floats
    totals: Floats


class Likelihood(Protocol):
    """The log-likelihood of some targets.

    `target` counts within those targets. `slots` is the target's row of every parameter, joined
    in the order of `Hawkes.parameters`.
    """

    density: LogDensity  # all that the sampler needs
    weight_slots: Ints  # the slots that the intensity is linear in, the baseline first
    weight_of: dict[int, int]  # for each other slot, the row of the design that it shapes

    def value(self, target: int, slots: Floats, gradient: Floats | None = None) -> float: ...

    def design(self, target: int, slots: Floats) -> Design: ...

    def curvature(self, target: int, slots: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian."""

    def search_range(self) -> tuple[float, float]:
        """The least and greatest value of a shape parameter that the data can tell apart."""


class Kernel(Component):
    """How much an event of type `source` raises the intensity of `target`, lag by lag.

    Its parameters come weights first. `pick` takes their values for some pairs, and the formulas
    broadcast over what it gives.
    """

    default_settings: ClassVar[dict[str, Any]] = {}
    is_exponential: ClassVar[bool] = False  # a single term, for which there are quicker methods
    has_exact_terms: ClassVar[bool] = False  # `terms` is exact, and needs no reach
    has_terms: ClassVar[bool] = False
    has_components: ClassVar[bool] = False  # `branching` has them on a last axis
    is_learned: ClassVar[bool] = False  # a height for each cell of lag, and no formula
    has_maximum: ClassVar[bool] = True  # a prior over shapes has none
    spans_decades: ClassVar[bool] = False  # it reads best on log axes

    def require_affordable(self, sequences: Sequence[Events]) -> None:
        """Refuse a likelihood whose work, at these values, would pass a limit."""

    def __call__(self, t: Any) -> Floats:
        """Evaluate the kernel at given lags.

        Parameters
        ----------
        t : float or array_like
            The times since an event. The kernel is 0 at negative lags.

        Returns
        -------
        ndarray
            The heights, of shape (len(t), target, source).

        Examples
        --------
        >>> hl.Exponential(jump=1.0, decay=2.0)([-1.0, 0.0, 0.5])[:, 0, 0].round(3)
        array([0.   , 1.   , 0.368])
        """
        limits.require_few_points(t, 4 * self.size**2, "lags")
        lags = to_numbers(t, None, None)[:, None, None]
        return np.where(lags >= 0, self.evaluate(self._every_pair, np.maximum(lags, 0.0)), 0.0)

    @property
    def name(self) -> str:
        return type(self).__name__

    @property
    def weights(self) -> tuple[Parameter, ...]:
        return tuple(parameter for parameter in self.parameters if parameter.is_weight)

    @property
    def pace(self) -> str | None:
        """The name of the parameter that sets its time scale, if one does."""
        shapes = (p for p in self.parameters if not p.is_weight and p.sets_pace)
        names = [p.name for p in shapes if abs(p.time_power) == 1]
        return names[-1] if names else None

    @property
    def smoothing(self) -> str | float | None:
        """The weight of a penalty on its roughness, or the rule that chooses one."""
        return self.settings.get("smoothing")

    @property
    def edges(self) -> Floats:
        """For a learned kernel: the lags between which it is constant."""
        raise InputError(
            f"{self.name} has a formula, whose intervals are in .summary(). For bands lag by "
            "lag, fit with kernel=Nonparametric() or Histogram()."
        )

    def pick(self, pair: tuple[Any, Any], values: Mapping[str, Floats] | None = None) -> Any:
        """The values of a pair, or of arrays of targets and sources, after any leading axes."""
        values = self.values if values is None else values
        return {
            p.name: values[p.name][(..., *pair, *[slice(None)] * bool(p.own_labels))]
            for p in self.parameters
        }

    @property
    def _every_pair(self) -> Any:
        targets, sources = np.indices((self.size, self.size))
        return self.pick((targets, sources))

    @cached_property
    def time_scales(self) -> Floats:
        """`time_scale` by [target, source]."""
        return np.broadcast_to(self.time_scale(self._every_pair), (self.size, self.size))

    @cached_property
    def acts(self) -> Bools:
        """The pairs whose weights are not all fixed at 0."""
        shape = self.size, self.size, -1
        weights = [self.entries[p.name].reshape(shape) != 0 for p in self.weights]
        return np.any(weights[0], axis=-1) if weights else np.ones(shape[:2], dtype=bool)

    def masked(self, allowed: Bools) -> Self:
        """A copy whose other pairs are fixed at 0."""
        if not self.weights:
            raise InputError("pairs cannot be switched off while the jumps are random.")
        name = self.weights[0].name
        kept = allowed.reshape(allowed.shape + (1,) * (self.entries[name].ndim - 2))
        return self.with_entries({name: np.where(kept, self.entries[name], 0.0)})

    def __repr__(self) -> str:
        keywords = ", ".join(f"{name}={text}" for name, text in self.keywords().items())
        return f"{self.name}({keywords})"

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

    def by_height(self) -> Self:
        """The same request, with a strength that is left out estimated as a height if it can be."""
        return self

    def constant(self) -> "Kernel":
        """The kernel with constant jumps in place of any random ones."""
        return self

    def log_density(self, pooled: Pooled) -> float:
        """That of the scored events' random jumps."""
        return 0.0

    def _quantity(self, name: str) -> np.ndarray:
        if name in self.entries:
            return self.entries[name]
        if name == "jump" and name not in self.derive(self.values):
            return self(0.0)[0]
        derived = self.derive(self.values)[name]
        derived.flags.writeable = False
        return derived

    def evaluate(self, values: Mapping[str, Floats], lags: Floats) -> Floats:
        """The kernel's formula, broadcast over parameter values and lags."""
        raise NotImplementedError

    def lags_between(self, later: Floats, earlier: Floats) -> Floats:
        """For `evaluate`. A kernel that jumps keeps rounding from carrying a lag across a jump."""
        return later - earlier

    def time_scale(self, values: Mapping[str, Floats]) -> Floats:
        """A typical lag from parent to child."""
        raise NotImplementedError

    def shown_until(self, values: Mapping[str, Floats]) -> Floats:
        """The longest lag that a picture needs."""
        return 4 * self.time_scale(values)

    def shown_on_logs(self, values: Mapping[str, Floats]) -> tuple[float, float]:
        middle = float(np.median(self.time_scale(values)))
        return middle / 30, middle * 3e3

    def from_summary(self, centres: Mapping[str, Floats]) -> dict[str, Floats]:
        """The parameters' values, given a central value of each quantity in `derive`."""
        return {name: centres[name] for name in self.entries}

    def median_of(self, draws: Mapping[str, Floats]) -> "Kernel | None":
        """A posterior's point estimate, where that is not the kernel at the parameters' medians."""
        return None

    def excites_by(self, quantities: Mapping[str, Floats]) -> Floats:
        """Each pair's integral of its positive part, from the quantities of `derive`."""
        return np.maximum(quantities["branching"], 0.0)

    def in_order(self, values: dict[str, Floats]) -> dict[str, Floats]:
        """The same kernel, with any interchangeable parts in their conventional order."""
        return values

    def prior_partners(self, scales: Scales) -> dict[str, tuple[float, float]]:
        """The weight's default prior is on weight · exp(Σ slope · (value − centre)), over these
        parameters of the same pair, each given as (slope, centre).
        """
        return {}

    def given_partners(self) -> dict[str, tuple[float, float]]:
        """The same for a prior that was given, which may name the impact's parameter too."""
        return {}

    def with_joint_prior(
        self, density: LogDensity, targets: list[int], scales: Scales
    ) -> LogDensity:
        """The likelihood times any part of its default prior that ties parameters together."""
        return density

    def terms(self, reach: float = np.inf) -> Terms:
        """The kernel as a sum of exponentials, at lags up to `reach`."""
        raise NotImplementedError

    def lags(self) -> Lags:
        raise NotImplementedError

    def transform(self, rates: np.ndarray) -> np.ndarray:
        """∫ kernel(t) · exp(−rate · t) dt for complex `rates`, as (rate, target, source)."""
        raise NotImplementedError

    def excitation(
        self, pair: Pair, times: Floats, at: Floats, weights: Floats | None = None
    ) -> Floats:
        """Σ kernel(t − t_j) over t_j < t, for each t of the ascending `at`.

        Here and below, `weights` are the events' impacts, or their own jumps if those are random.
        """
        raise NotImplementedError

    def integrated_excitation(
        self, pair: Pair, times: Floats, start: float, at: Floats, weights: Floats | None = None
    ) -> Floats:
        """The integral of `excitation` from `start` to each t of the ascending `at`."""
        raise NotImplementedError

    def strongest(
        self, pair: Pair, times: Floats, at: Floats, weights: Floats | None = None
    ) -> tuple[Ints, Floats]:
        """For each t of the ascending `at`, the t_j < t with the greatest term, and that term.

        This is for kernels that never rise, where only a weightier event can beat a later one.
        """
        values, best, heights = self.pick(pair), np.empty(at.size, np.int64), np.zeros(at.size)
        earlier = None if weights is None else previous_greater(weights)
        for low in range(0, at.size, _TIMES_A_LOT):
            lot = slice(low, low + _TIMES_A_LOT)
            first, last = np.searchsorted(times, at[lot][[0, -1]])
            best[lot] = first + np.searchsorted(times[first:last], at[lot]) - 1
            rows = low + np.flatnonzero(best[lot] >= 0)
            candidates: Ints = best[rows]
            while rows.size:
                terms = self.evaluate(values, at[rows] - times[candidates])
                if weights is None or earlier is None:
                    heights[rows] = np.maximum(terms, 0.0)
                    break
                terms = terms * weights[candidates]
                wins = terms > heights[rows]
                best[rows[wins]], heights[rows[wins]] = candidates[wins], terms[wins]
                candidates = earlier[candidates]
                rows, candidates = rows[candidates >= 0], candidates[candidates >= 0]
        return best, heights

    def draw_parents(
        self, pair: Pair, times: Floats, at: Floats, uniforms: Floats, weights: Floats | None = None
    ) -> Ints:
        """For each t, an index j with t_j < t, drawn in proportion to its term of `excitation`."""
        raise NotImplementedError

    def initial_decay(self) -> Floats:
        """The rate at which each type's initial excess fades."""
        return 1.0 / np.diag(self.time_scales)

    def likelihood(self, pooled: Pooled, targets: Sequence[int], initial: bool) -> Likelihood:
        """For an exponential kernel with a flat baseline and nothing more."""
        raise NotImplementedError

    def family(self, reach: float) -> Family:
        """How the compiled likelihood knows a kernel that has a formula."""
        raise NotImplementedError

    def arranged(self, frame: Frame, reach: float, targets: Sequence[int]) -> Any:
        """The data of a composite likelihood."""
        return SmoothData(frame, self.family(reach))
