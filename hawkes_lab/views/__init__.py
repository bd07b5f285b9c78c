"""What to draw (`pages`), as static figures (`figures`) and as widgets (`widgets`).

Neither Matplotlib nor the widgets load until one of these two functions is called.
"""

from typing import Any

from hawkes_lab.errors import InputError
from hawkes_lab.inference.problem.specification import LEFT_OUT
from hawkes_lab.threads import Seed


def show(
    subject: Any,
    events: Any = None,
    *,
    end: Any = LEFT_OUT,
    count: int | None = LEFT_OUT,
    start: Any = LEFT_OUT,
    seed: Seed = LEFT_OUT,
    method: str = LEFT_OUT,
    stationary: bool = LEFT_OUT,
    tilt: Any = LEFT_OUT,
    paths: int | None = LEFT_OUT,
    history: Any = LEFT_OUT,
    jumps: Any = LEFT_OUT,
    max_events: int = LEFT_OUT,
    executor: Any = LEFT_OUT,
    keep_rejected: bool = LEFT_OUT,
    threads: int | None = LEFT_OUT,
    theory: bool = LEFT_OUT,
    tick: Any = LEFT_OUT,
    **unrecognised: Any,
) -> Any:
    """Make a live widget for a model, events, a fit or a result.

    `show(model)` simulates the model, with a slider for each parameter. `show(model, events)` lays
    it over data, and `show(fit)` opens the monitor. A widget's state is held in traits, which
    Python can read, set, observe and link.

    Parameters
    ----------
    subject : object
        A model, events, counts, prices, a fit, a running fit, a tracker, a tree, or a result such
        as a check, a forecast or a comparison.
    events : Events or iterator, default None
        The data to lay a model over. Without them, a model is simulated. For a tracker, it is any
        iterator or async iterator to feed it from in the background, such as a `replay`.
    end, count : object, default LEFT_OUT
        When the simulation of a model stops, as in `simulate`. With neither, an end is chosen to
        suit the model.
    start, seed, method, stationary, tilt, paths, history : object, default LEFT_OUT
        As in `simulate`, and with its defaults. They apply only when a model is simulated.
    jumps : array_like, str or list, default LEFT_OUT
        The jumps of `events` or of `history`, for a kernel in which they are random.
    max_events : int, default LEFT_OUT
        Where a simulation is cut off and labelled. Left out, it is 2,000,000, or 50,000 for a model
        that is not stable.
    executor, keep_rejected, threads : object, default LEFT_OUT
        As in `simulate`, and with its defaults.
    theory : bool, default LEFT_OUT
        Whether to add the closed-form mean and spread to a simulation. Left out, they are not
        drawn.
    tick : float, str or timedelta, default LEFT_OUT
        Rounds a simulation to a clock with this tick, and shows what that hides.

    Returns
    -------
    ipywidgets.Widget
        The view, which a notebook displays.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> view = hl.show(model, end=50, seed=1)
    >>> view.events.end
    50.0
    >>> view.close()
    """
    options = _given(locals())
    from hawkes_lab.views.widgets.choice import view_of

    return view_of(subject, events, options)


def plot(
    subject: Any,
    events: Any = None,
    *,
    end: Any = LEFT_OUT,
    count: int | None = LEFT_OUT,
    start: Any = LEFT_OUT,
    seed: Seed = LEFT_OUT,
    method: str = LEFT_OUT,
    stationary: bool = LEFT_OUT,
    tilt: Any = LEFT_OUT,
    paths: int | None = LEFT_OUT,
    history: Any = LEFT_OUT,
    jumps: Any = LEFT_OUT,
    max_events: int = LEFT_OUT,
    executor: Any = LEFT_OUT,
    keep_rejected: bool = LEFT_OUT,
    threads: int | None = LEFT_OUT,
    theory: bool = LEFT_OUT,
    tick: Any = LEFT_OUT,
    **unrecognised: Any,
) -> Any:
    """Draw a Matplotlib figure of what `show` would show, or of a live view as it stands.

    Parameters
    ----------
    subject : object
        A model, events, counts, prices, a fit, a running fit, a tree, or a result such as a check,
        a forecast or a comparison.
    events : Events, default None
        The data to lay a model over. Without them, a model is simulated.
    end, count : object, default LEFT_OUT
        When the simulation of a model stops, as in `simulate`. With neither, an end is chosen to
        suit the model.
    start, seed, method, stationary, tilt, paths, history : object, default LEFT_OUT
        As in `simulate`, and with its defaults. They apply only when a model is simulated.
    jumps : array_like, str or list, default LEFT_OUT
        The jumps of `events` or of `history`, for a kernel in which they are random.
    max_events : int, default LEFT_OUT
        Where a simulation is cut off and labelled. Left out, it is 2,000,000, or 50,000 for a model
        that is not stable.
    executor, keep_rejected, threads : object, default LEFT_OUT
        As in `simulate`, and with its defaults.
    theory : bool, default LEFT_OUT
        Whether to add the closed-form mean and spread to a simulation. Left out, they are not
        drawn.
    tick : float, str or timedelta, default LEFT_OUT
        Rounds a simulation to a clock with this tick, and shows what that hides.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which can be changed and saved like any other.

    Examples
    --------
    >>> model = hl.Hawkes(baseline=0.5, kernel=hl.Exponential(branching=0.5, decay=2.0))
    >>> figure = hl.plot(model, end=50, seed=1)
    >>> figure.savefig("path.png")
    """
    options = _given(locals())
    from hawkes_lab.views.figures import figure_for_user
    from hawkes_lab.views.pages.choice import page_of

    if hasattr(subject, "picture") and events is None and not options:  # a live view
        if (page := subject.picture()) is None:
            raise InputError("this view has no picture while its fit runs. Pause it, or wait.")
        return figure_for_user(page)
    return figure_for_user(page_of(subject, events, options))


def _given(arguments: dict[str, Any]) -> dict[str, Any]:
    """The keywords that were given. Unrecognised ones go on to be refused by the view."""
    named = (name for name in arguments if name not in ("subject", "events", "unrecognised"))
    given = {name: arguments[name] for name in named if arguments[name] is not LEFT_OUT}
    return given | arguments["unrecognised"]
