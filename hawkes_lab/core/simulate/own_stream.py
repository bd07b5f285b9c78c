"""The numbers of an SFC64 `Generator`, from a state that a loop keeps in its own registers.

A draw from a `Generator` is a call through a pointer, around which every register is saved.
"""

import math

import numpy as np

from hawkes_lab.core.backend import distributions
from hawkes_lab.core.compilation import inlined

State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]

# NumPy's ziggurat for the exponential law.
_WIDTHS, _LIMITS = distributions.we_double, distributions.ke_double
_HEIGHTS, _TAIL = distributions.fe_double, distributions.ziggurat_exp_r
_1, _3, _11, _24, _40, _255 = map(np.uint64, (1, 3, 11, 24, 40, 255))


@inlined
def _next_word(state: State) -> tuple[np.uint64, State]:
    a, b, c, count = state
    word = a + b + count
    return word, (b ^ (b >> _11), c + (c << _3), ((c << _24) | (c >> _40)) + word, count + _1)


@inlined
def next_uniform(state: State) -> tuple[float, State]:
    word, state = _next_word(state)
    return np.int64(word >> _11) * 2.0**-53, state


@inlined
def next_exponential(state: State) -> tuple[float, State]:
    while True:
        word, state = _next_word(state)
        layer, place = (word >> _3) & _255, word >> _11
        drawn = np.int64(place) * _WIDTHS[layer]
        if place < _LIMITS[layer]:
            return drawn, state
        uniform, state = next_uniform(state)
        if not layer:
            return _TAIL - math.log1p(-uniform), state
        if (_HEIGHTS[layer - _1] - _HEIGHTS[layer]) * uniform + _HEIGHTS[layer] < math.exp(-drawn):
            return drawn, state
