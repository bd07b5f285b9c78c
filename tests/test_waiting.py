import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hawkes_lab as hl
from hawkes_lab import launcher, warming

HEAVY = {"dask", "distributed", "matplotlib", "ipywidgets", "xarray", "scipy.stats", "h5py"}


@pytest.mark.slow
def test_it_runs_with_nowhere_to_write_a_cache_and_imports_nothing_heavy(tmp_path):
    source, ignore = Path(hl.__file__).parent, shutil.ignore_patterns("__pycache__", "files")
    package = shutil.copytree(source, tmp_path / "hawkes_lab", ignore=ignore)
    for marker in package.rglob("__init__.py"):  # a file in the way stops root too
        marker.with_name("__pycache__").touch()
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), f"{marker}/nowhere")
    script = f"""
import sys, numpy as np, hawkes_lab as hl
from hawkes_lab.core.numerics.lineage import trace
assert hl.__file__.startswith({str(tmp_path)!r}) and not {HEAVY} & set(sys.modules)
model = hl.Hawkes(baseline=1, kernel=hl.Exponential(jump=1, decay=2))
assert len(path := hl.simulate(model, count=9)) == 9
model.intensity(path, path.end), trace(np.array([-1, 0]), *np.empty((2, 2), int))
assert "numba.np.linalg" not in sys.modules
"""
    command, environment = [sys.executable, "-c", script], os.environ | blocked
    before = set(tmp_path.rglob("*"))
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "compiling" in done.stderr
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hawkes_lab.HawkesWarning")
def test_every_step_of_warming_runs():
    for step in warming.steps():
        step()


@pytest.mark.parametrize("flags", [[], ["--no-warming"]])
def test_the_command_warms_the_cache_unless_told_not_to(flags, tmp_path, monkeypatch):
    started = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.environ["PATH"])
    monkeypatch.setattr(sys, "argv", ["hawkes-lab", *flags])
    monkeypatch.setattr(subprocess, "Popen", lambda command, **_: started.append(command))
    monkeypatch.setattr(os, "execv", lambda _, command: started.append(command))
    launcher.main()
    assert [command[2] for command in started] == ["hawkes_lab.warming", "jupyterlab"][len(flags) :]
    assert "--no-warming" not in started[-1]
