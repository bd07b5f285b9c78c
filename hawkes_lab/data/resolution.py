"""The step to which times or marks were rounded. A few odd rows do not change it."""

from collections.abc import Iterable, Sequence

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.clock import NANOSECONDS

_SAMPLE = 5_000
_ENOUGH_TO_SPARE_A_ROW = 16


def step_of(values: Floats, odd: float = 0.05) -> float:
    """The longest step of a grid that holds all but a share `odd` of the values, or else 0."""
    values = np.sort(values[np.isfinite(values)])
    size = float(np.abs(values).max(initial=0.0))
    gaps = _gaps_past_ties([values])
    step = _longest_step(gaps, 4 * np.spacing(size), odd)
    if not step and size < 1e30 and (values.astype(np.float32) == values).all():
        return _longest_step(gaps, float(np.spacing(np.float32(size))), odd)
    return step


def clock_step(sequences: Sequence[Floats], magnitude: float, unit: str | None) -> float:
    """As `step_of`, for sorted times up to `magnitude`, on a clock that may tick in other units."""
    ticks = [*NANOSECONDS.values(), *(10**power for power in range(9))]
    steps = [tick / NANOSECONDS[unit] for tick in ticks] if unit else []
    return _longest_step(_gaps_past_ties(sequences), 4 * np.spacing(magnitude), 0.025, steps)


def sample_gaps(sequences: Sequence[Floats], lag: int = 1) -> Floats:
    """Some thousands of positive gaps between values `lag` rows apart, spread over the data."""
    sequences = sequences[:: 1 + len(sequences) // 500]
    gaps = []
    for times in sequences:
        stride = 1 + times.size * len(sequences) // (20 * _SAMPLE)
        gaps.append(times[lag::stride] - times[:-lag:stride])
    pooled = gaps[0] if len(gaps) == 1 else np.concatenate(gaps)
    if not (positive := pooled > 0).all():
        pooled = pooled[positive]
    return pooled[:: 1 + pooled.size // _SAMPLE].copy()


def _gaps_past_ties(sequences: Sequence[Floats]) -> Floats:
    """Among many ties few neighbours differ, and one odd row would spoil much of the evidence."""
    longest = max(sequences, key=len)
    some = longest[:: 1 + longest.size // 100]
    tied = np.searchsorted(longest, some, "right") - np.searchsorted(longest, some)
    lag = int(np.sort(tied)[3 * tied.size // 4]) if tied.size else 1
    gaps = sample_gaps(sequences, lag)
    return gaps if lag == 1 or gaps.size >= _ENOUGH_TO_SPARE_A_ROW else sample_gaps(sequences)


def _longest_step(gaps: Floats, noise: float, odd: float, steps: Iterable[float] = ()) -> float:
    if gaps.size < 2:
        return 0.0
    # The smallest gaps may be those of odd rows, but theirs seldom repeat.
    ordered = np.sort(gaps)
    firsts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > 2 * noise)
    distinct, counts = ordered[firsts], np.diff(firsts, append=gaps.size)
    seen = np.r_[distinct[:3], distinct[counts > 1][:3], distinct[counts.argmax()]].tolist()
    guesses = [*seen, *(float(f"{gap:.6g}") for gap in seen)]
    guesses += [*(10.0**power for power in range(-12, 13)), *steps]
    # Of guesses that agree to five digits, the later and rounder one is tried first.
    guesses.sort(key=lambda step: float(f"{step:.5g}"))
    longest = 1.001 * np.median(gaps)

    def misses(some: Floats, step: float) -> int:
        multiples = np.round(some / step)
        slack = np.minimum(noise * (1 + multiples), 1e-3 * step)
        return int(np.count_nonzero((np.abs(some - multiples * step) > slack) | (multiples <= 0)))

    # An odd row spoils the gap on either side of it.
    allowed = 2 * max(odd * gaps.size, gaps.size >= _ENOUGH_TO_SPARE_A_ROW)
    first = gaps[: int(2 * allowed) + 1]  # enough to rule out most guesses
    for step in reversed(guesses):
        if 1e3 * noise < step <= longest and all(misses(g, step) <= allowed for g in (first, gaps)):
            return step
    return 0.0
