import subprocess
import sys
import time

import pytest

import hawkes_lab as hl
from tests.inference.support import ONE, SHORT, C, fit, mle, more, path


@pytest.fixture
def file(tmp_path):
    return tmp_path / "run.nc"


@pytest.mark.slow
def test_a_checkpoint_survives_a_killed_process(file, tmp_path):
    C.save(tmp_path / "events.nc")
    script = """
import sys, hawkes_lab as hl
hl.fit(hl.load(sys.argv[1]), chains=2, warmup=60, draws=10**7, seed=1, threads=1, progress=False,
       checkpoint=sys.argv[2], checkpoint_every=0.001)
"""
    arguments = [sys.executable, "-W", "ignore", "-c", script, tmp_path / "events.nc", file]
    with subprocess.Popen(arguments) as process:
        try:
            while not (file.exists() and hl.load(file).has_estimate):
                assert process.poll() is None
                time.sleep(0.02)
        finally:
            process.kill()
    saved = hl.load(file)
    assert more(saved, 10) == fit(C, **SHORT | {"draws": saved.result.draws + 10})


@pytest.mark.parametrize("seed", [1, None])
def test_the_same_call_again_goes_on_from_its_checkpoint(file, seed):
    events = path(ONE, 300)
    first = fit(events, draws=100, checkpoint=file)
    assert hl.load(file) == first
    with pytest.warns(hl.HawkesWarning, match="going on from the checkpoint.*4 × 100 draws"):
        second = hl.fit(events, seed=seed, checkpoint=file, progress=False)
    assert second == fit(events) == hl.load(file)


def test_a_loaded_fit_draws_more_into_its_own_checkpoint(file):
    fit(C, checkpoint=file, **SHORT)
    assert more(hl.load(file), 10, checkpoint=file) == hl.load(file)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"events": C.window(0, 30)}, "other events"),
        ({"decay": 2}, "another model"),
        ({"seed": 2}, "other settings"),
        ({"method": "mle"}, "other settings"),
        ({"draws": 5}, "more draws"),
    ],
)
def test_another_run_never_writes_over_a_checkpoint(file, change, message):
    first = fit(C, checkpoint=file, **SHORT)
    with pytest.raises(hl.InputError, match=f"{message}.*Name another file"):
        fit(**{"events": C, **SHORT, **change}, checkpoint=file)
    assert hl.load(file) == first


def test_a_checkpoint_never_writes_over_a_user_s_file(file):
    file.write_text("time\n1\n")
    with pytest.raises(hl.InputError, match="other than a fit"):
        mle(C, checkpoint=file)
    assert file.read_text() == "time\n1\n"


def test_a_checkpoint_that_cannot_be_written_is_refused_before_the_run(tmp_path):
    for place in (tmp_path, tmp_path / "missing" / "run.nc", True):
        with pytest.raises(hl.InputError, match=r"Name a file|Give a file"):
            fit(C, checkpoint=place)


@pytest.mark.parametrize("error", [OSError("disk full"), RuntimeError("disk full")])
def test_a_failing_checkpoint_does_not_cost_the_run(file, error, monkeypatch):
    def fail(*_):
        raise error

    monkeypatch.setattr(hl.Fit, "save", fail)
    handle = hl.start_fit(path(ONE, 300), seed=1, checkpoint=file)
    with pytest.warns(hl.HawkesWarning, match="could not be written: disk full"):
        assert handle.wait(300) == fit(path(ONE, 300))
