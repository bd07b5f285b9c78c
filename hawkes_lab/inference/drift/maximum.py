"""`method="mle"` for a drifting baseline or a product: the greatest marginal likelihood."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from hawkes_lab.core.compilation import Flag, Floats, Ints
from hawkes_lab.core.mcmc.drift import ROUGHNESS_SLOT
from hawkes_lab.core.numerics import random_walk
from hawkes_lab.data import clock
from hawkes_lab.errors import InputError
from hawkes_lab.inference.drift.marginal import Marginal, Point, Quadratic
from hawkes_lab.inference.drift.search import SLOW_KERNEL, Peak, along, is_coarse, search
from hawkes_lab.inference.mle.global_search import Found
from hawkes_lab.inference.mle.maximum import BlockOptimum, Optimum, describe_optimum
from hawkes_lab.inference.mle.run import MaximumLikelihoodRun
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.inference.runs import Settings
from hawkes_lab.model.baselines.drift_path import DriftPath, centred, prior_rows
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.workers.pool import Pool
from hawkes_lab.workers.task_context import Site

_CLOSE_RIVAL = 2.0  # log-likelihood
_OTHER_BRANCHING = 0.15
_NOTABLE = 0.1  # of a type's events


class DriftOptimum(Optimum):
    path: DriftPath | None  # the posterior mean
    evidence: float  # the marginal log-likelihood
    roots: list[Floats]  # by block, of the covariance
    responses: list[Floats]  # by block: (drifts, parameters, steps), how each follows each
    precisions: Floats  # (types, steps): what the events add to the drift's prior
    doubts: tuple[str, ...]

    def space_within(self, space: Space) -> Space:
        return space.kept("drift", partial(along, space, self.path), about=self)

    def covariance_roots(self, space: Space) -> list[tuple[Ints, Floats]]:
        return [(block.free, root) for block, root in zip(space.blocks, self.roots, strict=True)]

    def with_latent(self, space: Space, model: Hawkes, rng: np.random.Generator | None) -> Hawkes:
        if self.path is None:
            return model
        steps, logs = space.position_of(model.values) - self.position, self.path.logs.copy()
        roughness = model.values[str(model.background.roughness_name)]
        for block, responses in zip(space.blocks, self.responses, strict=True):
            for types, response in zip(
                np.reshape(block.targets, (len(responses), -1)), responses, strict=True
            ):
                logs[types] += steps[block.free] @ response
                if rng is not None and roughness[types[0]] > 0:
                    first, normals = types[0], rng.standard_normal(int(logs.shape[1]))
                    prior = prior_rows(self.path.edges, self.path.persistence[first])
                    own = self.precisions[first].copy()
                    random_walk.colour(prior, float(roughness[first]) ** -2, own, normals)
                    logs[types] += normals
        path = self.path._replace(logs=centred(logs, np.diff(self.path.edges)))
        return model._replace(background=model.background.following(path))

    def score(self, space: Space, model: Hawkes) -> float:
        """By the fit's own likelihoods, since laying out a product's cells afresh is slow."""
        position, path, total = space.position_of(model.values), model.background.path, 0.0
        for number, block in enumerate(space.blocks):
            own: Any = space.kept(f"scoring {number}", partial(space.likelihood, block))
            for k, slots in enumerate(block.slots(position[block.free])):
                logs = path.logs[block.targets[k]] if path else np.zeros(1)
                total += own.along(k, slots, logs)[0]
        return total

    def marginal_likelihood(self) -> float | None:
        return self.evidence

    def cautions(self) -> tuple[str, ...]:
        return self.doubts


def _described(space: Space, marginal: Marginal, point: Point, near: Quadratic) -> BlockOptimum:
    values, information, gradient = (
        point.values.copy(),
        near.information.copy(),
        near.gradient.copy(),
    )
    for group, walk in zip(marginal.groups, point.walks, strict=True):
        free = marginal.block.filled_by[group[0], ROUGHNESS_SLOT]
        if marginal.drifts and free >= 0 and (walk.freedom < 1 or information[free, free] < 1):
            # Too near 0 for a curvature in its logarithm, so the error is one degree of freedom's.
            error = max(2 / np.sqrt(walk.precision.sum() * marginal.span), values[free])
            information[free] = information[:, free] = gradient[free] = 0.0
            information[free, free] = (values[free] / error) ** 2
    for free in np.flatnonzero(marginal.is_pressed(point)):  # known to within a factor of some e
        information[free] = information[:, free] = gradient[free] = 0.0
        information[free, free] = 1.0
    information += np.diag(
        gradient * near.is_logged * ~(marginal.is_roughness | marginal.is_offset)
    )
    scales = np.maximum(near.scales, 1e-150)  # with no events, the level falls to 0
    curvature = gradient / scales, -information / np.outer(scales, scales)
    found = Found([], None, np.empty(0), np.empty(0))  # type: ignore[arg-type]
    optimum = describe_optimum(space, marginal.search, found, values, point.evidence, curvature)
    baseline = space.specification.background
    stepped = (name for name in baseline.factors if name not in baseline.tables)
    spared = sum((space.index[name][marginal.block.targets, 0] >= 0).sum() for name in stepped)
    spared += marginal.is_roughness.sum() - sum(walk.freedom for walk in point.walks)
    return optimum._replace(spared=float(spared))


def doubts_of(peaks: list[Peak]) -> Iterator[str]:
    best = peaks[0]
    if (path := best.path) is None:
        return
    model = best.model
    if is_coarse(best):
        yield (
            f"The rate changes faster than the drift's {path.logs.shape[1]:,} steps can follow, so "
            "some of that may pass for excitation. Add any cycle as a factor, as in "
            "SmoothBaseline() * PeriodicBaseline(period='day'), or fit a shorter window."
        )
    for rival in peaks[1:]:
        radii = model.spectral_radius, rival.model.spectral_radius
        if (
            best.evidence - rival.evidence < _CLOSE_RIVAL
            and np.ptp(np.minimum(radii, 1.5)) > _OTHER_BRANCHING
        ):
            yield (
                "Drift and excitation cannot be told apart here: with another roughness, a "
                f"spectral radius of {radii[1]:.2f} fits about as well as {radii[0]:.2f}. Fix the "
                "kernel's time scale or the roughness if you know it, or take a longer record."
            )
            return
    yield from _slowness(best, path)


def _slowness(best: Peak, path: DriftPath) -> Iterator[str]:
    """Excitation as slow as the drift fits about equally at any strength, 0 included."""
    model, pooled, freedoms = best.model, best.space.pooled, best.by_type("freedom")
    spans = np.where(freedoms > 1, np.ptp(path.edges) / (freedoms + 1), np.inf)
    slow = np.minimum(SLOW_KERNEL * spans, best.marginals[0].slow_from)
    is_free = model.kernel.pace is not None and best.space.varying[model.kernel.pace].any()
    remedy = " Fix the time scale if you know it." * bool(is_free)
    children = np.minimum(np.abs(model.branching_matrix), 1e9) * pooled.counts
    is_notable = children > _NOTABLE * pooled.counts[:, None]
    if (is_slow := is_notable & (model.kernel.time_scales > 0.5 * slow[:, None])).any():
        scale = clock.describe_duration(model.kernel.time_scales[is_slow].max(), pooled.unit)
        yield (
            f"The kernel's time scale of {scale} is near that of the changes of rate, so drift "
            f"and excitation cannot be told apart, and the branching may be far off.{remedy}"
        )
    elif is_free and not is_notable.any() and (freedoms > 1).any():
        scale = clock.describe_duration(float(f"{slow.min():.1g}"), pooled.unit)
        yield (
            f"There is little excitation faster than about {scale}. Any that is slower cannot be "
            f"told apart from the drift, and the intervals leave it out.{remedy}"
        )


def _optimum(near: Hawkes | None, site: Site[Space], _: int) -> DriftOptimum:
    best, *_ = peaks = search(site.shared, site.stop, near)  # type: ignore[assignment]
    space, parts = along(best.space, best.path), list(zip(*best[1:], strict=True))
    optima = [_described(space, *part) for part in parts]
    responses = [
        near.responses * (~marginal.is_roughness / np.maximum(near.scales, 1e-150))[:, None]
        for marginal, _, near in parts
    ]
    return DriftOptimum._from_fields(
        **Optimum.assemble(space, optima).__getstate__(),
        path=best.path,
        evidence=best.evidence,
        roots=[optimum.root for optimum in optima],
        responses=responses,
        precisions=best.by_type("precision"),
        doubts=tuple(doubts_of(peaks)),
    )


class DriftMaximumRun(MaximumLikelihoodRun):
    takes = ("factors", "penalty")  # to refuse it by name

    @staticmethod
    def is_for(space: Space, settings: Settings) -> bool:
        return space.specification.background.is_factored

    def require(self, space: Space, settings: Settings) -> None:
        super().require(space, settings)
        if settings.penalty is not None:
            raise InputError(
                "penalty does not work with a drifting baseline or a product. Give mask=, or use "
                "method='mcmc' with branching=SpikeAndSlab()."
            )
        if space.specification.kernel.smoothing is not None:
            raise InputError(
                "smoothing does not work with a drifting baseline or a product. Use fewer bins, or "
                "Nonparametric with method='mcmc'."
            )

    def progress(self, settings: Settings) -> tuple[str, int, int]:
        return "searching", int(self._result is not None), 1

    def step(self, settings: Settings, pool: Pool[Space], stop: Flag) -> None:
        (self._result,) = pool.map(partial(_optimum, self.near), [0])
