import numpy as np
import pandas as pd
import pytest

import hawkes_lab as hl
from tests.inference.support import mle

NONE = hl.Exponential(branching=0.0, decay=1.0)


def stamps(zone, count=3_000):
    """On quarter hours, through both changes of daylight saving."""
    quarters = np.sort(np.random.default_rng(1).choice(300 * 96, count, replace=False))
    return (
        pd.Timestamp("2021-02-01", tz="UTC") + pd.to_timedelta(15 * quarters, "min")
    ).tz_convert(zone)


@pytest.mark.parametrize("unit", ["s", "day"])
@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Kolkata", "Australia/Lord_Howe", None])
def test_a_day_and_a_week_follow_the_clock_on_the_wall(zone, unit):
    dates = stamps(zone)
    events = hl.Events(dates, unit=unit)
    for period, count, expected in (("day", 24, dates.hour), ("week", 7, dates.day_of_week)):
        baseline = hl.PeriodicBaseline(period=period, rates=np.arange(count))
        found = hl.Hawkes(baseline=baseline, kernel=NONE).intensity(events, events.times)
        np.testing.assert_array_equal(found[:, 0], expected)


def test_a_zone_can_be_named_for_times_in_utc():
    events = hl.Events(stamps("UTC"))
    baseline = hl.PeriodicBaseline(period="day", rates=np.arange(24), zone="Europe/Paris")
    found = hl.Hawkes(baseline=baseline, kernel=NONE).intensity(events, events.times)
    np.testing.assert_array_equal(found[:, 0], stamps("Europe/Paris").hour)


def test_the_hour_that_is_repeated_counts_twice():
    start, end = (pd.Timestamp(day, tz="America/New_York") for day in ("2021-11-07", "2021-11-08"))
    events = hl.Events([start + pd.Timedelta("5h")], start=start, end=end, unit="hour")
    model = hl.Hawkes(baseline=hl.PeriodicBaseline(period="day", rates=np.eye(24)[1]), kernel=NONE)
    assert model.compensator(events, [events.end]).item() == pytest.approx(2.0)


def test_each_sequence_keeps_its_own_time_of_day_and_a_fit_keeps_the_clock():
    days = [
        hl.Events(
            [f"{day} 13:30", f"{day} 14:30"],
            start=f"{day} {hour}:00",
            end=f"{day} 18:00",
            unit="hour",
        )
        for day, hour in (("2020-01-01", "06"), ("2020-03-05", "09"))
    ]
    fit = mle(days, baseline=hl.PeriodicBaseline(period="day", bins=2), kernel=NONE)
    np.testing.assert_allclose(fit.model.baseline.rates, [[0, 4 / 12]])
    path = hl.simulate(fit.model, end=500, seed=1)
    assert path.to_frame().timestamp.dt.hour.min() == 12


def test_edges_and_covariates_may_be_dates():
    events = hl.Events(
        ["2020-01-02", "2020-01-04", "2020-01-05"], start="2020-01-01", end="2020-01-07", unit="day"
    )
    dates = ["2020-01-01", "2020-01-03", "2020-01-07"]
    pieces = mle(events, baseline=hl.PiecewiseBaseline(edges=dates), kernel=NONE)
    np.testing.assert_allclose(pieces.model.baseline.rates, [[1 / 2, 2 / 4]], rtol=1e-6)
    table = pd.DataFrame(
        {"open": [0, 1]},
        pd.to_datetime(["2020-01-01", "2020-01-06"]) - pd.to_timedelta([0, 1.5], "D"),
    )
    driven = mle(events, baseline=hl.CovariateBaseline(table), kernel=NONE).summary()
    assert driven.estimate["coefficients[open]"] == pytest.approx(
        np.log((1 / 2.5) / (2 / 3.5)), abs=1e-4
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: hl.PiecewiseBaseline(edges=[5, 10], rates=[1, 2, 3]), "one more than"),
        (lambda: hl.PiecewiseBaseline(edges=[0, 5, 3]), "must rise"),
        (lambda: hl.PiecewiseBaseline(edges=[0, 1, 2], rates=[1, -1]), r"rates\[0, 1\] is -1"),
        (lambda: hl.PeriodicBaseline(period="daily"), "Did you mean 'day'"),
        (lambda: hl.PeriodicBaseline(period=1, bins=3, rates=[1, 2]), "one per bin"),
        (lambda: hl.PeriodicBaseline(period="day", zone="Europe/Pariss"), "Europe/Paris"),
        (
            lambda: hl.CovariateBaseline({"x": [1, np.nan]}, times=[0, 1]),
            "covariate 'x' is missing",
        ),
        (lambda: hl.CovariateBaseline({"x": ["a", "b"]}, times=[0, 1]), "all numbers"),
        (lambda: mle([1, 2], baseline=hl.PeriodicBaseline(period="day")), "no unit"),
        (lambda: mle([1, 2], baseline=hl.CovariateBaseline({"x": [1]}, times=[1.5])), "begin at"),
    ],
)
def test_a_bad_baseline_is_refused(make, words):
    with pytest.raises(hl.InputError, match=words):
        make()
