"""Our likelihood beside `np.exp`. It imports no peer, so a new process can run it quickly."""

import numpy as np

import hawkes_lab as hl
from benchmarks.harness import best_seconds

MODEL = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.8, decay=1.0))


def million_events() -> hl.Events:
    return hl.simulate(MODEL, count=1_000_000, seed=1)


def beside_exp(events: hl.Events) -> list[float]:
    """The log-likelihood, the seconds that it and its gradient take, and those of `np.exp`."""
    gaps, out = -np.diff(events.times, prepend=0), np.empty(len(events))
    value, _ = MODEL.log_likelihood(events, gradient=True)
    contenders = lambda: MODEL.log_likelihood(events, gradient=True), lambda: np.exp(gaps, out=out)
    return [value, *best_seconds(*contenders, repeats=50)]
