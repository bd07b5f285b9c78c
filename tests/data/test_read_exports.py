"""Catalogues, logs and benchmarks in the forms that their makers export."""

import bz2
import io
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hawkes_lab as hl

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"
EXPECTED = json.loads((INPUTS / "expected.json").read_text())
SAID = {"historic_blank_seconds.csv": "taken as 0", "since_1961.geojson": "epoch='ms'"}


def read(*rows, **options):
    return hl.read_events(io.StringIO("\n".join(rows)), **options)


def stamps(events):
    return [str(stamp) for stamp in events.to_frame().timestamp]


@pytest.mark.parametrize("name", EXPECTED)
def test_an_export_gives_its_events(name):
    expected = EXPECTED[name]
    call = expected["call"]
    if name == "conflict_upload_stamp.csv":
        with pytest.raises(hl.InputError, match=r"'timestamp', 'event_date'"):
            hl.read_events(INPUTS / name, **call)
        call = {**call, "time": "event_date"}
    with pytest.warns(match=SAID[name]) if name in SAID else warnings.catch_warnings():
        found = hl.read_events(INPUTS / name, **call)
    parts = found if "sequences" in expected else [found]
    assert list(map(len, parts)) == expected.get("sequences", [expected["events"]])
    table = pd.concat([part.to_frame() for part in parts if len(part)])
    for time, which in ((table.min, "first"), (table.max, "last")):
        if "timestamp" not in table:
            assert time(numeric_only=True).time == expected[which]
            continue
        stamp = table.timestamp.min() if which == "first" else table.timestamp.max()
        apart = stamp.tz_localize(None) - pd.Timestamp(expected[which])
        assert abs(apart) <= pd.Timedelta(2, "us")
    assert table.type.tolist() == expected.get("types", [0] * len(table))
    for mark, values in expected.get("marks", {}).items():
        assert table[mark].tolist() == values


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("YR MO DY HRMN SEC", "2003 5 9 0007 53.5"),
        ("SEC HRMN DY MO YR", "53.5 7 9 5 2003"),
        ("yyyy mm dd hh mm ss", "2003 05 09 00 07 53.5"),
        ("YYYY MM DD HH mm SS.ss", "2003 05 09 00 07 53.50"),
        ("YR MN DY HR MN SC", "2003 5 9 0 7 53.5"),
        ("Y M D h m s M", "2003 5 9 0 7 53.5 4.1"),
        ("Anno Mese Giorno Ora Minuti Secondi", "2003 5 9 0 7 53.5"),
        (
            "origin_year origin_month origin_day origin_hour origin_min origin_sec",
            "2003 5 9 0 7 53.5",
        ),
        ("year month day hour min sec msec", "2003 5 9 0 7 53 500"),
        ("year doy hour min sec", "2003 129 0 7 53.5"),
        ("year month day time", "2003 May 9 00:07:53.5"),
        ("year month day hhmmss", "2003 5 9 753.5"),
        ("date HHMM sec", "2003-05-09 0007 53.5"),
        ("DATE HRMN SEC", "20030509 7 53.5"),
        ("date hour minute second", "2003-05-09 0 7 53.5"),
        ("date hh:mm sec", "2003-05-09 00:07 53.5"),
        ("date time half", "2003-05-09 12:07:53.5 AM"),
    ],
)
def test_the_parts_of_a_time_go_by_their_names(names, cells):
    rows = [text.replace(" ", ",") for text in (names, cells)]
    assert stamps(read(*rows)) == ["2003-05-09 00:07:53.500000"]


def test_parts_that_are_listed_go_by_their_names_too():
    names = ["YR", "MO", "DY", "HRMN", "SEC"]
    events = hl.read_events(INPUTS / "hour_minute_joined.txt", time=names, missing="drop")
    assert events == hl.read_events(INPUTS / "hour_minute_joined.txt")
    assert (len(events), str(events.origin)) == (12, "2003-05-09 00:07:41.250000")


@pytest.mark.parametrize(("first", "second"), [("930", "1415"), ("093000", "141500")])
def test_clock_digits_beside_a_date_are_used_aloud(first, second):
    with pytest.warns(hl.HawkesWarning, match=r"\['event_date', 'time'\]"):
        events = read("event_date,time", f"2024-01-31,{first}", f"2024-02-01,{second}")
    assert stamps(events) == ["2024-01-31 09:30:00", "2024-02-01 14:15:00"]


CLOCKS = [(3, 7), (22, 58), (14, 31), (9, 44), (17, 12), (0, 25)]


@pytest.mark.parametrize(
    ("names", "row", "named"),
    [
        ("year,month,day,ot", "2003,5,9,{h:02}{m:02}", "ot"),
        ("year,month,day,a,b", "2003,5,9,{h},{m}", "a"),
        ("year,month,day,hour,x", "2003,5,9,{h},{m}", "x"),
        ("year,month,day,hour,min,x", "2003,5,9,{h},1,{m}.5", "x"),
        ("year,month,day,x,sec", "2003,5,9,q,{m}", "sec"),
        ("date,opened,closed", "2003-05-09,{h}:{m:02},23:00", "opened"),
        ("date,origin_time", "2003-05-09,{h}h{m:02}", "origin_time"),
        ("event_date,time", "20{m:02}-05-09,{h}.{m}", "time"),
    ],
)
def test_a_column_that_may_hold_the_rest_of_the_time_is_named(names, row, named):
    with pytest.raises(hl.InputError, match=f"'{named}'.*time="):
        read(names, *(row.format(h=h, m=m) for h, m in CLOCKS))


@pytest.mark.parametrize("names", ["date,deaths,injured", "date,min,max"])
def test_small_numbers_beside_a_date_are_not_its_time(names):
    assert read(names, *(f"2003-05-09,{h},{m}" for h, m in CLOCKS)).end == 0


def test_a_choice_that_leaves_out_the_time_of_day_is_pointed_out():
    with pytest.warns(hl.HawkesWarning, match=r"time=\['date', 'hour', 'min'\]"):
        read("date,hour,min", "2003-05-09,3,7", time="date")


@pytest.mark.parametrize("cells", ["3,75,0", "25,0,0", ",,", "3,,20", "3,7,4000"])
def test_a_part_that_is_out_of_range_or_follows_a_blank_is_a_fault(cells):
    with pytest.raises(hl.InputError, match="line 3"):
        read("year,month,day,hour,min,sec", "2003,5,9,1,2,3", f"2003,5,9,{cells}")


def test_a_year_of_two_digits_stays_the_year():
    with pytest.warns(hl.HawkesWarning, match="two digits"):
        assert stamps(read("yr,mo,dy", "03,05,12")) == ["2003-05-12 00:00:00"]


def test_zmap_is_known_by_its_values_and_its_year_may_round_up():
    events = hl.read_events(INPUTS / "zmap_decimal_year.txt", marks="mag")
    assert (str(events.origin), events.marks["mag"][4]) == ("2013-02-04 11:37:53", 3.4)
    rows = ("1 2 2013.990 12 28 3 7 1 2 3", "1 2 2014.000 12 31 3 7 23 59 3")
    assert stamps(read(*rows))[1] == "2013-12-31 23:59:03"


def test_zones_in_a_column_of_their_own_are_pointed_out():
    rows = ("time,tz", "2024-01-01 10:00,Asia/Tokyo", "2024-01-01 10:00,Europe/Paris")
    with pytest.warns(hl.HawkesWarning, match=r"time=\['time', 'tz'\]"):
        read(*rows)
    assert read(*rows, time=["time", "tz"], unit="hour").times.tolist() == [0, 8]


@pytest.mark.parametrize(
    ("names", "row"),
    [
        ("timestamp,occurred_on", "2021-09-01 10:00,2021-03-0{}"),
        ("date,origin_time", "2021-09-01,2021-03-0{} 10:00"),
        ("timestamp,event_time", "2021-03-01 10:07,2021-03-01 0{}:00"),
        ("timestamp,year,month,day", "2021-09-01 10:00,2021,3,{}"),
        ("timestamp,day", "1630000000,2021030{}"),
        ("timestamp,event_ts", "1630000000,160000000{}"),
        ("created,year,month,day", "2021-09-01 10:00,2021,3,{}"),
        ("ts,event_date,event_time", "1630000000,2021-03-0{},10:00"),
    ],
)
def test_a_rival_that_claims_to_be_the_event_s_time_is_named(names, row):
    first, second = names.split(",")[:2]
    with pytest.raises(hl.InputError, match=f"cannot tell.*'{first}', '{second}'"):
        read(names, *map(row.format, (1, 2, 3)))


def test_another_rival_is_pointed_out_unless_it_agrees():
    with pytest.warns(hl.HawkesWarning, match="from 'time', though 'filed'"):
        read("time,filed", "2021-09-01 10:00,2021-03-01 08:13")
    events = read("time,local_time,event_date", "2021-09-01 20:00,2021-09-02 05:00,2021-09-02")
    assert stamps(events) == ["2021-09-01 20:00:00"]


def test_a_date_gives_way_aloud_to_the_same_date_with_its_time():
    with pytest.warns(hl.HawkesWarning, match="'occurred'"):
        assert stamps(read("date,occurred", "2021-09-01,2021-09-01 10:00")) == [
            "2021-09-01 10:00:00"
        ]


@pytest.mark.parametrize("options", [{}, {"epoch": "ms"}, {"epoch": "s"}])
def test_a_unit_that_changes_part_way_is_refused(options):
    with pytest.raises(hl.InputError, match=r"milliseconds.*seconds.*line 2"):
        read("time", "1700000000", "1700000001000", "1700000002000", **options)


@pytest.mark.parametrize(
    ("name", "cells", "options"),
    [
        ("time", (-283304394500, -83304394500), {}),
        ("time", (100000, 200000000000, 1400000000000), {"unit": "day"}),
        ("time", (*range(1700000000, 1700000005), 9999999999), {}),
        ("time", (*range(1700000000, 1700000005), -999), {}),
        ("date", (21000, 45000), {}),
    ],
)
def test_numbers_that_may_be_dates_are_kept_aloud(name, cells, options):
    with pytest.warns(hl.HawkesWarning, match="epoch="):
        assert read(name, *map(str, cells), **options).origin is None
    assert read(name, *map(str, cells), epoch=False, **options).origin is None


@pytest.mark.parametrize("cells", [(0, 4e8, 9e8), (3.42e13, 5.76e13), (0, 1e12, 2e12)])
def test_long_counts_of_a_fine_clock_stay_plain_in_silence(cells):
    assert read("time", *(f"{cell:.0f}" for cell in cells)).times.tolist() == list(cells)


def test_one_impossible_date_among_digits_is_a_fault():
    with pytest.warns(hl.HawkesWarning), pytest.raises(hl.InputError, match="line 8"):
        read("date", *(f"185701{day}" for day in (10, 11, 12, 13, 14, 15, 99)))


@pytest.mark.parametrize(
    ("cell", "options"),
    [
        ("869-07-13", {}),
        ("13 July 869", {}),
        ("13/07/869", {}),
        ("0869_07_13", {"time_format": "%Y_%m_%d"}),
        ("-34727443200", {"epoch": "s"}),
        ("-34727443200000.0", {"epoch": "ms"}),
    ],
)
def test_the_year_869_is_read(cell, options):
    origin = read("time", cell, **options).origin
    assert (origin.year, origin.month, origin.day, origin.hour) == (869, 7, 13, 0)


def test_geojson_names_its_properties_and_its_point():
    events = hl.read_events(INPUTS / "since_1961.geojson", marks=["mag", "longitude"], epoch="ms")
    assert (events.marks["mag"][0], events.marks["longitude"][0]) == (2.8, 10)
    feature = {"type": "Feature", "properties": {"time": 1, "type": "blast"}, "geometry": None}
    assert read(json.dumps({"features": [feature]}), type="type").type_names == ("blast",)


def quakeml(preferences):
    origins = "".join(
        f'<origin publicID="o{n}"><time><value>2020-01-0{n}T00:00:00</value></time></origin>'
        f'<magnitude publicID="m{n}"><mag><value>{n}</value></mag></magnitude>'
        for n in (1, 2, 3)
    )
    return (
        '<quakeml xmlns="http://quakeml.org/xmlns/bed/1.2"><eventParameters>'
        f"<event>{origins}{preferences}</event></eventParameters></quakeml>"
    )


def test_quakeml_gives_the_preferred_origin_and_magnitude_or_the_first_aloud():
    chosen = (
        "<preferredOriginID>o2</preferredOriginID><preferredMagnitudeID>m3</preferredMagnitudeID>"
    )
    events = read(quakeml(chosen), marks="mag")
    assert (stamps(events), events.marks["mag"][0]) == (["2020-01-02 00:00:00+00:00"], 3)
    with pytest.warns(hl.HawkesWarning, match="the first was taken"):
        assert read(quakeml("")).origin.day == 1


def test_quakeml_may_declare_no_entities():
    with pytest.raises(hl.InputError, match="not valid QuakeML"):
        read('<!DOCTYPE q [<!ENTITY a "b">]>' + quakeml("&a;"))


TIMES, KINDS = [[1.0, 2.5], [], [3.0]], [["a", "b"], [], ["b"]]
LISTS = pd.DataFrame({"id": [0, 1, 2], "time": TIMES, "kind": KINDS, "stop": [4, 5, 6]})


@pytest.mark.parametrize(
    "source",
    [
        LISTS,
        LISTS.to_parquet(),
        LISTS.to_json(orient="records", lines=True).encode(),
        json.dumps(LISTS.to_dict("list")).encode(),
    ],
    ids=["pandas", "parquet", "json lines", "json columns"],
)
def test_one_list_for_each_sequence_is_unrolled(source):
    expected = [
        hl.Events(times, kinds, start=0, end=end, type_names=["a", "b"])
        for times, kinds, end in zip(TIMES, KINDS, LISTS.stop, strict=True)
    ]
    assert hl.read_events(source, type="kind", sequence="id", start=0, end="stop") == expected
    with pytest.warns(hl.HawkesWarning, match="each was read as a sequence"):
        assert hl.read_events(source, type="kind", start=0, end="stop") == expected


def test_lists_may_be_types_or_hold_records():
    cells = json.dumps([{"cell": "a", "time": [1, 3]}, {"cell": "b", "time": [2]}])
    assert read(cells, type="cell") == hl.Events([1, 2, 3], ["a", "b", "a"])
    records = json.dumps([[{"time": 1}, {"time": 3}], [{"time": 2}]])
    assert read(records, sequence="sequence") == [hl.Events([1, 3]), hl.Events([2])]


def test_lists_of_unequal_length_are_refused():
    with pytest.raises(hl.InputError, match=r"'kind'.*not as long.*record 1"):
        read(json.dumps([{"time": [1, 2], "kind": [0]}]), type="kind")


@pytest.mark.parametrize("names", ["M,time_string", "MAG,ORIGIN_TIME"])
def test_catalogues_that_a_forecast_skips_are_empty(names):
    rows = [f"lon,lat,{names},depth,catalog_id,event_id"]
    rows += [f"-117.1,35.2,3.9,2020-01-02T08:21:29,5.0,{number}," for number in (1, 3)]
    with pytest.warns(hl.HawkesWarning, match="skips 2 numbers"):
        found = read(*rows, sequence="catalog_id", start="2020-01-01", end="2020-01-08")
    assert list(map(len, found)) == [0, 1, 0, 1]


@pytest.mark.parametrize("numbers", [(1, 2, 3), (0, 7, 2024)])
def test_any_other_table_has_only_the_catalogues_that_it_names(numbers):
    rows = [f"1,35.2,-117.1,{number}" for number in numbers]
    found = read("time,lat,lon,catalog_id", *rows, sequence="catalog_id", start=0, end=5)
    assert list(map(len, found)) == [1, 1, 1]


def test_a_row_that_lost_only_its_time_is_no_empty_sequence():
    with pytest.raises(hl.InputError, match="line 3"):
        read("time,mag,run", "1,3,0", ",4,1", sequence="run", end=5)


@pytest.mark.parametrize(
    "line",
    [
        "2024-01-31 10:00:0{n},250 {level} {text}",
        "[2024-01-31 10:00:0{n}.25] {level} {text}",
        "2024-01-31T10:00:0{n}.25,{level},{text}",
    ],
)
def test_a_log_is_read_whatever_follows_the_columns_that_are_asked_for(line):
    texts = ["up", "a, b and 3", "down, for now", "up", "x, y, z, and so on", "so it is"]
    levels = ["INFO", "WARN", "INFO", "WARN", "INFO", "INFO"]
    rows = [line.format(n=n, level=levels[n], text=texts[n]) for n in range(6)]
    events = read(*rows, time=0, type=1)
    assert (str(events.origin), events.times.tolist()) == (
        "2024-01-31 10:00:00.250000",
        [*range(6)],
    )
    assert events.to_frame().type.tolist() == levels


def test_numbers_that_lead_ragged_rows_are_read():
    assert read("[  1.5] a b", "[ 12.5] c", "[ 13.5] d e f", time=0).times.tolist() == [
        1.5,
        12.5,
        13.5,
    ]
    assert read("1.5 2.5", "2.5", "3.5 1.5 1.5", "4.5 1.5", time=0).times.size == 4


@pytest.mark.parametrize("options", [{"type": "place"}, {"marks": "mag"}])
def test_a_ragged_column_that_is_asked_for_is_refused(options):
    rows = ("time place mag", "1.5 Bronx 3.5", "2.5 Staten Island 4.5", "3.5 Bronx 2.5")
    with pytest.raises(hl.InputError, match=r"more cells.*line 3"):
        read(*rows, **options)
    assert len(read(*rows)) == 3


def test_a_search_page_gives_the_table_that_it_shows():
    page = (INPUTS / "search_results_pre.txt").read_text().replace("# Number", "Number")
    with pytest.warns(hl.HawkesWarning, match="line 18 .* total"):
        assert len(read("<HTML><BODY>", page, "</BODY></HTML>", marks="MAG")) == 12


def test_a_padded_clock_stays_whole_between_spaces():
    assert stamps(read("2018/ 2/ 3  4: 5: 6.5 3.1", time=0)) == ["2018-02-03 04:05:06.500000"]


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2_is_read_at_every_level(level):
    np.testing.assert_array_equal(hl.read_events(bz2.compress(b"1\n2\n", level)).times, [1, 2])


def test_a_date_and_a_time_that_each_have_a_name_are_two_columns_of_ragged_rows():
    rows = [
        "2020.01.01 01:02:03 5.0 3.5 AB CD",
        "2020.01.02 01:02:03 6.0 3.1 AB CD",
        "2020.01.03 01:02:03 7.0 3.2 EF",
    ]
    events = read("Date Time Depth ML Region", *rows, marks="ML")
    assert (str(events.origin), events.marks["ML"].tolist()) == (
        "2020-01-01 01:02:03",
        [3.5, 3.1, 3.2],
    )


def test_positions_hold_where_one_name_spans_several_columns():
    rows = ("DATE TIME MAG", "2020 JAN 1 00 12 34.5 2.1", "2020 JAN 2 10 12 34.5 2.2")
    assert stamps(read(*rows, time=range(6)))[1] == "2020-01-02 10:12:34.500000"


def test_a_time_named_like_its_date_completes_it():
    with pytest.warns(hl.HawkesWarning, match="acq_time"):
        assert stamps(read("acq_date,acq_time", "2020-01-01,130")) == ["2020-01-01 01:30:00"]


@pytest.mark.parametrize(("name", "row"), [("sec", "10:00,47.2"), ("usec", "10:00:01,700000")])
def test_a_part_that_may_follow_a_whole_timestamp_is_pointed_out(name, row):
    with pytest.warns(hl.HawkesWarning, match=rf"time=\['time', '{name}'\]"):
        read(f"time,{name}", f"2024-01-01 {row}")
    assert read(f"time,{name}", f"2024-01-01 {row}", time=["time", name]).origin.microsecond


def test_unnamed_numbers_beside_a_date_are_not_guessed_in_silence():
    with pytest.raises(hl.InputError, match="cannot combine"):
        read("date,t", "2024-01-01,0.4375", time=["date", "t"])
    with pytest.warns(hl.HawkesWarning, match="name it 'seconds'"):
        read("date,t", "2024-01-01,34200", time=["date", "t"])
    events = read("date,seconds", "2024-01-01,34200", time=["date", "seconds"])
    assert stamps(events) == ["2024-01-01 09:30:00"]


def test_a_year_that_overflows_a_float_is_a_fault():
    with pytest.raises(hl.InputError, match="line 2"):
        read("year,month,day", "141e3080,1,3", "1980,1,3")
