"""The memory of a large branching tree, against the first release's."""

from collections.abc import Iterator

import numpy as np

import hawkes_lab as hl
from benchmarks.harness import ONE_TYPE, Row, require_agreement
from benchmarks.release import RELEASE, on_the_release

EVENTS = 10_000_000


def _tree(times: np.ndarray) -> tuple[float, float]:
    """The peak of bytes an event, and a sum over all that it found."""
    import tracemalloc

    model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(jump=0.8, decay=1.0))
    events = hl.Events(times, start=0)
    tracemalloc.start()
    tree = hl.BranchingTree(model, events)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    found = np.sum(tree.parents < 0) + np.sum(tree.parent_probability + tree.immigrant_probability)
    return peak / len(events), float(found)


def rows() -> Iterator[Row]:
    times = np.array(hl.simulate(ONE_TYPE, count=EVENTS, seed=1).times)
    _tree(times[:1000])
    ours, found = _tree(times)
    (theirs, expected), _ = on_the_release(_tree, [times], [times[:1000]])
    require_agreement(found, expected, 1e-4)
    work, share = f"Peak memory of a tree of {EVENTS:,} events", ours / theirs
    beside = f"{RELEASE} {theirs:.0f} bytes"
    yield Row(work, f"{ours:.0f} bytes an event", beside, f"{share:.2f}×", "≤ 0.5×", share <= 0.5)
