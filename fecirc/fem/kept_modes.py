"""Modes that a script may keep by the thousand.

A DOLFINx mesh and its spaces hold about a dozen communicators, and MPICH has 2048. So only arrays
are kept, and the mesh is built again for as long as someone uses it.
"""

import weakref
from collections.abc import Callable
from functools import cached_property
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from fecirc.arrays import Array
from fecirc.fem.cell_values import CellValues
from fecirc.fem.dense_spectra import listed_order
from fecirc.fem.modes import Modes
from fecirc.fem.operator import Operator, assemble_operator
from fecirc.fem.spaces import lagrange_space
from fecirc.geometry import WholeMesh
from fecirc.geometry.distribution import distribute


class KeptModes:
    """Stands in for `Modes`, whose `mesh` rank 0 holds whole."""

    def __init__(self, modes: Modes, mesh: WholeMesh | None) -> None:
        order = listed_order(modes.eigenvalues)
        self.eigenvalues, self.rounding = modes.eigenvalues[order], modes.rounding[order]
        self._whole, self._process = mesh, modes.operator.stationary.process
        self._values = CellValues.of(modes.operator, modes.vectors.T[order])
        self._in_use = weakref.WeakValueDictionary[str, Any]()

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def function(self, index: int) -> dolfinx.fem.Function:
        """The mode h of that number. Collective."""
        mesh, degree = self._mesh(), self._values.degree
        space = self._shared("space", lambda: lagrange_space(mesh, degree))
        return self._values.function(index, space, f"mode_{index}")

    @cached_property
    def operator(self) -> Operator:
        """Assembled again, and kept from then on. Collective."""
        operator = assemble_operator(self._mesh(), self._process, self._values.degree)
        self._in_use["space"] = operator.space
        return operator

    @cached_property
    def vectors(self) -> Array:
        """This rank's unknowns of each mode, for `operator`. Collective."""
        owned = self.operator.space.dofmap.index_map.size_local
        return np.column_stack([self.function(m).x.array[:owned] for m in range(len(self))])

    def generator(self) -> Array:
        """The equation at rest, on the `vectors`. Collective."""
        return Modes(self.operator, self.eigenvalues, self.vectors, self.rounding).generator()

    def _mesh(self) -> dolfinx.mesh.Mesh:
        return self._shared("mesh", lambda: distribute(self._whole, self._values.comm))

    def _shared[T](self, name: str, build: Callable[[], T]) -> T:
        """The one that is still in use, unless some rank has let go of it."""
        found = self._in_use.get(name)
        if self._values.comm.allreduce(found is None, op=MPI.LOR):
            found = self._in_use[name] = build()
        return found  # type: ignore[return-value]
