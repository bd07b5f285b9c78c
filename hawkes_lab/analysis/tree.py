"""`BranchingTree`: who triggered whom."""

from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.numerics.lineage import trace
from hawkes_lab.data.events import Events, with_columns
from hawkes_lab.data.frozen import Frozen, read_only
from hawkes_lab.data.marks import mark_rows
from hawkes_lab.errors import InputError, counted, whole_number
from hawkes_lab.model.ancestry import IMMIGRANT, Ancestry
from hawkes_lab.model.hawkes import Hawkes, only, require_model
from hawkes_lab.model.marked_ancestry import MarkedAncestry, ancestry_of
from hawkes_lab.model.rounded.ancestry import RoundedAncestry
from hawkes_lab.model.rounded.true_times import is_rounded
from hawkes_lab.model.space.ancestry import SpatialAncestry
from hawkes_lab.threads import Seed, root_seed, stream


class Lineage:
    """Generations and cascades. Among rounded events, a parent may be listed after its child."""

    def __init__(self, parents: Ints) -> None:
        self.parents = parents
        self._is_in_order = not np.any(parents > np.arange(parents.size))
        generations, roots = np.empty((2, parents.size), dtype=np.int64)
        if self._is_in_order:  # always read-only, or numba would compile it twice
            trace(read_only(np.ascontiguousarray(parents, np.int64).view()), generations, roots)
        else:
            generations, roots = (
                1 * (parents >= 0),
                np.where(parents < 0, np.arange(parents.size), parents),
            )
            while (further := generations[roots]).any():
                generations, roots = generations + further, roots[roots]
        self.generations, self.roots = read_only(generations), read_only(roots)

    def family(self, event: int) -> Ints:
        """The event with its ancestors and its descendants, in time order."""
        line = [event]
        while self.parents[line[-1]] >= 0:
            line.append(int(self.parents[line[-1]]))
        first = event * self._is_in_order
        later = first + np.flatnonzero(self.roots[first:] == self.roots[event])
        above = np.where(
            (later == event) | (self.parents[later] < first), later, self.parents[later]
        )
        above = np.searchsorted(later, above)
        while not np.array_equal(further := above[above], above):
            above = further
        return np.union1d(line, later[later[above] == event])


class BranchingTree(Frozen):
    """The likely parent of every event, under one model.

    An event is an immigrant or the child of an earlier event, with probabilities in proportion to
    what the baseline and that event add to its intensity. The most probable parents make one
    readable picture, but they favour recent events and immigrants. For counts and the sizes of
    cascades, average over `sample`.

    For rounded events the probabilities are averaged over the true times, and so over the order of
    events that share an interval. `parents` are the likeliest in one typical order, and a parent
    may have a higher index than its child.

    Parameters
    ----------
    model : Hawkes
        A model whose parameters are all numbers, and which has no link.
    events : Events
        One sequence.
    jumps : array_like, str or list, default None
        The observed jumps, for a kernel in which they are random: a row for each event and a column
        for each type, or the names of the marks that hold them.

    Attributes
    ----------
    parents : ndarray of int
        Each event's likeliest parent: its index, −1 for an immigrant, or −2 for one before the
        window.
    parent_probability : ndarray
        The probability of that parent.
    immigrant_probability : ndarray
        The probability that nothing triggered the event.
    events : Events
        The events that the indices refer to. Any under the model's cut-off are left out.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> tree = hl.BranchingTree(model, hl.Events([1.0, 1.1, 5.0], start=0, end=6))
    >>> tree.parents
    array([-1,  0, -1])
    """

    model: Hawkes
    events: Events
    parents: Ints
    parent_probability: Floats
    immigrant_probability: Floats

    def __init__(self, model: Hawkes, events: Events, *, jumps: Any = None) -> None:
        require_model(model)
        events = only(model.meet_to_score(events, jumps, "the tree"))
        model = model.with_marks_of([events])
        self._set(model=model, events=events)
        # That of exact events is quick to make again, and would hold much memory.
        ancestry = self._ancestry if is_rounded([events]) else ancestry_of(model, events)
        self._set(**ancestry.likeliest()._asdict())

    def __len__(self) -> int:
        return len(self.events)

    def __repr__(self) -> str:
        cascades = counted(int(np.sum(self.parents < 0)), "cascade")
        return f"<BranchingTree: {counted(len(self), 'event')} in {cascades}>"

    @cached_property
    def _ancestry(self) -> Ancestry | MarkedAncestry | SpatialAncestry | RoundedAncestry:
        if is_rounded([self.events]):
            return RoundedAncestry(self.model, self.events)
        return ancestry_of(self.model, self.events)

    @cached_property
    def lineage(self) -> Lineage:
        return Lineage(self.parents)

    @cached_property
    def _times(self) -> Floats:
        """At which to draw the events, so that each comes after its parent."""
        return self.events.times if self.events.latest is None else self._rounded.typical_times

    @property
    def _rounded(self) -> RoundedAncestry:
        assert isinstance(self._ancestry, RoundedAncestry)
        return self._ancestry

    def sample(self, seed: Seed = None) -> Ints:
        """Draw every event's parent from its exact distribution under the model.

        Parameters
        ----------
        seed : int or numpy.random.Generator, default None
            Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.

        Returns
        -------
        ndarray of int
            One parent for each event, coded as in `parents`.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tree = hl.BranchingTree(model, hl.Events([1.0, 1.1, 5.0], start=0, end=6))
        >>> tree.sample(seed=1).shape
        (3,)
        """
        return self._ancestry.draw(stream(root_seed(seed)))

    def _drawn(self, seed: Seed) -> "BranchingTree":
        """A tree whose parents are those of `sample`."""
        if self.events.latest is None:
            parents, times = self.sample(seed), self.events.times
        else:
            parents, times = self._rounded.draw_with_times(stream(root_seed(seed)))
        probabilities = self._ancestry.probabilities_of(parents)
        drawn = self._replace(parents=parents, parent_probability=probabilities)
        drawn._set(_times=times, _ancestry=self._ancestry)
        return drawn

    def _checked(self, event: Any) -> int:
        if whole_number("event", event, least=0) >= len(self):
            raise InputError(
                f"there is no event {event}: the indices run from 0 to {len(self) - 1}."
            )
        return int(event)

    def likeliest_parents(self, event: int, most: int = 5) -> pd.Series:
        """List the likeliest parents of one event.

        Parameters
        ----------
        event : int
            The event's index, from 0.
        most : int, default 5
            The greatest number of parents to list.

        Returns
        -------
        Series
            The probabilities, indexed by parents that are coded as in `parents`.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tree = hl.BranchingTree(model, hl.Events([1.0, 1.1, 5.0], start=0, end=6))
        >>> tree.likeliest_parents(1).round(2).to_dict()
        {0: 0.62, -1: 0.38}
        """
        event, most = self._checked(event), whole_number("most", most)
        parents, probabilities = self._ancestry.probabilities(event, most)
        return pd.Series(probabilities, pd.Index(parents, name="parent"), name="probability")

    def family(self, event: int) -> Ints:
        """Find an event's ancestors and descendants.

        Parameters
        ----------
        event : int
            The event's index, from 0.

        Returns
        -------
        ndarray of int
            Their indices and its own, in time order.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tree = hl.BranchingTree(model, hl.Events([1.0, 1.1, 5.0], start=0, end=6))
        >>> tree.family(1)
        array([0, 1])
        """
        return self.lineage.family(self._checked(event))

    def to_frame(self, events: Any = None) -> pd.DataFrame:
        """Make a table of the events, with their places in the tree.

        Parameters
        ----------
        events : int or array_like of int, default None
            The indices of the events to list. Left out, all are listed.

        Returns
        -------
        DataFrame
            The events' own columns, and `parent`, `parent_probability`, `immigrant_probability`,
            `generation` and `cascade`, which is the index of the cascade's first event.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tree = hl.BranchingTree(model, hl.Events([1.0, 1.1, 5.0], start=0, end=6))
        >>> tree.to_frame()["generation"].tolist()
        [0, 1, 0]
        """
        rows = np.arange(len(self))
        if events is not None:
            rows = np.array([self._checked(event) for event in np.ravel(events)], dtype=int)
        columns = {
            "parent": self.parents,
            "parent_probability": self.parent_probability,
            "immigrant_probability": self.immigrant_probability,
            "generation": self.lineage.generations,
            "cascade": self.lineage.roots,
        }
        frame = self.events._plain()._take(rows).to_frame()
        frame = with_columns(frame, {name: column[rows] for name, column in columns.items()})
        return frame.set_axis(pd.Index(rows, name="event"))

    def declustered(self, mark: str | None = None, *, seed: Seed = None) -> pd.DataFrame:
        """Make a declustered catalogue, with one event from each cascade of a sampled tree.

        By default that is the cascade's first, so each event is kept with its probability of being
        an immigrant (Zhuang, Ogata and Vere-Jones 2002). Cascades that began before the window are
        left out. Draw several catalogues to see how much a result depends on the draw.

        Parameters
        ----------
        mark : str, default None
            Keeps the event with the largest such mark, which is the main shock and not a foreshock.
        seed : int or numpy.random.Generator, default None
            Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.

        Returns
        -------
        DataFrame
            The kept events' own columns, their `immigrant_probability`, and the `size` of their
            cascades. It is indexed by the events' places in `events`.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tree = hl.BranchingTree(model, hl.simulate(model, count=1000, seed=1))
        >>> print(tree.declustered(seed=1)["size"].sum())
        1000
        """
        parents = self.sample(seed)
        roots, rows = Lineage(parents).roots, np.flatnonzero(parents == IMMIGRANT)
        if mark is not None and rows.size:
            order = np.lexsort((-mark_rows(self.events, mark, False)[:, 0], roots))
            rows = np.sort(order[np.searchsorted(roots[order], rows)])
        columns = {
            "immigrant_probability": self.immigrant_probability[rows],
            "size": np.bincount(roots)[roots[rows]],
        }
        frame = with_columns(self.events._plain()._take(rows).to_frame(), columns)
        return frame.set_axis(pd.Index(rows, name="event"))

    def cascades(self, most: int = 10) -> pd.DataFrame:
        """List the largest cascades.

        A cascade is an event with no parent in the window, together with all its descendants.

        Parameters
        ----------
        most : int, default 10
            The greatest number of cascades to list.

        Returns
        -------
        DataFrame
            The `size`, `generations` and `duration` of each, largest first. It is indexed by the
            cascade's first event, and has that event's columns too.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tree = hl.BranchingTree(model, hl.Events([1.0, 1.1, 5.0], start=0, end=6))
        >>> tree.cascades()["size"].tolist()
        [2, 1]
        """
        roots, times, most = self.lineage.roots, self.events.times, whole_number("most", most)
        sizes = np.bincount(roots, minlength=len(self))
        reaching = np.cumsum(np.bincount(sizes)[::-1])[::-1]  # how many are of each size or more
        large = np.flatnonzero(sizes >= max(int(np.sum(reaching >= most)) - 1, 1))
        largest = large[np.argsort(-sizes[large], kind="stable")[:most]]
        members = [np.flatnonzero(roots == root) for root in largest]
        columns = {
            "size": sizes[largest],
            "generations": [int(self.lineage.generations[rows].max()) for rows in members],
            "duration": [np.ptp(times[rows]) for rows in members],
        }
        firsts = self.events._plain()._take(largest).to_frame()
        return with_columns(firsts, columns, first=True).set_axis(pd.Index(largest, name="event"))
