import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.inference.mle import global_search
from hawkes_lab.inference.mle.scanning import coarse_to_fine
from tests.inference.support import mle


def with_followers(rng, regular, types):
    """A drifting train, some of whose events are followed by another at one of two lags."""
    count = int(rng.choice([1000, 3000, 10_000]))
    gaps = rng.gamma(20, 1 / 20, count) if regular else rng.exponential(1, count)
    swing = rng.uniform(0, 0.7) * np.sin(np.arange(count) / 10 ** rng.uniform(1, 3))
    parts = [np.cumsum(gaps * np.exp(swing))]
    for lag in 10 ** rng.uniform([-5, -2.5], [-1, 1]):
        leaders = parts[0][rng.random(count) < 10 ** rng.uniform(-2.7, -0.7)]
        parts.append(
            leaders + lag * rng.gamma(shape := rng.choice([1, 50]), 1 / shape, leaders.size)
        )
    times = np.sort(np.concatenate(parts))
    return hl.Events(times, rng.integers(types, size=times.size) if types > 1 else None, start=0)


def shortfalls(monkeypatch, regular, types, seeds):
    sets = [with_followers(np.random.default_rng(seed), regular, types) for seed in seeds]
    found = np.array([mle(events).log_likelihood for events in sets])
    monkeypatch.setattr(
        global_search,
        "coarse_to_fine",
        lambda heights_at, size, *_: np.array([heights_at(k) for k in range(size)]),
    )
    return np.array([mle(events).log_likelihood for events in sets]) - found


@pytest.mark.study
@pytest.mark.parametrize(
    ("regular", "types", "count"),
    [(True, 1, 20), (True, 1, 200), (False, 1, 200), (True, 2, 40), (False, 2, 40)],
)
def test_skipping_low_stretches_loses_no_maximum(monkeypatch, regular, types, count):
    assert shortfalls(monkeypatch, regular, types, range(count, 2 * count)).max() < 0.01


@pytest.mark.parametrize("first", [0, 9, 24])
def test_only_the_points_near_a_peak_are_all_visited(first):
    heights, visited = 1000 / np.cosh(0.55 * (np.arange(25) - 10.3)) ** 2, []

    def heights_at(k):
        visited.append(k)
        return heights[k : k + 1]

    profile = coarse_to_fine(heights_at, 25, first, lambda k: False)[:, 0]
    assert len(visited) == len(set(visited)) <= 15
    np.testing.assert_array_equal(profile[9:13], heights[9:13])
    np.testing.assert_array_equal(coarse_to_fine(heights_at, 25, first, bool)[:, 0], heights)


@pytest.mark.parametrize("seed", [9, 30])
def test_doublets_in_a_regular_train_are_found_beside_a_slow_drift(seed):
    """The train's regularity hides their peak from the coarse points around it."""
    rng, count = np.random.default_rng(seed), 6000
    gaps = rng.gamma(20, 1 / 20, count)
    times = np.cumsum(gaps * np.exp(rng.uniform(0.1, 0.4) * np.sin(np.arange(count) / 200)))
    lag = 10 ** rng.uniform(-2.3, -0.8)
    leaders = times[rng.random(count) < lag * rng.uniform(3, 9)]
    followers = leaders + lag * rng.gamma(50, 1 / 50, leaders.size)
    found = mle(hl.Events(np.sort(np.append(times, followers)), start=0))
    assert 0.5 < found.model.kernel.decay.item() * lag < 2
