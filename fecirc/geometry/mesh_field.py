"""A finite-element field as a plain function of position, whole on one rank."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import basix.ufl
import numpy as np

from fecirc.arrays import Array, cross, perp
from fecirc.geometry.location import Locator
from fecirc.geometry.polynomials import monomial_coefficients, polynomial_jets
from fecirc.geometry.triangulation import Triangulation

# It holds a whole block of particles, so that all fields share one placement of them.
_BLOCK = 25_000


class Jet(NamedTuple):
    """A function's value (...) and its gradient (..., 2)."""

    value: Array
    gradient: Array


@cache
def solution_element(degree: int) -> Any:
    """The basix element of DOLFINx's Lagrange space on triangles."""
    return basix.ufl.element("Lagrange", "triangle", degree).basix_element


@dataclass(frozen=True, eq=False)
class MeshField:
    """`coefficients` (cells, unknowns of a cell) are in the order of `solution_element`."""

    mesh: Triangulation
    degree: int
    coefficients: Array
    key: str = "field"

    def __call__(self, points: Array) -> Array:
        return self.jet(points).value

    def gradient(self, points: Array) -> Array:
        return self.jet(points).gradient

    def on_cells(self, reference: Array) -> Jet:
        """At the same reference points (n, 2) of every cell: arrays (cells, n, ...)."""
        tables = solution_element(self.degree).tabulate(1, reference)[..., 0]
        value, along_first, along_second = self.coefficients @ tables.transpose(0, 2, 1)
        first, second = self.mesh.tangents(reference)
        slope = along_first[..., None] * perp(second) - along_second[..., None] * perp(first)
        return Jet(value, slope / cross(first, second)[..., None])

    def jet(self, points: Array) -> Jet:
        """At any points (..., 2). Outside the mesh the field keeps the values near its edge."""
        flat = np.reshape(points, (-1, 2))
        rows = np.empty((3, len(flat)))
        for start in range(0, len(flat), _BLOCK):
            block = slice(start, start + _BLOCK)
            rows[:, block] = self._rows(flat[block])
        rows = rows.reshape(len(rows), *np.shape(points)[:-1])
        return Jet(rows[0], np.moveaxis(rows[1:3], 0, -1))

    @cached_property
    def _monomials(self) -> list[Array]:
        return monomial_coefficients(solution_element(self.degree), self.coefficients)

    def _rows(self, points: Array) -> list[Array]:
        cells, reference, (sx, sy, tx, ty) = locator_of(self.mesh).place(points)
        value, by_s, by_t = polynomial_jets(self._monomials, cells, reference)
        return [value, by_s * sx + by_t * tx, by_s * sy + by_t * ty]


@lru_cache(maxsize=4)
def locator_of(mesh: Triangulation) -> Locator:
    """The locator of a mesh, shared by all its fields."""
    return Locator(mesh)
