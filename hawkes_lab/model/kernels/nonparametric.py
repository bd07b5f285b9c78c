"""A kernel whose shape is learned: a squared Gaussian process (de Vries 2020)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.likelihood.frame import Frame
from hawkes_lab.core.likelihood.tabulated import TabulatedData
from hawkes_lab.errors import InputError, one_of, reject_keywords, whole_number
from hawkes_lab.model.kernels.exponential import BRANCHING
from hawkes_lab.model.kernels.histogram import Histogram
from hawkes_lab.model.kernels.steps import StepKernel, checked_support, spaced_edges
from hawkes_lab.model.parameters import BY_PAIR, Parameter, entries_source
from hawkes_lab.model.priors import LogNormal, Normal, SpikeAndSlab

_ROUGHNESS = Parameter(
    "roughness", BY_PAIR, lambda *_: LogNormal(math.log(1.5), 0.75), 0, is_weight=False
)
_AMPLITUDES = Parameter(
    "amplitudes",
    BY_PAIR,
    lambda *_: Normal(0.0, 1.0),
    0,
    is_weight=False,
    is_signed=True,
    is_listed=False,
)
_MOST_TERMS = 128
_CELLS_A_TERM = {"linear": 6, "tapered": 6, "log": 3}
_TAPER = 10.0  # the last cell is about this much wider than the first


class Nonparametric(StepKernel):
    """A smooth kernel whose shape a fit learns by MCMC.

    Each pair's kernel is `branching · f² / ∫ f²`, where f is a Gaussian process written as a series
    of cosines (de Vries 2020). The fit's `kernel_bands()` gives the curves, and its `model` holds
    their pointwise median as a `Histogram`.

    Parameters
    ----------
    support : float, str or timedelta, default None
        The lag after which the kernel is 0. For dated events it may be a span such as "30D". Left
        out, it comes from the data.
    basis : {"linear", "tapered", "log"} or int, default None
        Whether the cosines run evenly in the lag, in its logarithm, or between the two ("tapered").
        Left out, it comes from the data. A number is taken as `terms`.
    terms : int, default None
        The number of cosines, up to 128. Left out, it is 32, or 16 under 1,000 events.
    branching : float, array_like or prior, default None
        The integral, as [target, source]. Left out, its prior is `SpikeAndSlab(0.5)`, so each pair
        may be absent.
    roughness : float, array_like or prior, default None
        About how many terms have real weight. Left out, it is estimated.

    Examples
    --------
    >>> kernel = hl.Nonparametric(support=5.0, basis="log")  # for hl.fit(events, kernel=kernel)
    >>> kernel.branching.item()
    SpikeAndSlab(0.5)
    """

    has_maximum = False

    def __init__(
        self,
        *,
        support: Any = None,
        basis: str | int | None = None,
        terms: int | None = None,
        branching: Any = None,
        roughness: Any = None,
        **unknown: Any,
    ) -> None:
        reject_keywords(Nonparametric, unknown)
        if basis is not None and not isinstance(basis, str):
            if terms is not None:
                raise InputError("basis is 'linear', 'tapered' or 'log' when terms is given.")
            basis, terms = None, whole_number("basis", basis)
        if terms is not None and whole_number("terms", terms) > _MOST_TERMS:
            raise InputError(f"{terms} terms are too many. Give up to {_MOST_TERMS}.")
        if isinstance(branching, list | tuple | np.ndarray):
            branching = np.array(branching, dtype=object)
            branching[np.equal(branching, None)] = SpikeAndSlab(0.5)  # type: ignore[call-overload]
        self._take_entries(
            {
                "branching": SpikeAndSlab(0.5) if branching is None else branching,
                "roughness": roughness,
                "amplitudes": None,
            },
            support=checked_support(support),
            basis=None if basis is None else one_of("basis", basis, _CELLS_A_TERM),
            terms=None if terms is None else int(terms),
            edges=None,
            children=None,
        )

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        terms = range(1, (self.settings["terms"] or 1) + 1)
        return BRANCHING, _ROUGHNESS, _AMPLITUDES.along("term", terms)

    def spanning(self, support: float, shortest: float, basis: str, terms: int) -> Self:
        """With its cells laid out, and its own settings kept where it has them."""
        basis, terms = self.settings["basis"] or basis, self.settings["terms"] or terms
        cells = _CELLS_A_TERM[basis] * max(terms, 8)
        edges = spaced_edges(
            support, cells, {"log": shortest, "tapered": support / _TAPER}.get(basis)
        )
        laid = self._with_settings(support=support, basis=basis, terms=terms, edges=edges)
        return laid.with_entries({"amplitudes": None})

    def expecting(self, children: Floats) -> Self:
        """With a rough count of each pair's children in each cell, which guides the sampler and
        leaves the posterior alone.
        """
        return self._with_settings(children=children)

    def keywords(self, collapse: bool = False) -> dict[str, str]:
        settings = {name: self.settings[name] for name in ("support", "basis", "terms")}
        keywords = {name: repr(value) for name, value in settings.items() if value is not None}
        for name, default in (("branching", SpikeAndSlab(0.5)), ("roughness", None)):
            if any(entry != default for entry in self.entries[name].flat):
                keywords[name] = entries_source(self.entries[name], collapse)
        return keywords

    @cached_property
    def cosines(self) -> Floats:
        """(term, cell)."""
        angles = math.pi * (np.arange(self.edges.size - 1) + 0.5) / (self.edges.size - 1)
        return math.sqrt(2) * np.cos(np.outer(np.arange(1, self.settings["terms"] + 1), angles))

    @cached_property
    def _guessed_roots(self) -> Floats:
        """The f that `children` suggests, with a mean of 1."""
        roots = np.sqrt(self.settings["children"] + 2.0 / self.cosines.shape[1])
        return roots / roots.mean(axis=-1, keepdims=True)

    @cached_property
    def information(self) -> Floats:
        """About the precision that the data gives each term, by pair: see `core.composite`."""
        return self.settings["children"].sum(axis=-1) / (self._guessed_roots**2).mean(axis=-1)

    def _precisions(self, roughness: Floats) -> Floats:
        return 1.0 + (np.arange(1, self.settings["terms"] + 1) / roughness[..., None]) ** 4

    def guessed_amplitudes(self, roughness: Floats) -> Floats:
        terms = self._guessed_roots @ self.cosines.T / self.cosines.shape[1]
        information = self.information[..., None]
        return terms * information / np.sqrt(self._precisions(roughness) + information)

    def _shares(self, values: Mapping[str, Floats], target: int, source: int) -> Floats:
        """Of a pair's mass, by cell."""
        precisions = self._precisions(values["roughness"][..., target, source])
        spreads = (precisions + self.information[target, source]) ** -0.5
        squares = (1 + (values["amplitudes"][..., target, source, :] * spreads) @ self.cosines) ** 2
        return squares / squares.sum(axis=-1, keepdims=True)

    def heights_of(self, values: Mapping[str, Floats], target: int, source: int) -> Floats:
        """One pair's, by cell after any leading axes."""
        branching = values["branching"][..., target, source, None]
        return branching * self._shares(values, target, source) / np.diff(self.edges)

    def pick(self, pair: tuple[Any, Any], values: Mapping[str, Floats] | None = None) -> Any:
        if values is None:
            raise InputError("Nonparametric has no shape until it is fitted. Use the fit's .model.")
        target, source = map(np.asarray, pair)
        heights = self.heights_of(values, target.item(), source.item())
        return {"heights": heights[..., None, None, :], "target": 0 * target, "source": 0 * source}

    @property
    def _every_pair(self) -> Any:
        return self.pick((0, 0))

    def derive(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        middles, means = (
            0.5 * (self.edges[1:] + self.edges[:-1]),
            np.zeros(values["branching"].shape),
        )
        for target, source in np.argwhere(self.acts).tolist():
            means[..., target, source] = self._shares(values, target, source) @ middles
        return super().derive(values) | {"mean_lag": means}

    def median_of(self, values: Mapping[str, Floats]) -> Histogram:
        """The pointwise median over the leading axes of `values`, if they have any."""
        heights = np.zeros((self.size, self.size, self.edges.size - 1))
        for target, source in np.argwhere(self.acts).tolist():
            curves = self.heights_of(values, target, source)
            heights[target, source] = np.median(curves.reshape(-1, heights.shape[-1]), axis=0)
        return Histogram(bins=self.edges, heights=heights)

    def with_entries(self, entries: Mapping[str, Any]) -> Any:
        """Once every value is known, it is a `Histogram`."""
        changed = super().with_entries(entries)
        known = all(value.dtype != object for value in changed.entries.values())
        return changed.median_of(changed.entries) if known else changed

    def arranged(
        self, frame: Frame, reach: float, targets: Sequence[int], merging: bool = True
    ) -> TabulatedData:
        data = super().arranged(frame, reach, targets, merging)
        return data._replace(basis=self.cosines, information=self.information[list(targets)])
