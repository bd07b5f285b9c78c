import errno
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import hawkes_lab as hl

OLD, NEW = hl.Events([1.0], start=0, end=3), hl.Events([1.0, 2.0], start=0, end=3)
posix_only = pytest.mark.skipif(os.name == "nt", reason="needs POSIX's limits and special files")


@pytest.fixture
def file(tmp_path):
    OLD.save(tmp_path / "saved.nc")
    return tmp_path / "saved.nc"


@pytest.mark.slow
@posix_only
def test_a_full_disk_fails_a_save_and_costs_a_checkpointed_run_one_warning(file):
    script = """
import errno, resource, sys, warnings
import pytest
import hawkes_lab as hl

fit, file = hl.load(sys.argv[1]), sys.argv[2]
warnings.simplefilter("ignore")
unbroken = fit.draw_more(30, progress=False)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
with pytest.raises(OSError, match="cannot save to .*saved.nc.*Make room") as failure:
    fit.save(file)
assert failure.value.errno == errno.EFBIG
with pytest.warns(hl.HawkesWarning) as said:
    longer = fit.draw_more(30, progress=False, checkpoint=file + "2", checkpoint_every=1e-9)
assert longer == unbroken
assert sum("checkpoint could not be written" in str(w.message) for w in said) == 1
"""
    fit = Path(__file__).parents[1] / "fixtures/format_1_mcmc.nc"
    done = subprocess.run([sys.executable, "-c", script, fit, file], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert hl.load(file) == OLD
    assert os.listdir(file.parent) == [file.name]


@pytest.mark.parametrize("name", ["a" * 245 + ".nc", "a" * 255, "震" * 84 + ".nc"], ids=len)
def test_the_longest_names_are_saved(name, tmp_path):
    NEW.save(tmp_path / name)
    assert hl.load(tmp_path / name) == NEW


@pytest.mark.parametrize("name", ["a" * 256, "a\0b", "saved.nc/inside.nc"], ids=len)
def test_an_impossible_name_is_refused(name, file):
    with pytest.raises(hl.InputError, match="Name a file"):
        NEW.save(file.parent / name)
    with pytest.raises(hl.InputError, match="there is no file"):
        hl.load(file.parent / name)


@posix_only
def test_a_pipe_is_not_replaced_by_a_file(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(hl.InputError, match="Name a file"):
        NEW.save(pipe)
    assert pipe.is_fifo()


def held_open(monkeypatch, times):
    """Refuse to replace a file so many times, as Windows does while it is open."""
    replace, refusals = os.replace, iter(range(times))

    def refuse(*paths):
        if next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(*paths)

    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(time, "sleep", lambda _: None)


def test_a_save_waits_for_a_file_that_is_briefly_open(file, monkeypatch):
    held_open(monkeypatch, 3)
    NEW.save(file)
    assert hl.load(file) == NEW


def test_a_file_that_stays_open_is_kept_and_the_remedy_is_named(file, monkeypatch):
    held_open(monkeypatch, 1000)
    with pytest.raises(PermissionError, match=r"saved\.nc.*Close any program that has it open"):
        NEW.save(file)
    assert hl.load(file) == OLD
    assert os.listdir(file.parent) == [file.name]
