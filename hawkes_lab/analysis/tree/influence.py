"""Each event's expected children and descendants, over all the trees that the model allows.

Parents are independent given the times, so with p[j, i] the chance that i is the parent of j,

    children[i] = Σ_j p[j, i]        descendants[i] = Σ_j p[j, i] · (1 + descendants[j])
"""

from collections.abc import Iterable

import numpy as np

from hawkes_lab.analysis.tree.lineage import Lineage
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.numerics.lineage import add_offspring
from hawkes_lab.model.ancestry import Ancestry


def exact_offspring(ancestry: Ancestry) -> Floats:
    """Children and descendants as (2, event), for a kernel that is a sum of exponentials."""
    events, kernel = ancestry.events, ancestry.model.kernel
    result = np.zeros((2, len(events)))
    if len(events) > 1:
        jumps, decays = (np.array(each) for each in kernel.terms(np.ptp(events.times) or 1.0))
        if kernel.law is not None:  # the weights are the jumps
            jumps = np.ones_like(jumps)
        levels, updated = np.zeros((2, *jumps.shape)), np.full(jumps.shape[:2], events.times[-1])
        known = np.array(events.times), events.types.astype(np.int64), ancestry.intensities()
        add_offspring(*known, ancestry.weights_by_target(), jumps, decays, levels, updated, result)
    return result


def mean_offspring(draws: Iterable[Ints]) -> Floats:
    """The same, as a mean over draws of the parents."""
    total: Floats = np.zeros(())
    count = 0
    for lineage in map(Lineage, draws):
        total, count = total + np.stack([lineage.children, lineage.descendants]), count + 1
    return total / count
