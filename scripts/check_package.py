"""Build the wheel and the sdist, and use them outside the checkout as a user would.

Run: python -m scripts.check_package OLDEST_PYTHON [OTHER_PYTHON …] [-- PYTEST'S FLAGS]

The first Python gets the lowest version of each declared dependency and the old ArviZ, and runs the
whole suite. The others get the newest. By turns, they use the wheel in JupyterLab and the sdist in
Notebook 7. The last then serves Firefox, as `scripts/front_ends.py` describes.
"""

import re
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import zipfile
from itertools import chain
from pathlib import Path

from scripts.front_ends import programs, try_front_ends
from scripts.trials import ROOT, call, clean_environment, try_the_quickstart, visiting

_TOOLS = Path(sys.executable).parent
_SCRIPT = """
import sys
from importlib.metadata import version

import hawkes_lab as hl

assert hl.__file__.startswith(sys.prefix)
for name in hl.datasets.names():
    events = hl.datasets.load(name)
table = events.to_frame()[:200].assign(timestamp=lambda t: t.timestamp.dt.tz_localize(None))
table.to_excel("events.xlsx")
table.to_parquet("events.parquet")
for file in ("events.xlsx", "events.parquet"):
    assert len(hl.read_events(file, time="timestamp", type="type")) == 200
fit = hl.fit(hl.datasets.load("japan").window(None, "1990-01-01"), seed=1, progress=False)
fit.save("fit.nc")
assert hl.load("fit.nc") == fit
fit.to_arviz(), fit.to_networkx(), fit.check(), fit.forecast("7D")
hl.plot(fit).savefig("fit.png")
etas = hl.fit(fit.events, kernel=hl.Omori(), method="mle", progress=False)
assert etas.log_likelihood > fit.log_likelihood
names = "numpy scipy numba pandas xarray ipykernel ipywidgets jupyterlab notebook".split()
print(f"Python {sys.version.split()[0]},", ", ".join(f"{name} {version(name)}" for name in names))
"""
_AFTER_RECIPE = """
import math

assert len(az.summary(data)) >= len(fit.summary())
loo = az.loo(data)
assert math.isclose(loo.elpd_loo if old else loo.elpd, fit.log_likelihood, abs_tol=10)
assert "energy" in az.from_netcdf("fit.nc").sample_stats
print(az.__version__)
"""


def build(folder: Path) -> tuple[Path, Path]:
    """The wheel is made from the sdist, so that it proves the sdist whole."""
    call([_TOOLS / "uv", "build", "--quiet", "--out-dir", folder], ROOT)
    (wheel,), (sdist,) = folder.glob("*.whl"), folder.glob("*.tar.gz")
    call([_TOOLS / "twine", "check", "--strict", wheel, sdist], ROOT)
    needed = call(["git", "ls-files", "hawkes_lab", "js", "notebooks"], ROOT).splitlines()
    with zipfile.ZipFile(wheel) as zipped, tarfile.open(sdist) as tarred:
        in_wheel = {name.removeprefix("hawkes_lab/") for name in zipped.namelist()}
        in_sdist = {name.partition("/")[2] for name in tarred.getnames()}
    for name in needed:
        assert name in in_sdist, f"the sdist lacks {name}"
        assert name.removeprefix("hawkes_lab/") in in_wheel, f"the wheel lacks {name}"
    for package in (wheel, sdist):
        print(f"{package.name}: {package.stat().st_size / 1e6:.1f} MB", flush=True)
    return wheel, sdist


def lowest_versions(*extras: str) -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = chain(project["dependencies"], *map(project["optional-dependencies"].get, extras))
    return [requirement.replace(">=", "==") for requirement in declared]


def install(requirements: list[str], home: Path, environment: dict[str, str]) -> None:
    call([_TOOLS / "uv", "pip", "install", "--quiet", *requirements], home, environment)


def use(package: Path, in_notebook_7: bool, home: Path, environment: dict[str, str]) -> None:
    versions = call(["python", "-c", _SCRIPT], home, environment).strip()
    server, path = ["hawkes-lab", "tutorials", "--no-warming"], "/"
    if in_notebook_7:
        copy = "import pathlib, hawkes_lab.launcher as l; l.copy_tutorials(pathlib.Path())"
        call(["python", "-c", copy], home, environment)
        server, path = ["jupyter-notebook"], "/notebooks/01_quickstart.ipynb"
    with visiting(server, home, environment, path) as page:
        try_the_quickstart(page)
    print(f"Passed: {package.name} in {server[0]}. {versions}", flush=True)


def follow_the_arviz_recipe(home: Path, environment: dict[str, str]) -> None:
    """The manual's own, on the fit.nc in `home`."""
    page = (ROOT / "docs/files.md").read_text(encoding="utf-8")
    (recipe,) = re.findall(r"^```py\n(.*?)^```$", page, re.M | re.S)
    script = f"import hawkes_lab as hl\n{recipe}{_AFTER_RECIPE}"
    version = call(["python", "-c", script], home, environment | {"MPLBACKEND": "Agg"})
    print(f"Passed: the manual's recipe with ArviZ {version.split()[-1]}", flush=True)


def run_the_suite(python: str, wheel: Path, flags: list[str], home: Path) -> None:
    environment = clean_environment(python, home) | {"NUMBA_CACHE_DIR": str(home / "compiled")}
    install([f"{wheel}[dev]", *lowest_versions("cluster")], home, environment)
    command = ["python", "-m", "pytest", "-n", "2", "--dist", "loadfile", *flags]
    subprocess.run(command, cwd=ROOT, env=environment, check=True)
    print("Passed: the tests, on the lowest versions", flush=True)


def main(pythons: list[str], flags: list[str]) -> None:
    programs()  # better missed now than after the tests
    with tempfile.TemporaryDirectory() as folder:
        packages = build(Path(folder, "dist"))
        run_the_suite(pythons[0], packages[0], flags, Path(folder, "suite"))
        for k, python in enumerate(pythons):
            environment = clean_environment(python, home := Path(folder, str(k)))
            pins, arviz = ([], "arviz>=1") if k else (lowest_versions(), "arviz==0.23.*")
            install([str(packages[k % 2]), "notebook>=7", *pins], home, environment)
            use(packages[k % 2], k % 2 == 1, home, environment)
            install([arviz, *pins], home, environment)  # only now, so that it hides no lack
            follow_the_arviz_recipe(home, environment)
        install(["voila", "nbclassic"], home, environment)
        try_front_ends(home, environment)


if __name__ == "__main__":
    split = [*sys.argv, "--"].index("--")
    main(sys.argv[1:split] or [sys.executable], sys.argv[split + 1 :])
