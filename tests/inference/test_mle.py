import numpy as np
import pytest
from scipy import optimize

import hawkes_lab as hl
from tests.inference.support import (
    CLUSTERS,
    ONE,
    SHAPES,
    TWO,
    C,
    at_position,
    in_other_unit,
    mle,
    model_shapes,
    path,
    said,
)

ONE_SOURCE = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=[[0.5, 0], [0.3, 0]], decay=2))


def estimates(result):
    return result.summary().estimate[["baseline", "branching", "decay"]].to_numpy()


def test_a_small_sample_meets_its_known_maximum():
    result = mle(C)
    assert estimates(result) == pytest.approx([0.183423, 0.476299, 1.782588], abs=2e-6)
    assert result.log_likelihood == pytest.approx(-25.012800, abs=1e-6)
    assert result.log_likelihood == result.model.log_likelihood(result.events)
    assert result.aic == pytest.approx(6 + 50.0256, abs=1e-5)
    assert result.bic == pytest.approx(3 * np.log(13) + 50.0256, abs=1e-5)


def test_the_unit_does_not_change_a_small_fit():
    result = mle(hl.Events(CLUSTERS * 1000, start=0, end=40_000))
    assert result.model.branching_matrix.item() == pytest.approx(0.476299, abs=1e-6)
    assert result.log_likelihood == pytest.approx(-114.813619, abs=1e-6)


@pytest.mark.parametrize("factor", [86_400, 1e-9, 1e12])
def test_the_unit_does_not_change_the_branching_matrix_or_its_errors(factor):
    plain, scaled = (mle(in_other_unit(path(TWO, 1000), f)).summary() for f in (1, factor))
    rows = plain.index.str.startswith("branching")
    np.testing.assert_allclose(scaled[rows], plain[rows], rtol=1e-5)


def test_ridgecrest_meets_its_reference_fit():
    table = hl.datasets.load("ridgecrest").to_frame()
    events = hl.read_events(table[table.mag >= 3], time="timestamp", unit="day")
    result = hl.fit(events, method="mle")
    assert len(events) == 1051
    assert estimates(result) == pytest.approx([5.5848, 0.84709, 65.921], rel=1e-5)
    assert result.log_likelihood == pytest.approx(4915.916, abs=5e-4)


def test_quiet_time_at_the_end_counts():
    result = mle(hl.Events([1, 2, 4], start=0, end=30), branching=0)
    assert result.model.baseline == pytest.approx([0.1])
    assert result.summary().std_error["baseline"] == pytest.approx(np.sqrt(3) / 30)
    assert list(result.summary().index) == ["baseline"]


def test_the_search_passes_over_a_local_optimum():
    times = 100 * np.arange(10)[:, None] + [10, 10.002, 12, 15, 15.003]
    result = mle(hl.Events(times.ravel(), start=0, end=1000))
    assert estimates(result)[1:] == pytest.approx([0.399792, 400.008], rel=2e-6)
    assert result.log_likelihood == pytest.approx(-73.682861, abs=1e-6)


def test_each_pair_finds_its_own_time_scale():
    decay = [[0.1, 300.0], [3000.0, 1.0]]
    model = hl.Hawkes(baseline=0.2, kernel=hl.Exponential(branching=0.3, decay=decay))
    found = mle(path(model, 8000)).model.kernel.decay
    np.testing.assert_allclose(found, decay, rtol=0.4)


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_a_plain_optimiser_finds_nothing_higher(shape):
    events, keywords = model_shapes()[shape]
    result = mle(events, **keywords)
    assert result.log_likelihood == pytest.approx(at_position(result, result.result.position))
    found = optimize.minimize(
        lambda logs: -at_position(result, np.exp(logs)),
        np.full(result.space.size, -0.5),
        bounds=[(-12, 6)] * result.space.size,
        options={"ftol": 1e-12},
    )
    assert -found.fun <= result.log_likelihood + 1e-7
    if result.space.size <= 4:  # with more, one start often ends at a lower peak
        np.testing.assert_allclose(result.result.position, np.exp(found.x), rtol=2e-3)


def second_differences(function, at):
    steps = 1e-3 * np.diag(at)
    hessian = np.empty((at.size, at.size))
    for i, j in zip(*np.tril_indices(at.size), strict=True):
        corners = [
            function(at + a * steps[i] + b * steps[j]) * a * b for a in (1, -1) for b in (1, -1)
        ]
        hessian[i, j] = hessian[j, i] = sum(corners) / (4 * steps[i, i] * steps[j, j])
    return hessian


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_standard_errors_meet_finite_differences(shape):
    events, keywords = model_shapes()[shape]
    result = mle(events, **keywords)
    space, best = result.space, result.result.position
    assert not result.result.at_bound.any()
    covariance = np.linalg.inv(-second_differences(lambda at: at_position(result, at), best))

    def reported(position):
        values = space.quantities(position)
        values["spectral_radius"] = np.abs(np.linalg.eigvals(values["branching"])).max()
        return space.columns(values)

    slopes = np.array([reported(best + h) - reported(best - h) for h in 1e-5 * np.diag(best)])
    slopes /= 2e-5 * best[:, None]
    expected = np.sqrt(np.diag(slopes.T @ covariance @ slopes))
    np.testing.assert_allclose(result.summary().std_error, expected, rtol=2e-3)


@pytest.mark.slow
def test_intervals_cover_the_truth_at_their_level():
    runs, level = 200, 0.8
    truth = np.array([0.5, 0.5, 2.0, 1.0, 0.5])
    tables = [
        mle(events).summary(level) for events in hl.simulate(ONE, end=1500, paths=runs, seed=1)
    ]
    covered = np.mean([(t.lower < truth) & (truth < t.upper) for t in tables], axis=0)
    assert np.abs(covered - level).max() < 3.5 * np.sqrt(level * (1 - level) / runs)


def test_weights_are_neither_negative_nor_transposed():
    branching = mle(path(ONE_SOURCE, 5000), decay=2).model.branching_matrix
    assert branching.min() >= 0
    np.testing.assert_allclose(branching, [[0.5, 0], [0.3, 0]], atol=0.05)


def test_an_edge_that_is_absent_is_never_claimed_with_confidence():
    invented = 0
    for seed in range(30):
        result = mle(path(ONE_SOURCE, 5000, seed))
        for target in (0, 1):
            row = result.summary().loc[f"branching[{target}, 1]"]
            if row.estimate > 0.1:
                invented += 1
                vague = " ".join(said(result, "nidentified"))
                assert row.lower == 0 or f"[{target}, 1]" in vague, seed
    assert invented >= 3


def test_a_sparse_model_of_many_types_meets_the_conditions_for_a_maximum():
    branching = 0.3 * np.eye(40) + 0.2 * np.roll(np.eye(40), 1, axis=0)
    events = path(hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=branching, decay=2)), 200)
    model = mle(events, decay=2).model
    gradient = model.log_likelihood(events, gradient=True)[1]
    for name in ("baseline", "branching"):  # the problem is concave, so these are enough
        assert gradient[name].max() < 1e-3
        assert gradient[name][model.values[name] > 0].min() > -1e-3
    assert (model.branching_matrix == 0).mean() > 0.3


def test_many_short_sequences_recover_the_model():
    table = mle(hl.simulate(ONE, end=4, paths=3000, seed=1)).summary()
    assert (np.abs(table.estimate - [0.5, 0.5, 2.0, 1.0, 0.5]) < 3.5 * table.std_error).all()


def test_windows_with_history_give_the_fit_of_the_whole():
    whole = path(TWO, 600)
    parts = [whole.window(start, start + 20) for start in range(0, 600, 20)]
    np.testing.assert_allclose(mle(parts).summary(), mle(whole).summary(), rtol=1e-5)


def test_cascades_are_fitted_with_no_baseline():
    seed = hl.Events([0.0], start=0, end=0)
    model = hl.Hawkes(baseline=0, kernel=hl.Exponential(branching=0.7, decay=2.0))
    children = hl.simulate(model, end=50, history=seed, paths=500, seed=1)
    cascades = [hl.Events([0.0, *c.times], start=0, end=50) for c in children]
    result = hl.fit(cascades, method="mle", baseline=0)
    total = sum(map(len, cascades))
    assert result.model.branching_matrix.item() == pytest.approx(1 - 500 / total, rel=1e-6)


def test_priors_are_ignored_aloud():
    with pytest.warns(hl.HawkesWarning, match="ignores priors, so decay"):
        result = hl.fit(path(ONE, 500), method="mle", decay=hl.Uniform(5, 6))
    assert result.model == mle(path(ONE, 500)).model
