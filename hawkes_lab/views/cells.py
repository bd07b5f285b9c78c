"""Writing a model and a simulation's keywords as a `%%hawkes_simulate` cell."""

import ast
import re
from typing import Any

from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.parameters import entries_source
from hawkes_lab.views.sources import is_python, literal

_GAP = "  # No variable holds this. Put it in place of the dots."


def simulation_cell(
    model: Hawkes, options: dict[str, Any], sources: dict[str, str], output: str | None
) -> str:
    """`sources` holds the user's own text for each keyword, and for the magic's `model`.

    What has no literal form, such as a fit's observed marks, is taken from those. Where there is no
    such text, the cell has a gap and says so: a guessed name might give other events.
    """
    line, keywords = "%%hawkes_simulate", _model_keywords(model, sources)
    line_end = f" -o {output}" if output else ""
    if not all(map(is_python, keywords.values())) or model.background.settings.get("unit"):
        line += f" {sources.get('model', '...')}"
        line_end += _GAP * ("model" not in sources)
        keywords = {name: entries_source(entries) for name, entries in model.entries.items()}
    named = {}  # first, where the cell's own names cannot hide the user's
    for name, value in options.items():
        text = literal(value)
        if name in sources and (text is None or name == "jumps"):
            named[name] = sources[name]
        elif name != "executor":  # which has no bearing on the events
            keywords[name] = text or f"...{_GAP}"
    return "\n".join(
        [line + line_end, *(f"{k} = {text}" for k, text in (named | keywords).items())]
    )


def fit_cell(cell: str, numbers: dict[str, int]) -> str:
    """A `%%hawkes_fit` cell, with those keywords set to those numbers."""
    line, _, body = cell.partition("\n")
    kept = [
        str(ast.get_source_segment(body, statement))
        for statement in ast.parse(body).body
        if not (isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) in numbers)
    ]
    return "\n".join([line, *(f"{name} = {number}" for name, number in numbers.items()), *kept])


def _model_keywords(model: Hawkes, sources: dict[str, str]) -> dict[str, str]:
    keywords, kernel = model.keywords(), model.kernel.keywords(collapse=True)
    if model.kernel.is_exponential:
        del keywords["kernel"]
        keywords = {"baseline": keywords["baseline"]} | kernel | keywords
    else:
        listed = ", ".join(f"{name}={text}" for name, text in kernel.items())
        keywords["kernel"] = f"{model.kernel.name}({listed})"
    for name in keywords.keys() & sources.keys():
        is_function = name == "baseline" and not model.background.entries
        typed = sources[name]
        keywords[name] = typed if is_function else _with_own_tables(keywords[name], typed)
    return keywords


def _with_own_tables(call: str, typed: str) -> str:
    """The present `call`, with the user's own text for the function or table in it."""
    if "<table" not in call:
        return call
    now = ast.parse(re.sub(r"<table.*?>(?=, \w+=)", "...", call), mode="eval").body
    assert isinstance(now, ast.Call)
    numbers = [keyword for keyword in now.keywords if keyword.arg != "f"]
    own = ast.parse(typed, mode="eval").body
    if not isinstance(own, ast.Call) or not ast.unparse(own.func).endswith(ast.unparse(now.func)):
        # A variable, or a function of the user's, that holds the numbers as they were.
        listed = ", ".join(
            f"{k.arg!r}: {ast.unparse(k.value)}" for k in numbers if k.arg != "support"
        )
        return f"({typed}).with_entries({{{listed}}})"
    own.keywords = [k for k in own.keywords if k.arg not in {n.arg for n in numbers}] + numbers
    return ast.unparse(own)
