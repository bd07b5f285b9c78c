"""Which tree to open on, and which of its cascades to show."""

import numpy as np

from hawkes_lab.analysis.tree import BranchingTree, Lineage
from hawkes_lab.core.compilation import Ints

FIRST_SEED = 1
_FURTHEST = 120  # generations above a picked event; more would not fit


def _shape(lineage: Lineage) -> tuple[int, int, int]:
    leaves, roots = np.sum(lineage.children == 0), np.sum(lineage.parents < 0)
    return int(leaves), int(roots), int(lineage.generations.max(initial=0))


def typical(tree: BranchingTree) -> BranchingTree:
    """A seeded draw, unless it is one already or its likeliest parents have a draw's shape."""
    if tree.seed is not None:
        return tree
    drawn = tree.drawn(FIRST_SEED)
    (*counts, depth), (*usual, usual_depth) = _shape(tree.lineage), _shape(drawn.lineage)
    is_off = np.abs(np.subtract(counts, usual)).max() > 2 + 0.05 * len(tree)
    return drawn if is_off or depth > 2 + 1.5 * usual_depth else tree


def parents_in_words(tree: BranchingTree) -> str:
    which = "the likeliest parents" if tree.seed is None else f"parents drawn with seed {tree.seed}"
    return which + f", over {len(tree.models)} draws of the parameters" * bool(tree.models)


def root_above(tree: BranchingTree, event: int) -> int:
    """The first event of its cascade, or a nearer ancestor if that is very far."""
    line = tree.lineage.ancestors(event)
    return [event, *line][min(len(line), _FURTHEST)]


def heir_of(tree: BranchingTree, members: Ints) -> int:
    """The root of the cascade that holds most of `members`, which were one in another draw."""
    return int(np.argmax(np.bincount(tree.lineage.roots[members])))
