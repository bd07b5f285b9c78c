"""`%%hawkes_simulate` and `%%hawkes_fit`."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import traitlets
from IPython.core.error import UsageError
from IPython.core.magic import Magics, cell_magic, line_cell_magic, magics_class, no_var_expand
from IPython.display import display

from hawkes_lab.data.counts import Counts
from hawkes_lab.data.events import Events
from hawkes_lab.data.reading import read_events
from hawkes_lab.errors import InputError, quoted
from hawkes_lab.fitting.entry import start_fit, wait_for
from hawkes_lab.fitting.handle import FitHandle
from hawkes_lab.inference.problem.specification import specify
from hawkes_lab.magics import cell, keywords
from hawkes_lab.magics.awaiting import AwaitingCells, acknowledging_widgets
from hawkes_lab.model.hawkes import Hawkes
from hawkes_lab.model.marks.laws import MarkLaw
from hawkes_lab.simulation.simulate import simulate
from hawkes_lab.views.pages.paths import checked_span, coarsened, with_stop
from hawkes_lab.views.sources import Source


def _default(name: str) -> Any:
    return (start_fit.__kwdefaults__ or {})[name]


def _compilation_notice() -> AbstractContextManager[None]:
    from hawkes_lab.views.widgets.base import passing_compilation_notice

    return passing_compilation_notice()


@magics_class
class HawkesMagics(Magics):
    method = traitlets.Unicode(_default("method"), help="The estimator of %%hawkes_fit.").tag(
        config=True
    )
    chains = traitlets.Int(_default("chains"), help="The number of chains.").tag(config=True)
    draws = traitlets.Int(_default("draws"), help="Draws a chain, after warm-up.").tag(config=True)
    warmup = traitlets.Int(_default("warmup"), help="Warm-up iterations a chain.").tag(config=True)
    seed = traitlets.Int(None, allow_none=True, help="The seed of both magics.").tag(config=True)
    threads = traitlets.Int(None, allow_none=True, help="Threads; all cores if None.").tag(
        config=True
    )
    widgets = traitlets.Bool(True, help="Show live widgets. If False, print text.").tag(config=True)

    shell: Any
    awaiting: AwaitingCells

    @property
    def _live(self) -> bool:
        return self.widgets and hasattr(self.shell, "kernel")

    def _bind(self, name: str | None, value: Any) -> None:
        if name is not None:
            self.shell.user_ns[name] = value

    @contextmanager
    def _plainly_warning(self) -> Iterator[list[str]]:
        with cell.collected_warnings() as texts:
            yield texts
        for text in texts:
            print(f"HawkesWarning: {text}", file=sys.stderr)

    @no_var_expand
    @cell_magic
    def hawkes_simulate(self, line: str, source: str) -> None:
        """Simulate a Hawkes process, with a slider for every number.

            %%hawkes_simulate [MODEL] [-o NAME]
            baseline = 0.5
            branching = 0.8
            decay = 1.0
            end = 500
            seed = 1

        The body is Python assignments. Its names are the keywords of `Hawkes` and `simulate`;
        `jump`, `branching` and `decay` on their own mean an exponential kernel, and
        `theory = True` lays theory over a band of paths. Matrices are [target, source].

        MODEL      an expression for a model, such as `fit.model`, in place of its keywords
        -o NAME    the variable that holds the events; it follows the sliders
        """
        scope = cell.scope_over(self.shell.user_ns)
        parsed = cell.parse_line(line, scope)
        with self._plainly_warning():
            given = cell.evaluate(parsed.expression, scope, 1) if parsed.expression else None
            known = keywords.BY_MAGIC["hawkes_simulate"]
            own = (
                [name for name in given.entries if name not in known]
                if isinstance(given, Hawkes)
                else []
            )
            body = cell.read_body(source, scope, [*known, *own])
            sources = {
                name: Source(body.values[name], text, self.shell.user_ns)
                for name, text in body.sources.items()
            }
            if given is not None:
                sources.setdefault("model", Source(given, parsed.expression, self.shell.user_ns))
            with body.blamed():
                keywords.require_switches(body.values)
                model = _model(body.values.pop("model", given), body.take([*keywords.MODEL, *own]))
                options = {"seed": self.seed, **body.values}
                options |= {} if self.threads is None else {"threads": self.threads, **options}
                if self._live:
                    self._explore(model, options, sources, parsed.output)
                else:
                    options.pop("theory", None)
                    checked_span(options.pop("span", None))
                    tick = options.pop("tick", None)
                    drawn = coarsened(simulate(model, **with_stop(model, options)), tick)
                    self._bind(parsed.output, drawn)
                    print(f"{len(drawn):,} paths" if isinstance(drawn, list) else drawn)

    def _explore(
        self, model: Hawkes, options: dict[str, Any], sources: dict[str, Source], output: str | None
    ) -> None:
        from hawkes_lab.views.widgets.explorer import Explorer

        with _compilation_notice():
            view = Explorer(model, options, sources)
        view.opened()
        if output is not None:
            view.keep_events_in(output)
        display(view)

    @no_var_expand
    @line_cell_magic
    def hawkes_fit(self, line: str, source: str = "") -> None:
        """Fit a Hawkes process, and watch the traces stream in.

            %%hawkes_fit DATA [-o NAME] [--background]
            decay = LogNormal(0, 1)
            chains = 4

        The body is Python assignments. Its names are the keywords of `fit` and `Hawkes`, and for
        a file or a table those of `read_events`. A number is fixed, a distribution is a prior,
        and the rest is estimated. With nothing to set, write `%hawkes_fit DATA`.

        DATA            an expression for events or a table, or a path in quotes
        -o NAME         the variable that receives the fit, also after Stop or an interrupt
        --background    return at once; NAME is then the running handle, and NAME.wait() the fit

        `%config HawkesMagics` lists the defaults.
        """
        if (monitor := self._start(line, source)) is not None:
            with _compilation_notice():
                monitor.follow()
            _raise_failure(monitor.handle)

    async def fit_awaiting(self, line: str, source: str) -> None:
        if (monitor := self._start(line, source)) is not None:
            with acknowledging_widgets(self.shell.kernel), _compilation_notice():
                await monitor.follow_awaiting()
            _raise_failure(monitor.handle)

    def _start(self, line: str, source: str) -> Any:
        """Start the fit, and return its monitor if the cell is to follow it."""
        scope = cell.scope_over(self.shell.user_ns)
        parsed = cell.parse_line(line, scope, keywords.FLAGS["hawkes_fit"])
        if not parsed.expression:
            raise UsageError(
                'line 1: say what to fit, as in %%hawkes_fit events or %%hawkes_fit "file.csv".'
            )
        background = "--background" in parsed.flags
        with self._plainly_warning() as warned:
            data = cell.evaluate(parsed.expression, scope, 1)
            body = cell.read_body(source, scope, keywords.BY_MAGIC["hawkes_fit"])
            with body.blamed():
                keywords.require_switches(body.values)
                events = _events(data, body)
                defaults = {
                    name: getattr(self, name)
                    for name in self.trait_names(config=True)
                    if name != "widgets"
                }
                handle = start_fit(events, **defaults | body.values)
                if background:
                    self._bind(parsed.output, handle)
                if not self._live:
                    result = handle if background else wait_for(handle)
                    self._bind(parsed.output, result)
                    print(result)
            if self._live or not background:  # the verdict lists the fit's own doubts
                shown = handle.early_doubts if self._live else handle.snapshot().warnings
                warned[:] = [text for text in warned if text not in shown]
        if not self._live:
            return None
        return self._monitor(handle, parsed.output, background, f"%%hawkes_fit {line}\n{source}")

    def _monitor(self, handle: FitHandle, output: str | None, background: bool, own: str) -> Any:
        from hawkes_lab.views.widgets.monitor import Monitor

        monitor = Monitor(handle, cell_blocks=not background, owns_run=True)
        monitor.opened_by_magic(own, output)
        if output is not None and not background:
            monitor.variable.follow(output)
        display(monitor)
        return None if background else monitor


def _model(given: Any, model_keywords: dict[str, Any]) -> Hawkes:
    if given is None:
        model = specify(model_keywords)
        for name, entries in model.entries.items():
            if entries.dtype == object:
                if name not in keywords.MODEL or model_keywords.get("kernel") is not None:
                    raise InputError(f"{name} needs a number to simulate with, as in {name}=0.5.")
                hint = " For random jumps, use GammaJumps(shape=2, rate=4)." * (name == "jump")
                raise InputError(
                    f"{name} needs a number to simulate with, as in `{name} = 0.5`.{hint}"
                )
        return model
    if not isinstance(given, Hawkes):
        raise InputError(
            f"the model is a {type(given).__name__}. Give a Hawkes, such as fit.model."
        )
    if others := model_keywords.keys() - given.entries.keys():
        raise InputError(
            f"{quoted(others)} cannot be set on this model, only {quoted(given.entries)}."
        )
    return given.with_entries(model_keywords)


def _events(data: Any, body: cell.Body) -> Any:
    """`marks` names columns to read, unless it is their law. `region` goes to any reader."""
    is_law = isinstance(body.values.get("marks"), MarkLaw)
    items = data if isinstance(data, list | tuple) else [data]
    is_read = any(isinstance(item, Events | Counts) for item in items)
    of_model = {"marks": is_law, "region": is_read}
    reading = body.take([name for name in keywords.READING if not of_model.get(name)])
    if is_read:
        if reading:
            raise InputError(
                f"{next(iter(reading))} is for reading a file or a table. To cut events, use "
                ".window(start, end)."
            )
        return data
    if isinstance(data, list | tuple):  # nested lists are ambiguous, and Events says so
        return Events(data, **reading)
    whole = body.values.get("model")
    parts = (body.values.get(part, getattr(whole, part, None)) for part in ("impact", "marks"))
    used = [getattr(part, "mark", None) for part in parts]
    if columns := sorted({name for name in used if isinstance(name, str)}):
        reading.setdefault("marks", columns)
    return read_events(data, **reading)


def _raise_failure(handle: FitHandle) -> None:
    if isinstance(handle.error, InputError):
        raise UsageError(str(handle.error))
    if handle.error is not None:
        raise handle.error


def register(shell: Any, public: dict[str, Any]) -> None:
    cell.PUBLIC.update(public)
    if (earlier := shell.magics_manager.registry.get("HawkesMagics")) is not None:
        earlier.awaiting.remove()
    magics = HawkesMagics(shell)
    magics.awaiting = AwaitingCells(shell)
    shell.register_magics(magics)
    if keywords.complete_body not in shell.Completer.custom_matchers:
        shell.Completer.custom_matchers.append(keywords.complete_body)
