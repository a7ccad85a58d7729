"""Values on an even grid, read at particles."""

import numpy as np

from fecirc.arrays import Array
from fecirc.particles.kernels import kernels, rows


class Raster:
    """Linear along each axis between the nodes low + k·pitch, and constant beyond the last.

    `values` is (swarms, *nodes, rows). Particle i reads those of swarm i % swarms.
    """

    def __init__(self, low: Array, pitch: Array, values: Array) -> None:
        self._kernels, self._shape = kernels(len(low)), values.shape
        self._table = np.zeros(values.size + 3, np.float32)  # the kernel reads four at a time
        self._table[: values.size].reshape(values.shape)[:] = values
        self._nodes = self._kernels.lattice(low, pitch, values.shape[1:-1])

    def __call__(self, points: Array) -> Array:
        """(rows, n) at points (axes, n)."""
        (swarms, *_, width), count = self._shape, points.shape[1]
        found = np.empty((width, count))
        self._kernels.interpolate(
            self._nodes, swarms, width, self._table, count, rows(points), found
        )
        return found
