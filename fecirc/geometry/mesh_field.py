"""A finite-element function as a field: a plain function of position, whole on one rank."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self

import basix.ufl
import numpy as np

from fecirc.arrays import Array
from fecirc.geometry.location import locator_of
from fecirc.geometry.polynomials import CellPolynomials
from fecirc.geometry.simplex import cell_type
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import Jet, inverse

# It holds a whole block of particles, so that all fields share one placement of them.
_BLOCK = 25_000


@cache
def solution_element(degree: int, dimension: int) -> Any:
    """The basix element of DOLFINx's Lagrange space."""
    return basix.ufl.element("Lagrange", cell_type(dimension), degree).basix_element


@dataclass(frozen=True, eq=False)
class MeshField:
    """`coefficients` (cells, unknowns of a cell) are in the order of `solution_element`."""

    mesh: WholeMesh
    degree: int
    coefficients: Array
    key: str = "field"
    may_jump = False

    def __call__(self, points: Array, rho_s: Array | None = None) -> Array:
        return self.jet(points).value

    def gradient(self, points: Array) -> Array:
        return self.jet(points).gradient

    def hessian(self, points: Array) -> Array:
        return np.stack([part.gradient(points) for part in self._partials], axis=-2)

    def on_cells(self, reference: Array, with_hessian: bool = False) -> Jet:
        """At the same reference points (n, axes) of every cell: arrays (cells, n, ...)."""
        if with_hessian:
            rows = [part.on_cells(reference).gradient for part in self._partials]
            return self.on_cells(reference)._replace(hessian=np.stack(rows, axis=-2))
        rows = self.coefficients @ self._element.tabulate(1, reference)[..., 0].mT
        inverses = inverse(self.mesh.jacobians(reference))
        return Jet(rows[0], np.einsum("cnxr,rcn->cnx", inverses, rows[1:]))

    def jet(self, points: Array, with_hessian: bool = False) -> Jet:
        """At any points (..., axes). Outside the mesh the field keeps the values near its edge."""
        if with_hessian:
            return self.jet(points)._replace(hessian=self.hessian(points))
        flat = np.reshape(points, (-1, self.mesh.dimension))
        rows = np.empty((1 + self.mesh.dimension, len(flat)))
        for start in range(0, len(flat), _BLOCK):
            block = slice(start, start + _BLOCK)
            cells, reference, inverses = locator_of(self.mesh).place(flat[block])
            rows[0, block], *slopes = self._polynomials.jets(cells, reference)
            np.einsum("xrn,rn->xn", inverses, slopes, out=rows[1:, block])
        rows = rows.reshape(len(rows), *np.shape(points)[:-1])
        return Jet(rows[0], np.moveaxis(rows[1:], 0, -1))

    @property
    def _element(self) -> Any:
        return solution_element(self.degree, self.mesh.dimension)

    @cached_property
    def _partials(self) -> list[Self]:
        """The derivative along each axis. It jumps from cell to cell."""
        slopes = self.on_cells(self._element.points).gradient
        return [replace(self, coefficients=part) for part in np.moveaxis(slopes, -1, 0)]

    @cached_property
    def _polynomials(self) -> CellPolynomials:
        return CellPolynomials(self._element, self.coefficients)
