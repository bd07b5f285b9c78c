"""Perfect sampling of Chen and Wang's two-type model, beside a burn-in of equal accuracy."""

from collections.abc import Iterator

import numpy as np

import hawkes_lab as hl
from benchmarks.harness import US, Row, best_seconds, race, require_agreement

KERNEL = hl.Exponential(jump=[[1, 2], [2, 1]], decay=[[2, 8], [8, 2]])
PATHS = 50_000


def _model() -> hl.Hawkes:
    """A new one each time, so that the search for the tilt is timed too."""
    return hl.Hawkes(baseline=1.0, kernel=KERNEL)


def rows() -> Iterator[Row]:
    rates = _model().stationary_rate
    error = np.sqrt(hl.theory.count_variance(_model(), 1, stationary=True)[0] / PATHS)
    bias = rates - np.diff(hl.theory.mean_count(_model(), np.arange(100)), axis=0)
    burn_in = int(np.argmax(np.all(bias < 0.1 * error, axis=1)))

    def perfect() -> list[hl.SimulatedEvents]:
        return hl.simulate(_model(), end=1, stationary=True, paths=PATHS, seed=1, threads=1)

    def burnt_in() -> list[hl.SimulatedEvents]:
        return hl.simulate(_model(), start=-burn_in, end=1, paths=PATHS, seed=1, threads=1)

    for draw in (perfect, burnt_in):
        types = np.concatenate([path.types[path.times >= 0] for path in draw()])
        require_agreement(np.bincount(types) / PATHS, rates, error)
    ours, other = (seconds / PATHS for seconds in best_seconds(perfect, burnt_in, repeats=5))
    row = race("A perfect stationary path", {US: ours, f"a burn-in of {burn_in},": other})
    yield row._replace(target="< 50 µs", met=ours < 50e-6)
