"""Each event's place in its family."""

from hawkes_lab.core.compilation import Ints, basic


@basic
def trace(parents: Ints, generations: Ints, roots: Ints) -> None:
    """One pass will do, since every parent comes before its children."""
    for event in range(parents.size):
        parent = parents[event]
        generations[event] = 0 if parent < 0 else generations[parent] + 1
        roots[event] = event if parent < 0 else roots[parent]
