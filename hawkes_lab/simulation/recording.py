"""What a catalogue with a blind time records of a simulated path."""

from collections.abc import Callable

import numpy as np

from hawkes_lab.data.events import Events
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.simulation.simulated import SimulatedEvents


def recorded(model: Hawkes, path: SimulatedEvents, rng: np.random.Generator) -> SimulatedEvents:
    """Each event's parent becomes its nearest ancestor that was recorded."""
    assert model.detection is not None
    is_seen, parents = model.detection.recorded(model.magnitude_law, path, rng), path.parents.copy()
    while (orphans := np.flatnonzero((parents >= 0) & ~is_seen[np.maximum(parents, 0)])).size:
        parents[orphans] = parents[parents[orphans]]
    parents = np.where(parents < 0, parents, np.cumsum(is_seen)[np.maximum(parents, 0)] - 1)
    seen = Events._take(path._replace(_parents=parents[is_seen]), np.flatnonzero(is_seen))
    return seen._replace(model=model, _complete=path)


def recorded_until(
    model: Hawkes,
    path: SimulatedEvents,
    count: int,
    end: float,
    go_on: Callable[[Events], SimulatedEvents],
    rng: np.random.Generator,
) -> SimulatedEvents:
    """As `recorded`, for a path that `go_on` continues until `count` events are recorded."""
    seed = int(rng.integers(2**62))  # so that a longer path is thinned in the same way
    while (
        len(seen := recorded(model, path, np.random.default_rng(seed))) < count and path.end < end
    ):
        more = go_on(path)
        whole = more._plain()._replace(history=path._plain()._replace(history=None))
        joined = whole.with_history()
        fields = {name: getattr(joined, name) for name in ("times", "types", "_marks", "end")}
        path = path._replace(**fields, _parents=(seed, len(joined)))  # drawn afresh, exactly
    if len(seen) < count:
        return seen
    last = float(seen.times[count - 1])
    complete = path._take(slice(np.searchsorted(path.times, last, "right")))._replace(end=last)
    return seen._take(slice(count))._replace(end=last, _complete=complete)
