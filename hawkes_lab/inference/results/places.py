"""Reasons to doubt a fit that has a spread."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_lab.data.space.places import piles
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.space.backgrounds import SmoothBackground, by_block
from hawkes_lab.model.space.edges import EdgeRules
from hawkes_lab.model.space.sums import neighbours_of

if TYPE_CHECKING:
    from hawkes_lab.inference.results.fitted import Fitted

_MOST_EVENTS, _MOST_PARENTS = 10_000, 1_000
_CLEAR_GAIN, _NOTABLE_GAIN = 25.0, 0.01  # log-likelihood, in all and for each event
_WIDTHS = 7  # down to a hundredth of the region
_MANY_LOST = 0.05
_STEEP = 10.0


def before_fitting(space: Space) -> Iterator[str]:
    if space.specification.spread is not None:
        yield from piles(np.concatenate([s._require_places()[0] for s in space.pooled.sequences]))


def doubts(fit: "Fitted") -> Iterator[str]:
    model, space = fit.model, fit.space
    if model.spread is None or not model.kernel.acts.any():
        return
    if model.background_map is None and _gain_of_a_map(fit) > 0:
        yield (
            "Immigrants do not fall evenly over the region, and triggering makes up for that, so "
            "the branching is too high and the kernel too long. Add background=SmoothBackground()."
        )
    lost = _share_lost(fit)
    if model.edge == "plane" and lost > _MANY_LOST:
        yield (
            f"At least {lost:.0%} of children fall outside the region, and edge='plane' counts "
            "them as missing, which narrows the spread and lowers the branching. Use edge='region'."
        )
    elif lost > 0.5:
        yield (
            f"About {lost:.0%} of children fall outside the region, so the spread and the "
            "branching are mostly extrapolated. Take a wider region, or fix the spread."
        )
    if "q" in space.varying and np.any(space.varying["q"] & (model.values["q"] > _STEEP)):
        yield (
            "The spread is nearly Gaussian, with q above 10, so d and q cannot be told apart. Fit "
            "GaussianSpread instead."
        )


def _share_lost(fit: "Fitted") -> float:
    model, lost, total = fit.model, 0.0, 1e-300
    assert model.spread is not None
    near, (log_scales, gammas, powers) = (
        neighbours_of(model, fit.space.pooled),
        model.spread.profile(model.values),
    )
    for source, own in enumerate(near.scored):
        rows = slice(None, None, 1 + own.times.size // _MOST_PARENTS)
        rules = EdgeRules(near.region, own.locations[rows])
        for pair in ((target, source) for target in range(model.size)):
            shares = rules.shares(log_scales[pair] + gammas[pair] * own.sizes[rows], powers[pair])[
                0
            ]
            children = own.times.size * min(model.branching_matrix[pair], 1.0)
            lost, total = (
                lost + children * (1 - shares.mean() if shares.size else 0),
                total + children,
            )
    return lost / total


def _gain_of_a_map(fit: "Fitted") -> float:
    """By how much more than chance a learned background would raise the likelihood."""
    model, space, excitations = fit.model, fit.space, []
    simple = space.specification.fully_detected()
    if simple.background.is_factored:  # the mean rate will do
        simple, model = (
            simple.rebuilt(baseline=None),
            model.rebuilt(baseline=model.background.mean_level),
        )
    space = Space(space.observation.under(simple))
    for block in space.blocks:
        sums: Any = space.likelihood(block).data  # type: ignore[attr-defined]
        slots = block.slots(space.position_of(model.values)[block.free])
        excitations += [sums.excitation(k, own) for k, own in enumerate(slots)]
    near = neighbours_of(model, space.pooled)
    rows = slice(None, None, 1 + int(space.pooled.counts.sum()) // _MOST_EVENTS)
    events: list[Any] = [
        tuple(part[rows] for part in by_block(space.pooled, own)) for own in near.scored
    ]
    excitations = [own[rows] for own in excitations]
    learned = SmoothBackground().started(near.region, events, _WIDTHS).refined(excitations)
    gains = np.concatenate(
        [
            np.log(
                (learned.density(k, own[1], own[0]) + excited) / (1 / near.region.area + excited)
            )
            for k, (own, excited) in enumerate(zip(events, excitations, strict=True))
        ]
    )
    return float(gains.sum() - max(_CLEAR_GAIN, _NOTABLE_GAIN * gains.size))
