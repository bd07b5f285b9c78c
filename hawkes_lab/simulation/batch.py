"""A batch of paths in shared buffers, and finding buffers that are large enough."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.simulate.jump_laws import Drawing
from hawkes_lab.core.simulate.paths import FULL, RUNAWAY, Paths
from hawkes_lab.simulation.foresight import is_sure_to_run_away
from hawkes_lab.simulation.recipe import Recipe
from hawkes_lab.simulation.simulated import Past, Thinning

Streams = Callable[[int], np.random.Generator]

_TELLING_EVENTS = 50_000  # a path with fewer is quicker to draw on than to reason about
_IN_ONE_BLOCK = range(100_000, 1_000_000)  # events


class Batch(NamedTuple):
    """Some paths. Unless the status is DONE, the last one filled is cut short at `reached`."""

    status: int
    reached: float
    paths: Paths
    thinning: Thinning | None = None
    past: Past | None = None
    has_parents: bool = True
    drawing: Drawing | None = None  # which holds the random jumps
    marks: Floats | None = None
    places: Floats | None = None

    @property
    def last_bounds(self) -> Ints:
        """Where the last path that has any events begins and ends."""
        last = max(int(np.argmax(self.paths.starts)), 1)
        return self.paths.starts[last - 1 : last + 1]


def _buffers(room: int, starts: Ints) -> Paths:
    """Fresh pages cost half as much as the events that fill them. Of a middling size, one block
    gets large pages, or those that the last call freed, where three arrays would get neither.
    """
    if room not in _IN_ONE_BLOCK:
        return Paths(np.empty(room), np.empty(room, np.int32), np.empty(room, np.int64), starts)
    times, parents, types = np.split(np.empty(20 * room, np.uint8), [8 * room, 16 * room])
    return Paths(times.view(np.float64), types.view(np.int32), parents.view(np.int64), starts)


def _cut(buffer: np.ndarray, size: int) -> np.ndarray:
    if buffer.base is None:
        buffer.resize(size, refcheck=False)
        return buffer
    return buffer[:size] if 1.5 * size > buffer.size else buffer[:size].copy()


def with_room(
    attempt: Callable[[Paths], Batch],
    paths: int,
    expected: float,
    most: int,
    hopeless: Callable[[Batch], bool] | None = None,
) -> Batch:
    """Run with buffers for `expected` events, and again with larger ones until they suffice.

    Each attempt restarts its random stream, so the result does not depend on the room.
    """
    room = int(1.3 * expected) + 1_000
    while True:
        room = min(room, most * paths + 1)
        out = _buffers(room, starts := np.zeros(paths + 1, dtype=np.int64))
        batch = attempt(out)
        if batch.status != FULL or room > most * paths or (hopeless and hopeless(batch)):
            times, types, parents = (_cut(buffer, starts.max()) for buffer in out[:3])
            batch = batch._replace(paths=Paths(times, types, parents, starts))
            for rows in (batch.drawing.jumps if batch.drawing else None, batch.marks):
                if rows is not None:
                    rows.resize((starts.max(), rows.shape[1]), refcheck=False)
            return batch._replace(status=RUNAWAY) if batch.status == FULL else batch
        del batch, out
        room *= 8


def fill(attempt: Callable[[Paths], Batch], recipe: Recipe, paths: int) -> Batch:
    """Draw a recipe's paths, giving up on an explosion as soon as it is sure to be too long."""
    expected, most = paths * recipe.expected_events, recipe.extent.most
    if recipe.has_count or not recipe.is_explosive:
        return with_room(attempt, paths, expected, most)

    def hopeless(batch: Batch) -> bool:
        last = slice(*batch.last_bounds)
        times, types = batch.paths.times[last], batch.paths.types[last]
        under_way = times.size >= _TELLING_EVENTS and times[-1] <= batch.reached
        return under_way and is_sure_to_run_away(recipe, times, types, batch.reached)

    return with_room(attempt, paths, min(expected, 2 * _TELLING_EVENTS), most, hopeless)
