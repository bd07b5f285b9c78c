"""The manual builds without warnings, and its examples run."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import hawkes_lab as hl
from tests.magics.test_magics import shell  # noqa: F401

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    """Blocks of Python, and plain blocks that begin with a magic."""
    blocks = re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)
    return [code for kind, code in blocks if kind == "python" or (not kind and code[0] == "%")]


@pytest.mark.filterwarnings("ignore::hawkes_lab.HawkesWarning")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.stem)
def test_the_examples_of_a_page_run_in_order(page, shell):  # noqa: F811
    hl.datasets.load("japan").to_frame()[:300].timestamp.rename("time").to_csv("catalogue.csv")
    del shell.user_ns["events"]
    for code in examples(page):
        if code.startswith("%"):
            shell.run_cell(code).raise_error()
        else:
            exec(compile(code, page.name, "exec"), shell.user_ns)


def test_the_manual_builds_without_warnings(tmp_path):
    """A page that the README's table lacks is a warning, and so is a broken link."""
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    assert "start_fit" in (tmp_path / "api.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES[:2], ids=lambda page: page.stem)
def test_links_outside_the_manual_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https://)([^)#]+)", page.read_text(encoding="utf-8"))
    assert not [target for target in targets if not (ROOT / target).exists()]
