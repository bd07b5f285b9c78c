"""Numbers written as text, with a decimal point or comma, and with or without grouping."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_lab.data.reading.table import Table, is_list
from hawkes_lab.data.timestamps import Text, matches
from hawkes_lab.errors import InputError

_GROUPS = {".": "[, '’]", ",": "[. '’]"}
_NUMBER = {
    mark: rf"^[-+]?(([1-9]\d{{0,2}}({group}\d{{3}})+|\d+)(\{mark}\d*)?|\{mark}\d+)([eE][-+]?\d+)?$"
    for mark, group in _GROUPS.items()
}
_SAMPLE_ROWS = 200


def plain_numerals(table: Table, index: int, decimal: str | None) -> Text:
    """A column of text respelled as 1234.5, and null where it holds no number."""
    text = table.text(index)
    if points_are_decimal(table, decimal) and plain_floats(text) is not None:
        return pc.utf8_ltrim(text, "+")
    if pc.string_is_ascii(text).false_count:
        text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "−", "-")
    fits = {mark: matches(text, _NUMBER[mark]) for mark in ([decimal] if decimal else _NUMBER)}
    mark = decimal or _decimal_mark(table, index, text, fits)
    text = pc.if_else(fits[mark], text, None)
    text = pc.replace_substring_regex(text, _GROUPS[mark], "")
    return pc.utf8_ltrim(pc.replace_substring(text, ",", "."), "+")


def plain_floats(text: Text) -> np.ndarray | None:
    """The numbers, if every cell is a finite one that needs no respelling."""
    try:
        text[:_SAMPLE_ROWS].cast(pa.float64())  # a cast that fails on every row is slow
        values = as_floats(text)
    except pa.ArrowInvalid:
        return None
    return values if np.isfinite(values).all() else None


def points_are_decimal(table: Table, decimal: str | None) -> bool:
    return decimal == "." if decimal else _marks_shown(table) != {","}


def _decimal_mark(table: Table, index: int, text: Text, fits: dict[str, np.ndarray]) -> str:
    points, commas = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
    if points or commas:
        return "." if points >= commas else ","
    either = fits["."] & matches(text, "[.,]")
    if not either.any():
        return "."
    shown = _marks_shown(table)
    with_comma = np.flatnonzero(either & matches(text, ","))
    if len(shown) == 1:
        return shown.pop()
    if not len(with_comma):
        return "."
    raise InputError(
        f"{text[with_comma[0]].as_py()!r} in {table.describe(index)} "
        f"({table.locate(with_comma[:1])}) is ambiguous: the comma may mark decimals or "
        "thousands. Pass decimal=',' or decimal='.'."
    )


def _marks_shown(table: Table) -> set[str]:
    """The decimal marks that some number in the first rows leaves no doubt about."""
    shown = set()
    for index in range(0 if table.typed else len(table.names)):
        cells = table.head(index)
        cells = cells.flatten() if is_list(cells.type) else cells
        for cell in set(cells[:_SAMPLE_ROWS].to_pylist()):
            fitting = [mark for mark, number in _NUMBER.items() if re.match(number, cell)]
            if len(fitting) == 1 and fitting[0] in cell:
                shown.add(fitting[0])
    return shown


def as_floats(numbers: pa.Array) -> np.ndarray:
    """Numbers or plain numerals, with NaN for null."""
    return numbers.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def is_number(column: pa.Array) -> bool:
    return pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
