"""`Cascade`: one event and all that it set off."""

from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Ints
from hawkes_lab.data import clock
from hawkes_lab.data.events import with_columns
from hawkes_lab.data.frozen import Frozen, read_only
from hawkes_lab.errors import counted


class Cascade(Frozen):
    """One event and all its descendants. `BranchingTree.cascade` returns one.

    `show` opens it as a tidy tree that can be explored, and `plot` draws it alone, for print.

    Parameters
    ----------
    tree : BranchingTree
        The tree whose parents it follows.
    root : int
        The index of its first event.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> tree = hl.BranchingTree(model, hl.Events([1.0, 1.1, 5.0], start=0, end=6))
    >>> tree.cascade(0)
    <Cascade: 2 events in 1 generation over 0.1, from event 0 at 1>
    """

    tree: Any
    root: int

    def __init__(self, tree: Any, root: int) -> None:
        self._set(tree=tree, root=tree._checked(root))

    @cached_property
    def members(self) -> Ints:
        """The indices of its events, in time order."""
        return read_only(self.tree.lineage.branch(self.root))

    @property
    def generations(self) -> int:
        """The greatest number of steps from the root down to a descendant."""
        return int(np.ptp(self.tree.lineage.generations[self.members]))

    def __len__(self) -> int:
        return int(self.members.size)

    def __repr__(self) -> str:
        events = self.tree.events
        first = clock.describe_time(float(events.times[self.root]), events.origin, events.unit)
        return f"<Cascade: {self.describe()}, from event {self.root} at {first}>"

    def describe(self) -> str:
        events = self.tree.events
        if len(self) == 1:
            return "1 event"
        duration = clock.describe_duration(float(np.ptp(events.times[self.members])), events.unit)
        generations = counted(self.generations, "generation")
        return f"{counted(len(self), 'event')} in {generations} over {duration}"

    def to_frame(self) -> pd.DataFrame:
        """Make a table of its events.

        Returns
        -------
        DataFrame
            The columns of `BranchingTree.to_frame`, with each event's numbers of `children` and
            `descendants` in this tree.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tree = hl.BranchingTree(model, hl.Events([1.0, 1.1, 5.0], start=0, end=6))
        >>> tree.cascade(0).to_frame()["children"].tolist()
        [1, 0]
        """
        lineage = self.tree.lineage
        counts = {"children": lineage.children, "descendants": lineage.descendants}
        columns = {name: column[self.members] for name, column in counts.items()}
        return with_columns(self.tree.to_frame(self.members), columns)

    def to_networkx(self) -> Any:
        """Make a graph of it.

        Returns
        -------
        networkx.DiGraph
            Nodes are the events' indices, with the columns of `to_frame` as plain numbers and
            text, so that GraphML can hold them. Each edge runs from a parent to its child, with its
            `probability` and its `lag`.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tree = hl.BranchingTree(model, hl.Events([1.0, 1.1, 5.0], start=0, end=6))
        >>> list(tree.cascade(0).to_networkx().edges)
        [(0, 1)]
        """
        import networkx

        frame, tree = self.to_frame(), self.tree
        columns = {
            str(name): column.tolist() if column.dtype.kind in "biuf" else list(map(str, column))
            for name, column in frame.items()
        }
        graph = networkx.DiGraph(root=self.root)
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        graph.add_nodes_from(zip(self.members.tolist(), rows, strict=True))
        for child in self.members[self.members != self.root].tolist():
            parent = int(tree.parents[child])
            lag = float(tree._times[child] - tree._times[parent])
            chance = float(tree.parent_probability[child])
            graph.add_edge(parent, child, probability=chance, lag=lag)
        return graph
