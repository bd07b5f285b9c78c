"""The store of compiled code. A function compiled afresh stands for one in a new process."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core import config

from hawkes_lab.core import cache
from hawkes_lab.core.compilation import in_place
from hawkes_lab.core.likelihood import arrangement

# Each has its own right answer, which the other's code would not give.
SAMPLES = {"float64": 0.5, "float32": 0.25, "int64": 3, "int32": 7}


def compilations(*kinds):
    """How many of these signatures had to be compiled. Their answers must be right."""
    function = in_place(arrangement.smallest_positive.py_func)
    for kind in kinds:
        assert function(np.array([9, SAMPLES[kind], 0], kind)) == SAMPLES[kind]
    return sum(function.stats.cache_misses.values())


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """The one beside the source, and the user's."""
    own = [tmp_path / "install" / "compiled", tmp_path / "user" / "hawkes_lab"]
    monkeypatch.setattr(cache, "_BESIDE_THE_SOURCE", own[0])
    monkeypatch.setattr(cache, "folders", lambda: own)
    return own


def flip(content, place):
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


DAMAGE = {
    "emptied": lambda own, other: b"",
    "truncated": lambda own, other: own[:-100],
    "flipped in the checksum": lambda own, other: flip(own, 3),
    "flipped in the code": lambda own, other: flip(own, len(own) // 3),
    "swapped": lambda own, other: other,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_costs_one_compilation(damage, folders):
    assert compilations("float64", "int64") == 2
    first, second = folders[0].iterdir()
    first.write_bytes(DAMAGE[damage](first.read_bytes(), second.read_bytes()))
    assert compilations("float64", "int64") == 1
    assert compilations("float64", "int64") == 0


@pytest.mark.slow
def test_processes_that_write_at_once_leave_each_signature_its_own_code(tmp_path, monkeypatch):
    script = f"""
import sys, numpy as np
from hawkes_lab.core.likelihood.arrangement import smallest_positive
from numba.core.registry import cpu_target
cpu_target.target_context.refresh()
print(flush=True), input()
for kind in sys.argv[1:]:
    assert smallest_positive(np.array([9, {SAMPLES}[kind], 0], kind)) == {SAMPLES}[kind]
"""
    environment, pipe = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, subprocess.PIPE
    writers = [
        subprocess.Popen(
            [sys.executable, "-c", script, *kinds], env=environment, stdin=pipe, stdout=pipe
        )
        for kinds in (["float64", "int32", "int64"], ["float32", "int32", "int64"])
    ]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.write(b"\n")
        writer.stdin.flush()
    for writer in writers:
        writer.communicate()
        assert writer.returncode == 0
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    assert compilations(*SAMPLES) == 0
    assert len(list((tmp_path / "hawkes_lab").iterdir())) == len(SAMPLES)


def test_a_full_disk_stops_no_work_and_leaves_no_part_of_a_file(folders):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, before[1]))
    try:
        count = compilations("float64")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert count == 1
    assert not [path for folder in folders for path in folder.iterdir()]


def test_an_unwritable_folder_is_passed_over_and_with_none_the_work_goes_on(folders):
    folders[0].parent.touch()  # a file in the way stops root too
    assert [compilations("float64"), compilations("float64")] == [1, 0]
    folders[1] = folders[0]
    assert [compilations("float64"), compilations("float64")] == [1, 1]


def test_a_filled_cache_in_a_read_only_install_is_used(folders, monkeypatch):
    compilations("float64")
    write = cache._write

    def refusing(path, content):
        if path.parent == folders[0]:
            raise PermissionError(path)
        write(path, content)

    monkeypatch.setattr(cache, "_write", refusing)
    assert compilations("float64", "int64") == 1
    assert compilations("float64", "int64") == 0
    assert [len(list(folder.iterdir())) for folder in folders] == [1, 1]


def test_changed_source_is_compiled_again_and_replaces_the_old_code(folders, monkeypatch):
    compilations("float64")
    monkeypatch.setattr("hawkes_lab.core.cache.source_digest", lambda _: "changed")
    assert compilations("float64") == 1
    assert ["changed" in path.name for path in folders[0].iterdir()] == [True]


def test_code_for_another_processor_is_not_loaded(folders, monkeypatch):
    compilations("float64")
    codegen = arrangement.smallest_positive.targetctx.codegen()
    monkeypatch.setattr(codegen, "magic_tuple", lambda: ("another",))
    assert compilations("float64") == 1


@pytest.mark.slow
def test_a_caller_from_one_process_runs_with_a_helper_from_another(tmp_path):
    """A set is ordered differently in each process, and numba writes one into its symbols."""
    script = """
import math, hawkes_lab as hl
model = hl.Hawkes(baseline=2, kernel=hl.Exponential(jump=0, decay=1))
assert math.isclose(model.log_likelihood(hl.Events([1.0], end=3)), math.log(2) - 6)
"""
    for seed in "12":
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONHASHSEED": seed}
        callers = {path: path.read_bytes() for path in tmp_path.glob("*/likelihood.*")}
        subprocess.run([sys.executable, "-c", script], env=environment, check=True)
        assert callers == {path: path.read_bytes() for path in callers}
        (helper,) = tmp_path.glob("*/*.sum_of_logs-*")
        helper.unlink()
