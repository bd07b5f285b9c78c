import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import hawkes_lab as hl
from hawkes_lab import limits
from tests.inference.support import CLUSTERS, ONE, SHORT, TWO, C, E, fit, mle, path

both_methods = pytest.mark.parametrize("method", ["mle", "mcmc"])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"decya": 1}, "no keyword 'decya'. Did you mean 'decay'"),
        ({"alpha": 1}, "use 'jump'"),
        ({"method": "MLE"}, "Did you mean 'mle'"),
        ({"chains": 0}, "chains is 0. Give a whole number"),
        ({"draws": 10.5}, "draws is 10.5"),
        ({"warmup": -1}, "warmup is -1"),
        ({"threads": 0}, "threads is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"seed": "a"}, "seed is 'a'"),
        ({"target_accept": 1}, "probability"),
        ({"baseline": -1}, "baseline is -1.0. It must be"),
        ({"baseline": np.inf}, "baseline is inf"),
        ({"decay": 0}, "decay is 0.0"),
        ({"decay": [[1, np.nan], [1, 1]]}, r"decay\[0, 1\] is nan"),
        ({"branching": [0.1, 0.2, 0.3]}, "square matrix"),
        ({"branching": hl.Uniform(-2, -1)}, "0 or more"),
        ({"decay": hl.LogNormal(1000, 1)}, "mu is on the log scale"),
        ({"baseline": [1, 2]}, "model has 2 types and the events have 1"),
        ({"types": ["a", "b"]}, "do not match"),
        ({"jump": 1, "branching": 0.5}, "not both"),
        ({"decay": 1, "kernel": hl.Exponential()}, "inside the kernel"),
        ({"baseline": 1, "branching": 0.5, "decay": 1}, "nothing to fit"),
        ({"baseline": np.sin}, "for simulation"),
        ({"baseline": 0}, "impossible. Let the baseline"),
        ({"baseline": 0, "method": "mle"}, "impossible. Let the baseline"),
    ],
)
def test_a_bad_keyword_is_refused_with_cause_and_remedy(keywords, message):
    with pytest.raises(hl.InputError, match=message):
        fit(E, **keywords)


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([np.array([1.0, 2.0]), np.array([1.5, 3.0])], "from_arrays.*list of Events"),
        ([np.array([1.0, 2.0]), np.array([1.5])], "from_arrays.*list of Events"),
        ([], "empty"),
        ([E, [1.0]], "mixes Events"),
        (None, "expected events"),
        (ONE, "expected events"),
        ("quakes.csv", "read_events"),
        (pd.DataFrame({"time": [1.0]}), "read_events"),
        (hl.Events([0.0]), "no length.*start= and end="),
        (hl.Events(["2024-01-01"] * 2), "no length.*start= and end="),
        ([hl.Events([1], unit="s"), hl.Events([1], unit="day")], "one unit"),
        ([hl.Events([1], ["a"]), hl.Events([1])], "others have none"),
    ],
)
def test_what_is_not_usable_as_events_is_refused(events, message):
    with pytest.raises(hl.InputError, match=message):
        fit(events)


def test_a_flat_array_is_taken_as_times():
    assert mle(CLUSTERS) == mle(hl.Events(CLUSTERS))


@both_methods
def test_a_fit_keeps_no_state_and_shares_no_array_with_the_caller(method):
    times, decay = np.array([4.0, 1.0, 2.0]), np.array([[2.0]])
    kernel, events = hl.Exponential(decay=decay), hl.Events(times, start=0, end=5)
    first, _, third = (fit(e, kernel=kernel, method=method, **SHORT) for e in (events, C, events))
    assert times.tolist() == [4, 1, 2]
    times[:], decay[:] = 0, 0
    assert first == third == fit(E, decay=2.0, method=method, **SHORT)
    assert kernel == hl.Exponential(decay=2.0)


def test_a_fit_never_peeks_at_a_simulation_s_truth():
    events = path(ONE, 100)
    plain = hl.Events(events.times, start=0, end=100)
    assert fit(events, **SHORT).result == fit(plain, **SHORT).result


def test_a_later_change_to_the_list_of_sequences_does_not_reach_the_fit():
    sequences = [E, C]
    result = mle(sequences)
    sequences.pop()
    assert result == mle([E, C])


def test_types_match_by_name_across_sequences():
    events = path(TWO, 300)
    names = np.array(events.type_names)[events.types]
    swapped = hl.Events(events.times, names, start=0, end=300, type_names=["sell", "buy"])
    only_sales = [hl.Events([1.0], ["sell"], end=2, type_names=n) for n in (None, TWO.types)]
    assert mle([events, swapped, only_sales[0]]).model == mle([events, events, only_sales[1]]).model


def test_a_model_s_types_set_the_order_of_the_result():
    plain, swapped = mle(path(TWO, 300)), mle(path(TWO, 300), types=["sell", "buy"])
    table = plain.summary()
    np.testing.assert_allclose(swapped.summary().loc[table.index], table, rtol=1e-5)
    np.testing.assert_allclose(swapped.model.baseline[::-1], plain.model.baseline, rtol=1e-5)


def test_an_empty_sequence_adds_quiet_time_and_no_type():
    result = mle([path(TWO, 300), hl.Events([], start=0, end=100)], branching=0)
    assert result.model.types == ("buy", "sell")
    assert result.model.baseline.sum() == pytest.approx(len(path(TWO, 300)) / 400)


@both_methods
def test_a_fit_is_no_dead_end(method):
    result = fit(path(TWO, 100), method=method, **SHORT)
    assert pickle.loads(pickle.dumps(result)) == result
    assert hl.simulate(result.model, end=10, seed=1).type_names == ("buy", "sell")
    assert len(result.tree().parents) == len(result.events)
    assert len(fit([E, C], method=method, **SHORT).tree()) == 2
    with pytest.raises(AttributeError, match="immutable"):
        result.events = E


def test_the_limits_lie_above_what_users_bring():
    assert limits.EVENTS >= 50_000_000
    assert limits.TYPES >= 500
    assert limits.PARAMETERS >= 2 * limits.TYPES * (limits.TYPES + 1)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: hl.Events(np.broadcast_to(1.0, limits.EVENTS + 1)), "events are over the limit"),
        (lambda: hl.Events(range(10**12)), "events are over the limit"),
        (lambda: hl.Events(np.arange(1e5), np.arange(1e5)), "labels, not times"),
        (lambda: hl.fit(E, types=range(10**5)), "types are over the limit"),
        (lambda: hl.fit(E, draws=10**9), "stored values are over the limit.*fewer draws"),
        (lambda: hl.fit(E, chains=10**9), "stored values are over the limit"),
        (lambda: fit(E, **SHORT).draw_more(10**9), "stored values are over the limit"),
    ],
)
def test_a_request_past_a_limit_is_refused_before_it_is_allocated(request_, message):
    fit(E, **SHORT)  # whatever loads on first use
    tracemalloc.start()
    try:
        with pytest.raises(hl.InputError, match=message):
            request_()
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@both_methods
def test_a_fit_that_would_not_fit_in_memory_is_refused(method, monkeypatch):
    monkeypatch.setattr(limits, "WORKING_BYTES", 1000)
    with pytest.raises(hl.InputError, match="working memory"):
        fit(path(TWO, 300), method=method)


def test_a_whole_model_fits_as_its_keywords_do():
    parts = {"baseline": hl.Gamma(2, 4), "kernel": hl.Exponential(decay=2.0)}
    assert fit(path(ONE, 100), model=hl.Hawkes(**parts), **SHORT) == fit(
        path(ONE, 100), **parts, **SHORT
    )


@pytest.mark.parametrize(
    ("changes", "free"),
    [
        ({"baseline": None}, ["baseline"]),
        ({"decay": None}, ["decay"]),
        ({"branching": None, "decay": 3.0}, ["branching"]),
        ({"kernel": hl.PowerLaw(scale=1.0, exponent=2.0)}, ["jump"]),
    ],
)
def test_keywords_replace_the_parts_of_a_whole_model(changes, free):
    found = fit(path(ONE, 100), method="mle", model=ONE, **changes)
    assert list(found.priors) == free
    assert "baseline" in free or found.model.baseline[0] == 0.5


def test_a_whole_model_that_cannot_be_used_is_refused():
    with pytest.raises(hl.InputError, match="model is a Exponential"):
        hl.fit(E, model=hl.Exponential())
    with pytest.raises(hl.InputError, match="PowerLaw has no 'decay'"):
        hl.fit(E, model=hl.Hawkes(kernel=hl.PowerLaw()), decay=1.0)
