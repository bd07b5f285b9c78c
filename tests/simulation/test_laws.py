"""Every method draws from the model's law."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import hawkes_lab as hl
from hawkes_lab import theory
from tests import naive
from tests.model.examples import ASYMMETRIC, ONE, ONE_DECAY, hawkes
from tests.simulation.checks import (
    LEVEL,
    METHODS,
    assert_mean,
    assert_same_law,
    assert_unit_poisson,
    assert_variance,
    counts,
    first_times,
    rescaled_gaps,
)

pytestmark = pytest.mark.parametrize("method", METHODS)

# Clusters take a loop of their own when all decays are equal.
PLAIN = {"one type": ONE, "asymmetric": ASYMMETRIC, "one decay": ONE_DECAY}
SEASONAL = hl.Hawkes(
    baseline=[lambda t: 1 + np.sin(t), lambda t: 2.0 * (t % 5 < 1)], kernel=ASYMMETRIC.kernel
)
MODELS = {
    **PLAIN,
    "large broods": hawkes([0.1, 0.1], branching=[[0.1, 0.0], [14.0, 0.1]], decay=2.0),
    "starts high": ASYMMETRIC.with_entries({"initial": [6.0, 2.0]}),
    "starts low": ASYMMETRIC.with_entries({"initial": 0.0}),
    "starts high and low": ASYMMETRIC.with_entries({"initial": [0.1, 3.0]}),
    "no baseline": hawkes(0.0, branching=0.7, decay=1.0, initial=3.0),
    "explosive": hawkes(0.5, branching=1.2, decay=1.0),
    "seasonal": SEASONAL,
}
END = 4.0


@cache
def short_paths(name, method):
    return hl.simulate(
        MODELS[name], end=END, paths=8_000, method=method, seed=METHODS.index(method)
    )


@cache
def naive_paths(name):
    rng = np.random.default_rng(0)
    return [naive.simulate(MODELS[name], END, rng) for _ in range(8_000)]


@pytest.mark.parametrize("name", [*PLAIN, "large broods", "seasonal"])
def test_rescaled_time_is_a_unit_poisson_process(name, method):
    model = MODELS[name]
    path = hl.simulate(model, end=3_000 if model is SEASONAL else 30_000, method=method, seed=1)
    for gaps in rescaled_gaps(model, path):
        assert_unit_poisson(gaps)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_counts_have_the_mean_and_the_variance_of_theory(name, method):
    model, paths = MODELS[name], short_paths(name, method)
    for t in (0.7, END):
        found = counts(paths, until=t)
        assert_mean(found, theory.mean_count(model, t)[0])
        if model is not SEASONAL:
            assert_variance(found, theory.count_variance(model, t)[0])


@pytest.mark.slow
@pytest.mark.parametrize("name", PLAIN)
def test_paths_agree_with_a_naive_simulator_and_with_another_method(name, method):
    def features(paths):
        return np.transpose(
            [(len(t), np.sum(k == 0), t.sum(), np.diff(t).min(initial=END)) for t, k in paths]
        )

    neighbour = METHODS[METHODS.index(method) - 1]
    ours, other = ([(p.times, p.types) for p in short_paths(name, m)] for m in (method, neighbour))
    for feature, *references in zip(*map(features, (ours, other, naive_paths(name))), strict=True):
        for reference in references:
            assert_same_law(feature, reference)


@pytest.mark.slow
def test_the_mean_intensity_is_that_of_theory(method):
    model, t = MODELS["starts high and low"], 1.5
    found = [naive.intensity(model, p, t) for p in short_paths("starts high and low", method)]
    assert_mean(found, theory.mean_intensity(model, t)[0])


@pytest.mark.parametrize("name", PLAIN)
def test_parents_have_poisson_broods_at_exponential_lags(name, method):
    model, end = MODELS[name], 20_000
    path = hl.simulate(model, end=end, method=method, seed=2)
    parents, times, types = path.parents, path.times, path.types
    assert np.all((parents >= -1) & (parents < np.arange(len(path))))
    for target in range(model.size):
        immigrants = times[(parents == -1) & (types == target)]
        assert_unit_poisson(np.diff(immigrants) * model.baseline[target])
        children = np.flatnonzero((parents >= 0) & (types == target))
        broods = np.bincount(parents[children], minlength=len(path))
        for source in range(model.size):
            brood = broods[(types == source) & (times < end - 30)]
            assert_mean(brood, model.branching_matrix[target, source])
            assert_variance(brood, model.branching_matrix[target, source])
            own = children[types[parents[children]] == source]
            lags = (times[own] - times[parents[own]]) * model.kernel.decay[target, source]
            assert stats.kstest(lags, "expon").pvalue > LEVEL


def test_the_initial_excess_has_children_from_before_the_window(method):
    model, paths = MODELS["starts high"], short_paths("starts high", method)[:500]
    decay = np.diag(model.kernel.decay)
    expected = (model.initial - model.baseline) * -np.expm1(-decay * END) / decay
    assert_mean([np.bincount(p.types[p.parents == -2], minlength=2) for p in paths], expected)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["asymmetric", "starts high and low"])
def test_a_history_excites_what_follows_it(name, method):
    model, history = MODELS[name], hl.Events([0.1, 0.4, 0.4, 0.5], [0, 1, 0, 0], start=0, end=0.5)
    paths = hl.simulate(model, history=history, end=3, paths=1_000, method=method, seed=3)
    assert (paths[0].start, paths[0].history) == (0.5, history)
    assert_mean(counts(paths) - [naive.compensator(model, p, 3.0) for p in paths], 0.0)


@pytest.mark.slow
def test_a_path_continued_from_its_middle_has_the_law_of_a_whole_one(method):
    rng = np.random.default_rng(4)
    halves = hl.simulate(ASYMMETRIC, end=2, paths=400, method=method, seed=rng)
    rests = [hl.simulate(ASYMMETRIC, history=h, end=END, method=method, seed=rng) for h in halves]
    assert_mean(counts(halves) + counts(rests), theory.mean_count(ASYMMETRIC, END)[0])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one type", "asymmetric", "seasonal"])
def test_a_path_stopped_at_a_count_is_the_start_of_a_longer_one(name, method):
    stopped = hl.simulate(MODELS[name], count=5, paths=4_000, method=method, seed=5)
    assert all(len(p) == 5 and p.end == p.times[-1] for p in stopped)
    longer = hl.simulate(MODELS[name], end=60, paths=4_000, method=method, seed=6)
    assert_same_law([p.end for p in stopped], [p.times[4] for p in longer])


@pytest.mark.slow
@pytest.mark.study
def test_counted_paths_under_a_function_are_not_the_quick_ones(method, monkeypatch):
    monkeypatch.setattr(
        "hawkes_lab.model.baselines.rate_table._FIRST_KNOTS", 65
    )  # one table a call
    model, rng = hawkes(lambda t: 1.0 + 0 * t, branching=0, decay=1), np.random.default_rng(7)
    paths = [hl.simulate(model, count=1, method=method, seed=rng) for _ in range(400)]
    assert_mean(first_times(paths), 1.0)


def test_a_function_baseline_is_read_at_the_paths_own_times(method):
    model = hawkes(lambda t: np.maximum(t - 102, 0), branching=0, decay=1)
    paths = hl.simulate(model, start=100, end=104, paths=2_000, method=method, seed=8)
    assert_mean(counts(paths), 2.0)
    times = np.concatenate([p.times for p in paths])
    assert stats.kstest((times - 102) ** 2 / 4, "uniform").pvalue > LEVEL
    assert times.min() > 102


def test_radius_099_is_simulated_exactly(method):
    model = hawkes(0.1, branching=0.99, decay=5.0)
    assert_unit_poisson(*rescaled_gaps(model, hl.simulate(model, end=2e4, method=method, seed=9)))
