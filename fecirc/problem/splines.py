"""B-splines on an even tensor grid, which carry masses to its nodes and potentials back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
import scipy.sparse
from scipy.sparse.linalg import splu

from fecirc.arrays import Array


@dataclass(frozen=True, eq=False)
class SplineGrid:
    """So many `cells` along each axis, from `low` over `lengths`. The `degree` is odd."""

    low: Array
    lengths: Array
    cells: tuple[int, ...]
    periodic: tuple[bool, ...]
    degree: int = 5

    @property
    def spacing(self) -> Array:
        return self.lengths / self.cells

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the coefficients. Some splines are centred beyond the walls."""
        pairs = zip(self.cells, self.periodic, strict=True)
        return tuple(count + self.degree * (not wraps) for count, wraps in pairs)

    def matrix(self, points: Array) -> scipy.sparse.csr_array:
        """Each spline (column) at each of the points (count, axes)."""
        shape = (len(points), int(np.prod(self.shape)))
        if not len(points):
            return scipy.sparse.csr_array(shape)
        plain = scipy.interpolate.NdBSpline.design_matrix(
            self._in_cells(points), self._knots, self.degree
        )
        columns = self._numbers.ravel()[plain.indices]
        return scipy.sparse.csr_array((plain.data, columns, plain.indptr), shape)

    def evaluate(self, coefficients: Array, points: Array, orders: Array) -> Array:
        """Their spline at points (..., axes), differentiated so many times along each axis."""
        spline = scipy.interpolate.NdBSpline(
            self._knots, coefficients.ravel()[self._numbers], self.degree
        )
        return spline(self._in_cells(points), nu=orders) / np.prod(self.spacing**orders)

    def sites(self) -> Array:
        """A tensor grid of points (..., axes), with two in each cell."""
        places = np.meshgrid(*(np.linspace(0, 1, 2 * n + 1) for n in self.cells), indexing="ij")
        return self.low + self.lengths * np.stack(places, axis=-1)

    def fitted(self, values: Array) -> Array:
        """The coefficients of the spline that is nearest to these values at the `sites`."""
        for n, (count, wraps) in enumerate(zip(self.cells, self.periodic, strict=True)):
            line = SplineGrid(np.zeros(1), np.ones(1), (count,), (wraps,), self.degree)
            splines, rows = line.matrix(line.sites()), np.moveaxis(values, n, 0)
            solve = splu((splines.T @ splines).tocsc()).solve
            found = solve(splines.T @ rows.reshape(len(rows), -1))
            values = np.moveaxis(found.reshape(-1, *rows.shape[1:]), 0, n)
        return values.ravel()

    def _in_cells(self, points: Array) -> Array:
        places = (points - self.low) / self.spacing
        return np.where(self.periodic, places % self.cells, places)

    @cached_property
    def _knots(self) -> tuple[Array, ...]:
        return tuple(np.arange(-self.degree, n + self.degree + 1.0) for n in self.cells)

    @cached_property
    def _numbers(self) -> Array:
        """The coefficient of each spline on `_knots`. Across a seam they repeat."""
        places = np.indices([count + self.degree for count in self.cells])
        return np.ravel_multi_index(tuple(places), self.shape, mode="wrap").astype(np.int32)
