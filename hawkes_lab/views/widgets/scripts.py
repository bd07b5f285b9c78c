"""Widgets that the modules in `js/` draw, loaded without a bundler."""

import functools
import re
from typing import Any

import anywidget
import ipywidgets as widgets
import traitlets

from hawkes_lab import assets

_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./([\w-]+\.js)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:function|const) (\w+))", re.MULTILINE)


def _source(name: str) -> str:
    return (assets.folder("js") / name).read_text(encoding="utf-8")


def stylesheet() -> str:
    return _source("style.css")


def _with_imports(name: str) -> list[str]:
    """A module, after all that it needs."""
    needed = (other for _, each in _IMPORT.findall(_source(name)) for other in _with_imports(each))
    return list(dict.fromkeys([*needed, name]))


@functools.cache
def module(name: str) -> str:
    """One script for anywidget, which cannot follow relative imports. It calls `draw` of `name`."""
    parts = ["const modules = {};"]
    for each in dict.fromkeys([*_with_imports("host.js"), *_with_imports(name)]):
        source = _IMPORT.sub(r'const \1 = modules["\2"];', _source(each))
        exported = ", ".join(name for _, name in _EXPORT.findall(source))
        body = _EXPORT.sub(r"\1", source)
        parts.append(f'modules["{each}"] = (() => {{\n{body}\nreturn {{ {exported} }};\n}})();')
    return "\n".join([*parts, f'export default modules["host.js"].host(modules["{name}"].draw);'])


class _Host(anywidget.AnyWidget):
    _esm = ""
    owner = traitlets.Unicode().tag(sync=True)


@functools.cache
def _host_of(name: str) -> type[_Host]:
    return type("Host", (_Host,), {"_esm": module(name)})


class Scripted(widgets.Box):
    """Holds the state that a script draws.

    The anywidget inside holds none, because one whose script takes over 2 s to load, as on a
    busy machine, ignores every later message from Python.
    """

    def __init__(self, script: str, **state: Any) -> None:
        super().__init__(**state)
        self.add_class("hl-scripted")
        self.children = [_host_of(script)(owner=self.model_id)]
