import numpy as np
import pytest
from scipy import integrate, stats

import hawkes_lab as hl
from hawkes_lab.core.compilation import new_flag
from hawkes_lab.core.mcmc.posterior import log_posterior
from hawkes_lab.inference.mcmc.coordinates import constrain, unconstrain
from hawkes_lab.inference.mcmc.density import explore
from tests.inference.support import (
    ONE,
    SHAPES,
    SHORT,
    TWO,
    at_position,
    fit,
    in_other_unit,
    mle,
    model_shapes,
    path,
    said,
)


def slopes(function, at, step=1e-5):
    return np.array([function(at + h) - function(at - h) for h in step * np.eye(at.size)]) / (
        2 * step
    )


def blocks_of(shape):
    """Each block's posterior, with two points near its mode."""
    events, keywords = model_shapes()[shape]
    result, rng = mle(events, **keywords), np.random.default_rng(1)
    for block in result.space.blocks:
        posterior, modes = explore(result.space, block, new_flag())
        yield result, block, posterior, modes[0].position + rng.normal(0, 0.5, (2, block.free.size))


@pytest.mark.parametrize("shape", SHAPES)
def test_the_gradient_meets_finite_differences(shape):
    for _, _, posterior, (at, _) in blocks_of(shape):
        gradient = np.empty(at.size)
        log_posterior(posterior, at, gradient)
        expected = slopes(lambda x, p=posterior: log_posterior(p, x, np.empty(0)), at)
        np.testing.assert_allclose(gradient, expected, rtol=1e-6, atol=1e-6)


def direct_log_posterior(result, block, coordinates, at):
    position = result.result.position.copy()
    position[block.free] = constrain(coordinates, at)
    priors = sum(result.space.priors[k].distribution().logpdf(position[k]) for k in block.free)
    jacobian = np.linalg.slogdet(slopes(lambda x: constrain(coordinates, x), at))[1]
    return at_position(result, position) + priors + jacobian


@pytest.mark.parametrize("shape", SHAPES)
def test_the_density_is_likelihood_times_priors_times_jacobian(shape):
    for result, block, posterior, points in blocks_of(shape):
        coordinates = posterior.coordinates
        ours = [log_posterior(posterior, at, np.empty(0)) for at in points]
        direct = [direct_log_posterior(result, block, coordinates, at) for at in points]
        assert np.diff(ours) == pytest.approx(np.diff(direct), abs=1e-6)
        np.testing.assert_allclose(unconstrain(coordinates, constrain(coordinates, points)), points)


def assert_follows(draws, cdf):
    """Check the mass under several quantiles, to 4 Monte Carlo errors of that mass."""
    from arviz_stats.base import array_stats

    uniform = cdf(np.asarray(draws).reshape(len(draws), -1))
    for share in (0.025, 0.16, 0.5, 0.84, 0.975):
        below = (uniform < share).astype(float)
        size = array_stats.ess(below, chain_axis=0, draw_axis=1, method="mean")
        assert size > below.size / 30
        assert abs(below.mean() - share) < 4 * np.sqrt(share * (1 - share) / size), share


def grid_posterior(events, priors, logs):
    """The density over log baseline, log branching and log decay."""
    baseline, branching, decays = (np.exp(axis) for axis in logs)
    lags = events.times[:, None] - events.times
    density = np.empty([len(axis) for axis in logs])
    for k, decay in enumerate(decays):
        excited = (decay * np.exp(-decay * np.abs(lags)) * (lags > 0)).sum(axis=1)
        mass = -np.expm1(-decay * (events.end - events.times)).sum()
        rates = baseline[:, None, None] + branching[:, None] * excited
        density[..., k] = (
            np.log(rates).sum(axis=2) - baseline[:, None] * events.end - branching * mass
        )
    for prior, axis in zip(priors.values(), np.ix_(*logs), strict=True):
        density += prior.distribution().logpdf(np.exp(axis)) + axis
    return np.exp(density - density.max())


@pytest.mark.slow
@pytest.mark.parametrize(
    "given",
    [
        {},
        {"baseline": hl.HalfNormal(1), "branching": hl.Normal(0.3, 0.4), "decay": hl.Gamma(2, 1)},
    ],
    ids=["default priors", "given priors"],
)
def test_the_posterior_of_50_events_meets_a_grid(given):
    events = hl.simulate(ONE, count=50, seed=3)
    result = fit(events, draws=10_000, **given)
    logs = [np.linspace(-5, 1.2, 140), np.linspace(-8, 2.5, 160), np.linspace(-11, 9, 200)]
    density = grid_posterior(events, result.priors, logs)
    for k, name in enumerate(result.priors):
        marginal = density.sum(axis=tuple({0, 1, 2} - {k}))
        cdf = integrate.cumulative_simpson(marginal, x=logs[k], initial=0)
        assert_follows(
            result.posterior[name],
            lambda x, k=k, cdf=cdf: np.interp(np.log(x), logs[k], cdf / cdf[-1]),
        )


@pytest.mark.parametrize(("model", "end"), [(ONE, 100), (ONE, 3000), (TWO, 600)])
def test_the_energy_is_the_potential_plus_that_of_a_normal_momentum(model, end):
    result = fit(path(model, end), draws=2000)
    statistics = result.result.statistics(slice(result.result.warmup, None))
    kinetic = statistics["energy"] + statistics["lp"]
    assert_follows(kinetic, stats.gamma(result.space.size / 2).cdf)


def test_a_poisson_rate_has_its_conjugate_posterior():
    events = path(ONE, 2000)
    result = fit(events, baseline=hl.Gamma(30, 100), branching=0, draws=10_000)
    assert result.to_arviz().sample_stats.n_steps.median() == 0  # independence moves carry it
    assert_follows(result.posterior.baseline, stats.gamma(30 + len(events), scale=1 / 2100).cdf)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (hl.Normal(-0.5, 1), stats.truncnorm(0.5, np.inf, loc=-0.5)),
        (hl.Uniform(-1, 2), stats.uniform(0, 2)),
        (hl.Uniform(1, 3), stats.uniform(1, 2)),
        (hl.HalfNormal(2), stats.halfnorm(scale=2)),
        (hl.Gamma(0.5, 3), stats.gamma(0.5, scale=1 / 3)),
        (hl.LogNormal(1, 2), stats.lognorm(2, scale=np.e)),
    ],
    ids=lambda value: repr(value) if hasattr(value, "family") else "",
)
def test_with_no_events_the_posterior_is_the_prior_truncated_to_its_range(prior, law):
    nothing = hl.Events([], start=0, end=1)
    result = fit(nothing, baseline=1, branching=prior, decay=prior, draws=3000)
    assert_follows(result.posterior.branching, law.cdf)
    assert_follows(result.posterior.decay, law.cdf)


def test_the_unit_does_not_change_the_branching_matrix():
    plain, scaled = (fit(in_other_unit(path(TWO, 600), f)).summary() for f in (1, 86_400))
    factor = np.where(plain.index.str.contains("branching|radius"), 1, 86_400)
    error = 1.25 * plain.std_error * np.sqrt(1 / plain.ess_bulk + 1 / scaled.ess_bulk)
    assert (np.abs(scaled.estimate * factor - plain.estimate) < 4 * error).all()


@pytest.mark.parametrize("given", [{}, {"jump": [[None, None], [None, None]]}])
def test_default_priors_follow_the_unit(given):
    plain, scaled = (mle(in_other_unit(path(TWO, 100), f), **given).priors for f in (1, 86_400))
    for label, prior in plain.items():
        factor = 1 if label.startswith("branching") else 86_400
        quantiles = scaled[label].distribution().ppf([0.1, 0.9]) * factor
        np.testing.assert_allclose(quantiles, prior.distribution().ppf([0.1, 0.9]))


def test_a_seed_gives_the_same_draws_on_any_number_of_threads():
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first, *others = (fit(path(TWO, 100), threads=n, **SHORT) for n in (1, 2, 5))
    assert all(other == first for other in others)
    assert fit(path(TWO, 100), seed=2, **SHORT).result != first.result
    assert not np.array_equal(*first.result.positions)
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_a_generator_or_no_seed_is_recorded_so_that_the_run_can_be_repeated():
    for seed in (np.random.default_rng(5), None):
        result = fit(path(ONE, 100), seed=seed, **SHORT)
        assert fit(path(ONE, 100), seed=result.settings.seed, **SHORT) == result


def test_numbers_priors_and_none_mix_entry_by_entry():
    result = fit(
        path(TWO, 600),
        baseline=[0.5, None],
        branching=[[None, 0], [hl.Uniform(0.3, 0.4), 0.25]],
        decay=[[hl.LogNormal(3, 0.001), None], [None, 4.0]],
    )
    assert list(result.priors) == [
        *("baseline[sell]", "branching[buy, buy]", "branching[sell, buy]"),
        *("decay[buy, buy]", "decay[sell, buy]"),
    ]
    draws = result.posterior
    assert (draws.baseline.sel(target="buy") == 0.5).all()
    assert (draws.branching.sel(source="sell") == [0, 0.25]).all()
    assert (np.abs(draws.branching.sel(target="sell", source="buy") - 0.35) < 0.05).all()
    assert result.model.kernel.decay[0, 0] == pytest.approx(np.exp(3), rel=0.002)


def test_initial_is_estimated_only_when_it_has_a_prior():
    model = hl.Hawkes(baseline=0.5, kernel=ONE.kernel, initial=20.0)
    events = hl.simulate(model, end=10, paths=40, seed=1)
    row = fit(events, initial=hl.LogNormal(2, 2)).summary().loc["initial"]
    assert abs(row.estimate - 20) < 3.5 * row.std_error < 7
    assert "initial" not in fit(events, **SHORT).posterior
    assert "initial" not in fit(events, initial=20, **SHORT).summary().index


def test_weights_are_neither_negative_nor_transposed():
    truth = [[0.5, 0], [0.3, 0]]
    events = path(hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=truth, decay=2)), 5000)
    result = fit(events, decay=2, chains=2, draws=300, warmup=150)
    assert result.posterior.branching.min() >= 0
    assert result.posterior.branching.sel(target=1, source=0).min() > 0.2
    np.testing.assert_allclose(result.model.branching_matrix, truth, atol=0.05)


def test_chains_stuck_in_rival_modes_show_in_r_hat():
    # In these numbers, fast pairs and slow pairs give two modes of about equal mass.
    lags = np.repeat([1e-4, 1.0], [20, 72])
    firsts = 100.0 * np.arange(lags.size)
    result = fit(hl.Events([*firsts, *firsts + lags], start=0, end=100 * lags.size), draws=200)
    assert result.summary().r_hat["decay"] > 1.3
    assert said(result, "several modes")
