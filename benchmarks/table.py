"""The tables of results (docs/performance.md), targets (benchmarks/README.md) and headlines.

Each row names its group, so a group replaces only its own, and its note of where it was measured.
"""

import os
import platform
import re
from collections.abc import Sequence
from importlib.metadata import distributions
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from benchmarks.harness import Row

RESULTS = Path(__file__).parents[1] / "docs" / "performance.md"
TARGETS = Path(__file__).with_name("README.md")
README = Path(__file__).parents[1] / "README.md"
HEADLINES = {  # the README's words for some of the results
    "likelihood | Value and gradient, 1,": "Likelihood and gradient, 1,000,000 events",
    "mle | 1 type": "Maximum likelihood with a global search, 250,000 events",
    "posterior | Least bulk ESS": "Effective posterior draws a second, 10,000 events",
    "simulation | 1 type": "Simulation per event, 1 type",
    "simulation | 50 types": "Simulation per event, 50 types",
}
COLUMNS = ("Group", "Work", "Threads", "Hawkes Lab", "Beside", "Result", "Target")
HEADER = f"| {' | '.join(COLUMNS)} |\n|{' --- |' * len(COLUMNS)}"
_OPENING, _CLOSING = "<!-- measured -->", "<!-- /measured -->"


def line_of(group: str, row: "Row") -> str:
    verdict = "" if row.met is None else ", met" if row.met else ", **missed**"
    cells = group, row.work, str(row.threads), row.ours, row.beside, row.result, row.target
    return f"| {' | '.join(cells)}{verdict} |"


def _setting() -> str:
    details = Path("/proc/cpuinfo")
    text = details.read_text() if details.exists() else ""
    facts = dict(re.findall(r"^(model name|cpu family|model)\s*: (.*)", text, re.MULTILINE))
    name = facts.get("model name", platform.processor())
    if {"cpu family", "model"} <= facts.keys():  # a cloud's processors share one name
        name += f", family {facts['cpu family']}, model {facts['model']}"
    vectors = "AVX-512, " if "avx512f" in text else "AVX2, " if "avx2" in text else ""
    pinned = Path(__file__).with_name("requirements.txt").read_text()
    packages = ["numpy", "scipy", "numba", *re.findall(r"^(\S+)==", pinned, re.MULTILINE)]
    versions = (
        f"{each} {found.version}" for each in packages for found in distributions(name=each)
    )
    return (
        f"{name} ({vectors}{os.cpu_count()} cores), {platform.system()} {platform.machine()}. "
        f"Python {platform.python_version()}, {', '.join(dict.fromkeys(versions))}."
    )


def _settings(old: str, group: str, groups: Sequence[str]) -> list[str]:
    """A line for each setting, which lists the groups that were measured in it."""
    listed = re.findall(r"^- (`.*?`): (.*)", old, re.MULTILINE)
    where = {name: setting for names, setting in listed for name in re.findall(r"\w+", names)}
    where[group] = _setting()
    lists: dict[str, list[str]] = {}
    for name in filter(where.__contains__, groups):
        lists.setdefault(where[name], []).append(f"`{name}`")
    return [f"- {', '.join(names)}: {setting}" for setting, names in lists.items()]


def _only(columns: Sequence[str], line: str) -> str:
    cells = dict(zip(COLUMNS, line[2:-2].split(" | "), strict=True))
    return f"| {' | '.join(cells[column] for column in columns)} |"


def measured(page: Path) -> str:
    return page.read_text(encoding="utf-8").partition(_OPENING)[2].partition(_CLOSING)[0].strip()


def _rewrite(page: Path, lines: Sequence[str]) -> None:
    before, _, rest = page.read_text(encoding="utf-8").partition(_OPENING)
    text = "\n".join([_OPENING, "", *lines, "", _CLOSING])
    page.write_text(before + text + rest.partition(_CLOSING)[2], encoding="utf-8")


def headlines() -> list[str]:
    table = ["| Work | Hawkes Lab | Against the fastest other library |", "| --- | --- | --- |"]
    for start, work in HEADLINES.items():
        for line in measured(RESULTS).splitlines():
            if line.startswith(f"| {start}"):
                *_, ours, _, result = line[2:-2].split(" | ")
                table.append(f"| {work} | {ours} | {result} |")
    return table


def replace_rows(group: str, lines: list[str], groups: Sequence[str]) -> None:
    footer = [
        "",
        "Each group was measured in one of these settings.",
        "",
        *_settings(measured(RESULTS), group, groups),
    ]
    for page, columns, last in (
        (RESULTS, COLUMNS[:-1], footer),
        (TARGETS, ("Group", "Work", "Target"), []),
    ):
        table, old = [_only(columns, line) for line in HEADER.splitlines()], measured(page)
        for name in groups:
            kept = [line for line in old.splitlines() if line.startswith(f"| {name} |")]
            table += [_only(columns, line) for line in lines] if name == group else kept
        _rewrite(page, table + last)
    _rewrite(README, headlines())
