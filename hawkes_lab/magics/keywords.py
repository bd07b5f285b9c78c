"""The names that each magic's body takes, and their completion."""

import functools
import inspect
import re
from typing import Any

from IPython import get_ipython
from IPython.core.completer import SimpleCompletion, context_matcher
from IPython.core.error import UsageError

from hawkes_lab.data.reading import read_events
from hawkes_lab.errors import InputError, keywords_of, true_or_false
from hawkes_lab.fitting.entry import start_fit
from hawkes_lab.magics.cell import PUBLIC, parse_line
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.exponential import Exponential
from hawkes_lab.simulation.simulate import simulate

MODEL = [*keywords_of(Hawkes), *keywords_of(Exponential)]
READING = [name for name in keywords_of(read_events) if name != "source"]
BY_MAGIC = {
    "hawkes_simulate": [*MODEL, *keywords_of(simulate), "theory", "tick", "span"],
    "hawkes_fit": list(dict.fromkeys([*keywords_of(start_fit)[1:], *READING])),
}
FLAGS = {"hawkes_simulate": [], "hawkes_fit": ["--background"]}
_SWITCHES = {"theory"} | {
    name
    for function in (simulate, start_fit, read_events)
    for name, parameter in inspect.signature(function).parameters.items()
    if parameter.annotation is bool
}


def require_switches(values: dict[str, Any]) -> None:
    for name in values.keys() & _SWITCHES:
        true_or_false(name, values[name])


def _given_names(line: str, namespace: dict[str, Any]) -> list[str]:
    """Those of the model on a magic's line. Tab must run nothing, so only `a.b.c` is followed."""
    try:
        first, *rest = parse_line(line, namespace).expression.split(".")
        given = functools.reduce(getattr, rest, namespace[first])
    except (UsageError, KeyError, AttributeError, InputError):
        return []
    return list(given.entries) if isinstance(given, Hawkes) else []


@context_matcher()
def complete_body(context: Any) -> dict[str, Any]:
    """Keywords at the start of a line of the body, and elsewhere the names that are in scope."""
    magic, token = re.match(r"\s*%%?(\w+)(.*)", context.full_text), context.token
    if not magic or magic[1] not in BY_MAGIC or token.startswith("%"):
        return {"completions": []}
    shell: Any = get_ipython()
    before = context.text_until_cursor.removesuffix(token)
    in_body = bool(context.cursor_line) and magic[0].lstrip().startswith("%%")
    if (context.cursor_line and not in_body) or before.count('"') % 2 or before.count("'") % 2:
        return {"completions": []}
    if at_start := in_body and not before.strip():
        own = _given_names(magic[2], shell.user_ns) if magic[1] == "hawkes_simulate" else []
        names = [f"{name} = " for name in dict.fromkeys([*own, *BY_MAGIC[magic[1]]])]
    elif "." in token:
        owner = token.rpartition(".")[0]
        names = [owner + name.removeprefix(owner) for name in shell.Completer.attr_matches(token)]
    else:
        names = [
            name for name in shell.user_ns if name not in shell.user_ns_hidden and name[0] != "_"
        ]
        names += PUBLIC if in_body else FLAGS[magic[1]]
    found = [SimpleCompletion(name, type="keyword") for name in names if name.startswith(token)]
    return {"completions": found, "suppress": at_start and bool(found)}
