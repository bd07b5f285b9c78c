"""QuakeML: one row for each event, from its preferred origin and magnitude."""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from defusedxml import ElementTree

from hawkes_lab.data.reading import limits
from hawkes_lab.data.reading.table import Table
from hawkes_lab.errors import InputError, counted, listing, warn

_FIELDS = {
    "time": ("origin", "time/value"),
    "latitude": ("origin", "latitude/value"),
    "longitude": ("origin", "longitude/value"),
    "depth": ("origin", "depth/value"),
    "mag": ("magnitude", "mag/value"),
    "magnitude": ("magnitude", "mag/value"),
    "magType": ("magnitude", "type"),
    "type": ("event", "type"),
}


def is_quakeml(data: bytes) -> bool:
    return bool(re.match(rb"\s*<", data) and re.search(rb"<(\w+:)?quakeml\b", data[:10_000]))


def read_quakeml(data: bytes, title: str) -> Table:
    rows, unsure = [], []
    for number, event in enumerate(_events(data, title), 1):
        chosen = {"event": event}
        for part in ("origin", "magnitude"):
            offered = event.findall(part)
            wanted = event.findtext(f"preferred{part.title()}ID", "").strip()
            preferred = [one for one in offered if one.get("publicID", "").strip() == wanted]
            if len(offered) > 1 and len(preferred) != 1:
                unsure.append(number)
            if offered:
                chosen[part] = (preferred or offered)[0]
        row = [
            chosen[part].findtext(path) if part in chosen else "" for part, path in _FIELDS.values()
        ]
        row[0] = re.sub(r"(T[\d:.]+)\s*$", r"\1Z", row[0] or "")  # the format's times are in UTC
        rows.append([*row, event.get("publicID")])
    if unsure := sorted(set(unsure)):
        warn(
            f"{title} prefers none of several origins or magnitudes for "
            f"{counted(len(unsure), 'event')} ({listing(unsure)}), so the first was taken."
        )
    if withdrawn := [n for n, row in enumerate(rows, 1) if row[-2] == "not existing"]:
        warn(
            f"{title} gives the type 'not existing' to {counted(len(withdrawn), 'event')} "
            f"({listing(withdrawn)}), kept all the same. Pass type='type' to tell them apart."
        )
    names = [*_FIELDS, "id"]
    columns = [[row[index] for row in rows] for index in range(len(names))]
    places = np.arange(1, len(rows) + 1)
    return Table.of_text(title, names, columns, places=places, place="event", cluttered=False)


def _events(data: bytes, title: str) -> Iterator[Any]:
    """Each event, which is then forgotten, so that picks and arrivals do not pile up."""
    parser, opened = ElementTree.XMLParser(encoding="utf-8"), []
    try:
        for step, element in ElementTree.iterparse(
            io.BytesIO(data.lstrip()), ("start", "end"), parser
        ):
            if step == "start":
                opened.append(element)
                limits.require_shallow(len(opened), title)
                continue
            # Agencies add elements of their own, under names that the standard also uses.
            element.tag = re.sub(r"^\{http://quakeml\.org/.*\}", "", opened.pop().tag)
            if len(opened) == 2:
                if element.tag == "event":
                    yield element
                opened[-1].clear()
    except InputError:
        raise
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{title} is not valid QuakeML ({error}). Get a new copy.") from None
