"""The public function. The modules behind it load on first use, to keep importing quick."""

import datetime
from collections.abc import Sequence
from typing import Any, Literal

from hawkes_lab.data.events import Events
from hawkes_lab.data.reading.options import Column, Options, column_list, one_column
from hawkes_lab.errors import reject_keywords


def read_events(
    source: Any,
    *,
    time: Column | Sequence[Column] | None = None,
    type: Column | None = None,
    marks: Column | Sequence[Column] | None = None,
    sequence: Column | None = None,
    unit: str | None = None,
    start: Any = None,
    end: Any = None,
    type_names: Any = None,
    missing: Literal["error", "drop"] = "error",
    dayfirst: bool | None = None,
    timezone: str | datetime.tzinfo | None = None,
    time_format: str | None = None,
    epoch: str | Literal[False] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    **unknown: Any,
) -> Events | list[Events]:
    """Read events from a file, a table or arrays.

    `source` is a path or an open file (delimited text, xlsx, Parquet, Feather or JSON Lines,
    compressed or not), a pandas, Polars or Arrow table, a column of times, or one array per type.

    Columns are given by name, whatever its case and spaces, or by position from 0:

    - `time`: one column, or several such as `["date", "time"]`. Left out, it is guessed if only
      one guess is possible.
    - `type`: each event's label. `type_names` sets their order.
    - `marks`: one column or several, of numbers or text.
    - `sequence`: splits the rows into a list of `Events`, in the order of their sorted labels.

    `unit`, `start` and `end` are those of `Events`. A bound may also name a column or, with
    `sequence`, map each label to a value.

    A row with a missing or unreadable value is an error, unless `missing="drop"`. The other
    options settle what the data leaves open:

    - `dayfirst`: whether 01/02/2024 is in February.
    - `timezone`: the zone of timestamps that state none, such as "Europe/Berlin".
    - `time_format`: a `strptime` format, for an unusual spelling.
    - `epoch`: numbers count "s", "ms", "us" or "ns" since 1970, or are "excel" dates. `False`
      keeps them as plain numbers.
    - `delimiter`, `decimal`, `encoding`, `sheet`: how the file was saved.
    """
    from hawkes_lab.data.reading.assembly import events_from

    reject_keywords(read_events, unknown)
    options = Options(
        time=column_list("time", time),
        type=one_column("type", type),
        marks=column_list("marks", marks),
        sequence=one_column("sequence", sequence),
        unit=unit,
        start=start,
        end=end,
        type_names=type_names,
        missing=missing,
        dayfirst=dayfirst,
        timezone=timezone,
        time_format=time_format,
        epoch=epoch,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    return events_from(source, options)
