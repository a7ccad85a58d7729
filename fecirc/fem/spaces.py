"""The Lagrange space of a mesh. On a periodic mesh the matching unknowns of a seam are one."""

import dolfinx
import numpy as np

from fecirc.arrays import Array
from fecirc.geometry.distribution import PeriodicMesh, cell_numbers
from fecirc.geometry.memory import Footprint
from fecirc.geometry.whole_mesh import label_components

# Names the messages by which the ranks find out who shares their unknowns.
_MPI_TAG = 1207


def lagrange_space(mesh: dolfinx.mesh.Mesh, degree: int) -> dolfinx.fem.FunctionSpace:
    """Continuous functions, also across the seams. Collective."""
    space = dolfinx.fem.functionspace(mesh, ("Lagrange", degree))
    if not isinstance(mesh, PeriodicMesh):
        return space
    dofmap = _merged(space, *_copies(space, mesh))
    compiled = space._cpp_object
    joined = type(compiled)(compiled.mesh, compiled.element, dofmap)
    return dolfinx.fem.FunctionSpace(mesh, space.ufl_element(), joined)


def footprint(space: dolfinx.fem.FunctionSpace) -> Footprint:
    topology = space.mesh.topology
    cells = topology.index_map(topology.dim).size_global
    return Footprint(cells, space.ufl_element().degree, topology.dim)


def _copies(space: dolfinx.fem.FunctionSpace, mesh: PeriodicMesh) -> tuple[Array, Array]:
    """The global numbers of the unknowns that repeat an earlier one, in order, and of those."""
    seams, cells = mesh.seams, cell_numbers(mesh)
    at_seam = np.flatnonzero(np.isin(cells, seams.cells))
    shares = mesh.comm.allgather((cells[at_seam], _global_numbers(space)[at_seam]))
    cells, unknowns = (np.concatenate(parts) for parts in zip(*shares, strict=True))
    order = np.argsort(cells)
    rows = order[np.searchsorted(cells, seams.cells, sorter=order)]
    matching = unknowns[rows[..., None], seams.matching(space.element.interpolation_points)]
    numbers, pairs = np.unique(matching.mT, return_inverse=True)
    # At the corner of a torus four unknowns are one.
    labels = label_components(pairs.reshape(-1, 2), len(numbers))
    originals = numbers[np.unique(labels, return_index=True)[1][labels]]
    return numbers[numbers != originals], originals[numbers != originals]


def _merged(
    space: dolfinx.fem.FunctionSpace, copies: Array, originals: Array
) -> dolfinx.cpp.fem.DofMap:
    """The space's map of unknowns without the `copies`. The others keep their order and owner."""
    comm, numbers = space.mesh.comm, _global_numbers(space)
    is_copy = np.isin(numbers, copies)
    numbers[is_copy] = originals[np.searchsorted(copies, numbers[is_copy])]
    numbers -= np.searchsorted(copies, numbers)
    starts = np.cumsum([0, *comm.allgather(space.dofmap.index_map.size_local)])
    starts -= np.searchsorted(copies, starts)

    start, end = starts[comm.rank : comm.rank + 2]
    is_ghost = (numbers < start) | (numbers >= end)
    ghosts, places = np.unique(numbers[is_ghost], return_inverse=True)
    owners = np.searchsorted(starts, ghosts, side="right") - 1
    index_map = dolfinx.common.IndexMap(
        comm, end - start, ghosts, owners.astype(np.int32), _MPI_TAG
    )
    local = (numbers - start).astype(np.int32)
    local[is_ghost] = end - start + places
    by_cell = dolfinx.cpp.graph.AdjacencyList_int32(local)
    return dolfinx.cpp.fem.DofMap(space.dofmap.dof_layout, index_map, 1, by_cell, 1)


def _global_numbers(space: dolfinx.fem.FunctionSpace) -> Array:
    """Of the unknowns of each of this rank's cells."""
    by_cell = space.dofmap.list
    return space.dofmap.index_map.local_to_global(by_cell.ravel()).reshape(by_cell.shape)
