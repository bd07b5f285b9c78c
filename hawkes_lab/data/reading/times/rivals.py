"""Other columns of dates, which may contradict the one that was guessed."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table
from hawkes_lab.data.reading.times.naming import AFTERWARDS, as_argument, is_plainly_named
from hawkes_lab.data.reading.times.values import read_times
from hawkes_lab.errors import HawkesWarning, InputError, quoted, warn

_COMPARED_ROWS = 200


def against_rivals(
    table: Table, chosen: list[int], rivals: list[list[int]], options: Options
) -> list[int]:
    """Another column of dates must agree with the chosen one, or be named as something else."""
    head = table.head(_COMPARED_ROWS)
    rivals = [rival for rival in rivals if not AFTERWARDS.search(str(table.names[rival[0]]))]
    ours = _seconds(head, chosen, options) if rivals else None
    for rival in rivals if ours is not None else ():
        theirs = _seconds(head, rival, options)
        if ours is None or theirs is None or not theirs[1] or (options.sequence and not ours[1]):
            continue
        agree = _agree(ours[0], theirs[0]) if ours[1] else _in_step(ours[0], theirs[0])
        plain = len(rival) > 2 or is_plainly_named(table.names[rival[0]])
        if not agree and plain:
            more = f" or time={as_argument(table, rival)}"
            raise cannot_tell(table, [*chosen, *rival], more)
        if not agree:
            warn(
                f"took the times of {table.title} from {as_argument(table, chosen)}, though "
                f"{as_argument(table, rival)} holds others. Pass time= to choose."
            )
        elif ours[1] and _are_days(ours[0]) and not _are_days(theirs[0]):
            chosen, ours = rival, theirs
    return chosen


def cannot_tell(table: Table, candidates: list[int], more: str = "") -> InputError:
    names = [table.names[index] for index in candidates]
    return InputError(
        f"cannot tell which column of {table.title} holds the times: it could be "
        f"{quoted(names, 25)}. Say which, as in time={names[0]!r}{more}."
    )


def _seconds(head: Table, columns: list[int], options: Options) -> tuple[np.ndarray, bool] | None:
    """Some times as numbers, and whether they are seconds since 1970."""
    plain = replace(options, time_format=None, timezone=None, epoch=None, start=None)
    for dayfirst in (options.dayfirst, False):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HawkesWarning)
            try:
                times = read_times(head, columns, replace(plain, dayfirst=dayfirst))
            except InputError:
                continue
        values, dated = times.values, isinstance(times.values, pd.DatetimeIndex)
        if isinstance(values, pd.DatetimeIndex):
            values = values.tz_localize(None).to_numpy().astype("M8[s]").view(np.int64)
        return None if times.absent.all() else (np.where(times.absent, np.nan, values), dated)
    return None


def _are_days(seconds: np.ndarray) -> bool:
    return not np.nan_to_num(seconds % 86_400).any()


def _agree(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """The same instants, or their dates, as seen from any zone."""
    apart = (ours - theirs)[np.isfinite(ours - theirs)]
    if _are_days(ours) or _are_days(theirs):
        close = np.abs(apart) < (1 if _are_days(ours) and _are_days(theirs) else 38 * 3600)
    else:
        close = (np.abs(apart) < 15 * 3600) & (np.abs((apart + 450) % 900 - 450) <= 60)
    return not len(apart) or bool(close.mean() > 0.9)


def _in_step(numbers: np.ndarray, seconds: np.ndarray) -> bool:
    """Whether plain numbers put the rows in the order of their dates."""
    both = np.isfinite(numbers + seconds)
    steps = np.diff(seconds[both][np.lexsort((seconds[both], numbers[both]))])
    return bool((steps < 0).sum() <= 0.05 * len(steps))
