"""The clusters that began before time 0 and are still alive (Chen and Wang 2020).

A cluster's length is at most B, the sum of its birth lags. Roots are proposed at a rate that falls
off into the past, and grown under a law tilted by exp(tilt · B), which favours long clusters. One
of age `a` is accepted if it reaches 0, with probability exp(−tilt · (B − a)).
"""

import math

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, Ints, in_place
from hawkes_lab.core.numerics.draws import draw_exponential, draw_uniform
from hawkes_lab.core.simulate.cluster import Offspring, count_children, pick
from hawkes_lab.core.simulate.lags import Lags, lag_of
from hawkes_lab.core.simulate.paths import DONE, FULL, STOPPED, Paths


@in_place
def surviving_clusters(
    proposals: Floats,
    tilts: Floats,
    first_kinds: Ints,
    offspring: Offspring,
    tables: Lags | None,
    rng: np.random.Generator,
    stop: Flag,
    out: Paths,
) -> tuple[int, float]:
    """Fill `out` with the accepted clusters. Parents index all of `out`.

    Under a root of type i, an event of type j breeds as kind `first_kinds[i] + j`. Lags are
    exponential, unless there are `tables` of them, by kind and with a mass of 1.
    """
    times, types, parents, starts = out
    means, barren, shares, mean_lags, targets = offspring
    filled = 0
    for path in range(starts.size - 1):
        for root in range(proposals.size):
            for _ in range(count_children(proposals[root], math.exp(-proposals[root]), rng)):
                if stop[0] or filled == times.size:
                    return (STOPPED if stop[0] else FULL), 0.0
                age = draw_exponential(rng) / tilts[root]
                # Drawing the acceptance first lets a doomed cluster be dropped half grown.
                allowance = age + draw_exponential(rng) / tilts[root]
                times[filled], types[filled], parents[filled] = -age, root, -1
                parent, size, alive = filled, filled + 1, False
                while parent < size and allowance > 0.0:
                    kind = first_kinds[root] + types[parent]
                    for _ in range(count_children(means[kind], barren[kind], rng)):
                        if size == times.size:
                            return FULL, 0.0
                        cell = pick(shares, kind, draw_uniform(rng)) if targets.size > 1 else 0
                        if tables is None:
                            lag = mean_lags[kind, cell] * draw_exponential(rng)
                        else:
                            lag = lag_of(tables, kind, cell, draw_uniform(rng))
                        times[size], types[size] = times[parent] + lag, targets[cell]
                        parents[size], allowance = parent, allowance - lag
                        alive, size = alive or times[size] >= 0.0, size + 1
                    parent += 1
                if alive and allowance > 0.0:
                    filled = size
        starts[path + 1] = filled
    return DONE, 0.0
