"""`BranchingTree`: who triggered whom."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.numerics.lineage import trace
from hawkes_lab.data.events import Events, with_columns
from hawkes_lab.data.frozen import Frozen, read_only
from hawkes_lab.errors import InputError, counted, whole_number
from hawkes_lab.model.ancestry import Ancestry
from hawkes_lab.model.hawkes import Hawkes, only, require_model
from hawkes_lab.model.marked_ancestry import MarkedAncestry, ancestry_of
from hawkes_lab.threads import Seed, root_seed, stream


class Lineage:
    """Generations and cascades, for parents that each come before their children."""

    def __init__(self, parents: Ints) -> None:
        self.parents = parents
        generations, roots = np.empty((2, parents.size), dtype=np.int64)
        # Always read-only, or numba would compile it twice.
        trace(read_only(np.ascontiguousarray(parents, np.int64).view()), generations, roots)
        self.generations, self.roots = read_only(generations), read_only(roots)

    def family(self, event: int) -> Ints:
        """The event with its ancestors and its descendants, in time order."""
        line = [event]
        while self.parents[line[-1]] >= 0:
            line.append(int(self.parents[line[-1]]))
        later = event + np.flatnonzero(self.roots[event:] == self.roots[event])
        above = np.where(
            (later == event) | (self.parents[later] < event), later, self.parents[later]
        )
        above = np.searchsorted(later, above)
        while not np.array_equal(further := above[above], above):
            above = further
        return np.union1d(line, later[above == 0])


class BranchingTree(Frozen):
    """The likely parent of every event, under one model.

    In `parents`, −1 is an immigrant and −2 a parent before the window. The most probable parents
    make one readable picture, but they favour recent events and immigrants: for counts and
    cascade sizes, average over `sample`.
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
        self._set(model=model, events=events, **ancestry_of(model, events).likeliest()._asdict())

    def __len__(self) -> int:
        return len(self.events)

    def __repr__(self) -> str:
        cascades = counted(int(np.sum(self.parents < 0)), "cascade")
        return f"<BranchingTree: {counted(len(self), 'event')} in {cascades}>"

    @cached_property
    def _ancestry(self) -> Ancestry | MarkedAncestry:
        return ancestry_of(self.model, self.events)

    @cached_property
    def lineage(self) -> Lineage:
        return Lineage(self.parents)

    def sample(self, seed: Seed = None) -> Ints:
        """One draw of every event's parent, from its exact distribution under the model."""
        return self._ancestry.draw(stream(root_seed(seed)))

    def _drawn(self, seed: Seed) -> "BranchingTree":
        """A tree whose parents are those of `sample`."""
        parents = self.sample(seed)
        probabilities = self._ancestry.probabilities_of(parents)
        return self._replace(parents=parents, parent_probability=probabilities)

    def _checked(self, event: Any) -> int:
        if whole_number("event", event, least=0) >= len(self):
            raise InputError(
                f"there is no event {event}: the indices run from 0 to {len(self) - 1}."
            )
        return int(event)

    def likeliest_parents(self, event: int, most: int = 5) -> pd.Series:
        """The probabilities of one event's likeliest parents, indexed as in `parents`."""
        event, most = self._checked(event), whole_number("most", most)
        parents, probabilities = self._ancestry.probabilities(event, most)
        return pd.Series(probabilities, pd.Index(parents, name="parent"), name="probability")

    def family(self, event: int) -> Ints:
        """The indices of an event, its ancestors and its descendants."""
        return self.lineage.family(self._checked(event))

    def to_frame(self, events: Any = None) -> pd.DataFrame:
        """One row for each of `events` (all by default), with its parent and its cascade's root."""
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

    def cascades(self, most: int = 10) -> pd.DataFrame:
        """The largest cascades, indexed by their first event."""
        roots, times, most = self.lineage.roots, self.events.times, whole_number("most", most)
        sizes = np.bincount(roots, minlength=len(self))
        reaching = np.cumsum(np.bincount(sizes)[::-1])[::-1]  # how many are of each size or more
        large = np.flatnonzero(sizes >= max(int(np.sum(reaching >= most)) - 1, 1))
        largest = large[np.argsort(-sizes[large], kind="stable")[:most]]
        members = [np.flatnonzero(roots == root) for root in largest]
        columns = {
            "size": sizes[largest],
            "generations": [int(self.lineage.generations[rows].max()) for rows in members],
            "duration": [times[rows[-1]] - times[rows[0]] for rows in members],
        }
        firsts = self.events._plain()._take(largest).to_frame()
        return with_columns(firsts, columns, first=True).set_axis(pd.Index(largest, name="event"))
