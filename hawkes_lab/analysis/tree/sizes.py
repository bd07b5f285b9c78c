"""The sizes of cascades, in drawn trees and under the model.

The model's law is that of a Galton–Watson process. Each member of a cascade takes the place of a
random event of its type, and has Poisson numbers of children with the means that this event has
before the window ends. For one type without marks, on a long window, that is Borel's law.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hawkes_lab.analysis.tree.lineage import Lineage
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import rows_by_type
from hawkes_lab.model.ancestry import IMMIGRANT
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.likelihood.intensity import WeightsByPair, active_pairs

_SIMULATED_EVENTS = 400_000
_FEWEST_CASCADES = 500
_SIZES_A_DECADE = 12


def _fertility(model: Hawkes, events: Events) -> tuple[list[Floats], Floats]:
    """By source: its events' mean children inside the window, and their shares by target."""
    rows = rows_by_type(events.types, model.size)
    lags = [np.array(events.end - events.times[own][::-1]) for own in rows]
    means, shares = [np.zeros(each.size) for each in lags], np.zeros((model.size, model.size))
    known, once = WeightsByPair(model, events), (np.zeros(1), 0.0)
    for target, source in active_pairs(model):
        if count := lags[source].size:
            own = model.kernel.integrated_excitation(
                (target, source), *once, lags[source], np.ones(1)
            )[::-1]
            if (weights := known((target, source), slice(-count, None))) is not None:
                own = own * weights
            means[source] += own
            shares[target, source] = own.sum()
    return means, shares / np.maximum(shares.sum(axis=0), 1e-300)


def simulated_sizes(
    model: Hawkes, events: Events, immigrant: Floats, rng: np.random.Generator
) -> Ints:
    """`immigrant` is each event's chance of being one. No size passes the number of events."""
    means, shares = _fertility(model, events)
    if model.detection is not None and (total := sum(map(np.sum, means))):
        means = [each * (len(events) - immigrant.sum()) / total for each in means]  # as recorded
    count = max(int(_SIMULATED_EVENTS * immigrant.mean()), _FEWEST_CASCADES)
    founders = np.bincount(events.types, immigrant, model.size)
    kinds = rng.choice(model.size, count, p=founders / founders.sum())
    sizes = np.ones(count, dtype=np.int64)
    living = [np.flatnonzero(kinds == kind) for kind in range(model.size)]  # each one's cascade
    while any(cascades.size for cascades in living):
        born, kinds_born = [], []
        for source, cascades in enumerate(living):
            if cascades.size and means[source].any():
                own = np.minimum(rng.choice(means[source], cascades.size), len(events))
                born.append(np.repeat(cascades, rng.poisson(own)))
                kinds_born.append(rng.choice(model.size, born[-1].size, p=shares[:, source]))
        children, kinds = (np.concatenate([sizes[:0], *parts]) for parts in (born, kinds_born))
        np.add.at(sizes, children, 1)
        goes_on = sizes[children] < len(events)
        living = [children[goes_on][own] for own in rows_by_type(kinds[goes_on], model.size)]
    return np.minimum(sizes, len(events))


def drawn_sizes(parents: Ints) -> Ints:
    """Those of the cascades that began inside the window."""
    return 1 + Lineage(parents).descendants[parents == IMMIGRANT]


def size_table(draws: Iterable[Ints], simulated: Ints) -> pd.DataFrame:
    from scipy.special import bdtrik

    def reaching(sizes: Ints) -> Floats:
        return sizes.size - np.searchsorted(np.sort(sizes), steps).astype(float)

    found = [drawn_sizes(parents) for parents in draws]
    largest = max(sizes.max(initial=1) for sizes in (*found, simulated))
    points = 1 + int(np.ceil(_SIZES_A_DECADE * np.log10(largest)))
    steps = np.unique(np.geomspace(1, largest, points).round().astype(int))
    counts = np.mean([reaching(sizes) for sizes in found], axis=0)
    chances, cascades = reaching(simulated) / max(simulated.size, 1), max(round(counts[0]), 1)
    columns = {"found": counts, "expected": counts[0] * chances}
    for name, level in ("lower", 0.025), ("upper", 0.975):
        bound = np.nan_to_num(np.ceil(bdtrik(level, cascades, chances)))
        columns[name] = np.where(chances == 1, counts[0], np.where(chances == 0, 0.0, bound))
    return pd.DataFrame(columns, pd.Index(steps, name="least_size"))
