"""Drifts, products of baselines, and smooth or yearly cycles, as parts of a model."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hawkes_lab as hl
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.model.baselines.drift_path import DriftPath
from hawkes_lab.model.likelihood.factored import FactoredLikelihood
from tests import naive_parts

NONE = hl.Exponential(branching=0, decay=1)
LOGS = np.array([[0.3, -0.4, 0.1, 0.5]])
CYCLE, HEAT = np.array([1.0, 3.0]), np.array([0.0, 1.0, -1.0])
EVENTS = hl.Events(np.sort(np.random.default_rng(0).uniform(0, 12, 30)), start=0, end=12)
KERNELS = {
    "exponential": {"kernel": hl.Exponential(branching=0.4, decay=2.0)},
    "power law": {"kernel": hl.PowerLaw(branching=0.4, scale=0.5, exponent=2.2)},
    "link": {
        "kernel": hl.Exponential(branching=-0.3, decay=2.0),
        "link": "softplus",
        "link_scale": 0.5,
    },
}


def product():
    heat = hl.CovariateBaseline({"heat": HEAT}, times=[0, 4, 9], baseline=1.0, coefficients=[0.7])
    drift = hl.SmoothBaseline(baseline=0.8, roughness=0.2)
    whole = drift * hl.PeriodicBaseline(period=2, rates=CYCLE) * heat
    return whole.following(DriftPath(np.linspace(0, 12, 5), LOGS, False))


def written_out():
    t = np.arange(12)
    rates = 0.8 * np.exp(LOGS[0, t // 3] + 0.7 * HEAT[(t >= 4) * 1 + (t >= 9)]) * CYCLE[t % 2]
    return hl.PiecewiseBaseline(np.arange(13), rates=rates)


@pytest.mark.parametrize("parts", KERNELS.values(), ids=KERNELS)
def test_a_product_has_the_likelihood_of_its_rates_written_out(parts):
    expected = naive_parts.log_likelihood(hl.Hawkes(baseline=written_out(), **parts), EVENTS)
    found = hl.Hawkes(baseline=product(), **parts).log_likelihood(EVENTS)
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["exponential", "power law"])
def test_its_gradients_and_curvatures_meet_finite_differences(name):
    model = hl.Hawkes(baseline=product(), **KERNELS[name])
    likelihood = FactoredLikelihood(model, Pooled([EVENTS]), [0])
    own = [0.4, 2.0] if name == "exponential" else [0.4, 0.5, 2.2]
    slots = np.array([1.6, 0.2, *CYCLE, 0.7, *own])
    point, size = np.append(slots, LOGS[0]), slots.size

    def at(values):
        value, *gradients = likelihood.along(0, values[:size], values[size:])
        return np.concatenate([[value], *gradients])

    slopes = np.array([at(point + h) - at(point - h) for h in 1e-5 * np.eye(point.size)]) / 2e-5
    assert at(point)[1:] == pytest.approx(slopes[:, 0], abs=1e-5)
    among, falls = likelihood.baseline_bends(0, slots, LOGS[0])
    assert among == pytest.approx(-slopes[:5, 1:6], abs=1e-3)
    assert falls == pytest.approx(-slopes[:5, 1 + size :], abs=1e-3)


def test_each_path_draws_a_random_walk_and_follows_it():
    model = hl.Hawkes(baseline=hl.SmoothBaseline(baseline=2.0, roughness=0.1), kernel=NONE)
    paths = hl.simulate(model, end=100, paths=200, seed=1)
    logs = np.array([path.model.baseline.path.logs[0] for path in paths])
    assert stats.kstest((logs[:, -1] - logs[:, 0]) / (0.1 * 100**0.5), "norm").pvalue > 0.001
    assert np.mean(list(map(len, paths))) == pytest.approx(200, abs=4)  # standard errors of 1
    shares = [p.model.compensator(p, p.times)[:, 0] / 200 for p in paths[:50]]
    assert stats.kstest(np.concatenate(shares), "uniform").pvalue > 0.001


@pytest.mark.parametrize("persistence", [0.0, 2.0])
def test_a_course_goes_on_from_where_it_ended(persistence):
    path = DriftPath(np.arange(5.0), [[0, 1, 2, 2]], False)
    path, rng = path._replace(persistence=np.array([persistence])), np.random.default_rng(1)
    ends = [path.continued(404, np.array([0.05]), rng).logs[0, -1] for _ in range(400)]
    assert stats.kstest(ends, "norm", (2, 1)).pvalue > 0.001


def test_a_yearly_cycle_follows_the_calendar_through_leap_years():
    year = hl.PeriodicBaseline(period="year", rates=np.arange(1.0, 13))
    dates = pd.to_datetime(["2016-02-29 12:00", "2016-03-01 01:00", "2040-12-31 23:00"])
    events = hl.Events(dates, unit="day", start="2016-01-01")
    rates = hl.Hawkes(baseline=year, kernel=NONE).intensity(events, events.times)
    assert rates.ravel() == pytest.approx([2, 3, 12])


def test_a_smooth_cycle_is_recovered():
    phases = (np.arange(200) + 0.5) * 2 * np.pi / 200
    truth = hl.PeriodicBaseline(period=10, rates=2 * np.exp(0.6 * np.cos(phases)))
    events = hl.simulate(hl.Hawkes(baseline=truth, kernel=NONE), end=2000, seed=1)
    smooth = hl.PeriodicBaseline(period=10, harmonics=1)
    table = hl.fit(events, baseline=smooth, kernel=NONE, method="mle").summary()
    assert np.abs((table.estimate - [2, 0.6, 0]) / table.std_error).max() < 3.5


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: hl.SmoothBaseline() * hl.SmoothBaseline(), "one SmoothBaseline"),
        (lambda m: hl.SmoothBaseline(shared="yes"), "True or False"),
        (lambda m: hl.SmoothBaseline(roughness=-1), "roughness"),
        (lambda m: m.log_likelihood(EVENTS), "course that the drift took"),
        (lambda m: hl.simulate(m, count=10), "Give end="),
        (lambda m: hl.simulate(m, end=10, stationary=True), "stationary"),
    ],
)
def test_what_has_no_answer_is_refused(call, words):
    with pytest.raises(hl.InputError, match=words):
        call(hl.Hawkes(baseline=hl.SmoothBaseline(baseline=1.0, roughness=0.1), kernel=NONE))
