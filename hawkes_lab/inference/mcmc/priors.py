"""A block's priors as the compiled posterior takes them."""

import math

import numpy as np

from hawkes_lab.core.mcmc import posterior
from hawkes_lab.core.mcmc.posterior import Scalings, Switches
from hawkes_lab.inference.problem.parameter_space import Block, Space
from hawkes_lab.model.priors import Prior, SpikeAndSlab

Partner = tuple[str, tuple[int, ...], float, float]  # name, entry, slope, centre


def _partners(space: Space, free: int) -> tuple[float, list[Partner]]:
    """A default prior is on a weight's effect at typical marks and covariates, so that it does not
    depend on their origin or on the unit of time. This gives the offset and partners for that.
    """
    model, owner, where = space.specification, space.owners[free], space.places[free]
    given = space.given_priors[free]
    if model.is_plain or not owner.is_weight:
        return 0.0, []
    if given and given.slab_prior:
        tied = model.kernel.given_partners() if owner in model.kernel.weights else {}
        return 0.0, [(name, where[:2], *line) for name, line in tied.items() if name in space.index]
    if owner.name in model.background.entries:
        tables = model.background.tables if owner.name == "baseline" else {}
        means = ((name, enumerate(table.mean(axis=0))) for name, table in tables.items())
        return 0.0, [(name, (where[0], k), mean, 0.0) for name, own in means for k, mean in own]
    own = model.kernel.prior_partners(space.scales).items()
    partners = [(name, where[:2], slope, centre) for name, (slope, centre) in own]
    if model.impact is None or not model.impact.entries:
        return space.scales.size_mean, partners
    return 0.0, [*partners, (*model.impact.entries, where[:2], space.scales.size_mean, 0.0)]  # type: ignore[list-item]


def is_scaled(space: Space, free: int) -> bool:
    return _partners(space, free) != (0.0, [])


def scalings_of(space: Space, block: Block) -> Scalings:
    offsets, starts, partners, slopes = [], [0], [], []
    for free in block.free.tolist():
        offset, own = _partners(space, free)
        for name, where, slope, centre in own:
            if (partner := space.index[name][where]) >= 0:
                partners.append(np.searchsorted(block.free, partner))
                slopes.append(slope)
            offset += slope * ((space.fixed[name][where] if partner < 0 else 0.0) - centre)
        offsets.append(offset)
        starts.append(len(partners))
    return Scalings(
        np.array(offsets), np.array(starts), np.array(partners, dtype=np.int64), np.array(slopes)
    )


def _log_normaliser(prior: Prior) -> float:
    """What `core.mcmc.posterior.log_prior` leaves out, for a prior truncated at 0."""
    first, second = prior.arguments
    if prior.family == posterior.GAMMA:
        return first * math.log(second) - math.lgamma(first)
    above = (
        0.5 * math.erfc(-first / second / math.sqrt(2)) if prior.family == posterior.NORMAL else 1
    )
    return -math.log(second * math.sqrt(2 * math.pi) * above)


def switches_of(space: Space, block: Block) -> Switches:
    """All on."""
    numbers, log_odds = np.full(block.free.size, -1), list[float]()
    for k, free in enumerate(block.free):
        if isinstance(given := space.given_priors[free], SpikeAndSlab):
            numbers[k] = len(log_odds)
            odds = given.probability / (1 - given.probability)
            log_odds.append(math.log(odds) + _log_normaliser(space.priors[free]))
    return Switches(numbers, np.array(log_odds), np.ones((len(log_odds), 3)))
