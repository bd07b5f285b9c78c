"""Work that could take long is refused at once, or gives way to Ctrl-C."""

import _thread
import operator
import tracemalloc
from functools import partial

import numpy as np
import pytest

import hawkes_lab as hl
from hawkes_lab.core.likelihood import mixture_sums, smooth
from hawkes_lab.core.links import linked
from hawkes_lab.model.kernels import gamma, local

EVEN = hl.Events(np.arange(200_000.0), start=0, end=200_000)


def gamma_model(delay):
    return hl.Hawkes(baseline=1, kernel=hl.GammaKernel(branching=0.5, shape=2, delay=delay))


@pytest.mark.parametrize(
    "work",
    [
        lambda: gamma_model(2000).log_likelihood(EVEN),
        lambda: gamma_model(2000).intensity(EVEN, EVEN.times),
        lambda: gamma_model(2000).compensator(EVEN, EVEN.times),
        lambda: hl.fit(EVEN, kernel=hl.GammaKernel(delay=2000), method="mle"),
        lambda: hl.fit(EVEN, kernel=hl.GammaKernel(delay=hl.LogNormal(8, 0.1))),
    ],
    ids=["likelihood", "intensity", "compensator", "fixed in a fit", "prior in a fit"],
)
def test_a_gamma_kernel_that_reaches_too_many_pairs_is_refused(work):
    with pytest.raises(hl.InputError, match="pairs of events are over the limit"):
        work()


def test_the_pairs_are_counted_over_all_types_and_sequences(monkeypatch):
    events = hl.Events(np.arange(100.0), np.arange(100) % 2, start=0, end=100)
    model = hl.Hawkes(baseline=[1, 1], kernel=gamma_model(100).kernel)
    for module in (gamma, local):
        monkeypatch.setattr(module, "MOST_PAIRS", 100 * 99 // 2)
    assert np.isfinite(model.log_likelihood(events))
    with pytest.raises(hl.InputError, match="9,900 pairs"):
        model.log_likelihood([events, events])


POWER_LAW = hl.PowerLaw(branching=0.5, scale=1e-6, exponent=1.2)
LINKED = hl.Hawkes(baseline=1, kernel=POWER_LAW, link="softplus", link_scale=0.1)
LINEAR = hl.Hawkes(baseline=1, kernel=POWER_LAW)
MANY = hl.Events(np.arange(1.5e6), start=0, end=1.5e6)
SOME = hl.Events(np.arange(3e4), start=0, end=3e4)


@pytest.mark.parametrize(
    ("module", "loop", "events", "work"),
    [
        (smooth, "evaluate", EVEN, gamma_model(200).log_likelihood),
        (smooth, "evaluate", MANY, LINEAR.log_likelihood),
        (mixture_sums, "_fill", MANY, lambda events: LINEAR.intensity(events, events.end)),
        (linked, "log_likelihood", SOME, LINKED.log_likelihood),
    ],
    ids=["gamma", "power law", "intensity", "link"],
)
def test_an_interrupt_ends_a_long_loop_and_its_memory_is_freed(
    module, loop, events, work, monkeypatch
):
    work(hl.Events([1.0, 2.0], start=0, end=3))
    compiled, outcome = getattr(module, loop), []

    def interrupted(*arguments):
        """Made from C, as Python would answer the signal between the two calls."""
        getattr(arguments[0], "address", None)  # or Python code would lay the record out
        calls = iter([_thread.interrupt_main, partial(compiled, *arguments)])
        tracemalloc.start()
        try:
            outcome.extend(map(operator.call, calls))
        finally:
            outcome.append(tracemalloc.get_traced_memory()[0])
            tracemalloc.stop()

    monkeypatch.setattr(module, loop, interrupted)
    with pytest.raises(KeyboardInterrupt):
        work(events)
    assert not next(iter(outcome))  # the interrupt was sent,
    assert len(outcome) == 2  # and the loop did not return
    assert outcome[1] < 100_000
