"""`SimulatedEvents`: events that know the model and the parents that made them."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.events import with_columns
from hawkes_lab.data.frozen import read_only
from hawkes_lab.data.jumped import JumpedEvents
from hawkes_lab.model.ancestry import BEFORE_WINDOW
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.marked_ancestry import ancestry_of
from hawkes_lab.model.parameters import entry_label
from hawkes_lab.registry import saved
from hawkes_lab.threads import stream


@saved
class Thinning(NamedTuple):
    """What thinning proposed. The bound is `bounds[k]` from `edges[k]` to `edges[k + 1]`."""

    edges: Floats
    bounds: Floats
    rejected_times: Floats
    rejected_heights: Floats
    accepted_heights: Floats


@saved
class Past(NamedTuple):
    """The earlier part of the clusters that reach into a stationary path.

    Clusters that had died out are never drawn, so this is not a history to condition on.
    """

    times: Floats
    types: Ints
    parents: Ints  # within the past, or −1
    children: Ints  # the path's events whose parent is in the past
    children_parents: Ints  # and those parents
    tilt: Floats


class SimulatedEvents(JumpedEvents):
    """Events that also know the model, the parents and the jumps that made them.

    `simulate` returns these. They have all the members of `Events`, and a fit never looks at the
    further ones.

    Attributes
    ----------
    model : Hawkes
        The model that was simulated.
    parents : ndarray of int
        Each event's parent: its index, −1 for an immigrant, or −2 for one before the window.
    jumps : ndarray
        How far each event raised each type's intensity, of shape (events, types).
    thinning : Thinning or None
        With `keep_rejected=True`, the bound as `edges` and `bounds`, and the proposals as
        `rejected_times`, `rejected_heights` and `accepted_heights`.
    complete : SimulatedEvents
        Every event that happened. Under a blind time, the path itself holds only those that were
        recorded, and a parent is the nearest recorded ancestor.
    past : Past or None
        For one stationary path, the `times`, `types` and `parents` of the earlier events whose
        clusters reach into the window. It is not a full history.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> events = hl.simulate(model, count=10, seed=1)
    >>> print(events.parents[0])  # nothing can have triggered the first event
    -1
    """

    model: Hawkes
    thinning: Thinning | None
    past: Past | None
    _parents: Ints | tuple[int, ...]  # or the key of the random stream to draw them from
    _complete: "SimulatedEvents | None" = None

    @property
    def complete(self) -> "SimulatedEvents":
        """Every event that happened, with any that the model's `detection` missed."""
        return self if self._complete is None else self._complete

    def window(self, start: Any = None, end: Any = None) -> Self:
        part = super().window(start, end)
        if self._complete is None:
            return part
        return part._replace(_complete=self._complete.window(part.start, part.end))

    @cached_property
    def parents(self) -> Ints:
        """Each event's parent: an index, −1 for an immigrant, −2 for one before the window."""
        if isinstance(self._parents, np.ndarray):
            return self._parents
        # Given the times, this draw has exactly the law of the true parents.
        return read_only(ancestry_of(self.model, self).draw(stream(*self._parents)))

    @property
    def jumps(self) -> Floats:
        """How far each event raised each type's intensity, of shape (events, types)."""
        if self._jumps is not None:
            return self._jumps[len(self._jumps) - len(self) :]
        impact = self.model.impact
        impacts = 1.0 if impact is None else impact.of(self)[self.history_size :, None]
        return self.model.kernel(0.0)[0].T[self.types] * impacts

    @property
    def has_tree(self) -> bool:
        return self.model.link is None

    def to_frame(self) -> pd.DataFrame:
        """Make a table of the events, with their parents and any random jumps.

        Returns
        -------
        DataFrame
            The table of `Events.to_frame`, with a column `parent` unless the model has a link.
            Random jumps add a column for each type.

        Examples
        --------
        >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
        >>> "parent" in hl.simulate(model, count=10, seed=1).to_frame()
        True
        """
        columns: dict[str, np.ndarray] = {"parent": self.parents} if self.has_tree else {}
        if self._jumps is not None:
            for target, jumps in enumerate(self.jumps.T):
                columns[entry_label("jump", [target], self.type_names)] = jumps
        return with_columns(super().to_frame(), columns)

    def __getstate__(self) -> dict[str, object]:
        return {**super().__getstate__(), "_parents": self.parents if self.has_tree else ()}

    def _take(self, rows: slice | Ints) -> Self:
        taken = super()._take(rows)
        assert isinstance(rows, slice)
        if not self.has_tree:
            return taken
        first, parents = rows.indices(len(self))[0], self.parents[rows]
        inside = np.where(parents >= first, parents - first, BEFORE_WINDOW)
        return taken._replace(
            _parents=np.where(parents < 0, parents, inside), thinning=None, past=None
        )
