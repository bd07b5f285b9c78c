"""The tables of results (docs/performance.md) and of targets (benchmarks/README.md).

Each row names its group, so a group replaces only its own.
"""

import os
import platform
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from benchmarks.harness import Row

RESULTS = Path(__file__).parents[1] / "docs" / "performance.md"
TARGETS = Path(__file__).with_name("README.md")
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
    name = re.search(r"model name\s*: (.*)", text)
    vectors = "AVX-512, " if "avx512f" in text else "AVX2, " if "avx2" in text else ""
    pinned = Path(__file__).with_name("requirements.txt").read_text()
    packages = ["numpy", "scipy", "numba", *re.findall(r"^(\S+)==", pinned, re.MULTILINE)]
    return (
        f"Hardware: {name[1] if name else platform.processor()} ({vectors}{os.cpu_count()} cores), "
        f"{platform.system()} {platform.machine()}.\nVersions: Python {platform.python_version()}, "
        f"{', '.join(f'{package} {version(package)}' for package in packages)}."
    )


def _only(columns: Sequence[str], line: str) -> str:
    cells = dict(zip(COLUMNS, line[2:-2].split(" | "), strict=True))
    return f"| {' | '.join(cells[column] for column in columns)} |"


def replace_rows(group: str, lines: list[str], groups: Sequence[str]) -> None:
    for page, columns, footer in (
        (RESULTS, COLUMNS[:-1], ["", _setting()]),
        (TARGETS, ("Group", "Work", "Target"), []),
    ):
        before, _, rest = page.read_text(encoding="utf-8").partition(_OPENING)
        old, _, after = rest.partition(_CLOSING)
        table = [_only(columns, line) for line in HEADER.splitlines()]
        for name in groups:
            kept = [line for line in old.splitlines() if line.startswith(f"| {name} |")]
            table += [_only(columns, line) for line in lines] if name == group else kept
        text = "\n".join([_OPENING, "", *table, *footer, "", _CLOSING])
        page.write_text(before + text + after, encoding="utf-8")
