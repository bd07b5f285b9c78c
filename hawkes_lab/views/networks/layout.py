"""Where a grid's curves go. Each cell is a unit square, and y runs downward."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hawkes_lab.analysis.kernel_grid import KernelGrid
from hawkes_lab.core.compilation import Floats
from hawkes_lab.views.shapes import MAIN, Page, short_names

SCALES = ("all", "target", "pair")  # what shares one vertical scale
RAISES, LOWERS = MAIN, "#d55e00"
_MARGIN = 0.06
_FEW_CURVES, _USUAL = 30, 0.9  # among more curves, the tallest tenth are cut off


class Patch(NamedTuple):
    """The part of one kernel on one side of 0, as a closed outline."""

    colour: str
    outline: Floats


class Grid(NamedTuple):
    kernels: KernelGrid
    scale: str = "all"

    @property
    def names(self) -> list[str]:
        return short_names(self.kernels.names, 12)

    @property
    def tops(self) -> Floats:
        """The height that fills half of each cell. A type's effect on itself is scaled apart."""
        peaks = np.abs(self.kernels.heights).max(axis=0)
        own = np.eye(len(peaks), dtype=bool)
        if self.scale == "pair":
            return peaks
        if self.scale == "target":
            return np.where(own, peaks, np.where(own, 0.0, peaks).max(axis=1, keepdims=True))
        return np.where(own, _usual(peaks[own]), _usual(peaks[~own]))

    def patches(self) -> Iterator[Patch]:
        heights, tops = self.kernels.heights, self.tops
        shares = np.clip(heights / np.where(tops > 0, tops, np.inf), -1.0, 1.0) * (0.5 - _MARGIN)
        x = np.linspace(_MARGIN, 1 - _MARGIN, len(heights))
        x = np.concatenate([x[:1], x, x[-1:]])
        for colour, side in ((RAISES, np.maximum(shares, 0)), (LOWERS, np.minimum(shares, 0))):
            for target, source in np.argwhere(np.abs(side).max(axis=0) > 0.005):
                y = target + 0.5 - np.pad(side[:, target, source], 1)
                yield Patch(colour, np.column_stack([source + x, y]))

    @property
    def caption(self) -> str:
        kernels, tops = self.kernels, self.tops
        unit = f" {kernels.unit}" if kernels.unit else ""
        first = f"{kernels.lags[0]:.2g}" if kernels.on_logs else "0"
        axis = " on a log scale" * kernels.on_logs
        height = "log of the factor on the rate" if kernels.link == "exp" else "added rate"
        if self.scale != "all":
            span = f"with a scale for each {self.scale}"
        elif len(tops) == 1:
            span = f"up to ±{tops[0, 0]:.2g}"
        else:
            span = f"up to ±{tops[0, 0]:.2g} on the diagonal and ±{tops[0, 1]:.2g} off it"
            span += "; taller curves are cut off" * bool((np.abs(kernels.heights) > tops).any())
        return (
            "Columns act on rows. Blue excites, and orange inhibits. Across a cell the lag runs "
            f"from {first} to {kernels.lags[-1]:.2g}{unit}{axis}. Height is the {height}, {span}."
        )


def _usual(peaks: Floats) -> float:
    present = peaks[peaks > 0]
    return float(
        np.quantile(present, _USUAL) if present.size > _FEW_CURVES else peaks.max(initial=0)
    )


def grid_page(kernels: KernelGrid, scale: str = "all") -> Page:
    return Page("Kernels", kernels=Grid(kernels, scale))
