"""Timing contenders side by side, and the rows that a benchmark reports."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import hawkes_lab as hl

US = "Hawkes Lab"
ONE_TYPE = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(jump=0.8, decay=1.0))
FIVE_TYPES = hl.Hawkes(baseline=np.full(5, 0.5), kernel=hl.Exponential(jump=0.3, decay=2.0))
QUIETLY = {"seed": 1, "threads": 1, "progress": False}

_BUDGET_SECONDS = 3.0  # a contender that has used this much is not run again
_VERY_SLOW_SECONDS = 10.0

Contenders = Mapping[Any, Callable[[], Any]]


class Row(NamedTuple):
    work: str
    ours: str
    beside: str = ""
    result: str = ""
    target: str = ""
    met: bool | None = None
    threads: int = 1


# A row yet to be measured, whose first argument names the work. If it fails, the others go on.
Pending = partial[Row]


def timed(
    call: Callable[[], Any], clock: Callable[[], float] = time.process_time
) -> tuple[Any, float]:
    began = clock()
    answer = call()
    return answer, clock() - began


def contest(
    contenders: Contenders,
    check: Callable[[dict[Any, Any]], None] = lambda answers: None,
    repeats: int = 9,
    clock: Callable[[], float] = time.process_time,
) -> dict[Any, float]:
    """The least time of each, once `check` has accepted their answers.

    They take turns, so that all meet the same load. A very slow peer is timed only on the run that
    gives its answer, so compile it beforehand on little data.
    """
    firsts = {name: timed(call, clock) for name, call in contenders.items()}
    check({name: answer for name, (answer, _) in firsts.items()})
    seconds = {name: [first] for name, (_, first) in firsts.items()}
    del firsts
    for turn in range(repeats):
        for name, call in contenders.items():
            may_have_compiled = not turn and (name == US or seconds[name][0] < _VERY_SLOW_SECONDS)
            if may_have_compiled or min(seconds[name]) * (1 + turn) < _BUDGET_SECONDS:
                seconds[name].append(timed(call, clock)[1])
    return {name: min(times) for name, times in seconds.items()}


def best_seconds(*contenders: Callable[[], object], repeats: int = 9) -> list[float]:
    return list(contest(dict(enumerate(contenders)), repeats=repeats).values())


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{_digits(seconds / size)} {unit}"
    return f"{_digits(seconds / 1e-9)} ns"


def _digits(value: float) -> str:
    return f"{value:.3g}" if value < 999 else f"{value:,.0f}"


def race(
    work: str,
    seconds: Mapping[str, float],
    target: float | None = None,
    remarks: Mapping[str, str] | None = None,
    unplaced: frozenset[str] = frozenset(),
) -> Row:
    """Ours against the fastest of the others, leaving out the `unplaced` unless all are."""
    peers = sorted(seconds.keys() - {US}, key=seconds.__getitem__)
    rival = next((name for name in peers if name not in unplaced), peers[0])
    ratio, notes = seconds[rival] / seconds[US], remarks or {}
    beside = "; ".join(f"{name} {duration(seconds[name])}{notes.get(name, '')}" for name in peers)
    result = f"{_digits(ratio)}× as fast" + (f" as {rival}" if peers[1:] else "")
    row = Row(work, duration(seconds[US]), beside, result)
    return row if target is None else row._replace(target=f"≥ {target:g}×", met=ratio >= target)


def at_most(work: str, ours: float, other: str, theirs: float, target: float) -> Row:
    ratio, beside = ours / theirs, f"{other} {duration(theirs)}"
    result = f"{ratio:.2f}× as long"
    return Row(work, duration(ours), beside, result, f"≤ {target:g}×", ratio <= target)


def within_a_minute(work: str, seconds: float) -> Row:
    return Row(work, duration(seconds), target="< 60 s", met=seconds < 60)


def converged(work: str, fit: Callable[[], hl.Fit], threads: int, seconds_allowed: int = 30) -> Row:
    clock = time.process_time if threads == 1 else time.perf_counter
    table, seconds = timed(lambda: fit().summary(), clock)
    r_hat, ess = table.r_hat.max(), table.ess_bulk.min()
    result, target = f"R-hat {r_hat:.3f}, ESS {ess:,.0f}", f"< {seconds_allowed} s, < 1.01, > 400"
    met = seconds < seconds_allowed and r_hat < 1.01 and ess > 400
    return Row(work, duration(seconds), "", result, target, met, threads)


def require_agreement(found: ArrayLike, expected: ArrayLike, error: ArrayLike) -> None:
    """A wrong answer's time is not worth reporting."""
    scores = np.abs(np.subtract(found, expected)) / error
    if not np.all(scores < 4.5):
        raise AssertionError(f"{found} is {scores.max():.1f} standard errors from {expected}")


def by_type(events: hl.Events) -> list[np.ndarray]:
    return [events.times[events.types == code] for code in range(len(events.type_names))]


def in_new_process(script: str, **environment: str) -> list[float]:
    """The numbers that a script prints."""
    done = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", script],
        env=os.environ | environment,
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return list(map(float, done.stdout.split()))
