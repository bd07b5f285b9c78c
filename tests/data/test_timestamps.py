import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_lab as hl
from hawkes_lab.data.timestamps import parse_timestamps


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("2024-01-31", "2024-01-31"),
        (" 2024-01-31T13:30 ", "2024-01-31 13:30"),
        ("2024-01-31 13:30:05.123456789", "2024-01-31 13:30:05.123456789"),
        ("2024-01-31 13:30:05,5", "2024-01-31 13:30:05.5"),
        ("2024-01-31T13:30:05+0530", "2024-01-31 08:00:05Z"),
        ("2024-01-31 13:30:05 UTC", "2024-01-31 13:30:05Z"),
        ("2024-01-31 13:30 EST", "2024-01-31 18:30Z"),
        ("2024-07-31 13:30 Europe/Berlin", "2024-07-31 11:30Z"),
        ("20240131T133005Z", "2024-01-31 13:30:05Z"),
        ("2024/1/31 1:30 PM", "2024-01-31 13:30"),
        ("1/31/2024 12:05 am", "2024-01-31 00:05"),
        ("31.01.2024 13:30", "2024-01-31 13:30"),
        ("Wednesday, January 31st, 2024 at 3 pm", "2024-01-31 15:00"),
        ("Wed Jan 31 13:30:05 +0100 2024", "2024-01-31 12:30:05Z"),
        ("31/Jan/2024:13:30:05 -0700", "2024-01-31 20:30:05Z"),
        ("5. März 2024", "2024-03-05"),
        ("2024年1月31日 13:30", "2024-01-31 13:30"),
        ("2016-12-31T23:59:60Z", "2017-01-01 00:00Z"),
        ("2024-01-31 24:00", "2024-02-01"),
        ("2024-03", "2024-03-01"),
        ("1356-10-18 22:00", "1356-10-18 22:00"),
    ],
)
def test_a_spelling_gives_the_instant_it_means(written, meant):
    assert parse_timestamps([written])[0] == pd.Timestamp(meant)


@pytest.mark.parametrize(
    "written", ["soon", "2024-02-30", "2024-01-31 25:00", "2024-01-31 10:61", "13:30", "31 Jan"]
)
def test_what_is_no_timestamp_is_refused_with_its_position(written):
    with pytest.raises(hl.InputError, match=f"'{written}'.*position 1"):
        parse_timestamps(["2024-01-01", written])


def test_a_date_cut_short_is_not_taken_for_a_year():
    with pytest.raises(hl.InputError, match="'2024'"):
        parse_timestamps(["2024-05-06", "2024"])


def test_missing_entries_become_nat():
    assert parse_timestamps(["31 Jan 2024", None, "", np.nan]).isna().tolist() == [0, 1, 1, 1]


def test_one_clear_date_settles_the_order_for_the_whole_column():
    assert parse_timestamps(["01/02/2024", "13/02/2024"])[0] == pd.Timestamp("2024-02-01")
    assert parse_timestamps(["01/02/2024", "02/13/2024"])[0] == pd.Timestamp("2024-01-02")


def test_an_order_that_is_ambiguous_or_mixed_is_refused():
    with pytest.raises(hl.InputError, match=r"ambiguous.*dayfirst=True"):
        parse_timestamps(["01/02/2024", "03/02/2024"])
    with pytest.raises(hl.InputError, match="mix two orders"):
        parse_timestamps(["13/02/2024", "02/13/2024"])


def test_the_century_of_a_two_digit_year_is_announced():
    with pytest.warns(hl.HawkesWarning, match="two digits.*1998-01-31"):
        assert parse_timestamps(["31-Jan-98", "1-Feb-03"]).year.tolist() == [1998, 2003]


def test_one_offset_is_kept_and_several_become_utc():
    assert parse_timestamps(["2024-01-01T10:00+09:00"])[0].hour == 10
    stamps = parse_timestamps(["2024-11-03T01:30-04:00", "2024-11-03T01:10-05:00"])
    assert [stamp.strftime("%H:%M %Z") for stamp in stamps] == ["05:30 UTC", "06:10 UTC"]


def test_an_unclear_or_partly_missing_zone_is_refused():
    with pytest.raises(hl.InputError, match=r"'CST'.*timezone="):
        parse_timestamps(["2024-01-01 10:00 CST"])
    with pytest.raises(hl.InputError, match="some have none"):
        parse_timestamps(["2024-01-01T10:00Z", "2024-01-01T11:00"])


def test_dates_datetimes_and_text_may_be_mixed():
    values = [datetime.date(2024, 1, 1), datetime.datetime(2024, 1, 2), np.datetime64("2024-01-03")]
    assert parse_timestamps([*values, "4 Jan 2024"]).day.tolist() == [1, 2, 3, 4]


def test_datetimes_keep_their_zone_and_their_fold():
    first = datetime.datetime(2024, 11, 3, 1, 30, tzinfo=ZoneInfo("America/New_York"))
    stamps = parse_timestamps([first, first.replace(fold=1)])
    assert (str(stamps.tz), stamps[1] - stamps[0]) == ("America/New_York", pd.Timedelta(hours=1))


def test_events_take_spelled_out_times_and_bounds():
    events = hl.Events(["2 Jan 2024"], start="January 1, 2024", end="2024/01/04", unit="day")
    assert (events.times.tolist(), events.end) == ([1.0], 3.0)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.lists(st.datetimes(datetime.datetime(1000, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%A, %B %d, %Y"]),
    st.sampled_from([" %H:%M:%S.%f", ", %I:%M:%S.%f %p"]),
)
def test_any_datetime_survives_being_written_out(stamps, date, clock):
    written = [stamp.strftime(date + clock) for stamp in stamps]
    assert list(parse_timestamps(written, dayfirst=True).to_pydatetime()) == stamps
