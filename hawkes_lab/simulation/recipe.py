"""A request reduced to arrays: all that a method needs, and all that goes to a worker."""

import operator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.core.simulate.exponential_cluster import LARGEST_BROOD, guides_to
from hawkes_lab.core.simulate.jump_laws import Drawing
from hawkes_lab.core.simulate.paths import Extent, Immigration
from hawkes_lab.errors import InputError
from hawkes_lab.model.baselines.rate_table import RateTable
from hawkes_lab.model.kernels.base import Terms
from hawkes_lab.model.likelihood.intensity import initial_excess
from hawkes_lab.model.theory.spectral import spectral_radii
from hawkes_lab.simulation.breeding import Breeding, make_breeding
from hawkes_lab.simulation.plan import Plan

_MOST_CHILDREN = 1e7
_LENGTHENINGS = 24


@dataclass(frozen=True)
class Recipe:
    start: float
    extent: Extent
    immigration: Immigration
    terms: Terms
    branching: Floats
    start_levels: Floats  # what each term holds just after the start
    keep_details: bool
    drawing: Drawing | None  # for random jumps, of which `terms` then holds only typical ones
    breeding: Breeding | None  # for marks, links and all kernels but sums of exponentials

    def drawing_for(self, events: int) -> Drawing | None:
        """With room of its own for so many events."""
        if self.drawing is None:
            return None
        limits.require_memory(self.size * events, "these paths' jumps", "Lower max_events.")
        room = np.empty_like(self.drawing.origins), np.empty((events, self.size))
        return self.drawing._replace(latest=room[0], jumps=room[1])

    @property
    def size(self) -> int:
        return len(self.branching)

    @cached_property
    def children(self) -> Floats:
        """The expected direct children of each type."""
        return self.branching.sum(axis=0)

    @cached_property
    def suits_clusters(self) -> bool:
        return self.breeding is None and bool(self.children.max() < _MOST_CHILDREN)

    @cached_property
    def wasted_children(self) -> float:
        """The most that one event draws in vain: clusters draw those after the end too."""
        jumps, decays = self.terms
        unborn = 1.0 if self.has_count else np.exp(-decays * self.extent.end)
        return float((jumps / decays * unborn).sum(axis=(0, 2)).max())

    @cached_property
    def memoryless(self) -> tuple[float, float, Floats, Floats, Ints] | None:
        """The tables of `grow_memoryless`, if it can draw this."""
        immigration, decays = self.immigration, self.terms.decays
        flat = immigration.knots.size == 1 and immigration.rates.any()
        cold = not (immigration.deficits.any() or self.start_levels.any())
        # With more children, a runaway's pending ones would outgrow the room for its events.
        few_children = self.children.max() < 1.5 and self.drawing is None
        if not (flat and cold and few_children and np.ptp(decays) == 0):
            return None
        summed = np.vstack([np.cumsum(self.branching.T, axis=1), immigration.rates])
        type_shares = np.ascontiguousarray(summed / np.maximum(summed[:, -1:], 1e-300))
        means = summed[:-1, -1:]
        ratios = np.hstack([np.exp(-means), means / np.arange(1, LARGEST_BROOD)])
        brood_shares = np.ascontiguousarray(np.cumsum(np.cumprod(ratios, axis=1), axis=1))
        brood_shares[:, -1] = 2.0
        rates = float(summed[-1, -1]), float(decays.flat[0])
        return *rates, type_shares, brood_shares, guides_to(type_shares)

    @cached_property
    def is_explosive(self) -> bool:
        if self.drawing is not None or self.breeding is not None:  # means foretell too little
            return False
        return bool(self.children.max() >= 1 and spectral_radii(self.branching) >= 1)

    @property
    def has_count(self) -> bool:
        return self.extent.events <= self.extent.most

    @cached_property
    def expected_founders(self) -> float:
        """About how many events of a path have no parent in it."""
        immigration, end = self.immigration, self.extent.end
        if end == np.inf:
            return self.extent.events
        founders = immigration.mass[-1] + immigration.rates[-1, -1] * (end - immigration.knots[-1])
        founders += np.sum(self.start_levels * np.minimum(1.0 / self.terms.decays, end))
        founders += 0.0 if self.breeding is None else self.breeding.inheritance.expected
        return float(min(founders, self.extent.events, self.extent.most))

    @cached_property
    def expected_events(self) -> float:
        """A rough guess at one path's length, to size batches and buffers."""
        events = self.expected_founders / max(1.0 - float(self.children.mean()), 0.02)
        return min(events, self.extent.events, self.extent.most)

    @cached_property
    def most_expected(self) -> float:
        """A bound on the mean number of draws for one path, or ∞ if none is easy to give."""
        children = float(self.children.max())
        if children > 0.95 or self.drawing or self.breeding or self.immigration.deficits.any():
            return np.inf
        return self.expected_founders / (1.0 - children)


def make_recipe(plan: Plan, keep_details: bool, by_clusters: bool) -> Recipe:
    """A model is immutable, so it keeps its last recipe for a loop over seeds."""
    model, request = plan.model, (plan.start, plan.extent, keep_details, by_clusters)
    work_out = partial(_work_out, plan, keep_details, by_clusters)
    if plan.history is not None or not model.is_plain:
        return work_out()
    return model._memo.get("recipe", work_out, request, operator.eq)


def _work_out(plan: Plan, keep_details: bool, by_clusters: bool) -> Recipe:
    if plan.history is not None:
        plan = replace(plan, model=plan.model.on(plan.history))
    model, extent = plan.model, plan.extent
    if extent.end == np.inf and not model.background.is_flat:
        table = _table_for_count(plan)
        extent = extent._replace(end=float(table.knots[-1] - plan.start))
    else:
        table = model.background.table(plan.start, plan.end)
        if extent.end == np.inf and np.isinf(model.branching_matrix).any() and not model.link:
            with np.errstate(divide="ignore"):  # or one event would draw children for ever
                extent = extent._replace(end=_sure_mass(extent.events) / table.rates.sum())
    anchor = plan.start if plan.history is None else plan.history.start
    excess = initial_excess(model, anchor, np.array([plan.start]))[0]
    immigration = Immigration(
        knots=table.knots - plan.start,
        rates=np.cumsum(table.rates, axis=1),
        mass=table.mass_at_knots().sum(axis=1),
        deficits=np.maximum(-excess, 0.0),
        deficit_decays=model.kernel.initial_decay(),
        end=extent.end,
    )
    is_simple = model.kernel.has_exact_terms and model.is_linear
    terms = Terms(*np.array([0.0, 1.0])[:, None, None, None] * np.ones((model.size, model.size, 1)))
    if is_simple or (model.kernel.has_terms and not by_clusters):
        terms = model.kernel.terms(extent.end + plan.start - anchor)
    levels, own = _levels_from_history(plan, terms), np.arange(model.size)
    levels[own, own, 0] += np.maximum(excess, 0.0)
    branching = model.branching_matrix
    if model.link == "exp":
        branching = model.excites_by(model.derive(model.values))
    if not is_simple:  # only to size the buffers
        branching = np.where(np.isfinite(branching), np.maximum(branching, 0.0), 0.9 / model.size)
    return Recipe(
        plan.start,
        extent,
        immigration,
        terms,
        branching,
        levels,
        keep_details,
        _drawing(plan, anchor),
        None if is_simple else make_breeding(plan, table, extent.end, by_clusters),
    )


def _drawing(plan: Plan, anchor: float) -> Drawing | None:
    kernel = plan.model.kernel
    if kernel.law is None:
        return None
    values = [kernel.values[parameter.name] for parameter in kernel.law.own_parameters]
    origins = np.zeros((kernel.size, 2))
    if not kernel.law.is_independent:
        values = [value[:1] for value in values]
        origins[:, 0], origins[:, 1] = anchor - plan.start, np.log(kernel.values["start"][0])
        if plan.history is not None and plan.history_jumps is not None:
            for source in np.unique(plan.history.types):
                last = np.flatnonzero(plan.history.types == source)[-1]
                origins[source] = (
                    plan.history.times[last] - plan.start,
                    np.log(plan.history_jumps[last, 0]),
                )
    parameters = np.ascontiguousarray(np.concatenate(values).T)
    return Drawing(kernel.law.code, parameters, origins, origins, np.empty((0, kernel.size)))


def _levels_from_history(plan: Plan, terms: Terms) -> Floats:
    jumps, decays = terms
    levels = np.zeros_like(jumps)
    if plan.history is not None:
        impact = plan.model.impact
        impacts = np.ones(len(plan.history)) if impact is None else impact.of(plan.history)
        for source in range(plan.model.size):
            own = plan.history.types == source
            ages = plan.start - plan.history.times[own]
            for target, term in np.argwhere(jumps[:, source]):
                cell = target, source, term
                known = plan.history_jumps
                heights = jumps[cell] * impacts[own] if known is None else known[own, target]
                levels[cell] = np.sum(heights * np.exp(-decays[cell] * ages))
    return levels


def _sure_mass(count: int) -> float:
    """A Poisson count of this mean falls short of `count` with a chance under 1e-16."""
    return count + 9 * count**0.5 + 30


def _table_for_count(plan: Plan) -> RateTable:
    """The baseline over a window so long that immigrants alone are sure to make up the count.

    Drawing again until a window proves long enough would favour the quick paths.
    """
    if plan.model.link is not None:
        raise InputError("with link= and a baseline that changes, give end= as well as count=.")
    missing = _sure_mass(plan.extent.events)
    tables, reached = [], plan.start
    length = 1.0 / float(plan.model.kernel.initial_decay().max())
    for _ in range(_LENGTHENINGS):
        tables.append(table := plan.model.background.table(reached, plan.start + length))
        missing -= table.mass_at_knots()[-1].sum()
        if missing <= 0:
            break
        reached, length = plan.start + length, 4 * length
    knots, rates = zip(*((part.knots, part.rates) for part in tables), strict=True)
    return RateTable(np.concatenate(knots), np.vstack(rates))
