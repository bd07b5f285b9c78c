"""The same events by every route: nothing is lost in conversion."""

import datetime
import io
import struct
import warnings
import zipfile
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_lab as hl
from hawkes_lab.data import clock

NAMES = ["quake", "blast", "slide"]


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(rows, from_1904=False):
    book = openpyxl.Workbook()
    if from_1904:
        book.epoch = datetime.datetime(1904, 1, 1)
    for row in rows:
        book.active.append(row)
    return written(book.save)


def same_events(found, expected):
    assert found == expected
    assert str(found.origin) == str(expected.origin)


@settings(max_examples=25)
@given(
    rows=st.lists(
        st.tuples(
            st.datetimes(datetime.datetime(800, 1, 2), datetime.datetime(2300, 1, 1)),
            st.sampled_from(NAMES),
            st.integers(-20, 95).map(lambda tenths: tenths / 10),
        ),
        min_size=1,
        max_size=6,
        unique_by=lambda row: row[0].date(),
    ),
    zone=st.sampled_from([None, "UTC", "Asia/Tokyo", "America/New_York"]),
    order=st.none() | st.permutations(NAMES),
)
def test_a_table_gives_the_same_events_by_every_route(rows, zone, order):
    rows = [(time.replace(microsecond=time.microsecond // 1000 * 1000), *r) for time, *r in rows]
    utc, kinds, sizes = map(list, zip(*sorted(rows), strict=True))
    ticks = np.array(utc, "M8[us]")
    local = [t.replace(tzinfo=datetime.UTC).astimezone(ZoneInfo(zone)) if zone else t for t in utc]
    names = order or sorted(set(kinds))
    codes = pa.array([names.index(kind) for kind in kinds], pa.int8())
    arrow = pa.table(
        {
            "time": pa.array(ticks).cast(pa.timestamp("us", zone)),
            "kind": pa.DictionaryArray.from_arrays(codes, names) if order else kinds,
            "size": sizes,
        }
    )
    stamps = pd.Series(ticks).dt.tz_localize("UTC").dt.tz_convert(ZoneInfo(zone)) if zone else ticks
    pandas = pd.DataFrame({"time": stamps, "kind": pd.Categorical(kinds, names), "size": sizes})
    polars = pl.from_arrow(arrow.drop_columns("kind")).with_columns(
        kind=pl.Series(kinds, dtype=pl.Enum(order) if order else pl.Categorical)
    )
    lists = {"time": local, "kind": pandas.kind, "size": sizes}

    expected = hl.Events(local, kinds, marks={"size": sizes}, unit="day", type_names=names)
    days = [(time - utc[0]) / datetime.timedelta(days=1) for time in utc]
    np.testing.assert_allclose(expected.times, days, rtol=1e-15)
    assert expected.origin.to_pydatetime().isoformat() == local[0].isoformat()
    shown = pd.DatetimeIndex(expected.to_frame().timestamp)
    np.testing.assert_array_equal(shown.tz_convert(None) if zone else shown, ticks)

    options = {"type": "kind", "marks": "size", "unit": "day"}
    files = [written(lambda file: pq.write_table(arrow, file)), pandas.to_parquet()]
    files += [written(polars.write_parquet), written(polars.write_ipc)]
    for source in (arrow, pandas, polars, polars.to_arrow(), lists, *files):
        same_events(hl.read_events(source, **options), expected)
    for table in (arrow, pandas, polars, lists):
        bare = hl.Events(table["time"], table["kind"], marks={"size": table["size"]}, unit="day")
        same_events(bare, expected)
        alone = hl.Events.from_arrays([table["time"][:1], table["time"][1:]], unit="day")
        assert (alone.times.tolist(), str(alone.origin)) == (
            expected.times.tolist(),
            str(expected.origin),
        )

    # Text holds an offset but no zone's name, and no order of categories.
    cells = [t if not zone and t.year > 1900 else t.isoformat() for t in local]
    sheet = [("time", "kind", "size"), *zip(cells, kinds, sizes, strict=True)]
    csv = "\n".join(",".join(map(str, row)) for row in sheet).encode()
    for source in (csv, workbook(sheet)):
        same_events(hl.read_events(source, timezone=zone, type_names=names, **options), expected)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_early_dates_last_through_tables_windows_files_and_fits(zone, tmp_path):
    days = np.sort(np.random.default_rng(1).choice(400_000, 60, replace=False))
    dates = np.datetime64("0869-07-13") + (days - days[0])
    events = hl.read_events(dates, unit="year", timezone=zone)
    walls = events.to_frame().timestamp.dt.tz_localize(None).to_numpy()
    np.testing.assert_array_equal(walls, dates)
    late = events.window(str(dates[10]), "1500-01-01")
    assert len(late) == np.count_nonzero(dates[10:] < np.datetime64("1500-01-01"))
    late.save(tmp_path / "late.nc")
    same_events(hl.load(tmp_path / "late.nc"), late)
    assert "869-07-13" in repr(events)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hl.HawkesWarning)  # of these times' lack of excitation
        assert "869-07-13" in str(hl.fit(events, method="mle").summary())


def test_periods_are_their_starts_by_every_route():
    table = pd.DataFrame({"time": pd.period_range("1500-01", periods=3, freq="M")})
    expected = hl.Events(["1500-01-01", "1500-02-01", "1500-03-01"])
    for source in (table, table.to_parquet(), written(table.to_feather), pa.table(table)):
        assert hl.read_events(source) == expected
    assert hl.Events(table.time) == hl.Events(list(table.time)) == expected


@pytest.mark.parametrize(
    ("julian_day", "nanoseconds", "meant"),
    [
        (2_268_924, 1_000, "1500-01-01T00:00:00.000001"),
        (2_451_545, 1, "2000-01-01T00:00:00.000000001"),
    ],
)
def test_parquet_s_old_timestamps_keep_their_year_and_their_digits(julian_day, nanoseconds, meant):
    table = pa.table({"time": np.array([0], "M8[ns]")})
    how = {"use_deprecated_int96_timestamps": True, "compression": None}
    data = written(lambda file: pq.write_table(table, file, **how))
    # Set by hand, since pyarrow 16 wraps such a date around as it writes.
    stored = [struct.pack("<qi", *stamp) for stamp in ((0, 2_440_588), (nanoseconds, julian_day))]
    assert hl.read_events(data.replace(*stored)).origin.isoformat() == meant


def test_a_duration_of_centuries_does_not_wrap_around():
    days = np.array([0, 146_100], "m8[D]")
    spans = [datetime.timedelta(0), datetime.timedelta(146_100)]
    for column in (days, spans, pa.array(spans), pl.Series(spans), pd.Series(days.astype("m8[s]"))):
        assert hl.Events(column, unit="year").times.tolist() == [0, 400]
        assert hl.read_events(column, unit="year").times.tolist() == [0, 400]
    assert hl.read_events(b"time\n146100 days 00:00:00", unit="year").times.tolist() == [400]
    assert clock.to_duration(days[1], "year", "horizon") == 400
    assert clock.to_duration("1500ns", "ns", "horizon") == 1500


def test_durations_as_edges_and_bounds_count_in_the_events_unit():
    events = hl.Events(pd.to_timedelta([1, 3], "h"), end=pd.Timedelta(4, "h"), unit="min")
    counts = hl.Counts.from_events(events, pd.to_timedelta([0, 2, 4], "h"))
    assert (events.end, counts.edges.tolist()) == (240, [0, 120, 240])


def test_a_column_that_nobody_asks_for_may_be_of_any_type():
    table = pl.DataFrame({"time": [1.0, 2.0], "id": pl.Series([1, 2**100], dtype=pl.Int128)})
    for source in (table, table.lazy(), written(table.write_parquet)):
        assert hl.read_events(source) == hl.Events([1, 2])


@pytest.mark.parametrize(("from_1904", "year"), [(False, 2020), (True, 2024)])
def test_spreadsheet_numbers_count_from_the_workbook_s_own_zero(from_1904, year):
    events = hl.read_events(workbook([["time"], [43_900]], from_1904), epoch="excel", end=43_901)
    assert (events.origin.year, events.end) == (year, 86_400)


def test_formulas_with_no_stored_value_are_named():
    data = workbook([["time"], [1], ["=A2+1"], ["=A3+1"], [7]])
    with pytest.raises(hl.InputError, match=r"rows 3, 4: formulas with no stored value"):
        hl.read_events(data)
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(saved := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(
                name, old.read(name).replace(b"<v />", b"<v>2</v>").replace(b"<v></v>", b"<v>2</v>")
            )
    assert hl.read_events(saved.getvalue()).times.tolist() == [1, 2, 2, 7]


class Train(np.ndarray):
    """What is used of Neo's SpikeTrain, and of the quantities that it is built on."""

    def __new__(cls, values, seconds, **window):
        train = np.asarray(values, dtype=float).view(cls)
        train.seconds = seconds
        train.__dict__.update({name: Train(value, seconds) for name, value in window.items()})
        return train

    magnitude = property(np.asarray)
    units = property(lambda self: Train(1, self.seconds))

    def __rmul__(self, factor):
        return Train(factor * self.magnitude, self.seconds)

    def rescale(self, unit):
        assert unit == "s"
        return Train(self.magnitude * self.seconds, 1)


def test_spike_trains_keep_their_units_and_their_window():
    trains = [
        Train([1, 2], 1, t_start=0.5, t_stop=9),
        Train([1500], 1e-3, t_start=500, t_stop=9000),
    ]
    expected = hl.Events([1, 1.5, 2], [0, 1, 0], start=0.5, end=9, unit="s")
    assert hl.Events.from_arrays(trains) == hl.read_events(trains) == expected
    alone = hl.Events([1.5], start=0.5, end=9, unit="s")
    assert hl.Events(trains[1]) == hl.read_events(trains[1]) == alone
    assert hl.Events.from_arrays(trains, unit="ms").times.tolist() == [1000, 1500, 2000]
    assert hl.Events(trains[1], end=2000) == hl.Events([1500], start=500, end=2000, unit="ms")


def test_spike_trains_that_disagree_are_pointed_out():
    short, long = (Train([1], 1, t_start=0, t_stop=stop) for stop in (5, 9))
    with pytest.warns(hl.HawkesWarning, match="differ in t_stop"):
        assert hl.Events.from_arrays([short, long]).end == 9
    with pytest.raises(hl.InputError, match="some do not"):
        hl.Events.from_arrays([short, [2.0]])


def test_integers_past_the_signed_range_keep_their_gaps():
    with pytest.warns(hl.HawkesWarning, match="too large"):
        assert hl.Events(np.array([2**63 + 5, 2**63 + 9], np.uint64)).times.tolist() == [0, 4]
