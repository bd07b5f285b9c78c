"""The summary table, which always states what was fitted."""

import html
from typing import Any, Self

import pandas as pd


class Summary(pd.DataFrame):
    """A pandas table whose printed forms carry `attrs["caption"]`."""

    def __repr__(self) -> str:
        return self.to_string(max_rows=200)

    def to_string(self, buf: Any = None, **options: Any) -> Any:
        if buf is not None:
            return super().to_string(buf, **options)
        options.setdefault("float_format", number_text)
        return f"{self.attrs.get('caption', '')}\n{super().to_string(**options)}"

    def _repr_html_(self) -> str:
        caption = html.escape(self.attrs.get("caption", ""))
        table = self.to_html(float_format=number_text, max_rows=200, border=0)
        # These classes keep MathJax from typesetting a type's name.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{caption}</p>{table}</div>'


def number_text(value: float) -> str:
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:#.4g}" if value else "0"


class Report(Summary):
    """A table that ends in plain words. Indexing it gives ordinary pandas objects."""

    @classmethod
    def of(cls, table: pd.DataFrame, caption: str, notes: list[str], **others: Any) -> Self:
        report = cls(table)
        report.attrs.update(caption=f"{caption}.", notes=notes, **others)
        return report

    @property
    def verdict(self) -> str:
        """What the table shows, in plain words."""
        return " ".join(self.attrs.get("notes", ()))

    def __repr__(self) -> str:
        return f"{self.to_string(max_rows=60, max_colwidth=40)}\n{self.verdict}"

    def _repr_html_(self) -> str:
        verdict = html.escape(self.verdict)
        return f'{super()._repr_html_()}<p class="tex2jax_ignore mathjax_ignore">{verdict}</p>'
