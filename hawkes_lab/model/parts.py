"""A model's parts, and what follows from them alone. `Hawkes` adds what it says of events."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_lab.core.caching import cached_property
from hawkes_lab.core.compilation import Bools, Floats
from hawkes_lab.data import labels
from hawkes_lab.data.events import Events
from hawkes_lab.data.frozen import Frozen, read_only
from hawkes_lab.data.space.region import Region
from hawkes_lab.errors import InputError
from hawkes_lab.model.baselines.base import Baseline
from hawkes_lab.model.kernels.base import Kernel
from hawkes_lab.model.marks.detection import BlindTime
from hawkes_lab.model.marks.impacts import Impact
from hawkes_lab.model.marks.laws import GutenbergRichter, MarkLaw
from hawkes_lab.model.parameters import (
    BY_TYPE,
    Component,
    Parameter,
    require_numbers,
)
from hawkes_lab.model.space.backgrounds import SmoothBackground
from hawkes_lab.model.space.spreads import Spread
from hawkes_lab.model.theory.spectral import spectral_radii

INITIAL = Parameter("initial", BY_TYPE, None)


class Parts(Frozen):
    background: Baseline
    kernel: Kernel
    types: labels.Names | None
    initial: np.ndarray | None
    impact: Impact | None = None
    marks: MarkLaw | None = None
    link: str | None = None
    link_scale: Floats | None = None
    ridge: float | None = None
    detection: BlindTime | None = None
    spread: Spread | None = None
    background_map: SmoothBackground | None = None  # which `Hawkes` takes as `background`
    region: Region | None = None
    edge: str = "region"

    @property
    def baseline(self) -> Any:
        """An array with one rate per type, or whatever else was given."""
        return self.background.given

    @cached_property
    def size(self) -> int:
        return self.kernel.size

    @cached_property
    def type_names(self) -> labels.Names:
        """The names in `types`, or 0, 1, … if the model has none."""
        return self.types or tuple(range(self.size))

    @property
    def components(self) -> list[Component]:
        parts = self.background, self.kernel, self.impact, self.spread, self.marks, self.detection
        return [part for part in parts if part is not None]

    @property
    def is_plain(self) -> bool:
        """Whether it is an exponential kernel on a flat baseline, and nothing more."""
        return self.kernel.is_exponential and self.background.is_flat and self.is_linear

    @property
    def is_linear(self) -> bool:
        """Whether it has no marks, no link and no spread."""
        return all(part is None for part in (self.impact, self.marks, self.link, self.spread))

    @property
    def separate_targets(self) -> int:
        """How many terms the likelihood splits into. Types that hide each other share one."""
        return self.size if self.detection is None else 1

    @property
    def magnitude_law(self) -> GutenbergRichter:
        """That of a model which is known to have one, as any with a blind time does."""
        assert isinstance(self.marks, GutenbergRichter)
        return self.marks

    @property
    def marks_inform_tree(self) -> bool:
        """Whether an event's mark depends on its parent's."""
        return self.marks is not None and self.marks.informs_tree

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        own = (parameter for part in self.components for parameter in part.parameters)
        if self.link is not None:
            own = (replace(p, is_signed=True) if p.may_inhibit else p for p in own)
        return *own, *(() if self.initial is None else (INITIAL,))

    @property
    def entries(self) -> dict[str, np.ndarray]:
        start = {} if self.initial is None else {"initial": self.initial}
        return {name: e for part in self.components for name, e in part.entries.items()} | start

    @property
    def values(self) -> dict[str, Floats]:
        """The entries, all of which must be numbers."""
        return require_numbers(self.entries)

    def on(self, events: Events) -> Self:
        """The model with its baseline on the clock of these events."""
        background = self.background.on(events)
        return self if background is self.background else self._replace(background=background)

    def sizes_of(self, events: Events) -> Floats:
        """What the impact's exponent and the spread's gamma multiply, history included."""
        count = events.history_size + len(events)
        return np.zeros(count) if self.impact is None else self.impact.sizes_of(events)

    def watches(self, events: Events) -> Bools:
        """Which of the window's events lie where the model scores them."""
        return np.ones(len(events), dtype=bool) if self.spread is None else events._is_inside

    def immigrant_density(
        self, kind: int, region: Region, locations: Floats, times: Floats | None = None
    ) -> Floats:
        """At any places. Outside the region it is the mean of that inside."""
        density = np.full(len(locations), 1 / region.area)
        if self.background_map is not None:
            inside = region.contains(locations)
            own = None if times is None else times[inside]
            density[inside] = self.background_map.density(kind, locations[inside], own)
        return density

    def _with_impacts(self, matrix: Floats, values: Mapping[str, Floats]) -> Floats:
        if self.impact is None:
            return matrix
        if self.marks is None:
            raise InputError(
                "with an impact, the branching depends on how the marks are drawn. Add marks=, "
                "such as GutenbergRichter(b=1). A fit's .model resamples the observed ones."
            )
        means = self.marks.mean_impacts(self.impact, {**values, "branching": matrix})[..., None, :]
        with np.errstate(invalid="ignore", over="ignore"):
            return np.where((matrix == 0) | (means == 0), 0.0, matrix * means)

    def derive(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """Every reported quantity but the spectral radius, for values with any leading axes.

        Where `branching` is not yet the expected number of children, `branching_ratio` is.
        """
        quantities = {k: v for part in self.components for k, v in part.derive(values).items()}
        if self.initial is not None:
            quantities["initial"] = values["initial"]
        if self.kernel.has_components or self.impact is not None:
            total = quantities["branching"]
            total = total.sum(axis=-1) if self.kernel.has_components else total
            quantities["branching_ratio"] = self._with_impacts(total, values)
        return quantities

    def excites_by(self, quantities: Mapping[str, Floats]) -> Floats:
        """The matrix whose radius decides stability: under a link, that of the positive part."""
        if self.link is None:
            return children_of(quantities)
        matrix = self._with_impacts(self.kernel.excites_by(quantities), quantities)
        return np.where((gains := self.gains(quantities)) > 0, matrix, 0.0) * gains

    def gains(self, values: Mapping[str, Floats]) -> Floats:
        """The rate that a unit of excitation adds at rest, by target, on the axes of a matrix."""
        if self.link != "exp":
            return np.ones((self.size, 1))
        if self.background.is_factored:
            return values["baseline"][..., None]
        return self.background.cell_rates(values).mean(axis=-1, keepdims=True)

    def with_radius(self, quantities: dict[str, Floats]) -> dict[str, Floats]:
        return quantities | {"spectral_radius": spectral_radii(self.excites_by(quantities))}

    @cached_property
    def branching_matrix(self) -> Floats:
        """Expected direct children, as [target, source], over the marks. It may be infinite."""
        if self.impact is None and not self.kernel.has_components:
            return require_numbers({"branching": self.kernel.branching})["branching"]
        return read_only(children_of(self.derive(self.values)))

    @cached_property
    def spectral_radius(self) -> float:
        """The branching matrix's largest eigenvalue. The process is stable if it is under 1.

        Under a link it is that of the kernels' positive parts, which is enough for stability.
        Under "exp" those are multiplied by the baseline, and a burst may explode at any radius.
        """
        if self.link is None:
            return float(spectral_radii(self.branching_matrix))
        return float(spectral_radii(self.excites_by(self.derive(self.values))))

    @property
    def may_explode(self) -> bool:
        return self.spectral_radius >= 1 or (self.link == "exp" and self.spectral_radius > 0)

    @property
    def _radius_name(self) -> str:
        if self.link == "exp":
            return "spectral radius of the excitation at rest"
        if self.link is not None:
            return "spectral radius of the excitation alone"
        return "spectral radius" + (self.kernel.law.radius_holds if self.kernel.law else "")

    def fully_detected(self) -> Self:
        """The model of all events that happen, recorded or not."""
        return self if self.detection is None else self._replace(detection=None)

    def given_jumps(self) -> Self:
        """The model of times and types, for events that carry their random jumps."""
        return self._replace(kernel=self.kernel.given_jumps())


def children_of(quantities: Mapping[str, np.ndarray]) -> np.ndarray:
    """The branching matrix among a model's quantities."""
    return quantities.get("branching_ratio", quantities["branching"])
