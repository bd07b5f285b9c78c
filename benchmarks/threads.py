"""Two threads against one, by the clock on the wall."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import hawkes_lab as hl
from benchmarks.harness import ONE_TYPE, US, Pending, Row, contest, race

EIGHT_TYPES = hl.Hawkes(baseline=np.full(8, 0.5), kernel=hl.Exponential(branching=0.1, decay=2.0))
_ONE = "one thread"


def _check(answers: dict[str, Any]) -> None:
    if answers[US] != answers[_ONE]:
        raise AssertionError("the number of threads changed the result")


def _gain(work: str, call: Callable[..., Any]) -> Row:
    contenders = {US: partial(call, threads=2), _ONE: partial(call, threads=1)}
    seconds = contest(contenders, _check, repeats=5, clock=time.perf_counter)
    return race(work, seconds, 1.7)._replace(threads=2)


def rows() -> Iterator[Pending]:
    one, eight = (hl.simulate(m, count=n, seed=1) for m, n in ((ONE_TYPE, 1e5), (EIGHT_TYPES, 4e5)))
    fit = partial(hl.fit, seed=1, progress=False)
    fit(hl.simulate(ONE_TYPE, count=100, seed=1), draws=1, warmup=0)
    for work, call in (
        ("4 chains, 100,000 events", partial(fit, one, draws=500)),
        ("8 targets by MLE, 400,000 events", partial(fit, eight, method="mle")),
        ("40 paths of 250,000 events", partial(hl.simulate, ONE_TYPE, end=1e5, paths=40, seed=1)),
    ):
        yield partial(_gain, work, call)
