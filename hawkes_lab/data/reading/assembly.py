"""The steps from a source to events."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from hawkes_lab import limits
from hawkes_lab.data import labels, rounding
from hawkes_lab.data.events import Events
from hawkes_lab.data.reading import bounds, lists, ragged, sequences
from hawkes_lab.data.reading.categories import read_labels, read_mark
from hawkes_lab.data.reading.clutter import without_clutter
from hawkes_lab.data.reading.faults import Fault, usable_rows
from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.sources import open_table
from hawkes_lab.data.reading.table import Table, is_list
from hawkes_lab.data.reading.times import checks
from hawkes_lab.data.reading.times.choice import choose_time
from hawkes_lab.data.reading.times.values import Times, read_times
from hawkes_lab.data.space import places
from hawkes_lab.data.space.places import PLACE
from hawkes_lab.data.timestamps import BLANK, in_zone, matches, parse_timestamps
from hawkes_lab.errors import InputError, quoted, warn


def events_from(source: Any, options: Options) -> Events | list[Events]:
    table, options = open_table(source, options)
    limits.require_within(limits.EVENTS, len(table), "events", "Take a shorter window.")
    asked = {"type": options.type, "sequence": options.sequence}
    label_columns = {k: table.find(k, column) for k, column in asked.items() if column is not None}
    mark_columns = {str(column): table.find("marks", column) for column in options.marks}
    place_columns = [table.find("location", column) for column in options.location]
    labelled = [*label_columns.values(), *mark_columns.values(), *place_columns]
    named = [bounds.bound_column(table, k, getattr(options, k)) for k in ("start", "end")]
    windows = [index for index in named if index is not None]
    latest_columns = [table.find("latest", column) for column in options.latest]
    time_columns = choose_time(table, options, labelled + windows + latest_columns)
    for keyword, index in label_columns.items():
        if time_columns == [index]:
            raise InputError(
                f"{table.describe(index)} holds the times, so it cannot be {keyword}= too. Give a "
                "column of labels that events share."
            )
    vacant = None
    if is_list(table.load(time_columns[0]).type):
        table, options, vacant = lists.unrolled(table, time_columns[0], options)
        if options.sequence is not None:
            label_columns.setdefault("sequence", len(table.names) - 1)
    table = without_clutter(table, time_columns[0], labelled)
    if not len(table) and options.end is None:
        raise InputError(
            f"{table.title} has no rows of data. If nothing happened, give start= and end=."
        )

    groups = {k: read_labels(table, index, k) for k, index in label_columns.items()}
    times = read_times(table, time_columns, options)
    ragged.require_aligned(table, max(*time_columns, *labelled, *windows, 0), ~times.absent)
    if vacant is None and "sequence" in groups:
        used = [label_columns["sequence"], *windows]
        vacant = lists.placeholders(table, groups["sequence"], times.absent, used)
    vacant = np.zeros(len(table), dtype=bool) if vacant is None else vacant
    marks = {name: read_mark(table, i, options.decimal) for name, i in mark_columns.items()}
    axes = [_read_axis(table, index, options) for index in place_columns]
    faults = [
        Fault("time", time_columns, times.absent),
        *(Fault(k, [label_columns[k]], group.isna()) for k, group in groups.items()),
        *(Fault(f"mark {n!r}", [mark_columns[n]], absent) for n, (_, absent) in marks.items()),
        *(
            Fault(f"place in {table.names[i]!r}", [i], np.isnan(own))
            for i, own in zip(place_columns, axes, strict=True)
        ),
    ]
    latest = None
    if latest_columns:
        latest, unreadable = _read_latest(table, latest_columns, times, options)
        faults.append(Fault("latest time", latest_columns, unreadable))
    faults = [fault._replace(absent=fault.absent & ~vacant) for fault in faults]
    keep = usable_rows(table, faults, options.missing) & ~vacant
    _warn_if_encoding_matters(table, labelled)

    windowed = keep | vacant
    if "sequence" in groups:
        windowed &= groups["sequence"].notna()
        members = groups["sequence"][windowed]
        members = _with_empty_sequences(members, table, label_columns["sequence"], options)
    else:
        members = pd.Categorical.from_codes(np.zeros(windowed.sum(), np.int8), [0])
    if not keep.any() and (stamps := _no_timestamps(options)) is not None:
        times = times._replace(values=pd.DatetimeIndex([pd.NaT] * len(keep), dtype=stamps.dtype))
    starts, ends = (
        bounds.read_bounds(k, table.take(windowed), members, times, options)
        for k in ("start", "end")
    )

    rows = slice(None) if keep.all() else keep
    table, times = table.take(keep), times._replace(values=times.values[rows])
    if latest is not None:
        rounding.require_forward(times.values, latest := latest[rows], table.locate)
    if isinstance(times.values, pd.DatetimeIndex):
        checks.warn_if_clocks_went_back(times.values, table)
        checks.warn_if_zones_are_apart(times.values, table, time_columns)
    elif not times.elapsed:
        checks.warn_if_named_in_another_unit(table, time_columns[0], options.unit)
        if options.epoch is None:
            checks.warn_if_numbers_are_clock_digits(times.values, table, time_columns[0])
    elif "sequence" not in groups:
        checks.warn_if_dates_are_missing(times.values, table, time_columns[0], options.unit)

    unit = options.unit or ("s" if times.elapsed else None)
    types = groups["type"][rows] if "type" in groups and len(groups["type"].categories) else None
    columns = {name: values[rows] for name, (values, _) in marks.items()}
    placed = {}
    if axes:
        names, given = [table.names[k] for k in place_columns], np.column_stack(axes)[rows]
        columns[PLACE], placed["region"] = places.settled(
            given, len(given), options.region, options.geographic, names
        )
    if "sequence" in groups:
        members = members[keep[windowed]]
        parts = sequences.split(
            times.values, types, columns, members, starts, ends, unit, options.type_names, latest
        )
        return [part._replace(**placed) for part in parts] if placed else parts
    start, end = (None if values is None else values[0] for values in (starts, ends))
    events = Events(
        times.values,
        types,
        start=start,
        end=end,
        marks=columns,
        unit=unit,
        type_names=options.type_names,
        latest=latest,
    )
    return events._replace(**placed) if placed else events


def _read_axis(table: Table, index: int, options: Options) -> np.ndarray:
    values, absent = read_mark(table, index, options.decimal)
    if values.dtype.kind != "f":
        raise InputError(
            f"{table.describe(index)} holds text, such as {str(values[0])!r}. A place needs plain "
            "numbers, with west and south negative."
        )
    return np.where(absent, np.nan, values)


def _read_latest(
    table: Table, columns: list[int], times: Times, options: Options
) -> tuple[Any, np.ndarray]:
    """Also the rows in which it is unreadable. A blank one stands for the event's own time."""
    read = bounds.on_scale("latest", table, columns, times, options)
    if not read.absent.any():
        return read.values, read.absent
    is_blank = matches(table.text(columns[0]).fill_null(""), BLANK)
    latest = (
        times.values
        if read.absent.all()
        else pd.Index(read.values).where(~read.absent, times.values)
    )
    return latest, read.absent & ~is_blank


def _warn_if_encoding_matters(table: Table, columns: list[int]) -> None:
    for index in columns if table.guessed_encoding else ():
        text = table.text(index)
        foreign = text.filter(pc.match_substring_regex(text, r"[^\x00-\x7f\x{a0}]")).unique()
        if len(foreign):
            warn(
                f"{table.title} is not UTF-8, and was read as {table.guessed_encoding}, which "
                f"gives {quoted(foreign[:3].to_pylist())}. If that is wrong, pass encoding=."
            )
            return


def _no_timestamps(options: Options) -> pd.DatetimeIndex | None:
    """With no rows to look at, the end says whether the times are dated."""
    end = next(iter((bounds.by_label(options.end) or {"": options.end}).values()))
    if not isinstance(end, str | datetime.date | np.datetime64):
        return None
    return in_zone(parse_timestamps([end], options.dayfirst), options.zone)[:0]


def _with_empty_sequences(
    members: pd.Categorical, table: Table, index: int, options: Options
) -> pd.Categorical:
    """A sequence without rows is evidence too, but only a mapping can give it a window."""
    mappings = [b for b in (options.start, options.end) if bounds.by_label(b) is not None]
    windowed = {bounds.label_key(label): label for b in mappings for label, _ in b.items()}
    used = set(members.remove_unused_categories().categories)
    names = [n for n in members.categories if n in used or bounds.label_key(n) in windowed]
    known = set(map(bounds.label_key, names))
    extra = [label for key, label in windowed.items() if key not in known]
    if extra and known <= windowed.keys():  # a sequence with no window is refused by name later
        warn(
            f"sequence {quoted(extra)} has a window but no rows, and was kept as empty. To leave "
            "it out, remove it from start= and end=."
        )
        was_sorted = tuple(names) == labels.in_order(names)
        names = list(labels.in_order(names + extra)) if was_sorted else names + extra
    if not mappings and (skipped := lists.skipped_catalogues(table, index, names)):
        names = sorted(names + skipped)
    return members.set_categories(pd.Index(names, dtype=object))
