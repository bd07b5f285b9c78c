"""What to draw (`pages`), as static figures (`figures`) and as widgets (`widgets`).

Neither Matplotlib nor the widgets load until one of these two functions is called.
"""

from typing import Any


def show(subject: Any, events: Any = None, **options: Any) -> Any:
    """The live widget for a model, events, a fit, or a result such as a tree or a check.

    `show(model)` simulates, and takes the keywords of `simulate`. `show(model, events)` lays the
    model over data. A widget's state is traits, which can be read, set, observed and linked.
    """
    from hawkes_lab.views.widgets.choice import view_of

    return view_of(subject, events, options)


def plot(subject: Any, events: Any = None, **options: Any) -> Any:
    """A Matplotlib figure of what `show` would show."""
    from hawkes_lab.views.figures import figure_for_user
    from hawkes_lab.views.pages.choice import page_of

    return figure_for_user(page_of(subject, events, options))
