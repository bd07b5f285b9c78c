"""Random jumps: independent Gamma draws, or a diffusion of their logarithm, one per source.

Over a step Δ a diffusion moves exactly as x → keep · x + shift + √variance · ε (Lee, Lim and Ong
2016). Its parameters are a row of (start, drift, volatility) for geometric Brownian motion, and of
(start, mean, reversion, volatility) for Langevin dynamics.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats, helper, inlined
from hawkes_lab.core.numerics.draws import draw_gamma, draw_normal
from hawkes_lab.core.numerics.vector_math import exp_parts

BY_HEIGHT, BY_BRANCHING, GAMMA_JUMPS, GBM, LANGEVIN = range(5)  # the first two are constant jumps
LEAST_JUMP = 1e-300  # a Gamma draw of small shape may round to 0, which has no logarithm


class Drawing(NamedTuple):
    """What a simulator needs to draw each event's jumps."""

    law: int
    parameters: Floats  # (sources, k); for Gamma jumps, each target's shape and then each's rate
    origins: Floats  # (sources, 2): the time and the logarithm that each diffusion starts from
    latest: Floats  # room for the same, as a path goes on
    jumps: Floats  # (events, targets), to be filled


@inlined
def langevin_step(
    mean: float, reversion: float, volatility: float, step: float
) -> tuple[float, float, float]:
    scale, excess = exp_parts(-reversion * step)
    keep, lost = scale + scale * excess, (1.0 - scale) - scale * excess
    return keep, mean * lost, lost * (1.0 + keep) * (0.5 * volatility**2 / reversion)


@helper
def restart(drawing: Drawing) -> None:
    for source in range(len(drawing.origins)):
        drawing.latest[source, 0] = drawing.origins[source, 0]
        drawing.latest[source, 1] = drawing.origins[source, 1]


@helper
def draw_jumps(
    drawing: Drawing, event: int, source: int, now: float, rng: np.random.Generator
) -> None:
    out, row, latest = drawing.jumps[event], drawing.parameters[source], drawing.latest[source]
    if drawing.law == GAMMA_JUMPS:
        for target in range(out.size):
            out[target] = max(draw_gamma(rng, row[target]) / row[out.size + target], LEAST_JUMP)
        return
    step = now - latest[0]
    keep, shift, variance = 1.0, row[1] * step, row[2] ** 2 * step
    if drawing.law == LANGEVIN:
        keep, shift, variance = langevin_step(row[1], row[2], row[3], step)
    latest[0] = now
    latest[1] = keep * latest[1] + shift + math.sqrt(variance) * draw_normal(rng)
    for target in range(out.size):
        out[target] = max(math.exp(min(latest[1], 690.0)), LEAST_JUMP)
