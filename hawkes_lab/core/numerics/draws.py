"""Random numbers, the same as a `Generator`'s methods give, but far quicker to compile."""

from typing import Any

from hawkes_lab.core.backend import STAND_INS, distributions
from hawkes_lab.core.compilation import helper


def _own(name: str) -> Any:
    function = getattr(distributions, f"random_{name}")
    STAND_INS[function] = helper(function)
    return STAND_INS[function]


draw_uniform = STAND_INS[distributions.next_double]
draw_exponential, draw_normal = _own("standard_exponential"), _own("standard_normal")
draw_gamma = _own("standard_gamma")
