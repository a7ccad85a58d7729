"""A table as a field."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.tabulated.grid import Grid
from fecirc.tabulated.sampled import Sampled, beside, fill_nearest, wall_off
from fecirc.tabulated.spline import Spline

# Steps in a potential are judged against this many D, however high it rises.
_RELEVANT_HEIGHT = 20.0


@dataclass(frozen=True, eq=False)
class TableField:
    """The Field that interpolates `grid`, whose gaps are filled."""

    key: str
    grid: Grid
    sampled: Sampled
    least: float = -np.inf  # no value is below it
    scale: float = np.inf  # see `Spline`
    may_jump = may_kink = False

    @classmethod
    def of(cls, key: str, grid: Grid) -> Self:
        return cls(key, *fill_nearest(grid))

    @classmethod
    def of_potential(cls, key: str, grid: Grid, diffusion: float) -> Self:
        """Its gaps are walls."""
        return cls(key, *wall_off(grid, diffusion), scale=_RELEVANT_HEIGHT * diffusion)

    @classmethod
    def of_density(cls, key: str, grid: Grid) -> Self:
        """If no value is negative, neither is the spline between them."""
        filled, sampled = fill_nearest(grid)
        return cls(key, filled, sampled, 0.0 if filled.values.min() >= 0 else -np.inf)

    def __call__(self, points: Array, rho_s: Array | None = None) -> Array:
        return np.maximum(self.spline.derivatives(points, 0)[..., 0], self.least)

    def gradient(self, points: Array) -> Array:
        return self.spline.derivatives(points, 1)

    def hessian(self, points: Array) -> Array:
        return self.spline.derivatives(points, 2).reshape(*np.shape(points), len(self.grid.axes))

    def is_gap(self, points: Array) -> Array:
        """Whether the table has no value of its own there."""
        return self.sampled.islands[self.grid.nearest(points)] == 0

    @cached_property
    def identity(self) -> str:
        """For checkpoints."""
        digest = hashlib.sha256(self.grid.values.tobytes() + self.sampled.islands.tobytes())
        for axis in self.grid.axes:
            digest.update(axis.nodes.tobytes() + axis.knots.tobytes())
        return f"{self.key} = {digest.hexdigest()}"

    @cached_property
    def gap_edges(self) -> Array:
        """The nodes on either side of the edge of a gap."""
        gaps = self.sampled.islands == 0
        return beside(self.grid, gaps) & beside(self.grid, ~gaps)

    @cached_property
    def spline(self) -> Spline:
        return Spline(self.grid, self.gap_edges, self.scale)
