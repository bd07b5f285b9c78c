"""Small pieces of HTML. Everything that a user named passes through `escape` here."""

import base64
from collections.abc import Sequence
from html import escape

import pandas as pd

from hawkes_lab.inference.results.summary import number_text
from hawkes_lab.views.shapes import Layer, Network, Page, shortened, type_colour

NEAR_CRITICAL = 0.9
_MOST_ROWS = 60
_PLAIN = "tex2jax_ignore mathjax_ignore"  # keeps MathJax away from names such as $a_$

# ipywidgets gives this class to a view whose kernel has gone.
_LIVE = ":not(.jupyter-widgets-disconnected)"
# Mere tidying, where the class names are JupyterLab's: a dead widget leaves "model not found".
_NO_DEAD_WIDGET = (
    f"<style>.jp-OutputArea-child:not(:has(.hl-live{_LIVE}))"
    ":has(+ .jp-OutputArea-child .hl-static){display:none}</style>"
)


def text(content: str, kind: str = "note") -> str:
    return f'<div class="hl-{kind} {_PLAIN}">{escape(content)}</div>' if content else ""


def verdict(summary: str, doubts: Sequence[str], is_good: bool = False) -> str:
    items = "".join(f"<li>{escape(doubt)}</li>" for doubt in doubts if doubt != summary)
    kind = "warning" if doubts and not is_good else "good"
    listed = f"<ul>{items}</ul>" if items else ""
    return (
        f'<div class="hl-verdict hl-{kind} {_PLAIN}" role="status">{escape(summary)}{listed}</div>'
    )


def table(frame: pd.DataFrame, kind: str = "") -> str:
    body = pd.DataFrame(frame).to_html(
        border=0, float_format=number_text, max_rows=_MOST_ROWS, na_rep="–"
    )
    return f'<div class="hl-table {kind}{" " * bool(kind)}{_PLAIN}">{body}</div>'


def legend(layers: Sequence[Layer]) -> str:
    keys = (
        f'<span><i class="hl-key-{layer.style}" style="color:{layer.colour};opacity:'
        f'{max(layer.opacity, 0.3)}"></i>{escape(shortened(layer.label, 40))}</span>'
        for layer in layers
    )
    return f'<div class="hl-legend {_PLAIN}">{"".join(keys)}</div>'


def gauge(radius: float, wanders: bool) -> str:
    kind, words = "good", "but the jumps wander" if wanders else "stable"
    if radius >= 1:
        kind, words = "error", "explosive" if radius < float("inf") else "no stationary state"
    elif radius >= NEAR_CRITICAL:
        kind, words = "warning", "near critical: cascades are huge"
    number = f"{radius:.3f}".replace("inf", "∞")
    return (
        f'<div class="hl-gauge hl-{kind}">Spectral radius <b>{number}</b>, {words}'
        f'<div role="meter" aria-label="spectral radius" aria-valuenow="{radius:.3f}">'
        f'<div style="width:{min(radius / 1.25, 1):.1%}"></div><i></i></div></div>'
    )


def network(graph: Network) -> str:
    def points(path: Sequence[Sequence[float]]) -> str:
        return " ".join(f"{100 * x:.1f},{-100 * y:.1f}" for x, y in path)

    parts = [
        f'<g opacity="0.85"><title>{escape(arrow.label)}</title>'
        f'<polyline fill="none" stroke="{arrow.colour}" '
        f'stroke-width="{0.8 * arrow.width:.1f}" points="{points(arrow.path.tolist())}"/>'
        f'<polygon fill="{arrow.colour}" points="{points(arrow.head.tolist())}"/></g>'
        for arrow in graph.arrows
    ]
    for code, (name, (x, y)) in enumerate(zip(graph.names, graph.places, strict=True)):
        angle, (left, up) = graph.name_placement(code)
        parts.append(
            f'<circle cx="{100 * x:.1f}" cy="{-100 * y:.1f}" r="{100 * graph.radius:.1f}" '
            f'fill="{type_colour(code)}"/>'
            f'<text transform="translate({100 * left:.1f},{-100 * up:.1f}) rotate({-angle:.0f})" '
            f'dy="0.35em" font-size="{min(10, 500 / len(graph.names)):.1f}" fill="currentColor" '
            f'text-anchor="{"start" if left >= 0 else "end"}">{escape(name)}</text>'
        )
    reach = 180 if len(graph.names) > 8 else 140  # many names fan out above and below
    drawing = f'<svg viewBox="-215 -{reach} 430 {2 * reach}" role="img">{"".join(parts)}</svg>'
    return f'<div class="hl-network {_PLAIN}">{text(graph.title, "title")}{drawing}</div>'


def picture_hider(key: str) -> str:
    """A rule that hides the saved picture of the view `key` for as long as that view lives."""
    return f"body:has(.hl-view-{key}{_LIVE}) .hl-picture-{key}{{display:none}}"


def _static(key: str, content: str) -> str:
    return f'{_NO_DEAD_WIDGET}<div class="hl-static hl-picture-{key} {_PLAIN}">{content}</div>'


def static_page(page: Page, png: bytes, key: str = "", cells: Sequence[str] = ()) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    picture = f'<img style="max-width:100%" alt="{escape(page.title)}" src="{source}">'
    notes = "".join(f"<p>{escape(note)}</p>" for note in page.notes)
    rows = "" if page.table is None or page.draws_table else table(page.table)
    making = "".join(
        f"<p>{'Then this one:' if k else 'This cell makes the view as it was left:'}</p>"
        f'<pre class="hl-made-by" style="white-space:pre-wrap">{escape(cell)}</pre>'
        for k, cell in enumerate(cells)
    )
    return _static(key, f"{picture}{notes}{rows}{making}")


def static_placeholder(key: str) -> str:
    return _static(key, "This view was saved before it had a picture.")


def plain_text(page: Page) -> str:
    rows = (
        []
        if page.table is None
        else [pd.DataFrame(page.table).to_string(float_format=number_text, max_rows=_MOST_ROWS)]
    )
    return "\n".join([page.title, *rows, *page.notes])
