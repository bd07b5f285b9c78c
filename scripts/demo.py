"""Run the quickstart with no screen, print its fit, and write it all as one HTML page."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbconvert import HTMLExporter
from traitlets.config import Config

from hawkes_lab import assets

_WIDGET = "application/vnd.jupyter.widget-view+json"


def run_quickstart() -> nbformat.NotebookNode:
    notebook = nbformat.read(assets.folder("notebooks") / "01_quickstart.ipynb", as_version=4)
    NotebookClient(notebook, timeout=900, store_widget_state=False).execute()
    for cell in notebook.cells:
        if "outputs" in cell:  # each widget is followed by its picture
            cell.outputs = [out for out in cell.outputs if _WIDGET not in out.get("data", {})]
    return notebook


def as_page(notebook: nbformat.NotebookNode) -> str:
    """With no script, so that it needs no network."""
    config = Config({"HTMLExporter": {"template_name": "basic", "exclude_anchor_links": True}})
    config.HTMLExporter.exclude_input_prompt = config.HTMLExporter.exclude_output_prompt = True
    body, _ = HTMLExporter(config=config).from_notebook_node(notebook)
    style = (
        "body{font:15px/1.5 sans-serif;max-width:920px;margin:2em auto;padding:0 1em}"
        "pre{background:#f5f5f5;padding:.6em;overflow:auto}pre:empty{display:none}"
        "table{border-collapse:collapse;border:0}td,th{padding:2px 10px;text-align:right;border:0}"
    )
    head = f'<meta charset="utf-8"><title>Hawkes Lab quickstart</title><style>{style}</style>'
    return f"<!doctype html>\n<html><head>{head}</head><body>{body}</body></html>\n"


def main(page: Path) -> None:
    print("Running the quickstart. A first run compiles the numerical core.", flush=True)
    notebook = run_quickstart()
    for cell in notebook.cells:
        if cell.source.startswith("%%hawkes_fit"):
            pictured = (out.data for out in cell.outputs if "image/png" in out.get("data", {}))
            print(f"\n{next(pictured)['text/plain']}")
    page.write_text(as_page(notebook), encoding="utf-8")
    print(f"\nWrote {page}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
