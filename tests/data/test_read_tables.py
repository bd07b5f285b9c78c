"""Tables and arrays in memory, labels and marks, and sequences."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hawkes_lab as hl

ORDER = ["sell", "hold", "buy"]
FRAME = pd.DataFrame(
    {
        "Time": pd.to_datetime(["2024-01-02", "2024-01-01"]).tz_localize("Asia/Tokyo"),
        "side": pd.Categorical(["buy", "sell"], ORDER),
    }
)
TRIALS = pd.DataFrame(
    {"trial": [10, 2, 2], "time": [2.0, 3.0, 1.0], "cell": ["b", "a", "a"], "stop": [8, 9, 9]}
)


def read(text, **options):
    return hl.read_events(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "table",
    [
        FRAME,
        FRAME.set_index("Time"),
        pa.table(FRAME),
        pl.from_pandas(FRAME).cast({"side": pl.Enum(ORDER)}),
        pl.from_pandas(FRAME).cast({"side": pl.Enum(ORDER)}).lazy(),
    ],
    ids=["pandas", "index", "arrow", "polars", "lazy"],
)
def test_a_table_keeps_its_zone_and_its_order_of_categories(table):
    events = hl.read_events(table, type="side", unit="day")
    assert (events.type_names, events.types.tolist()) == (tuple(ORDER), [0, 2])
    assert (events.times.tolist(), str(events.origin.tz)) == ([0, 1], "Asia/Tokyo")


@pytest.mark.parametrize("kind", [list, tuple, iter, np.array, pd.Series, pl.Series, pa.array])
def test_a_bare_column_of_any_kind_reads(kind):
    assert hl.read_events(kind([4, 1, 2])) == hl.Events([1, 2, 4])


def test_lists_and_mappings_of_arrays_are_types():
    for arrays in ([np.array([1.0, 4.0]), [], [2]], {"b": [1], "a": [2, 3]}):
        assert hl.read_events(arrays, end=5) == hl.Events.from_arrays(arrays, end=5)


def test_rows_are_not_mistaken_for_types():
    rows = [[1.0, 0], [2.0, 1], [3.0, 0]]
    with pytest.raises(hl.InputError, match=r"time=0.*from_arrays"):
        hl.read_events(rows)
    assert hl.read_events(rows, time=0, type=1).types.tolist() == [0, 1, 0]


def test_the_source_is_neither_changed_nor_shared():
    times = np.array([1.0, 2.0])
    table = pd.DataFrame({"time": times, "size": times}, copy=False)
    events = hl.read_events(table, marks="size")
    times[0] = 9
    assert events.times.tolist() == events.marks["size"].tolist() == [1, 2]


def test_a_missing_value_in_a_table_is_refused_by_position():
    with pytest.raises(hl.InputError, match="position 1, from 0"):
        hl.read_events(pd.DataFrame({"time": [1, None, 3]}))


def test_marks_keep_the_name_asked_for_and_may_be_text():
    text = "time,Mag Type,MAG,felt\n1,mb,4.5,TRUE\n2,mw,5,false\n"
    marks = read(text, marks=["mag_type", "mag", "felt"]).marks
    expected = {"mag_type": ["mb", "mw"], "mag": [4.5, 5], "felt": [1, 0]}
    assert {name: values.tolist() for name, values in marks.items()} == expected


def test_one_bad_cell_does_not_turn_a_mark_into_text():
    with pytest.raises(hl.InputError, match=r"mark 'mag'.*line 3: 'about 5'"):
        read("time,mag\n1,4\n2,about 5\n3,6\n", marks="mag")


@pytest.mark.parametrize(
    ("cells", "names"),
    [
        (["10", "2", "2.0"], (2, 10)),
        (["007", "07", "7"], ("007", "07", "7")),
        (["1.1", "1.10"], ("1.1", "1.10")),
        (["caf\u00e9", " cafe\u0301"], ("caf\u00e9",)),
    ],
)
def test_labels_merge_only_where_they_are_the_same(cells, names):
    text = "time,kind\n" + "".join(f"{time},{cell}\n" for time, cell in enumerate(cells))
    assert read(text, type="kind").type_names == names


@pytest.mark.parametrize(("label", "said"), [("BUY", "differ only in case"), ("NA", "missing")])
def test_a_suspect_label_is_kept_aloud(label, said):
    with pytest.warns(hl.HawkesWarning, match=said):
        assert read(f"time,side\n1,buy\n2,{label}\n", type="side").type_names == (label, "buy")


@pytest.mark.parametrize("keyword", ["type", "sequence"])
@pytest.mark.parametrize("column", ["time", "updated", "price"])
def test_times_passed_as_labels_are_refused(keyword, column):
    steps = np.arange(50)
    updated = pd.date_range("2024", periods=50, freq="s")
    table = pd.DataFrame({"time": steps, "updated": updated, "price": steps + 0.5})
    with pytest.raises(hl.InputError, match=f"'{column}'.*times.*{keyword}="):
        hl.read_events(table, time="time", **{keyword: column})


def test_identifiers_passed_as_types_meet_the_limit():
    with pytest.raises(hl.InputError, match="over the limit"):
        hl.read_events({"time": range(2000), "id": range(2000)}, type="id")


@pytest.mark.parametrize("end", ["stop", {2: 9, "10": 8}, pd.Series({2: 9, 10: 8})])
def test_sequences_share_their_types_and_have_their_own_windows(end):
    assert hl.read_events(TRIALS, type="cell", sequence="trial", start=0, end=end) == [
        hl.Events([1, 3], ["a", "a"], start=0, end=9, type_names=["a", "b"]),
        hl.Events([2], ["b"], start=0, end=8, type_names=["a", "b"]),
    ]


def test_a_sequence_with_a_window_and_no_rows_is_kept_aloud():
    with pytest.warns(hl.HawkesWarning, match="sequence 3 has a window"):
        trials = hl.read_events(TRIALS, sequence="trial", end={2: 5, 3: 6, 10: 7})
    assert [(len(trial), trial.end) for trial in trials] == [(2, 5), (0, 6), (1, 7)]


@pytest.mark.parametrize(
    ("end", "said"),
    [
        ({2: 9}, "no value for sequence 10"),
        (2.5, "in sequence 2.*outside the window"),
        ("stp", "Did you mean 'stop'"),
        ("time", "changes within a sequence"),
        ([8, 9], "mapping"),
        ("2024-01-01", "numbers"),
    ],
)
def test_a_window_that_does_not_fit_its_sequence_is_refused(end, said):
    with pytest.raises(hl.InputError, match=said):
        hl.read_events(TRIALS, time="time", sequence="trial", end=end)


def test_trading_days_may_share_opening_hours():
    text = "date,time\n2024-01-02,09:31\n2024-01-03,10:00\n"
    days = read(text, sequence="date", start="09:30", end="16:00", unit="min")
    assert [(day.start, *day.times, day.end) for day in days] == [(570, 571, 960), (570, 600, 960)]


def test_a_label_of_more_digits_than_a_float_holds_stays_text():
    assert read(f"time,kind\n1,7\n2,{'9' * 400}\n", type="kind").type_names == ("7", "9" * 400)
