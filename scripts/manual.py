"""MkDocs hooks: contents from the README, a reference from the docstrings, and MathML formulas."""

import html
import inspect
import json
import re
import sys
from functools import cached_property
from pathlib import Path
from typing import Any

import griffe
from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.inlinepatterns import SimpleTextInlineProcessor
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT))  # MkDocs loads this file by its path

from scripts import api  # noqa: E402

_SECTION = re.compile(r"^### (.+)\n\n((?:\|.*\n)+)", re.MULTILINE)
_PAGE = re.compile(r"^\| \[(.+?)\]\(docs/(.+?\.md)\) \|", re.MULTILINE)
_GROUP = re.compile(r"^\| \[(.+?)\]\((.+?)\) \| (`.+`) \|$", re.MULTILINE)
_NAME = re.compile(r"`(\w+)`")
_TYPE_LINE = re.compile(r"^([\w*, ]+ : )(.+)$", re.MULTILINE)
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_FUNCTION = re.compile(r"<mi>(log|ln|cos)</mi>")  # which would otherwise touch its neighbours
# What a user's own part defines or calls.
_EXTENSION_POINTS = {
    "extend.Kernel": ["density", "cumulative"],
    "extend.Impact": ["size_of"],
    "extend.Parameter": ["length", "number"],
}


class _Indices(Extension):
    """In a docstring, kernel[m](t) and [target][source] are indices, and not links."""

    def extendMarkdown(self, md: Markdown) -> None:
        indices = SimpleTextInlineProcessor(r"((?<=\w)\[[^\]]*\]|\[\w+\]\[\w+\])")
        md.inlinePatterns.register(indices, "indices", 175)  # after code, and before links


class Signatures(griffe.Extension):
    """Show parameters as a caller sees them."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Keep types as text. Griffe reads a list as a tuple, and a first choice as the default."""

        def as_text(line: re.Match[str]) -> str:
            kinds = re.sub(r"\{(.*)\}", r"one of \1", line[2])
            return line[1] + re.sub(r", (?!optional|default)", ",\N{NO-BREAK SPACE}", kinds)

        if obj.docstring:
            obj.docstring.value = _TYPE_LINE.sub(as_text, obj.docstring.value)

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        """Leave out the `**` parameters that only serve to refuse a misspelt keyword."""
        for name in ("unknown", "unrecognised"):
            if name in func.parameters and func.parameters[name].kind.name == "var_keyword":
                del func.parameters[name]


def _sections() -> list[tuple[str, str]]:
    """The title and the table of each group of pages in the README."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    return _SECTION.findall(readme.partition("## Documentation")[2])


def _groups() -> list[tuple[str, str, list[str]]]:
    """The title, the guide and the names of each row of the table in docs/api.md."""
    rows = _GROUP.findall((ROOT / "docs/api.md").read_text(encoding="utf-8"))
    return [(title, guide, _NAME.findall(names)) for title, guide, names in rows]


def _page_of(title: str) -> str:
    return f"api-{title.lower().replace(' ', '-')}.md"


def _is_described(value: Any) -> bool:
    return isinstance(value, property | cached_property) and bool(value.__doc__)


def _members(name: str) -> list[str]:
    """Those that are pinned for a class or for a public base, and those that have an example."""
    kind = api.resolve(name)
    owners = {other for other in api.exported() if api.resolve(other) in kind.__mro__}
    pairs = (pinned.rpartition(".") for pinned in api.pinned())
    found = {member for owner, _, member in pairs if owner in owners}
    ours = (base for base in kind.__mro__ if base.__module__.startswith("hawkes_lab"))
    for member in {member for base in ours for member in vars(base)}:
        is_public = member == "__call__" or not member.startswith("_")
        if is_public and ">>>" in (getattr(kind, member).__doc__ or ""):
            found.add(member)
    found.update(_EXTENSION_POINTS.get(name, ()))
    # The rest are plain attributes, which the class's own docstring lists.
    values = {member: getattr(kind, member, None) for member in sorted(found)}
    return [member for member, value in values.items() if callable(value) or _is_described(value)]


def _entry(name: str) -> str:
    """The mkdocstrings directive for a public name."""
    options: dict[str, Any] = {"toc_label": name, "show_root_full_path": "." in name}
    if inspect.isclass(api.resolve(name)):
        options["members"] = options["inherited_members"] = _members(name)
        options["merge_init_into_class"] = "(" in api.line(name)  # results are never built
    return f"::: hawkes_lab.{name}\n    options: {json.dumps(options)}"


def _reference(title: str, guide: str, names: list[str]) -> str:
    listed = (each for name in names for each in api.exported() if each.split(".")[0] == name)
    opening = (
        f"# API: {title}\n\nSee also the [guide]({guide}). The examples assume "
        "`import hawkes_lab as hl` and `import numpy as np`."
    )
    return "\n\n".join([opening, *map(_entry, listed)])


def _linked(row: re.Match[str]) -> str:
    """A row of the API's table, in which each name leads to its entry."""

    def link(name: re.Match[str]) -> str:
        anchor = f"#hawkes_lab.{name[1]}" if name[1] in api.exported() else ""
        return f"[{name[0]}]({_page_of(row[1])}{anchor})"

    return _NAME.sub(link, row[0])


def on_config(config: Any) -> None:
    config.markdown_extensions.append(_Indices())
    reference = [{"Overview": "api.md"}, *({title: _page_of(title)} for title, *_ in _groups())]
    config.nav = [{"Home": "index.md"}]
    for title, table in _sections():
        pages = [{name: reference if to == "api.md" else to} for name, to in _PAGE.findall(table)]
        config.nav.append({title: pages})


def on_files(files: Files, config: Any) -> None:
    for group in _groups():
        files.append(File.generated(config, _page_of(group[0]), content=_reference(*group)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri == "api.md":
        return _GROUP.sub(_linked, markdown)
    contents = "\n".join(f"## {title}\n\n{table}" for title, table in _sections())
    return markdown.replace("<!-- contents -->", contents.replace("(docs/", "("))


def on_page_content(content: str, **_: Any) -> str:
    """Browsers draw MathML themselves, so formulas need no script and no font of ours."""

    def typeset(formula: re.Match[str]) -> str:
        display = "block" if formula[1] == "div" else "inline"
        mathml = convert(html.unescape(formula[2]), display=display)
        return _FUNCTION.sub(r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', mathml)

    return _FORMULA.sub(typeset, content)
