"""MkDocs hooks: the manual's contents come from the README, and its reference from the code."""

import inspect
import re
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT))  # MkDocs loads this file by its path

from scripts import api  # noqa: E402

_SECTION = re.compile(r"^### (.+)\n\n((?:\|.*\n)+)", re.MULTILINE)
_PAGE = re.compile(r"^\| \[(.+?)\]\(docs/(.+?\.md)\) \|", re.MULTILINE)


def _sections() -> list[tuple[str, str]]:
    """The title and the table of each group of pages in the README."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    return _SECTION.findall(readme.partition("## Documentation")[2])


def contents() -> str:
    return "\n".join(f"## {title}\n\n{table}" for title, table in _sections()).replace(
        "(docs/", "("
    )


def reference() -> str:
    parts = ["## Reference"]
    for name in api.pinned():
        value = api.resolve(name)
        if "." not in name or name.startswith(("theory.", "datasets.")):
            parts.append(f"### {name}")
        parts.append(f"```python\n{api.line(name)}\n```")
        if value is not api.FIELD and (text := inspect.getdoc(value)):
            parts.append(f"```text\n{text}\n```")
    return "\n\n".join(parts)


def on_config(config: Any) -> None:
    config.nav = [{"Home": "index.md"}] + [
        {title: [{name: page} for name, page in _PAGE.findall(table)]}
        for title, table in _sections()
    ]


def on_page_markdown(markdown: str, **_: Any) -> str:
    for part in (contents, reference):
        if (marker := f"<!-- {part.__name__} -->") in markdown:
            markdown = markdown.replace(marker, part())
    return markdown
