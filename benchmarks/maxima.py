"""A race to the maximum likelihood, in which every contender's answer is scored the same way."""

from collections.abc import Callable
from typing import Any

import hawkes_lab as hl
from benchmarks.harness import QUIETLY, US, Contenders, Row, contest, race

_AT_THE_MAXIMUM = 0.1  # of log-likelihood: under half a standard error in any one parameter


def our_fit(path: hl.Events, **model: Any) -> Callable[[], hl.Hawkes]:
    """From bare arrays, as the peers start, to estimates with standard errors."""
    times, types = path.times.copy(), path.types.copy() if path.type_names[1:] else None

    def fitted() -> hl.Hawkes:
        events = hl.Events(times, types, start=0, end=path.end)
        fit = hl.fit(events, method="mle", **QUIETLY, **model)
        fit.summary()
        return fit.model

    fitted()
    return fitted


def race_to_the_top(
    work: str,
    path: hl.Events,
    contenders: Contenders,
    target: float,
    must_reach: bool = True,
) -> Row:
    """Each contender returns a model. None may beat ours, and one must confirm it."""
    short: dict[str, float] = {}

    def check(models: dict[str, hl.Hawkes]) -> None:
        peak = models.pop(US).log_likelihood(path)
        short.update({name: peak - model.log_likelihood(path) for name, model in models.items()})
        if not -1e-4 < min(short.values()) < _AT_THE_MAXIMUM:
            raise AssertionError(f"{work}: the peers end this far under our maximum: {short}")

    seconds = contest(contenders, check, repeats=15)
    remarks = {name: f" ({gap:.2f} short)" for name, gap in short.items() if gap >= 0.01}
    failed = frozenset(name for name in short if must_reach and short[name] >= _AT_THE_MAXIMUM)
    return race(work, seconds, target, remarks, failed)
