"""Small pieces of HTML. Everything that a user named passes through `escape` here."""

import base64
import re
from collections.abc import Sequence
from html import escape

import pandas as pd

from hawkes_lab.inference.results.summary import number_text
from hawkes_lab.views.shapes import Layer, Network, Page, shortened, type_colour

NEAR_CRITICAL = 0.9
_MOST_ROWS, _MOST_COLUMNS, _ROWS_IN_SIGHT = 250, 40, 20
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


def _shown_part(frame: pd.DataFrame, picked: Sequence[int]) -> tuple[pd.DataFrame, list[int], str]:
    """What fits, the places of the picked rows in it, and what to say of the rest."""
    order, said = list(range(len(frame))), []
    if picked and len(frame) > _ROWS_IN_SIGHT:
        order = list(dict.fromkeys([*picked, *order]))
        said.append("The rows for what is picked come first.")
    for count, most, noun in zip(
        frame.shape, (_MOST_ROWS, _MOST_COLUMNS), ("rows", "columns"), strict=True
    ):
        said += [f"These are {most} of {count:,} {noun}; Python has them all."] * (count > most)
    part = pd.DataFrame(frame).iloc[order[:_MOST_ROWS], :_MOST_COLUMNS]
    return part, [k for k, row in enumerate(order[:_MOST_ROWS]) if row in picked], " ".join(said)


def table(frame: pd.DataFrame, kind: str = "", picked: Sequence[int] = ()) -> str:
    part, places, said = _shown_part(frame, picked)
    with pd.option_context("display.max_colwidth", None):
        head, *rows = part.to_html(border=0, float_format=number_text, na_rep="–").split("<tbody>")
    first, *rows = rows[0].split("<tr>")
    marked = "".join(
        ('<tr class="hl-picked">' if k in places else "<tr>") + row for k, row in enumerate(rows)
    )
    marked = re.sub(
        r"<td>([^<]{80,})", r'<td><div class="hl-words">\1</div>', marked
    )  # sentences wrap
    classes = " ".join(filter(None, ["hl-table", kind, _PLAIN]))
    return f'{text(said)}<div class="{classes}">{head}<tbody>{first}{marked}</div>'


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
    rows = "" if page.table is None or page.draws_table else table(page.table, picked=page.picked)
    making = "".join(
        f"<p>{'Then this one:' if k else 'This cell makes the view as it was left:'}</p>"
        f'<pre class="hl-made-by" style="white-space:pre-wrap">{escape(cell)}</pre>'
        for k, cell in enumerate(cells)
    )
    return _static(key, f"{picture}{notes}{rows}{making}")


def static_placeholder(key: str) -> str:
    return _static(key, "This view was saved before it had a picture.")


def plain_text(page: Page) -> str:
    rows = []
    if page.table is not None:
        part, _, said = _shown_part(page.table, page.picked)
        rows = [part.to_string(float_format=number_text), *filter(None, [said])]
    return "\n".join([page.title, *rows, *page.notes])
