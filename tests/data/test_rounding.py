"""Rounded clocks: their step, and times that lie on an edge."""

import numpy as np
import pandas as pd
import pytest

import hawkes_lab as hl
from hawkes_lab.data import edges
from hawkes_lab.data.resolution import step_of

TENTHS = hl.Events(np.arange(20) / 10, start=0, end=2)


@pytest.mark.parametrize(
    ("times", "cuts"),
    [
        (np.arange(20) / 10, np.linspace(0, 2, 21)),
        (np.arange(2000) / 10, np.r_[0, np.full(2000, 0.1).cumsum()]),
        (1000 + np.arange(500) / 10, np.arange(1000, 1050.05, 0.1)),
        (np.arange(-30, 0) / 10, np.linspace(-3, 0, 31)),
    ],
)
def test_an_event_on_an_edge_is_counted_in_the_bin_that_starts_there(times, cuts):
    events = hl.Events(times, start=times[0], end=cuts[-1])
    assert hl.Counts.from_events(events, cuts).counts.ravel().tolist() == [1] * len(times)


def test_a_microsecond_before_midnight_is_still_the_day_before():
    events = hl.Events(["2024-01-01", "2024-12-30 23:59:59.999999"], end="2025-01-01", unit="day")
    counts = hl.Counts.from_events(events, pd.date_range("2024-12-30", periods=3))
    assert counts.counts.ravel().tolist() == [1, 0]
    assert len(events.window("2024-12-31")) == 0


def test_an_event_on_a_cut_belongs_to_the_later_window():
    cuts = np.linspace(0, 2, 21)
    windows = [TENTHS.window(cuts[k], cuts[k + 1]) for k in range(20)]
    assert [window.times.tolist() for window in windows] == [[t] for t in TENTHS.times]
    assert [window.history_size for window in windows] == list(range(20))
    assert all(window.start <= window.times[0] for window in windows)


def test_a_cut_at_the_end_but_for_rounding_is_the_end():
    assert len(hl.Events([0.1, 0.3]).window(0, 3 * 0.1)) == 2
    assert len(hl.Events([0.1, 0.8]).window(0, 0.1 + 0.7)) == 2


def test_only_times_within_rounding_of_an_edge_are_snapped():
    cuts = np.array([0, 3 * 0.1, 0.1 + 0.7])
    assert edges.snapped([0.3, 0.2999, 0.8, 9], cuts).tolist() == [cuts[1], 0.2999, cuts[2], 9]


@pytest.mark.parametrize(("step", "count"), [(0.25, 500), (5, 500), (1 / 30, 500), (1, 25)])
def test_one_odd_time_does_not_change_the_resolution(step, count):
    times = step * np.round(np.random.default_rng(1).exponential(1.0, count).cumsum() / step)
    times[count // 2] += 0.013 * step
    assert hl.Events(times).resolution == pytest.approx(step)


def test_a_few_timed_rows_among_many_dates_leave_the_resolution_a_day():
    days = np.repeat(np.arange(20.0), 50)
    days[[7, 300, 800]] += [0.25, 0.5, 0.125]
    assert hl.Events(days, unit="day").resolution == 1


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize("odd", [0, 1, 15])
@pytest.mark.parametrize("step", [0.01, 0.1, 0.2, 0.5])
def test_the_step_of_a_column_is_that_of_nearly_all_its_rows(step, odd, kind):
    exact = 2.5 + np.random.default_rng(2).exponential(0.43, 600)
    rounded = np.r_[exact[:odd].round(3), step * np.round(exact[odd:] / step)]
    assert step_of(rounded.astype(kind).astype(float)) == pytest.approx(step, rel=1e-5)
    assert step_of(exact.astype(kind).astype(float)) == 0


def test_times_kept_in_single_precision_fall_on_their_edges():
    events = hl.Events((np.arange(300) / 100).astype(np.float32), start=0, end=3)
    assert (hl.Counts.from_events(events, np.linspace(0, 3, 301)).counts == 1).all()
    assert len(events.window(0.7, 0.9)) == 20
    assert events.window(0.7, 0.9).times[0] == np.float32(0.7)
