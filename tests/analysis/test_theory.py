import numpy as np
import pytest
from scipy.integrate import quad_vec, solve_ivp

import hawkes_lab as hl
from hawkes_lab import theory
from tests.model.examples import (
    ASYMMETRIC,
    CHEN_WANG_COSTS,
    CHEN_WANG_FIVE,
    CHEN_WANG_TWO,
    ONE,
    hawkes,
)

MU, A, B = 0.7, 1.2, 2.0
SINGLE, RATE = hawkes(MU, jump=A, decay=B), MU * B / (B - A)
T = np.array([3.0, 0.0, 1e-3, 0.4, 3.0, 25.0])


def test_one_type_has_the_textbook_means():
    model, fading = SINGLE.with_entries({"initial": 5.0}), np.exp(-(B - A) * T)
    np.testing.assert_allclose(theory.mean_intensity(model, T)[:, 0], RATE + (5 - RATE) * fading)
    count = RATE * T + (5 - RATE) * (1 - fading) / (B - A)
    np.testing.assert_allclose(theory.mean_count(model, T)[:, 0], count)
    np.testing.assert_allclose(theory.mean_count(SINGLE, T, stationary=True)[:, 0], RATE * T)


def test_one_type_has_the_textbook_second_order():
    height = A * B * MU * (2 * B - A) / (2 * (B - A) ** 2)
    covariance = theory.covariance_density(SINGLE, T)[:, 0, 0]
    np.testing.assert_allclose(covariance, height * np.exp(-(B - A) * T))
    spectrum = RATE / (2 * np.pi) * (1 + A * (2 * B - A) / ((B - A) ** 2 + T**2))
    np.testing.assert_allclose(theory.spectrum(SINGLE, T)[:, 0, 0], spectrum)
    variance = RATE * T + 2 * height * (T + np.expm1(-(B - A) * T) / (B - A)) / (B - A)
    np.testing.assert_allclose(theory.count_variance(SINGLE, T, stationary=True)[:, 0], variance)


def test_a_critical_model_grows_linearly():
    critical = hawkes(MU, jump=B, decay=B)
    np.testing.assert_allclose(theory.mean_intensity(critical, T)[:, 0], MU * (1 + B * T))


@pytest.mark.parametrize(
    "model",
    [
        ASYMMETRIC.with_entries({"initial": [0.0, 4.0]}),
        CHEN_WANG_FIVE,
        hawkes([1, 0, 0], branching=np.eye(3, k=-1), decay=1),  # has no basis of eigenvectors
        hawkes([1, 1], branching=0.6, decay=[[1, 2], [3, 1]]),
        hl.Hawkes(baseline=lambda t: [1 + np.sin(t), 0.1 * t], kernel=ASYMMETRIC.kernel),
    ],
)
def test_means_match_a_numerical_solution(model):
    size, decay, times = model.size, model.kernel.decay, np.array([0.3, 2.0, 7.0])
    baseline = model.baseline if callable(model.baseline) else lambda t: model.baseline

    def rates(t, state):
        return baseline(t) + state[size:].reshape(size, size).sum(axis=1)

    def change(t, state):
        levels = model.kernel.jump * rates(t, state) - decay * state[size:].reshape(size, size)
        return np.append(rates(t, state), levels)

    excess = np.zeros(size) if model.initial is None else model.initial - model.baseline
    start = np.append(np.zeros(size), np.diag(excess))
    states = solve_ivp(change, (0, 7), start, t_eval=times, rtol=1e-11, atol=1e-12).y.T
    np.testing.assert_allclose(theory.mean_count(model, times), states[:, :size], rtol=1e-6)
    expected = list(map(rates, times, states))
    np.testing.assert_allclose(theory.mean_intensity(model, times), expected, rtol=1e-6)


def test_time_scales_a_billion_apart_still_settle_at_the_stationary_rate():
    stiff = ASYMMETRIC.with_entries({"decay": [[1e-3, 1e6], [1e6, 1.0]]})
    np.testing.assert_allclose(theory.mean_intensity(stiff, 1e6)[0], stiff.stationary_rate, 1e-8)


def test_an_explosion_overflows_to_infinity_and_spares_the_types_it_cannot_reach():
    model = hawkes([1, 1], branching=[[3, 0.1], [0, 0.5]], decay=1)
    np.testing.assert_allclose(theory.mean_intensity(model, 1e4)[0], [np.inf, 2])
    np.testing.assert_allclose(theory.mean_count(model, 1e4)[0], [np.inf, 2e4 - 2])
    alone = theory.count_variance(hawkes(1, branching=0.5, decay=1), 1e4).item()
    np.testing.assert_allclose(theory.count_variance(model, 1e4)[0], [np.inf, alone])


@pytest.mark.slow
def test_the_spectrum_is_the_transform_of_the_covariance():
    omega = np.array([0.0, 0.8, -3.0])

    def integrand(lag):
        after, before = theory.covariance_density(ASYMMETRIC, [lag, -lag])
        wave = np.exp(-1j * omega * lag)[:, None, None]
        return wave * after + wave.conj() * before

    transform = quad_vec(integrand, 0, 90, epsrel=1e-8)[0] + np.diag(ASYMMETRIC.stationary_rate)
    np.testing.assert_allclose(2 * np.pi * theory.spectrum(ASYMMETRIC, omega), transform, 1e-7)


@pytest.mark.parametrize("stationary", [False, True])
def test_the_variance_grows_at_the_rate_that_the_spectrum_gives(stationary):
    variance = theory.count_variance(CHEN_WANG_FIVE, [1e3, 2e3], stationary=stationary)
    expected = 2e3 * np.pi * np.diag(theory.spectrum(CHEN_WANG_FIVE, 0)[0]).real
    np.testing.assert_allclose(variance[1] - variance[0], expected, rtol=1e-7)


def test_cluster_sizes_turn_baselines_into_rates():
    assert theory.cluster_size(ONE).tolist() == [[2.0]]
    rates = theory.cluster_size(ASYMMETRIC) @ ASYMMETRIC.baseline
    np.testing.assert_allclose(rates, ASYMMETRIC.stationary_rate)


@pytest.mark.parametrize(("tilt", "printed"), CHEN_WANG_COSTS.items())
def test_chen_and_wangs_costs_are_reproduced_to_the_printed_digits(tilt, printed):
    assert theory.perfect_sampling_cost(CHEN_WANG_TWO, tilt) == pytest.approx(printed, abs=5e-5)


@pytest.mark.parametrize(
    ("model", "tilts", "cost"),
    [
        (CHEN_WANG_TWO, [0.06617] * 2, 257.153),
        (CHEN_WANG_FIVE, [0.1236, 0.1305, 0.1402, 0.1235, 0.1375], 56.823),
    ],
)
def test_the_optimal_tilt_is_found_for_each_type(model, tilts, cost):
    best = theory.optimal_tilt(model)
    assert best == pytest.approx(tilts, abs=6e-5)
    assert (least := theory.perfect_sampling_cost(model, best)) == pytest.approx(cost, abs=5e-4)
    for change in 1e-3 * np.vstack([np.diag(best), -np.diag(best)]):
        assert theory.perfect_sampling_cost(model, best + change) > least


@pytest.mark.parametrize("tilt", [0.11, 2.0, 50.0])
def test_too_large_a_tilt_costs_infinitely_much(tilt):
    assert theory.perfect_sampling_cost(CHEN_WANG_TWO, tilt) == np.inf


CALLS = {
    "mean_intensity": [1],
    "mean_count": [1],
    "count_variance": [1],
    "covariance_density": [1],
    "spectrum": [1],
    "perfect_sampling_cost": [1],
    "optimal_tilt": [],
    "cluster_size": [],
}


@pytest.mark.parametrize("name", CALLS)
def test_each_closed_form_asks_for_a_model_of_numbers(name):
    with pytest.raises(hl.InputError, match="needs a model"):
        getattr(theory, name)(ONE.kernel, *CALLS[name])
    with pytest.raises(hl.InputError, match="as numbers"):
        getattr(theory, name)(hawkes(None, branching=0.5, decay=1), *CALLS[name])


@pytest.mark.parametrize("name", list(CALLS)[3:])
def test_stationary_quantities_refuse_an_unstable_model(name):
    with pytest.raises(hl.InputError, match=r"radius is 1\.5"):
        getattr(theory, name)(hawkes(1, branching=1.5, decay=1), *CALLS[name])


@pytest.mark.parametrize("name", list(CALLS)[:5])
def test_no_times_give_no_rows(name):
    assert getattr(theory, name)(ASYMMETRIC, []).shape[:2] == (0, 2)


def test_a_time_before_the_start_is_refused():
    with pytest.raises(hl.InputError, match="counts from the start"):
        theory.mean_count(ONE, -1)
