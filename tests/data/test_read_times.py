import io

import pandas as pd
import pytest

import hawkes_lab as hl

NEW_YORK = "America/New_York"


def read(*rows, **options):
    return hl.read_events(io.StringIO("\n".join(rows)), **options)


@pytest.mark.parametrize(
    "rows",
    [
        ["Date,Time", "31/01/2024,9:30", "01/02/2024,9:30:01.5"],
        ["time,date", "09:30,20240131", "09:30:01.5,20240201"],
        ["day,month,year,hour,min,sec,Ms", "31,1,2024,9,30,0,6", "1,2,2024,9,30,1.5,7"],
        ["id,created", "1,2024-01-31 09:30", "2,2024-02-01 09:30:01.5"],
        ["updated,time", "2025-01-01,2024-01-31 09:30", "2025-01-01,2024-02-01 09:30:01.5"],
    ],
)
def test_the_time_is_found_where_one_guess_is_possible(rows):
    events = read(*rows)
    assert (events.origin, events.end) == (pd.Timestamp("2024-01-31 09:30"), 86_401.5)


@pytest.mark.parametrize(
    "rows", [["a,b", "1,2"], ["opened,closed", "2024-01-01,2024-01-02"], ["t,time", "1,2"]]
)
def test_the_time_is_not_guessed_where_two_guesses_are_possible(rows):
    with pytest.raises(hl.InputError, match=r"cannot tell.*time="):
        read(*rows)


def test_a_doubtful_guess_is_announced():
    with pytest.warns(hl.HawkesWarning, match="reaction_time"):
        read("onset,reaction_time", "1,0.3")


def test_unnamed_parts_go_from_the_year_down():
    assert read("2024 1 31 9 30", time=[0, 1, 2, 3, 4]).origin == pd.Timestamp("2024-01-31 09:30")


def test_a_missing_time_of_day_is_not_midnight():
    with pytest.raises(hl.InputError, match="line 3"):
        read("date,time", "2024-01-01,09:30", "2024-01-02,")


def test_dayfirst_settles_ambiguous_dates_and_bounds():
    rows = ("date", "01/02/2024", "03/02/2024")
    with pytest.raises(hl.InputError, match=r"line 2.*dayfirst"):
        read(*rows)
    assert read(*rows, dayfirst=True, end="05/02/2024", unit="day").end == 4
    assert read(*rows, dayfirst=False, unit="day").end == 60


def test_a_format_reads_unusual_spellings_and_restores_lost_zeros():
    assert read("2024_01_31", "2024_02_01", time_format="%Y_%m_%d", unit="day").end == 1
    events = read("d,t", "2024-01-31,130", time=["d", "t"], time_format="%Y-%m-%d %H%M")
    assert events.origin == pd.Timestamp("2024-01-31 01:30")


@pytest.mark.parametrize(
    ("epoch", "first", "second"),
    [
        ("s", "1700000000.000000001", "1700000000.000000004"),
        ("ms", "1700000000000.000001", "1.700000000000000004e12"),
        ("us", "1700000000000000.001", "1700000000000000.004"),
        ("ns", "1700000000000000001", "1700000000000000004"),
    ],
)
def test_nanosecond_gaps_survive_at_epoch_offsets(epoch, first, second):
    with pytest.warns(hl.HawkesWarning, match=f"2023-11-14.*epoch='{epoch}'") as said:
        events = read("time", first, second, unit="ns")
    assert (events.times.tolist(), events.origin.value) == ([0, 3], 1700000000000000001)
    assert len(said) == 1
    assert read(f'{{"t": {first}}}', f'{{"t": {second}}}', epoch=epoch, unit="ns") == events


def test_bounds_may_be_epoch_numbers_like_the_times():
    events = read("1700000000", epoch="s", start=1699999990, end="2023-11-14 22:14")
    assert (events.times.tolist(), events.end) == ([10], 50)


def test_plain_numbers_stay_as_they_are():
    assert read("34200.5", "57600").times.tolist() == [34200.5, 57600]
    assert read("1990", "1995").origin is None
    assert read("1700000000", "1700000001", epoch=False).times[0] == 1_700_000_000


def test_a_zero_among_epoch_times_is_pointed_out():
    with pytest.warns(hl.HawkesWarning, match="also holds 0"):
        read("0", *(str(1_700_000_000 + step) for step in range(20)))


@pytest.mark.parametrize("rows", [["date", "45322", "45323"], ["time", "20240131", "20240201"]])
def test_dates_that_a_spreadsheet_made_numbers_are_recognised_aloud(rows):
    with pytest.warns(hl.HawkesWarning, match="2024-01-31"):
        assert read(*rows, unit="day").times.tolist() == [0, 1]


AUTUMN = [
    f"2024-11-03 {t}" for t in ("00:30", "00:50", "01:10", "01:50", "01:20", "02:20", "03:00")
]


@pytest.mark.parametrize("rows", [AUTUMN, AUTUMN[::-1]])
def test_the_repeated_hour_is_told_apart_by_the_order_of_the_rows(rows):
    events = read(*rows, timezone=NEW_YORK, unit="min")
    assert events.times.tolist() == [0, 20, 40, 80, 110, 170, 210]


def test_a_repeated_hour_with_no_zone_is_pointed_out():
    with pytest.warns(hl.HawkesWarning, match="line 5.*timezone="):
        assert len(read(*AUTUMN)) == len(AUTUMN)


@pytest.mark.parametrize(("time", "said"), [("11-03 01:30", "twice"), ("03-10 02:30", "skipped")])
def test_a_time_that_the_clocks_repeat_or_skip_is_kept_aloud(time, said):
    with pytest.warns(hl.HawkesWarning, match=f"{said}.*line 2"):
        assert len(read("2024-01-01 00:00", f"2024-{time}", timezone=NEW_YORK)) == 2


def test_a_zone_explains_its_own_abbreviations():
    rows = ("2024-11-03 01:30 CDT", "2024-11-03 01:30 CST")
    assert read(*rows, timezone="America/Chicago", unit="hour").times.tolist() == [0, 1]


def test_times_of_day_count_from_midnight():
    events = read("09:30:00", "09:30:01.5", start="09:00", end="10:00", unit="min")
    assert (events.times.tolist(), events.start, events.end) == ([570, 570.025], 540, 600)


def test_times_of_day_that_lose_their_dates_are_pointed_out():
    with pytest.warns(hl.HawkesWarning, match=r"time=\['date', 'time'\]"):
        read("date,time", "2024-01-01,09:30", "2024-01-02,09:00", time="time")
    with pytest.warns(hl.HawkesWarning, match="midnight.*line 3"):
        read("23:30", "23:50", "00:10", "00:20")
