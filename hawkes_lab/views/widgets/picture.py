"""The picture that a notebook saves beside a live view, which takes its place once it is dead."""

import base64
import secrets
from collections.abc import Sequence
from typing import Any

import ipywidgets as widgets
import traitlets
from IPython.display import display

from hawkes_lab.views import markup
from hawkes_lab.views.shapes import Page
from hawkes_lab.views.widgets import scripts


class _Courier(scripts.Scripted):
    """A page that was reloaded has forgotten which output an update is for. `js/courier.js` then
    sees that the notebook holds an old version, asks for the picture, and puts it there itself.
    """

    stamp = traitlets.Dict().tag(sync=True)


class SavedPicture(widgets.Box):
    """An unseen part of its view. It carries the view's styles, and hides the picture."""

    def __init__(self) -> None:
        self.key = secrets.token_hex(6)
        self._outputs: list[Any] = []
        self._bundle = {"text/html": markup.static_placeholder(self.key)}
        self._courier = _Courier("courier.js", stamp={"view": self.key, "version": 0})
        self._courier.on_msg(lambda *_: self._courier.send(self._output))
        style = f"<style>{scripts.stylesheet()}{markup.picture_hider(self.key)}</style>"
        super().__init__([widgets.HTML(style), self._courier])
        self.add_class("hl-style")

    @property
    def is_displayed(self) -> bool:
        return bool(self._outputs)

    @property
    def _output(self) -> dict[str, Any]:
        return {"data": self._bundle, "metadata": {"hawkes_lab": self._courier.stamp}}

    def display(self) -> None:
        metadata = self._output["metadata"]
        self._outputs.append(display(self._bundle, metadata=metadata, raw=True, display_id=True))

    def update(self, page: Page, cells: Sequence[str]) -> None:
        from hawkes_lab.views import figures

        png = figures.png_of(figures.draw(page))
        self._bundle = {
            "text/html": markup.static_page(page, png, self.key, cells),
            "image/png": base64.b64encode(png).decode(),
            "text/plain": "\n\n".join([markup.plain_text(page), *cells]),
        }
        stamp = {"view": self.key, "version": self._courier.stamp["version"] + 1}
        for output in self._outputs:
            output.update(self._bundle, metadata={"hawkes_lab": stamp}, raw=True)
        self._courier.stamp = stamp
