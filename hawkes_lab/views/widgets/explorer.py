"""The explorer: a model's parameters as controls, over its simulation or over data."""

import secrets
from typing import Any

import ipywidgets as widgets
import numpy as np
import traitlets

from hawkes_lab.data import clock
from hawkes_lab.data.events import Events
from hawkes_lab.errors import InputError, true_or_false, whole_number
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.rounded.true_times import as_exact
from hawkes_lab.threads import root_seed
from hawkes_lab.views import markup
from hawkes_lab.views.cells import simulation_cell
from hawkes_lab.views.pages import paths, trees
from hawkes_lab.views.shapes import Chart, Page
from hawkes_lab.views.sources import Source
from hawkes_lab.views.widgets.base import View, box, button, guarded, valid_pair
from hawkes_lab.views.widgets.chart import ChartGrid
from hawkes_lab.views.widgets.controls import (
    ParameterControl,
    signed_reaches,
    slider_for,
)
from hawkes_lab.views.widgets.timeline import TimelineCanvas
from hawkes_lab.views.widgets.typed import TypedSlider, rounded, typed_number
from hawkes_lab.views.widgets.variable import Variable

_SEEDS = 100_000


class ModelView(View):
    """Controls for `model`, and a page that follows it. `pair` is the picked [target, source]."""

    model = traitlets.Instance(Hawkes)
    pair: Any = traitlets.List(traitlets.Int(), [0, 0], minlen=2, maxlen=2)
    variable: Variable

    def __init__(
        self, model: Hawkes, names: tuple[Any, ...], length: float, extra_tools: list[Any]
    ) -> None:
        super().__init__()
        self.variable, self._cell = Variable("model"), widgets.HTML()
        self._result = "model"  # the trait that the variable is for
        self._page: Page | None = None
        self._gauge, self._label = widgets.HTML(), widgets.HTML()
        self.canvas, self._charts = TimelineCanvas(self.report), ChartGrid(height=170)
        self.controls = {
            p.name: ParameterControl(
                p, model.values[p.name], names, signed_reaches(model, p, length), self.report
            )
            for p in model.parameters
        }
        self.set_trait("model", model)
        self.draw()
        self.variable.offer(model)
        self.observe(self._on_state, ["model", "pair"])
        for control in self.controls.values():
            control.observe(self._on_control, "values")
        for parameter in model.parameters:
            heat_map = self.controls[parameter.name].heat_map
            if (
                heat_map is not None
                and len(parameter.type_dims) == 2
                and not parameter.always_shared
            ):
                heat_map.observe(lambda change: setattr(self, "pair", change.new), "cell")
        tools = box(self._gauge, *extra_tools, kind="row")
        if model.spread is not None and model.impact is None:  # there is no mark to grow with
            self.controls["gamma"].layout.display = "none"
        self.fill(
            box(*self.controls.values(), kind="controls"),
            tools,
            self.variable,
            self._cell,
            self._label,
            *filter(None, [self.map]),
            self.canvas,
            self._charts,
        )

    @traitlets.validate("model")
    def _same_form(self, proposal: Any) -> Hawkes:
        model = proposal.value
        forms = {name: np.shape(control.values) for name, control in self.controls.items()}
        if {name: value.shape for name, value in model.values.items()} != forms:
            raise InputError("that model has other parameters than this view. Show it afresh.")
        return model

    @traitlets.validate("pair")
    def _valid_pair(self, proposal: Any) -> list[int]:
        return valid_pair(proposal.value, self.model.size)

    def _take(self, name: str, value: Any) -> None:
        """Set a trait for a control, or leave all as it was and say why."""
        earlier = getattr(self, name)
        setattr(self, name, value)
        if refusal := self.error:
            setattr(self, name, earlier)
            self.report(InputError(refusal))

    @guarded
    def _on_control(self, change: Any) -> None:
        name = next(name for name, control in self.controls.items() if control is change.owner)
        if change.new != self.model.values[name].tolist():
            try:
                self._take("model", self.model.with_entries({name: np.array(change.new)}))
            except InputError:
                self._show_model()
                raise

    def _show_model(self) -> None:
        for name, control in self.controls.items():
            control.values = self.model.values[name].tolist()

    @guarded
    def _on_state(self, change: Any) -> None:
        self._show_model()
        self.draw()
        self.variable.offer(getattr(self, self._result))

    def draw(self) -> None:
        raise NotImplementedError

    def show_page(self, page: Page, label: str = "") -> None:
        assert page.timeline is not None
        self.canvas.show(page.timeline)
        self.show_map(page.map, self.canvas)
        self._charts.update([chart for chart in page.charts if isinstance(chart, Chart)])
        law = self.model.kernel.law
        self._gauge.value = markup.gauge(
            self.model.spectral_radius, bool(law and not law.is_independent)
        )
        self._label.value = markup.text(label, "warning") + markup.text(" ".join(page.notes))
        self.set_title(page.title)
        self._page = paths.labelled(page, label)

    def page(self) -> Page | None:
        return self._page


class Overlay(ModelView):
    """A model over observed events."""

    def __init__(self, model: Hawkes, events: Events, jumps: Any = None) -> None:
        self.events = paths.laid_under(model, events, jumps)
        length, model = self.events.end - self.events.anchor, model.with_marks_of([self.events])
        super().__init__(model, self.events.type_names, length or 1.0, [])
        self.canvas.describe = lambda index: trees.event_lines(self._exact, index)

    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in super().settings().items() if name != "model"}

    def setting_lines(self) -> list[str]:
        """The sliders' numbers are set outright, whatever the user's variable holds by then."""
        numbers = {name: value.tolist() for name, value in self.model.values.items()}
        moved = [f"view.model = view.model.with_entries({numbers})"]
        return [*moved * ("model" in super().settings()), *super().setting_lines()]

    def draw(self) -> None:
        self._exact = as_exact(self.model, self.events)
        self.show_page(
            paths.model_over_events(self.model, self.events, self._exact, tuple(self.pair))
        )


class Explorer(ModelView):
    """A simulation that follows its controls. `events` equals `simulate` of what is shown.

    With a `tick` above 0, they are `coarsened` to it.
    """

    seed = traitlets.Int()
    end = traitlets.Float(None, allow_none=True)
    count = traitlets.Int(None, allow_none=True)
    theory = traitlets.Bool()
    tick = traitlets.Float(min=0.0)
    events = traitlets.Any(read_only=True)

    def __init__(
        self, model: Hawkes, options: dict[str, Any], sources: dict[str, Source] | None = None
    ) -> None:
        """`sources` holds the user's own text for keywords that have no literal form."""
        options = paths.with_stop(model, options)
        span = paths.checked_span(options.pop("span", None))
        seed, history = options.pop("seed", None), options.get("history")
        state = {name: options.pop(name, None) for name in ("end", "count")}
        if state["end"] is not None:
            axis = (history.origin, history.unit) if isinstance(history, Events) else (None, None)
            state["end"] = clock.to_number(state["end"], *axis, "end")
        if state["count"] is not None:
            state["count"] = whole_number("count", state["count"])
        state |= {"seed": secrets.randbelow(_SEEDS) if seed is None else root_seed(seed)}
        state |= {"theory": true_or_false("theory", options.pop("theory", False))}
        unit = history.unit if isinstance(history, Events) else model.background.clock[1]
        if tick := options.pop("tick", None):
            state["tick"] = clock.to_duration(tick, unit, "tick")
        for name, value in state.items():
            self.set_trait(name, value)
        self._options, self._sources = options, sources or {}
        self._output: str | None = None
        self._extent_name = "end" if self.end is not None else "count"
        self._extent = slider_for(
            self._extent_name, np.abs([getattr(self, self._extent_name)]), True
        )
        self._number = TypedSlider(
            self._extent_name, self._extent, self._on_extent, self._on_typed, self.report
        )
        self._theory = widgets.Checkbox(self.theory, description="theory", indent=False)
        self._clock = widgets.SelectionSlider(
            options=self._ticks(model), value=self.tick, description="clock's tick"
        )
        self._clock.add_class("hl-slider-tick")
        tools = [
            self._number,
            self._clock,
            self._theory,
            button("New seed", self._new_seed, "Draw another path of the same model"),
            button("Show as cell", self._toggle_cell, "The present state, as a cell to copy"),
        ]
        super().__init__(model, model.type_names, abs(self.end or paths.default_end(model)), tools)
        if span is not None:
            self.canvas.span = span
        self.observe(self._on_state, ["seed", "end", "count", "theory", "tick"])
        self._clock.observe(self._on_clock, "value")
        traitlets.link((self, "theory"), (self._theory, "value"))
        self.canvas.describe = self._describe
        self.canvas.observe(lambda change: self._update_cell(), "span")

    def keep_events_in(self, name: str) -> None:
        self._output, self._result = name, "events"
        self.variable.offer(self.events)
        self.variable.follow(name)

    def _ticks(self, model: Hawkes) -> list[tuple[str, float]]:
        """Round numbers, from well under the kernel's time scale to well over it."""
        power = round(np.log10(np.median(model.kernel.time_scales)))
        ticks = {float(f"{k}e{power + p}") for k in (1, 2, 5) for p in (-1, 0, 1)}
        return [
            (f"{tick:g}" if tick else "exact", tick) for tick in sorted({0.0, self.tick, *ticks})
        ]

    @guarded
    def _on_clock(self, change: Any) -> None:
        self._take("tick", change.new)

    @guarded
    def _on_extent(self, value: float) -> None:
        name = self._extent_name
        self._take(name, rounded(value) if name == "end" else max(round(rounded(value)), 1))

    def _on_typed(self, text: str) -> None:
        value = typed_number(name := self._extent_name, text)
        self._take(name, value if name == "end" else whole_number(name, value))

    def _new_seed(self, clicked: Any) -> None:
        self.seed = (self.seed + 1 + secrets.randbelow(_SEEDS - 1)) % _SEEDS

    @guarded
    def _toggle_cell(self, clicked: Any) -> None:
        self._cell.value = "" if self._cell.value else markup.text(self.as_cell(), "cell")

    def _keywords(self) -> dict[str, Any]:
        state = {"end": self.end, "count": self.count, "seed": self.seed}
        return self._options | {name: value for name, value in state.items() if value is not None}

    def as_cell(self) -> str:
        """A cell that gives what is shown now."""
        options = self._keywords() | ({"theory": True} if self.theory else {})
        options |= {"tick": self.tick} if self.tick else {}
        options |= {"span": self.canvas.span} if self.canvas.span else {}
        sources = {name: text for name, source in self._sources.items() if (text := source.text)}
        if "model" not in sources and self.variable.is_followed:  # as in `sim.model -o sim`
            first = "[0]" * isinstance(self.events, list)
            sources["model"] = f"{self.variable.name}{f'{first}.model' * bool(self._output)}"
        return simulation_cell(self.model, options, sources, self._output)

    def cells(self) -> list[str]:
        return [self.as_cell()]

    def _path(self) -> Any:
        return self._drawn[0] if isinstance(self._drawn, list) else self._drawn

    def _describe(self, index: int) -> list[str]:
        return paths.hover_lines(self._path(), index)

    def draw(self) -> None:
        keywords = self._keywords()
        self._drawn, label = paths.simulate_or_cut(self.model, keywords)
        self.set_trait("events", paths.coarsened(self._drawn, self.tick))
        band = keywords if self.theory and not label else None
        self.show_page(
            paths.recorded_page(self._path(), self.tick, band, self.theory, tuple(self.pair)), label
        )
        if self._clock.value != self.tick:
            with self._clock.hold_trait_notifications():
                self._clock.options = self._ticks(self.model)
                self._clock.value = self.tick
        if (value := getattr(self, self._extent_name)) is not None:
            self._number.show(value, str(value) * (self._extent_name == "count"))
        self._update_cell()

    def _update_cell(self) -> None:
        if self._cell.value:
            self._cell.value = markup.text(self.as_cell(), "cell")
