import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hawkes_lab as hl
from tests import naive
from tests.model.examples import ASYMMETRIC, ONE, THREE_EVENTS, hawkes, random_model
from tests.simulation.checks import LEVEL, METHODS, assert_unit_poisson

REQUESTS = [*({"method": method} for method in METHODS), {"stationary": True}]


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


def assert_same_paths(left, right):
    assert list(map(len, left)) == list(map(len, right))
    np.testing.assert_array_equal(*(np.concatenate([p.times for p in x]) for x in (left, right)))
    assert left[::500] == right[::500]


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 10_000),
    size=st.integers(1, 4),
    method=st.sampled_from(["auto", *METHODS]),
    start=st.floats(-1e3, 1e3),
    count=st.none() | st.integers(1, 30),
)
def test_any_path_is_ordered_inside_its_window_and_possible(seed, size, method, start, count):
    rng = np.random.default_rng(seed)
    model = random_model(rng, size, initial=seed % 2)
    model = model.with_entries({"branching": model.branching_matrix * (rng.random(size) < 0.7)})
    path = hl.simulate(model, start=start, end=start + 9, count=count, method=method, seed=seed)
    assert np.all(np.diff([start, *path.times, path.end]) >= 0)
    assert path.end == (path.times[-1] if len(path) == count else start + 9)
    assert len(path) <= (count or np.inf)
    assert np.all(naive.parent_probabilities(model, path)[range(len(path)), path.parents + 2] > 0)


@pytest.mark.slow
@pytest.mark.parametrize("asked", REQUESTS, ids=str)
def test_a_seed_gives_the_same_paths_on_any_workers(asked, processes):
    def draw(**workers):
        return hl.simulate(ASYMMETRIC, end=3, paths=4_500, seed=0, **asked, **workers)

    alone = draw(threads=1)
    assert_same_paths(alone, draw(threads=3))
    assert_same_paths(alone, draw(executor=processes))
    with ThreadPoolExecutor(2) as pool:
        assert_same_paths(alone, draw(executor=pool))
        assert pool.submit(int).result() == 0  # still the caller's to use
    times = np.concatenate([p.times for p in alone])
    assert np.unique(times).size == times.size


def test_a_lambda_baseline_and_a_history_need_not_pickle(processes):
    model = hawkes(lambda t: 1 + np.sin(t), branching=0.5, decay=2)
    asked = {"history": THREE_EVENTS, "count": 20, "paths": 3, "seed": 1}
    assert hl.simulate(model, **asked, executor=processes) == hl.simulate(model, **asked)


def test_models_events_and_errors_cross_to_another_process(processes):
    asked = {"history": THREE_EVENTS, "end": 50, "seed": 1, "method": "thinning"}
    path = processes.submit(hl.simulate, ONE, **asked).result()
    assert path == hl.simulate(ONE, **asked)
    assert processes.submit(ONE.log_likelihood, path).result() == ONE.log_likelihood(path)
    with pytest.raises(hl.InputError, match="max_events"):
        processes.submit(hl.simulate, ONE, end=1e4, max_events=10).result()
    with pytest.raises(hl.InputError, match="max_events"):
        hl.simulate(ONE, end=1e4, max_events=10, executor=processes)


def test_randomness_comes_from_the_seed_alone():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    first, again, other = (hl.simulate(ONE, end=50, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert hl.simulate(ONE, end=50) != hl.simulate(ONE, end=50)
    rng = np.random.default_rng(1)
    drawn = hl.simulate(ONE, end=50, seed=rng)
    assert drawn == hl.simulate(ONE, end=50, seed=np.random.default_rng(1))
    assert drawn != hl.simulate(ONE, end=50, seed=rng)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@pytest.mark.parametrize("asked", REQUESTS, ids=str)
@pytest.mark.parametrize("model", [ONE, ASYMMETRIC])
def test_outgrowing_the_first_buffer_does_not_change_the_path(model, asked, monkeypatch):
    roomy = hl.simulate(model, end=9_000, seed=1, **asked)
    monkeypatch.setattr("hawkes_lab.simulation.recipe.Recipe.expected_events", 1.0)
    assert hl.simulate(model, end=9_000, seed=1, **asked) == roomy


def test_a_path_carries_its_model_names_jumps_and_parents():
    model = hl.Hawkes(baseline=1, kernel=ASYMMETRIC.kernel, types=["sell", "buy"])
    path = hl.simulate(model, end=20, seed=1)
    assert (path.model, path.type_names) == (model, ("sell", "buy"))
    assert path.jumps[path.types == 0][0] == pytest.approx([0.3, 1.8])
    np.testing.assert_array_equal(path.to_frame()["parent"], path.parents)
    assert not any(array.flags.writeable for array in (path.times, path.types, path.parents))


@pytest.mark.parametrize("method", ["cluster", "thinning"])
def test_a_window_renumbers_parents(method):
    path = hl.simulate(ASYMMETRIC, end=60, seed=3, method=method)
    late = path.window(30, 60)
    cut = len(path) - len(late)
    expected = [p if p < 0 else p - cut if p >= cut else -2 for p in path.parents[cut:]]
    assert late.parents.tolist() == expected
    assert -2 in expected


def test_a_dated_history_is_continued_to_a_date():
    history = hl.Events(pd.to_datetime(["2020-01-01", "2020-01-03"]), unit="day")
    path = hl.simulate(ONE, history=history, end="2020-02-01", seed=1)
    assert (path.start, path.end, path.unit, path.origin) == (2, 31, "day", history.origin)


@pytest.mark.parametrize("asked", REQUESTS, ids=str)
def test_a_model_with_no_baseline_gives_nothing_and_cannot_reach_a_count(asked):
    silent = hawkes(0, branching=0.5, decay=1)
    assert len(hl.simulate(silent, end=10, **asked)) == 0
    with pytest.raises(hl.InputError, match="died out"):
        hl.simulate(silent, count=3, **asked)


def test_a_count_is_reached_by_a_baseline_that_fades_only_if_its_events_suffice():
    pulse = hawkes(lambda t: 60.0 * (np.abs(t - 5) < 0.5), branching=0, decay=1)
    assert 4.5 < hl.simulate(pulse, count=30, seed=1).end < 5.5
    with pytest.raises(hl.InputError, match="died out"):
        hl.simulate(pulse, count=300, seed=1)


@pytest.mark.parametrize("stop", [{"end": 3}, {"count": 200}])
def test_auto_does_not_draw_millions_of_children_that_are_never_born(stop):
    nearly_pure_birth = hawkes(1, jump=1, decay=1e-6)
    path = hl.simulate(nearly_pure_birth, seed=1, max_events=10_000, **stop)
    assert path == hl.simulate(nearly_pure_birth, seed=1, method="superposition", **stop)


def test_times_too_large_to_hold_the_lags_are_remarked_on():
    with pytest.warns(hl.HawkesWarning, match="tie with their parents"):
        hl.simulate(hawkes(1, branching=0.5, decay=1e7), start=1.7e9, end=1.7e9 + 9)
    with pytest.warns(hl.HawkesWarning, match="tie with their parents"):
        hl.simulate(hawkes(1e-12, branching=0.5, decay=1e6), count=9, seed=1)


@pytest.mark.parametrize("method", METHODS)
def test_no_immigrant_is_looked_for_past_the_end(method):
    barely_waking = hawkes(1e3, branching=0.5, decay=1e-30, initial=0)
    assert len(hl.simulate(barely_waking, end=1, method=method, seed=1)) == 0


@pytest.mark.parametrize("baseline", [[0.7, 0.2], lambda t: [1 + np.sin(t), 0.2 + 0 * t]])
def test_thinning_proposes_a_poisson_process_under_its_bound(baseline):
    model = hl.Hawkes(baseline=baseline, kernel=ASYMMETRIC.kernel)
    asked = {"start": 5, "end": 1_500, "seed": 1}
    path = hl.simulate(model, keep_rejected=True, **asked)
    np.testing.assert_array_equal(path.times, hl.simulate(model, method="thinning", **asked).times)
    edges, bounds, rejected, rejected_heights, accepted_heights = path.thinning
    assert (edges[0], edges[-1]) == (5, 1_500)
    assert np.all(rejected_heights > model.intensity(path, rejected).sum(axis=1) - 1e-4)
    assert np.all(accepted_heights < model.intensity(path, path.times).sum(axis=1) + 1e-4)
    assert np.all(bounds > model.intensity(path, edges[1:]).sum(axis=1) - 1e-4)
    proposed = np.append(path.times, rejected)
    steps = np.searchsorted(edges, proposed) - 1
    shares = np.append(accepted_heights, rejected_heights) / bounds[steps]
    assert stats.kstest(shares, "uniform").pvalue > LEVEL
    assert_unit_poisson(np.diff(np.sort(np.cumsum(bounds * np.diff(edges))[steps])))


def test_thinning_takes_steps_by_the_event_and_not_by_the_knot():
    model = hawkes(lambda t: 1 + np.sin(t), branching=0.5, decay=2)
    path = hl.simulate(model, end=50, keep_rejected=True, seed=1)
    assert path.thinning.bounds.size < 3 * len(path)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"end": None}, "say when to stop"),
        ({"end": 0}, "not after the start"),
        ({"end": np.nan}, "end"),
        ({"end": np.inf}, "end"),
        ({"count": 2.5}, "whole number"),
        ({"count": 11, "max_events": 10}, "Raise max_events"),
        ({"paths": 0}, "at least 1"),
        ({"paths": 10**9}, "smaller lots"),
        ({"method": "thining"}, "Did you mean 'thinning'"),
        ({"T": 5}, "no keyword 'T'"),
        ({"seed": -1}, "seed"),
        ({"tilt": 0.1}, "stationary=True"),
        ({"stationary": "no"}, "True or False"),
        ({"keep_rejected": True, "method": "cluster"}, "thinning"),
        ({"history": THREE_EVENTS, "start": 0}, "end of its history"),
        ({"history": [THREE_EVENTS] * 2}, "one sequence"),
        ({"executor": 4}, "concurrent.futures"),
        ({"executor": ThreadPoolExecutor(1), "threads": 2}, "not both"),
        ({"model": ONE.kernel}, "needs a model"),
        ({"model": hawkes(1, decay=1)}, "branching must be given as numbers"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(asked, message):
    with pytest.raises(hl.InputError, match=message):
        hl.simulate(**{"model": ONE, "end": 10, **asked})


def test_what_a_model_drew_before_does_not_change_its_next_path():
    used = pickle.loads(pickle.dumps(ONE))
    requests = [{"end": 5}, {"end": 9}, {"end": 9, "start": 4}, {"count": 7}]
    requests += [{"end": 9, **request} for request in REQUESTS]
    requests += [{"end": 9, "keep_rejected": True}, {"end": 9, "history": THREE_EVENTS}]
    for request in [*requests, *requests[::-1]]:
        fresh = pickle.loads(pickle.dumps(ONE))
        assert hl.simulate(used, seed=1, **request) == hl.simulate(fresh, seed=1, **request)
