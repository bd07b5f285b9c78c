"""One course of a drift: a random walk in the logarithm of the rate, held on fine steps.

Its increments may keep their direction for a while, which makes the course smooth. Over spans
longer than that *persistence* it spreads as any random walk, by its roughness times √time.
"""

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.data.frozen import Frozen

_SIMULATED_STEPS, _FURTHER_STEPS = 1_000, 200
_WILDEST = 300.0  # a logarithm that still has an exponential


class DriftPath(Frozen):
    """`logs[type, k]` holds from `edges[k]` to `edges[k + 1]`, and the outermost on beyond them."""

    edges: Floats
    logs: Floats
    is_shared: bool  # by all types, which then go on together
    persistence: Floats  # by type

    def __init__(self, edges: Floats, logs: Floats, is_shared: bool) -> None:
        none = np.zeros(len(logs))
        self._set(edges=np.array(edges), logs=np.array(logs), is_shared=is_shared, persistence=none)

    @classmethod
    def drawn(
        cls, start: float, end: float, roughness: Floats, is_shared: bool, rng: np.random.Generator
    ) -> "DriftPath":
        """A new one, under which the rate's mean over the window is the level."""
        edges = np.linspace(start, end, _SIMULATED_STEPS + 1)
        shocks = _shocks(np.diff(edges), roughness, is_shared, rng)
        logs = np.cumsum(shocks, axis=1)
        return cls(edges, centred(logs, np.diff(edges)), is_shared)

    def continued(self, end: float, roughness: Floats, rng: np.random.Generator) -> "DriftPath":
        if end <= self.edges[-1]:
            return self
        edges = np.append(self.edges, np.linspace(self.edges[-1], end, _FURTHER_STEPS + 1)[1:])
        gaps = gaps_between(edges)[-_FURTHER_STEPS - 1 :]
        shocks = _shocks(gaps[1:], roughness, self.is_shared, rng)
        for own, logs, persistence in zip(shocks, self.logs, self.persistence, strict=True):
            if persistence:
                kept = np.exp(-gaps[-1] / persistence * np.arange(_FURTHER_STEPS + 1))
                slope = (logs[-1] - logs[-2]) / gaps[0]
                own[:] = (
                    np.convolve((1 - kept[1]) * own, kept)[: own.size] + slope * gaps[1:] * kept[1:]
                )
        onward = np.clip(self.logs[:, -1:] + np.cumsum(shocks, axis=1), -_WILDEST, _WILDEST)
        return self._replace(edges=edges, logs=np.hstack([self.logs, onward]))

    def for_types(self, size: int) -> "DriftPath":
        """One type's course for each of several."""
        return self._replace(
            logs=self.logs.repeat(size, 0), persistence=self.persistence.repeat(size)
        )

    def stretched(self, factors: Floats) -> "DriftPath":
        """The same course with each type's swings enlarged by a factor."""
        logs = centred(self.logs * factors[:, None], np.diff(self.edges))
        return self._replace(logs=logs)


def gaps_between(edges: Floats) -> Floats:
    """From the middle of each step to that of the next."""
    return 0.5 * (edges[2:] - edges[:-2])


def prior_rows(edges: Floats, persistence: float) -> Floats:
    """The walk's prior at a roughness of 1, as `core.numerics.random_walk` takes it.

    Increments over the root of their gaps are a stationary autoregression, taken backward in time.
    """
    gaps = gaps_between(edges)
    kept = np.exp(-0.5 * (gaps[1:] + gaps[:-1]) / persistence) if persistence else 0 * gaps[1:]
    rows = np.zeros((gaps.size + 1, 3))
    rows[:-2, 0] = 1 / ((1 - kept) * np.sqrt(gaps[:-1]))
    rows[:-2, 2] = kept / ((1 - kept) * np.sqrt(gaps[1:]))
    rows[-2, 0] = np.sqrt((1 + kept[-1]) / (1 - kept[-1]) / gaps[-1])
    rows[:, 1] = -rows[:, 0] - rows[:, 2]
    return rows


def centred(logs: Floats, lengths: Floats) -> Floats:
    """Shifted along the last axis, so that their exponential has a mean of 1 over the steps."""
    logs = np.maximum(logs - logs.max(axis=-1, keepdims=True), -_WILDEST)
    return logs - np.log(np.exp(logs) @ lengths / lengths.sum())[..., None]


def _shocks(gaps: Floats, roughness: Floats, is_shared: bool, rng: np.random.Generator) -> Floats:
    normals = rng.standard_normal((1 if is_shared else roughness.size, gaps.size))
    return roughness[:, None] * np.sqrt(gaps) * normals
