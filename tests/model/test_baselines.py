import math

import numpy as np
import pytest

import hawkes_lab as hl
from tests.model.examples import hawkes


def expected_immigrants(baseline, end, size=1):
    model = hawkes(baseline, branching=np.zeros((size, size)), decay=1)
    return model.compensator(hl.Events([], start=0, end=end, type_names=range(size)), end)[0]


@pytest.mark.parametrize(
    ("baseline", "expected"),
    [
        (lambda t: 2.0, [8]),
        (lambda t: t, [8]),
        (lambda t: math.exp(-t), [1 - math.exp(-4)]),
        (lambda t: 3 if t < 1.1 else 0, [3.3]),
        (lambda t: np.full(len(t), 2.0), [8]),
        (lambda t: t, [8, 8]),
        (lambda t: [t, 1.0], [8, 4]),
        (lambda t: np.array([t, 2 * t]), [8, 16]),
        (lambda t: np.stack([t, 2 * t], axis=-1), [8, 16]),
        ([lambda t: t, 0.5], [8, 2]),
    ],
)
def test_a_function_may_be_written_in_any_usual_way(baseline, expected):
    np.testing.assert_allclose(expected_immigrants(baseline, 4, len(expected)), expected, rtol=1e-5)


def test_pulses_narrower_than_the_first_grid_are_not_missed():
    found = expected_immigrants(lambda t: 1.0 + 50 * (t % 100 < 0.1), 20_000)
    assert found == pytest.approx(21_000, rel=1e-4)


def test_a_function_that_cannot_be_followed_is_refused(monkeypatch):
    monkeypatch.setattr("hawkes_lab.model.baselines.rate_table._MOST_VALUES", 200_000)
    with pytest.raises(hl.InputError, match="changes too often"):
        expected_immigrants(lambda t: 1 + np.sin(1e7 * t), 100)


@pytest.mark.parametrize(
    ("baseline", "message"),
    [
        (lambda t: 3 - t, "at t = 3"),
        (lambda t: np.where(t > 2, np.nan, 1), "nan at t = 2"),
        (lambda t: "high", "failed"),
        (lambda: 1, "must take a time"),
        (lambda t: math.log(t), "failed at t = 0"),
    ],
)
def test_a_bad_function_is_refused_with_the_place(baseline, message):
    with pytest.raises(hl.InputError, match=message):
        expected_immigrants(baseline, 4)


@pytest.mark.parametrize("entry", [-1.0, None, "high", hl.Gamma(1, 1)])
def test_what_stands_beside_a_function_must_be_a_rate(entry):
    with pytest.raises(hl.InputError, match=r"baseline\[1\]"):
        hawkes([np.cos, entry], branching=0.1, decay=1)
