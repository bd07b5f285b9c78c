"""Finding each event's recent predecessors, without visiting all pairs."""

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, compiled


@compiled
def count_before(
    row_times: Floats, row_sequences: Ints, times: Floats, sequences: Ints, lag: float
) -> Ints:
    """For each row, how many events lie in earlier sequences, or more than `lag` before it."""
    counts, j = np.empty(row_times.size, dtype=np.int64), 0
    for k in range(row_times.size):
        while j < times.size and (
            sequences[j] < row_sequences[k]
            or (sequences[j] == row_sequences[k] and row_times[k] - times[j] > lag)
        ):
            j += 1
        counts[k] = j
    return counts


@compiled
def previous_greater(weights: Floats) -> Ints:
    """For each weight, the latest earlier one that is greater, or −1."""
    result = np.empty(weights.size, dtype=np.int64)
    for k in range(weights.size):
        j = k - 1
        while j >= 0 and weights[j] <= weights[k]:
            j = result[j]
        result[k] = j
    return result
