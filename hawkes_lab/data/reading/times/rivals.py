"""Other columns of dates, which may contradict the one that was guessed."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from hawkes_lab.data.reading.options import Options
from hawkes_lab.data.reading.table import Table
from hawkes_lab.data.reading.times import kinds, naming
from hawkes_lab.data.reading.times.naming import AFTERWARDS, as_argument, is_plainly_named
from hawkes_lab.data.reading.times.values import read_times
from hawkes_lab.errors import HawkesWarning, InputError, quoted, warn

_COMPARED_ROWS = 200
_HOUR, _DAY = 3_600, 86_400
_MONTH = 31 * _DAY
# Earlier dates that belong to somebody or something else than the event.
_ELSEWHERE = re.compile(r"(?i)birth|born|dob|user|account|prev|last")


def against_rivals(
    table: Table, chosen: list[int], rivals: list[list[int]], options: Options
) -> list[int]:
    """Another column of dates must agree with the chosen one, or be named as something else."""
    some = table.thinned(_COMPARED_ROWS)
    rivals = [rival for rival in rivals if not AFTERWARDS.search(str(table.names[rival[0]]))]
    if is_plainly_named(table.names[chosen[0]]):
        rivals = [rival for rival in rivals if not _ELSEWHERE.search(str(table.names[rival[0]]))]
    ours = _seconds(some, chosen, options) if rivals else None
    for rival in rivals:
        theirs = ours and _seconds(some, rival, options)
        if ours is None or theirs is None or not theirs[1] or (options.sequence and not ours[1]):
            continue
        agree = _agree(ours[0], theirs[0]) if ours[1] else _in_step(ours[0], theirs[0])
        plain = len(rival) > 2 or is_plainly_named(table.names[rival[0]])
        if agree:
            if ours[1] and _are_whole(ours[0], _DAY) and not _are_whole(theirs[0], _DAY):
                chosen, ours = rival, theirs
        elif not (ours[1] and _is_beside_the_point(some, rival, plain, ours[0], theirs[0])):
            if plain:
                raise cannot_tell(table, [*chosen, *rival], f" or time={as_argument(table, rival)}")
            warn(
                f"took the times of {table.title} from {as_argument(table, chosen)}, though "
                f"{as_argument(table, rival)} holds others. Pass time= to choose."
            )
    return chosen


def _is_beside_the_point(
    some: Table, rival: list[int], plain: bool, ours: np.ndarray, theirs: np.ndarray
) -> bool:
    """Whether a rival's other dates leave no doubt that the chosen ones are the events'."""
    both = np.isfinite(ours - theirs)
    ours, theirs, apart = ours[both], theirs[both], (ours - theirs)[both]
    if len(rival) > 2:  # a "day" of the week, beside the year and the month
        weekly = kinds.sample_numbers(some, rival[2]).max(initial=0) <= 7
        return bool(weekly and np.ptp(ours) > 7 * _DAY and np.abs(apart).max() < _MONTH)
    if naming.part_named(some.names[rival[0]]) in ("year", "month"):
        return True
    if plain:
        return False
    # An event is not recorded before it happens.
    if (apart <= 0).all():
        return True
    # The rival may be the start of each event's week, session or bar.
    starts = np.unique(theirs)
    within = (apart >= 0) & (ours < np.append(starts, np.inf)[np.searchsorted(starts, theirs) + 1])
    shared = 2 * len(starts) <= len(np.unique(ours))
    return bool(within.all() and (shared or (_are_whole(theirs, 60) and apart.max() < _HOUR)))


def cannot_tell(table: Table, candidates: list[int], more: str = "") -> InputError:
    names = [table.names[index] for index in candidates]
    names.sort(key=lambda name: bool(AFTERWARDS.search(str(name))))
    return InputError(
        f"cannot tell which column of {table.title} holds the times: it could be "
        f"{quoted(names, 25)}. Say which, as in time={names[0]!r}{more}."
    )


def _seconds(some: Table, columns: list[int], options: Options) -> tuple[np.ndarray, bool] | None:
    """Some times as numbers, and whether they are seconds since 1970."""
    plain = replace(options, time_format=None, timezone=None, epoch=None, start=None)
    for dayfirst in (options.dayfirst, False):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HawkesWarning)
            try:
                times = read_times(some, columns, replace(plain, dayfirst=dayfirst))
            except InputError:
                continue
        values, dated = times.values, isinstance(times.values, pd.DatetimeIndex)
        if isinstance(values, pd.DatetimeIndex):
            values = values.tz_localize(None).to_numpy().astype("M8[s]").view(np.int64)
        return None if times.absent.all() else (np.where(times.absent, np.nan, values), dated)
    return None


def _are_whole(seconds: np.ndarray, step: int) -> bool:
    return not np.nan_to_num(seconds % step).any()


def _agree(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """The same instants, or their dates or hours, as seen from any zone."""
    apart = (ours - theirs)[np.isfinite(ours - theirs)]
    if any(days := [_are_whole(ours, _DAY), _are_whole(theirs, _DAY)]):
        close = np.abs(apart) < (1 if all(days) else 38 * _HOUR)
    else:
        close = np.abs((apart + 450) % 900 - 450) <= 60
        if len(apart) and (_are_whole(ours, _HOUR) or _are_whole(theirs, _HOUR)):
            close |= np.ptp(apart) < _HOUR
        close &= np.abs(apart) < 15 * _HOUR
    return not len(apart) or bool(close.mean() > 0.9)


def _in_step(numbers: np.ndarray, seconds: np.ndarray) -> bool:
    """Whether plain numbers put the rows in the order of their dates."""
    both = np.isfinite(numbers + seconds)
    steps = np.diff(seconds[both][np.lexsort((seconds[both], numbers[both]))])
    return bool((steps < 0).sum() <= 0.05 * len(steps))
