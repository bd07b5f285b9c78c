"""Page's CUSUM charts on rescaled time, in which a true model's events have rate 1.

A chart follows the log-likelihood ratio of "the rate is ρ times the model's", held at 0 from below.
It moves by log ρ at each event, and by 1 − ρ for each event that the model expects. A *channel* is
one type, or all together, and has a chart for each ρ.
"""

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, in_place

JUMP, DRIFT, THRESHOLD = range(3)  # the rows of `rules`
_ASLEEP = -1.0  # after an alarm in a gap, and until that gap ends


@in_place
def score(
    rules: Floats,
    charts: Floats,
    total: Floats,
    when: Floats,
    types: Ints,
    rows: Floats,
    first: int,
    found: Floats,
) -> tuple[int, int]:
    """Take in the `rows` of a walk from `first` on, and stop after any that raises alarms.

    `charts` is (channel, chart, 2): the statistic, and when it last left 0. The last channel is all
    types. It returns the next row and the number of alarms. Each has a row of `found`: its channel,
    its chart, when that left 0, and for silence the expected events of the gap that it took.
    """
    size, count = rows.shape[1] // 2, 0
    for k in range(first, when.size):
        whole = 0.0
        for target in range(size):
            whole += rows[k, size + 1 + target]
        total[0] += rows[k, size] - whole
        for channel in range(len(charts)):
            is_all = channel == len(charts) - 1
            expected = whole if is_all else rows[k, size + 1 + channel]
            is_own = types[k] == channel or (is_all and types[k] >= 0)
            for c in range(rules.shape[1]):
                value, since, jump = charts[channel, c, 0], charts[channel, c, 1], rules[JUMP, c]
                needed, is_raised = 0.0, False
                if jump > 0.0:
                    value = max(value + rules[DRIFT, c] * expected, 0.0)
                    if is_own:
                        since, value = when[k] if value == 0.0 else since, value + jump
                        is_impossible = rows[k, size] == -np.inf and types[k] == channel and c == 0
                        value = np.inf if is_impossible else value
                    if value > rules[THRESHOLD, c]:
                        value, is_raised = 0.0, True
                elif value != _ASLEEP:
                    needed = (rules[THRESHOLD, c] - value) / rules[DRIFT, c]
                    is_raised = expected > needed
                    value = _ASLEEP if is_raised else value + rules[DRIFT, c] * expected
                if is_raised:
                    found[count, 0], found[count, 1] = channel, c
                    found[count, 2], found[count, 3], count = since, needed, count + 1
                if is_own and jump < 0.0:
                    value = max(value + jump, 0.0)
                    since = when[k] if value == 0.0 else since
                charts[channel, c, 0], charts[channel, c, 1] = value, since
        if count:
            return k + 1, count
    return when.size, 0
