"""Simulation-based calibration (Talts et al. 2018): a truth drawn from the prior has a uniform
rank among the posterior's draws.
"""

import warnings

import numpy as np
import pytest
from scipy import stats

import hawkes_lab as hl

KEPT, THINNING = 19, 5
SHAPE_OF_DECAY = {"none": (2, 2), "target": (2, 1), "all": (1, 1)}


def ranks_of_one_run(priors, size, sharing, count, rng):
    shapes = {"branching": (size, size), "decay": SHAPE_OF_DECAY[sharing] if size > 1 else (1, 1)}
    truth = {
        name: prior.distribution().rvs(shapes.get(name, size), random_state=rng)
        for name, prior in priors.items()
    }
    truth["decay"] = np.broadcast_to(truth["decay"], (size, size))
    kernel = hl.Exponential(branching=truth["branching"], decay=truth["decay"])
    model = hl.Hawkes(baseline=truth["baseline"], kernel=kernel, initial=truth.get("initial"))
    events = hl.simulate(model, count=count, seed=rng)  # a stopping time keeps the likelihood
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hl.HawkesWarning)
        handle = hl.start_fit(
            events,
            chains=1,
            warmup=100,
            draws=KEPT * THINNING,
            seed=rng,
            share_decay=sharing,
            **priors,
        )
    assert handle.join(300)
    result = handle.snapshot()
    draws = result.result.positions[0, -KEPT * THINNING :: THINNING]
    return (draws < result.space.position_of(truth)).sum(axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "sharing", "extra", "count", "runs"),
    [
        (1, "none", {}, 40, 150),
        (1, "none", {"initial": hl.Gamma(2, 0.3), "branching": hl.Uniform(0, 0.9)}, 40, 100),
        (2, "none", {}, 80, 100),
        (2, "target", {}, 80, 100),
        (2, "all", {}, 80, 100),
        (1, "none", {}, 3000, 200),
    ],
    ids=["one type", "initial", "two types", "shared by target", "shared by all", "a surrogate"],
)
@pytest.mark.study
def test_the_truth_has_a_uniform_rank_among_the_draws(size, sharing, extra, count, runs):
    priors = {
        "baseline": hl.Gamma(4, 6),
        "branching": hl.Gamma(3, 7 * size),
        "decay": hl.LogNormal(0.5, 0.7),
        **extra,
    }
    rng = np.random.default_rng(1)
    ranks = np.array([ranks_of_one_run(priors, size, sharing, count, rng) for _ in range(runs)])
    # The mean shows a bias, and the mean square a posterior that is too wide or too narrow.
    uniform, limit = np.arange(KEPT + 1) - KEPT / 2, stats.norm.isf(0.001 / (4 * ranks.shape[1]))
    for power in (1, 2):
        found, expected = ((ranks - KEPT / 2) ** power).mean(axis=0), uniform**power
        assert np.abs(found - expected.mean()).max() < limit * expected.std() / np.sqrt(runs)
