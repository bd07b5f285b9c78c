import numpy as np
import pytest
from scipy import stats

import hawkes_lab as hl
from hawkes_lab.analysis.replicates import Workers, continuations, continuations_under
from hawkes_lab.inference.results.uncertainty import plausible_ensemble, plausible_models
from hawkes_lab.simulation.ensemble import Ensemble
from hawkes_lab.threads import stream
from tests.inference.support import ONE, SHORT, TWO, fit, mle, path

MODELS = [
    hl.Hawkes(baseline=baseline, kernel=hl.Exponential(branching=branching, decay=decay))
    for baseline, branching, decay in (
        ([0.5, 0.0], [[0.1, 0.0], [0.7, 0.3]], [[1.0, 2.0], [0.2, 5.0]]),
        ([0.1, 1.5], [[0.4, 0.5], [0.0, 0.2]], [[3.0, 0.1], [1.0, 0.7]]),
    )
]
PAST = hl.Events([1.0, 7.0, 9.0, 9.5, 9.9, 10.0], [1, 1, 0, 1, 0, 0], start=0, end=10)


def stacked(models):
    names = models[0].values
    return Ensemble(models[0], {n: np.array([m.values[n] for m in models]) for n in names})


def test_each_path_follows_its_own_model():
    paths = stacked(MODELS).continuations(
        np.repeat([0, 1], 3000), PAST, 14, 10**4, 10**6, stream(1)
    )
    for model, own in zip(MODELS, (paths[:3000], paths[3000:]), strict=True):
        apart = continuations(model, PAST, 14, 3000, 10**4, stream(2))
        for end in (11, 14):
            counts = [
                [np.bincount(p.types[p.times < end], minlength=2) for p in each]
                for each in (own, apart)
            ]
            assert np.abs(stats.ttest_ind(*counts).statistic).max() < 4


@pytest.mark.parametrize("branching", [1.5, 300.0])
def test_paths_that_explode_are_cut_short_and_the_others_are_not(branching):
    models = [ONE.with_entries({"branching": b}) for b in (0.1, branching)]
    past = hl.Events(np.linspace(0.9, 1, 30), start=0)
    paths = continuations_under(stacked(models), np.repeat([0, 1], 3), past, 60, 2000, stream(1))
    assert [each.end < 60 for each in paths] == [False] * 3 + [True] * 3


@pytest.mark.parametrize(
    "fitted",
    [
        lambda: mle(path(TWO, 3000)),
        lambda: mle(path(TWO, 30)),
        lambda: mle(path(ONE, 300), jump=0.4),
        lambda: fit(path(TWO, 100), **SHORT),
    ],
    ids=["many events", "few events", "a fixed jump", "posterior"],
)
def test_an_ensemble_holds_the_draws_that_are_made_one_by_one(fitted):
    result = fitted()
    (ensemble, source), (models, same) = (
        draw(result, 41, stream(1), Workers()) for draw in (plausible_ensemble, plausible_models)
    )
    assert source == same
    for ours, theirs in zip(ensemble, models, strict=True):
        for name, values in theirs.values.items():
            np.testing.assert_allclose(ours.values[name], values, rtol=1e-9)
