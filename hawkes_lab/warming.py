"""Fill the compiler's cache by using everything once on a few events, the quickstart first.

`python -m hawkes_lab.warming` does so and ends. `hawkes-lab` adds its own process id, and then
this gives way to other work, and ends when that process does.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import hawkes_lab as hl
from hawkes_lab.background import run_behind
from hawkes_lab.simulation.simulate import METHODS

_BRIEFLY: dict[str, Any] = {"chains": 1, "warmup": 2, "draws": 2, "seed": 1, "progress": False}


def _model(**kernel: Any) -> hl.Hawkes:
    return hl.Hawkes(baseline=1.0, kernel=hl.Exponential(**kernel))


def _uses(model: hl.Hawkes, **asked: Any) -> Iterator[Callable[[], object]]:
    """What nearly everyone does with a model."""
    path = hl.simulate(model, end=30, seed=1)
    yield lambda: hl.show(path).close()
    fit = hl.fit(path, **_BRIEFLY, **asked)
    if model.link is None:
        yield lambda: hl.show(fit.tree()).close()
    yield partial(hl.check, model, path, seed=1)
    yield partial(hl.forecast, model, path, 1, paths=2, seed=1)


def _aftershocks() -> Iterator[Callable[[], object]]:
    """What the quickstart does with earthquakes."""
    quakes = hl.datasets.load("ridgecrest").above("mag", 4.5)
    fit = hl.fit(quakes, model=hl.aftershock_model(cutoff=4.5), **_BRIEFLY)
    yield partial(fit.check, seed=1)
    yield lambda: hl.show(fit.tree(draws=2)).close()


def steps() -> Iterator[Callable[[], object]]:
    plain, law = _model(branching=0.5, decay=2.0), hl.GammaJumps(shape=2, rate=2)
    yield from _uses(plain)
    yield from _aftershocks()
    simulate = partial(hl.simulate, end=30, seed=1)
    yield partial(simulate, plain, stationary=True)
    for model in (plain, _model(jump=law, decay=2.0)):
        yield from (partial(simulate, model, method=method) for method in METHODS)
    for method in ("mle", "em", "gibbs"):
        yield partial(hl.fit, simulate(plain), method=method, **_BRIEFLY)
    power_law = hl.PowerLaw(branching=0.5, scale=0.1, exponent=2.0)
    yield from _uses(hl.Hawkes(baseline=1.0, kernel=power_law), kernel=hl.PowerLaw())
    yield from _uses(_model(jump=law, decay=2.0), jump=hl.GammaJumps())
    inhibited = hl.Hawkes(baseline=1.0, kernel=hl.Exponential(jump=-0.5, decay=2.0), link="relu")
    yield from _uses(inhibited, link="relu")


def main(arguments: list[str]) -> None:
    if arguments:
        run_behind(int(arguments[0]))
    warnings.simplefilter("ignore", hl.HawkesWarning)
    for step in steps():
        step()


if __name__ == "__main__":
    main(sys.argv[1:])
