import numpy as np
import pandas as pd
import pytest

import hawkes_lab as hl

MODEL = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
ASKED = {"Poisson": {"branching": 0, "decay": 1}, "Hawkes": {}}


def fitted(sequences, name):
    return hl.fit(sequences, method="mle", threads=1, **ASKED[name])


@pytest.fixture(scope="module")
def sequences():
    return hl.simulate(MODEL, end=100, paths=7, seed=1, threads=1)


def test_each_sequence_is_scored_by_a_fit_that_has_not_seen_it(sequences):
    fits = {name: fitted(sequences, name) for name in ASKED}
    table = hl.compare(fits, folds=3, threads=1)
    scores = {
        name: np.array(
            [
                fitted(
                    [s for j, s in enumerate(sequences) if j % 3 != k % 3], name
                ).model.log_likelihood(held)
                for k, held in enumerate(sequences)
            ]
        )
        for name in ASKED
    }
    lead = scores["Hawkes"] - scores["Poisson"]
    assert list(table.index) == ["Hawkes", "Poisson"]
    np.testing.assert_allclose(table.held_out, [scores[name].sum() for name in table.index])
    assert table.delta_held_out_se["Poisson"] == pytest.approx(7**0.5 * lead.std(ddof=1))
    np.testing.assert_allclose(table.gain_per_event, [lead.sum() / sum(map(len, sequences)), 0])
    assert (table.held_out < table.log_likelihood).all()
    pd.testing.assert_frame_equal(table, hl.compare(fits, folds=3, threads=2))


@pytest.mark.filterwarnings("ignore:.*(bound|few|identif|apart):hawkes_lab.HawkesWarning")
def test_a_type_that_only_one_fold_has_is_said_to_be_impossible(sequences):
    rare = [hl.Events(s.times, ["a"] * len(s), start=0, end=100) for s in sequences]
    rare.append(hl.Events([1.0, 2.0], ["a", "b"], start=0, end=3))
    fit = fitted(rare, "Poisson")
    with pytest.warns(hl.HawkesWarning, match="held-out fold is impossible"):
        assert hl.compare({"Poisson": fit}, folds=2, threads=1).held_out.iloc[0] == -np.inf


def test_folds_need_enough_sequences(sequences):
    several, one = ({"Hawkes": fitted(own, "Hawkes")} for own in (sequences, sequences[0]))
    for fits, keywords, message in (
        (one, {"folds": 2}, "list of sequences"),
        (several, {"folds": 8}, "Give 7 or fewer"),
        (several, {"folds": 1}, "at least 2"),
        (several, {"folds": 2, "held_out": sequences}, "not both"),
    ):
        with pytest.raises(hl.InputError, match=message):
            hl.compare(fits, **keywords)
