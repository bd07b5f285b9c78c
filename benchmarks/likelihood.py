"""The likelihood and its gradient against every peer that gives one, and against `np.exp`."""

import platform
from collections.abc import Iterator
from typing import Any

import hawkes as hawkes_rs
import hawkes_engine
import hawkesbook
import numpy as np
from intensify._libintensify import likelihood as intensify
from tick.hawkes import ModelHawkesExpKernLogLik

import hawkes_lab as hl
from benchmarks.harness import US, Contenders, Row, at_most, contest, in_new_process, race
from benchmarks.vectors import MODEL, beside_exp, million_events

Answer = tuple[float, Any]  # the gradient is in baseline, branching and decay
_FIRST = "first"


def _ours(events: hl.Events) -> Answer:
    value, gradient = MODEL.log_likelihood(events, gradient=True)
    return value, [gradient[name].item() for name in ("baseline", "branching", "decay")]


def _from_jump(by_baseline: Any, by_jump: Any, by_decay: Any) -> np.ndarray:
    return np.ravel([by_baseline.item(), by_jump.item(), (by_decay + 0.8 * by_jump).item()])


def _peers(times: np.ndarray, end: float) -> Contenders:
    types, point = np.zeros(times.size, np.uint8), np.array([0.5, 0.8, 1.0])
    tick_model = ModelHawkesExpKernLogLik(1.0).fit([times], end)

    def by_intensify() -> Answer:
        loss, slopes = intensify.uni_exp_neg_ll_with_grad(times, end, *point)
        return -loss, -slopes

    def by_engine() -> Answer:
        found = hawkes_engine.loglik(times, types, [0.5], [[0.8]], [[1.0]], end, grad=True)
        return found["value"], _from_jump(found["dmu"], found["dalpha"], found["dbeta"])

    def by_rust() -> Answer:
        rust = hawkes_rs.univariate
        loss, slopes = rust.negative_log_likelihood_and_gradient(
            rust.Parameters(*point), times, end
        )
        return -loss, -np.array(slopes)

    def by_book() -> Answer:
        slopes = hawkesbook.deriv_exp_log_likelihood(times, end, point)
        return hawkesbook.exp_log_likelihood(times, end, point), _from_jump(*slopes)

    def by_tick() -> Answer:
        loss, slopes = tick_model.loss(point[:2]), tick_model.grad(point[:2])
        return -loss * times.size - end, -slopes * times.size

    return {
        "intensify": by_intensify,
        "hawkes-engine": by_engine,
        "hawkes-rs": by_rust,
        "hawkesbook": by_book,
        "tick": by_tick,
    }


def _check(answers: dict[str, Answer]) -> None:
    value, gradient = answers[US]
    for name, (their_value, slopes) in answers.items():
        np.testing.assert_allclose(their_value, value, rtol=1e-9, err_msg=name)
        np.testing.assert_allclose(slopes, gradient[: len(slopes)], rtol=1e-6, err_msg=name)


def rows() -> Iterator[Row]:
    events = million_events()
    times, (value, ours, floor) = events.times.copy(), beside_exp(events)
    unseen = [hl.Events(times, start=0) for _ in range(16)]
    contenders = {US: lambda: _ours(events), _FIRST: lambda: _ours(unseen.pop())}
    seconds = contest({**contenders, **_peers(times, events.end)}, _check, len(unseen) - 1)
    first, remarks = seconds.pop(_FIRST), {"tick": " (decay fixed)"}
    yield race("Value and gradient, 1,000,000 events", seconds, 14, remarks)
    yield at_most("The same", ours, "`np.exp`", floor, 3)
    if platform.machine() in ("x86_64", "AMD64"):
        # Left unset, the features would still be the host's, AVX-512 included.
        plain_value, ours, floor = in_new_process(
            "from benchmarks.vectors import *; print(*beside_exp(million_events()))",
            NUMBA_CPU_NAME="haswell",
            NUMBA_CPU_FEATURES="",
        )
        np.testing.assert_allclose(plain_value, value, rtol=1e-9)
        yield at_most("The same, with `NUMBA_CPU_NAME=haswell`", ours, "`np.exp`", floor, 3)
    yield race("The same, on the first call for those events", seconds | {US: first}, 6, remarks)
