"""The manual builds without warnings, and its examples run."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import hawkes_lab as hl
from scripts import api
from tests.magics.test_magics import shell  # noqa: F401

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    """Blocks of Python, and plain blocks that begin with a magic."""
    blocks = re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)
    return [code for kind, code in blocks if kind == "python" or (not kind and code[0] == "%")]


@pytest.mark.slow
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


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A page that the README's table lacks is a warning, and so is a broken link."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    files = [*folder.glob("*.html"), *folder.rglob("*.css")]
    return {file.name: file.read_text(encoding="utf-8") for file in files}


@pytest.mark.slow
def test_the_manual_builds_without_warnings(site):
    assert "start_fit" in site["api.html"]


@pytest.mark.slow
def test_the_navigation_has_three_groups(site):
    groups = re.findall(r'class="caption-text">(.*?)<', site["index.html"])
    assert groups == ["Getting started", "Guides", "Reference"]


@pytest.mark.slow
def test_the_reference_has_every_public_name_and_inherited_members(site):
    reference = "".join(text for name, text in site.items() if name.startswith("api-"))
    entries = set(re.findall(r'id="hawkes_lab\.([\w.]+)"', reference))
    methods = (name for name in api.pinned() if callable(api.resolve(name)))
    assert not {*api.exported(), *methods, "SimulatedEvents.window"} - entries
    assert "Exponential.has_terms" not in entries  # inherited, but internal


@pytest.mark.slow
def test_the_reference_gives_a_choice_the_default_in_its_signature(site):
    text = " ".join(re.sub(r"<.*?>", "", site["api-models.html"]).split())
    assert re.search(r"\blink \(.*?default: (\S+)", text)[1] == "None"


@pytest.mark.slow
def test_the_site_loads_nothing_from_the_network(site):
    loading = r"""(?:\bsrc=|<link\b[^>]*\bhref=|url\(|@import\s+)["']?(?:https?:)?//[^\s"')]+"""
    assert not [found for text in site.values() for found in re.findall(loading, text)]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES[2:], ids=lambda page: page.stem)
def test_formulas_are_typeset(page, site):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.S)
    formulas = re.findall(r"<math\b.*?</math>", site[f"{page.stem}.html"], re.S)
    assert 2 * len(formulas) == prose.replace("$$", "$").count("$")
    assert not [formula for formula in formulas if "\\" in formula]  # an unknown command


@pytest.mark.parametrize("page", PAGES[:2], ids=lambda page: page.stem)
def test_links_outside_the_manual_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https://)([^)#]+)", page.read_text(encoding="utf-8"))
    assert not [target for target in targets if not (ROOT / target).exists()]
