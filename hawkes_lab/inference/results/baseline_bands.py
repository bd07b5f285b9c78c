"""A fitted baseline over time, with its uncertainty."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.model.hawkes import Hawkes

_MOST_ROWS = 20_000


def baseline_bands(
    estimate: Hawkes, draws: Sequence[Hawkes], sequences: Sequence[Events], level: float
) -> pd.DataFrame:
    """At the middle of each piece of the baseline, on the clock of the first sequence."""
    first = sequences[0]
    spans = np.array([(events.start, events.end) for events in sequences])
    if first.origin is not None:
        origins = (first.origin if events.origin is None else events.origin for events in sequences)
        spans += [[clock.to_number(own, first.origin, first.unit, "start")] for own in origins]
    starts = estimate.background.on(first).pieces(spans.min(), spans.max())[0]
    edges = np.unique(np.append(starts, spans.max()))
    times = 0.5 * (edges[1:] + edges[:-1])
    if times.size > _MOST_ROWS:  # at random, since every k-th would fall in step with a cycle
        times = np.sort(np.random.default_rng(0).choice(times, _MOST_ROWS, replace=False))
    rates = np.array([model.background.on(first).at(times) for model in draws], dtype=np.float32)
    lower, upper = np.quantile(rates, [0.5 - level / 2, 0.5 + level / 2], axis=0)
    middle = estimate.background.on(first).at(times)
    columns = {
        "estimate": middle,
        "lower": np.minimum(lower, middle),
        "upper": np.maximum(upper, middle),
    }
    axis = clock.to_index(times, first.origin, first.unit, "time")
    index = pd.MultiIndex.from_product([axis, first.type_names], names=["time", "type"])
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()}, index)
