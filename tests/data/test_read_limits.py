"""Past a stated limit a file is refused, before it takes the memory."""

import gzip
import io
import json
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hawkes_lab as hl
from hawkes_lab.data.reading import limits

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("times.csv", data)
    return buffer.getvalue()


def test_a_stray_cell_far_from_the_table_costs_nothing():
    assert hl.read_events(INPUTS / "stray_cell.xlsx").times.tolist() == [1, 2, 3]


every_packing = pytest.mark.parametrize(
    "pack", [gzip.compress, zipped, lambda data: lzma.compress(data, preset=0)]
)


@every_packing
def test_a_file_that_expands_too_far_is_refused(pack):
    with pytest.raises(hl.InputError, match="expands to over 200 times"):
        hl.read_events(pack(b"1\n" * (limits.SMALL_BYTES // 2 + 1)))


@pytest.mark.slow
@every_packing
def test_tied_rows_are_read_however_tightly_they_pack(pack):
    row = b"2020-01-01," + b"x" * 200 + b"\n"
    count = limits.SMALL_BYTES // len(row) + 1
    assert len(hl.read_events(pack(b"date,note\n" + row * count), end="2020-01-02")) == count


@pytest.mark.parametrize("piece", [b"1,", b"1  ", b"1\r", b"{}", b"x" * 20])
def test_repetitive_text_is_limited_in_rows_cells_and_bytes(piece, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_BYTES", 10**4)
    monkeypatch.setattr(limits, "REPETITIVE_BYTES", 10**6)
    monkeypatch.setattr(limits, "REPETITIVE_TEXT", (10**4, 3 * 10**4))
    with pytest.raises(hl.InputError, match="expands to over 200 times"):
        hl.read_events(gzip.compress(piece * 10**5))


def test_a_workbook_is_held_to_its_limit_inside_another_archive(monkeypatch):
    monkeypatch.setattr(limits, "SMALL_BYTES", 10**4)
    with pytest.raises(hl.InputError, match="expands to over 200 times"):
        hl.read_events(gzip.compress(zipped(b" " * 10**6)))


def test_parquet_that_repeats_long_text_is_refused_only_if_that_is_needed():
    notes = pa.DictionaryArray.from_arrays(np.zeros(5_000, np.int8), ["x" * 100_000])
    table = pa.table({"time": np.arange(5_000.0), "note": notes})
    pq.write_table(table, buffer := io.BytesIO(), store_schema=False)
    assert len(hl.read_events(buffer.getvalue(), time="time")) == 5_000
    with pytest.raises(hl.InputError, match="expands"):
        hl.read_events(buffer.getvalue(), time="time", marks="note")


def test_an_endless_stream_is_refused(monkeypatch):
    class Endless:
        def read(self, size):
            return b"1\n" * 1000

    monkeypatch.setattr(limits, "FILE_BYTES", 10**6)
    with pytest.raises(hl.InputError, match="over the limit of 1,000,000"):
        hl.read_events(Endless())


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: "time\n" + "1" * (limits.LINE_BYTES + 1), "a line of over"),
        (lambda: "[x" + "é " * limits.LINE_BYTES, "a line of over"),
        (lambda: "1," * limits.COLUMNS + "1", "columns"),
        (lambda: "time" + ",x" * 999 + "\n" + "1," * 999 + "1" + "\n" * 30_000, "empty cells"),
        (lambda: json.dumps([{f"k{n}": 1} for n in range(5_000)]), "empty cells"),
        (lambda: "[" * 2_000 + "]" * 2_000, "nested"),
        (lambda: '{"a":' * 2_000 + "1" + "}" * 2_000, "nested"),
        (lambda: "[" + '{"a":' * 101 + "1" + "}" * 101 + "]", "nested"),
        (lambda: "<quakeml>" + "<a>" * 2_000, "nested"),
        (lambda: '{"columns":["time"],"data":[null]}', "record 1"),
        (lambda: '{"columns":["time"],"data":[[1],[2,3]]}', "record 2"),
    ],
    ids=range(11),
)
def test_a_shape_past_a_limit_is_refused(make, said):
    with pytest.raises(hl.InputError, match=said):
        hl.read_events(make().encode())


@pytest.mark.parametrize("name", ["stray_cell.xlsx", "since_1961.geojson", "bracketed.log"])
def test_cells_that_are_read_one_by_one_are_limited(name, monkeypatch):
    monkeypatch.setattr(limits, "SINGLE_CELLS", 4)
    with pytest.raises(hl.InputError, match=r"cells .* over the limit of 4"):
        hl.read_events(INPUTS / name, time=0)


@pytest.mark.parametrize("codec", ["lz4", "zstd"])
def test_one_huge_feather_batch_is_refused_before_it_is_unpacked(codec, monkeypatch):
    table, sink = pa.table({"time": np.zeros(10**6)}), io.BytesIO()
    options = pa.ipc.IpcWriteOptions(compression=codec)
    with pa.ipc.new_file(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    monkeypatch.setattr(limits, "REPETITIVE_BYTES", 2**20)
    monkeypatch.delattr(pa.ipc, "open_file")
    with pytest.raises(hl.InputError, match="expands to over"):
        hl.read_events(io.BytesIO(sink.getvalue()))
