"""The arrays that the steps of a sweep share."""

import math
from typing import NamedTuple

from hawkes_lab.core.compilation import Bools, Floats, Ints, helper, inlined
from hawkes_lab.core.numerics.vector_math import exp_parts
from hawkes_lab.core.records import record

SPENT = 40.0  # time scales after which a kernel's remaining mass is under rounding error

# What a move samples from. See `conditionals`.
WEIGHT, DECAY, DECAY_WITH_JUMPS, SUMMED_OUT, SUMMED_OUT_SHAPE, LAW, PATH = range(7)

# Rows of `Tally.pairs`.
CHILDREN, LAGS, JUMPS, LOG_JUMPS = range(4)


@record
class Layout(NamedTuple):
    """*Events* are all that excite, by type, sequence and time. *Rows* are the scored ones."""

    event_starts: Ints  # (types + 1,)
    times: Floats
    firsts: Ints  # the first event of the same type and sequence
    gaps: Floats  # since the event before; `BREAK` for such a first one
    steps: Floats  # the same, but since the sequence's original start for a first one
    ages: Floats  # from the event to its window's start, or 0 if it is inside
    spans: Floats  # how long it excites inside its window
    by_span: Ints  # within each type: the history, then the rest by ascending span
    ordered_spans: Floats  # in that order, with −1 for the history
    row_starts: Ints  # (types + 1,)
    latest: Ints  # (sources, rows): the last event strictly before the row
    lags: Floats  # (sources, rows): since that event; `BREAK` if there is none
    elapsed: Floats  # (rows,): since the sequence's original start
    window_ages: Floats  # (sequences,): from the original start to the window's
    window_lengths: Floats
    duration: float


@record
class Problem(NamedTuple):
    law: int
    hidden: bool
    slots: Ints  # (types, slots): where each is in `State.values`, whose free entries come first
    decay_slot: int  # the first of a row's decays; an initial intensity follows the last
    families: Ints  # (free,): the prior, as in `core.mcmc.posterior`
    arguments: Floats
    lows: Floats
    highs: Floats
    signed: Bools


@record
class Moves(NamedTuple):
    """Each is a line through the parameters: t multiplies some by exp(power · t), or if they are
    signed adds power · t. Its density involves only the listed (target, source) pairs.
    """

    kinds: Ints
    widths: Floats
    member_starts: Ints
    members: Ints
    powers: Floats
    pair_starts: Ints
    pairs: Ints  # (pairs, 2); for a WEIGHT, its row and slot


@record
class State(NamedTuple):
    values: Floats
    jumps: Floats  # (targets or 1, events); all 1 for constant jumps
    path: Floats  # (3, events): a hidden diffusion, and its mean and mean jump during warm-up
    log_widths: Floats  # (moves,): how far warm-up has scaled each PATH move's width
    moments: Floats  # (4, targets or 1, events): sums of each hidden jump, its log, and squares


@record
class Tally(NamedTuple):
    """What the conditionals need to know of the parents and the jumps."""

    children: Floats  # shaped as `State.jumps`
    pairs: Floats  # (4, target, source): sums of children, their lags, jumps and log jumps
    founders: Floats  # (types, 2): events due to the baseline, and to the initial intensity
    immigrant_times: Floats  # (rows,): `elapsed` of the former, at the front of each type's rows
    broods: Floats  # for one pair: how many events have more than 0, 1, 2, … children; then a 0
    before: Floats  # the values at which a move began
    work: Floats  # (10, events)
    shares: Floats  # (sources, most rows of a type)
    hull: Floats  # (6, points), for adaptive rejection


@record
class Chain(NamedTuple):
    layout: Layout
    problem: Problem
    moves: Moves
    state: State
    tally: Tally


@inlined
def value_at(chain: Chain, row: int, slot: int) -> float:
    return chain.state.values[chain.problem.slots[row, slot]]


@inlined
def decay_of(chain: Chain, target: int, source: int) -> float:
    return value_at(chain, target, chain.problem.decay_slot + source)


@inlined
def has_initial(chain: Chain) -> bool:
    slots = chain.problem.slots
    return slots.shape[1] > chain.problem.decay_slot + len(slots)


@inlined
def mass_within(span: float, decay: float) -> float:
    """1 − exp(−decay · span), in a form that vectorises."""
    scale, excess = exp_parts(-decay * span)
    return (1.0 - scale) - scale * excess


@inlined
def exposure(age: float, span: float, decay: float) -> float:
    """The integral of exp(−decay · lag) over the window."""
    if age == 0.0:
        return (1.0 if decay * span > SPENT else mass_within(span, decay)) / decay
    return math.exp(-decay * age) * mass_within(span, decay) / decay


@helper
def initial_exposure(layout: Layout, decay: float) -> float:
    total = 0.0
    for k in range(layout.window_ages.size):
        total += exposure(layout.window_ages[k], layout.window_lengths[k], decay)
    return total
