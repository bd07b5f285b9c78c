"""Events that are known only to an interval, and counts that are missing."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hawkes_lab as hl


def widths(events):
    return (events.latest - events.times).tolist()


def test_the_default_width_is_the_clocks_and_the_last_event_keeps_its_whole_tick():
    events = hl.Events([2, 2, 4, 6, 12], start=0).rounded()
    assert (events.latest.tolist(), events.start, events.end) == ([4, 4, 6, 8, 14], 0, 14)
    assert events.rounded() == events
    with pytest.raises(hl.InputError, match="rounded already"):
        events.rounded(3)


def test_rounding_to_the_nearest_tick_centres_the_intervals():
    events = hl.Events([1, 1, 2, 5], start=1, end=9).rounded(nearest=True)
    assert (events.times.tolist(), widths(events), events.start) == (
        [0.5, 0.5, 1.5, 4.5],
        [1] * 4,
        0.5,
    )


@pytest.mark.parametrize("width", [None, "1D", "day", 24])
@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_a_calendar_day_keeps_its_length_across_a_change_of_clocks(width, day, hours):
    dates = (pd.Timestamp(day) + pd.to_timedelta([-3, 0, 0, 1, 5], "D")).tz_localize(
        "Europe/Berlin"
    )
    assert widths(hl.Events(dates, unit="hour").rounded(width)) == [24, hours, hours, 24, 24]
    noons = hl.Events(
        dates + pd.Timedelta("12h"), start=dates[0], end=dates[-1] + pd.Timedelta("2D"), unit="hour"
    )
    assert widths(noons.coarsened("1D")) == [24, hours, hours, 24, 24]


def test_firsts_of_months_are_taken_as_months():
    events = hl.Events(["2024-01-01", "2024-02-01", "2024-04-01", "2024-07-01"], unit="day")
    assert widths(events.rounded()) == [31, 29, 30, 31]


def test_times_that_show_no_clock_need_a_width_and_are_told_of_coarsened():
    events = hl.Events(np.random.default_rng(1).uniform(0, 50, 100), start=0, end=50)
    with pytest.raises(hl.InputError, match="Give width="):
        events.rounded()
    with pytest.warns(hl.HawkesWarning, match="coarsened"):
        events.rounded(1)


def test_latest_follows_its_event_through_sorting_and_may_be_missing():
    events = hl.Events([3, 1, 2], latest=[9, 1.5, np.nan], marks={"m": [3, 1, 2]})
    assert (events.latest.tolist(), events.end) == ([1.5, 2, 9], 9)
    assert events.above("m", 2).to_frame().latest.tolist() == [2, 9]


def test_an_interval_that_ends_before_it_starts_is_refused_with_its_line():
    text = "from,to\n2024-01-01 22:00,2024-01-02 06:00\n2024-01-03 22:00,2024-01-03 06:00\n"
    with pytest.raises(hl.InputError, match=r"latest is before .* \(line 3\)"):
        hl.read_events(io.StringIO(text), time="from", latest="to")
    with pytest.raises(hl.InputError, match="positions 1"):
        hl.Events([1, 2], latest=[1, 1])


def test_an_unreadable_latest_time_is_refused_and_a_blank_one_is_exact():
    text = "t,u,who\n1,2,a\n3,,b\n4,{},a\n"
    with pytest.raises(hl.InputError, match="no readable latest time \\(line 4"):
        hl.read_events(io.StringIO(text.format("soon")), time="t", latest="u")
    a, b = hl.read_events(
        io.StringIO(text.format(7)), time="t", latest="u", sequence="who", start=0
    )
    assert (widths(a), widths(b), a.end) == ([1, 3], [0], 7)


def test_a_range_of_dates_takes_in_its_last_day_once():
    with pytest.warns(hl.HawkesWarning, match="its last day too"):
        events = hl.read_events(
            hl.datasets.path("conflict"), time="date", latest="date_end", unit="day"
        )
    table = pd.read_csv(hl.datasets.path("conflict"), parse_dates=["date", "date_end"])
    assert sorted(widths(events)) == sorted((table.date_end - table.date).dt.days + 1)
    assert events.rounded() == events


@given(st.lists(st.floats(0, 20), min_size=1), st.sampled_from([0.1, 0.7, 1, 3]), st.floats(1, 17))
def test_a_coarse_clock_holds_each_true_time_and_a_cut_splits_no_tick(times, width, cut):
    exact = hl.Events(times, start=0, end=20)
    events = exact.coarsened(width)
    assert np.all((events.times <= exact.times + 1e-6) & (exact.times <= events.latest + 1e-12))
    early, late = events.window(None, cut), events.window(cut, None)
    assert early.end == late.start == pytest.approx(width * np.ceil(cut / width - 1e-7))
    np.testing.assert_allclose(late.with_history().latest, events.latest)
    np.testing.assert_allclose(np.append(early.latest, late.latest), events.latest)


def test_jitter_puts_each_rounded_event_inside_its_own_interval():
    events = (
        hl.Events([0, 0, 5], latest=[1, 4, 6], marks={"m": [0, 1, 2]}).window(4.5).jitter(seed=1)
    )
    whole = events.with_history()
    assert whole.latest is None
    own = whole.times[np.argsort(whole.marks["m"])]
    assert np.all((own > [0, 0, 5]) & (own < [1, 4, 6]))


def test_rounded_events_and_missing_counts_are_saved_whole(tmp_path):
    counts = hl.Counts(
        pd.DataFrame({"a": [1, None, 3], "b": [0, 2, 1]}, dtype="Int64"), [0, 1, 3, 4]
    )
    assert counts.to_frame()["a"].isna().tolist() == [False, True, False]
    assert "1 count missing" in repr(counts)
    for value in (counts, hl.Events([1, 1, 2, 4]).rounded().window(2)):
        value.save(tmp_path / "value.nc")
        assert hl.load(tmp_path / "value.nc") == value


def test_counting_refuses_an_edge_inside_an_interval():
    events = hl.Events([0, 1, 1, 3], end=4).rounded(1)
    assert hl.Counts.from_events(events, [0, 2, 4]).counts.ravel().tolist() == [3, 1]
    with pytest.raises(hl.InputError, match="cuts the interval of 2 events"):
        hl.Counts.from_events(events, [0, 1.5, 4])


def test_a_time_on_a_tick_stays_in_the_tick_that_it_starts():
    times = np.arange(1000) / 10
    events = hl.Events(times).coarsened(0.1)
    np.testing.assert_allclose(events.times, times, atol=1e-12)
    assert events.end == pytest.approx(100)


@pytest.mark.parametrize(
    ("nearest", "expected"), [(False, "2024-04-02 00:00"), (True, "2024-04-01 12:00")]
)
def test_a_cut_moves_to_the_end_of_an_empty_day_too(nearest, expected):
    dates = pd.DatetimeIndex(["2024-03-27", "2024-03-28", "2024-04-09"], tz="Europe/Berlin")
    events = hl.Events(dates, unit="day").rounded(nearest=nearest)
    assert expected in events.window(None, "2024-04-01 06:00").describe_window()
    assert expected in events.window(None, expected).describe_window()


def test_latest_needs_a_zone_if_the_times_have_one():
    text = "a,b\n2024-03-30T22:00+01:00,2024-03-31 06:00\n2024-04-01T01:30+02:00,2024-04-01 02:30\n"
    options = {"time": "a", "latest": "b", "unit": "hour"}
    with pytest.raises(hl.InputError, match="timezone="):
        hl.read_events(io.StringIO(text), **options)
    assert widths(hl.read_events(io.StringIO(text), timezone="Europe/Berlin", **options)) == [7, 1]
