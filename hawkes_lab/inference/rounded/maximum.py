"""`method="mle"` for rounded events and counts: stochastic EM, with errors by multiple imputation.

Short chains draw the true times, and each draw is fitted as exact. The estimate is the mean of the
maxima, and its variance is theirs plus that among them (Rubin 1987). Louis's formula would take a
difference of two noisy terms, which fails where the rounding hides most of the information.
"""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, Ints
from hawkes_lab.errors import InputError
from hawkes_lab.inference.drift.maximum import DriftMaximumRun
from hawkes_lab.inference.mcmc.diagnostics import convergence
from hawkes_lab.inference.mle.maximum import Optimum
from hawkes_lab.inference.mle.run import MaximumLikelihoodRun
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.rounded.chain import State
from hawkes_lab.inference.rounded.sampler import Start, chain_at, require_roundable, started
from hawkes_lab.inference.runs import Run, Settings
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.observation import Observation
from hawkes_lab.model.parameters import is_free
from hawkes_lab.workers.pool import InlinePool, Pool
from hawkes_lab.workers.task_context import Site

_CHAINS, _WARMUP, _IMPUTATIONS = 2, 200, 24  # the last two are for each chain
_LEAST_APART, _MOST_APART, _TRIAL = 4, 60, 200  # iterations
_FEWEST_EFFECTIVE = 15


class Imputed(Optimum):
    """Its profiles, and anything latent beside the times, are those of the `typical` draw's fit."""

    conclusion = "The estimate is the mean of the maxima over draws of the true times"

    typical: Optimum
    root: Floats  # root @ root.T is the covariance of `position`
    doubts: tuple[str, ...]

    def space_within(self, space: Space) -> Space:
        return self.typical.space_within(space)

    def model(self, space: Space) -> Hawkes:
        return self.with_latent(space, super().model(space), None)

    def covariance_roots(self, space: Space) -> list[tuple[Ints, Floats]]:
        return [(np.arange(space.size), self.root)]

    def with_latent(self, space: Space, model: Hawkes, rng: np.random.Generator | None) -> Hawkes:
        return self.typical.with_latent(space, model, rng)

    def cautions(self) -> tuple[str, ...]:
        return *self.typical.cautions(), *self.doubts


class _Leg(NamedTuple):
    state: State
    positions: Floats
    optimum: Optimum | None


def _without_priors(site: Site[Space]) -> Site[Space]:
    """The default priors remain, to keep the chains from drifting where nothing is known."""

    def built() -> Space:
        model = site.shared.specification
        free = {
            k: np.where(is_free(entries), np.array(None), entries)
            for k, entries in model.entries.items()
        }
        return Space(site.shared.observation.placed().under(model.with_entries(free)))

    return site.kept("without priors", lambda: Site(built, site.stop))


def _started(settings: Settings, site: Site[Space], _: int) -> tuple[Start, list[State]]:
    return started(settings, _without_priors(site), 0)


def _advanced(
    start: Start, span: slice, settings: Settings, site: Site[Space], item: tuple[int, _Leg]
) -> _Leg:
    """After the trial run, it also fits the times that it ends on."""
    (number, before), model, stop = item, site.shared.specification, site.stop
    chain = chain_at(_without_priors(site), start, number)
    state, draws = chain.advance(before.state, span, settings, stop)
    if span.start < _WARMUP + _TRIAL:
        return _Leg(state, draws.positions, None)
    if (pilot := start[0]) and pilot.path and model.size > 1:
        model = model._replace(
            background=model.background._with_settings(shared=pilot.path.is_shared)
        )
    space, exact = Space(Observation(model, chain.times.completed())), Settings("mle")
    run = (DriftMaximumRun if pilot else MaximumLikelihoodRun)(space, exact)
    if before.optimum is not None:
        run.near = before.optimum.model(before.optimum.space_within(space))
    while run.units_left(exact):
        run.step(exact, InlinePool(space, stop), stop)
    return _Leg(state, draws.positions, run.result())


def _fewest_effective(draws: Floats) -> float:
    return float(np.nan_to_num(convergence(draws)["ess_bulk"], nan=np.inf).min())


@np.errstate(all="ignore")
def _pooled(space: Space, optima: list[Optimum], draws: Floats) -> Imputed:
    space = optima[0].space_within(space)
    maxima = np.array([optimum.position for optimum in optima])
    # Those that trade off by factors are averaged as logarithms, which keeps their ridge straight.
    is_logged = np.array([p.is_multiplicative or p.name == "jump" for p in space.owners])
    is_logged &= np.all(maxima > 0, axis=0)
    lines = np.where(is_logged, np.log(maxima), maxima)
    position = np.where(is_logged, np.exp(lines.mean(axis=0)), lines.mean(axis=0))
    at_bound = np.mean([optimum.at_bound for optimum in optima], axis=0) > 0.5
    position = np.where(at_bound, np.median(maxima, axis=0), position)
    centre, each = (
        space.specification.with_radius(space.quantities(p)) for p in (position, maxima)
    )
    shapes, errors = {p.name for p in space.specification.parameters if p.is_multiplicative}, {}
    for name, values in each.items():
        own = np.array([optimum.errors[name] for optimum in optima])
        if name in shapes:
            own, values = own * centre[name] / values, np.log(values) * centre[name]
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all may be NaN
            variance = np.nanmean(own**2, axis=0) + (1 + 1 / len(own)) * values.var(axis=0, ddof=1)
        errors[name] = np.where(np.isnan(own).mean(axis=0) > 0.25, np.nan, np.sqrt(variance))
    distances = np.nansum(((lines - lines.mean(axis=0)) / lines.std(axis=0)) ** 2, axis=1)
    typical, doubts = optima[int(np.argmin(distances))], []
    if (effective := _fewest_effective(draws)) < _FEWEST_EFFECTIVE:
        doubts.append(
            f"The draws of the true times move slowly, and count as only {effective:.0f}, so the "
            "estimates and their errors are rough. Fix what you know, or use method='mcmc' with "
            "sweeps=10."
        )
    flat = draws.reshape(-1, space.size)
    flat = np.where(np.all(flat > 0, axis=0) & (position > 0), np.log(flat) * position, flat)
    strengths, axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(flat.T)))
    return Imputed._from_fields(
        **{name: getattr(typical, name) for name in ("profiles", "spared")},
        position=position,
        errors=errors,
        at_bound=at_bound,
        shortfall=0.0,
        typical=typical,
        root=flat.std(axis=0)[:, None] * axes * np.sqrt(np.maximum(strengths, 0.0)),
        doubts=tuple(doubts),
    )


class RoundedMaximumRun(Run):
    methods = ("mle",)
    needs_times = False
    takes = ("factors", "penalty")  # to refuse it by name

    def __init__(self, space: Space, settings: Settings, earlier: Imputed | None = None) -> None:
        super().__init__(space, settings)
        self._settings = Settings(seed=settings.seed, chains=_CHAINS, warmup=_WARMUP)
        self._result, self._done, self._apart = earlier, 0, _LEAST_APART
        self._legs: list[_Leg] = []
        self._draws: list[Floats] = []
        self._optima: list[Optimum] = []

    @staticmethod
    def is_for(space: Space, settings: Settings) -> bool:
        return not space.observation.has_times

    def require(self, space: Space, settings: Settings) -> None:
        require_roundable(space)
        if settings.penalty is not None:
            raise InputError(
                "penalty does not work with rounded times or counts. Give mask=, or use "
                "method='mcmc' with branching=SpikeAndSlab()."
            )

    def progress(self, settings: Settings) -> tuple[str, int, int]:
        total = 3 + _IMPUTATIONS
        done = bool(self._legs) + (self._done > 0) + len(self._draws)
        return "drawing the true times", total if self._result else min(done, total - 1), total

    def step(self, settings: Settings, pool: Pool[Space], stop: Flag) -> None:
        if not self._legs:
            ((self._start, states),) = pool.map(partial(_started, self._settings), [0])
            self._legs = [_Leg(state, np.empty(0), None) for state in states]
            return
        length = self._apart if self._draws else _TRIAL if self._done else _WARMUP
        span = slice(self._done, self._done + length)
        task = partial(_advanced, self._start, span, self._settings)
        self._legs, self._done = list(pool.map(task, list(enumerate(self._legs)))), span.stop
        if span.start:
            self._draws.append(np.array([leg.positions for leg in self._legs]))
        if len(self._draws) == 1:  # the trial says how far apart independent draws lie
            memory = _CHAINS * _TRIAL / _fewest_effective(self._draws[0])
            self._apart = int(np.clip(memory, _LEAST_APART, _MOST_APART))
        self._optima += [leg.optimum for leg in self._legs if leg.optimum is not None]
        if len(self._optima) == _CHAINS * _IMPUTATIONS:
            self._result = _pooled(self._space, self._optima, np.hstack(self._draws))

    def result(self) -> Imputed | None:
        return self._result
