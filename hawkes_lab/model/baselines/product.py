"""Products of baselines: one level for each type, times cycles, steps, covariates and a drift."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, Self

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.events import Events
from hawkes_lab.data.pooled import Pooled
from hawkes_lab.errors import InputError
from hawkes_lab.model.baselines.base import BASELINE, Baseline
from hawkes_lab.model.baselines.drift_path import DriftPath
from hawkes_lab.model.baselines.steps import StepBaseline, pieces_between
from hawkes_lab.model.parameters import (
    BY_TYPE,
    Parameter,
    Scales,
    common_size,
    entries_source,
    is_free,
)
from hawkes_lab.model.priors import LogNormal, Prior


def _roughness_prior(scales: Scales, where: tuple[int, ...]) -> Prior:
    return LogNormal(math.log(0.5 / math.sqrt(scales.longest)), 2.0)


ROUGHNESS = Parameter("roughness", BY_TYPE, _roughness_prior, -0.5)
_MULTIPLIERS = Parameter("", BY_TYPE, lambda *_: LogNormal(0.0, 1.0), 0, is_of_any_magnitude=True)


class ProductBaseline(StepBaseline):
    """What `a * b` gives. Its entries are `baseline`, any `roughness`, and one for each factor.

    A factor of steps is taken relative to its own mean, and the drift to its mean over the window,
    so that `baseline` alone carries their common scale. A *cell* numbers the drift's step and each
    factor's own cell together.
    """

    is_factored = True

    def __init__(self, left: Baseline, right: Baseline) -> None:
        first, second = (_as_product(side) for side in (left, right))
        if first.can_drift and second.can_drift:
            raise InputError("a product takes one SmoothBaseline. Leave the other out.")
        size = common_size({"one baseline": first.size, "the other": second.size})
        first, second = first.resized(size), second.resized(size)
        entries, factors = dict[str, Any](), dict[str, Baseline]()
        for side in (first, second):
            for name, factor in side.factors.items():
                own = name if name not in factors else f"{name}_{len(factors) + 1}"
                entries[own], factors[own] = side.entries[name], factor
        drifting = second if second.can_drift else first
        rough = {name: drifting.roughness for name in [drifting.roughness_name] if name}
        sides = sorted((first, second), key=lambda side: not side.settings["has_level"])
        level = np.frompyfunc(_joint_level, 3, 1)(
            *(side.entries["baseline"] for side in sides), sides[0].settings["has_level"]
        )
        self._take_entries(
            {"baseline": level, **rough, **entries},
            **drifting.settings | {"factors": factors, "has_level": sides[0].settings["has_level"]},
        )

    @property
    def roughness(self) -> np.ndarray:
        return self.entries[str(self.roughness_name)]

    @property
    def mean_level(self) -> Floats:
        return self.values["baseline"]

    def apart_from(self, names: Collection[str]) -> Self:
        if self.roughness_name not in names:
            return self
        renamed = {"drift_roughness" if k == "roughness" else k: v for k, v in self.entries.items()}
        return self._replace(entries=renamed)._with_settings(roughness_name="drift_roughness")

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        shared = ("target",) if self.settings["shared"] else ()
        own = [replace(ROUGHNESS, name=k, shared_over=shared) for k in [self.roughness_name] if k]
        for name, factor in self.factors.items():
            last = factor.parameters[-1]
            like = last if factor.tables else _MULTIPLIERS.along("bin", last.own_labels)
            own.append(replace(like, name=name, dims=("target", f"{name}_{like.dims[-1]}")))
        return BASELINE, *own

    def __getattr__(self, name: str) -> np.ndarray:
        if name == "entries" or name not in self.entries:
            raise AttributeError(f"this baseline has no attribute {name!r}")
        return self.entries[name]

    @property
    def tables(self) -> dict[str, Floats]:
        return {name: factor.covariates for name, factor in self.factors.items() if factor.tables}

    @property
    def periods(self) -> tuple[str | float, ...]:
        return tuple(period for factor in self.factors.values() for period in factor.periods)

    @property
    def clock(self) -> tuple[Any, str | None]:
        clocks = [super().clock, *(factor.clock for factor in self.factors.values())]
        return max(clocks, key=lambda own: (own[0] is not None, own[1] is not None))

    def on(self, events: Events) -> Self:
        factors = {name: factor.on(events) for name, factor in self.factors.items()}
        changes: dict[str, Any] = {"factors": factors}
        if self.path and self.settings["origin"] is not None and (offset := self.offset_of(events)):
            path = self.path._replace(edges=self.path.edges + offset)
            changes |= {"path": path, "origin": events.origin}
        elif all(factors[name] is factor for name, factor in self.factors.items()):
            return self
        return self._with_settings(**changes)

    def for_fit(self, pooled: Pooled) -> Self:
        """A fit learns the path afresh."""
        for name in self.factors.keys() - self.tables.keys():
            if np.ptp(is_free(self.entries[name]) * 1, axis=1).any():
                raise InputError(
                    f"in a product, the rates of {name!r} are relative to their mean, so they are "
                    "fixed or estimated together. Give all of them, or none."
                )
        first = pooled.sequences[0]
        if len({events.origin is None for events in pooled.sequences}) > 1 and self.can_drift:
            raise InputError("a drift needs one clock, and only some sequences have dates.")
        factors = {name: factor.for_fit(pooled) for name, factor in self.factors.items()}
        for name in factors.keys() - self.tables.keys():
            if all(entry is None for entry in self.entries[name].flat):
                factors[name] = _with_unmet_cells(factors[name], pooled)
        return self._with_settings(factors=factors, path=None, origin=first.origin, unit=first.unit)

    def resized(self, size: int) -> Self:
        resized = super().resized(size)
        if self.path is None or len(self.path.logs) == size:
            return resized
        return resized.following(self.path.for_types(size))

    def with_entries(self, entries: Mapping[str, Any]) -> Self:
        """A new roughness enlarges the swings of a known path in proportion."""
        changed = super().with_entries(entries)
        if self.path is None or changed is self:
            return changed
        before, after = (each.roughness for each in (self, changed))
        if object in (before.dtype, after.dtype) or np.array_equal(before, after):
            return changed
        return changed.following(self.path.stretched(after / np.where(before > 0, before, np.inf)))

    def is_random_until(self, end: float) -> bool:
        is_rough = self.can_drift and bool(np.any(self.roughness != 0))
        return is_rough and (self.path is None or end > self.path.edges[-1])

    def realised(self, start: float, end: float, rng: np.random.Generator) -> Self:
        roughness = self.roughness
        if self.path is None:
            is_shared = self.settings["shared"] is not False
            return self.following(DriftPath.drawn(start, end, roughness, is_shared, rng))
        return self.following(self.path.continued(end, roughness, rng))

    def require_known(self, events: Events | None, start: float, end: float, purpose: str) -> None:
        for factor in self.factors.values():
            factor.require_known(events, start, end, purpose)
        if self.path is None and self.is_random_until(end):
            raise InputError(
                f"{purpose} depends on the course that the drift took, and this SmoothBaseline has "
                "none yet. Use the .model of a fit, or of a simulation."
            )

    def derive(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        quantities = super().derive(values)
        for name in self.factors.keys() - self.tables.keys():
            means = values[name].mean(axis=-1, keepdims=True)
            quantities[name] = values[name] / np.where(means > 0, means, 1.0)
        return quantities

    @property
    def cell_counts(self) -> tuple[int, ...]:
        """Of the drift's steps, and of each factor's cells."""
        steps = 1 if self.path is None else self.path.logs.shape[1]
        return steps, *(len(factor.covariates) for factor in self.factors.values())

    def pieces(self, start: float, end: float) -> tuple[Floats, Ints]:
        cuts = np.empty(0) if self.path is None else self.path.edges[1:-1]
        parts = [pieces_between(cuts, start, end)]
        parts += [factor.pieces(start, end) for factor in self.factors.values()]
        starts = reduce(np.union1d, (own for own, _ in parts))
        places = [cells[np.searchsorted(own, starts, side="right") - 1] for own, cells in parts]
        return starts, np.asarray(np.ravel_multi_index(places, self.cell_counts))

    def rates_in(self, cells: Ints) -> Floats:
        values = self.derive(self.values)
        steps, *places = np.unravel_index(cells, self.cell_counts)
        rates = values["baseline"][:, None] * np.ones(len(cells))
        for (name, factor), own in zip(self.factors.items(), places, strict=True):
            table = np.exp(values[name] @ factor.covariates.T) if factor.tables else values[name]
            rates *= table[:, own]
        return rates if self.path is None else rates * np.exp(self.path.logs[:, steps])

    def by_cell(self, sequences: Sequence[Events], end: float = -np.inf) -> "CellBaseline":
        met = [self.on(s).pieces(s.start, max(s.end, end))[1] for s in sequences]
        cells = np.unique(np.concatenate(met))
        is_known = not any(entries.dtype == object for entries in self.entries.values())
        rates = self.rates_in(cells) if is_known else np.ones((self.size, cells.size))
        return CellBaseline._from_fields(
            entries={"rates": rates}, settings={"product": self, "cells": cells}
        )

    def source(self, collapse: bool = False) -> str:
        level, parts = entries_source(self.entries["baseline"], collapse), []
        if self.can_drift:
            own = f"roughness={entries_source(self.roughness, collapse)}"
            own += "" if self.settings["shared"] is None else f", shared={self.settings['shared']}"
            own += "" if self.path is None else ", path=<table of the drift>"
            level = f"SmoothBaseline(baseline={level}, {own})"
        for name, factor in self.factors.items():
            values = {"baseline": 1.0, factor.parameters[-1].name: self.entries[name]}
            if self.entries[name].dtype != object and not factor.tables:
                values["rates"] = self.derive({**self.entries, **self._ones})[name]
            parts.append(factor.resized(self.size).with_entries(values).source(collapse))
        return " * ".join(parts if level == "None" else [level, *parts])

    @property
    def _ones(self) -> dict[str, Floats]:
        return {k: np.ones(v.shape) for k, v in self.entries.items() if v.dtype == object}


def _with_unmet_cells(factor: Any, pooled: Pooled) -> Baseline:
    """The fit will say nothing of a cell that no window meets."""
    unknown = np.ones(factor.entries["rates"].shape, dtype=bool)
    for events in pooled.sequences:
        starts, cells = factor.on(events).pieces(events.start, events.end)
        unknown[:, cells[starts < events.end]] = False
        if not unknown.any():
            break
    return factor.with_unknown(unknown)


def _joint_level(first: Any, second: Any, first_is_own: bool) -> Any:
    """Estimated steps take the scale that is left, so a level beside them stays as it is given."""
    if isinstance(first, float) and isinstance(second, float):
        return first * second
    if isinstance(first, Prior) and isinstance(second, Prior):
        raise InputError("a product has one level for each type. Give only one prior for it.")
    priors = [level for level in (first, second) if isinstance(level, Prior)]
    return priors[0] if priors else first if first_is_own else None


def _as_product(side: Baseline) -> ProductBaseline:
    if isinstance(side, ProductBaseline):
        return side
    if not side.entries:
        raise InputError("a baseline function cannot be a factor. Multiply inside the function.")
    entries, factors = {"baseline": side.entries.get("baseline")}, {}
    if not side.is_flat:
        own = side.entries[side.parameters[-1].name]
        entries[side.factor_name], factors[side.factor_name] = own, side
        if not side.tables and own.dtype != object:
            entries["baseline"] = own.mean(axis=1)
    settings = dict.fromkeys(["shared", "path", "origin", "unit"])
    product = object.__new__(ProductBaseline)
    product._take_entries(
        entries, factors=factors, has_level="baseline" in side.entries, **settings
    )
    return product


class CellBaseline(StepBaseline):
    """A product on some windows, as one rate for each of the cells that they meet."""

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return (replace(BASELINE, name="rates").along("bin", range(self.settings["cells"].size)),)

    def on(self, events: Events) -> Self:
        return self._with_settings(product=self.settings["product"].on(events))

    def pieces(self, start: float, end: float) -> tuple[Floats, Ints]:
        starts, cells = self.settings["product"].pieces(start, end)
        return starts, np.searchsorted(self.settings["cells"], cells)
