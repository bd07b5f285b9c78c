"""Square cells over a region."""

from typing import NamedTuple

import numpy as np

from hawkes_lab import limits
from hawkes_lab.core.compilation import Floats, Ints
from hawkes_lab.data.space.region import Region

_MOST_CELLS = 20_000_000


class Grid(NamedTuple):
    """Cells are numbered row by row from the south-west. Their edges are multiples of `cell`."""

    region: Region
    cell: float
    first: Ints  # the south-west cell's corner, in cells
    shape: tuple[int, int]  # rows, columns

    @classmethod
    def over(cls, region: Region, cell: float) -> "Grid":
        low, high = (
            np.floor(region.bounds[0] / cell + 1e-9),
            np.ceil(region.bounds[1] / cell - 1e-9),
        )
        columns, rows = np.maximum(high - low, 1).tolist()
        limits.require_within(_MOST_CELLS, rows * columns, "cells", "Give a larger cell.")
        return cls(region, cell, low.astype(np.int64), (int(rows), int(columns)))

    @classmethod
    def across(cls, region: Region, count: int) -> "Grid":
        """With about that many cells along the longer side."""
        return cls.over(region, float(f"{np.ptp(region.bounds, axis=0).max() / count:.1g}"))

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def bounds(self) -> Floats:
        return self.cell * np.array([self.first, self.first + self.shape[::-1]])

    @property
    def axes(self) -> tuple[Floats, Floats]:
        """The middles of the columns, and of the rows."""
        x, y = (self.cell * (self.first[k] + 0.5 + np.arange(self.shape[1 - k])) for k in range(2))
        return x, y

    @property
    def centres(self) -> Floats:
        return np.stack(np.meshgrid(*self.axes), axis=-1).reshape(-1, 2)

    def cells_of(self, locations: Floats) -> Ints:
        """For places in the region, and −1 for NaN."""
        steps = np.floor(self.region.unwrapped(locations) / self.cell + 1e-9) - self.first
        column, row = np.clip(steps, 0, np.array(self.shape[::-1]) - 1).T
        return np.nan_to_num(row * self.shape[1] + column, nan=-1).astype(np.int64)
