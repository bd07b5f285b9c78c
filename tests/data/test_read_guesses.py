"""What stands beside the time: columns that complete it, and columns that leave it alone."""

import io

import numpy as np
import pandas as pd
import pytest

import hawkes_lab as hl

TIMES = pd.Series(pd.date_range("2020-01-01 00:10:03", periods=40, freq="431min"))
DAYS = TIMES.dt.normalize()
SECONDS = (TIMES - DAYS).dt.total_seconds().astype(int)
UNIX = (TIMES - pd.Timestamp("1970")).dt.total_seconds().astype(int)
STEPS = np.arange(40)
LAGS = pd.to_timedelta(STEPS % 7 * 1111 + 7, unit="min")
MONTHS = {"year": TIMES.dt.year, "month": TIMES.dt.month}


def read(columns, **options):
    return hl.read_events(io.StringIO(pd.DataFrame(columns).to_csv(index=False)), **options)


def stamps(events):
    return events.to_frame().timestamp.dt.tz_localize(None).dt.round("ms").tolist()


@pytest.mark.parametrize(
    "beside",
    [
        {**MONTHS, "day": TIMES.dt.day, "hour": TIMES.dt.hour},
        {**MONTHS, "day": TIMES.dt.day_of_week},
        {"month": TIMES.dt.strftime("%Y-%m")},
        {"week": TIMES.dt.to_period("W").dt.start_time},
        {"bar": TIMES.dt.floor("5min")},
        {"mainshock_time": TIMES[0]},
        {"reported": TIMES + LAGS},
        {"expiry_date": "2020-12-18"},
        {"user_created_at": TIMES - 500 * LAGS},
    ],
    ids=lambda beside: "-".join(beside),
)
def test_dates_that_cast_no_doubt_on_the_time_pass_in_silence(beside):
    assert stamps(read({"time": TIMES, **beside})) == TIMES.tolist()


def test_an_earlier_date_in_digits_is_pointed_out():
    with pytest.warns(hl.HawkesWarning, match="'SQLDATE' holds others"):
        read({"timestamp": TIMES + pd.Timedelta(days=90), "SQLDATE": TIMES.dt.strftime("%Y%m%d")})


@pytest.mark.parametrize(
    "beside",
    [
        {"M": 3.05 + STEPS / 10, "H": STEPS % 20},
        {"H": STEPS % 20, "M": 3.05 + STEPS / 10},
        {"HR": 60 + STEPS},
        {"min": 300 + STEPS, "max": 400 + STEPS},
    ],
)
def test_depths_heart_rates_and_minima_are_no_part_of_the_time(beside):
    assert stamps(read({"date": DAYS, **beside})) == DAYS.tolist()


@pytest.mark.parametrize(("name", "scale"), [("seconds", 1), ("ms_of_day", 1000)])
def test_a_count_from_midnight_completes_a_date(name, scale):
    with pytest.warns(hl.HawkesWarning, match=name):
        assert stamps(read({"date": DAYS, name: SECONDS * scale})) == TIMES.tolist()


def test_a_date_written_with_12_am_is_known_to_lack_its_time():
    columns = {
        "DATE OCC": TIMES.dt.strftime("%m/%d/%Y 12:00:00 AM"),
        "TIME OCC": TIMES.dt.strftime("%H%M"),
    }
    with pytest.warns(hl.HawkesWarning, match="TIME OCC"):
        read(columns, time="DATE OCC", dayfirst=False)


def test_a_spreadsheet_date_takes_a_clock_beside_it():
    columns = {"date": UNIX // 86_400 + 25_569, "time": TIMES.dt.time}
    events = read(columns, time=["date", "time"], epoch="excel", timezone="Asia/Tokyo")
    assert stamps(events) == TIMES.tolist()
    assert str(events.origin.tz) == "Asia/Tokyo"


def test_seconds_since_1970_take_their_fraction():
    columns = {"ts": UNIX, "ts_usec": STEPS * 1000}
    with pytest.warns(hl.HawkesWarning, match=r"time=\['ts', 'ts_usec'\]"):
        read(columns, epoch="s")
    events = read(columns, time=["ts", "ts_usec"], epoch="s")
    assert stamps(events) == (TIMES + pd.to_timedelta(STEPS, unit="ms")).tolist()
    assert str(events.origin.tz) == "UTC"


def test_an_hour_is_not_taken_for_the_whole_time():
    with pytest.raises(hl.InputError, match="'mes', 'dia', 'hora'"):
        read({"a": 2020, "mes": 1, "dia": TIMES.dt.day, "hora": TIMES.dt.hour})


def test_a_date_of_six_digits_is_not_kept_as_a_number_in_silence():
    columns = {"date": TIMES.dt.strftime("%y%m%d")}
    with pytest.warns(hl.HawkesWarning, match="time_format="):
        read(columns)
    assert stamps(read(columns, time_format="%y%m%d")) == DAYS.tolist()


def test_nanoseconds_around_a_stimulus_are_no_dates():
    times = STEPS * 3e7 - 5e8
    assert read({"time": times}, unit="ns").times.tolist() == times.tolist()


def test_further_magnitudes_after_the_first_do_not_matter():
    rows = [f"{time},mb,4.{i % 10}" + ",ms,4.1" * (i % 3) for i, time in enumerate(TIMES)]
    events = hl.read_events(io.StringIO("\n".join(["time,scale,mag", *rows])), marks="mag")
    assert events.marks["mag"] == pytest.approx(4 + STEPS % 10 / 10)


def test_a_date_in_single_letters_may_begin_with_the_day():
    columns = {"D": TIMES.dt.day, "M": TIMES.dt.month, "Y": TIMES.dt.year}
    assert stamps(read(columns)) == DAYS.tolist()


def test_a_few_home_runs_are_not_taken_for_hours():
    columns = {"date": DAYS, "HR": STEPS % 4}
    with pytest.warns(hl.HawkesWarning, match=r"leaves out.*time=\['date', 'HR'\]"):
        assert stamps(read(columns)) == DAYS.tolist()
    with pytest.warns(hl.HawkesWarning, match="took the times from"):
        assert stamps(read({**columns, "HR": TIMES.dt.hour})) == TIMES.dt.floor("h").tolist()


@pytest.mark.parametrize(
    ("low", "high", "unit"),
    [(0, 5e7, "min"), (2e7, 5e7, "day"), (-5e7, 5e7, "s"), (2e8, 5e8, "s"), (2e8, 5e8, "ms")],
)
def test_large_numbers_in_a_stated_unit_stay_plain_in_silence(low, high, unit):
    times = np.linspace(low, high, 11) + 0.5
    assert read({"time": times}, unit=unit).times.tolist() == times.tolist()
