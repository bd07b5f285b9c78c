"""Finding the parameters at which a model's mean and second moments are the data's.

Least squares, with each matrix whitened by the model's own and the weights renewed until they
settle. For the periodogram, that fixed point is the maximum of Whittle's likelihood.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from hawkes_lab.core.compilation import Bools, Flag, Floats, Ints
from hawkes_lab.errors import InputError
from hawkes_lab.inference.binned.count_spectrum import BinLaw, bin_law
from hawkes_lab.inference.binned.statistics import STATISTICS, Sums
from hawkes_lab.inference.mle.maximum import covariance_root
from hawkes_lab.inference.problem.parameter_space import Space
from hawkes_lab.model.theory.spectral import spectral_radii
from hawkes_lab.workers.task_context import Stopped

MOST_RADIUS = 0.9999
_FASTEST = 50.0  # decays a bin: beyond this, all children share their parent's bin
_RADII = 0.1, 0.4, 0.7, 0.9
_ROUNDS = 25
_SETTLED = 0.02  # standard errors
_STRETCHES = 20, 400
_MEMORIES_A_STRETCH = 200


class Match(NamedTuple):
    position: Floats
    root: Floats  # root @ root.T is the covariance
    unidentified: Bools
    at_bound: Bools
    shortfall: float
    memory: float  # in bins: how long the counts stay correlated
    scales: Floats  # as lengths of time
    observed: Floats  # (scale, type): each type's own second moment, over its mean
    expected: Floats


class Matching:
    """A point holds weights in units of their typical size, and the logarithms of decays a bin."""

    def __init__(
        self, space: Space, method: str, parts: Sequence[Ints], width: float, stop: Flag
    ) -> None:
        self.space, self.parts, self.width, self.stop = space, parts, width, stop
        lengths = list(map(len, parts))
        self.bins, self.statistic = sum(lengths), STATISTICS[method](lengths)
        self.mean: Floats = np.sum([part.sum(axis=0) for part in parts], axis=0) / self.bins
        sums = [self.statistic.measure(part - self.mean) for part in parts]
        self.sums = Sums(*(np.sum(column, axis=0) for column in zip(*sums, strict=True)))
        self.is_decay = ~space.is_weight
        self.units = self._position(1.0, 1.0, self.mean)
        slowest = -math.log(10.0 * max(lengths))
        self.low = np.where(self.is_decay, slowest, 0.0)
        self.high = np.where(self.is_decay, math.log(_FASTEST), np.inf)

    def _position(self, radius: float, decay: float, baseline: Floats) -> Floats:
        """Where every pair has the same decay, and each source an equal share of a target."""
        branching = radius * np.outer(self.mean, 1 / self.mean) / self.mean.size
        decays = np.full_like(branching, decay / self.width)
        values = {"branching": branching, "decay": decays, "jump": branching * decays}
        return self.space.position_of({"baseline": baseline / self.width, **values})

    def position(self, point: Floats) -> Floats:
        return self.units * np.where(self.is_decay, np.exp(point * self.is_decay), point)

    def _law(self, point: Floats) -> BinLaw:
        if self.stop[0]:
            raise Stopped
        values = self.space.quantities(self.position(point))
        branching = values["branching"]
        branching = branching / max(float(spectral_radii(branching)) / MOST_RADIUS, 1.0)
        baseline = np.maximum(values["baseline"] * self.width, 1e-12 * self.mean)
        return bin_law(baseline, branching, values["decay"] * self.width)

    def _moments(self, point: Floats) -> tuple[np.ndarray, Floats, Floats]:
        """The second moments, the mean, and the long-run covariance by which that is judged."""
        law = self._law(point)
        return self.statistic.expected(law), law.rates, law.spectrum(np.zeros(1))[0].real

    def _loss(self, point: Floats) -> float:
        expected, mean, long_run = self._moments(point)
        traces = np.einsum("sii->", np.linalg.solve(expected, self.sums.products)).real
        miss = self.mean - mean
        loss = self.sums.terms @ np.linalg.slogdet(expected)[1] + traces
        return float(loss + 0.5 * self.bins * miss @ np.linalg.solve(long_run, miss))

    def _whiteners(self, point: Floats) -> tuple[np.ndarray, Floats]:
        expected, _, long_run = self._moments(point)
        return _inverse_root(expected), _inverse_root(long_run)

    def _residuals(self, point: Floats, whiteners: tuple[np.ndarray, Floats]) -> Floats:
        law, (terms, products) = self._law(point), self.sums
        gaps = products - terms[:, None, None] * self.statistic.expected(law)
        white = whiteners[0] @ gaps @ _adjoint(whiteners[0])
        # A Hermitian matrix's real and imaginary parts are orthogonal, so their sum loses nothing.
        second = (white.real + white.imag) / np.sqrt(terms)[:, None, None]
        return np.append(second, whiteners[1] @ (self.mean - law.rates) * math.sqrt(self.bins))

    def _start(self, radius: float, decay: float) -> Floats:
        scaled = self._position(radius, decay, (1 - radius) * self.mean) / self.units
        return np.where(self.is_decay, np.log(scaled), scaled)

    def _starts(self) -> list[Floats]:
        """The two deepest dips of a coarse profile over one decay for all pairs."""
        decays = np.exp(np.arange(math.log(3.0), self.low.min() + 2.0, -1.0))
        grid = [
            [self._start(radius, decay) for radius in _RADII]
            for decay in (decays if self.is_decay.any() else [1.0])
        ]
        losses = np.array([list(map(self._loss, row)) for row in grid])
        profile = losses.min(axis=1)
        padded = np.pad(profile, 1, constant_values=np.inf)
        dips = np.flatnonzero((profile <= padded[:-2]) & (profile <= padded[2:]))
        return [grid[k][np.argmin(losses[k])] for k in dips[np.argsort(profile[dips])][:2]]

    def _settle(self, point: Floats) -> tuple[Floats, Floats, float]:
        """The fixed point, the residuals' Jacobian there, and the length of the last move."""
        for _ in range(_ROUNDS):
            found = least_squares(
                self._residuals,
                point,
                bounds=(self.low, self.high),
                args=(self._whiteners(point),),
                ftol=1e-9,
                max_nfev=40,
            )
            moved, point = float(np.linalg.norm(found.jac @ (found.x - point))), found.x
            if moved < _SETTLED:
                break
        return point, found.jac, moved

    def _scatter(self, point: Floats, jacobian: Floats, memory: float) -> Floats:
        """The covariance of the estimating equations, from their scatter over stretches of bins."""
        (white, white_mean), size = self._whiteners(point), self.mean.size
        slopes = (
            jacobian[:-size].T.reshape(-1, *white.shape) / np.sqrt(self.sums.terms)[:, None, None]
        )
        weights = _adjoint(white) @ _adjoint((1 + 1j) * slopes) @ white
        weights = (weights + _adjoint(weights)) / 2
        by_count = jacobian[-size:].T @ white_mean / math.sqrt(self.bins)
        wanted = np.clip(self.bins / (_MEMORIES_A_STRETCH * memory), *_STRETCHES)
        scores, means = [], self.sums.products / self.sums.terms[:, None, None]
        for part in self.parts:
            pieces = int(np.clip(round(wanted * len(part) / self.bins), 1, len(part)))
            cuts, centred = np.arange(pieces + 1) * len(part) // pieces, part - self.mean
            shares = self.statistic.shares(centred, weights, means)
            second = np.column_stack([np.add.reduceat(share, cuts[:-1]) for share in shares])
            scores.append(second + np.add.reduceat(centred, cuts[:-1]) @ by_count.T)
        stretches = np.vstack(scores)
        # As wide as Student's t, since the scatter is itself estimated.
        return stretches.T @ stretches * len(stretches) / (len(stretches) - 3)

    def solve(self) -> Match:
        settled = [self._settle(start) for start in self._starts()]
        point, jacobian, moved = min(settled, key=lambda found: self._loss(found[0]))
        information = jacobian.T @ jacobian
        near = np.minimum(point - self.low, self.high - point)
        at_bound = np.where(self.is_decay, near < 1e-2, near**2 * np.diag(information) < 1e-6)
        inside = (np.diag(information) > 1e-6) & ~(at_bound & self.is_decay)
        root, flat = covariance_root(information, inside)
        slowest = np.abs(np.linalg.eigvals(self._law(point).carry)).max()
        memory = max(-1 / math.log(np.clip(slowest, 1e-9, 1 - 1e-15)), 1.0)
        strengths, axes = np.linalg.eigh(root.T @ self._scatter(point, jacobian, memory) @ root)
        if len(strengths) > _STRETCHES[0] // 2:  # too many to tell apart from so few stretches
            strengths = np.maximum(strengths, min(np.median(strengths), 1.0))
        position = self.position(np.where(at_bound & ~self.is_decay, 0.0, point))
        slopes = np.where(self.is_decay, position, self.units)
        own = np.einsum("sii->si", self.sums.products).real / self.sums.terms[:, None]
        return Match(
            position,
            slopes[:, None] * (root @ axes * np.sqrt(np.maximum(strengths, 0.0))),
            flat | ~inside,
            at_bound,
            0.5 * moved**2,
            memory,
            self.statistic.scales * self.width,
            own / self.mean,
            np.einsum("sii->si", self._moments(point)[0]).real / self.mean,
        )


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def _inverse_root(matrices: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.inv(np.linalg.cholesky(matrices))
    except np.linalg.LinAlgError:
        raise InputError(
            "no stationary model comes near these counts, as when they have a strong trend or two "
            "types copy each other. Take a steadier stretch, or merge those types."
        ) from None
