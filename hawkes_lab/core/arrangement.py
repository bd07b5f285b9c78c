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
    row, j, found = np.uint64(0), np.uint64(0), np.uint64(0)
    # Which comes next is a coin toss, so each step of the merge is written without a branch.
    while row < np.uint64(row_times.size) and j < np.uint64(times.size):
        lag, together = row_times[row] - times[j], row_sequences[row] == sequences[j]
        later = (lag > 0.0) | ((lag == 0.0) & (not strictly))
        rows[found], lags[found] = first_row + np.int64(row), lag
        if matched is not None:
            matched[found] = j
        found += np.uint64(together & later)
        done = np.uint64((together & later) | (row_sequences[row] > sequences[j]))
        row, j = row + (np.uint64(1) - done), j + done
    return int(np.int64(found))


@in_place
def smallest_positive(values: Floats) -> float:
    smallest = np.inf
    for value in values:
        if 0.0 < value < smallest:
            smallest = value
    return smallest
