"""Simulation by clusters of paths that each have their own parameters."""

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, Ints, in_place
from hawkes_lab.core.simulate.cluster import Offspring, Seeds, grow
from hawkes_lab.core.simulate.paths import DONE, Extent, Immigration, Paths


@in_place
def grow_each(
    rates: Floats,
    offspring: Offspring,
    models: Ints,
    seeds: Seeds,
    extent: Extent,
    rng: np.random.Generator,
    stop: Flag,
    out: Paths,
    due: Floats,
    tags: Ints,
    naught: Floats,
) -> int:
    """As `grow`. The flat baselines' summed `rates` and the `offspring` have a row for each model,
    and `models` says which is each path's. `naught` is a 0 for each type.
    """
    means, barren, shares, mean_lags, targets = offspring
    times, types, parents, starts = out
    for path in range(models.size):
        k, filled = models[path], starts[path]
        status, _ = grow(
            Immigration(naught[:1], rates[k : k + 1], naught[:1], naught, naught, extent.end),
            Offspring(means[k], barren[k], shares[k], mean_lags[k], targets),
            Seeds(seeds.starts[path:], seeds.times, seeds.tags),
            extent,
            rng,
            stop,
            Paths(times[filled:], types[filled:], parents[filled:], starts[path : path + 2]),
            due,
            tags,
            None,
        )
        starts[path + 1] += filled
        if status != DONE:
            return status
    return DONE
