"""The public function. The modules behind it load on first use, to keep importing quick."""

import datetime
from collections.abc import Sequence
from typing import Any, Literal

from hawkes_lab.data.events import Events
from hawkes_lab.data.reading.options import Column, Options
from hawkes_lab.errors import reject_keywords


def read_events(
    source: Any,
    *,
    time: Column | Sequence[Column] | None = None,
    latest: Column | Sequence[Column] | None = None,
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
    location: Sequence[Column] | None = None,
    region: Any = None,
    geographic: bool | None = None,
    **unknown: Any,
) -> Events | list[Events]:
    """Read events from a file, a table or arrays.

    A column is given by its name, whatever its case and spaces, or by its position from 0.

    Parameters
    ----------
    source : path, file, table or array_like
        A path or an open file of delimited text, xlsx, Parquet, Feather, JSON, GeoJSON, QuakeML or
        ZMAP, compressed or not. It may also be a pandas, Polars or Arrow table, a column of times,
        or one array or Neo spike train for each type.
    time : str, int or sequence of them, default None
        The column of times, or several such as ``["date", "time"]``. Left out, it is guessed if
        nothing in the table contradicts the guess.
    latest : str, int or sequence of them, default None
        The column of the latest that each event can have happened, where `time` is the earliest.
        An empty cell means that the time is as recorded.
    type : str or int, default None
        The column of each event's label.
    marks : str, int or sequence of them, default None
        Columns of numbers or text to keep with the events.
    sequence : str or int, default None
        A column whose labels split the rows into independent sequences.
    unit : str, default None
        The unit that timestamps and durations count in, as in `Events`. Left out, it is seconds.
    start : float, timestamp, str or mapping, default None
        When observation began, as in `Events`. It may also name a column or, with `sequence`, map
        each label to a value.
    end : float, timestamp, str or mapping, default None
        When observation ended, in the same forms as `start`.
    type_names : sequence, default None
        All the types in order.
    missing : {"error", "drop"}, default "error"
        Whether a row with a missing or unreadable value is refused, or dropped with a warning.
    dayfirst : bool, default None
        Whether 01/02/2024 is in February. It is needed only if no date in the column settles it.
    timezone : str or datetime.tzinfo, default None
        The zone of timestamps that state none, such as "Europe/Berlin".
    time_format : str, default None
        A `strptime` format, for an unusual spelling.
    epoch : {"s", "ms", "us", "ns", "excel", False}, default None
        The unit in which numbers count since 1970, or "excel" for a spreadsheet's dates. False
        keeps them as plain numbers. Left out, it is guessed with a warning.
    delimiter : str, default None
        The character between cells, or " " for any run of spaces. Left out, it is detected.
    decimal : {".", ","}, default None
        The decimal mark. Left out, it is detected.
    encoding : str, default None
        The encoding of a text file. Left out, it is detected.
    sheet : str or int, default None
        The sheet of a workbook. It is needed only if several hold data.
    location : pair of str or int, default None
        The columns of each event's place: longitude and then latitude, or x and y on a plane.
    region : Region, default None
        Where events were watched for, as in `Events`.
    geographic : bool, default None
        Whether the places are in degrees, as in `Events`.

    Returns
    -------
    Events or list of Events
        With `sequence`, a list in the order of the sorted labels. A table that holds a list of
        times in each row also gives a list, unless each row is a type.

    Raises
    ------
    InputError
        If the source is unreadable, ambiguous or past a limit. The message names the remedy.

    Examples
    --------
    >>> table = {"time": ["2024-03-01 12:00", "2024-03-04 00:00"], "mag": [3.1, 4.5]}
    >>> quakes = hl.read_events(table, marks="mag", unit="day")
    >>> quakes.times, quakes.marks["mag"]
    (array([0. , 2.5]), array([3.1, 4.5]))
    """
    arguments = dict(locals())
    from hawkes_lab.data.reading.assembly import events_from

    reject_keywords(read_events, unknown)
    return events_from(source, Options.of(arguments))
