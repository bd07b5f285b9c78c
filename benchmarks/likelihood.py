"""The likelihood, its gradient and its maximum, against intensify."""

from collections.abc import Iterator

import intensify
import numpy as np
import pandas as pd
from intensify._libintensify import likelihood as peer

import hawkes_lab as hl
from benchmarks.harness import ONE_TYPE, Row, best_seconds, duration, race

NAMES = {"baseline": "mu", "branching": "alpha", "decay": "beta"}


def value_and_gradient() -> Iterator[Row]:
    model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.8, decay=1.0))
    events = hl.simulate(model, count=1_000_000, seed=1)
    times, gaps, out = events.times.copy(), -np.diff(events.times, prepend=0), np.empty(len(events))
    unseen = [hl.Events(times, start=0) for _ in range(15)]

    def ours() -> tuple[float, dict[str, np.ndarray]]:
        return model.log_likelihood(events, gradient=True)

    def theirs() -> tuple[float, np.ndarray]:
        return peer.uni_exp_neg_ll_with_grad(times, events.end, 0.5, 0.8, 1.0)

    (value, gradient), (loss, slopes) = ours(), theirs()
    np.testing.assert_allclose(value, -loss, rtol=1e-9)
    np.testing.assert_allclose([gradient[name].item() for name in NAMES], -slopes, rtol=1e-6)
    again, other, floor, first = best_seconds(
        ours,
        theirs,
        lambda: np.exp(gaps, out=out),
        lambda: model.log_likelihood(unseen.pop(), gradient=True),
        repeats=len(unseen),
    )
    yield race("Value and gradient, 1,000,000 events", again, "intensify", other, 5)
    beside, ratio = f"`np.exp`, {duration(floor)}", again / floor
    yield Row("The same", duration(again), beside, f"{ratio:.2f}× as long", "≤ 5×", ratio <= 5)
    yield race("The same, on the first call for those events", first, "intensify", other)


def maximum() -> Iterator[Row]:
    path = hl.simulate(ONE_TYPE, end=100_000, seed=1)
    times = path.times.copy()

    def ours() -> tuple[float, pd.DataFrame]:
        events = hl.Events(times, start=0, end=path.end)
        fit = hl.fit(events, method="mle", threads=1, progress=False)
        return fit.log_likelihood, fit.summary()

    def theirs() -> intensify.FitResult:
        start = intensify.Hawkes(mu=0.5, kernel=intensify.ExponentialKernel(alpha=0.5, beta=2.0))
        return start.fit(times, T=path.end)

    (peak, table), other = ours(), theirs()
    np.testing.assert_array_less(
        [other.log_likelihood - 1e-6, peak - 0.1], [peak, other.log_likelihood]
    )
    for name, their_name in NAMES.items():
        error = other.std_errors[their_name]
        # intensify stops a little short of the maximum, and 0.1 short is 0.45 standard errors.
        np.testing.assert_allclose(
            table["estimate"][name], other.flat_params()[their_name], 0, 0.45 * error
        )
        np.testing.assert_allclose(table["std_error"][name], error, rtol=0.02)
    mine, peers = best_seconds(ours, theirs, repeats=7)
    yield race("MLE with standard errors, 1 type, 250,000 events", mine, "intensify", peers, 2)
