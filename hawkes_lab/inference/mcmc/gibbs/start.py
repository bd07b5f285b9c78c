"""Where a chain over parents starts: near the posterior's mode under constant or known jumps.

A draw from a vague prior can be so far out that the parents never find their way back.
"""

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.mcmc.gibbs.state import Layout, State
from hawkes_lab.inference.mcmc import warmup
from hawkes_lab.inference.mcmc.coordinates import constrain
from hawkes_lab.inference.mcmc.tasks import explored
from hawkes_lab.inference.mle.observed_jumps import guessed_law
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.likelihood.scoring import join_slots
from hawkes_lab.model.priors import Normal
from hawkes_lab.workers.pool import Pool


def first_positions(space: Space, rngs: list[np.random.Generator], pool: Pool[Space]) -> Floats:
    simpler = space.without_law()
    blocks = simpler.free_blocks
    found = list(pool.map(explored, range(len(blocks))))
    positions = []
    for chain, rng in enumerate(rngs):
        position = np.ones(simpler.size + 1)
        for block, (coordinates, modes) in zip(blocks, found, strict=True):
            start = warmup.first_state(modes[chain % len(modes)], rng).position
            position[block.free] = constrain(coordinates, start)
        values = simpler.quantities(position)
        if space.specification.kernel.law is not None:
            values = _with_law(space, values, rng)
        positions.append(_inside_priors(space, space.position_of(values)))
    return np.array(positions)


def _with_law(
    space: Space, values: dict[str, Floats], rng: np.random.Generator
) -> dict[str, Floats]:
    law, signed = space.specification.kernel.law, np.array([p.is_signed for p in space.owners])
    assert law is not None
    centres = [
        p.mu if s and isinstance(p, Normal) else p.typical
        for p, s in zip(space.priors, signed, strict=True)
    ]
    noise = np.where(signed, 1.0, np.exp(0.4 * rng.standard_normal(space.size)))
    own = space.values(np.array(centres) * noise)
    own = law.matching(own, values["jump"]) if space.hides_jumps else guessed_law(space, own)
    return values | {parameter.name: own[parameter.name] for parameter in law.own_parameters}


def _inside_priors(space: Space, position: Floats) -> Floats:
    lows, highs = space.supports.T
    margin = 0.01 * np.where(np.isfinite(highs - lows), highs - lows, 0.0)
    inside = np.where(
        position <= lows, lows + margin, np.where(position >= highs, highs - margin, position)
    )
    return np.where(inside == lows, np.maximum(inside, 1e-100), inside)


def first_state(space: Space, layout: Layout, position: Floats, moves: int) -> State:
    kernel, events = space.specification.kernel, layout.times.size
    jumps, path = np.ones((1, events)), np.empty((3, 0))
    if kernel.law is not None:
        if space.hides_jumps:
            typical = space.quantities(position)["jump"]
            jumps = np.repeat(typical, np.diff(layout.event_starts), axis=1)
        else:
            jumps = space.pooled.jumps[np.concatenate([s.rows for s in space.pooled.sources])].T
        if not kernel.law.is_independent:
            jumps = jumps[:1]
            path = np.vstack([np.log(jumps), np.log(jumps), jumps])
    return State(
        values=np.append(position, join_slots(space.fixed)),
        jumps=np.array(jumps, order="C"),
        path=path,
        log_widths=np.zeros(moves),
        moments=np.zeros((4, len(jumps), events * space.hides_jumps)),
    )
