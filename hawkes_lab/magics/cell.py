"""Reading a magic's line and body, and saying in one line what is wrong with them."""

import ast
import keyword
import math
import re
import warnings
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from IPython.core.error import UsageError

from hawkes_lab.errors import HawkesWarning, InputError, suggestion, unknown_keyword
from hawkes_lab.views.sources import is_python

_FIRST_BODY_LINE = 2  # as the editor numbers it, under the magic's own line
_FILE_NAME = re.compile(r"\.(csv|tsv|txt|dat|gz|xlsx|parquet|jsonl?)$", re.IGNORECASE)
_TOKEN = re.compile(
    r"""(?P<quoted>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')"""
    r"|(?P<comment>#.*)"
    r"|(?<!\S)(?:-o|--output)(?:[ =]\s*(?P<output>[^\s#]+)|\s*$)"
    r"|(?<!\S)(?P<flag>--[A-Za-z][\w-]*)"
)
_STRAY_OPTION = re.compile(r"(?<!\S)[-–—][A-Za-z]\w*")
_IN_PYTHON = {"true": "True", "false": "False", "none": "None", "null": "None"}
_IPYTHONS_OWN = ("In", "Out", "exit", "quit", "get_ipython", "open")

PUBLIC: dict[str, Any] = {}  # the package's names, which it hands over as the extension loads


class Line(NamedTuple):
    expression: str
    output: str | None
    flags: set[str]


def _unknown_option(option: str, known_flags: Sequence[str]) -> UsageError:
    advice = suggestion(option, known_flags)
    if not advice.startswith("Did"):
        advice = "To name the result, write -o NAME."
    return UsageError(f"line 1: unknown option {option}. {advice}")


def parse_line(line: str, names: Container[str], known_flags: Sequence[str] = ()) -> Line:
    """Take the flags out of a line. What is left is a Python expression over `names`."""
    outputs, flags = [], set()

    def take(match: re.Match[str]) -> str:
        if match["flag"]:
            if match["flag"] not in known_flags:
                raise _unknown_option(match["flag"], known_flags)
            flags.add(match["flag"])
        elif not match["quoted"] and not match["comment"]:
            outputs.append(match["output"] or "")
        return match["quoted"] or ""

    expression = _TOKEN.sub(take, line).strip()
    if len(outputs) > 1 or any(
        not name.isidentifier() or keyword.iskeyword(name) for name in outputs
    ):
        raise UsageError("line 1: -o takes one variable name, as in -o result.")
    if stray := _STRAY_OPTION.search(_TOKEN.sub("_", expression)):
        is_like = stray[0][1] in "oO" or f"-{stray[0]}" in known_flags
        if not is_python(expression) or (is_like and stray[0][1:] not in names):
            raise _unknown_option(stray[0], known_flags)
    return Line(expression, outputs[0] if outputs else None, flags)


def scope_over(user_namespace: Mapping[str, Any]) -> dict[str, Any]:
    """A copy, so that nothing leaks back. The user's own names win over the package's."""
    return {"inf": math.inf, "nan": math.nan} | PUBLIC | dict(user_namespace)


def evaluate(expression: ast.expr | str, scope: dict[str, Any], line: int) -> Any:
    try:
        source = ast.Expression(expression) if isinstance(expression, ast.expr) else expression
        return eval(compile(source, "<cell>", "eval"), scope)
    except NameError as error:
        known = (name for name in scope if name[0] != "_" and name not in _IPYTHONS_OWN)
        advice = suggestion(error.name, known)
        if spelling := _IN_PYTHON.get(str(error.name).lower()):
            advice = f"Did you mean {spelling}?"
        if not advice.startswith("Did") or _FILE_NAME.search(str(expression)):
            advice = "Run the cell that defines it, or put text and file names in quotes."
        raise UsageError(f"line {line}: {error.name!r} is not defined. {advice}") from None
    except SyntaxError as error:
        raise UsageError(
            f"line {line}: {error.msg}. Give a Python expression, or a path in quotes."
        ) from None
    except Exception as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise UsageError(f"line {line}: {kind}{_one_line(error)}") from None


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())


@dataclass
class Body:
    values: dict[str, Any] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)

    def take(self, names: Sequence[str]) -> dict[str, Any]:
        return {name: self.values.pop(name) for name in list(self.values) if name in names}

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give an `InputError` the line of the first keyword that it mentions."""
        try:
            yield
        except InputError as error:
            mentions = (
                (re.search(rf"\b{name}\b(?!=)", str(error)), line)
                for name, line in self.lines.items()
            )
            _, line = min(
                ((found.start(), line) for found, line in mentions if found), default=(0, 1)
            )
            raise UsageError(f"line {line}: {_one_line(error)}") from None


def read_body(cell: str, scope: dict[str, Any], known: Sequence[str]) -> Body:
    """Evaluate assignments in order. A name that is no keyword must be used by a later line."""
    try:
        statements = ast.parse(cell).body
    except SyntaxError as error:
        line = (error.lineno or 1) + _FIRST_BODY_LINE - 1
        raise UsageError(f"line {line}: {error.msg}. Write one `name = value` a line.") from None
    body, texts = Body(), dict[str, str]()
    for k, statement in enumerate(statements):
        line = statement.lineno + _FIRST_BODY_LINE - 1
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)], value=expression):
                pass
            case _:
                raise UsageError(f"line {line}: only assignments go here, as in `decay = 1.0`.")
        later = (node for other in statements[k + 1 :] for node in ast.walk(other))
        used = any(
            isinstance(n, ast.Name) and n.id == name and isinstance(n.ctx, ast.Load) for n in later
        )
        if name not in known and not used:
            raise UsageError(f"line {line}: unknown name {name!r}. {unknown_keyword(name, known)}")
        if name in body.lines:
            raise UsageError(
                f"line {line}: {name} is already set on line {body.lines[name]}. Keep one."
            )
        if isinstance(expression, ast.Tuple) and len(expression.elts) == 1:
            expression = expression.elts[0]  # a trailing comma, carried over from a call
        scope[name] = evaluate(expression, scope, line)
        texts[name] = _written_out(expression, texts)
        if name in known:
            body.values[name], body.lines[name] = scope[name], line
            body.sources[name] = texts[name]
    return body


def _written_out(expression: ast.expr, texts: dict[str, str]) -> str:
    """With the text of the body's earlier lines in place of their names, to stand in any cell."""
    nodes = list(ast.walk(expression))
    bound = {node.arg for node in nodes if isinstance(node, ast.arg)}
    bound |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    for node in nodes:
        if isinstance(node, ast.Name) and node.id in texts.keys() - bound:
            node.id = f"({texts[node.id]})"
    return ast.unparse(ast.parse(ast.unparse(expression), mode="eval"))


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather our warnings' texts, which would otherwise come with a file name and a code line."""
    texts: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", HawkesWarning)
        show = warnings.showwarning

        def collect(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if issubclass(category, HawkesWarning):
                texts.append(str(message))
            else:
                show(message, category, *place, **more)

        warnings.showwarning = collect
        yield texts
