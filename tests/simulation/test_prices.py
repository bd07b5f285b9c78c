import numpy as np
import pytest
from scipy import stats

import hawkes_lab as hl
from tests.model.examples import ASYMMETRIC
from tests.simulation.checks import LEVEL, assert_mean, assert_variance


def quiet(assets, end):
    return hl.Events([], start=0, end=end, type_names=range(assets))


def test_without_diffusion_prices_move_only_at_their_own_events():
    events = hl.Events([0, 1, 1.5, 1.7, 4], ["a", "a", "b", "b", "a"], start=0, end=4)
    sizes = np.log([2, 0.5])
    prices = hl.simulate_prices(events, volatility=0, jump_size=sizes, price=[1, 8], steps=4)
    np.testing.assert_allclose(prices.to_frame()["a"], [1, 4, 4, 4, 8])
    np.testing.assert_allclose(prices.to_frame()["b"], [8, 8, 2, 2, 2])


def test_returns_have_the_drift_volatility_and_correlation_asked_for():
    correlation = np.array([[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 1]])
    volatility, drift = np.array([0.1, 0.2, 0.4]), np.array([0.05, 0, -0.05])
    asked = {"volatility": volatility, "drift": drift, "correlation": correlation}
    returns = hl.simulate_prices(quiet(3, 2_000), steps=40_000, seed=1, **asked).log_returns
    shocks = (returns - drift * 0.05) / (volatility * np.sqrt(0.05))
    assert_mean(shocks, 0)
    assert_mean(shocks[:, :, None] * shocks[:, None, :], correlation)


def test_jump_sizes_follow_each_assets_law_and_add_up_to_the_return():
    events, laws = (
        hl.simulate(ASYMMETRIC, end=3_000, seed=1),
        [hl.Normal(-0.01, 0.02), hl.Uniform(0, 0.01)],
    )
    prices = hl.simulate_prices(events, volatility=0, jump_size=laws, seed=1)
    for asset, law in enumerate(laws):
        sizes = prices.jump_sizes[events.types == asset]
        assert stats.kstest(sizes, law.distribution().cdf).pvalue > LEVEL
        assert prices.log_returns[:, asset].sum() == pytest.approx(sizes.sum())


@pytest.mark.slow
@pytest.mark.parametrize("volatility", [0.1, 0.9])  # the second lets the variance touch 0
def test_each_heston_step_has_the_exact_transition_law(volatility):
    heston = hl.Heston(mean=0.04, reversion=2, volatility=volatility, start=0.2)
    prices = hl.simulate_prices(quiet(1, 1_600), volatility=heston, steps=8_000, seed=1)
    variance, kept = prices.variance[:, 0], np.exp(-2 * 0.2)
    scale, freedom = volatility**2 * (1 - kept) / 8, 8 * 0.04 / volatility**2
    uniforms = stats.ncx2.cdf(variance[1:] / scale, freedom, variance[:-1] * kept / scale)
    assert variance[0] == 0.2
    assert stats.kstest(uniforms, "uniform").pvalue > LEVEL
    assert_variance(prices.log_returns[:, 0] / np.sqrt(0.1 * (variance[1:] + variance[:-1])), 1)


def test_a_heston_variance_with_almost_no_noise_follows_its_mean():
    heston = hl.Heston(mean=0.04, reversion=2, volatility=1e-12, start=0.2)
    prices = hl.simulate_prices(quiet(1, 3), volatility=heston, seed=1)
    np.testing.assert_allclose(prices.variance[:, 0], 0.04 + 0.16 * np.exp(-2 * prices.times))


def test_a_seed_fixes_the_prices():
    events = hl.simulate(ASYMMETRIC, end=10, seed=1)
    first, again, other = (hl.simulate_prices(events, volatility=0.1, seed=s) for s in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"events": ASYMMETRIC}, "takes the jumps as events"),
        ({"volatility": -1}, "0 or more"),
        ({"volatility": [1, 2]}, "one for each asset"),
        ({"correlation": -0.9}, "no 3 assets"),
        ({"correlation": "high"}, "no 3 assets"),
        ({"jump_size": [0.1, 0.1]}, "2 entries"),
        ({"price": 0}, "above 0"),
        ({"drift": 1e3}, "per unit of the events' time"),
        ({"drift": 100, "price": 1e300}, "a float cannot hold"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(asked, message):
    with pytest.raises(hl.InputError, match=message):
        hl.simulate_prices(**{"events": quiet(3, 1), "volatility": 0.1, **asked})
