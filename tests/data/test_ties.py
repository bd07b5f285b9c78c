import numpy as np
import pytest

import hawkes_lab as hl

TIMES = np.random.default_rng(1).exponential(1.0, 500).cumsum()
TRADES = hl.Events(
    [1, 1, 1, 2, 4, 4],
    ["a", "b", "a", "a", "b", "b"],
    marks={"size": [1, 2, 3, 4, 5, 6], "venue": list("uvwxyz")},
)


@pytest.mark.parametrize("offset", [0, 1.7e9])
@pytest.mark.parametrize("step", [0.01, 0.25, 1, 5])
def test_the_resolution_is_the_step_of_the_clock(step, offset):
    assert hl.Events(offset + step * np.round(TIMES / step)).resolution == pytest.approx(step)


def test_unrounded_times_have_no_resolution():
    assert (hl.Events(TIMES).resolution, hl.Events(TIMES).tied_fraction) == (0, 0)
    with pytest.raises(hl.InputError, match="Give width="):
        hl.Events(TIMES).jitter()


def test_ties_and_resolution_are_reported_in_the_clock_s_own_unit():
    stamps = np.datetime64("2024-01-01") + np.array([0, 0, 7, 20], "timedelta64[m]")
    assert "50.00% tied (resolution 1 min)" in repr(hl.Events(stamps, unit="day"))


def test_jitter_is_seeded_and_keeps_each_event_in_its_step_with_its_marks():
    rounded = np.floor(TIMES)
    events = hl.Events(rounded, rounded % 2, marks={"step": rounded})
    jittered = events.jitter(seed=1)
    assert jittered == events.jitter(seed=1) != events.jitter(seed=2)
    assert np.diff(jittered.times).min() > 0
    assert jittered.times[-1] <= jittered.end == events.end + 1
    np.testing.assert_array_equal(np.floor(jittered.times), jittered.marks["step"])
    np.testing.assert_array_equal(jittered.types, jittered.marks["step"] % 2)


def test_merging_keeps_one_event_per_type_and_instant():
    merged = TRADES.merge_ties({"size": "sum"})
    assert merged.to_frame().to_dict("list") == {
        "time": [1, 1, 2, 4],
        "type": ["a", "b", "a", "b"],
        "count": [2, 1, 1, 2],
        "size": [4, 2, 4, 11],
        "venue": ["u", "v", "x", "y"],
    }
    assert merged.merge_ties() == merged
    assert len(TRADES.window(2).merge_ties().history) == 2
    assert not len(TRADES.window(2.5, 3).merge_ties())


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"sise": "sum"}, "Did you mean 'size'"),
        ({"size": "total"}, "unknown way"),
        ({"venue": "sum"}, "is text"),
        ("sum", "map names to rules"),
    ],
)
def test_a_bad_rule_for_merging_is_refused(rules, message):
    with pytest.raises(hl.InputError, match=message):
        TRADES.merge_ties(rules)
