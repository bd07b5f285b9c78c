"""Loading the modules in `js/` for anywidget, without a bundler."""

import base64
import functools
import re

from hawkes_lab import assets


def _source(name: str) -> str:
    return (assets.folder("js") / name).read_text(encoding="utf-8")


@functools.cache
def module(name: str) -> str:
    """A module with each relative import made a `data:` URL, which anywidget can follow."""

    def inlined(match: re.Match[str]) -> str:
        encoded = base64.b64encode(module(match[1]).encode()).decode()
        return f'from "data:text/javascript;base64,{encoded}"'

    return re.sub(r'from "\./([\w-]+\.js)"', inlined, _source(name))


def stylesheet() -> str:
    return _source("style.css")
