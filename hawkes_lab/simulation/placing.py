"""The tables that give simulated events their places."""

from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.simulate.placing import Placing
from hawkes_lab.data.space.region import Region
from hawkes_lab.model.space.backgrounds import SmoothBackground
from hawkes_lab.simulation.plan import Plan


class Terrain(NamedTuple):
    region: Region
    background: SmoothBackground | None
    spreads: Floats
    sides: Floats
    ancestors: Floats

    def placing(self, immigrants: int, room: int, rng: np.random.Generator) -> Placing:
        if self.background is None:
            drawn = [self.region.scattered(immigrants, rng)]
        else:
            drawn = [self.background.draw(k, immigrants, rng) for k in range(len(self.spreads))]
        tables = self.spreads, self.region.radius, self.sides, self.region._middle, self.ancestors
        return Placing(*tables, np.array(drawn), np.zeros(1, np.int64), np.empty((room, 3)))


def make_terrain(plan: Plan) -> Terrain | None:
    model, history = plan.model, plan.history
    if model.spread is None:
        return None
    assert model.region is not None  # which the plan has settled
    ancestors = np.empty((0, 3))
    if history is not None:
        ancestors = np.column_stack([history._require_places()[0], model.sizes_of(history)])
    spreads = np.stack(model.spread.profile(model.spread.values), axis=-1)
    sides = model.region.sides()[: None if model.edge == "region" else 0]
    return Terrain(model.region, model.background_map, spreads, sides, ancestors)
