"""Tables as exchanges and brokers write them."""

import io

import numpy as np
import pandas as pd
import pytest

import hawkes_lab as hl

SECONDS = 9 * 3600 + 1800 + 97 * np.arange(40)


def read(rows, **options):
    return hl.read_events(io.StringIO("\n".join(rows)), **options)


@pytest.mark.parametrize("day", ["20240102-", "2024.01.02D"], ids=["FIX", "kdb+"])
def test_a_trading_system_s_timestamps_read_to_the_nanosecond(day):
    events = read(["time,side", f"{day}14:30:00.123456789,B", f"{day}14:30:00.123456790,S"])
    assert events.origin == pd.Timestamp("2024-01-02 14:30:00.123456789")
    assert events.times.tolist() == [0, 1e-9]


@pytest.mark.parametrize("zeros", [True, False], ids=["padded", "zeros lost"])
@pytest.mark.parametrize(
    ("fraction", "pattern"),
    [("", "%H%M%S"), (".25", "%H%M%S.%f"), ("250", "%H%M%S%f"), ("250000000", "%H%M%S%f")],
)
def test_clock_digits_are_pointed_out_with_the_format_that_reads_them(fraction, pattern, zeros):
    cells = [f"{s // 3600:02}{s // 60 % 60:02}{s % 60:02}{fraction}" for s in SECONDS]
    rows = ["time", *(cell if zeros else cell.lstrip("0") for cell in cells)]
    with pytest.warns(hl.HawkesWarning, match=f"time_format='{pattern}'"):
        read(rows)
    assert read(rows, time_format=pattern).times.tolist() == list(SECONDS + 0.25 * bool(fraction))
    assert read(rows, epoch=False).times[0] == float(cells[0])


def test_seconds_after_midnight_and_round_numbers_are_not_taken_for_clock_digits():
    for times in (SECONDS, 10_000 + 100 * np.arange(50)):
        assert read(["time", *map(str, times)]).times.tolist() == list(times)


@pytest.mark.parametrize("name", ["time_ms", "Time (ms)", "time [milliseconds]"])
def test_a_unit_that_contradicts_the_column_s_name_is_pointed_out(name):
    with pytest.warns(hl.HawkesWarning, match="without converting.*unit='ms'"):
        read([name, "100", "2500"], unit="s")
    assert read([name, "100", "2500"], unit="ms").unit == "ms"


@pytest.mark.parametrize(
    "cells",
    [("$1,200.50", "-$3"), ("1.200,5 €", "-3 €"), ("1200.5 BTC", "-3 BTC"), ("1200.5%", "-3%")],
)
def test_amounts_lose_their_common_unit_aloud(cells):
    with pytest.warns(hl.HawkesWarning, match="as numbers, without their"):
        events = read(["time;size", f"1;{cells[0]}", f"2;{cells[1]}"], marks="size")
    assert events.marks["size"].tolist() == [1200.5, -3]


@pytest.mark.parametrize("cells", [("$5", "€5"), ("5 km", "5 m"), ("4G", "5G")])
def test_mixed_units_and_codes_stay_text(cells):
    events = read(["time;size", f"1;{cells[0]}", f"2;{cells[1]}"], marks="size")
    assert tuple(events.marks["size"]) == cells


def test_a_row_of_currency_signs_is_skipped_aloud():
    with pytest.warns(hl.HawkesWarning, match="line 2 .* row of units"):
        assert len(read(["time,side,price", ",,$", "1,B,5", "2,S,6"], marks="price")) == 2
