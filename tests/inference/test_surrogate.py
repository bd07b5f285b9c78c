import numpy as np
import pytest
from scipy import stats

import hawkes_lab as hl
from hawkes_lab.core.compilation import new_flag
from hawkes_lab.core.mcmc import chain
from hawkes_lab.inference.mcmc import scheduler, warmup
from hawkes_lab.inference.mcmc.coordinates import constrain
from hawkes_lab.inference.mcmc.density import explore
from hawkes_lab.inference.mcmc.surrogate import surrogate_near
from hawkes_lab.threads import stream
from tests.inference.support import ONE, TWO, fit, mle, path
from tests.inference.test_mcmc import assert_follows


def explored(events, **keywords):
    space = mle(events, **keywords).space
    posterior, (mode, *_) = explore(space, space.blocks[0], new_flag())
    return posterior, mode._replace(surrogate=surrogate_near(posterior, mode, new_flag()))


@pytest.mark.parametrize(
    "wrong_by", [[0, 0, 0, 0], [5, 0.5, 0, 0], [0, 0, -0.4, 0], [0, 0, 0, 0.05]]
)
def test_draws_are_exact_however_wrong_the_surrogate_is(wrong_by):
    events = hl.Events(np.arange(1.0, 9.0), start=0, end=10)
    posterior, mode = explored(events, baseline=hl.Gamma(2, 1), branching=0, decay=1)
    mode.surrogate[:4, 0] += wrong_by
    states = [warmup.first_state(mode, stream(1, number)) for number in range(4)]
    for state in states:
        state.tuning[chain.NUTS_EVERY] = 10**9
    draws = [warmup.advance(posterior, state, 1, 5000, 0.0, new_flag())[1] for state in states]
    rates = constrain(posterior.coordinates, np.array(draws)[:, 20:])
    assert_follows(rates, stats.gamma(2 + 8, scale=1 / (1 + 10)).cdf)


def test_a_nearly_gaussian_posterior_gives_an_independent_draw_for_each_likelihood():
    result = fit(path(TWO, 6000), chains=2)
    statistics = result.result.statistics(slice(None))
    assert statistics["independence_acceptance_rate"].mean() > 0.97
    assert statistics["n_steps"].mean() < 0.3
    assert result.summary().ess_bulk.min() > 0.7 * 2000


def test_a_posterior_that_is_far_from_gaussian_is_left_to_nuts():
    events = hl.simulate(ONE, count=50, seed=2)
    assert not explored(events)[1].surrogate.size
    assert fit(events, chains=1, warmup=100, draws=20).to_arviz().sample_stats.n_steps.min() > 0


def test_a_surrogate_that_is_often_rejected_is_dropped():
    posterior, mode = explored(path(ONE, 2000))
    mode.surrogate[1, 0] += 1.0
    state = warmup.first_state(mode, stream(1))
    state = warmup.tune(*warmup.advance(posterior, state, 0, 40, 0.9, new_flag()), 400)
    assert not state.surrogate.size
    assert state.tuning[chain.NUTS_EVERY] == state.tuning[chain.PROPOSALS] == 1


@pytest.mark.filterwarnings("ignore:The chains have not converged")
def test_a_coasting_run_is_the_same_however_it_is_cut_or_saved(monkeypatch, tmp_path):
    events, lengths = path(ONE, 2000), {"chains": 2, "warmup": 100}
    whole = fit(events, draws=90, **lengths)
    assert not whole.result.reports[:, 10:75, :, chain.LEAPFROGS].any()
    monkeypatch.setattr(scheduler, "_ROUND_SECONDS", 0.0)
    monkeypatch.setattr(scheduler, "_SECONDS_A_TASK", 0.0)
    fit(events, draws=30, threads=2, **lengths).save(tmp_path / "cut.nc")
    assert hl.load(tmp_path / "cut.nc").draw_more(60, progress=False).result == whole.result


@pytest.mark.parametrize("branching", [0.01, 0.03])
def test_the_long_tail_of_a_weight_that_might_be_zero_is_left_to_nuts(branching):
    weak = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=branching, decay=2.0))
    assert not explored(hl.simulate(weak, end=6000, seed=4), decay=2.0)[1].surrogate.size
