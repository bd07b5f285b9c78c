"""A kernel that was written by the first release's recipe, with its imports, still works."""

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.errors import positive_number, reject_keywords
from hawkes_lab.model.entries import tabulated_data
from hawkes_lab.model.exponential import BRANCHING
from hawkes_lab.model.local import LocalKernel


class Ramp(LocalKernel):
    """`branching · 2 (1 − t/support) / support`, up to the lag `support`."""

    parameters = (BRANCHING,)

    def __init__(self, *, support, branching=None, **unknown):
        reject_keywords(Ramp, unknown)
        self._take_entries({"branching": branching}, support=positive_number("support", support))

    def _left(self, lags):
        return np.maximum(1 - lags / self.settings["support"], 0.0)

    def evaluate(self, values, lags):
        return values["branching"] * 2 * self._left(lags) / self.settings["support"]

    def mass(self, values, lags):
        return values["branching"] * (1 - self._left(lags) ** 2)

    def reach(self, values):
        return np.array(self.settings["support"])

    def time_scale(self, values):
        return np.full_like(values["branching"], self.settings["support"] / 3)

    def knots(self, values):
        return np.linspace(0, self.settings["support"], 500)[:, None, None]

    def arranged(self, frame, reach, targets):
        """The compiled likelihood takes sums of the shape, scaled to an integral of 1."""
        unit = {"branching": 1.0}
        shape = (
            lambda target, source, lags: self.evaluate(unit, lags),
            lambda target, source, lags: self.mass(unit, lags),
        )
        return tabulated_data(frame, targets, np.array([0.0, self.settings["support"]]), shape)


@pytest.mark.slow
def test_it_simulates_fits_and_checks():
    model = hl.Hawkes(baseline=0.5, kernel=Ramp(branching=0.6, support=2.0))
    events = hl.simulate(model, end=2000, seed=1)
    fit = hl.fit(events, kernel=Ramp(support=2.0), seed=1)
    assert abs(fit.summary().estimate["branching"] - 0.6) < 0.06
    assert fit.check().passed
    hl.plot(fit.tree())


def test_it_saves_once_it_is_registered(tmp_path):
    model = hl.Hawkes(baseline=0.5, kernel=hl.extend.register(Ramp)(branching=0.6, support=2.0))
    model.save(tmp_path / "ramp.nc")
    assert hl.load(tmp_path / "ramp.nc") == model
