"""Networks whose types share their decays take loops of their own, which must change no answer."""

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.inference.mle import delta_method
from hawkes_lab.model.likelihood import networks
from tests.inference.support import mle

SIZE = 13
RNG = np.random.default_rng(1)
BRANCHING = RNG.random((SIZE, SIZE)) * (RNG.random((SIZE, SIZE)) < 0.3) / 3.5
MODEL = hl.Hawkes(baseline=0.3, kernel=hl.Exponential(branching=BRANCHING, decay=2.0))


def awkward(end):
    """Sequences with history, ties, and events on the windows' edges, and one with no events."""
    path = hl.simulate(MODEL, end=end, seed=1)
    times = np.round(path.times, 2)
    tied = hl.Events(times, types=path.types, start=0, end=times[-1])
    return [tied.window(None, times[99]), tied.window(times[200]), path.window(5, 5 + 1e-9)]


@pytest.fixture
def generally(monkeypatch):
    def call(function):
        with monkeypatch.context() as patch:
            patch.setattr(networks, "MANY_TYPES", 10_000)
            patch.setattr(delta_method, "_by_pairs", delta_method._by_columns)
            return function()

    return call


@pytest.mark.filterwarnings("ignore::hawkes_lab.HawkesWarning")
@pytest.mark.parametrize(
    "kernel",
    [
        MODEL.kernel,
        hl.SumOfExponentials(jump=np.multiply.outer(BRANCHING, [0.1, 1, 9]), decay=[1e-7, 3, 900]),
        hl.Exponential(jump=BRANCHING, decay=np.geomspace(1e-9, 1e5, SIZE), share_decay="target"),
    ],
    ids=["one", "three", "by target"],
)
def test_the_likelihood_and_its_gradient_are_those_of_the_general_loops(kernel, generally):
    model, sequences = MODEL.rebuilt(kernel=kernel), awkward(100)
    expected, slopes = generally(lambda: model.log_likelihood(sequences, gradient=True))
    value, gradient = model.log_likelihood(sequences, gradient=True)
    assert [value, model.log_likelihood(sequences)] == pytest.approx([expected] * 2, rel=1e-12)
    for name, slope in slopes.items():
        np.testing.assert_allclose(gradient[name], slope, rtol=1e-6, atol=1e-6)


@pytest.mark.filterwarnings("ignore::hawkes_lab.HawkesWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"decay": 2.0},
        {"decay": 2.0, "jump": np.where(np.eye(SIZE), 0.1, None), "baseline": 0.3},
        {"share_decay": "all", "mask": BRANCHING > 0},
        {"share_decay": "target"},
        {"kernel": hl.SumOfExponentials(decay=[1.0, 8.0])},
    ],
    ids=["fixed", "held", "all", "target", "sum"],
)
def test_the_maximum_and_its_errors_are_those_of_the_general_search(options, generally):
    sequences = awkward(400)
    fit, other = mle(sequences, **options), generally(lambda: mle(sequences, **options))
    assert fit.log_likelihood == pytest.approx(other.log_likelihood, abs=1e-4)
    table, expected = fit.summary(), other.summary()
    known = expected.std_error.notna()
    np.testing.assert_array_equal(table.std_error.notna(), known)
    assert ((table.estimate - expected.estimate) / expected.std_error)[known].abs().max() < 0.01
    # The radius is curved, and the nudges differ.
    np.testing.assert_allclose(table.std_error, expected.std_error, rtol=0.01)
    assert fit.warnings == other.warnings
