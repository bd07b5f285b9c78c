"""Columns of labels and of marks."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_lab import limits
from hawkes_lab.data import labels
from hawkes_lab.data.reading import numerals
from hawkes_lab.data.reading.numerals import as_floats, is_number, plain_numerals
from hawkes_lab.data.reading.table import Table, is_text, kept
from hawkes_lab.data.reading.times.kinds import holds_timestamps
from hawkes_lab.data.timestamps import BLANK, cut, join_text, matches
from hawkes_lab.errors import InputError, quoted, warn

_NO_LABEL = re.compile(r"|#N/A|#[A-Z/0]+[!?]")
_MAY_BE_NO_LABEL = ("NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>")
_NUMERAL = re.compile(r"-?(0|[1-9]\d{0,99})(\.\d+)?(e[-+]\d\d)?", re.IGNORECASE)
_AMOUNT = (
    r"^(?P<sign>[-+−]?)(?P<before>[$€£¥]?) ?(?P<number>-?[\d.,' ]*\d)"
    r"(?P<after>[ \x{a0}]?[$€£¥%°]|[ \x{a0}]\pL{1,4})?$"
)
_ENOUGH_TO_JUDGE = 20


def tidy(label: str) -> str:
    """One spelling for labels that look the same."""
    return unicodedata.normalize("NFC", " ".join(re.sub("[\u200b\ufeff]", "", label).split()))


def read_labels(table: Table, index: int, keyword: str) -> pd.Categorical:
    """Types or sequences, in a categorical's own order or else sorted. Missing ones are NaN."""
    column = table.load(index)
    ordered = pa.types.is_dictionary(column.type)
    if not ordered:
        plain = pa.types.is_primitive(column.type)
        column = (column if plain else table.text(index)).dictionary_encode()
    _require_labels(table, index, keyword, column)
    found = _names(column.dictionary, table.typed)
    present = dict.fromkeys(name for name in found if name is not None)
    names = tuple(present) if ordered else labels.in_order(present)
    position = {name: code for code, name in enumerate(names)}
    recoded = np.array([*(position.get(name, -1) for name in found), -1])
    if keyword == "type" and not ordered:
        _warn_of_lookalikes(names, table, index)
    codes = recoded[column.indices.cast(pa.int64()).fill_null(-1).to_numpy()]
    return pd.Categorical.from_codes(codes, pd.Index(names, dtype=object))


def _require_labels(table: Table, index: int, keyword: str, column: pa.DictionaryArray) -> None:
    count = len(pc.unique(column.indices))
    if count >= _ENOUGH_TO_JUDGE and count > 0.9 * len(table):
        fractions = matches(table.text(index, 100), r"^-?\d*[.,]\d*[1-9]").mean() > 0.5
        if fractions or holds_timestamps(table, index):
            raise InputError(
                f"{table.describe(index)} holds times or measurements, with {count:,} values in "
                f"{len(table):,} rows. {keyword}= needs labels that events share: pass this column "
                "as time= or in marks=."
            )
    if keyword == "type":
        remedy = f"Check that {table.describe(index)} holds labels, not times or identifiers."
        limits.require_within(limits.TYPES, count, "types", remedy)


def _names(distinct: pa.Array, typed: bool) -> list[Any]:
    """The name that each distinct value stands for, or None."""
    if is_number(distinct) or pa.types.is_boolean(distinct.type):
        return [None if pd.isna(value) else _whole(value) for value in distinct.to_pylist()]
    cells = [tidy(str(cell)) if cell is not None else "" for cell in distinct.to_pylist()]
    filled = [cell for cell in cells if not re.match(BLANK, cell)]
    if not typed and filled and all(map(_NUMERAL.fullmatch, filled)):
        numbers = {c: int(c) if c.lstrip("-").isdigit() else _whole(float(c)) for c in filled}
        fractions = [number for number in numbers.values() if isinstance(number, float)]
        if len(set(fractions)) == len(fractions):  # 1.1 and 1.10 are codes, not one number
            return [numbers.get(cell) for cell in cells]
    return [None if _NO_LABEL.fullmatch(cell) else cell for cell in cells]


def _whole(number: Any) -> Any:
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _warn_of_lookalikes(names: labels.Names, table: Table, index: int) -> None:
    spellings = defaultdict(list)
    for name in names:
        if isinstance(name, str) and len(name) > 2:
            key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            spellings[key.translate(str.maketrans("’‘–—", "''--"))].append(name)
    if alike := [name for group in spellings.values() if len(group) > 1 for name in group]:
        warn(
            f"{table.describe(index)} has labels that differ only in case or punctuation "
            f"({quoted(alike)}), which were kept as separate types. If they are one, spell them "
            "alike."
        )
    if not table.typed and (odd := [name for name in names if name in _MAY_BE_NO_LABEL]):
        warn(
            f"kept {quoted(odd)} in {table.describe(index)} as a type. If it stands for a missing "
            "label, empty those cells and pass missing='drop'."
        )


def _amounts(table: Table, index: int, decimal: str | None) -> np.ndarray | None:
    """Numbers that carry one sign or unit throughout, as in $5.20 or 10 km."""
    text = table.text(index)
    parts = cut(text, _AMOUNT)
    units = join_text([parts["before"], parts["after"]], "")
    counts = pc.value_counts(units.filter(pc.not_equal(units, ""))).to_pylist()
    if len(counts) != 1 or counts[0]["counts"] < (~matches(text, BLANK)).sum() / 2:
        return None
    warn(f"read {table.describe(index)} as numbers, without their {counts[0]['values']!r}.")
    bare = join_text([parts["sign"], parts["number"]], "")
    stripped = replace(table, load=lambda i: bare if i == index else table.load(i))
    return as_floats(plain_numerals(stripped, index, decimal))


def read_mark(table: Table, index: int, decimal: str | None) -> tuple[np.ndarray, np.ndarray]:
    """A column of numbers or else of text, and where it is missing or unreadable."""
    column = table.load(index)
    if is_number(column) or pa.types.is_boolean(column.type):
        values = as_floats(column)
        return values, ~np.isfinite(values)
    text = table.text(index)
    if not table.typed and (plain := numerals.plain_floats(text)) is not None:
        if not numerals.points_are_decimal(table, decimal):
            plain = as_floats(plain_numerals(table, index, decimal))
        return plain, np.isnan(plain)
    filled = ~matches(text, BLANK)
    if matches(kept(text, filled), "(?i)^(true|false)$").all():
        return matches(text, "(?i)^true$").astype(float), ~filled
    declared_text = pa.types.is_dictionary(column.type) and is_text(column.dictionary)
    declared_text |= table.typed and bool(matches(text, r"^0\d+$").any())  # codes such as "007"
    numbers = plain_numerals(table, index, decimal)
    if not declared_text and len(text) - numbers.null_count >= filled.sum() / 2:
        values = as_floats(numbers)
        return values, ~np.isfinite(values)
    if not declared_text and (amounts := _amounts(table, index, decimal)) is not None:
        return amounts, ~np.isfinite(amounts)
    encoded = text.dictionary_encode()
    names = [tidy(cell) for cell in encoded.dictionary.to_pylist()]
    absent = np.array([bool(_NO_LABEL.fullmatch(name)) for name in names])
    codes = encoded.indices.to_numpy()
    return np.array(names)[codes], absent[codes]
