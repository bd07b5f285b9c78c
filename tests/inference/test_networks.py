from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special

import hawkes_lab as hl
from tests.inference.support import ONE, fit, mle, more, path

EDGES = np.array([[1, 0, 0, 1], [1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 0]], dtype=bool)
NETWORK = hl.Hawkes(
    baseline=0.5, kernel=hl.Exponential(branching=0.3 * EDGES, decay=2.0), types=list("abcd")
)


@cache
def selected(rule):
    return mle(path(NETWORK, 2_000), penalty=rule)


def test_a_mask_fixes_the_other_edges_at_0():
    mask = pd.DataFrame(EDGES, list("abcd"), list("abcd")).iloc[::-1]
    masked = mle(path(NETWORK, 2_000), mask=mask)
    by_hand = mle(path(NETWORK, 2_000), branching=np.where(EDGES, None, 0))
    assert masked.model == by_hand.model
    assert masked.space.size == 4 + 2 * EDGES.sum()


def test_bic_keeps_the_true_edges_and_refits_them(tmp_path):
    result = selected("bic")
    assert result.model == mle(path(NETWORK, 2_000), mask=EDGES).model
    table = result.penalty_path
    assert table.bic[table.chosen].item() == table.bic.min()
    assert table.edges.iloc[0] == 0
    assert np.all(np.diff(table.log_likelihood) > -1e-4)
    ranks = result.entry_penalty.to_numpy()
    assert ranks[EDGES].min() > ranks[~EDGES].max()
    result.save(tmp_path / "fit.nc")
    assert hl.load(tmp_path / "fit.nc").summary().equals(result.summary())


def test_held_out_scores_are_those_of_the_last_fifth():
    table, events = selected("held_out").penalty_path, path(NETWORK, 2_000)
    poisson = mle(events.window(None, 1_600), branching=0).model
    assert table.held_out.iloc[0] == pytest.approx(
        poisson.log_likelihood(events.window(1_600)), abs=1e-2
    )
    assert table.held_out[table.chosen].item() == table.held_out.max()
    assert selected("held_out").model.branching_matrix[EDGES].all()


def test_a_network_is_exported_with_edges_from_source_to_target():
    graph = selected("bic").to_networkx()
    assert set(graph.edges) == {("a", "a"), ("d", "a"), ("a", "b"), ("b", "c"), ("c", "c")}
    assert graph["d"]["a"]["weight"] == selected("bic").model.branching_matrix[0, 3]
    assert graph["d"]["a"]["entry_penalty"] > 1


@pytest.mark.parametrize("slab", [hl.Gamma(1.5, 4.0), hl.HalfNormal(0.3), hl.LogNormal(-2, 0.7)])
def test_an_edge_s_probability_meets_the_integral_over_a_grid(slab):
    events, prior = path(ONE.with_entries({"branching": 0.12}), 250, 1), hl.Gamma(2, 4)
    result = fit(
        events,
        baseline=prior,
        branching=hl.SpikeAndSlab(0.3, slab),
        decay=2.0,
        chains=2,
        draws=3_000,
    )
    sums = ONE.intensity(events, events.times)[:, 0] / 0.5 - 1
    exposure = ONE.compensator(events, [events.end]).item() / 0.5 - events.end
    rates, weights = np.linspace(0.2, 1.0, 120)[:, None], (np.arange(200) + 0.5) * 0.004

    def evidence(weights):
        logs = np.log(rates[..., None] + weights[:, None] * sums).sum(axis=-1)
        logs += prior.distribution().logpdf(rates) - rates * events.end - weights * exposure
        return special.logsumexp(logs, axis=0)

    present = special.logsumexp(evidence(weights) + slab.distribution().logpdf(weights)) + np.log(
        0.004
    )
    expected = special.expit(present - evidence(np.zeros(1)).item() + np.log(0.3 / 0.7))
    assert 0.1 < expected < 0.9
    error = np.sqrt(expected * (1 - expected) / result.summary().ess_bulk.min())
    assert abs(result.edge_probability.to_numpy().item() - expected) < 4 * error


@pytest.mark.slow
def test_a_sparsity_prior_finds_the_network_and_goes_on_from_a_file(tmp_path):
    options = {"branching": hl.SpikeAndSlab(), "share_decay": "all", "chains": 2, "warmup": 150}
    result = fit(path(NETWORK, 600), **options, draws=150)
    chances = result.edge_probability.to_numpy()
    assert chances[EDGES].min() > 0.95 > 0.5 > chances[~EDGES].max()
    np.testing.assert_array_equal(result.model.branching_matrix > 0, EDGES)
    result.save(tmp_path / "fit.nc")
    assert more(hl.load(tmp_path / "fit.nc"), 10) == fit(path(NETWORK, 600), **options, draws=160)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mask": [[1, 0], [0, 1]]}, "4 × 4"),
        ({"penalty": "bic"}, "SpikeAndSlab"),
        ({"penalty": "aic", "method": "mle"}, "Did you mean 'bic'"),
        ({"decay": hl.SpikeAndSlab()}, "does not work on decay"),
        ({"branching": hl.SpikeAndSlab(), "method": "gibbs"}, "does not work with SpikeAndSlab"),
        ({"branching": hl.SpikeAndSlab(), "link": "relu"}, "under link="),
    ],
)
def test_a_bad_request_is_refused(options, words):
    with pytest.raises(hl.InputError, match=words):
        fit(path(NETWORK, 50), **options)
