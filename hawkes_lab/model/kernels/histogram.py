"""A kernel of steps, each with a height of its own."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Bools, Floats
from hawkes_lab.core.mcmc.log_density import LogDensity
from hawkes_lab.errors import InputError, one_of, positive_number, reject_keywords, whole_number
from hawkes_lab.model.kernels.exponential import mean_branching
from hawkes_lab.model.kernels.steps import StepKernel, checked_support, spaced_edges
from hawkes_lab.model.parameters import (
    BY_PAIR,
    Parameter,
    Scales,
    as_entries,
    entries_source,
    is_free,
)
from hawkes_lab.model.priors import Gamma, Prior

_BINS, _MOST_BINS = 20, 2_000
_SHORTEST = 1e-3  # of the support, where log spacing has no data to go by
_MOST_SHOWN = 200


def _checked_edges(bins: Any, support: Any) -> Floats:
    edges = as_entries("bins", bins)
    valid = edges.dtype != object and edges.ndim == 1 and edges.size > 1 and edges[0] == 0
    if not (valid and np.all(np.diff(edges) > 0) and np.isfinite(edges[-1])):
        raise InputError("bins must be a number of bins, or their edges, rising from 0.")
    if support is not None and support != edges[-1]:
        raise InputError(f"the bins end at {edges[-1]:g}, not at the support. Leave support out.")
    return edges


class Histogram(StepKernel):
    """A kernel of steps, each with a height of its own.

    A fit that estimates the heights learns the kernel's shape with no formula. Each bin includes
    its upper edge.

    Parameters
    ----------
    support : float, str or timedelta, default None
        The lag after which the kernel is 0. For dated events it may be a span such as "30D". Left
        out, a fit takes it from the data.
    bins : int or array_like, default None
        The number of bins, or their edges, rising from 0. Left out, there is one for each height,
        or else 20.
    heights : array_like, default None
        One height for each bin, or an array indexed [target, source, bin]. Left out, a fit
        estimates them. They may be negative only in a model with a link.
    spacing : {"linear", "log"}, default None
        How the edges are spread. "log" suits kernels that span decades of lag. Left out, it is
        "linear" if `support` is given, and otherwise comes from the data.
    smoothing : float or "held_out", default None
        For maximum likelihood, the weight of Lewis and Mohler's (2011) penalty on the slope of
        √kernel. "held_out" chooses the weight that best predicts the last fifth of the data.

    Examples
    --------
    >>> hl.Histogram(support=2, heights=[0.4, 0.1]).branching
    array([[0.5]])
    """

    def __init__(
        self,
        *,
        support: Any = None,
        bins: Any = None,
        heights: Any = None,
        spacing: str | None = None,
        smoothing: str | float | None = None,
        **unknown: Any,
    ) -> None:
        reject_keywords(Histogram, unknown)
        support = checked_support(support)
        given, edges = as_entries("heights", heights), None
        if bins is None:
            bins = given.shape[-1] if given.ndim else _BINS
        if np.ndim(bins):
            bins = (edges := _checked_edges(bins, support)).size - 1
        if whole_number("bins", bins) > _MOST_BINS:
            raise InputError(f"bins is {bins:,}. Give up to {_MOST_BINS:,}, or use Nonparametric.")
        if spacing is not None or support is not None:
            spacing = one_of("spacing", spacing or "linear", ["linear", "log"])
        is_log, is_known = spacing == "log", ~is_free(given)
        if edges is None and isinstance(support, float) and (not is_log or is_known.all()):
            edges = spaced_edges(support, int(bins), _SHORTEST * support if is_log else None)
        if edges is None and is_known.all():
            raise InputError("give support=, the lag at which the last bin ends, as a number.")
        if isinstance(smoothing, str):
            one_of("smoothing", smoothing, ["held_out"])
        elif smoothing is not None:
            smoothing = positive_number("smoothing", smoothing)
        settings = {"support": support, "bins": int(bins), "spacing": spacing, "edges": edges}
        self._take_entries({"heights": heights}, smoothing=smoothing, **settings)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        heights = Parameter("heights", BY_PAIR, self._prior, may_inhibit=True, is_listed=False)
        return (heights.along("lag_bin", range(self.settings["bins"])),)

    def _prior(self, scales: Scales, where: tuple[int, ...]) -> Prior:
        """Where all of a pair's bins have it, the sampler ties them: see `tied_bins`."""
        share = 1.0 if self.tied_bins[where[:2]] else 1.0 / self.settings["bins"]
        return Gamma(1.0, np.diff(self.edges)[where[2]] / (share * mean_branching(scales, where)))

    @cached_property
    def tied_bins(self) -> Bools:
        """The pairs whose area has the usual prior of a branching, and is shared out at random.
        Independent heights would add up to a branching that is sure to be large.
        """
        return np.equal(self.heights, None).all(axis=-1)  # type: ignore[call-overload]

    @property
    def heights(self) -> np.ndarray:
        return self.entries["heights"]

    def spanning(self, support: float, shortest: float, spacing: str) -> Self:
        """With its bins laid out."""
        is_log = (self.settings["spacing"] or spacing) == "log"
        edges = spaced_edges(support, self.settings["bins"], shortest if is_log else None)
        return self._with_settings(edges=edges)

    def keywords(self, collapse: bool = False) -> dict[str, str]:
        bins, edges, support = self.settings["bins"], self.settings["edges"], self.support
        keywords = {} if support is None else {"support": repr(support)}
        keywords["bins"] = repr(bins)
        if edges is not None and not np.array_equal(edges, spaced_edges(edges[-1], bins)):
            keywords = {"bins": repr(edges.tolist())}
        elif edges is None and self.settings["spacing"]:
            keywords["spacing"] = repr(self.settings["spacing"])
        alike = self.size == 1 and np.any(self.heights != self.heights.flat[0])
        keywords["heights"] = entries_source(
            self.heights[0, 0] if alike else self.heights, collapse
        )
        return keywords | ({} if self.smoothing is None else {"smoothing": repr(self.smoothing)})

    def __repr__(self) -> str:
        if self.heights.size <= _MOST_SHOWN:
            return super().__repr__()
        shape = " × ".join(map(str, self.heights.shape))
        return f"Histogram(support={self.support!r}, heights=<{shape}>)"

    def pick(self, pair: tuple[Any, Any], values: Mapping[str, Floats] | None = None) -> Any:
        heights = (self.values if values is None else values)["heights"]
        return {"heights": heights, "target": pair[0], "source": pair[1]}

    def derive(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        return {"heights": values["heights"], "branching": values["heights"] @ np.diff(self.edges)}

    def excites_by(self, quantities: Mapping[str, Floats]) -> Floats:
        return np.maximum(quantities["heights"], 0.0) @ np.diff(self.edges)

    def with_joint_prior(
        self, density: LogDensity, targets: list[int], scales: Scales
    ) -> LogDensity:
        if not hasattr(density.data, "tied"):  # under a link the heights are signed, and untied
            return density
        tied = (self.edges.size - 2.0) * self.tied_bins[targets]
        data = density.data._replace(tied=tied, typical_size=scales.size_mean)
        return LogDensity(density.function, data)
