"""The largest fits: the memory of a very long one, and the time of a very wide one."""

import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import hawkes_lab as hl
from benchmarks.harness import (
    ONE_TYPE,
    QUIETLY,
    Row,
    duration,
    in_new_process,
    require_agreement,
    timed,
)


def _peak_bytes() -> int:
    if sys.platform == "linux":  # where `getrusage` would count the parent's peak too
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def long_fit() -> tuple[float, int]:
    events = hl.Events(hl.simulate(ONE_TYPE, count=10_000_000, seed=1).times, start=0)
    table, seconds = timed(lambda: hl.fit(events, method="mle", **QUIETLY).summary())
    table = table.loc[["baseline", "branching", "decay"]]
    require_agreement(table.estimate, [0.5, 0.8, 1.0], table.std_error)
    return seconds, _peak_bytes()


def _wide_fit() -> Row:
    model = hl.Hawkes(baseline=np.full(100, 0.5), kernel=hl.Exponential(branching=0.007, decay=2.0))
    events = hl.simulate(model, count=1_000_000, seed=1)
    asked = QUIETLY | {"method": "mle", "share_decay": "target"}
    fit, seconds = timed(lambda: hl.fit(events, **asked), time.perf_counter)
    # Twice the gain over the truth is about χ², and less so where estimates rest at 0.
    if not 0 < (gain := fit.log_likelihood - model.log_likelihood(events)) < 0.6 * 10_200:
        raise AssertionError(f"the maximum is {gain} above the truth")
    work = 'MLE of 100 types, 1,000,000 events, `share_decay="target"`'
    return Row(work, duration(seconds), target="< 60 s", met=seconds < 60)


def rows() -> Iterator[Row]:
    hl.fit(hl.simulate(ONE_TYPE, count=100, seed=1), method="mle")  # fills the cache
    seconds, peak = in_new_process("from benchmarks.size import long_fit; print(*long_fit())")
    work = "MLE of 10,000,000 events: the whole process's peak memory"
    yield Row(work, f"{peak / 1e6:,.0f} MB", "", f"in {duration(seconds)}", "< 1 GB", peak < 1e9)
    yield _wide_fit()
