"""The largest fits: the memory of a very long one, and the time of very wide ones."""

import re
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import mannwhitneyu

import hawkes_lab as hl
from benchmarks.harness import (
    ONE_TYPE,
    QUIETLY,
    Pending,
    Row,
    duration,
    in_new_process,
    require_agreement,
    timed,
    within_a_minute,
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


def _wide_fit(work: str) -> Row:
    model = hl.Hawkes(baseline=np.full(100, 0.5), kernel=hl.Exponential(branching=0.007, decay=2.0))
    events = hl.simulate(model, count=1_000_000, seed=1)
    asked = QUIETLY | {"method": "mle", "share_decay": "target"}
    fit, seconds = timed(lambda: hl.fit(events, **asked))
    # Twice the gain over the truth is about χ², and less so where estimates rest at 0.
    if not 0 < (gain := fit.log_likelihood - model.log_likelihood(events)) < 0.6 * 10_200:
        raise AssertionError(f"the maximum is {gain} above the truth")
    return within_a_minute(work, seconds)


def _peak_of_long_fit(work: str) -> Row:
    hl.fit(hl.simulate(ONE_TYPE, count=100, seed=1), method="mle")  # fills the cache
    seconds, peak = in_new_process("from benchmarks.size import long_fit; print(*long_fit())")
    return Row(work, f"{peak / 1e6:,.0f} MB", "", f"in {duration(seconds)}", "< 1 GB", peak < 1e9)


def _network(work: str) -> Row:
    """One pair in twenty has an edge. Pairs are ranked by the penalty at which they enter."""
    rng = np.random.default_rng(1)
    edges = rng.random((50, 50)) < 0.05
    kernel = hl.Exponential(branching=edges * rng.uniform(0.05, 0.3, edges.shape), decay=2.0)
    model = hl.Hawkes(baseline=0.5, kernel=kernel)
    asked = QUIETLY | {"method": "mle", "penalty": "bic"}
    hl.fit(hl.simulate(ONE_TYPE, count=100, seed=1), **asked)
    fit, seconds = timed(partial(hl.fit, hl.simulate(model, count=100_000, seed=1), **asked))
    ranks, kept = fit.entry_penalty.to_numpy(), fit.model.branching_matrix > 0
    area = mannwhitneyu(ranks[edges], ranks[~edges]).statistic / edges.sum() / (~edges).sum()
    found = f"{np.sum(kept & edges)} of {edges.sum()} edges and {np.sum(kept & ~edges)} false"
    result, met = f"AUC {area:.3f}; BIC keeps {found}", seconds < 60 and area > 0.95
    return Row(work, duration(seconds), "", result, "< 60 s, > 0.95", met)


def rows() -> Iterator[Pending]:
    yield partial(_peak_of_long_fit, "MLE of 10,000,000 events: the whole process's peak memory")
    yield partial(_wide_fit, 'MLE of 100 types, 1,000,000 events, `share_decay="target"`')
    yield partial(_network, 'A sparse network of 50 types, 100,000 events, `penalty="bic"`')
