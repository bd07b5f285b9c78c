"""What a fit estimates: the free parameters of a specification, and the blocks that they fall into.

The likelihood is a sum over targets, so each target is a separate problem unless parameters are
shared. A *position* is a vector of the free parameters, on their natural scale.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Bools, Floats, Ints
from hawkes_lab.data.events import Events
from hawkes_lab.data.frozen import Memo
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError, counted
from hawkes_lab.inference.problem.rows import Group, Rows
from hawkes_lab.inference.problem.rows import Row as Row
from hawkes_lab.model import links
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.kernels.base import Kernel, Likelihood
from hawkes_lab.model.likelihood.composite import time_in_cells
from hawkes_lab.model.likelihood.scoring import (
    join_slots,
    likelihood_of,
    split_slots,
)
from hawkes_lab.model.marks.impacts import NOTHING
from hawkes_lab.model.observation import Observation
from hawkes_lab.model.parameters import BY_PAIR, Parameter, Scales, holds, is_free
from hawkes_lab.model.parts import children_of
from hawkes_lab.model.priors import Normal, Prior, SpikeAndSlab

Value = TypeVar("Value")

TRAINING_SHARE = 0.8
_LOG_GAIN = 3.0  # the prior's width for a kernel's height under the exponential link


class Block(NamedTuple):
    """Targets that must be fitted together."""

    targets: list[int]
    free: Ints  # their free parameters, as indices into a position
    filled_by: Ints  # (targets, slots): which of `free` fills each slot, or −1
    fixed: Floats  # (targets, slots): the other slots' values

    def slots(self, values: Floats) -> Floats:
        return np.where(self.filled_by >= 0, np.append(values, 0.0)[self.filled_by], self.fixed)


def _silent(kernel: Kernel, parameter: Parameter) -> Bools:
    """The entries of a kernel's shape whose strength is fixed at 0. They are not parameters."""
    if kernel.weights and parameter.dims == kernel.weights[0].dims:
        return np.array(kernel.entries[kernel.weights[0].name] == 0)
    return ~kernel.acts.reshape(kernel.acts.shape + (1,) * bool(parameter.own_labels))


def _sizes(specification: Hawkes, pooled: Pooled) -> tuple[float, float]:
    if (impact := specification.impact) is None:
        return 0.0, 1.0
    sizes = np.concatenate([impact.sizes_of(events) for events in pooled.sequences])
    sizes = sizes[sizes > NOTHING]
    return (float(sizes.mean()), float(sizes.std()) or 1.0) if sizes.size else (0.0, 1.0)


class Space:
    def __init__(self, observation: Observation) -> None:
        self.observation, self.pooled = observation, observation.pooled
        self.specification = specification = observation.model
        self._memo = Memo()
        if self.pooled.duration <= 0:
            raise InputError(
                f"the window has no length ({counted(self.pooled.counts.sum(), 'event')} at one "
                "instant). Give start= and end= when you make the events."
            )
        limits.require_moderate(self.pooled.longest_reach, "the window's length")
        self.scales = Scales(
            observation.counted.counts.astype(float),
            observation.counted.duration,
            self.pooled.longest_reach,
            *_sizes(specification, self.pooled),
            self.pooled.typical_distance if specification.spread else 1.0,
        )
        self.size = 0
        self.index: dict[str, Ints] = {}
        self.fixed: dict[str, Floats] = {}
        self.owners: list[Parameter] = []  # the parameter behind each free one
        self._counts: dict[Parameter, int] = {}
        for parameter in specification.parameters:
            self._add(parameter)
        remedy = "Use fewer types, or fix or share some parameters."
        limits.require_within(limits.PARAMETERS, self.size, "free parameters", remedy)

    def __reduce__(self) -> tuple[Any, ...]:
        return Space, (self.observation,)

    @classmethod
    def of(cls, specification: Hawkes, sequences: Sequence[Events]) -> "Space":
        """For exact times that are already in the model's terms."""
        return cls(Observation(specification, sequences))

    def kept(self, name: str, build: Callable[[], Value], about: object = None) -> Value:
        """What `build` gives. It runs again only when the same name is `about` another object."""
        return self._memo.get(name, build, about, operator.is_)

    def settled_as(self, specification: Hawkes) -> "Space":
        """The same fit, once a pilot has filled in what was left to it."""
        return self.kept(
            "settled", lambda: Space(self.observation.under(specification)), specification
        )

    @property
    def hides_jumps(self) -> bool:
        return self.observation.hides_jumps

    def _add(self, parameter: Parameter) -> None:
        entries = self.specification.entries[parameter.name]
        free, filler = is_free(entries), self.scales.total_rate
        if not parameter.is_weight and parameter.type_dims == BY_PAIR:
            silent = _silent(self.specification.kernel, parameter)
            if self.specification.initial is not None:  # which fades at the type's own decay
                np.fill_diagonal(silent, False)
            # A shape that cannot matter still needs a value, and this one follows the unit of time.
            if parameter.time_power != -1 and parameter.default_prior is not None:
                filler = parameter.default_prior(self.scales, (0,) * entries.ndim).typical
            self.fixed[parameter.name] = np.where(free, filler, entries).astype(float)
            free = free & ~silent
        else:
            self.fixed[parameter.name] = np.where(free, filler, entries).astype(float)
        shared = tuple(parameter.dims.index(dim) for dim in parameter.shared_over)
        distinct = free.any(axis=shared, keepdims=True)
        numbers = np.where(
            distinct, self.size + np.cumsum(distinct).reshape(distinct.shape) - 1, -1
        )
        self.index[parameter.name] = np.array(np.broadcast_to(numbers, entries.shape))
        self._counts[parameter] = int(distinct.sum())
        self.size += int(distinct.sum())
        self.owners += [parameter] * int(distinct.sum())

    @cached_property
    def is_weight(self) -> Bools:
        return self.each(lambda owner: owner.is_weight)

    def each(self, test: Callable[[Parameter], bool]) -> Bools:
        """Which of the free parameters belong to one that passes the test."""
        return np.repeat([test(owner) for owner in self._counts], list(self._counts.values()))

    @cached_property
    def places(self) -> list[tuple[int, ...]]:
        """Each free parameter's first entry."""
        firsts = (self._first_entries(index).tolist() for index in self.index.values())
        return [tuple(where) for own in firsts for where in own]

    @cached_property
    def given_priors(self) -> list[Prior | None]:
        entries = self.specification.entries
        return [entries[p.name][where] for p, where in zip(self.owners, self.places, strict=True)]

    @property
    def has_switches(self) -> bool:
        return any(holds(own, SpikeAndSlab) for own in self.specification.kernel.entries.values())

    @property
    def is_generic(self) -> bool:
        """Whether it has `aftershock_model`'s priors, which stand in for scarce data."""
        return bool(self.specification.kernel.given_partners()) and all(self.given_priors)

    @cached_property
    def unit_weights(self) -> Floats:
        """Those of `links.unit_weights`, at typical values of any shapes that are estimated."""
        return links.unit_weights(self.specification, self.fixed)

    def default_prior(self, free: int) -> Prior:
        owner = self.owners[free]
        assert owner.default_prior is not None  # or `Hawkes` refuses the None
        prior = owner.default_prior(self.scales, self.places[free])
        ridge, is_logged = self.specification.ridge, self.specification.link == "exp"
        if owner.is_weight and owner.is_signed and (ridge or is_logged):
            width = ridge**-0.5 if ridge else _LOG_GAIN
            return Normal(0.0, width * float(self.unit_weights[self.places[free]]))
        if owner.is_weight and owner.is_signed:  # as wide to either side, as inhibition can be deep
            return Normal(0.0, prior.generous * math.sqrt(self.specification.size))
        return prior

    @cached_property
    def priors(self) -> list[Prior]:
        """Each free parameter's prior: the one given, or else the default for this data.

        For an edge that may be absent, it is the prior if present.
        """
        given = (prior and prior.slab_prior for prior in self.given_priors)
        return [prior or self.default_prior(free) for free, prior in enumerate(given)]

    @cached_property
    def supports(self) -> Floats:
        """(free, 2): each prior's range, truncated to its parameter's."""
        supports = np.array([prior.support for prior in self.priors])
        supports[:, 0] = np.maximum(supports[:, 0], [owner.low for owner in self.owners])
        highest = np.array([owner.highest for owner in self.owners])
        supports[:, 1] = np.where(supports[:, 1] < np.inf, supports[:, 1], highest)
        return supports

    def without_law(self) -> "Space":
        """The same fit given the observed jumps, or with constant ones in place of hidden ones."""
        return self if self.specification.kernel.law is None else self._without_law

    @cached_property
    def _without_law(self) -> "Space":
        kernel = self.specification.kernel
        simpler = kernel.constant() if self.hides_jumps else kernel.given_jumps()
        return Space.of(self.specification._replace(kernel=simpler), self.pooled.sequences)

    @property
    def timing_size(self) -> int:
        """The free parameters that the likelihood of the times and types depends on."""
        marks = self.specification.marks
        of_marks = () if marks is None or self.specification.detection else marks.parameters
        return self.without_law().size - int(self.each(lambda owner: owner in of_marks).sum())

    def places_of(self, simpler: "Space") -> Ints:
        """Where the free parameters of `without_law` are among these."""
        places = np.empty(simpler.size, dtype=np.int64)
        for name, index in simpler.index.items():
            if (index >= 0).any():
                places[index[index >= 0]] = self.index[name][index >= 0]
        return places

    @staticmethod
    def _first_entries(index: Ints) -> Ints:
        numbers, first = np.unique(index, return_index=True)
        return np.stack(np.unravel_index(first[numbers >= 0], index.shape), axis=-1)

    @cached_property
    def blocks(self) -> list[Block]:
        index, fixed = join_slots(self.index), join_slots(self.fixed)
        targets = list(range(self.specification.size))
        coupled = any("target" in owner.shared_over for owner in self.specification.parameters)
        if (terms := self.specification.separate_targets) < len(targets):
            index, fixed = index.reshape(terms, -1), fixed.reshape(terms, -1)
        blocks = []
        for group in [targets] if coupled else [[target] for target in targets]:
            own = index[group[:terms]]
            free = np.unique(own[own >= 0])
            local = np.where(own >= 0, np.searchsorted(free, own), -1)
            blocks.append(Block(group, free, local, fixed[group[:terms]]))
        return blocks

    @cached_property
    def free_blocks(self) -> list[Block]:
        return [block for block in self.blocks if block.free.size]

    def timing_block(self, number: int) -> tuple["Space", Block]:
        """The fit without the law of its jumps, and one of its `free_blocks`."""
        return self.without_law(), self.without_law().free_blocks[number]

    def halves(self) -> tuple["Space", "Space"]:
        """The same fit on the earlier part of each sequence, and on the rest, which is held out."""
        sequences = [s for s in self.pooled.sequences if s.end > s.start]
        cuts = [s.start + TRAINING_SHARE * (s.end - s.start) for s in sequences]
        parts = [(s.window(None, c), s.window(c)) for s, c in zip(sequences, cuts, strict=True)]
        first, second = (Space.of(self.specification, half) for half in zip(*parts, strict=True))
        return first, second

    def likelihood(self, block: Block) -> Likelihood:
        return likelihood_of(self.specification, self.pooled, block.targets)

    def values(self, positions: Floats) -> dict[str, Floats]:
        """Each parameter's values, for positions with any leading axes."""
        index = join_slots(self.index)
        slots = np.where(index >= 0, positions[..., np.maximum(index, 0)], join_slots(self.fixed))
        return split_slots(slots, self.index)

    def quantities(self, positions: Floats) -> dict[str, Floats]:
        return self.specification.derive(self.specification.kernel.in_order(self.values(positions)))

    def position_of(self, values: dict[str, Floats]) -> Floats:
        position = np.empty(self.size)
        for name, index in self.index.items():
            position[index[index >= 0]] = values[name][index >= 0]
        return position

    @cached_property
    def varying(self) -> dict[str, Bools]:
        """For each reported quantity, the entries that depend on what is estimated."""
        steps = np.arange(1, self.size + 2) / (self.size + 1)  # unequal, or a ratio would not move
        one, other = self.quantities(1 + steps), self.quantities(2.5 - steps**2 / 3)
        return {name: (one[name] != other[name]) | np.isinf(one[name]) for name in one}

    def layout_of(self, name: str, ndim: int) -> tuple[tuple[str, ...], tuple[Any, ...]]:
        """A quantity's dimensions, and the labels of a last one that is not of types."""
        like = next((p for p in self.specification.parameters if p.name == name), None)
        like = like or (self.specification.kernel.parameters[0] if ndim > 2 else None)
        return (BY_PAIR[:ndim], ()) if like is None else (like.dims, like.own_labels)

    @cached_property
    def rows(self) -> Rows:
        """Everything that a fit estimates or derives, a shared parameter once."""
        parameters = {parameter.name: parameter for parameter in self.specification.parameters}
        groups = []
        for name, varies in self.varying.items():
            own = self.layout_of(name, varies.ndim)[1]
            if name == "branching" and name not in parameters and self.specification.impact:
                continue  # it holds at the reference mark alone, and would be taken for the ratio
            if name not in parameters:
                places: Ints = np.argwhere(varies)
                groups.append(Group(name, places, np.full(len(places), -1), (), own))
            elif (parameter := parameters[name]).is_listed:
                places = self._first_entries(self.index[name])
                shared = tuple(map(parameter.dims.index, parameter.shared_over))
                groups.append(Group(name, places, self.index[name][tuple(places.T)], shared, own))
        if children_of(self.varying).any():
            groups.append(Group("spectral_radius", np.empty((1, 0), int), np.array([-1]), (), ()))
        return Rows(groups, self.specification.type_names)

    @cached_property
    def unseen_rates(self) -> Ints:
        """`index["rates"]`, with −1 also for each step of the baseline that a window reaches."""
        if "rates" not in self.specification.background.entries:
            return np.empty((self.specification.size, 0), dtype=np.int64)
        is_unseen = time_in_cells(self.specification, self.pooled) == 0
        return np.where(is_unseen, self.index["rates"], -1)

    @cached_property
    def free_rows(self) -> dict[int, Row]:
        return {free: row for row in self.rows if (free := self.free_index(row)) >= 0}

    def free_index(self, row: Row) -> int:
        """Which free parameter a row is, or −1 if it is derived."""
        return int(self.index[row.name][row.where]) if row.name in self.index else -1

    def columns(self, quantities: dict[str, Floats], rows: Sequence[Row] | None = None) -> Floats:
        """The rows' values, on a last axis."""
        if rows is None:
            return self.rows.pick(quantities)
        return np.stack([row.pick(quantities) for row in rows], axis=-1)
