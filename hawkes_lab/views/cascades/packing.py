"""The rows of a tidy tree whose x is given: subtrees pushed as close as their outlines allow.

This is Reingold and Tilford's (1981) method, with outlines over x in place of depth. A child that
holds most of its parent's subtree goes straight on. The others lie to both sides, the earliest
outermost, and each edge has made its turn before any subtree that it passes begins.
So no edges cross.
"""

from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.views.shapes import Folds

_BINS, _PAD, _LABEL = 250, 2, 14  # along x: in all, beside a dot, and for a fold's count


class Packed(NamedTuple):
    y: Floats  # in rows
    turns: Floats  # the x by which each event's edge has reached its row
    rows: float


def packed(parents: Ints, x: Floats, sizes: Ints, folds: Folds) -> Packed:
    """Parents come before their children. A fold lies in its owner's row, `folds.height` rows high.

    An outline has two lines: how far a subtree reaches below its root's row, and how far above.
    """
    bins = _PAD + (x * _BINS).astype(int)
    fold_ends = dict(zip(folds.owners.tolist(), folds.ends.tolist(), strict=True))
    below: list[list[int]] = [[] for _ in parents]
    for event in (1 + np.argsort(-x[1:], kind="stable")).tolist():
        below[parents[event]].append(event)
    offsets, turns = np.zeros(x.size), x.copy()
    outlines: dict[int, Floats] = {}
    for event in reversed(range(x.size)):
        outline = np.full((2, _BINS + 2 * _PAD + _LABEL + 1), -np.inf)
        outline[:, bins[event] - _PAD : bins[event] + _PAD + 1] = 0.5
        children, limit = below[event], np.inf
        if event in fold_ends:
            limit = fold_ends[event]
            outline[:, bins[event] : _PAD + int(limit * _BINS) + _LABEL] = max(folds.height, 1) / 2
        elif children and 2 * sizes[trunk := max(children, key=sizes.__getitem__)] >= sizes[event]:
            outline = np.maximum(outline, outlines.pop(trunk))
            _cover(outline[:, bins[event] : bins[trunk]], 0.0)
            children, limit = [child for child in children if child != trunk], x[trunk]
        for child in children:
            own, turns[child] = outlines.pop(child), min(x[child], limit)
            turn = _PAD + int(turns[child] * _BINS)
            _cover(own[:, turn : bins[child]], 0.0)
            # Level with the edges inside it at the least, since its own passes them.
            gaps = np.maximum((outline + own[::-1]).max(axis=1), outline[:, turn] + 0.5)
            gaps = np.maximum(gaps, 0.5)
            side = int(np.argmin(gaps + own.max(axis=1)))
            offsets[child] = offset = gaps[side] * (1 - 2 * side)
            outline = np.maximum(outline, own + np.array([[offset], [-offset]]))
            _cover(outline[:, bins[event] : turn + 1], offset)
        outlines[event] = outline
    for event in range(1, x.size):
        offsets[event] += offsets[parents[event]]
    down, up = outlines[0].max(axis=1)
    return Packed(offsets + up, turns, float(down + up))


def _cover(outline: Floats, offset: float) -> None:
    """Widen it to hold an edge that runs from row 0 to the row `offset`."""
    np.maximum(outline, [[max(offset, 0) + 0.5], [max(-offset, 0) + 0.5]], out=outline)
