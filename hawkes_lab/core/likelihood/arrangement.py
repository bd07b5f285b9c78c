"""Arranging events as the rows and arrivals that `exponential_likelihood` sums over."""

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, in_place

BREAK = 1e150  # the gap before a sequence's first row: any decay wipes the sums across it
_AHEAD = np.uint64(6)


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
    row, found, size = np.uint64(0), 0, np.uint64(row_times.size)  # unsigned: no test for < 0
    for j in range(times.size):
        time, sequence = times[j], sequences[j]
        # Which comes next is a coin toss, so a few rows are counted at once, without a branch.
        while row + _AHEAD < size and row_sequences[row] == row_sequences[row + _AHEAD] == sequence:
            passed = np.uint64(0)
            for ahead in range(_AHEAD):
                passed += np.uint64(row_times[row + ahead] < time)
            row += passed
            if passed < _AHEAD:
                break
        while row < size and (
            row_sequences[row] < sequence
            or (
                row_sequences[row] == sequence
                and (row_times[row] <= time if strictly else row_times[row] < time)
            )
        ):
            row += np.uint64(1)
        if row < size and row_sequences[row] == sequence:
            rows[found], lags[found] = first_row + np.int64(row), row_times[row] - time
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
