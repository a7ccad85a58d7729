"""Finite-element functions stored cell by cell, a form that does not depend on the ranks."""

from dataclasses import dataclass
from typing import Self

from mpi4py import MPI

import dolfinx
import numpy as np

from fecirc.arrays import Array
from fecirc.fem.operator import Operator
from fecirc.geometry import MeshField, WholeMesh
from fecirc.geometry.distribution import cell_numbers
from fecirc.parallel import lasting


@dataclass(frozen=True, eq=False)
class CellValues:
    """Several functions of one space: `values` is (functions, owned cells, unknowns of a cell)."""

    comm: MPI.Comm
    degree: int
    cells: Array
    values: Array

    @classmethod
    def of(cls, operator: Operator, functions: Array | list[Array]) -> Self:
        """From this rank's unknowns of each function."""
        cells = cell_numbers(operator.space.mesh)
        dofmap = operator.space.dofmap.list[: len(cells)]
        values = np.empty((len(functions), *dofmap.shape))
        for owned, by_cell in zip(functions, values, strict=True):
            by_cell[:] = operator.quadrature.with_ghosts(owned)[dofmap]
        return cls(lasting(operator.comm), operator.degree, cells, values)

    @classmethod
    def of_function(cls, function: dolfinx.fem.Function) -> Self:
        space = function.function_space
        cells = cell_numbers(space.mesh)
        values = function.x.array[space.dofmap.list[None, : len(cells)]]
        return cls(lasting(space.mesh.comm), space.ufl_element().degree, cells, values)

    def unknowns(self, operator: Operator) -> Array:
        """The inverse of `of`: this rank's unknowns, with a column for each function."""
        dofmap = operator.space.dofmap
        owned = dofmap.index_map.size_local
        columns = np.empty((owned + dofmap.index_map.num_ghosts, len(self)))
        # DOLFINx gives each unknown to a rank that owns one of its cells.
        columns[dofmap.list[: len(self.cells)]] = np.moveaxis(self.values, 0, -1)
        return columns[:owned]

    def __len__(self) -> int:
        return len(self.values)

    def gather(self, index: int) -> Array | None:
        """One function's coefficients on rank 0, in the whole mesh's order. Collective."""
        shares = self.comm.gather((self.cells, self.values[index]))
        if shares is None:
            return None
        cells, values = (np.concatenate(parts) for parts in zip(*shares, strict=True))
        return values[np.argsort(cells)]

    def function(
        self, index: int, space: dolfinx.fem.FunctionSpace, name: str
    ) -> dolfinx.fem.Function:
        """One function on a copy of the mesh, however that is shared out. Collective."""
        cells, whole = cell_numbers(space.mesh), self.gather(index)
        owners = self.comm.gather(cells)
        shares = None if whole is None or owners is None else [whole[own] for own in owners]
        function = dolfinx.fem.Function(space, name=name)
        function.x.array[space.dofmap.list[: len(cells)]] = self.comm.scatter(shares)
        function.x.scatter_forward()
        return function

    def field(self, index: int, mesh: WholeMesh | None) -> MeshField | None:
        """One function on rank 0, which holds `mesh`. Collective."""
        coefficients = self.gather(index)
        if mesh is None or coefficients is None:
            return None
        return MeshField(mesh, self.degree, coefficients)
