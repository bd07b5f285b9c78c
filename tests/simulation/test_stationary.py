"""Perfect sampling, on the models of Chen and Wang (2020)."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import hawkes_lab as hl
from hawkes_lab import theory
from tests.model.examples import (
    ASYMMETRIC,
    CHEN_WANG_COSTS,
    CHEN_WANG_FIVE,
    CHEN_WANG_TWO,
    ONE,
    THREE_EVENTS,
    hawkes,
)
from tests.simulation.checks import (
    LEVEL,
    STANDARD_ERRORS,
    assert_mean,
    assert_same_law,
    assert_variance,
    counts,
    first_times,
    z_scores,
)

MODELS = {"two": CHEN_WANG_TWO, "five": CHEN_WANG_FIVE, "asymmetric": ASYMMETRIC}


@cache
def after_burn_in(name):
    """Counts and first times in a unit window, after so long that the bias is under 1e-4."""
    model, start = MODELS[name], 40.0
    assert theory.mean_intensity(model, start)[0] == pytest.approx(model.stationary_rate, rel=1e-4)
    paths = hl.simulate(model, start=-start, end=1, paths=15_000, seed=1)
    firsts = [p.times[p.times > 0].min(initial=1.0) for p in paths]
    return counts(paths) - counts(paths, until=0), firsts


@pytest.mark.slow
@pytest.mark.parametrize("tilt", [*CHEN_WANG_COSTS, None])
@pytest.mark.parametrize("name", ["two", "five"])
def test_counts_cover_the_stationary_rates_at_every_tilt(name, tilt):
    model, seed = MODELS[name], int(100 * (tilt or 0))
    paths = hl.simulate(model, end=1, stationary=True, tilt=tilt, paths=10_000, seed=seed)
    assert_mean(counts(paths), model.stationary_rate)


def test_each_type_may_have_its_own_tilt():
    paths = hl.simulate(ASYMMETRIC, end=1, stationary=True, tilt=[0.07, 0.01], paths=20_000, seed=1)
    assert_mean(counts(paths), ASYMMETRIC.stationary_rate)


@pytest.mark.slow
@pytest.mark.parametrize("stationary", [True, False])
@pytest.mark.parametrize("name", MODELS)
def test_a_perfect_start_matches_a_long_burn_in_and_a_cold_start_does_not(name, stationary):
    model, (settled, firsts) = MODELS[name], after_burn_in(name)
    paths = hl.simulate(model, end=1, stationary=stationary, paths=len(settled), seed=2)
    found = counts(paths)
    spreads = (found - found.mean(axis=0)) ** 2 - (settled - settled.mean(axis=0)) ** 2
    verdicts = [
        z_scores(found, model.stationary_rate).max() < STANDARD_ERRORS,
        z_scores(spreads, 0).max() < STANDARD_ERRORS,
        stats.ks_2samp(first_times(paths), firsts).pvalue > LEVEL,
    ]
    assert verdicts == [stationary] * 3
    if stationary:
        assert_variance(found, theory.count_variance(model, 1, stationary=True)[0])


def test_children_of_the_past_are_as_many_as_its_intensity_implies():
    paths = hl.simulate(ASYMMETRIC, end=1, stationary=True, paths=20_000, seed=3)
    owed = ASYMMETRIC.branching_matrix * -np.expm1(-ASYMMETRIC.kernel.decay)
    expected = (owed / ASYMMETRIC.kernel.decay) @ ASYMMETRIC.stationary_rate
    assert_mean([np.bincount(p.types[p.parents == -2], minlength=2) for p in paths], expected)


def test_a_stationary_path_may_stop_at_a_count_and_start_anywhere():
    stopped = hl.simulate(ONE, start=-7, count=1, stationary=True, paths=5_000, seed=4)
    longer = hl.simulate(ONE, end=40, stationary=True, paths=5_000, seed=5)
    assert_same_law(first_times(stopped), first_times(longer))


def test_a_single_path_keeps_the_clusters_that_reach_in():
    path = hl.simulate(CHEN_WANG_TWO, start=10, end=60, stationary=True, seed=1)
    past = path.past
    assert past.children.size
    assert np.all(np.diff([*past.times, 10]) > 0)
    assert np.all((past.parents >= -1) & (past.parents < np.arange(past.times.size)))
    np.testing.assert_array_equal(past.children, np.flatnonzero(path.parents == -2))
    roots = np.where(past.parents < 0, np.arange(past.times.size), past.parents)
    for _ in range(10):
        roots = roots[roots]
    assert set(roots[past.children_parents]) == set(roots)


def test_a_poisson_process_has_no_past_to_draw():
    poisson = hawkes([2, 0.5], branching=0, decay=1)
    assert_mean(counts(hl.simulate(poisson, end=1, stationary=True, paths=4_000, seed=1)), [2, 0.5])


@pytest.mark.slow
def test_radius_099_is_stationary_from_the_first_instant():
    model = hawkes(0.2, branching=0.99, decay=1)
    paths = hl.simulate(model, end=1, stationary=True, paths=100, seed=1)
    assert_mean(counts(paths), 20.0)


def test_a_model_too_near_critical_says_what_it_would_cost():
    with pytest.raises(hl.InputError, match=r"radius 0\.99999.*random events.*burn-in"):
        hl.simulate(hawkes(1, branching=0.99999, decay=1), end=1, stationary=True)
    with pytest.raises(hl.HawkesWarning, match=r"radius 0\.99,.*s of CPU"):  # an error in tests
        hl.simulate(hawkes(1, branching=0.99, decay=1), end=1, stationary=True, paths=10_000)


@pytest.mark.parametrize(
    ("model", "asked", "message"),
    [
        (hawkes(1, branching=1.0, decay=1), {}, "only for a stable model"),
        (hawkes(np.exp, branching=0.5, decay=1), {}, "constant baseline"),
        (ONE.with_entries({"initial": 3}), {}, "leave out the model's initial"),
        (ONE, {"history": THREE_EVENTS}, "leave out history"),
        (ONE, {"method": "thinning"}, "by clusters"),
        (ONE, {"tilt": 1.0}, "too large.*Stay under"),
        (ONE, {"tilt": 0}, "above 0"),
        (ONE, {"tilt": [0.1, 0.1]}, "one for each type"),
    ],
)
def test_what_has_no_perfect_sample_is_refused_by_name(model, asked, message):
    with pytest.raises(hl.InputError, match=message):
        hl.simulate(model, end=10, stationary=True, **asked)
