"""What uncertain parameters add to a forecast: `fit.forecast` against `hl.forecast`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import hawkes_lab as hl
from benchmarks.etas import ETAS_PARTS, catalogue
from benchmarks.harness import (
    FIVE_TYPES,
    ONE_TYPE,
    QUIETLY,
    US,
    Pending,
    Row,
    at_most,
    contest,
    require_agreement,
)

_KNOWN, _HORIZON = "`hl.forecast`", 10.0


def _check(forecasts: dict[str, hl.Forecast]) -> None:
    ours, known = (forecasts[name].counts.sum(axis=1) for name in (US, _KNOWN))
    require_agreement(ours.mean(), known.mean(), np.sqrt((ours.var() + known.var()) / ours.size))


def _row(work: str, events: hl.Events, **options: Any) -> Row:
    fit, request = hl.fit(events, **QUIETLY, **options), {"seed": 1, "threads": 1}
    contenders = {
        US: partial(fit.forecast, _HORIZON, **request),
        _KNOWN: partial(hl.forecast, fit.model, events, _HORIZON, **request),
    }
    seconds = contest(contenders, _check)
    return at_most(work, seconds[US], _KNOWN, seconds[_KNOWN], 2)


def rows() -> Iterator[Pending]:
    one, five = (
        hl.simulate(ONE_TYPE, count=10_000, seed=1),
        hl.simulate(FIVE_TYPES, end=1e4, seed=1),
    )
    yield partial(_row, "`fit.forecast`, 1,000 paths, 1 type, from a posterior", one)
    yield partial(_row, "The same, from a maximum", one, method="mle")
    yield partial(_row, "The same, 5 types", five, method="mle")
    parts = ETAS_PARTS | {"marks": hl.GutenbergRichter(cutoff=0.0, maximum=6.0)}
    yield partial(_row, "The same, ETAS", catalogue(2_000), method="mle", **parts)
