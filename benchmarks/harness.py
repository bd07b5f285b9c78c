"""Timing contenders side by side, and the row that a benchmark reports."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import hawkes_lab as hl

ONE_TYPE = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(jump=0.8, decay=1.0))


class Row(NamedTuple):
    work: str
    ours: str
    beside: str = ""
    result: str = ""
    target: str = ""
    met: bool | None = None


def best_seconds(*contenders: Callable[[], object], repeats: int = 9) -> list[float]:
    """The least CPU time of each. They take turns, so that all meet the same load.

    Call each once beforehand: that checks its answer, and leaves compilation out.
    """
    seconds = np.empty((repeats, len(contenders)))
    for turn, k in np.ndindex(seconds.shape):
        began = time.process_time()
        contenders[k]()
        seconds[turn, k] = time.process_time() - began
    return seconds.min(axis=0).tolist()


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"


def race(work: str, ours: float, peer: str, theirs: float, target: float | None = None) -> Row:
    ratio = theirs / ours
    row = Row(work, duration(ours), f"{peer}, {duration(theirs)}", f"{ratio:.2f}× as fast")
    return row if target is None else row._replace(target=f"≥ {target:g}×", met=ratio >= target)


def require_agreement(found: ArrayLike, expected: ArrayLike, error: ArrayLike) -> None:
    """A wrong answer's time is not worth reporting."""
    scores = np.abs(np.subtract(found, expected)) / error
    if not np.all(scores < 4.5):
        raise AssertionError(f"{found} is {scores.max():.1f} standard errors from {expected}")
