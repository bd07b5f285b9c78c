"""What is particular to fits of a learned kernel: its bands, its size and its doubts."""

from collections.abc import Iterator
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data import clock
from hawkes_lab.inference.mcmc import diagnostics
from hawkes_lab.inference.mcmc.chains import Chains
from hawkes_lab.inference.mle.maximum import Optimum
from hawkes_lab.inference.problem import kernel_support
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.kernels.base import Kernel, Pair
from hawkes_lab.model.kernels.steps import cells_of
from hawkes_lab.model.likelihood import scoring

if TYPE_CHECKING:
    from hawkes_lab.inference.results.fitted import Fitted

_NOTABLE, _NOISY = 0.015, 0.1  # of a type's events
_CLEAR = 2.5  # standard errors
_LOST_AREA = 0.1
_REPEATED = 0.1
_CURVE_R_HAT = 1.05  # the worst of many lags, so looser than for one parameter
_JUDGED_LAGS, _SCORED_DRAWS = 8, 200
_SLOW_GRADIENT = 1.5e6  # entries; each thousand draws a chain then takes minutes


def bands(fit: "Fitted", pair: Pair, level: float) -> Floats:
    """The lower end, the estimate and the upper end of one pair's height in each cell."""
    if fit.optimum is None:
        shares = [0.5 - level / 2, 0.5, 0.5 + level / 2]
        return np.quantile(
            _drawn_heights(fit.space, fit._with_draws("bands"), pair), shares, axis=(0, 1)
        )
    heights = fit.model.values["heights"][pair]
    margin = NormalDist().inv_cdf(0.5 + level / 2) * fit.optimum.errors["heights"][pair]
    margin, least = np.nan_to_num(margin, nan=np.inf), -np.inf if fit.model.link else 0.0
    return np.array([np.maximum(heights - margin, least), heights, heights + margin])


def _drawn_heights(space: Space, chains: Chains, pair: Pair) -> Floats:
    own = space.specification.kernel.pick(pair, chains.quantities(space))
    return own["heights"][..., own["target"], own["source"], :]


def bands_dataset(fit: "Fitted", level: float) -> Any:
    import xarray as xr

    kernel, names = fit.specification.kernel, list(fit.specification.type_names)
    starts, ends = kernel.edges[:-1], kernel.edges[1:]
    table = np.array(
        [[bands(fit, (t, s), level) for s in range(len(names))] for t in range(len(names))]
    )
    columns = zip(("lower", "estimate", "upper"), table.transpose(2, 3, 0, 1), strict=True)
    lags = {"lag": 0.5 * (starts + ends), "lag_from": ("lag", starts), "lag_to": ("lag", ends)}
    return xr.Dataset(
        {name: (("lag", "target", "source"), column) for name, column in columns},
        {"target": names, "source": names, **lags},
        {"level": level},
    )


def effective_size(fit: "Fitted") -> float:
    """The parameters that AIC and BIC charge for: fewer than there are, where a prior or a penalty
    ties them. For a Gaussian process it is Spiegelhalter's count, from the spread of the draws.
    """
    space = fit.space
    if fit.chains is None or fit.specification.kernel.has_maximum:
        return space.timing_size - fit._estimated().spared
    models = fit.chains.models(space, _SCORED_DRAWS)
    scores = [scoring.log_likelihood(model, space.pooled.sequences, False) for model in models]
    return max(2 * (fit.log_likelihood - float(np.mean(scores))), 1.0)


def slowness(space: Space) -> str:
    """A warning, if sampling will be slow."""
    model = space.specification
    if not (kernel := model.kernel).is_learned:
        return ""
    times = (events.times for events in space.pooled.sequences)
    pairs = sum(np.sum(np.arange(t.size) - np.searchsorted(t, t - kernel.edges[-1])) for t in times)
    if not model.marks_inform_tree:
        pairs = min(pairs, 0.7 * space.pooled.counts.sum() * model.size * kernel.edges.size)
    if pairs <= _SLOW_GRADIENT:
        return ""
    return (
        f"sampling with a support of {kernel.edges[-1]:g} on these events will take many minutes. "
        "A shorter support is quicker, and Histogram with method='em' far quicker."
    )


def spectral_radius(fit: "Fitted") -> float:
    """The summary's. Of draws that is the median radius, which that of the medians is not."""
    if fit.space.rows[-1].name == "spectral_radius":
        return float(fit._columns["estimate"][-1])
    return fit.model.spectral_radius


def doubts(fit: "Fitted") -> Iterator[str]:
    if not (kernel := fit.specification.kernel).is_learned:
        return
    is_linear = fit.model.link is None  # the looks at the tail and at the noise count children
    yield from _support(fit, kernel) if is_linear else ()
    yield from _rounding(fit, kernel)
    if fit.optimum and is_linear:
        yield from _noisy_bins(fit, fit.optimum, kernel)
    elif fit.chains and fit.chains.draws >= diagnostics.FEWEST_DRAWS:
        yield from _disagreement(fit, fit.chains, kernel)


def lost_radius(fit: "Fitted") -> Iterator[str]:
    if spectral_radius(fit) - fit.model.spectral_radius > _LOST_AREA:
        median = "the median curve" if fit.specification.kernel.is_learned else "at the medians"
        yield (
            f"The kernel's shape is so uncertain that .model, {median}, has a spectral radius of "
            f"only {fit.model.spectral_radius:.2f}. Go by .summary() and .forecast(), which use "
            "all the draws."
        )


def _support(fit: "Fitted", kernel: Kernel) -> Iterator[str]:
    pooled, known = fit.space.pooled, fit.specification._replace(impact=fit.model.impact)
    if known.background.is_factored:
        known = known._replace(background=fit.model.background)
    reach = clock.describe_duration(kernel.edges[-1], pooled.unit)
    if kernel.edges[-1] > 1.1 * pooled.longest_reach:
        yield (
            f"The support of {reach} is longer than any lag in the data, so part of the branching "
            "is a guess. Shorten it."
        )
    elif (missed := kernel_support.share_beyond(known, kernel.edges, pooled)) > _NOTABLE:
        remedy = "" if kernel.spans_decades else ", on a log scale if the tail is long"
        yield (
            f"The support of {reach} cuts the kernel off: longer lags would account for at least "
            f"{missed:.0%} of a type's events. Give a longer support{remedy}. A drifting rate "
            "looks the same."
        )


def _rounding(fit: "Fitted", kernel: Kernel) -> Iterator[str]:
    pooled, law, own = fit.space.pooled, fit.specification.marks, fit.model.kernel
    widths = np.diff(kernel.edges)[cells_of(kernel.edges, own.time_scales[own.acts])]
    if (step := kernel_support.tick_of(pooled)[0]) > 1.01 * widths.min(initial=np.inf):
        yield (
            f"The clock's step of {clock.describe_duration(step, pooled.unit)} is wider than the "
            "kernel's cells, so lags pile up in a few of them, and the curve and the branching are "
            "wrong. Fit events.jitter(), or a Histogram with bins of whole steps."
        )
    if law is not None and law.informs_tree:
        marks = np.concatenate([law.padded_rows_of(events) for events in pooled.sequences])
        if (repeated := 1 - len(np.unique(marks, axis=0)) / max(len(marks), 1)) > _REPEATED:
            yield (
                f"{repeated:.0%} of the marks repeat an earlier one exactly, which GaussianMarks "
                "takes for kinship. If they are rounded, add noise as wide as the rounding."
            )


def _noisy_bins(fit: "Fitted", optimum: Optimum, kernel: Kernel) -> Iterator[str]:
    heights, counts = fit.model.values["heights"], fit.space.pooled.counts
    masses, faint = heights * np.diff(kernel.edges), heights < _CLEAR * optimum.errors["heights"]
    children = np.minimum(fit.model.branching_matrix, 1e9) * counts  # it may be infinite
    noisy = children * (masses * faint).sum(axis=-1) / np.maximum(masses.sum(axis=-1), 1e-300)
    shares = noisy.sum(axis=1) / np.maximum(counts, 1)
    if np.any((shares > _NOISY) & (noisy.sum(axis=1) > children.sum(axis=1) / 3)):
        yield (
            f"Bins that do not stand out from noise account for {shares.max():.0%} of a type's "
            "events. Heights cannot be negative, so noise inflates the branching. Use fewer bins, "
            "a shorter support, or Nonparametric."
        )


def _disagreement(fit: "Fitted", chains: Chains, kernel: Kernel) -> Iterator[str]:
    cells = np.unique(np.linspace(0, kernel.edges.size - 2, _JUDGED_LAGS).astype(int))
    pairs = np.argwhere(fit.model.kernel.acts).tolist()
    if curves := [_drawn_heights(fit.space, chains, (t, s))[..., cells] for t, s in pairs]:
        r_hat = np.nan_to_num(diagnostics.convergence(np.dstack(curves))["r_hat"]).max()
        if r_hat > _CURVE_R_HAT:
            yield (
                f"The chains disagree on the kernel's shape: R-hat is {r_hat:.2f} at some lag. "
                "Draw more with .draw_more()."
            )
    if chains.extras(fit.space) and (r_hats := fit.mark_summary().r_hat).max() > _CURVE_R_HAT:
        yield (
            f"The chains disagree on the marks' law: R-hat is {r_hats.max():.2f} for "
            f"{r_hats.idxmax()}. Draw more with .draw_more()."
        )
