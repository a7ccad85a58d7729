"""The quadrature points of this rank's cells, where numpy and the forms meet.

Formulas are evaluated at these points into coefficients of the forms. So the forms compile once
for each kind of cell and degree, whatever the formulas are.
"""

from functools import cache, cached_property, reduce
from itertools import combinations_with_replacement
from typing import Any

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from fecirc.arrays import Array, dot, times
from fecirc.geometry.distribution import cell_nodes
from fecirc.parallel import total
from fecirc.problem import Jet, RotationTerm, determinant, inverse

# The norm's weight is far from constant in a cell, and costs degrees of its own.
_EXTRA_DEGREES = 6
# Basix's rule of degree 8 has negative weights, and that of 16 has 729 points where 15 has 214.
_BETTER_ON_TETRAHEDRA = {8: 9, 16: 15}


class Quadrature:
    """Arrays of values have shape (owned cells, points in a cell, ...). `dx` holds the weights.

    The `jets` go up to this `order` of derivative, 1 or 2.
    """

    def __init__(self, space: dolfinx.fem.FunctionSpace, order: int = 1) -> None:
        self.space, self.comm = space, space.mesh.comm
        self.dimension: int = space.mesh.geometry.dim
        element = space.ufl_element().basix_element
        self.rule_degree = 2 * element.degree + _EXTRA_DEGREES
        if element.cell_type == basix.CellType.tetrahedron:
            self.rule_degree = _BETTER_ON_TETRAHEDRA.get(self.rule_degree, self.rule_degree)
        reference, rule = basix.make_quadrature(element.cell_type, self.rule_degree)
        self._tables = element.tabulate(order, reference)[..., 0].transpose(0, 2, 1).copy()
        self.jet_count = len(self._tables)

        mesh = space.mesh
        mapping = mesh.ufl_domain().ufl_coordinate_element().basix_element
        shapes, bends = np.split(mapping.tabulate(order, reference)[..., 0], [1 + self.dimension])
        nodes = mesh.geometry.x[:, : self.dimension][cell_nodes(mesh)]
        self.points: Array = shapes[0] @ nodes
        is_affine = mapping.dim == self.dimension + 1  # then a cell has one Jacobian
        tangents = shapes[1:, None, : 1 if is_affine else None] @ (nodes - nodes[:, :1])
        jacobians = np.moveaxis(tangents, 0, -2)
        self.dx: Array = rule * np.abs(determinant(jacobians))
        # The gradient of each reference coordinate: (reference axes, cells, points, axes).
        self.coordinate_slopes = np.moveaxis(inverse(jacobians), -1, 0)
        self._bends = bends[:, None] @ (nodes - nodes[:, :1])  # of the cells' maps
        self._dofmap = space.dofmap.list[: len(nodes)]

    def integrate(self, values: Array) -> float:
        """∫ f over the whole mesh."""
        return float(total(self.comm, np.vdot(self.dx, values)))

    def with_ghosts(self, owned: Array) -> Array:
        """This rank's own unknowns, and then the others of its cells. Collective."""
        vector, entries = self._shared
        entries[: len(owned)] = owned
        vector.scatter_forward()
        return entries.copy()

    def jets(self, dofs: Array, cells: slice = slice(None)) -> Array:
        """(..., derivatives, cells, points): functions, and their derivatives by reference axes."""
        return dofs[..., None, self._dofmap[cells]] @ self._tables

    def values(self, dofs: Array) -> Array:
        return dofs[self._dofmap] @ self._tables[0]

    def slopes(self, dofs: Array) -> Array:
        """The first derivatives among the `jets`."""
        return dofs[self._dofmap] @ self._tables[1 : 1 + self.dimension]

    def jet(self, dofs: Array) -> Jet:
        """One function and its gradient."""
        value, *slopes = dofs[self._dofmap] @ self._tables[: 1 + self.dimension]
        parts = map(np.multiply, self.coordinate_slopes, np.expand_dims(slopes, -1))
        return Jet(value, reduce(np.add, parts))

    def against_jets(self, factors: Array, size: int, first: int = 0) -> Array:
        """The transpose of `jets`: Σ factors · jets(v) for each of `size` test functions v.

        The factors may be those of a few jets only, from number `first` on.
        """
        by_cell = (factors @ self._tables[first : first + len(factors)].mT).sum(axis=0)
        return np.bincount(self._dofmap.ravel(), by_cell.ravel(), size)

    def assembled(self, factors: Array, first: int = 0) -> Array:
        """`against_jets` over all cells, for this rank's own test functions. Collective."""
        vector, entries = self._shared
        entries[:] = self.against_jets(factors, len(entries), first)
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return entries[: vector.index_map.size_local].copy()

    def jet_factors(self, term: RotationTerm) -> Array:
        """The factors of `jets` that sum to matrix:∇∇f + vector·∇f + scalar·f."""
        slopes, vector = self.coordinate_slopes, term.vector
        factors = np.zeros((self.jet_count, *self.dx.shape))
        if term.matrix is not None:
            for n, (r, s) in enumerate(combinations_with_replacement(range(self.dimension), 2)):
                turned = times(term.matrix, slopes[s])
                factor = factors[1 + self.dimension + n] = (1 + (r != s)) * dot(slopes[r], turned)
                vector = vector - factor[..., None] * self._bends[n]
        factors[0], factors[1 : 1 + self.dimension] = term.scalar, dot(slopes, vector)
        return factors

    def ufl_measure(self) -> ufl.Measure:
        metadata = {"quadrature_degree": self.rule_degree, "quadrature_rule": "default"}
        return ufl.Measure("dx", domain=self.space.mesh, metadata=metadata)

    def coefficient(self, value_shape: tuple[int, ...] = ()) -> dolfinx.fem.Function:
        """A function with one value at each point."""
        mesh = self.space.mesh
        element = _point_values(mesh.basix_cell(), value_shape, self.rule_degree)
        return dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element))

    @cached_property
    def _shared(self) -> tuple[dolfinx.la.Vector, Array]:
        vector = dolfinx.la.vector(self.space.dofmap.index_map)
        return vector, vector.array


@cache
def _point_values(cell: basix.CellType, shape: tuple[int, ...], degree: int) -> Any:
    """Basix takes longer to name this element than DOLFINx to assemble a small matrix."""
    return basix.ufl.quadrature_element(cell, value_shape=shape, degree=degree)


def assign(coefficient: Any, values: Array) -> None:
    """Sets a quadrature coefficient on the owned cells."""
    dofmap = coefficient.function_space.dofmap
    slots = dofmap.list[: len(values)]
    coefficient.x.array.reshape(-1, dofmap.bs)[slots] = values.reshape(*slots.shape, dofmap.bs)
