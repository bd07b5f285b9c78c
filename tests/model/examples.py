"""Models and events that several test modules share."""

import numpy as np

import hawkes_lab as hl


def hawkes(baseline, *, initial=None, types=None, **kernel):
    return hl.Hawkes(
        baseline=baseline, kernel=hl.Exponential(**kernel), initial=initial, types=types
    )


ONE = hawkes(0.5, branching=0.5, decay=2.0)
THREE_EVENTS = hl.Events([1.0, 2.0, 4.0], start=0, end=5)
ASYMMETRIC = hawkes([0.7, 0.2], branching=[[0.3, 0.1], [0.6, 0.4]], decay=[[1.0, 6.0], [3.0, 0.7]])
ONE_DECAY = hawkes([0.7, 0.2], branching=[[0.3, 0.1], [0.6, 0.4]], decay=1.5)

# Chen and Wang (2020) print their matrices as [source, target].
CHEN_WANG_TWO = hawkes(1.0, jump=[[1, 2], [2, 1]], decay=[[2, 8], [8, 2]])
CHEN_WANG_FIVE = hawkes(
    [0.1, 0.2, 0.1, 0.3, 0.4],
    jump=np.transpose(
        [
            [0.8, 0.8, 0.2, 0.8, 1.0],
            [0.8, 0.1, 0.9, 0.1, 0.5],
            [0.5, 0.6, 0.7, 0.5, 0.3],
            [0.2, 0.9, 0.9, 0.7, 0.4],
            [0.3, 0.2, 0.2, 0.9, 1.1],
        ]
    ),
    decay=np.transpose(
        [
            [4.9, 4.1, 4.9, 3.3, 3.3],
            [3.3, 4.1, 4.9, 1.7, 3.3],
            [7.3, 5.7, 4.9, 7.3, 5.7],
            [0.9, 5.7, 2.5, 8.1, 7.3],
            [6.5, 3.3, 3.3, 7.3, 4.9],
        ]
    ),
)
CHEN_WANG_COSTS = {
    0.03: 395.3016,
    0.05: 279.6228,
    0.06: 260.4849,
    0.07: 258.5722,
    0.08: 280.3890,
    0.09: 372.1390,
}


def random_model(rng, size, initial=False, strength="branching"):
    return hawkes(
        rng.uniform(0.2, 1.0, size),
        initial=rng.uniform(0.05, 3.0, size) if initial else None,
        decay=np.exp(rng.uniform(-3, 3, (size, size))),
        **{strength: rng.uniform(0.05, 0.9, (size, size)) / size},
    )


def random_events(rng, size, count, ties=False, end=30.0):
    times = rng.uniform(0, end, count)
    return hl.Events(
        np.round(times, 1) if ties else times,
        rng.integers(size, size=count),
        start=0,
        end=end,
        type_names=range(size),
    )
