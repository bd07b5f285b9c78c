"""JSON Lines and JSON. Numbers stay text, so that none of their digits is lost."""

import json
import re
from typing import Any

import numpy as np
import pyarrow as pa

from hawkes_lab.data.reading import limits
from hawkes_lab.data.reading.table import Table
from hawkes_lab.data.timestamps import as_text
from hawkes_lab.errors import InputError


def _same(value: Any) -> Any:
    """Being written in Python, this lets Ctrl-C into the decoder."""
    return value


_DECODER = json.JSONDecoder(
    parse_float=_same, parse_int=_same, parse_constant=_same, object_hook=_same, strict=False
)
_AXES = ("longitude", "latitude", "depth")
_SKIPPED = ("#", "//", "```")


def is_json(data: bytes) -> bool:
    start = rb'\s*((#|//|```).*\n\s*)*(\{\s*"|\[\s*([-\d.eE+]+\s*[,\]]|["{\[\]]))'
    is_log = re.match(rb"\s*\[[\d. ]+\] +\S", data[:100])
    return bool(re.match(start, data[:10_000])) and not is_log


def read_json(text: str, title: str) -> Table:
    limits.require_few_cells(text.count(",") + text.count("\n"), title)
    try:
        return _read(text, title)
    except RecursionError:
        limits.require_shallow(limits.NESTING + 1, title)
        raise


def _read(text: str, title: str) -> Table:
    lines = ["" if line.lstrip().startswith(_SKIPPED) else line for line in text.split("\n")]
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    if len(numbered) > 1 and _is_complete(numbered[0][1]):
        records = [_decode(line, number, title) for number, line in numbered]
        places, place = np.array([number for number, _ in numbered]), "line"
    else:
        records = _records_in(_decode("\n".join(lines), 1, title), title)
        places, place = np.arange(1, len(records) + 1), "record"
    if any(isinstance(record, dict | list) for record in records):
        rows = [_flattened(_without_geojson(record), title) for record in records]
        names = list(dict.fromkeys(name for row in rows for name in row)) or [0]
        limits.require_shape(len(rows), len(names), len(text), title)
        columns = [_column([row.get(name) for row in rows]) for name in names]
    else:
        names, columns = [0], [_column(records)]
    names = [name if isinstance(name, int) else _cell(name) for name in names]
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
        if document and all(isinstance(i, list) and _are_records(i) for i in document):
            return [{"sequence": str(n), **_by_name(item)} for n, item in enumerate(document)]
        if any(isinstance(item, list) for item in document):
            raise InputError(
                f"{title} holds lists that may be rows or types. Load it with json.load, and pass "
                "the result."
            )
        return document
    if not isinstance(document, dict) or not document:
        raise InputError(f"{title} holds no list of events. Check the export that made it.")
    values = list(document.values())
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        names = [str(name) for name in document["columns"]]
        for number, row in enumerate(document["data"], 1):
            if not isinstance(row, list) or len(row) != len(names):
                raise InputError(f"record {number} of {title} is not one value a column. Fix it.")
        return [dict(zip(names, row, strict=True)) for row in document["data"]]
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


def _are_records(items: list[Any]) -> bool:
    return all(isinstance(item, dict) for item in items)


def _by_name(records: list[dict[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for record in records for name in record)
    limits.require_shape(len(records), len(names), sum(map(len, records)), "a list of records")
    return {name: [record.get(name) for record in records] for name in names}


def _without_geojson(record: Any) -> Any:
    """A feature's own "type" would hide that of its properties, and its point has no names."""
    if not isinstance(record, dict) or record.get("type") != "Feature":
        return record
    geometry, own = (
        part if isinstance(part := record.get(name), dict) else {}
        for name in ("geometry", "properties")
    )
    point = geometry.get("coordinates") if geometry.get("type") == "Point" else None
    axes = zip(_AXES, point if isinstance(point, list) else (), strict=False)
    extra = {name: value for name, value in axes if name not in own}
    return {**{name: value for name, value in record.items() if name != "type"}, **extra}


def _flattened(record: Any, title: str, prefix: str = "", depth: int = 1) -> dict[Any, Any]:
    """Nested objects give names such as "properties.time"."""
    limits.require_shallow(depth, title)
    if not isinstance(record, dict):
        return dict(enumerate(record if isinstance(record, list) else [record]))
    row: dict[Any, Any] = {}
    for name, value in record.items():
        if isinstance(value, list) and value and _are_records(value):
            value = _by_name(value)
        if isinstance(value, dict):
            row.update(_flattened(value, title, f"{prefix}{name}.", depth + 1))
        else:
            row[f"{prefix}{name}"] = value
    return row


def _cell(value: Any) -> str | None:
    return None if value is None else str(value).encode(errors="replace").decode()


def _column(values: list[Any]) -> pa.Array:
    """Text, or lists of text if that is what the records hold."""
    if values and all(isinstance(value, list | None) for value in values) and any(values):
        lists = [value or [] for value in values]
        cells = as_text(_text([cell for cells in lists for cell in cells]))
        return pa.LargeListArray.from_arrays(np.cumsum([0, *map(len, lists)]), cells)
    return _text(values)


def _text(values: list[Any]) -> pa.Array:
    try:
        return pa.array(values, pa.large_string())
    except (pa.ArrowException, UnicodeError):
        return pa.array([_cell(value) for value in values], pa.large_string())
