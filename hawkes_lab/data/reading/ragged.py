"""Rows with more or fewer cells than the rest. They matter if a column that is used may be off."""

import numpy as np

from hawkes_lab.data.reading.table import Table
from hawkes_lab.data.timestamps import matches
from hawkes_lab.errors import InputError, warn

_STAMP, _WHOLE, _FRACTION, _WORD = range(4)
_SHAPES = (r"\d: ?\d|^\d+[-/.]\w+[-/.]\d+$", r"^[-+]?\d+$", r"^[-+]?\d*[.,]\d*([eE][-+]?\d+)?$")


def require_aligned(table: Table, last: int, events: np.ndarray) -> None:
    """Check the columns up to `last`, in those rows that are `events`."""
    width = len(table.names)
    if table.lengths is None or not (uneven := events & (table.lengths != width)).any():
        return
    even, lengths = events & ~uneven, table.lengths
    # Where many lengths are usual, the rows end in free text or in a list.
    by_design = len(np.unique(lengths[events])) > 2 and uneven.sum() > 0.2 * events.sum()
    unsure = uneven & ~_in_place(table, last, even)
    if by_design:
        leads_text = last < min(lengths[events].min(), width) - 1 and all(
            (_kinds(table, index)[events] == _WORD).mean() > 0.9 for index in (last, last + 1)
        )
        unsure &= not (leads_text or (last == 0 and table.padded))
        # A stray delimiter would have cut a decimal number short, or pushed a label into its place.
        labelled = (_kinds(table, max(last - 1, 0)) == _WORD) & (_kinds(table, last) == _FRACTION)
        unsure &= ~(labelled & labelled[even].all() & (lengths > width))
    long, short = lengths > width, lengths < width
    for rows, word in ((unsure & long, "more"), (unsure & short & table.padded, "fewer")):
        if rows.any():
            raise InputError(
                f"{table.title} has {width} column{'s' * (width > 1)}, but rows with {word} cells "
                f"({table.locate(np.flatnonzero(rows))}), so values may be in the wrong column. "
                "Quote any value that holds the delimiter, fix those rows, or pass delimiter=."
            )
    if not table.padded and (rows := short & (unsure if by_design else uneven)).any():
        warn(
            f"{table.title} has rows with fewer than its {width} cells "
            f"({table.locate(np.flatnonzero(rows))}). The last cells were taken to be the missing "
            "ones: check that the rows are not cut off."
        )


def _kinds(table: Table, index: int) -> np.ndarray:
    text = table.text(index)
    shapes = [matches(text, shape) for shape in (*_SHAPES, ".")]
    return np.select(shapes, [_STAMP, _WHOLE, _FRACTION, _WORD], -1)


def _in_place(table: Table, last: int, even: np.ndarray) -> np.ndarray:
    """A cell gained or lost moves all that follow, and so each later change of kind.

    A timestamp in its place shows as much, and so does a label that the even rows have.
    """
    sure, before, usual_before = np.zeros(len(table), bool), np.ones(len(table), bool), None
    for index in range(last, min(last + 20, len(table.names))):
        kinds = _kinds(table, index)
        counts = np.bincount(kinds[even] + 1, minlength=5)[1:]
        usual = np.flatnonzero(counts > 0.02 * counts.sum())
        fits = np.isin(kinds, usual)
        sure |= fits & (kinds == _STAMP)
        if usual_before is not None and not np.isin(usual, usual_before).any():
            sure |= before & fits
        if index == last < len(table.names) - 1 and usual.tolist() == [_WORD]:
            codes = table.text(index).dictionary_encode().indices.to_numpy()
            shared = len(np.unique(codes[even])) <= even.sum() / 2
            following = _kinds(table, index + 1)[even]
            sure |= np.isin(codes, codes[even]) & shared & (following == _WORD).all()
        before, usual_before = fits, usual
    return sure
