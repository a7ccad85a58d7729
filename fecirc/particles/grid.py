"""The grid of cells in which particles are counted."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fecirc.arrays import Array

# A Fibonacci lattice. No two of its points share a row or a column, so it measures well the part
# of a cell that a straight wall cuts off.
_LATTICE = (np.arange(89)[:, None] * [1, 55] % 89 + 0.5) / 89


@dataclass(frozen=True, eq=False)
class Grid:
    """`shape` = (ny, nx) equal cells between the corners `low` and `high`."""

    low: Array
    high: Array
    shape: tuple[int, int]

    @classmethod
    def for_count(cls, low: Array, high: Array, count: int, scales: Array) -> Self:
        """Nearly square cells in units of `scales`, more and fuller ones as `count` grows."""
        side, extent = min(1.4 * count**0.25, 96), (high - low) / scales
        nx, ny = np.clip(np.round(side * np.sqrt(extent / extent[::-1])), 4, max(2 * side, 4))
        return cls(low, high, (int(ny), int(nx)))

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def pitch(self) -> Array:
        return (self.high - self.low) / self.shape[::-1]

    @property
    def x(self) -> Array:
        """Of the cells' centres."""
        return self.low[0] + self.pitch[0] * (np.arange(self.shape[1]) + 0.5)

    @property
    def y(self) -> Array:
        """Of the cells' centres."""
        return self.low[1] + self.pitch[1] * (np.arange(self.shape[0]) + 0.5)

    def cells(self, points: Array) -> Array:
        """The flat number of the cell of each point (2, n), or `size` off the grid."""
        ny, nx = self.shape
        i, j = np.floor((points - self.low[:, None]) / self.pitch[:, None])
        is_on = (i >= 0) & (i < nx) & (j >= 0) & (j < ny)
        return np.where(is_on, j * nx + i, self.size).astype(np.intp)

    def lattice(self) -> Array:
        """(ny, nx, points, 2): points of equal weight in each cell."""
        corners = np.indices(self.shape)[::-1].transpose(1, 2, 0)
        return self.low + self.pitch * (corners[:, :, None] + _LATTICE)
