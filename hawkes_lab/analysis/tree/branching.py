"""`BranchingTree`: who triggered whom."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.analysis.tree.cascade import Cascade
from hawkes_lab.analysis.tree.influence import exact_offspring, mean_offspring
from hawkes_lab.analysis.tree.lineage import Lineage
from hawkes_lab.analysis.tree.sizes import simulated_sizes, size_table
from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.events import Events, with_columns
from hawkes_lab.data.frozen import Frozen
from hawkes_lab.data.marks import mark_rows
from hawkes_lab.errors import InputError, counted, whole_number
from hawkes_lab.model.ancestry import IMMIGRANT, Ancestry
from hawkes_lab.model.hawkes import Hawkes, only, require_model
from hawkes_lab.model.marked_ancestry import MarkedAncestry, ancestry_of
from hawkes_lab.model.rounded.ancestry import RoundedAncestry
from hawkes_lab.model.rounded.true_times import is_rounded
from hawkes_lab.model.space.ancestry import SpatialAncestry
from hawkes_lab.threads import Seed, root_seed, stream

AnyAncestry = Ancestry | MarkedAncestry | SpatialAncestry | RoundedAncestry


class BranchingTree(Frozen):
    """The likely parent of every event, under one model.

    An event is an immigrant or the child of an earlier event, with probabilities in proportion to
    what the baseline and that event add to its intensity. The most probable parents favour
    recent events, large ones and immigrants, so they make a tree of the wrong shape. `drawn` gives
    one of typical shape, and `influence` and `cascade_sizes` average over all trees.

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
    models : tuple of Hawkes
        After `Fit.tree(draws=)`, the draws of the parameters that probabilities are averaged over.
    seed : int or None
        After `drawn`, the seed of the draw that `parents` holds.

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
    models: tuple[Hawkes, ...] = ()
    seed: int | None = None

    def __init__(self, model: Hawkes, events: Events, *, jumps: Any = None) -> None:
        require_model(model)
        events = only(model.meet_to_score(events, jumps, "the tree"))
        self._solve(model.with_marks_of([events]), events)

    def _solve(self, model: Hawkes, events: Events) -> None:
        self._set(model=model, events=events)
        # That of exact events is quick to make again, and would hold much memory.
        ancestry = self._ancestries[0] if is_rounded([events]) else ancestry_of(model, events)
        self._set(**ancestry.likeliest()._asdict())

    @classmethod
    def _one_draw(cls, model: Hawkes, events: Events, seed: Seed) -> "BranchingTree":
        """`drawn` for events that the model has met, with no `immigrant_probability`."""
        unknown = np.full(len(events), np.nan)
        blank = dict.fromkeys(("parents", "parent_probability", "immigrant_probability"), unknown)
        return cls._from_fields(model=model, events=events, **blank).drawn(seed)

    def __len__(self) -> int:
        return len(self.events)

    def __repr__(self) -> str:
        cascades = counted(int(np.sum(self.parents < 0)), "cascade")
        return f"<BranchingTree: {counted(len(self), 'event')} in {cascades}>"

    @cached_property
    def _ancestries(self) -> list[AnyAncestry]:
        models = self.models or (self.model,)
        if is_rounded([self.events]):
            return [RoundedAncestry(model, self.events, len(models)) for model in models]
        return [ancestry_of(model, self.events) for model in models]

    def _averaged(self, models: Sequence[Hawkes]) -> "BranchingTree":
        """With the same parents, and every probability averaged over `models`."""
        tree = self._replace(models=tuple(each.with_marks_of([self.events]) for each in models))
        tree._set(
            _times=self._times,
            parent_probability=tree._probabilities_of(self.parents),
            immigrant_probability=tree._probabilities_of(np.full(len(self), IMMIGRANT)),
        )
        return tree

    def _probabilities_of(self, parents: Ints) -> Floats:
        total = sum(each.probabilities_of(parents) for each in self._ancestries)
        return np.asarray(total) / len(self._ancestries)

    @cached_property
    def lineage(self) -> Lineage:
        return Lineage(self.parents)

    @cached_property
    def _times(self) -> Floats:
        """At which to draw the events, so that each comes after its parent."""
        if self.events.latest is None:
            return self.events.times
        if self.seed is not None:
            return self._draw(stream(self.seed))[1]
        if self.models:
            return self._undrawn()._times
        ancestry = self._ancestries[0]
        assert isinstance(ancestry, RoundedAncestry)
        return ancestry.typical_times

    def _draw(self, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Parents, and the times that go with them."""
        ancestry = self._ancestries[rng.integers(len(self.models)) if self.models else 0]
        if isinstance(ancestry, RoundedAncestry):
            return ancestry.draw_with_times(rng)
        return ancestry.draw(rng), self.events.times

    def _draws(self, count: Any, seed: Seed) -> Iterator[Ints]:
        count, root = whole_number("draws", count), root_seed(seed)
        for k in range(count):
            ancestry, rng = self._ancestries[k % len(self._ancestries)], stream(root, k)
            # A fresh draw of rounded events would take many sweeps.
            yield (ancestry.held if isinstance(ancestry, RoundedAncestry) else ancestry.draw)(rng)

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
        return self._draw(stream(root_seed(seed)))[0]

    def drawn(self, seed: Seed = None) -> "BranchingTree":
        """Draw a tree of typical shape, whose `parents` are those of `sample`.

        Parameters
        ----------
        seed : int or numpy.random.Generator, default None
            Fixes the random numbers, so that the call can be repeated. Left out, they are fresh.

        Returns
        -------
        BranchingTree
            Its tables, families and cascades follow the drawn parents, and `parent_probability` is
            the probability of each.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.8, decay=2.0))
        >>> tree = hl.BranchingTree(model, hl.simulate(model, count=1000, seed=1))
        >>> tree.drawn(seed=1).cascade().generations < tree.cascade().generations
        True
        """
        parents, times = self._draw(stream(seed := root_seed(seed)))
        chances = self._probabilities_of(parents)
        drawn = self._replace(parents=parents, parent_probability=chances, seed=seed)
        drawn._set(_times=times, _ancestries=self._ancestries, _memo=self._memo)
        return drawn

    def _undrawn(self) -> "BranchingTree":
        """The tree of the likeliest parents, from which a drawn one came."""
        tree = BranchingTree.__new__(BranchingTree)
        tree._solve(self.model, self.events)
        return tree._averaged(self.models) if self.models else tree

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
        wanted = len(self) + 2 if self.models else most
        found = [each.probabilities(event, wanted) for each in self._ancestries]
        parents, probabilities = (np.concatenate(parts) for parts in zip(*found, strict=True))
        chances = pd.Series(probabilities, pd.Index(parents, name="parent"), name="probability")
        if self.models:
            return chances.groupby("parent").sum().nlargest(most) / len(found)
        return chances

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
            rows = np.ravel(events)
            if rows.dtype.kind not in "iu" or np.any((rows < 0) | (rows >= len(self))):
                rows = np.array([self._checked(event) for event in rows], dtype=int)
        columns = {
            "parent": self.parents,
            "parent_probability": self.parent_probability,
            "immigrant_probability": self.immigrant_probability,
            "generation": self.lineage.generations,
            "cascade": self.lineage.roots,
        }
        return self._table(rows, {name: column[rows] for name, column in columns.items()})

    def _table(self, rows: Ints, columns: dict[str, Any], first: bool = False) -> pd.DataFrame:
        frame = with_columns(self.events._plain()._take(rows).to_frame(), columns, first)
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
        return self._table(rows, columns)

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
        return self._table(largest, columns, first=True)

    def cascade(self, event: int | None = None) -> Cascade:
        """Take out one event with all its descendants, to show, plot or export.

        Parameters
        ----------
        event : int, default None
            The index of its first event. Left out, it is that of the largest cascade.

        Returns
        -------
        Cascade
            It follows `parents`, so take it from `drawn()` for one of typical shape.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tree = hl.BranchingTree(model, hl.Events([1.0, 1.1, 5.0], start=0, end=6))
        >>> tree.cascade().members
        array([0, 1])
        """
        if not len(self):
            raise InputError("there are no events, and so no cascade. Use a window that has some.")
        return Cascade(self, int(np.argmax(self.lineage.descendants)) if event is None else event)

    @property
    def _has_exact_offspring(self) -> bool:
        return isinstance(self._ancestries[0], Ancestry) and self.model.kernel.has_terms

    def _offspring(self, draws: int, seed: int) -> Floats:
        """Expected children and descendants, as (2, event)."""

        def work() -> Floats:
            if not self._has_exact_offspring:
                return mean_offspring(self._draws(draws, seed))
            exact = (exact_offspring(e) for e in self._ancestries if isinstance(e, Ancestry))
            return np.asarray(sum(exact)) / len(self._ancestries)

        return self._memo.get("offspring", work, self._has_exact_offspring or (draws, seed))

    def influence(
        self, most: int | None = None, *, draws: int = 200, seed: Seed = 0
    ) -> pd.DataFrame:
        """Rank the events by how many others they are expected to have set off.

        The means are over all trees, each weighed by its probability, so they do not depend on
        `parents`. They count the events inside the window. They are exact for exponential and
        power-law kernels, unless times are rounded or the model has a spread or vector marks.
        Otherwise they are means over drawn trees.

        Parameters
        ----------
        most : int, default None
            The greatest number of events to list. Left out, all are listed.
        draws : int, default 200
            The number of trees to draw, where the means are not exact.
        seed : int or numpy.random.Generator, default 0
            Fixes those draws.

        Returns
        -------
        DataFrame
            Each event's `expected_children` and `expected_descendants`, and its own columns. It is
            indexed by event, with the most descendants first.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tree = hl.BranchingTree(model, hl.Events([1.0, 1.1, 5.0], start=0, end=6))
        >>> tree.influence()["expected_children"].round(2).to_dict()
        {0: 0.62, 1: 0.0, 2: 0.0}
        """
        most = len(self) if most is None else min(whole_number("most", most), len(self))
        children, descendants = self._offspring(whole_number("draws", draws), root_seed(seed))
        least = np.partition(descendants, -most)[-most] if most else np.inf
        rows = np.flatnonzero(descendants >= least)
        rows = rows[np.argsort(-descendants[rows], kind="stable")[:most]]
        columns = {"expected_children": children[rows], "expected_descendants": descendants[rows]}
        return self._table(rows, columns, first=True)

    def cascade_sizes(self, *, draws: int = 20, seed: Seed = 0) -> pd.DataFrame:
        """Count the cascades that reach each size, beside what the model expects.

        The model's law is simulated, with the events' own marks and the window's end. The trees
        are drawn under the same model, so agreement is a weak test of it. Cascades that began
        before the window are left out.

        Parameters
        ----------
        draws : int, default 20
            The number of drawn trees to average over.
        seed : int or numpy.random.Generator, default 0
            Fixes the random numbers, so that the call can be repeated.

        Returns
        -------
        DataFrame
            Indexed by sizes that are evenly spread on a log scale. `found` is the mean number of
            cascades of that size or more. `expected` is the model's, with its 95% range from
            `lower` to `upper`.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> tree = hl.BranchingTree(model, hl.simulate(model, count=2000, seed=1))
        >>> row = tree.cascade_sizes().loc[5]
        >>> print(row["lower"] < row["found"] < row["upper"])
        True
        """
        root = root_seed(seed)
        simulated: Ints = np.empty(0, dtype=np.int64)
        if self.immigrant_probability.any():
            known = self.model.on(self.events), self.events, self.immigrant_probability
            simulated = simulated_sizes(*known, stream(root))
        return size_table(self._draws(draws, root), simulated)
