"""The flow of a linear system, over many spans at once and however stiff it is."""

import numpy as np

from hawkes_lab.core.compilation import Floats

_TAYLOR_TERMS = 13


def product(left: Floats, right: Floats) -> Floats:
    """`left @ right`, in which an overflow spreads only through factors that are not 0."""
    over_left, over_right = ~np.isfinite(left), ~np.isfinite(right)
    with np.errstate(over="ignore", invalid="ignore"):
        if not (over_left.any() or over_right.any()):
            return left @ right
        finite = np.where(over_left, 0.0, left) @ np.where(over_right, 0.0, right)
    return np.where(over_left @ (right != 0) | (left != 0) @ over_right, np.inf, finite)


class Flow:
    """Applies exp(matrix · s) by the binary digits of s. `rate` bounds how fast a state can move.

    It needs no eigenvectors, which chains of equal decays lack.
    """

    def __init__(self, matrix: Floats, rate: float) -> None:
        self.matrix, self.step = matrix, 0.25 / rate
        identity = np.eye(len(matrix))
        change = self._change(np.array(self.step), identity).T
        self._squares = [identity + change]
        self._excess = np.diag(change)  # the last square's diagonal, less 1

    def _change(self, spans: Floats, states: Floats) -> Floats:
        """What a span of at most one step adds to each state."""
        term, total = states, np.zeros(states.shape)
        for order in range(1, _TAYLOR_TERMS):
            term = product(term, self.matrix.T) * (spans / order)
            total += term
        return total

    def _square_again(self) -> None:
        # A slow level's entry is 1 less a trifle, whose rounding error would double at each square.
        last, excess = self._squares[-1], self._excess
        square, others = product(last, last), last.copy()
        np.fill_diagonal(others, 0.0)
        excess = excess * (2.0 + excess) + np.einsum("ij,ji->i", others, others)
        near_one = np.abs(excess) < 0.5
        np.fill_diagonal(square, np.where(near_one, 1.0 + excess, np.diag(square)))
        self._excess = np.where(near_one, excess, np.diag(square) - 1.0)
        self._squares.append(square)

    def __call__(self, spans: Floats, states: Floats) -> Floats:
        """`states` has the state on its last axis, and `spans` goes with its first."""
        steps, rest = np.divmod(spans, self.step)
        states = np.broadcast_to(states, (len(spans), *states.shape[1:]))
        with np.errstate(over="ignore", invalid="ignore"):
            result = states + self._change(rest.reshape(-1, *[1] * (states.ndim - 1)), states)
            for digit in range(int(steps.max(initial=0)).bit_length()):
                if digit == len(self._squares):
                    self._square_again()
                steps, odd = np.divmod(steps, 2)
                result[odd > 0] = product(result[odd > 0], self._squares[digit].T)
        return result
