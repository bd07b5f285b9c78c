"""What ten times the events cost, in time and in peak memory, from 100,000 to 10,000,000."""

import tracemalloc
from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from itertools import pairwise
from typing import Any

import hawkes_lab as hl
from benchmarks.harness import ONE_TYPE, QUIETLY, Pending, Row, best_seconds, duration, timed
from hawkes_lab.core.caching import cached_property

SIZES = (100_000, 1_000_000, 10_000_000)
_MOST = 12
_LONG_SECONDS = 1.5  # over such a run the tracing costs nothing that shows, so it is timed once


class Case:
    def __init__(self, size: int) -> None:
        self.size, self.path = size, hl.simulate(ONE_TYPE, count=size, seed=1)

    def events(self) -> hl.Events:
        """New each time, since events keep what was derived from them."""
        return hl.Events(self.path.times, start=0)

    @cached_property
    def fit(self) -> hl.Fit:
        return hl.fit(self.events(), method="mle", **QUIETLY)

    @cached_property
    def chain(self) -> hl.Fit:
        return hl.fit(self.events(), chains=1, warmup=0, draws=1, **QUIETLY)

    @cached_property
    def tree(self) -> hl.BranchingTree:
        return self.fit.tree()

    @cached_property
    def check(self) -> hl.GoodnessOfFit:
        return hl.check(ONE_TYPE, self.events(), seed=1)

    @cached_property
    def forecast(self) -> hl.Forecast:
        return hl.forecast(ONE_TYPE, self.events(), 10, seed=1, threads=1)


def _show(*subject: Any) -> None:
    hl.show(*subject).close()


# Each gives the call to measure, with whatever comes before it already done. A subject keeps
# what its view derives from it, so each view is of a copy.
WORK: dict[str, Callable[[Case], Callable[[], Any]]] = {
    "Simulation": lambda case: partial(hl.simulate, ONE_TYPE, count=case.size, seed=1, threads=1),
    "Likelihood and gradient": lambda case: partial(
        ONE_TYPE.log_likelihood, case.events(), gradient=True
    ),
    "MLE": lambda case: partial(hl.fit, case.events(), method="mle", **QUIETLY),
    "Tree": lambda case: partial(lambda fit: fit.tree().parents, case.fit),
    "Check": lambda case: partial(hl.check, ONE_TYPE, case.events(), seed=1),
    "View of events": lambda case: partial(_show, case.events()),
    "View of a simulation": lambda case: partial(_show, copy(case.path)),
    "View of a model over events": lambda case: partial(_show, ONE_TYPE, case.events()),
    "View of a fit": lambda case: partial(_show, copy(case.fit)),
    "View of a tree": lambda case: partial(_show, copy(case.tree)),
    "View of a check": lambda case: partial(_show, copy(case.check)),
    "View of a forecast": lambda case: partial(_show, copy(case.forecast)),
}


def _measure(prepare: Callable[[], Callable[[], Any]]) -> tuple[Any, float, int]:
    """The answer, the least seconds, and the most bytes held beyond those held before."""
    call = prepare()
    tracemalloc.start()
    answer, seconds = timed(call)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    for _ in range(min(int(_LONG_SECONDS / seconds), 5)):
        seconds = min(seconds, timed(prepare())[1])
    return answer, seconds, peak


def _step(case: Case) -> tuple[float, int]:
    """Trajectories differ in length, so the unit is one of their leapfrog steps."""
    draws = min(5 * SIZES[-1] // case.size, 500)
    more = partial(case.chain.draw_more, threads=1, progress=False)
    fit, seconds, peak = _measure(lambda: partial(more, draws + 1))
    steps = fit.to_arviz().sample_stats["n_steps"][0, 2:].sum().item()
    return (seconds - best_seconds(partial(more, 1), repeats=0)[0]) / steps, peak


def _cost(prepare: Callable[[Case], Callable[[], Any]], case: Case) -> tuple[float, int]:
    return _measure(partial(prepare, case))[1:]


def _row(work: str, cost: Callable[[Case], tuple[float, int]], cases: list[Case]) -> Row:
    costs = list(map(cost, cases))[1:]  # the first case is there to compile
    ratios = [[b / a for a, b in pairwise(column)] for column in zip(*costs, strict=True)]
    time, memory = (", ".join(f"{ratio:.1f}×" for ratio in column) for column in ratios)
    shown = [f"{duration(seconds)}, {peak / 1e6:,.1f} MB" for seconds, peak in costs]
    return Row(
        f"{work}, 10,000,000 events",
        shown[2],
        f"1,000,000: {shown[1]}; 100,000: {shown[0]}",
        f"time {time}; memory {memory}",
        f"≤ {_MOST}×",
        max(map(max, ratios)) <= _MOST,
    )


def rows() -> Iterator[Pending]:
    cases = list(map(Case, (1_000, *SIZES)))
    for work, prepare in WORK.items():
        yield partial(_row, work, partial(_cost, prepare), cases)
    yield partial(_row, "A sampler's step", _step, cases)
