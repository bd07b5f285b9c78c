"""Arranging events as the rows and arrivals that `exponential_likelihood` sums over."""

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, in_place

BREAK = 1e150  # the gap before a sequence's first row: any decay wipes the sums across it


@in_place
def own_rows(times: Floats, sequences: Ints, gaps: Floats, carry: Floats) -> None:
    """Fill each row's gap, and how many of the target's events start to excite at it.

    A group of tied rows is carried into the first row after it, so ties do not excite each other.
    """
    waiting = 0.0
    for k in range(times.size):
        if k == 0 or sequences[k] != sequences[k - 1]:
            gaps[k], carry[k], waiting = BREAK, 0.0, 0.0
        else:
            gaps[k] = times[k] - times[k - 1]
            carry[k] = waiting if gaps[k] > 0.0 else 0.0
            waiting -= carry[k]
        waiting += 1.0


@in_place
def arrivals(
    row_times: Floats,
    row_sequences: Ints,
    times: Floats,
    sequences: Ints,
    strictly: bool,
    first_row: int,
    rows: Ints,
    lags: Floats,
    matched: Ints | None = None,
) -> int:
    """Match each event to the first later row of its sequence, and return how many have one.

    `matched`, if given, is filled with which events those are.
    """
    row, found = 0, 0
    for j in range(times.size):
        while row < row_times.size and (
            row_sequences[row] < sequences[j]
            or (
                row_sequences[row] == sequences[j]
                and (row_times[row] <= times[j] if strictly else row_times[row] < times[j])
            )
        ):
            row += 1
        if row < row_times.size and row_sequences[row] == sequences[j]:
            rows[found], lags[found] = first_row + row, row_times[row] - times[j]
            if matched is not None:
                matched[found] = j
            found += 1
    return found


@in_place
def smallest_positive(values: Floats) -> float:
    smallest = np.inf
    for value in values:
        if 0.0 < value < smallest:
            smallest = value
    return smallest
