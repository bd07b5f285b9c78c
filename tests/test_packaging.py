"""What is quick to check of the package and of Binder. `make check-package` and `make check-binder`
do the rest.
"""

import os
import subprocess
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

import hawkes_lab as hl
from scripts import badge

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_binder_pins_every_dependency_within_its_declared_range():
    lines = (ROOT / "binder/requirements.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    for needed in map(Requirement, PROJECT["dependencies"]):
        if needed.marker is None or needed.marker.evaluate({"sys_platform": "linux"}):
            assert pins.get(needed.name, "0") in needed.specifier, f"{needed}: make binder-pins"
    version = (ROOT / "binder/runtime.txt").read_text().strip().removeprefix("python-")
    assert f"Programming Language :: Python :: {version}" in PROJECT["classifiers"]


@pytest.mark.parametrize(("machine", "newest"), [("x86_64", "0.62.1"), ("arm64", "0.63.0")])
def test_an_intel_mac_gets_the_last_numba_that_has_a_wheel_for_it(machine, newest):
    mac, versions = {"sys_platform": "darwin", "platform_machine": machine}, ["0.62.1", "0.63.0"]
    for needed in map(Requirement, PROJECT["dependencies"]):
        if needed.name == "numba" and (needed.marker is None or needed.marker.evaluate(mac)):
            versions = list(needed.specifier.filter(versions))
    assert versions[-1] == newest


@pytest.mark.skipif(os.name == "nt", reason="Binder runs Linux")
def test_binder_compiles_for_any_processor_and_opens_the_first_tutorial():
    command = [ROOT / "binder/start", "printenv", "NUMBA_CPU_NAME"]
    assert subprocess.check_output(command, text=True) == "generic\n"
    assert os.access(ROOT / "binder/postBuild", os.X_OK)
    assert badge.FIRST_TUTORIAL in (ROOT / "binder/postBuild").read_text()
    assert min(ROOT.glob("notebooks/*.ipynb")) == ROOT / badge.FIRST_TUTORIAL


@pytest.mark.parametrize(
    ("repository", "place"),
    [
        ("https://github.com/OWNER/NAME.git", "gh/OWNER/NAME"),
        ("https://gitlab.com/OWNER/NAME/", "gl/OWNER%2FNAME"),
        ("https://example.org/NAME", "git/https%3A%2F%2Fexample.org%2FNAME"),
    ],
)
def test_the_badge_follows_the_one_setting(repository, place, tmp_path):
    (readme := tmp_path / "README.md").write_text("# Title\n\nText.\n")
    for address in ("https://example.org/earlier", repository):
        (tmp_path / "pyproject.toml").write_text(f'[project.urls]\nRepository = "{address}"')
        badge.main(tmp_path)
    title, link, text = readme.read_text().split("\n\n")
    assert (title, text) == ("# Title", "Text.\n")
    assert link.endswith(f"/{place}/HEAD?urlpath=lab%2Ftree%2Fnotebooks%2F01_quickstart.ipynb)")


@pytest.mark.parametrize("setting", ["", 'Repository = "git@example.org:NAME"'])
def test_with_no_public_address_there_is_no_badge(setting, tmp_path):
    (tmp_path / "pyproject.toml").write_text(f"[project.urls]\n{setting}")
    (tmp_path / "README.md").write_text("# Title\n\nText.\n")
    with pytest.raises(SystemExit, match="Repository"):
        badge.main(tmp_path)
    assert "binder" not in (tmp_path / "README.md").read_text()


def test_the_citation_is_for_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert (citation["version"], citation["license"]) == (hl.__version__, PROJECT["license"])
