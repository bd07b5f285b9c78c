"""A quick, coarse look at the kernels, which sets a learned kernel's support and basis.

Histograms that reach ever less far are compared by their likelihood: first over doubling lags, and
then over even ones.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, new_flag
from hawkes_lab.data import clock
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.inference.mle.lewis_mohler import StepClimber
from hawkes_lab.model.baselines.base import Baseline
from hawkes_lab.model.baselines.steps import PiecewiseBaseline
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.histogram import Histogram
from hawkes_lab.model.kernels.nonparametric import Nonparametric
from hawkes_lab.model.kernels.steps import quantile_lags, spaced_edges
from hawkes_lab.model.likelihood.composite import CompositeLikelihood
from hawkes_lab.model.likelihood.scoring import founding_types, join_slots
from hawkes_lab.model.parameters import is_free

_MOST_EVENTS = 60_000
_MOST_DOUBLINGS, _EVEN_BINS = 24, 16
_ROUGH = 0.03  # log-likelihood gained in a cycle
_DECADES_APART = 100.0  # the support over the lag of a quarter of the children
_FALLS_EARLY = 12.0  # the same ratio, from which a kernel is mostly at its start
_FEW_CHILDREN, _GAPS_FOR_FEW = 150, 40
_NEIGHBOURS_WITH_MARKS = 150  # for each event, where every pair has to be visited
_MANY_EVENTS = 1_000


class _Look(NamedTuple):
    edges: Floats
    children: Floats  # (target, source, bin)


def _first_events(model: Hawkes, pooled: Pooled) -> Pooled:
    kept, room = [], _MOST_EVENTS
    for events in pooled.sequences:
        cut = len(events) > room and events.times[room] > events.start
        kept.append(events.window(None, float(events.times[room])) if cut else events)
        if (room := room - len(events)) < 0:
            return Pooled(kept, founding_types(model))
    return pooled


def _in_cells(product: Baseline, pooled: Pooled) -> Baseline:
    """A fitted product as it is. One that is still to be fitted stands in as a few free steps."""
    if all(entries.dtype != object for entries in product.entries.values()):
        return product.by_cell(pooled.sequences)
    pieces = 1 + int(math.sqrt(pooled.counts.sum()) / 2) * product.can_drift
    edges = np.linspace(pooled.starts.min(), pooled.ends.max(), pieces + 1)
    return PiecewiseBaseline(edges).resized(product.size)


def _climbers(model: Hawkes, pooled: Pooled, edges: Floats) -> list[StepClimber]:
    """Whatever else is unknown, such as an impact's exponent, is held at 0."""
    heights = np.where(model.kernel.acts[..., None], None, np.zeros(edges.size - 1))  # type: ignore[call-overload]
    coarse = model._replace(kernel=Histogram(bins=edges, heights=heights), marks=None, link=None)
    if model.background.is_factored:
        coarse = coarse._replace(background=_in_cells(model.background, pooled))
    entries, climbers = join_slots(coarse.entries), []
    free = is_free(entries)
    for target, slots in enumerate(np.where(free, 0.0, entries).astype(float)):
        likelihood = CompositeLikelihood(coarse, pooled, [target])
        own = free[target, likelihood.weight_slots]
        climbers.append(StepClimber(likelihood, 0, slots, own, new_flag()))
    return climbers


def _children(climber: StepClimber, weights: Floats) -> Floats:
    return climber.by_source(weights * climber.totals)


def _worthwhile(model: Hawkes, pooled: Pooled, edges: Floats) -> _Look:
    """The first bins, as far as they gain more likelihood than chance would."""
    bins = edges.size - 1
    scores, children = np.zeros(bins + 1), np.zeros((bins + 1, model.size, model.size, bins))
    for target, climber in enumerate(_climbers(model, pooled, edges)):
        weights = even = climber.even_start()
        for kept in range(bins, -1, -1):
            weights = 0.98 * weights + 0.02 * even
            climber.by_source(weights)[:, kept:] = 0.0
            weights, trace = climber.climb(weights, 0.0, _ROUGH)
            scores[kept] += trace[-1]
            children[kept, target] = _children(climber, weights)
    scores -= (1.2 + 0.3 * model.kernel.acts.sum()) * np.arange(bins + 1)
    kept = int(np.argmax(scores)) if scores.max() > -np.inf else bins
    return _Look(edges[: kept + 1], children[kept, ..., :kept])


def tick_of(pooled: Pooled) -> tuple[float, float]:
    """The clock's resolution, and a gap that few are shorter than."""
    gaps, step = pooled.gaps_and_resolution
    return step, float(np.quantile(gaps, 0.02)) if gaps.size else pooled.longest_reach


def _doubling(pooled: Pooled, longest: float) -> Floats:
    shortest = min(1.5 * tick_of(pooled)[1], longest / 4)
    count = min(math.ceil(math.log2(longest / shortest)), _MOST_DOUBLINGS)
    return np.append(0.0, np.geomspace(shortest, longest, count + 1))


def _early_lag(look: _Look, share: float) -> float:
    """The least, over the pairs that matter, of the lag of that share of their children."""
    totals = look.children.sum(axis=-1)
    strong = totals >= min(max(0.05 * totals.sum(), 30), totals.max())
    return float(quantile_lags(look.edges, look.children[strong], share).min())


def _reach(model: Hawkes, pooled: Pooled, support: float | None) -> tuple[float, float, str]:
    """The support, the shortest lag that a log basis resolves, and the basis that suits."""
    gap = pooled.duration / (pooled.counts.sum() + 1)
    longest = support or pooled.longest_reach
    if support is None and not all(founding_types(model)):
        longest /= 2  # beyond that, a kernel is another baseline
    if support is None and model.marks is not None and model.marks.informs_tree:
        longest = min(longest, _NEIGHBOURS_WITH_MARKS * gap)
    look = _worthwhile(model, pooled, _doubling(pooled, longest))
    # A tail that few children cannot show still belongs in a curve's bands, or the baseline takes
    # it and is too sure. A histogram would only gain noise.
    is_unsure = not model.kernel.has_maximum and look.children.sum() < _FEW_CHILDREN
    least = _GAPS_FOR_FEW * gap if is_unsure else 0.0
    if not look.children.any():
        support = support or float(f"{min(max(12 * gap, least), longest):.2g}")
        return support, 1e-3 * support, "tapered"
    reached, quarter = float(look.edges[-1]), _early_lag(look, 0.25)
    if (shown := support) is None:
        if reached < _DECADES_APART * quarter:
            finer = _worthwhile(model, pooled, spaced_edges(min(2 * reached, longest), _EVEN_BINS))
            reached = float(finer.edges[-1]) or reached
        # With few children, much of a kernel's tail is too faint to stand out.
        margin = 1.2 + 30 / math.sqrt(children := look.children.sum()) + 1_000 / children
        shown = min(margin * reached, max(3 * reached, 12 * gap), longest)
    support = support or float(f"{min(max(shown, least), longest):.2g}")
    shortest = min(max(_early_lag(look, 0.05), tick_of(pooled)[0]), support / 10)
    if shown > _DECADES_APART * quarter:
        return support, shortest, "log"
    return support, shortest, "tapered" if support > _FALLS_EARLY * quarter else "linear"


def _coarsened(edges: Floats, bins: int) -> Ints:
    return np.unique(np.linspace(0, edges.size - 1, bins + 1).round().astype(int))


def share_beyond(model: Hawkes, edges: Floats, pooled: Pooled) -> float:
    """The greatest share of a type's events that lags past the edges clearly account for."""
    if 2.5 * edges[-1] > pooled.longest_reach:
        return 0.0
    # A support that is far too short leaves few events just past it, so look on to some gaps.
    gap = pooled.duration / (pooled.counts.sum() + 1)
    growth = min(4 * gap, pooled.longest_reach / 2.5) / edges[-1]
    factors = [1.3, *np.geomspace(2.0, max(growth, 2.0), 1 + int(math.log(max(growth, 1.0), 4)))]
    further, added = (
        np.append(edges[_coarsened(edges, 10)], edges[-1] * np.array(factors)),
        len(factors),
    )
    shares = [0.0]
    for target, climber in enumerate(_climbers(model, _first_events(model, pooled), further)):
        weights, wide = climber.climb(climber.even_start(), 0.0, _ROUGH)
        share = _children(climber, weights)[:, -added:].sum() / max(climber.events, 1)
        climber.by_source(weights)[:, -added:] = 0.0
        bins = added * model.kernel.acts[target].sum()
        chance = 3.0 + 0.25 * bins + 1.8 * math.sqrt(bins)  # log-likelihood; about 1 in 1,000
        if wide[-1] - climber.climb(weights, 0.0, _ROUGH).trace[-1] > chance:
            shares.append(share)
    return max(shares)


def _guided(model: Hawkes, kernel: Nonparametric, pooled: Pooled, growth: float) -> Nonparametric:
    cuts = _coarsened(kernel.edges, _EVEN_BINS)
    counts = [
        _children(climber, climber.climb(climber.even_start(), 0.0, _ROUGH).weights)
        for climber in _climbers(model, pooled, kernel.edges[cuts])
    ]
    return kernel.expecting(np.repeat(growth * np.array(counts) / np.diff(cuts), np.diff(cuts), -1))


def laid_out(model: Hawkes, pooled: Pooled) -> Any:
    """The model's kernel, with its cells of lag settled if it is a learned one."""
    kernel: Any = model.kernel
    if not kernel.is_learned:
        return kernel
    some, count = _first_events(model, pooled), pooled.counts.sum()
    if kernel.settings["edges"] is None:
        given = kernel.support and clock.to_duration(kernel.support, pooled.unit, "support")
        support, shortest, basis = _reach(model, some, given)
        if kernel.has_maximum:
            return kernel.spanning(support, shortest, basis)
        kernel = kernel.spanning(support, shortest, basis, 32 if count >= _MANY_EVENTS else 16)
    if kernel.has_maximum:
        return kernel
    return _guided(model, kernel, some, (count + 1) / (some.counts.sum() + 1))
