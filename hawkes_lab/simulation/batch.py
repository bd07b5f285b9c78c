"""A batch of paths in shared buffers, and finding buffers that are large enough."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.paths import FULL, Paths
from hawkes_lab.simulation.simulated import Past, Thinning

Streams = Callable[[int], np.random.Generator]


class Batch(NamedTuple):
    """Some paths. Unless the status is DONE, the last one filled is cut short at `reached`."""

    status: int
    reached: float
    paths: Paths
    thinning: Thinning | None = None
    past: Past | None = None
    has_parents: bool = True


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
