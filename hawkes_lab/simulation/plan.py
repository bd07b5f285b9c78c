"""One simulation's request, in the form that the compiled loops take, and their shared driver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.paths import FULL, Extent, Immigration, Paths
from hawkes_lab.data.events import Events
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.intensity import initial_excess
from hawkes_lab.model.kernel import Terms
from hawkes_lab.simulation.simulated import Past, Thinning

_MOST_CHILDREN = 1e7


class Batch(NamedTuple):
    """Some paths. Unless the status is DONE, the last one filled is cut short at `reached`."""

    status: int
    reached: float
    paths: Paths
    thinning: Thinning | None = None
    past: Past | None = None
    has_parents: bool = True


@dataclass(frozen=True)
class Plan:
    model: Hawkes
    start: float
    end: float
    extent: Extent
    history: Events | None  # flat, and with the model's types
    keep_details: bool = False

    @cached_property
    def terms(self) -> Terms:
        return self.model.kernel.terms()

    @property
    def suits_clusters(self) -> bool:
        return bool(self.model.branching_matrix.sum(axis=0).max() < _MOST_CHILDREN)

    @cached_property
    def _excess(self) -> Floats:
        anchor = self.start if self.history is None else self.history.start
        return initial_excess(self.model, anchor, np.array([self.start]))[0]

    @cached_property
    def immigration(self) -> Immigration:
        table = self.model.background.table(self.start, self.end)
        return Immigration(
            knots=table.knots - self.start,
            rates=np.cumsum(table.rates, axis=1),
            mass=table.mass_at_knots().sum(axis=1),
            deficits=np.maximum(-self._excess, 0.0),
            deficit_decays=self.model.kernel.initial_decay(),
        )

    @cached_property
    def start_levels(self) -> Floats:
        """What each term holds just after the start, from the history and the initial intensity."""
        jumps, decays = self.terms
        levels = np.zeros_like(jumps)
        if self.history is not None:
            for source in range(self.model.size):
                ages = self.start - self.history.times[self.history.types == source]
                for target, term in np.argwhere(jumps[:, source]):
                    cell = target, source, term
                    levels[cell] = jumps[cell] * np.exp(-decays[cell] * ages).sum()
        own = np.arange(self.model.size)
        levels[own, own, 0] += np.maximum(self._excess, 0.0)
        return levels

    @cached_property
    def expected_founders(self) -> float:
        """About how many events of a path have no parent in it."""
        immigration, end = self.immigration, self.extent.end
        if end == np.inf:
            return self.extent.events
        founders = immigration.mass[-1] + immigration.rates[-1, -1] * (end - immigration.knots[-1])
        founders += np.sum(self.start_levels * np.minimum(1.0 / self.terms.decays, end))
        return float(min(founders, self.extent.events, self.extent.most))

    @cached_property
    def expected_events(self) -> float:
        """A rough guess at one path's length, to size batches and buffers."""
        children = float(self.model.branching_matrix.sum(axis=0).mean())
        events = self.expected_founders / max(1.0 - children, 0.02)
        return min(events, self.extent.events, self.extent.most)


def with_room(attempt: Callable[[Paths], Batch], paths: int, expected: float, most: int) -> Batch:
    """Run with buffers for `expected` events, and again with larger ones until they suffice.

    Each attempt restarts its random stream, so the result does not depend on the room.
    """
    room = int(1.3 * expected) + 1_000
    while True:
        room = min(room, most * paths + 1)
        starts = np.zeros(paths + 1, dtype=np.int64)
        out = Paths(np.empty(room), np.empty(room, np.int32), np.empty(room, np.int64), starts)
        batch = attempt(out)
        if batch.status != FULL or room > most * paths:
            for array in out[:3]:
                array.resize(starts.max(), refcheck=False)
            return batch
        del batch, out
        room *= 8
