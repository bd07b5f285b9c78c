"""Maximum likelihood with exponential kernels. The peers climb from one start, near the truth."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import hawkes as hawkes_rs
import hawkes_engine
import hawkesbook
import intensify
import numpy as np
from HawkesPyLib.inference import ExpHawkesProcessInference
from scipy.optimize import minimize
from tick.hawkes import ModelHawkesExpKernLogLik

import hawkes_lab as hl
from benchmarks.harness import FIVE_TYPES, ONE_TYPE, US, Contenders, Pending, by_type
from benchmarks.maxima import our_fit, race_to_the_top


def _model(baseline: Any, **kernel: Any) -> hl.Hawkes:
    return hl.Hawkes(baseline=baseline, kernel=hl.Exponential(**kernel))


def _by_engine(path: hl.Events, decay: np.ndarray | None = None) -> hl.Hawkes:
    found = hawkes_engine.fit(
        path.times.copy(),
        path.types.astype(np.uint8),
        beta=decay,
        T=path.end,
        M=len(path.type_names),
        se_method=None,
        ridge_report=False,
    )
    return _model(found.mu, jump=found.alpha, decay=found.beta)


def _one_type(path: hl.Events) -> Contenders:
    times, end = path.times.copy(), path.end

    def by_intensify() -> hl.Hawkes:
        start = intensify.Hawkes(mu=0.5, kernel=intensify.ExponentialKernel(alpha=0.5, beta=2.0))
        found = start.fit(times, T=end).flat_params()
        return _model(found["mu"], branching=found["alpha"], decay=found["beta"])

    def by_pylib() -> hl.Hawkes:
        baseline, branching, scale = ExpHawkesProcessInference().estimate(
            times, end, True, custom_param_vec0=True, param_vec0=np.array([0.5, 0.5, 0.5])
        )
        return _model(baseline, branching=branching, decay=1 / scale)

    def by_rust() -> hl.Hawkes:
        found = hawkes_rs.univariate.fit(times, end).parameters
        return _model(found.baseline, branching=found.excitation, decay=found.decay)

    def by_book() -> hl.Hawkes:
        baseline, jump, decay = hawkesbook.exp_mle_with_grad(times, end, np.array([0.5, 1.0, 2.0]))
        return _model(baseline, jump=jump, decay=decay)

    hawkesbook.exp_mle_with_grad(times[:100], times[100])
    return {
        US: our_fit(path),
        "intensify": by_intensify,
        "HawkesPyLib": by_pylib,
        "hawkes-rs": by_rust,
        "hawkesbook": by_book,
        "hawkes-engine": partial(_by_engine, path),
    }


def _by_intensify(arrays: list[np.ndarray], end: float, fit_decay: bool) -> hl.Hawkes:
    size = range(len(arrays))
    kernels = [[intensify.ExponentialKernel(alpha=0.1, beta=2.0) for _ in size] for _ in size]
    start = intensify.MultivariateHawkes(len(arrays), np.full(len(arrays), 0.5), kernels)
    found = start.fit(arrays, T=end, fit_decay=fit_decay).process
    branching, decay = np.moveaxis(
        [[(k.alpha, k.beta) for k in row] for row in found.kernel_matrix], 2, 0
    )
    return _model(found.mu, branching=branching, decay=decay)


def _by_tick(arrays: list[np.ndarray], end: float) -> hl.Hawkes:
    """Its own likelihood learner raises on this data, so SciPy climbs its model."""
    model, start = ModelHawkesExpKernLogLik(2.0).fit(arrays, end), np.repeat([0.5, 0.1], [5, 25])
    bounds, options = [(1e-10, None)] * start.size, {"ftol": 1e-12, "gtol": 1e-8}
    found = minimize(model.loss, start, jac=model.grad, bounds=bounds, options=options).x
    return _model(found[:5], branching=found[5:].reshape(5, 5), decay=2.0)


def rows() -> Iterator[Pending]:
    path = hl.simulate(ONE_TYPE, end=100_000, seed=1)
    yield partial(race_to_the_top, "1 type, 250,000 events", path, _one_type(path), 8)

    path = hl.simulate(FIVE_TYPES, end=10_000, seed=1)
    arrays = by_type(path)
    free = {
        US: our_fit(path),
        "hawkes-engine": partial(_by_engine, path),
        "intensify": partial(_by_intensify, arrays, path.end, fit_decay=True),
    }
    yield partial(race_to_the_top, "5 types, 100,000 events, a decay per pair", path, free, 8)
    fixed = {
        US: our_fit(path, decay=2.0),
        "hawkes-engine": partial(_by_engine, path, np.full((5, 5), 2.0)),
        "intensify": partial(_by_intensify, arrays, path.end, fit_decay=False),
        "tick": partial(_by_tick, arrays, path.end),
    }
    yield partial(
        race_to_the_top, "The same, with the decay fixed", path, fixed, 2, must_reach=False
    )
