import json
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import hawkes_lab as hl

fuzz = pytest.importorskip("scripts.fuzz_load", exc_type=ImportError)

FIXTURES = Path(__file__).parents[1] / "fixtures"
EVENTS = hl.Events([1.0, 2.0], start=0, end=3, marks={"note": ["a", "b"]})


@pytest.fixture
def file(tmp_path):
    EVENTS.save(tmp_path / "saved.nc")
    return tmp_path / "saved.nc"


def make_hdf5_loop(file):
    """Give the free space in the heap of strings a size of 0, so that its reader never moves on."""
    content = bytearray(file.read_bytes())
    free = content.index(bytes(32), content.index(b"GCOL"))
    content[free - 8 : free] = bytes(8)
    file.write_bytes(content)


@pytest.mark.slow
def test_a_file_on_which_hdf5_loops_is_refused(file):
    for damaged in (file, Path(shutil.copy(FIXTURES / "format_1_mle.nc", file.parent))):
        make_hdf5_loop(damaged)
        with pytest.raises(hl.InputError, match="cut off or damaged"):
            hl.load(damaged)


def test_a_sound_file_is_read_without_another_process(file, monkeypatch):
    monkeypatch.delattr(subprocess, "run")
    assert hl.load(file) == EVENTS


def test_a_released_file_opens_where_no_process_can_be_started(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    assert len(hl.load(FIXTURES / "format_1_mle.nc").events) == 13


def test_a_file_that_another_tool_has_compressed_still_opens(file):
    with xr.open_datatree(file, engine="h5netcdf") as tree:
        tree.load()
    packed = {"/hawkes_lab": {name: {"zlib": True} for name in ("record", "float64")}}
    tree["hawkes_lab"] = xr.DataTree(tree["hawkes_lab"].to_dataset().drop_encoding())
    tree.to_netcdf(file, engine="h5netcdf", encoding=packed)
    assert hl.load(file) == EVENTS


def test_a_file_that_lacks_only_its_last_byte_is_refused(file):
    file.write_bytes(file.read_bytes()[:-1])
    with pytest.raises(hl.InputError, match="cut off"):
        hl.load(file)


@pytest.mark.parametrize("names", [["float64_index"], ["float64", "float64_index"]])
def test_an_absurd_length_is_refused_before_anything_is_allocated(file, names):
    with h5py.File(file, "r+") as top:
        for name in names:
            del top["hawkes_lab"][name]
            top["hawkes_lab"].create_dataset(name, (10**11,), "f8")
    with pytest.raises(hl.InputError, match=r"wrong type or length|declares 800,000,"):
        hl.load(file)


def test_the_same_bytes_under_another_type_are_refused(file):
    with h5py.File(file, "r+") as top:
        top["hawkes_lab/float64"] = top["hawkes_lab"].pop("float64")[()].view("i8")
    with pytest.raises(hl.InputError, match="wrong type"):
        hl.load(file)


@pytest.mark.parametrize(
    "times",
    [
        {"array": ["float64", 0, [1]]},
        {"array": ["float64", 0, [-1]]},
        {"array": ["float64", 0, [0, 10**11]]},
        {"text": [["x" * 10**5, *[""] * 10**5], {"array": ["float64", 0, [2]]}]},
        {"dict": 3},
        "DEEP",
    ],
    ids=["short", "negative", "empty and vast", "vast text", "wrong body", "deep"],
)
def test_an_impossible_record_is_refused_though_its_checksum_holds(file, times):
    record = fuzz.read_record(file)
    record["objects"][-1]["fields"]["times"] = times
    text = json.dumps(record).replace('"DEEP"', "[" * 10**5 + "]" * 10**5)
    fuzz.write_record(file, text.encode(), forge_checksum=True)
    with pytest.raises(hl.InputError, match=r"damaged \((?!its contents)|over the limit"):
        hl.load(file)


def test_a_record_that_lacks_a_field_is_refused(file):
    record = fuzz.read_record(file)
    del record["objects"][-1]["fields"]["end"]
    fuzz.write_record(file, json.dumps(record).encode(), forge_checksum=True)
    with pytest.raises(hl.InputError, match=r"damaged.*'end'"):
        hl.load(file)


def test_other_tools_notice_a_changed_draw_in_their_copy(file):
    fit = hl.load(FIXTURES / "format_1_mcmc.nc")
    fit.save(file)
    content = bytearray(file.read_bytes())
    content[content.index(np.ascontiguousarray(fit.posterior["jump"]).tobytes())] ^= 1
    file.write_bytes(content)
    with xr.open_datatree(file, engine="h5netcdf") as tree, pytest.raises(OSError, match="read"):
        tree.load()
    assert hl.load(file) == fit


def test_a_damaged_checkpoint_is_kept_and_called_damaged(file):
    file.write_bytes(content := file.read_bytes()[:5000])
    with pytest.raises(hl.InputError, match=r"Name another file.*cut off or damaged"):
        hl.fit(EVENTS, method="mle", checkpoint=file)
    assert file.read_bytes() == content
