import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hawkes_lab as hl

MODEL = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
E = hl.Events([1.0, 2.0, 4.0], start=0, end=5)


@pytest.mark.parametrize(
    "times",
    [
        [1, 2, 4],
        (4, 2, 1),
        np.array([1, 2, 4], np.int32),
        np.array([1, 2, 4], np.uint8),
        np.array([1, 2, 4], np.float32),
        np.array([1, 2, 4], ">f8"),
        np.array([1.0, 0, 2, 0, 4])[::2],
        np.broadcast_to([1.0, 2, 4], 3),
        np.array([[1], [2], [4]]),
        pd.Series([1, 2, 4], index=[7, 3, 5], dtype="Int64"),
        ["1", "2", "4"],
    ],
)
def test_any_kind_of_number_gives_the_same_events(times):
    events = hl.Events(times, start=0, end=5)
    assert events == E
    assert events.times.dtype == np.float64
    assert MODEL.log_likelihood(events) == pytest.approx(-5.730075, abs=1e-6)


def test_types_and_marks_are_sorted_with_their_times():
    index = [2, 0, 1]  # rows go by position, whatever their index
    marks = {"mag": pd.Series([5, 3, 4], index=index)}
    events = hl.Events([4, 1, 2], pd.Series(["b", "a", "b"], index=index), marks=marks)
    assert events.marks["mag"].tolist() == [3, 4, 5]
    assert events.to_frame().type.tolist() == ["a", "b", "b"]


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]], ids=["sorted", "unsorted"])
def test_the_caller_s_arrays_are_neither_changed_locked_nor_shared(order):
    times, types, sizes = (np.array(a)[order] for a in ([1.0, 2, 4], [0, 1, 0], [3.0, 4, 5]))
    events = hl.Events(times, types, marks={"size": sizes})
    by_type = hl.Events.from_arrays([times])
    assert times.tolist() == [[1, 2, 4][k] for k in order]
    times[:], types[:], sizes[:] = 9, 9, 9
    assert events == hl.Events([1, 2, 4], [0, 1, 0], marks={"size": [3, 4, 5]})
    assert by_type.times.tolist() == [1, 2, 4]


def test_events_cannot_be_changed_even_after_pickling():
    events = pickle.loads(pickle.dumps(hl.Events([1, 2], marks={"size": [3, 4]})))
    for array in (events.times, events.types, events.marks["size"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError, match="immutable"):
        events.end = 7


@pytest.mark.parametrize(
    ("types", "given", "names"),
    [
        (["b", "a", "b"], None, ("a", "b")),
        ([10, 2, 2], None, (2, 10)),
        (["10", "2", "x"], None, ("2", "10", "x")),
        (pd.Categorical(["b", "a", "b"], ["z", "b", "a"]), None, ("z", "b", "a")),
        (["b", "a", "b"], ["b", "c", "a"], ("b", "c", "a")),
    ],
)
def test_type_names_are_sorted_unless_an_order_is_given(types, given, names):
    events = hl.Events([1, 2, 3], types, type_names=given)
    assert events.type_names == names
    assert [names[code] for code in events.types] == list(types)


def test_an_empty_array_is_a_type_with_no_events():
    events = hl.Events.from_arrays([[1, 2, 4], []], start=0, end=5)
    kernel = hl.Exponential(branching=[[0.4, 0.1], [0.3, 0.2]], decay=2)
    assert events.type_names == (0, 1)
    score = hl.Hawkes(baseline=[0.5, 0.3], kernel=kernel).log_likelihood(events)
    assert score == pytest.approx(-7.854000, abs=1e-6)


@pytest.mark.parametrize(
    ("times", "start"), [([1, 2, 4], 0), ([20, 21], 0), ([21, 22], 21), ([-1, 2], -1), ([3], 0)]
)
def test_the_window_starts_at_zero_only_if_the_first_event_is_near_it(times, start):
    events = hl.Events(times)
    assert (events.start, events.end) == (start, max(times))


def test_timestamps_count_in_the_unit_from_the_start():
    events = hl.Events(["2024-01-02 12:00", "2024-01-02"], start="2024-01-01", unit="days")
    assert (events.origin, events.unit) == (pd.Timestamp("2024-01-01"), "day")
    assert events.times.tolist() == [1, 1.5]
    assert events.to_frame().timestamp[1] == pd.Timestamp("2024-01-02 12:00")
    assert events.window("2024-01-02 06:00").times.tolist() == [1.5]


def test_nanosecond_gaps_survive_as_timestamps_and_as_integers():
    ticks = 1_700_000_000_000_000_000 + np.array([0, 1, 3])
    assert hl.Events(ticks.astype("datetime64[ns]"), unit="ns").times.tolist() == [0, 1, 3]
    with pytest.warns(hl.HawkesWarning, match="now count from"):
        assert hl.Events(ticks).times.tolist() == [0, 1, 3]


def test_timestamps_that_a_float_cannot_tell_apart_are_pointed_out():
    with pytest.warns(hl.HawkesWarning, match="now count as ties"):
        hl.Events(np.array([0, 10**18, 10**18 + 1], "datetime64[ns]"))


@pytest.mark.parametrize(
    ("times", "keywords", "message"),
    [
        ([1, np.nan], {}, r"NaN or infinite \(positions 1"),
        ([1, np.inf], {}, "NaN or infinite"),
        ([1, None], {}, "missing"),
        (np.ma.array([1, 2], mask=[0, 1]), {}, "masked"),
        (pd.to_datetime(["2024-01-01", None]), {}, "missing"),
        ([True, False], {}, "real numbers"),
        (3.0, {}, "one flat list"),
        ([[1, 2], [3, 4]], {}, "from_arrays"),
        ([1, "soon"], {}, "cannot read"),
        ([], {}, "Give start= and end="),
        ([1, 6], {"end": 5}, r"1 of 2 events lie outside.*\.window"),
        ([1], {"start": 5, "end": 0}, "backwards"),
        ([1], {"end": np.inf}, "finite"),
        ([1], {"end": "2024-01-01"}, "must be numbers"),
        (["2024-01-01"], {"end": 5}, "must be too"),
        (["2024-01-01"], {"end": "2024-01-02T00:00Z"}, "has a time zone"),
        ([1], {"unit": "fortnight"}, "unknown unit"),
        ([1], {"ends": 5}, "Did you mean 'end'"),
        ([1, 2], {"types": ["a"]}, "one label for each of 2"),
        ([1, 2], {"types": ["a", None]}, "no type"),
        ([1], {"types": ["a"], "type_names": ["b"]}, "type_names.*lacks"),
        ([1], {"types": ["a"], "type_names": ["a", "a"]}, "exactly once"),
        ([1, 2], {"marks": [3, 4]}, "map names to columns"),
        ([1, 2], {"marks": {"mag": [3]}}, "one value for each of 2"),
        ([1, 2], {"marks": {"mag": [3, np.nan]}}, "'mag' is missing"),
        ([1, 2], {"marks": {"mag": pd.Series([3, np.inf], dtype=object)}}, "'mag' is missing"),
        ([1, 2], {"marks": {"mag": ["big", np.nan]}}, "'mag' is missing"),
        ([1, 2], {"marks": {"mag": [[1], [2, 3]]}}, "vectors one length"),
        ([1, 2], {"marks": {"x": [[1, np.nan], [2, 3]]}}, "short, NaN or infinite for 1 event"),
        ([1, 2], {"marks": {"x": [[1, 2]]}}, "one value for each of 2"),
        ([1, 2], {"marks": {"x": [["a"], ["b"]]}}, "vector of numbers"),
    ],
)
def test_bad_input_is_refused_with_cause_and_remedy(times, keywords, message):
    with pytest.raises(hl.InputError, match=message):
        hl.Events(times, **keywords)


@pytest.mark.parametrize("arrays", [[], [1, 2], 3, [[[1, 2]]], [[[1], [2, 3]]]])
def test_from_arrays_takes_only_flat_arrays(arrays):
    with pytest.raises(hl.InputError, match="one flat array per type"):
        hl.Events.from_arrays(arrays)


def test_a_window_keeps_earlier_events_as_history():
    early, late = E.window(0, 3), E.window(3, 5)
    assert (len(late), late.history.times.tolist(), late.anchor) == (1, [1, 2], 0)
    scores = [MODEL.log_likelihood(part) for part in (early, late)]
    assert scores == pytest.approx([-3.569924, -2.160151], abs=1e-6)
    assert late.window(4.5).history.times.tolist() == [1, 2, 4]


@given(st.lists(st.integers(0, 6)), st.sets(st.integers(1, 5)))
def test_windows_share_out_every_event_once_and_a_cut_belongs_to_the_later(times, cuts):
    events, edges = hl.Events(times, start=0, end=6, marks={"t": times}), [0, *sorted(cuts), 6]
    parts = [events.window(*span) for span in itertools.pairwise(edges)]
    assert np.concatenate([part.marks["t"] for part in parts]).tolist() == sorted(times)
    assert all(part.end not in part.times for part in parts[:-1])
    assert parts[-1].with_history() == events


@pytest.mark.parametrize("span", [(-1, 3), (3, 6), (3, 3), (4, 2)])
def test_a_window_must_lie_inside_the_events_own(span):
    with pytest.raises(hl.InputError, match="Choose a span inside"):
        E.window(*span)


def test_numbers_that_look_like_years_of_dated_events_are_remarked_on():
    with pytest.warns(hl.HawkesWarning, match="For years, give dates such as '1990-01-01'"):
        hl.datasets.load("japan").window(1990, 2000)
