"""The tables that simulate any kernel, with marks or under a link."""

from typing import Any, NamedTuple

import numpy as np

from hawkes_lab.core.compilation import Floats
from hawkes_lab.core.links.link_integrals import NO_LINK
from hawkes_lab.core.simulate import marking
from hawkes_lab.core.simulate.lags import Lags, masses_until
from hawkes_lab.core.simulate.linked_thinning import Linking
from hawkes_lab.core.simulate.marked_cluster import Ancestors
from hawkes_lab.core.simulate.marking import Marking
from hawkes_lab.core.simulate.stepped_thinning import Steps
from hawkes_lab.errors import InputError
from hawkes_lab.model import links
from hawkes_lab.model.baselines.rate_table import RateTable
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.simulation.placing import Terrain, make_terrain
from hawkes_lab.simulation.plan import Plan


class Inheritance(NamedTuple):
    """The children that a history still owes. Arrays run over events, and then cells."""

    ancestors: Ancestors
    ages: Floats
    spent: Floats  # of each kernel's mass
    left: Floats  # and what of it falls inside the window
    owed: Floats  # expected children, cumulative

    @property
    def expected(self) -> float:
        return float(self.owed[-1]) if self.owed.size else 0.0


class Breeding(NamedTuple):
    lags: Lags
    marking: Marking
    linking: Linking
    inheritance: Inheritance
    terrain: Terrain | None
    steps: Steps | None  # for a histogram under a link

    @property
    def width(self) -> int:
        return int(self.inheritance.ancestors.marks.shape[1])


def _marking(model: Hawkes) -> Marking:
    impact, law = model.impact, model.marks
    fields: dict[str, Any] = {
        "law": marking.UNMARKED if law is None else law.code,
        "table": np.empty((0, 0)),
        "starts": np.empty(0, dtype=np.int64),
        "maps": np.empty((0, 0, 0, 0)),
        "impact": marking.NO_IMPACT if impact is None else impact.code,
        "exponents": np.empty(0),
        "reference": 0.0 if impact is None else impact.reference,
        "curve": np.empty((2, 0)),
    }
    if impact is not None and impact.entries:
        fields["exponents"] = impact.exponents(impact.values).copy()
    if law is not None and law.code == marking.GAUSSIAN and fields["impact"] == marking.BY_POWER:
        raise InputError("Gaussian marks can be negative, and then have no power. Use NormImpact.")
    fields |= {} if law is None else law.tables()
    if impact is not None and impact.code == marking.BY_TABLE:
        fields["curve"] = np.array([knots := _likely_marks(fields), impact.sizes(knots[:, None])])
    return Marking(**fields)


def _likely_marks(fields: dict[str, Any]) -> Floats:
    """Two or more rising marks, between which any others that can be drawn lie closely."""
    if fields["law"] == marking.GAUSSIAN:
        raise InputError("your own impact cannot be simulated with GaussianMarks. Use NormImpact.")
    marks = fields["table"][:, 0]
    if fields["law"] == marking.MAGNITUDES:
        rate, least, width, step = fields["table"].T
        excess = np.outer(np.linspace(0.0, 1.0, 20_001), np.minimum(width, 37 / rate))
        marks = least + (np.round(excess / step[0]) * step[0] if step[0] else excess)
    return np.unique(np.append(marks, np.nextafter(marks.max(), np.inf)))


def _inheritance(plan: Plan, lags: Lags, length: float, by_clusters: bool) -> Inheritance:
    model, history, none = plan.model, plan.history, np.empty(0)
    if history is None or not by_clusters:
        nobody = Ancestors(
            np.empty(0, np.int64), np.empty((0, model.marks.width if model.marks else 0))
        )
        return Inheritance(nobody, none, none, none, none)
    types, ages = history.types.astype(np.int64), plan.start - history.times
    marks = model.marks.padded_rows_of(history) if model.marks else np.empty((len(history), 0))
    spent = masses_until(lags, types, ages)
    left = np.maximum(masses_until(lags, types, ages + length) - spent, 0.0)
    strengths = lags.strengths[types] * (model.impact.of(history)[:, None] if model.impact else 1.0)
    owed = np.cumsum(np.where(strengths > 0, left, 0.0) * strengths)
    return Inheritance(Ancestors(types, marks), ages, spent.ravel(), left.ravel(), owed)


def _steps(plan: Plan) -> Steps | None:
    model, history = plan.model, plan.history
    if model.link is None or not model.kernel.is_learned:
        return None
    edges, past = model.kernel.edges.copy(), (np.empty(0), np.empty(0, np.int32), np.empty(0))
    if history is not None:
        impacts = np.ones(len(history)) if model.impact is None else model.impact.of(history)
        recent = history.times + edges[-1] >= plan.start
        past = history.times[recent] - plan.start, history.types[recent], impacts[recent]
    leaps = np.diff(model.values["heights"], prepend=0.0, append=0.0).transpose(1, 2, 0)
    return Steps(edges, np.array(leaps, order="C"), *past)


def make_breeding(plan: Plan, table: RateTable, length: float, by_clusters: bool) -> Breeding:
    model, lags = plan.model, plan.model.kernel.lags()
    link = NO_LINK if model.link is None else links.CODES[model.link]
    linking = Linking(link, links.scales_of(model), table.rates.max(axis=0))
    inheritance = _inheritance(plan, lags, length, by_clusters)
    return Breeding(lags, _marking(model), linking, inheritance, make_terrain(plan), _steps(plan))
