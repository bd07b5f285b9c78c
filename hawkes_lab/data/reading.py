"""`read_events`: events from a table."""

from typing import Any

import pandas as pd

from hawkes_lab.data.events import Events


def read_events(
    source: Any,
    *,
    time: str | None = None,
    type: str | None = None,
    marks: list[str] | None = None,
    unit: str | None = None,
    start: Any = None,
    end: Any = None,
) -> Events:
    """Read events from a CSV file or a pandas table."""
    table = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    return Events(
        table[time or "time"],
        None if type is None else table[type],
        marks={name: table[name] for name in marks or ()},
        unit=unit,
        start=start,
        end=end,
    )
