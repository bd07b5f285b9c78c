"""Fitting a model with a spread: a pilot settles the pairs of events to sum, and the background.

The pilot alternates, as Monte Carlo EM does. It draws each event's likely parents under its present
guess, climbs the likelihood of that sample, and learns the background from the events that it then
takes for immigrants. Once a climb gains no more than chance would, the usual estimator for the
method takes over, on a last sample that stays fixed.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.errors import InputError
from hawkes_lab.inference.mcmc.coordinates import constrain
from hawkes_lab.inference.mcmc.density import explore
from hawkes_lab.inference.mle.composite_search import search_for
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.runs import Result, Run, Settings
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.likelihood.composite import expected_immigrants
from hawkes_lab.model.space.backgrounds import by_block
from hawkes_lab.model.space.spreads import Guide
from hawkes_lab.model.space.sums import neighbours_of
from hawkes_lab.workers.pool import Pool
from hawkes_lab.workers.task_context import Site

_MOST_ROUNDS = 15
_ROUGH = 0.05  # log-likelihood that the pilot's climbs leave
# Pairs in all, and the fewest and the most for each event.
_IN_PILOT, _FOR_MAXIMUM, _FOR_DRAWS = (5e5, 30, 300), (5e6, 100, 2000), (2e5, 40, 200)


class _Guess(NamedTuple):
    model: Hawkes | None  # None before the first round
    gain: float  # of the last climb


def _guided(
    space: Space, asked: Hawkes, guess: Hawkes | None, budget: Any, precision: float
) -> Hawkes:
    """The specification `asked`, with a sample of pairs that suits `guess`, and its background."""
    assert asked.spread is not None
    pooled, (total, fewest, most) = space.pooled, budget
    pairs = int(np.clip(total / max(pooled.counts.sum(), 1), fewest, most))
    rates = pooled.counts / pooled.duration
    if guess is None:
        return asked._replace(spread=asked.spread.guided(Guide(None, rates / 2, pairs, precision)))
    share = min(expected_immigrants(guess, pooled) / max(pooled.counts.sum(), 1), 1.0)
    guide = Guide(guess.values, share * rates, pairs, precision)
    return asked._replace(spread=asked.spread.guided(guide), background_map=guess.background_map)


def _simplified(asked: Hawkes) -> Hawkes:
    """With no drift and no blind time, whose searches are slow."""
    simple = asked.fully_detected()
    return simple.rebuilt(baseline=None) if asked.background.is_factored else simple


def _is_learning(asked: Hawkes) -> bool:
    return asked.background_map is not None and not asked.background_map.learned


def _with_first_background(space: Space, asked: Hawkes) -> Hawkes:
    """From all events. After an even one, triggering would keep the places that it had taken."""
    assert asked.background_map is not None
    near = neighbours_of(asked, space.pooled)
    events = [by_block(space.pooled, rows) for rows in near.scored]
    even = asked.background_map.started(near.region, events)
    return asked._replace(background_map=even.refined([0 * own[0] for own in events]))


def _climbed(guess: Hawkes | None, site: Site[Space], _: int) -> _Guess:
    whole, asked = site.shared, _simplified(site.shared.specification)
    first = _with_first_background(whole, asked) if _is_learning(asked) and not guess else asked
    space = Space(whole.observation.under(_guided(whole, first, guess, _IN_PILOT, _ROUGH)))
    position, gain = np.empty(space.size), 0.0 if guess else np.inf
    excitations: list[Floats] = []
    for block in space.blocks:
        search = search_for(space, block, site.stop)
        found = search.run()
        position[block.free] = values = found.peaks[0].values
        gain += found.peaks[0].log_likelihood - found.common.log_likelihood
        sums: Any = search.likelihood.data  # type: ignore[attr-defined]
        excitations += [sums.excitation(k, slots) for k, slots in enumerate(block.slots(values))]
    model = space.specification.with_entries(space.values(position) if space.size else {})
    if model.background_map is not None and _is_learning(asked):
        model = model._replace(background_map=model.background_map.refined(excitations))
    return _Guess(model, gain)


def _settled(guess: Hawkes, settings: Settings, site: Site[Space], _: int) -> Hawkes:
    """What the pilot left out moves the answer, so it is fitted once before the last sample."""
    whole, asked = site.shared, site.shared.specification
    space = Space(whole.observation.under(_guided(whole, asked, guess, _IN_PILOT, _ROUGH)))
    if settings.samples and not asked.background.is_factored:
        position = np.empty(space.size)
        for block in space.free_blocks:
            posterior, modes = explore(space, block, site.stop)
            position[block.free] = constrain(posterior.coordinates, modes[0].position)
        guess = space.specification.with_entries(space.values(position))
    elif _simplified(asked) is not asked:
        from hawkes_lab.inference.estimators import solve

        result = solve(space, Settings("mle"), site.stop)
        guess = result.model(result.space_within(space))
    return _guided(whole, asked, guess, _FOR_DRAWS if settings.samples else _FOR_MAXIMUM, 1e-7)


def _on_settled(settled: Hawkes, task: Callable[..., Any], site: Site[Space], item: Any) -> Any:
    inner = partial(Site, partial(site.shared.settled_as, settled), site.stop)
    return task(site.kept("settled", inner), item)


class _SettledPool:
    """A pool whose tasks are given the settled space."""

    def __init__(self, pool: Pool[Space], settled: Hawkes) -> None:
        self._pool, self._settled, self.is_remote = pool, settled, pool.is_remote

    def map(self, task: Callable[..., Any], items: Iterable[Any]) -> Iterator[Any]:
        return self._pool.map(partial(_on_settled, self._settled, task), items)


class PilotedRun(Run):
    methods = ("mcmc", "gibbs", "mle", "em", "moments", "whittle")  # to refuse most by name
    takes = ("factors", "penalty")

    def __init__(self, space: Space, settings: Settings, earlier: Result | None = None) -> None:
        super().__init__(space, settings)
        self._guess, self._rounds = _Guess(None, np.inf), 0
        self._taken: tuple[Hawkes, Run] | None = None
        if earlier is not None and earlier.settled is not None:
            self._hand_over(earlier.settled, settings, earlier)

    @staticmethod
    def is_for(space: Space, settings: Settings) -> bool:
        return (spread := space.specification.spread) is not None and spread.guide is None

    def require(self, space: Space, settings: Settings) -> None:
        if settings.method not in ("mcmc", "mle") or settings.penalty is not None:
            cause = "penalty" if settings.penalty is not None else f"method={settings.method!r}"
            raise InputError(f"{cause} does not work with a spread. Use plain 'mle', or 'mcmc'.")
        if not space.pooled.counts.any():
            raise InputError(
                "no event of the window lies in the region, so there is nothing to fit. Check the "
                "region's coordinates against those of the events."
            )

    def _hand_over(self, settled: Hawkes, settings: Settings, earlier: Result | None) -> None:
        from hawkes_lab.inference.estimators import start_run

        self._taken = settled, start_run(self._space.settled_as(settled), settings, earlier)

    def progress(self, settings: Settings) -> tuple[str, int, int]:
        stage, done, total = "finding likely parents", 0, settings.warmup + settings.draws
        if self._taken is not None:
            stage, done, total = self._taken[1].progress(settings)
        if settings.samples:
            return stage, done, total
        return (
            stage,
            _MOST_ROUNDS + (done == total) if self._taken else self._rounds,
            _MOST_ROUNDS + 1,
        )

    def step(self, settings: Settings, pool: Pool[Space], stop: Flag) -> None:
        model, gain = self._guess
        if self._taken is not None:
            self._taken[1].step(settings, _SettledPool(pool, self._taken[0]), stop)  # type: ignore[arg-type]
        elif model is None or (gain > 1 + self._space.size / 4 and self._rounds < _MOST_ROUNDS):
            (self._guess,) = pool.map(partial(_climbed, model), [0])
            self._rounds += 1
        else:
            (settled,) = pool.map(partial(_settled, model, settings), [0])
            self._hand_over(settled, settings, None)

    def result(self) -> Result | None:
        if self._taken is None or (result := self._taken[1].result()) is None:
            return None
        return result._replace(settled=self._taken[0])
