"""Which lines through the parameters a sweep samples along."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.mcmc.gibbs import state as kinds
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.kernels.base import Pair
from hawkes_lab.model.kernels.jump_laws import JumpLaw
from hawkes_lab.model.likelihood.scoring import join_slots


class _Move(NamedTuple):
    kind: int
    powers: dict[int, float]  # by free parameter
    pairs: Sequence[Pair]
    width: float = 1.5


def _along(space: Space, line: Mapping[str, float], pair: Pair) -> dict[int, float]:
    """A pair's free parameters on a line, or none if any of them is fixed."""
    powers = {int(space.index[name][pair]): power for name, power in line.items()}
    return {} if -1 in powers else powers


def _pairs(size: int) -> Iterator[Pair]:
    return product(range(size), range(size))


def _weights(space: Space, names: Sequence[str]) -> Iterator[_Move]:
    index = join_slots(space.index)
    for row, slot in np.argwhere(index >= 0).tolist():
        if space.owners[free := int(index[row, slot])].name in names:
            yield _Move(kinds.WEIGHT, {free: 1.0}, [(row, slot)], 3.0)


def _decays(space: Space, kind: int, carrying: Mapping[str, float]) -> Iterator[_Move]:
    """A move for each free decay, which takes along its pairs' parameters in `carrying`."""
    index = space.index["decay"]
    for free in np.unique(index[index >= 0]).tolist():
        pairs = [(target, source) for target, source in np.argwhere(index == free).tolist()]
        carried = {k: p for pair in pairs for k, p in _along(space, carrying, pair).items()}
        if carried or not carrying:
            yield _Move(kind, {free: 1.0, **carried}, pairs)


def _constant(space: Space) -> Iterator[_Move]:
    yield from _weights(space, ["jump", "branching"])
    yield from _decays(space, kinds.DECAY, {})
    if "jump" in space.index:
        yield from _decays(space, kinds.DECAY, {"jump": 1.0})


def _gamma(space: Space, law: type[JumpLaw], given_jumps: bool) -> Iterator[_Move]:
    lines = []
    if space.hides_jumps:
        yield from _decays(space, kinds.SUMMED_OUT, {})
        yield from _decays(space, kinds.SUMMED_OUT, law.scaling)
        lines += [
            (kinds.SUMMED_OUT, {"rate": 1.0}, 1.5),
            (kinds.SUMMED_OUT_SHAPE, {"shape": 1.0}, 1.5),
        ]
        lines += [(kinds.SUMMED_OUT_SHAPE, line, 4.0) for line in law.ridges]
    if given_jumps:
        yield from _weights(space, ["rate"])
        yield from _decays(space, kinds.DECAY, {})
        lines += [(kinds.LAW, line, 1.5) for line in ({"shape": 1.0}, *law.ridges)]
    for pair, (kind, line, width) in product(_pairs(space.specification.size), lines):
        if powers := _along(space, line, pair):
            yield _Move(kind, powers, [pair], width)


def _diffusion(space: Space, law: type[JumpLaw]) -> Iterator[_Move]:
    yield from _decays(space, kinds.DECAY, {})
    lines = [*({parameter.name: 1.0} for parameter in law.own_parameters), *law.ridges]
    for (source, events), line in product(enumerate(space.pooled.sources), lines):
        if powers := _along(space, line, (0, source)):
            unit = 3.0 / space.scales.longest if "drift" in line else 1.0
            # An event at the very start has `start` as its jump, so the two must move together.
            if "start" not in line or events.steps[events.firsts].all():
                yield _Move(kinds.LAW, powers, [(0, source)], 2.0 * unit)
            if space.hides_jumps:
                yield _Move(kinds.PATH, powers, [(0, source)], 0.3 * unit)
    if space.hides_jumps:
        yield from _rescalings(space, law)


def _narrowed(space: Space, move: _Move) -> _Move:
    """Given the parents, a decay is known to 1/√children, and a wider slice only wastes steps."""
    if move.kind not in (kinds.DECAY, kinds.DECAY_WITH_JUMPS):
        return move
    fewest = min(space.pooled.counts[list(pair)].min() for pair in move.pairs)
    return move._replace(
        width=min(move.width, 15.0 * space.specification.size / (fewest + 1) ** 0.5)
    )


def _rescalings(space: Space, law: type[JumpLaw]) -> Iterator[_Move]:
    """Decays and whole paths together, which holds the branching."""
    size, index = space.specification.size, space.index["decay"]
    coupled = any("source" in p.shared_over for p in space.specification.parameters)
    for group in [list(range(size))] if coupled else [[source] for source in range(size)]:
        scalings = [_along(space, law.scaling, (0, source)) for source in group]
        decays = index[:, group][index[:, group] >= 0].tolist()
        if all(scalings):
            powers = {k: p for each in scalings for k, p in each.items()} | dict.fromkeys(
                decays, 1.0
            )
            yield _Move(kinds.DECAY_WITH_JUMPS, powers, list(product(range(size), group)))


def moves_for(space: Space, as_published: bool) -> kinds.Moves:
    """`as_published` keeps the papers' steps given hidden Gamma jumps, which add little mixing."""
    law, moves = space.specification.kernel.law, list(_weights(space, ["baseline", "initial"]))
    if law is None:
        moves += _constant(space)
    elif law.is_independent:
        moves += _gamma(space, law, as_published or not space.hides_jumps)
    else:
        moves += [_narrowed(space, move) for move in _diffusion(space, law)]
    return kinds.Moves(
        kinds=np.array([move.kind for move in moves], dtype=np.int64),
        widths=np.array([move.width for move in moves], dtype=float),
        member_starts=np.cumsum([0, *(len(move.powers) for move in moves)]),
        members=np.array([k for move in moves for k in move.powers], dtype=np.int64),
        powers=np.array([p for move in moves for p in move.powers.values()], dtype=float),
        pair_starts=np.cumsum([0, *(len(move.pairs) for move in moves)]),
        pairs=np.array([pair for move in moves for pair in move.pairs], np.int64).reshape(-1, 2),
    )
