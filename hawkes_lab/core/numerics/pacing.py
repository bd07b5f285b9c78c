"""Letting Ctrl-C into long loops."""

from hawkes_lab.core.compilation import inlined
from hawkes_lab.core.intrinsics import allow_interrupt

_BETWEEN_LOOKS = 50_000_000


@inlined
def paced(worked: int, cost: int) -> int:
    """Add a step's cost, roughly in nanoseconds, to that since the last look for an interrupt."""
    if worked < _BETWEEN_LOOKS:
        return worked + cost
    allow_interrupt()
    return cost
