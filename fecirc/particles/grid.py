"""The grid of cells in which particles are counted."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.problem import axes

# A lattice of 89 points, in the plane Fibonacci's. No two of them share a coordinate, so it
# measures well the part of a cell that a straight wall cuts off.
_LATTICE = (np.arange(89)[:, None] * [1, 55, 40] % 89 + 0.5) / 89
# The best histogram of n points has about n^(1/(d + 2)) cells a side, here times this.
_SIDE = 1.4
_MOST_CELLS = 96**2
_LEAST_SIDE = 4


@dataclass(frozen=True, eq=False)
class Grid:
    """Equal cells between the corners `low` and `high`.

    Arrays by cell have x last, as images do: `shape` is (nx,), (ny, nx) or (nz, ny, nx). Vectors
    have their components after that, in the order x, y, z.
    """

    low: Array
    high: Array
    shape: tuple[int, ...]

    @classmethod
    def for_count(cls, low: Array, high: Array, count: int, scales: Array) -> Self:
        """Nearly cubic cells in units of `scales`, more and fuller ones as `count` grows."""
        extent, dimension = (high - low) / scales, len(low)
        side = min(_SIDE * count ** (1 / (dimension + 2)), _MOST_CELLS ** (1 / dimension))
        sides = np.round(side * extent / np.exp(np.log(extent).mean()))
        sides = np.clip(sides, _LEAST_SIDE, max(2 * side, _LEAST_SIDE))
        return cls(low, high, tuple(int(each) for each in sides[::-1]))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def pitch(self) -> Array:
        return (self.high - self.low) / self.shape[::-1]

    @property
    def centres(self) -> dict[str, Array]:
        """The coordinates of the cells' centres, by the name of each axis."""
        along = zip(axes(len(self.shape)), self.low, self.pitch, self.shape[::-1], strict=True)
        return {name: low + pitch * (np.arange(n) + 0.5) for name, low, pitch, n in along}

    def cells(self, points: Array) -> Array:
        """The flat number of the cell of each point (axes, n), or `size` off the grid."""
        places = np.floor((points - self.low[:, None]) / self.pitch[:, None])
        sides = np.array(self.shape[::-1])
        is_on = ((places >= 0) & (places < sides[:, None])).all(axis=0)
        return np.where(is_on, np.cumprod([1.0, *sides[:-1]]) @ places, self.size).astype(np.intp)

    def lattice(self) -> Array:
        """(*shape, points, axes): points of equal weight in each cell."""
        corners = np.moveaxis(np.indices(self.shape)[::-1], 0, -1)
        return self.low + self.pitch * (corners[..., None, :] + _LATTICE[:, : len(self.shape)])
