"""Python for a view's inputs: a literal, the user's own text, or a variable that holds the value.

A name in the user's text may since have been given another value, so each is checked when the text
is asked for.
"""

import ast
import inspect
import linecache
import os
from collections.abc import Mapping
from itertools import islice
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.data.space.region import Region

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def literal(value: Any) -> str | None:
    """None if no literal gives the value."""
    value = value.vertices if isinstance(value, Region) else value
    if isinstance(value, np.ndarray | np.generic):
        return literal(value.tolist()) if value.dtype.kind in "biufU" else None
    if isinstance(value, list | tuple):
        items = list(map(literal, value))
        return None if None in items else f"[{', '.join(map(str, items))}]"
    if isinstance(value, float) and not np.isfinite(value):
        return f"float('{value}')"
    return repr(value) if value is None or isinstance(value, str | int | float) else None


def is_python(text: str) -> bool:
    try:
        ast.parse(text, mode="eval")
    except SyntaxError:
        return False
    return True


def variable_holding(value: Any, scope: Mapping[str, Any]) -> str | None:
    """IPython's own names, which begin with an underscore, do not outlive the kernel."""
    names = (name for name, held in list(scope.items()) if held is value and name[0] != "_")
    return next(names, None)


class Source:
    """A value, with the `text` that gave it in `scope` if that is known."""

    def __init__(self, value: Any, text: str | None, scope: Mapping[str, Any]) -> None:
        self.value, self._text, self._scope = value, text, scope
        nodes = ast.walk(ast.parse(text, mode="eval")) if text else ()
        self._met = {node.id: scope.get(node.id) for node in nodes if isinstance(node, ast.Name)}

    @property
    def text(self) -> str | None:
        """An expression that gives the value now, or None."""
        if self._text and all(self._scope.get(name) is met for name, met in self._met.items()):
            return self._text
        return variable_holding(self.value, self._scope)


class Call(NamedTuple):
    """How the user called `show`."""

    function: str
    arguments: dict[str, Source]

    def text(self, **replaced: str) -> str:
        """An argument that nothing gives any more is written as three dots."""
        texts = {name: literal(a.value) or a.text or "..." for name, a in self.arguments.items()}
        named = (
            text if name in ("subject", "events") else f"{name}={text}"
            for name, text in (texts | replaced).items()
        )
        return f"{self.function}({', '.join(named)})"


def call_of_show(values: dict[str, Any]) -> Call:
    """`values` are the arguments by name, with `subject` first."""
    frame = inspect.currentframe()
    assert frame is not None
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
    function, texts = "hl.show", {}
    if (node := _running_call(frame)) is not None:
        function = ast.unparse(node.func)
        given = [*zip(("subject", "events"), node.args, strict=False)]
        given += [(keyword.arg or "", keyword.value) for keyword in node.keywords]
        texts = {name: ast.unparse(argument) for name, argument in given}
    scope = frame.f_globals
    return Call(function, {k: Source(value, texts.get(k), scope) for k, value in values.items()})


def _running_call(frame: FrameType) -> ast.Call | None:
    """Only at the top of a cell, since a function's own names mean nothing in another cell."""
    if frame.f_locals is not frame.f_globals:
        return None
    _, line, _, column = next(islice(frame.f_code.co_positions(), frame.f_lasti // 2, None))
    try:
        tree = ast.parse("".join(linecache.getlines(frame.f_code.co_filename)))
    except SyntaxError:
        return None
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and (node.end_lineno, node.end_col_offset) == (line, column):
            is_plain = not any(isinstance(argument, ast.Starred) for argument in node.args)
            return node if is_plain and ast.unparse(node.func).split(".")[-1] == "show" else None
    return None
