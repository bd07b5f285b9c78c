"""JSON Lines and JSON. Numbers stay text, so that none of their digits is lost."""

import json
import re
from typing import Any

import numpy as np
import pyarrow as pa

from hawkes_lab.data.reading.table import Table
from hawkes_lab.errors import InputError

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_SKIPPED = ("#", "//", "```")


def is_json(data: bytes) -> bool:
    start = rb'\s*((#|//|```).*\n\s*)*(\{\s*"|\[\s*([-\d.eE+]+\s*[,\]]|["{\[\]]))'
    return bool(re.match(start, data[:10_000]))


def read_json(text: str, title: str) -> Table:
    lines = ["" if line.lstrip().startswith(_SKIPPED) else line for line in text.split("\n")]
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    if len(numbered) > 1 and _is_complete(numbered[0][1]):
        records = [_decode(line, number, title) for number, line in numbered]
        places, place = np.array([number for number, _ in numbered]), "line"
    else:
        records = _records_in(_decode("\n".join(lines), 1, title), title)
        places, place = np.arange(1, len(records) + 1), "record"
    rows = [_flattened(record) for record in records]
    names = list(dict.fromkeys(name for row in rows for name in row)) or [0]
    columns = [pa.array([row.get(name) for row in rows], pa.large_string()) for name in names]
    return Table.of_text(title, names, columns, places=places, place=place, cluttered=False)


def _is_complete(line: str) -> bool:
    try:
        _DECODER.decode(line)
    except json.JSONDecodeError:
        return False
    return True


def _decode(text: str, first_line: int, title: str) -> Any:
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {first_line + error.lineno - 1} of {title} is not valid JSON ({error.msg}). "
            "Fix or remove it."
        ) from None


def _records_in(document: Any, title: str) -> list[Any]:
    """The rows of a list of records, of an object that wraps one, or of an object of columns."""
    if isinstance(document, list):
        if any(isinstance(item, list) for item in document):
            raise InputError(
                f"{title} holds lists that may be rows or types. Load it with json.load, and pass "
                "the result."
            )
        return document
    values = list(document.values())
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return [dict(zip(document["columns"], row, strict=False)) for row in document["data"]]
    wrapped = [v for v in values if isinstance(v, list) and v and isinstance(v[0], dict)]
    if len(wrapped) == 1:
        return wrapped[0]
    if all(isinstance(value, dict) and value.keys() == values[0].keys() for value in values):
        return [{name: document[name][key] for name in document} for key in values[0]]
    if all(isinstance(value, list) for value in values):
        if len(set(map(len, values))) > 1:
            raise InputError(
                f"the lists in {title} differ in length. If each is a type, load the file with "
                "json.load and pass the result."
            )
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    return [document]


def _flattened(record: Any, prefix: str = "") -> dict[Any, str | None]:
    """Nested objects give names such as "properties.time"."""
    if not isinstance(record, dict):
        cells = record if isinstance(record, list) else [record]
        return {index: None if cell is None else str(cell) for index, cell in enumerate(cells)}
    row: dict[Any, str | None] = {}
    for name, value in record.items():
        if isinstance(value, dict):
            row.update(_flattened(value, f"{prefix}{name}."))
        else:
            row[f"{prefix}{name}"] = None if value is None else str(value)
    return row
