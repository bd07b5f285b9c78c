"""Users' own parts, through the public names alone. Each is set beside a built-in twin."""

import cloudpickle
import numpy as np
import pytest
from scipy import stats

import hawkes_lab as hl
from hawkes_lab import extend
from tests.inference.support import fit, mle


@extend.register
class OwnGamma(extend.Kernel):
    shapes = (
        extend.Parameter.number("shape", hl.LogNormal(np.log(2.0), 1.0)),
        extend.Parameter.length("delay"),
    )

    def density(self, lags, shape, delay):
        from scipy.special import gammaln

        scaled = shape * lags / delay
        return np.exp(shape * np.log(scaled) - scaled - gammaln(shape)) / lags

    def cumulative(self, lags, shape, delay):
        from scipy.special import gammainc

        return gammainc(shape, shape * lags / delay)


@extend.register
class Excess(extend.Impact):
    def size_of(self, marks):
        return marks - 3.0


@extend.register
class Halves(extend.Baseline):
    labels = ("early", "late")

    def steps(self, start, end):
        halves = np.arange(np.floor(start / 5), end / 5 + 1)
        return 5 * halves, halves % 2


SHAPES = {"branching": [[0.3, 0.1], [0.2, 0.3]], "shape": [[2.0, 0.8], [3.0, 1.5]], "delay": 0.7}
BASELINES = {
    "flat": [0.5, 0.3],
    "steps": hl.PeriodicBaseline(period=10, rates=[0.2, 0.7]),
    "covariates": hl.CovariateBaseline(
        {"x": [0.0, 1.0]}, times=[0, 50], baseline=0.4, coefficients=0.5
    ),
}
MARKED = {"impact": hl.ExponentialImpact("mag", alpha=0.8, reference=3.0)}
MARKED["marks"] = hl.GutenbergRichter(b=1.0)
ONE = hl.Hawkes(baseline=0.5, kernel=hl.GammaKernel(branching=0.5, shape=3.0, delay=0.5))


@pytest.mark.parametrize("marks", [{}, MARKED], ids=["unmarked", "marked"])
@pytest.mark.parametrize("baseline", BASELINES.values(), ids=BASELINES)
def test_a_kernel_scores_as_its_compiled_twin(baseline, marks):
    own, twin = (
        hl.Hawkes(baseline=baseline, kernel=kind(**SHAPES), **marks)
        for kind in (OwnGamma, hl.GammaKernel)
    )
    paths = [path.window(20, None) for path in hl.simulate(twin, end=80, paths=2, seed=1)]
    (found, slopes), (wanted, true) = (m.log_likelihood(paths, gradient=True) for m in (own, twin))
    assert found == pytest.approx(wanted, abs=1e-7)
    assert own.log_likelihood(paths, pointwise=True).sum() == pytest.approx(wanted, abs=1e-7)
    for name, slope in true.items():
        np.testing.assert_allclose(slopes[name], slope, rtol=1e-5, atol=1e-6)


def test_a_kernel_simulates_its_own_lags():
    model = hl.Hawkes(baseline=1.0, kernel=OwnGamma(branching=0.5, shape=3.0, delay=0.5))
    path = hl.simulate(model, end=3000, seed=1)
    lags = (path.times - path.times[path.parents])[path.parents >= 0]
    assert stats.kstest(lags, stats.gamma(3.0, scale=0.5 / 3).cdf).pvalue > 0.01


def test_a_kernel_reaches_the_maximum_and_the_errors_of_its_twin():
    events = hl.simulate(ONE, end=300, seed=2)
    own, twin = (mle(events, kernel=kind()).summary() for kind in (OwnGamma, hl.GammaKernel))
    np.testing.assert_allclose(own.loc[twin.index], twin, rtol=2e-3)


@pytest.mark.slow
def test_a_kernel_draws_the_posterior_of_its_twin_and_saves(tmp_path):
    events, run = hl.simulate(ONE, end=150, seed=2), {"chains": 1, "warmup": 100}
    own = fit(events, kernel=OwnGamma(delay=0.5), draws=200, **run)
    twin = fit(events, kernel=hl.GammaKernel(delay=0.5), draws=2000, **run).summary()
    errors = 1.25 * twin.std_error * np.sqrt(1 / own.summary().ess_bulk + 1 / twin.ess_bulk)
    assert (abs(own.summary().estimate - twin.estimate) / errors).max() < 4
    own.save(tmp_path / "own.nc")
    assert hl.load(tmp_path / "own.nc") == own == cloudpickle.loads(cloudpickle.dumps(own))


def test_a_kernel_gets_a_slider_for_each_parameter():
    view = hl.show(hl.Hawkes(baseline=1, kernel=OwnGamma(branching=0.5, shape=2, delay=1)), end=20)
    assert list(view.controls) == ["baseline", "branching", "shape", "delay"]
    view.controls["shape"].slider.value = 4.0
    assert view.events.model.kernel.shape[0, 0] == 4.0
    view.close()


def test_a_baseline_and_an_impact_simulate_and_fit_as_their_twins(tmp_path):
    kernel, law = hl.Exponential(branching=0.3, decay=2.0), hl.GutenbergRichter(b=1.0, cutoff=3.0)
    own = hl.Hawkes(
        baseline=Halves(rates=[0.2, 0.7]), kernel=kernel, impact=Excess("mag", alpha=0.8), marks=law
    )
    twin = hl.Hawkes(baseline=BASELINES["steps"], kernel=kernel, **MARKED)
    path = hl.simulate(own, end=600, seed=3)
    np.testing.assert_allclose(path.times, hl.simulate(twin, end=600, seed=3).times)
    found = mle(path, baseline=Halves(), impact=Excess("mag"))
    wanted = mle(
        path,
        baseline=hl.PeriodicBaseline(period=10, bins=2),
        impact=hl.ExponentialImpact("mag", reference=3.0),
    )
    assert found.log_likelihood == pytest.approx(wanted.log_likelihood, abs=1e-5)
    assert "rates[late]" in found.summary().index
    found.save(tmp_path / "own.nc")
    assert hl.load(tmp_path / "own.nc") == found


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"density": lambda self, lags, scale: np.exp(-lags / scale) / 2}, "0.5 times the slope"),
        ({"cumulative": lambda self, lags, scale: -2 * np.expm1(-lags)}, "rise from 0 to 1"),
        ({"cumulative": extend.Kernel.cumulative}, "needs a method cumulative"),
        ({"shapes": (extend.Parameter.length("mass"),)}, "cannot call a parameter 'mass'"),
    ],
)
def test_formulas_that_are_missing_or_disagree_are_refused(changes, words):
    members = {
        "shapes": (extend.Parameter.length("scale"),),
        "density": lambda self, lags, scale: np.exp(-lags / scale) / scale,
        "cumulative": lambda self, lags, scale: -np.expm1(-lags / scale),
    }
    type("Sound", (extend.Kernel,), members)()
    with pytest.raises(hl.InputError, match=words):
        type("Faulty", (extend.Kernel,), members | changes)()


def test_saving_and_loading_need_the_same_class_to_be_registered(tmp_path, monkeypatch):
    kind, file = type("Passing", (OwnGamma,), {}), tmp_path / "model.nc"
    with pytest.raises(hl.InputError, match=r"Passing cannot be saved.*register"):
        hl.Hawkes(kernel=kind()).save(file)
    hl.Hawkes(kernel=extend.register(kind)()).save(file)
    extend.register(type("Passing", (OwnGamma,), {"shapes": OwnGamma.shapes[:1]}))
    with pytest.raises(hl.InputError, match="Register the class that it was saved with"):
        hl.load(file)
    monkeypatch.delitem(hl.registry._kinds, "user.Passing")
    with pytest.raises(hl.InputError, match=r"holds a Passing.*Define or import"):
        hl.load(file)


def test_a_users_class_cannot_take_the_place_of_a_built_in_one(tmp_path):
    extend.register(type("GammaKernel", (OwnGamma,), {}))
    ONE.save(tmp_path / "model.nc")
    assert hl.load(tmp_path / "model.nc") == ONE
