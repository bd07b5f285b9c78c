"""The task that finds where chains start. A block travels as its number."""

from hawkes_lab.core.mcmc.coordinates import Coordinates
from hawkes_lab.inference.mcmc.density import Mode, explore
from hawkes_lab.inference.mcmc.surrogate import surrogate_near
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.workers.task_context import Site


def explored(
    site: Site[Space], number: int, with_surrogate: bool = False
) -> tuple[Coordinates, list[Mode]]:
    posterior, modes = explore(*site.shared.timing_block(number), site.stop)
    if with_surrogate and len(modes) == 1:
        modes = [modes[0]._replace(surrogate=surrogate_near(posterior, modes[0], site.stop))]
    return posterior.coordinates, modes
