"""The force −∇W∗ρ of a sample on itself, at a cost in proportion to its size.

Each particle shares its mass among the corners of its cell. W is convolved with those masses by
FFT, and the force is read back with the same shares, so no particle pushes itself. The
projection of W undoes the blur of both sharings. Points are rows (axes, n).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from fecirc.arrays import Array, PointFunction
from fecirc.particles.dynamics import Dynamics
from fecirc.particles.kernels import kernels, rows
from fecirc.particles.raster import Raster
from fecirc.problem import Convolution
from fecirc.problem.interaction import grid_for
from fecirc.problem.splines import SplineGrid

# By the number of axes: linear cells to one of the quintic splines that resolve W. The rough ones
# serve to plan the steps and to estimate the scatter.
_FINE, _ROUGH = {1: 32, 2: 3, 3: 1.5}, {1: 4, 2: 1, 3: 0.5}
_MOST_FINE, _MOST_ROUGH = 2**18, 2**14
# Without the equation's splines, W is resolved to this share of D.
_ERROR = 1e-7
# A difference of the fourth order, and the cells that it needs beyond a wall.
_SLOPE, _MARGIN = np.array([1, -8, 0, 8, -1]) / 12, 2
# Masses are whole multiples of this. Their sums are then exact, in any order of the ranks.
_GRAIN = 2.0**-22


@dataclass(frozen=True, eq=False)
class PairGrid:
    """It serves so many separate `swarms` at once. Particle i belongs to swarm i % swarms."""

    convolution: Convolution
    swarms: int = 1

    @classmethod
    def of(cls, dynamics: Dynamics, is_rough: bool = False) -> Self | None:
        """None without an interaction."""
        process, periods = dynamics.physics.process, dynamics.arena.periods
        if not process.interaction:
            return None
        (low, high), wraps = dynamics.arena.box, periods > 0
        lengths, periodic = np.where(wraps, periods, high - low), tuple(wraps.tolist())
        if process.mean_field:
            quintic, finest = (known := process.mean_field.convolution).grid, known.finest
        else:
            error = _ERROR * process.diffusion
            quintic = finest = grid_for(process.interaction, low, lengths, periodic, error)
        ratios, most = (_ROUGH, _MOST_ROUGH) if is_rough else (_FINE, _MOST_FINE)
        cells = np.multiply(quintic.cells, ratios[len(low)])
        cells = np.ceil(cells * min(most / cells.prod(), 1) ** (1 / len(low)))
        spacing, margin = lengths / cells, np.where(wraps, 0, _MARGIN)
        counts = (cells + 2 * margin).astype(int)
        grid = SplineGrid(
            low - margin * spacing, counts * spacing, tuple(counts.tolist()), periodic, degree=1
        )
        return cls(Convolution.of(process.interaction, grid, finest))

    def masses(self, clouds: list[Array]) -> Array:
        """(swarms, *nodes), with 1 for each particle. Both sides of a seam have their own nodes."""
        grid, compiled = self.convolution.grid, kernels(len(self.convolution.grid.cells))
        masses = np.zeros((self.swarms, *np.add(grid.cells, 1)))
        nodes = compiled.lattice(grid.low, grid.spacing, masses.shape[1:])
        for points in map(self._wrapped, clouds):
            compiled.deposit(nodes, self.swarms, points.shape[1], points, 1 / _GRAIN, masses)
        return _GRAIN * masses

    def force(self, masses: Array) -> PointFunction:
        """Of each swarm's density, from the `masses` of all its particles."""
        grid, axes = self.convolution.grid, range(1, masses.ndim)
        seams = [axis for axis in axes if grid.periodic[axis - 1]]
        for axis in seams:
            first, between, last = np.split(masses, [1, -1], axis)
            masses = np.concatenate([first + last, between], axis)
        flat = masses.reshape(self.swarms, -1)
        potential = self.convolution(flat / flat.sum(axis=1, keepdims=True)).reshape(masses.shape)
        table = np.empty((*masses.shape, len(axes)), np.float32)
        for axis, spacing in zip(axes, grid.spacing, strict=True):
            scipy.ndimage.correlate1d(
                potential, -_SLOPE / spacing, axis, table[..., axis - 1], "wrap"
            )
        for axis in seams:
            table = np.concatenate([table, table.take([0], axis)], axis)
        raster = Raster(grid.low, grid.spacing, table)
        return lambda points: raster(self._wrapped(points))

    def _wrapped(self, points: Array) -> Array:
        """Between slanted seams a point of Ω may lie beyond the grid's period."""
        grid = self.convolution.grid
        if not any(grid.periodic):
            return rows(points)
        periods = np.where(grid.periodic, grid.lengths, 0)[:, None]
        return rows(
            points - periods * np.floor((points - grid.low[:, None]) / grid.lengths[:, None])
        )
