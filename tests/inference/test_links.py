"""The exponential link, and fits under any link."""

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.simulation.unpacking import Runaway
from tests.model.parts import inhibited

BURSTING = hl.Hawkes(baseline=1.0, kernel=hl.Exponential(jump=1.5, decay=2.0), link="exp")


def test_the_exponential_link_multiplies_the_baseline():
    model = hl.Hawkes(baseline=3.0, kernel=hl.Exponential(jump=-2.0, decay=1.0), link="exp")
    rates = model.intensity(hl.Events([1.0], start=0, end=3), [0.5, 2.0])[:, 0]
    np.testing.assert_allclose(rates, [3.0, 3.0 * np.exp(-2 / np.e)])


def test_an_exploding_burst_is_stopped_at_once_and_named():
    assert BURSTING.spectral_radius == pytest.approx(0.75)
    with pytest.raises(Runaway, match="burst feeds itself") as caught:
        hl.simulate(BURSTING, end=1e4, seed=1)
    assert len(caught.value.partial) < 10_000


@pytest.mark.slow
def test_an_exponential_link_is_sampled_checked_and_saved_in_any_unit(tmp_path):
    events = hl.simulate(inhibited("exp", hl.Exponential(jump=-2.0, decay=3.0)), end=200, seed=1)
    scaled = hl.Events(events.times * 1e3, start=0, end=2e5)
    options = {"link": "exp", "seed": 1, "threads": 1}
    fit, other = hl.fit(events, decay=3.0, **options), hl.fit(scaled, decay=3e-3, **options)
    row = fit.summary().loc["jump"]
    assert row.lower < -2.0 < row.upper < 0
    assert other.summary().estimate["jump"] == pytest.approx(row.estimate, abs=0.15)
    assert fit.check().passed
    fit.save(tmp_path / "fit.nc")
    assert hl.load(tmp_path / "fit.nc") == fit
