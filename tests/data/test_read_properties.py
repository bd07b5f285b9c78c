import csv
import io
import warnings

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_lab as hl

quick = settings(derandomize=True, max_examples=60, deadline=None, database=None)
numbers = st.floats(-1e4, 1e4, allow_subnormal=False)
labels = st.sampled_from(["buy", "Staten Island", "a,b", "x;y", 'say "so"', "é", "#tag"])


@quick
@given(
    rows=st.lists(st.tuples(numbers, labels, numbers), min_size=1, max_size=8),
    order=st.permutations(range(3)),
    delimiter=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from(["", "Report\n\n", "# Exported: 2024-01-31\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
)
def test_any_way_of_saving_gives_the_same_events(
    rows, order, delimiter, quoting, line_end, above, encoding
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=line_end)
    writer.writerows([row[i] for i in order] for row in [("Time", "Kind", "Size"), *rows])
    data = (above + text.getvalue()).encode(encoding)
    times, types, sizes = zip(*rows, strict=True)
    expected = hl.Events(times, types, marks={"size": sizes})
    assert hl.read_events(io.BytesIO(data), type="kind", marks="size") == expected


@quick
@given(st.lists(st.integers(0, 10**12), min_size=1, max_size=8), st.sampled_from([0, 3, 6, 9]))
def test_epoch_digits_are_kept_exactly(offsets, decimals):
    ticks = [str(1_700_000_000 * 10**9 + offset) for offset in offsets]
    cells = [f"{tick[: 19 - decimals]}.{tick[19 - decimals :]}" for tick in ticks]
    epoch = {0: "ns", 3: "us", 6: "ms", 9: "s"}[decimals]
    events = hl.read_events(io.StringIO("\n".join(cells)), epoch=epoch, unit="ns")
    assert events.times.tolist() == sorted(offset - min(offsets) for offset in offsets)


@quick
@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(0, 99), labels), min_size=1, max_size=12),
    st.booleans(),
    st.booleans(),
)
def test_sequences_equal_events_built_one_by_one(rows, dated, bounded):
    def moment(step):
        return pd.Timestamp("2024-01-01", tz="UTC") + pd.Timedelta(step, "s") if dated else step

    table = pd.DataFrame([(s, moment(t), k) for s, t, k in rows], columns=["run", "time", "kind"])
    table["row"] = np.arange(len(table))
    window = {"start": moment(-1), "end": moment(100), "unit": "min"} if bounded else {}
    names = sorted(set(table.kind))
    assert hl.read_events(table, type="kind", marks="row", sequence="run", **window) == [
        hl.Events(part.time, part.kind, marks={"row": part.row}, type_names=names, **window)
        for _, part in table.groupby("run")
    ]


PIECES = [
    *("time", "x", "1", "2.5", "-", "2024-01-31", "10:30", "1700000000", "NA", "é", "Total"),
    *(",", ",", ";", "\t", " ", "\n", "\n", "\n", '"', "#", "[", "]", "{", "}", ":", "e9"),
]


@settings(quick, max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join), st.sampled_from([None, "x"]))
def test_any_text_gives_events_or_an_input_error(text, column):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hl.HawkesWarning)
        try:
            events = hl.read_events(io.StringIO(text), type=column, marks=column)
        except hl.InputError:
            return
    assert np.isfinite(events.times).all()
