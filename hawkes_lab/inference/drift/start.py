"""The drift's steps, and a first guess at its course from the counts in them."""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.mcmc.drift import ROUGHNESS_SLOT
from hawkes_lab.core.numerics import random_walk
from hawkes_lab.inference.drift.marginal import Marginal
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.baselines.drift_path import centred, prior_rows

_PERSISTENCES = 0.0, 1.5, 4.0, 12.0  # in steps
_PLAINER = 2.0  # twice the log-likelihood that persistence must gain


class Guess(NamedTuple):
    """By type."""

    logs: Floats
    precisions: Floats
    roughness: Floats
    steady: Floats  # a roughness that leaves about one degree of freedom
    span: float  # the least for which a drift has one


class _Smooth(NamedTuple):
    logs: Floats
    precision: Floats
    roughness: float
    persistence: float
    freedom: float


def first_steps(space: Space) -> int:
    """What the steps leave of a smooth drift then stays as faint at any number of events."""
    return max(round(10 * space.pooled.counts.sum() ** (1 / 3)), 16)


def step_edges(space: Space, steps: int) -> Floats:
    """Steps that hold equal parts of the time that any window covers."""
    baseline, spans = space.specification.background, []
    for events in space.pooled.sequences:
        spans.append(np.array([events.start, events.end]) - baseline.offset_of(events))
    starts, ends = np.array(sorted(map(tuple, spans))).T
    ends = np.maximum.accumulate(ends)
    starts = np.maximum(starts, np.append(starts[0], ends[:-1]))
    covered = np.cumsum(np.column_stack([0 * starts, ends - starts]))
    times = np.column_stack([starts, ends]).ravel()
    return np.interp(np.linspace(0, covered[-1], steps + 1), covered, times)


def _smooth(counts: Floats, marginal: Marginal, may_persist: bool) -> _Smooth:
    """A walk through the log rates, with a scatter of its own that stands for excitation.

    The fit keeps its persistence. Under too rough a prior a smooth drift would take some
    of the excitation, and a slow kernel would lend it the momentum that it lacks.
    """
    shares, gaps, found = marginal.lengths / marginal.lengths.sum(), counts.size - 1, []
    weights = 0.5 * (counts + counts.sum() * shares) + 1e-3
    logs = np.log((counts + 0.5) / (shares + 0.5 / (counts.sum() + 1)))
    logs -= logs.mean()
    for steps in _PERSISTENCES[: None if may_persist else 1]:
        rows = prior_rows(marginal.edges, persistence := steps * marginal.span / counts.size)
        constant = 2 * np.log(rows[:-1, 0]).sum() - _PLAINER * bool(steps)
        for freedom in np.geomspace(0.3, counts.size * (0.25 + 0.25 * steps), 12):
            scale, level = (
                weights.sum() * marginal.span / (2 * freedom) ** 2,
                (weights * logs)[None],
            )
            determinant = random_walk.solve(rows, scale, weights, level, np.empty(0))
            misfit = float((weights * logs) @ (logs - level[0]))
            scatter = max(misfit / gaps, 1.0)
            score = constant + gaps * math.log(scale / scatter) - determinant - misfit / scatter
            found.append((score, level[0], math.sqrt(scatter / scale), scatter, persistence))
    _, level, roughness, scatter, persistence = max(found, key=lambda each: each[0])
    rows, weights, variances = (
        prior_rows(marginal.edges, persistence),
        weights / scatter,
        0 * weights,
    )
    random_walk.solve(rows, roughness**-2, weights, rows[:0], variances)
    freedom = variances @ weights - 1
    return _Smooth(centred(level, marginal.lengths), weights, roughness, persistence, freedom)


def first_guess(marginals: list[Marginal]) -> Guess:
    """It also settles the persistence of each marginal's drifts."""
    by_type, span = [], marginals[0].span
    if not marginals[0].drifts:
        none = np.zeros((sum(len(marginal.groups) for marginal in marginals), 1))
        return Guess(none, none, none[:, 0], none[:, 0], np.inf)
    for marginal in marginals:
        smooths = []
        for group in marginal.groups:
            counts = np.sum([marginal.likelihood.events(target) for target in group], axis=0)
            is_free = marginal.block.filled_by[group[0], ROUGHNESS_SLOT] >= 0
            smooths.append(_smooth(counts, marginal, is_free))
            by_type += smooths[-1:] * len(group)
        marginal.persist(np.array([smooth.persistence for smooth in smooths]))
    logs, precisions, roughness, _, freedom = map(np.array, zip(*by_type, strict=True))
    steady = 2 / np.sqrt(precisions.sum(axis=1) * span)
    return Guess(
        logs, precisions, roughness, steady, span / freedom.max() if freedom.max() > 1 else np.inf
    )
