"""Each event's place in its family."""

import math

from hawkes_lab.core.compilation import Floats, Ints, basic


@basic
def trace(parents: Ints, generations: Ints, roots: Ints) -> None:
    """One pass will do, since every parent comes before its children."""
    for event in range(parents.size):
        parent = parents[event]
        generations[event] = 0 if parent < 0 else generations[parent] + 1
        roots[event] = event if parent < 0 else roots[parent]


@basic
def count_descendants(parents: Ints, order: Ints, counts: Ints) -> None:
    """`order` lists every parent before its children, and `counts` start at 0."""
    for place in range(order.size - 1, -1, -1):
        event = order[place]
        if parents[event] >= 0:
            counts[parents[event]] += 1 + counts[event]


@basic
def add_offspring(
    times: Floats,
    types: Ints,
    intensities: Floats,
    weights: Floats,
    jumps: Floats,
    decays: Floats,
    levels: Floats,
    updated: Floats,
    result: Floats,
) -> None:
    """Add Σ_j weights[i, type_j] · kernel(t_j − t_i) · x_j / intensities[j] over t_j > t_i.

    In `result[0]` x is 1, and in `result[1]` it is 1 + result[1, j]. One pass runs back in time.
    `levels` holds each term's sum over later events, as of the time at which its pair was
    `updated`. `weights` may have one row, or one column, for all.
    """
    end = times.size
    while end > 0:
        first, now = end - 1, times[end - 1]
        while first > 0 and times[first - 1] == now:
            first -= 1
        for i in range(first, end):
            source, row = types[i], i if weights.shape[0] > 1 else 0
            for target in range(jumps.shape[0]):
                weight = weights[row, target if weights.shape[1] > 1 else 0]
                for term in range(jumps.shape[2]):
                    lag = updated[target, source] - now
                    kept = math.exp(-decays[target, source, term] * lag)
                    for kind in range(2):
                        levels[kind, target, source, term] *= kept
                        result[kind, i] += weight * levels[kind, target, source, term]
                updated[target, source] = now
        for j in range(first, end):
            target = types[j]
            for source in range(jumps.shape[1]):
                lag = updated[target, source] - now
                for term in range(jumps.shape[2]):
                    kept = math.exp(-decays[target, source, term] * lag) if lag > 0 else 1.0
                    share = jumps[target, source, term] / intensities[j]
                    for kind in range(2):
                        levels[kind, target, source, term] *= kept
                        levels[kind, target, source, term] += share * (1.0 + kind * result[1, j])
                updated[target, source] = now
        end = first
