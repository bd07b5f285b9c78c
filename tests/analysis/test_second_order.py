import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab import theory
from tests.model.examples import ASYMMETRIC, THREE_EVENTS
from tests.simulation.checks import assert_mean


@pytest.fixture(scope="module")
def paths():
    return hl.simulate(ASYMMETRIC, start=50, end=5_050, stationary=True, paths=60, seed=1)


def test_the_empirical_covariance_estimates_the_density_with_the_same_orientation(paths):
    edges = np.array([0, 0.2, 0.5, 1.5, 4])
    lags = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(100) + 0.5) / 100
    expected = (
        theory.covariance_density(ASYMMETRIC, lags.ravel()).reshape(4, 100, 2, 2).mean(axis=1)
    )
    assert_mean([theory.empirical_covariance(path, edges) for path in paths], expected)


def test_the_periodogram_estimates_the_spectrum_in_size_and_phase(paths):
    omega = np.array([0.2, 1.0, 6.0])
    found = np.array([theory.periodogram(path, omega, smooth=25) for path in paths])
    expected = theory.spectrum(ASYMMETRIC, omega)
    assert_mean(found.real, expected.real)
    assert_mean(found.imag[:, :, 1, 0], expected.imag[:, 1, 0])


def test_the_periodogram_is_the_squared_transform_less_the_mean_rates():
    omega = np.array([0.37, 2.0])
    waves = np.exp(-1j * np.outer(omega, THREE_EVENTS.times)).sum(axis=1)
    waves -= 0.6 * (1 - np.exp(-5j * omega)) / (1j * omega)
    expected = np.abs(waves) ** 2 / (10 * np.pi)
    np.testing.assert_allclose(theory.periodogram(THREE_EVENTS, omega)[:, 0, 0], expected)


def test_the_covariance_leaves_out_ties_and_allows_for_the_windows_edge():
    events = hl.Events([1, 1, 2], start=0, end=4)
    assert theory.empirical_covariance(events, [0, 1]).item() == pytest.approx(2 / 3.5 - 0.75**2)


def test_sequences_are_pooled_and_never_paired_with_each_other():
    for measure in (theory.empirical_covariance, theory.periodogram):
        twice = measure([THREE_EVENTS, THREE_EVENTS], [0.5, 1, 3])
        np.testing.assert_allclose(twice, measure(THREE_EVENTS, [0.5, 1, 3]))


@pytest.mark.parametrize("edges", [[1], [-1, 1], [2, 1], [0, 6]])
def test_bad_edges_are_refused(edges):
    with pytest.raises(hl.InputError, match="rising lags"):
        theory.empirical_covariance(THREE_EVENTS, edges)
