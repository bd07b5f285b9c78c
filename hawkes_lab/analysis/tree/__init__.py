"""Who triggered whom: the whole tree, its cascades, and what they say of each event."""

from hawkes_lab.analysis.tree.branching import BranchingTree
from hawkes_lab.analysis.tree.cascade import Cascade
from hawkes_lab.analysis.tree.lineage import Lineage

__all__ = ["BranchingTree", "Cascade", "Lineage"]
