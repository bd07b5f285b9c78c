"""Many plain exponential models that continue one history, in one call.

Making a model and setting up its simulation take far longer than a few short paths do.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Floats, Ints, new_flag
from hawkes_lab.core.simulate.cluster import Offspring
from hawkes_lab.core.simulate.ensemble import grow_each
from hawkes_lab.core.simulate.paths import DONE, Paths
from hawkes_lab.data.events import Events
from hawkes_lab.model.ancestry import BEFORE_WINDOW
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.theory.spectral import spectral_radii
from hawkes_lab.simulation.batch import Batch, with_room
from hawkes_lab.simulation.cluster import seeds_from
from hawkes_lab.simulation.plan import make_plan
from hawkes_lab.simulation.unpacking import unpack, warn_of_rounding
from hawkes_lab.threads import root_seed, stream

_FORGOTTEN = 45.0  # time scales, after which an event adds less than rounding error
_TERMS_AT_ONCE = 1_000_000


class Ensemble(Sequence[Hawkes]):
    """A specification's `values`, stacked along a first axis. A model is made when asked for."""

    def __init__(self, specification: Hawkes, values: dict[str, Floats]) -> None:
        self._specification, self._values = specification, values
        derived = specification.derive(values)
        self.baselines, self.branchings = derived["baseline"], derived["branching"]
        self.decays, self.radii = derived["decay"], spectral_radii(self.branchings)
        self._made: dict[int, Hawkes] = {}

    @staticmethod
    def suits(model: Hawkes) -> bool:
        return model.is_plain and model.kernel.law is None and model.initial is None

    def __len__(self) -> int:
        return len(self.radii)

    def __getitem__(self, index: Any) -> Any:
        if (k := range(len(self))[index]) not in self._made:
            own = {name: values[k] for name, values in self._values.items()}
            self._made[k] = self._specification.with_entries(own)
        return self._made[k]

    def continuations(
        self,
        numbers: Ints,
        past: Events,
        end: float,
        most: int,
        room: int,
        rng: np.random.Generator,
    ) -> Sequence[Events] | None:
        """A path under each numbered model, cut short at its `most`-th event.

        It is None where one model could have more children pending than there is `room` for.
        """
        plan = make_plan(self[0], None, end, most, past, None, room)
        distinct, models = np.unique(numbers, return_inverse=True)
        branchings, decays = self.branchings[distinct], self.decays[distinct]
        assert plan.history is not None
        inside = -np.expm1(-decays * plan.extent.end)
        owed = branchings * _sums_at_end(plan.history, decays) * inside
        by_source = np.cumsum(branchings.transpose(0, 2, 1), axis=2)
        means, size = by_source[..., -1].copy(), decays.shape[1]
        if max(means.max() * most, owed.sum(axis=(1, 2)).max()) > 0.25 * room:
            return None
        owners, targets, sources = _repeated(rng.poisson(owed[models]))
        cells = models[owners], targets, sources
        births = -np.log1p(-inside[cells] * rng.random(owners.size)) / decays[cells]
        seeds = seeds_from(owners, births, targets, BEFORE_WINDOW, models.size)
        shares = np.ascontiguousarray(by_source / np.where(means > 0, means, 1.0)[..., None])
        lags = np.ascontiguousarray(1.0 / decays.transpose(0, 2, 1))
        offspring = Offspring(means, np.exp(-means), shares, lags, np.arange(size))
        rates, root = np.ascontiguousarray(self.baselines[distinct].cumsum(axis=1)), root_seed(rng)

        def attempt(out: Paths) -> Batch:
            heap = np.empty(out.times.size + 1), np.empty(out.times.size + 1, dtype=np.int64)
            request = rates, offspring, models, seeds, plan.extent, stream(root), new_flag()
            return Batch(grow_each(*request, out, *heap, np.zeros(size)), plan.extent.end, out)

        founders = rates[:, -1] * plan.extent.end + owed.sum(axis=(1, 2))
        expected = np.minimum(founders / np.maximum(1 - self.radii[distinct], 0.02), most)
        batch = with_room(attempt, models.size, float(expected[models].sum()), room)
        if batch.status != DONE:
            return None
        paths = list(unpack(plan, batch, (root,)))
        warn_of_rounding(plan, paths)
        return paths


def _repeated(counts: Ints) -> list[Ints]:
    """Each cell's indices, as often as it counts."""
    cells = np.nonzero(counts)
    return [np.repeat(index, counts[cells]) for index in cells]


def _sums_at_end(history: Events, decays: Floats) -> Floats:
    """Σ exp(−decay · age) over each source's events, as [model, target, source]."""
    first = np.searchsorted(history.times, history.end - _FORGOTTEN / decays.min())
    ages, types, sums = history.end - history.times[first:], history.types[first:], 0 * decays
    for source in np.unique(types):
        own, rates = ages[types == source], decays[..., source, None]
        for part in np.array_split(own, 1 + own.size * rates.size // _TERMS_AT_ONCE):
            sums[..., source] += np.exp(-rates * part).sum(axis=-1)
    return sums
