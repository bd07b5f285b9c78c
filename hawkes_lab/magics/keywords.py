"""The names that each magic's body takes, and their completion."""

import re
from typing import Any

from IPython.core.completer import SimpleCompletion, context_matcher

from hawkes_lab.data.reading import read_events
from hawkes_lab.errors import keywords_of
from hawkes_lab.fitting.entry import start_fit
from hawkes_lab.magics.cell import PUBLIC
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.exponential import Exponential
from hawkes_lab.simulation.simulate import simulate

MODEL = [*keywords_of(Hawkes), *keywords_of(Exponential)]
READING = [name for name in keywords_of(read_events) if name != "source"]
BY_MAGIC = {
    "hawkes_simulate": [*MODEL, *keywords_of(simulate), "theory", "tick", "span"],
    "hawkes_fit": list(dict.fromkeys([*keywords_of(start_fit)[1:], *READING])),
}


@context_matcher()
def complete_body(context: Any) -> dict[str, Any]:
    """Keywords at the start of a line, and the package's names after the equals sign."""
    magic = re.match(r"\s*%%(\w+)", context.full_text)
    if not magic or magic[1] not in BY_MAGIC or not context.cursor_line:
        return {"completions": []}
    at_start = not context.text_until_cursor.removesuffix(context.token).strip()
    names = [f"{name} = " for name in BY_MAGIC[magic[1]]] if at_start else PUBLIC
    found = [
        SimpleCompletion(name, type="keyword") for name in names if name.startswith(context.token)
    ]
    return {"completions": found, "suppress": at_start and bool(found)}
