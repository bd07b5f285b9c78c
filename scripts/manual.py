"""MkDocs hooks: the manual's contents come from the README, and its reference from the code."""

import inspect
import re
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT))  # MkDocs loads this file by its path

from scripts import api  # noqa: E402

_ROW = re.compile(r"^\| \[(.+?)\]\(docs/(.+?\.md)\) \|.*$", re.MULTILINE)


def _rows() -> list[re.Match[str]]:
    return list(_ROW.finditer((ROOT / "README.md").read_text(encoding="utf-8")))


def contents() -> str:
    rows = (row[0].replace("(docs/", "(") for row in _rows())
    return "\n".join(["| Page | Subject |", "| --- | --- |", *rows])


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
    config.nav = [{"Home": "index.md"}, *({row[1]: row[2]} for row in _rows())]


def on_page_markdown(markdown: str, **_: Any) -> str:
    for part in (contents, reference):
        if (marker := f"<!-- {part.__name__} -->") in markdown:
            markdown = markdown.replace(marker, part())
    return markdown
