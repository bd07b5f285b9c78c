"""On a recording's clock many lags lie on a bin's edge, and belong to the bin that it ends."""

import numpy as np
import pytest

import hawkes_lab as hl

BINS, HEIGHTS = np.array([0, 1, 3, 7]), np.array([0.02, 0.1, 0.05])


def on_a_clock(count, tick, offset):
    """Ticks, and the same as times counted from a trial's start at `offset`."""
    ticks = np.sort(np.random.default_rng(1).integers(1, 300, count))
    return ticks, hl.Events((offset + ticks * tick) - offset, start=0, end=310 * tick)


def excitation_in_whole_ticks(ticks):
    lags = np.clip(ticks[:, None] - ticks, 0, 8)
    return np.concatenate([[0], np.repeat(HEIGHTS, np.diff(BINS)), [0]])[lags].sum(axis=1)


@pytest.mark.parametrize("count", [60, 600])  # pair by pair, and bin by bin
@pytest.mark.parametrize("link", [None, "exp"])
@pytest.mark.parametrize("offset", [0.0, 4397.0])
def test_a_lag_on_an_edge_is_in_one_bin_in_any_unit(count, link, offset):
    def scored(tick, offset):
        ticks, events = on_a_clock(count, tick, offset)
        kernel = hl.Histogram(bins=BINS * tick, heights=HEIGHTS / (1 if link else tick))
        model = hl.Hawkes(baseline=0.2 / tick, kernel=kernel, link=link)
        sums = excitation_in_whole_ticks(ticks)
        rates = model.intensity(events, events.times).ravel() * tick
        assert rates == pytest.approx(0.2 * np.exp(sums) if link else 0.2 + sums)
        return model.log_likelihood(events) + count * np.log(tick)

    assert scored(0.001, offset) == pytest.approx(scored(1.0, 0.0), abs=1e-5)


@pytest.mark.filterwarnings("ignore::hawkes_lab.HawkesWarning")
@pytest.mark.parametrize("count", [60, 600])
@pytest.mark.parametrize("link", [None, "exp"])
def test_a_histogram_is_fitted_alike_in_seconds_and_in_ticks(count, link):
    def heights(tick):
        kernel, events = hl.Histogram(bins=BINS * tick), on_a_clock(count, tick, 0.0)[1]
        fit = hl.fit(events, kernel=kernel, link=link, method="mle", threads=1)
        return fit.model.kernel.heights * (1 if link else tick)

    assert heights(0.001) == pytest.approx(heights(1.0), abs=1e-4)
