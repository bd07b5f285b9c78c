"""What the user asked for, checked before any file is opened."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from hawkes_lab.data import clock
from hawkes_lab.data.timestamps import zone_named
from hawkes_lab.errors import InputError, one_of

Column = str | int

EPOCHS = ("s", "ms", "us", "ns", "excel")


@dataclass(frozen=True)
class Options:
    time: tuple[Column, ...]
    latest: tuple[Column, ...]
    type: Column | None
    marks: tuple[Column, ...]
    sequence: Column | None
    unit: str | None
    start: Any
    end: Any
    type_names: Any
    missing: str
    dayfirst: bool | None
    timezone: Any
    time_format: str | None
    epoch: Any
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | int | None
    location: tuple[Column, ...]
    region: Any
    geographic: bool | None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        given = {field.name: arguments[field.name] for field in fields(cls)}
        several = "time", "latest", "marks", "location"
        given |= {name: _column_list(name, given[name]) for name in several}
        given.update((name, _one_column(name, given[name])) for name in ("type", "sequence"))
        return cls(**given)

    def __post_init__(self) -> None:
        one_of("choice for missing=", self.missing, ("error", "drop"))
        if len(self.location) not in (0, 2) or (self.region is not None and not self.location):
            raise InputError(
                "name two columns of places, as in location=['longitude', 'latitude']."
            )
        if self.unit is not None:
            clock.unit_named(self.unit)
        if self.timezone is not None:
            zone_named(self.timezone)
        if self.epoch is not None and self.epoch is not False:
            one_of("epoch", self.epoch, EPOCHS)
        if self.decimal is not None:
            one_of("decimal", self.decimal, (".", ","))
        if not isinstance(self.dayfirst, bool | np.bool_ | None):
            raise InputError(f"dayfirst is {self.dayfirst!r}. Give True or False.")
        if self.time_format is not None and "%" not in str(self.time_format):
            raise InputError(
                f"time_format is {self.time_format!r}. Use strptime codes, as in '%d/%m/%Y %H:%M'."
            )
        if self.time_format and self.epoch:
            raise InputError("time_format is for text and epoch for numbers. Give one of them.")
        if self.delimiter is not None and not (
            isinstance(self.delimiter, str)
            and len(self.delimiter) == 1
            and self.delimiter not in '"\r\n'
        ):
            raise InputError(
                f"delimiter is {self.delimiter!r}. Give one character, such as ';' or '\\t', or "
                "' ' for any run of spaces."
            )
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"unknown encoding {self.encoding!r}. Give a name such as 'utf-8' or 'cp1252'."
                ) from None

    @property
    def zone(self) -> datetime.tzinfo | None:
        return None if self.timezone is None else zone_named(self.timezone)

    @property
    def columns(self) -> list[Column]:
        asked = (*self.time, *self.latest, self.type, *self.marks, *self.location, self.sequence)
        return [column for column in asked if column is not None]

    @property
    def names(self) -> list[str]:
        """The columns asked for by name, which help to find the header."""
        return [column for column in self.columns if isinstance(column, str)]


def _one_column(keyword: str, value: Any) -> Column | None:
    if isinstance(value, np.integer):
        return int(value)
    if isinstance(value, bool) or not isinstance(value, str | int | None):
        raise InputError(
            f"{keyword} takes a column's name or position, not a {type(value).__name__}. If you "
            "hold the values themselves, pass them to Events."
        )
    return value


def _column_list(keyword: str, value: Any) -> tuple[Column, ...]:
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    columns = [_one_column(keyword, item) for item in (value if several else [value])]
    return tuple(column for column in columns if column is not None)
