"""Tasks that several kinds of run hand to their workers. Blocks travel as their numbers."""

from hawkes_lab.core.mcmc.coordinates import Coordinates
from hawkes_lab.inference.mcmc.density import Mode, explore
from hawkes_lab.inference.problem.parameter_space import Block, Space
from hawkes_lab.workers.task_context import Site


def free_blocks(space: Space) -> list[Block]:
    return [block for block in space.blocks if block.free.size]


def timing_block(site: Site[Space], number: int) -> tuple[Space, Block]:
    """The fit without the law of its jumps, and one of its `free_blocks`."""
    timing = site.kept("timing", site.shared.without_law)
    return timing, site.kept("timing blocks", lambda: free_blocks(timing))[number]


def explored(site: Site[Space], number: int) -> tuple[Coordinates, list[Mode]]:
    posterior, modes = explore(*timing_block(site, number), site.stop)
    return posterior.coordinates, modes
