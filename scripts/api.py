"""The public API as lines of text, which `tests/fixtures/api.txt` pins.

Run `python -m scripts.api [Class.member …]` to pin what is new. It refuses to unpin anything.
"""

import ast
import inspect
import sys
from pathlib import Path
from typing import Any

import hawkes_lab as hl

PIN = Path(__file__).parent.parent / "tests/fixtures/api.txt"
FIELD = object()  # an attribute that only instances have
# Users receive these and never build them, so their constructors are not public.
RESULTS = {"Alarm", "Backtest", "Comparison", "ExcitationTest", "Fit", "FitHandle", "Forecast"}
RESULTS |= {"GoodnessOfFit", "HawkesWarning", "InputError", "Prices", "RollingFit"}
RESULTS |= {"MagnitudeStatistics", "SimulatedEvents", "extend.Parameter"}


def exported() -> list[str]:
    modules = {"theory": hl.theory, "datasets": hl.datasets, "extend": hl.extend}
    inner = [f"{prefix}.{name}" for prefix, module in modules.items() for name in module.__all__]
    return [name for name in hl.__all__ if name not in modules] + inner


def resolve(name: str) -> Any:
    *owners, last = name.split(".")
    owner = getattr(hl, owners[0]) if owners else hl
    bases = getattr(owner, "__mro__", ())
    if not hasattr(owner, last) and any(last in inspect.get_annotations(base) for base in bases):
        return FIELD
    return getattr(owner, last)


def line(name: str) -> str:
    """The name, with its signature if it has one. `**unknown` only serves to refuse keywords."""
    if not callable(value := resolve(name)) or name in RESULTS:
        return name
    function = value.__init__ if inspect.isclass(value) else value
    kept = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "unknown")
    ]
    return f"{name}{inspect.Signature(kept)}"


def pinned() -> dict[str, str]:
    return {text.partition("(")[0]: text for text in PIN.read_text(encoding="utf-8").splitlines()}


def _promises(text: str) -> set[str]:
    """What a caller can rely on, and under "needs", what a caller must give."""
    if "(" not in text:
        return set()
    function = ast.parse(f"def f({text.partition('(')[2]}: ...").body[0]
    assert isinstance(function, ast.FunctionDef)
    given = function.args
    defaults = [None] * (len(given.args) - len(given.defaults)) + given.defaults + given.kw_defaults
    found = {"a call"} | {f"{each.arg} at position {k}" for k, each in enumerate(given.args)}
    found |= {"further keywords"} if given.kwarg else set()
    for each, default in zip(given.args + given.kwonlyargs, defaults, strict=True):
        use = f"needs {each.arg}" if default is None else f"{each.arg}={ast.unparse(default)}"
        found |= {f"the keyword {each.arg}", use}
    return found


def breaks(old: str, new: str) -> list[str]:
    """How calls that worked under the line `old` could fail or change under `new`."""
    before, now = _promises(old), _promises(new)
    lost = [f"lost {promise}" for promise in before - now if not promise.startswith("needs")]
    return sorted(lost + [demand for demand in now - before if demand.startswith("needs")])


def main(members: list[str]) -> None:
    lines = {name: line(name) for name in sorted({*pinned(), *exported(), *members})}
    for name, old in pinned().items():
        if faults := breaks(old, lines[name]):
            sys.exit(f"{name} would break its callers: {', '.join(faults)}.")
    PIN.write_text("".join(f"{text}\n" for text in lines.values()), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
