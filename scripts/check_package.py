"""Build the wheel and the sdist, and use them outside the checkout as a user would.

Run: python -m scripts.check_package OLDEST_PYTHON [OTHER_PYTHON …]

The first Python gets the lowest version of each declared dependency, and the others the newest.
By turns, they use the wheel in JupyterLab and the sdist in Notebook 7.
"""

import sys
import tarfile
import tempfile
import tomllib
import zipfile
from pathlib import Path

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


def lowest_versions() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [requirement.replace(">=", "==") for requirement in project["dependencies"]]


def use(python: str, package: Path, pins: list[str], in_notebook_7: bool, home: Path) -> None:
    environment = clean_environment(python, home)
    install = [_TOOLS / "uv", "pip", "install", "--quiet", package, "notebook>=7", *pins]
    call(install, home, environment)
    versions = call(["python", "-c", _SCRIPT], home, environment).strip()
    server, path = ["hawkes-lab", "tutorials", "--no-warming"], "/"
    if in_notebook_7:
        copy = "import pathlib, hawkes_lab.launcher as l; l.copy_tutorials(pathlib.Path())"
        call(["python", "-c", copy], home, environment)
        server, path = ["jupyter-notebook"], "/notebooks/01_quickstart.ipynb"
    with visiting(server, home, environment, path) as page:
        try_the_quickstart(page)
    print(f"Passed: {package.name} in {server[0]}. {versions}", flush=True)


def main(pythons: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        packages = build(Path(folder, "dist"))
        for k, python in enumerate(pythons):
            pins = [] if k else lowest_versions()
            use(python, packages[k % 2], pins, k % 2 == 1, Path(folder, str(k)))


if __name__ == "__main__":
    main(sys.argv[1:] or [sys.executable])
