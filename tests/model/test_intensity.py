import numpy as np
import pandas as pd
import pytest

import hawkes_lab as hl
from tests import naive
from tests.model.examples import ONE, THREE_EVENTS, hawkes, random_events, random_model


@pytest.mark.parametrize("start", [0, 11])
@pytest.mark.parametrize(("size", "initial"), [(1, False), (2, True), (7, True)])
def test_the_intensity_and_the_compensator_match_direct_sums(size, initial, start):
    rng = np.random.default_rng(size)
    model = random_model(rng, size, initial)
    events = random_events(rng, size, 80, ties=True).window(start, 30)
    at = np.concatenate([rng.uniform(start, 35, 20), events.times[::4], [start]])
    for name in ("intensity", "compensator"):
        expected = [getattr(naive, name)(model, events, t) for t in at]
        np.testing.assert_allclose(getattr(model, name)(events, at), expected, rtol=1e-11)


def test_the_compensator_is_the_integral_of_the_intensity():
    rng = np.random.default_rng(0)
    model, events = random_model(rng, 2, True), random_events(rng, 2, 20, True).window(4, 30)
    expected = [naive.compensator_by_quadrature(model, events, t) for t in (9.0, 30.0)]
    np.testing.assert_allclose(model.compensator(events, [9, 30]), expected, rtol=1e-8)


def test_an_event_does_not_excite_itself():
    expected = [[0.5], [0.635335], [0.520794]]
    np.testing.assert_allclose(ONE.intensity(THREE_EVENTS, THREE_EVENTS.times), expected, atol=1e-6)


def test_the_compensator_rescales_time_in_order():
    rescaled = ONE.compensator(THREE_EVENTS, [0, 1, 2, 4, 5])[:, 0]
    assert np.diff(rescaled)[:3] == pytest.approx([0.5, 0.932332, 1.557270], abs=1e-6)
    assert rescaled[-1] == pytest.approx(3.930925, abs=1e-6)


def test_answers_come_in_the_order_asked():
    values = ONE.intensity(hl.Events([4, 1, 2], start=0, end=5), [4.5, 1.5, 3])[:, 0]
    assert values == pytest.approx([0.875529, 0.867879, 0.653651], abs=1e-6)


def test_one_time_or_none_keeps_the_shape():
    for method in (ONE.intensity, ONE.compensator):
        assert method(THREE_EVENTS, 2.5).shape == (1, 1)
        assert method(THREE_EVENTS, []).shape == (0, 1)


def test_dated_events_are_asked_about_by_date():
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(6), "D")
    events = hl.Events(day[[1, 2, 4]], start=day[0], end=day[5], unit="day")
    np.testing.assert_allclose(
        ONE.intensity(events, day[3:]), ONE.intensity(THREE_EVENTS, [3, 4, 5])
    )


@pytest.mark.parametrize("t", [-1.0, np.nan, [[1.0, 2.0], [3.0, 4.0]]])
def test_times_that_have_no_answer_are_refused(t):
    with pytest.raises(hl.InputError):
        ONE.intensity(THREE_EVENTS, t)


def test_a_function_baseline_is_integrated_and_scored():
    model = hawkes(lambda t: 1 + np.sin(3 * t), branching=0.5, decay=2, initial=4)
    expected = naive.compensator_by_quadrature(model, THREE_EVENTS, 5.0)
    np.testing.assert_allclose(model.compensator(THREE_EVENTS, 5)[0], expected, rtol=1e-6)
    logs = sum(np.log(naive.intensity(model, THREE_EVENTS, t)) for t in THREE_EVENTS.times)
    assert model.log_likelihood(THREE_EVENTS) == pytest.approx((logs - expected)[0], rel=1e-6)
    with pytest.raises(hl.InputError, match="gradient needs a constant baseline"):
        model.log_likelihood(THREE_EVENTS, gradient=True)
