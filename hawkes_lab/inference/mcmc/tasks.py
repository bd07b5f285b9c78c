"""The task that finds where chains start. A block travels as its number."""

from hawkes_lab.core.mcmc.coordinates import Coordinates
from hawkes_lab.inference.mcmc.density import Mode, explore
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.workers.task_context import Site


def explored(site: Site[Space], number: int) -> tuple[Coordinates, list[Mode]]:
    posterior, modes = explore(*site.shared.timing_block(number), site.stop)
    return posterior.coordinates, modes
