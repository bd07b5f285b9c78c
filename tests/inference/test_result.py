import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hawkes_lab as hl
from tests.inference.support import ONE, SHORT, TWO, C, E, fit, mle, path


@pytest.fixture(scope="module")
def result():
    return fit(path(TWO, 200), chains=3, draws=100, warmup=100)


def test_the_summary_has_a_labelled_row_for_each_parameter(result):
    table = result.summary()
    assert isinstance(table, pd.DataFrame)
    assert list(table) == ["estimate", "std_error", "lower", "upper", "ess_bulk", "r_hat"]
    assert list(mle(C).summary()) == ["estimate", "std_error", "lower", "upper"]
    assert len(table) == 2 + 3 * 4 + 1
    draws = result.posterior.branching.sel(target="sell", source="buy").values
    expected = [np.median(draws), draws.std(ddof=1), *np.quantile(draws, [0.25, 0.75])]
    assert result.summary(0.5).loc["branching[sell, buy]"][:4].tolist() == pytest.approx(expected)


def test_a_shared_decay_is_one_row_and_one_parameter():
    by_target, by_all = (mle(path(TWO, 200), share_decay=way) for way in ("target", "all"))
    assert list(by_target.summary().filter(like="decay", axis=0).index) == [
        "decay[buy, :]",
        "decay[sell, :]",
    ]
    assert by_all.aic == pytest.approx(2 * 7 - 2 * by_all.log_likelihood)


def test_the_summary_states_the_window_and_the_unit():
    table = mle(hl.Events(["2024-03-01", "2024-03-04", "2024-03-05"], unit="day")).summary()
    for text in (repr(table), str(table), table._repr_html_()):
        assert "2024-03-01 00:00:00 to 2024-03-05 00:00:00 (4 days), unit: day" in text


def test_type_names_are_escaped_in_html():
    events = hl.Events([1, 2, 3], ["<b>", "x", "x"])
    assert "<b>" not in mle(events).summary()._repr_html_()


def test_a_change_to_what_a_fit_hands_out_does_not_reach_it(result):
    before, table = result.summary().copy(), result.summary()
    table.iloc[:, :] = 0.0
    with pytest.raises(ValueError, match="read-only"):
        result.posterior.baseline.values[:] = 0
    pd.testing.assert_frame_equal(pd.DataFrame(result.summary()), pd.DataFrame(before))


def test_the_posterior_is_labelled_and_its_derived_values_agree(result):
    draws = result.posterior
    assert set(draws) == {"baseline", "branching", "decay", "jump", "spectral_radius"}
    assert draws.branching.dims == ("chain", "draw", "target", "source")
    assert draws.branching.shape == (3, 100, 2, 2)
    assert list(draws.target) == list(draws.source) == ["buy", "sell"]
    np.testing.assert_allclose(draws.jump, draws.branching * draws.decay)
    radii = np.abs(np.linalg.eigvals(draws.branching.values)).max(axis=-1)
    np.testing.assert_allclose(draws.spectral_radius, radii)


@pytest.mark.parametrize("given", [{}, {"jump": hl.LogNormal(0, 1)}])
def test_the_point_estimate_takes_medians_and_derives_the_jump(given):
    result = fit(path(ONE, 100), **SHORT, **given)
    medians, kernel = result.posterior.median(["chain", "draw"]), result.model.kernel
    np.testing.assert_allclose(result.model.baseline, medians.baseline)
    np.testing.assert_allclose(kernel.branching, medians.branching)
    np.testing.assert_allclose(kernel.jump, medians.branching * medians.decay)
    assert result.log_likelihood == result.model.log_likelihood(result.events)


def test_to_arviz_follows_the_schema(result):
    tree = result.to_arviz()
    assert isinstance(tree, xr.DataTree)
    assert set(tree.children) == {"posterior", "sample_stats", "observed_data"}
    for name, group in tree.children.items():
        assert set(group.dims) <= set(group.coords)
        assert group.attrs["inference_library"] == "hawkes_lab"
        assert group.attrs["inference_library_version"] == hl.__version__
        for variable in group.data_vars.values() if name != "observed_data" else ():
            assert variable.dims[:2] == ("chain", "draw")
    assert tree.sample_stats.diverging.dtype == bool
    assert np.isfinite(tree.sample_stats.lp).all()
    np.testing.assert_array_equal(tree.observed_data.time, result.events.times)
    assert result.to_arviz(warmup=True).warmup_posterior.sizes["draw"] == 100


def test_arviz_computes_the_same_diagnostics(result):
    from arviz_stats.base import array_stats

    r_hat = array_stats.rhat(result.posterior.decay.sel(target="sell", source="buy").values)
    assert result.summary().r_hat["decay[sell, buy]"] == pytest.approx(float(r_hat))


@pytest.mark.parametrize(
    ("events", "given"),
    [(C, {}), ([E, C.window(10, 40)], {}), (C, {"baseline": 0})],
    ids=["one", "sequences", "cascade"],
)
def test_the_pointwise_log_likelihood_sums_to_each_draw_s_total(events, given):
    tree = fit(events, chains=1, draws=5, warmup=20, **given).to_arviz(log_likelihood=True)
    draw = tree.posterior.isel(chain=0, draw=3)
    kernel = hl.Exponential(branching=draw.branching.values, decay=draw.decay.values)
    total = hl.Hawkes(baseline=draw.baseline.values, kernel=kernel).log_likelihood(events)
    assert float(tree.log_likelihood.time[0, 3].sum()) == pytest.approx(total)
    assert tree.log_likelihood.sizes["event"] == tree.observed_data.sizes["event"]


@pytest.mark.parametrize(
    "use", [lambda f: f.posterior, lambda f: f.to_arviz(), lambda f: f.draw_more()]
)
def test_a_maximum_likelihood_fit_has_no_draws_and_says_how_to_get_them(use):
    with pytest.raises(hl.InputError, match="method='mcmc'"):
        use(mle(C))


def test_bad_arguments_to_a_fit_s_methods_are_refused(result):
    with pytest.raises(hl.InputError, match=r"such as 0\.95"):
        result.summary(95)
    with pytest.raises(hl.InputError, match=r"draw_more\(\) has no keyword 'thread'.*'threads'"):
        result.draw_more(thread=1)


def test_editing_a_summary_leaves_the_next_one_alone():
    fit = hl.fit(hl.datasets.load("ridgecrest").above("mag", 3.5), method="mle")
    table, before = fit.summary(), fit.summary().to_numpy().copy()
    table.iloc[:, :] = 0.0
    np.testing.assert_array_equal(fit.summary(), before)
