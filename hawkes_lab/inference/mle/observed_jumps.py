"""Maximum likelihood with the jumps observed.

The likelihood is then a product: that of the times given the jumps, which holds the baseline and
the decays, and the jumps' own density, which holds their law.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats
from hawkes_lab.errors import InputError
from hawkes_lab.inference.mle.maximum import BlockOptimum, Optimum, covariance_root, maximise_block
from hawkes_lab.inference.mle.run import MaximumLikelihoodRun
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.runs import Settings
from hawkes_lab.model.kernels.base import Pair
from hawkes_lab.model.kernels.jump_laws import JumpLaw, Observed
from hawkes_lab.model.kernels.random_exponential import RandomExponential
from hawkes_lab.workers.pool import Pool
from hawkes_lab.workers.task_context import Site, Stopped

_FEWEST_JUMPS = 3


def _observations(space: Space) -> Iterator[tuple[type[JumpLaw], Pair, Observed]]:
    kernel = space.specification.kernel
    assert isinstance(kernel, RandomExponential)
    return ((kernel.law, *found) for found in kernel.observations(space.pooled))


def _is_telling(law: type[JumpLaw], observed: Observed) -> bool:
    inner = ~observed.firsts & (observed.steps > 0)
    return bool((observed.jumps.size if law.is_independent else inner.sum()) >= _FEWEST_JUMPS)


def require_usable_jumps(space: Space) -> None:
    is_observed = space.specification.kernel.law is not None and not space.hides_jumps
    for law, pair, observed in _observations(space) if is_observed else ():
        if _is_telling(law, observed) and np.ptp(observed.jumps) < 1e-9 * observed.jumps[0]:
            raise InputError(
                f"the jumps of type {space.specification.type_names[pair[1]]!r} are all "
                f"{observed.jumps[0]:.6g}, so they are not random. Give that number as jump=, and "
                "leave jumps out."
            )
        at_start = observed.jumps[observed.firsts & (observed.steps == 0)]
        if not law.is_independent and at_start.size and space.index["start"][pair] >= 0:
            raise InputError(
                "an event lies at the very start of its window, so its jump is the path's start. "
                f"Fix that with {law.__name__}(start={at_start[0]:.6g}), or open the window "
                "earlier."
            )


def guessed_law(space: Space, otherwise: dict[str, Floats]) -> dict[str, Floats]:
    values = {name: value.copy() for name, value in otherwise.items()}
    for law, (target, source), observed in _observations(space):
        if _is_telling(law, observed):
            for name, value in law.guess(observed).items():
                values[name][target if law.is_independent else slice(None), source] = value
    return values


def _maximise_law(
    law: type[JumpLaw], values: dict[str, float], names: list[str], observed: Observed, stop: Flag
) -> BlockOptimum:
    from scipy.optimize import minimize

    signed = np.array([name in law.signed_names() for name in names])
    first = np.array([values[name] for name in names])
    reach = observed.steps.sum() / observed.firsts.sum()
    units = np.array([1.0 / reach if name == "drift" else 1.0 for name in names])

    def at(offsets: Floats) -> Floats:
        return np.where(signed, first + units * offsets, first * np.exp(np.clip(offsets, -40, 40)))

    def loss(offsets: Floats) -> float:
        if stop[0]:
            raise Stopped
        own = values | dict(zip(names, at(offsets), strict=True))
        return -float(law.log_densities(own, observed).sum())

    def curvature(centre: Floats, steps: Floats) -> Floats:
        hessian, axes = np.empty((len(names),) * 2), np.diag(steps)
        for i, j in product(range(len(names)), repeat=2):
            corners = (
                a * b * loss(centre + a * axes[i] + b * axes[j]) for a in (1, -1) for b in (1, -1)
            )
            hessian[i, j] = sum(corners) / (4 * steps[i] * steps[j])
        return hessian

    # In units of each parameter's own error, one tolerance suits them all.
    zero = np.zeros(len(names))
    errors = np.maximum(np.abs(np.diag(curvature(zero, zero + 1e-3))), 1.0) ** -0.5
    found = minimize(lambda z: loss(errors * z), zero, method="BFGS", jac="3-point", tol=1e-6)
    best = at(offsets := errors * found.x)
    information, slopes = curvature(offsets, 0.02 * errors), np.where(signed, units, best)
    inside = np.diag(information) > 1e-4
    root, flat = covariance_root(information, inside)
    shortfall = 0.5 * float(np.sum((found.jac / errors @ root) ** 2))
    never = np.zeros(len(names), dtype=bool)
    return BlockOptimum(
        best, slopes[:, None] * root, flat | ~inside, never, np.empty((0, 2)), shortfall
    )


def _maximise_timing(site: Site[Space], number: int) -> BlockOptimum:
    return maximise_block(*site.shared.timing_block(number), site.stop)


class ObservedJumpsRun(MaximumLikelihoodRun):
    @staticmethod
    def is_for(space: Space, settings: Settings) -> bool:
        return space.specification.kernel.law is not None

    def require(self, space: Space, settings: Settings) -> None:
        super().require(space, settings)
        if space.hides_jumps and (law := space.specification.kernel.law):
            raise InputError(
                f"with {law.__name__}, the likelihood depends on each event's jump. Give jumps= if "
                "they were observed, or use method='mcmc' to infer them."
            )
        require_usable_jumps(space)

    def step(self, settings: Settings, pool: Pool[Space], stop: Flag) -> None:
        space, simpler = self._space, self._space.without_law()
        places = space.places_of(simpler)
        blocks = simpler.free_blocks
        optima = list(pool.map(_maximise_timing, range(len(blocks))))
        parts = [(places[b.free], found) for b, found in zip(blocks, optima, strict=True)]
        profiles = {
            tuple(b.targets): found.profile for b, found in zip(blocks, optima, strict=True)
        }
        parts += law_optima(space, stop)
        whole = [
            _gathered(parts, block.free, profiles.get(tuple(block.targets)))
            for block in space.blocks
        ]
        self._result = Optimum.assemble(space, whole)


def law_optima(space: Space, stop: Flag) -> Iterator[tuple[np.ndarray, BlockOptimum]]:
    typical = space.values(np.array([prior.typical for prior in space.priors]))
    guesses = space.values(space.position_of(guessed_law(space, typical)))
    for law, pair, observed in _observations(space):
        values = {p.name: float(guesses[p.name][pair]) for p in law.own_parameters}
        names = [name for name in values if space.index[name][pair] >= 0]
        free = np.array([space.index[name][pair] for name in names], dtype=int)
        if names and _is_telling(law, observed):
            yield free, _maximise_law(law, values, names, observed, stop)
        elif names:
            kept, unknown = np.array([values[name] for name in names]), np.ones(free.size, bool)
            yield (
                free,
                BlockOptimum(
                    kept, np.zeros((free.size,) * 2), unknown, ~unknown, np.empty((0, 2)), 0.0
                ),
            )


def _gathered(
    parts: list[tuple[np.ndarray, BlockOptimum]], free: np.ndarray, profile: Floats | None
) -> BlockOptimum:
    """Independent optima as one, over the parameters `free`."""
    values, root = np.empty(free.size), np.zeros((free.size, free.size))
    (unidentified, at_bound), shortfall = np.zeros((2, free.size), dtype=bool), 0.0
    for places, part in parts:
        if places[0] in free:
            own = np.searchsorted(free, places)
            values[own], root[np.ix_(own, own)] = part.values, part.root
            unidentified[own], at_bound[own] = part.unidentified, part.at_bound
            shortfall += part.shortfall
    shown = np.empty((0, 2)) if profile is None else profile
    return BlockOptimum(values, root, unidentified, at_bound, shown, shortfall)
