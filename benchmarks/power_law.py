"""Maximum likelihood with a power-law kernel, against exact peers and the approximate one."""

from collections.abc import Iterator
from functools import partial

import hawkesbook
import intensify
import numpy as np
from HawkesPyLib.inference import uvhp_powlaw_mle

import hawkes_lab as hl
from benchmarks.harness import US, Pending, Row, contest, race
from benchmarks.maxima import our_fit, race_to_the_top

MODEL = hl.Hawkes(baseline=0.5, kernel=hl.Omori(K=0.1107, c=0.1, p=1.5))
_RATIO, _TERMS = 5.0, 5  # of HawkesPyLib's time scales; more terms would make it slower


def _exact(work: str) -> Row:
    path = hl.simulate(MODEL, count=5_000, seed=1)
    times, end = path.times.copy(), path.end

    def by_intensify() -> hl.Hawkes:
        start = intensify.Hawkes(mu=0.5, kernel=intensify.PowerLawKernel(0.1, beta=0.6, c=0.15))
        found = start.fit(times, T=end).flat_params()
        kernel = hl.Omori(K=found["alpha"], c=found["c"], p=1 + found["beta"])
        return hl.Hawkes(baseline=found["mu"], kernel=kernel)

    def by_book() -> hl.Hawkes:
        baseline, k, c, p = hawkesbook.power_mle(times, end, np.array([0.5, 0.1, 0.15, 1.6]))
        return hl.Hawkes(baseline=baseline, kernel=hl.Omori(K=k, c=c, p=p))

    hawkesbook.power_mle(times[:100], times[100])
    ours = our_fit(path, kernel=hl.PowerLaw())
    return race_to_the_top(
        work, path, {US: ours, "intensify": by_intensify, "hawkesbook": by_book}, 100
    )


def _approximate(work: str) -> Row:
    """Its kernel is another family. Ours must score its answer as it does, and find a better."""
    path, remarks = hl.simulate(MODEL, count=20_000, seed=1), {}

    def by_pylib() -> tuple:
        """Its class discards the answer whenever the last line search fails, as it often does."""
        start = np.array([0.5, 0.5, 0.5, 0.1])
        return uvhp_powlaw_mle(path.times.copy(), path.end, _RATIO, _TERMS, start)

    def check(answers: dict) -> None:
        (baseline, branching, tail, shortest), loss, _ = answers["HawkesPyLib"]
        scales = shortest * _RATIO ** np.arange(_TERMS)[::-1]
        shares = scales**-tail / np.sum(scales**-tail)
        kernel = hl.SumOfExponentials(branching=branching * shares, decay=1 / scales)
        theirs = hl.Hawkes(baseline=baseline, kernel=kernel).log_likelihood(path)
        np.testing.assert_allclose(theirs, -loss, rtol=1e-8)
        if (short := answers[US].log_likelihood(path) - theirs) < 0:
            raise AssertionError(f"HawkesPyLib ends {-short} above our maximum")
        remarks["HawkesPyLib"] = f" ({short:.2f} short)"

    contenders = {US: our_fit(path, kernel=hl.PowerLaw()), "HawkesPyLib": by_pylib}
    return race(work, contest(contenders, check), 5, remarks)


def rows() -> Iterator[Pending]:
    yield partial(_exact, "MLE, 5,000 events")
    yield partial(_approximate, "MLE, 20,000 events, against a sum of exponentials")
