"""Keeping a Gaussian draw on the likelihood's ridge.

The data pin down how many events each weight accounts for: the weight times its *total*, the
integral of its kernel over all events. A total is far from linear in an exponent or an impact's
parameter, so a straight step in the parameters leaves the ridge, and always toward more events.
Here the step is straight in those counts instead.
"""

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.inference.problem.parameter_space import Space

_NUDGE = 1e-6


class Ridge:
    def __init__(self, space: Space, centre: Floats) -> None:
        self._space, self._centre = space, centre
        model = space.specification
        is_straight = model.is_plain or model.kernel.law is not None
        self._blocks = [
            (block, space.likelihood(block))
            for block in ([] if is_straight else space.blocks)
            if not space.is_weight[block.free].all()
        ]
        self._totals = self._totals_at(centre)

    def _totals_at(self, position: Floats) -> Floats:
        """For each free weight, and 1 for all else."""
        totals = np.zeros(self._space.size)
        for block, likelihood in self._blocks:
            for target, slots in enumerate(block.slots(position[block.free])):
                index = block.filled_by[target, likelihood.weight_slots]
                own = likelihood.design(target, slots).totals
                totals[block.free[index[index >= 0]]] = own[index >= 0]
        return np.where(totals > 0, totals, 1.0)

    def in_counts(self, step: Floats) -> Floats:
        """The step, with each weight's part enlarged by the first-order change in its total."""
        sizes = np.abs(self._centre)
        nudge = _NUDGE / np.abs(step[sizes > 0] / sizes[sizes > 0]).max(initial=1.0)
        growth = np.log(self._totals_at(self._centre + nudge * step) / self._totals) / nudge
        return step + self._centre * growth

    def in_weights(self, position: Floats) -> Floats:
        """Undo that, exactly, for a position reached by such a step."""
        with np.errstate(over="ignore", invalid="ignore"):  # a model refuses such a position
            return position * (self._totals / self._totals_at(position))
