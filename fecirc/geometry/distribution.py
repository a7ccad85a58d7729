"""Between a whole mesh on rank 0 and a DOLFINx mesh on all ranks."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.geometry.conversion import join_blocks
from fecirc.geometry.seams import Seams
from fecirc.geometry.simplex import cell_type, node_element
from fecirc.geometry.splitting import CellBlock
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.parallel import kept_on_root

# DOLFINx lists the corners of a square row by row.
_IN_TURN = {
    "quadrilateral": [0, 1, 3, 2],
    "pyramid": [0, 1, 3, 2, 4],
    "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6],
}


class PeriodicMesh(dolfinx.mesh.Mesh):
    """A DOLFINx mesh that knows its seams, by the `cell_numbers` of the cells on all ranks."""

    def __init__(self, mesh: dolfinx.mesh.Mesh, periods: tuple[float, ...], seams: Seams) -> None:
        super().__init__(mesh._cpp_object, mesh.ufl_domain())
        self.periods, self.seams = periods, seams


def distribute(whole: WholeMesh | None, comm: MPI.Comm) -> dolfinx.mesh.Mesh:
    """Shares out the cells that rank 0 holds."""
    order, dimension = comm.bcast((whole.order, whole.dimension) if whole else None)
    cells = np.empty((0, node_element(order, dimension).dim), np.int64)
    points = np.empty((0, dimension))
    if whole:
        cells = whole.node_numbers(order)
        points = np.empty((cells.max() + 1, dimension))
        points[cells] = whole.nodes
    variant = basix.LagrangeVariant.equispaced
    element = basix.ufl.element(
        "Lagrange", cell_type(dimension), order, variant, shape=(dimension,)
    )
    mesh = dolfinx.mesh.create_mesh(comm, cells=cells, x=points, e=ufl.Mesh(element))
    joins = comm.bcast((whole.periods, whole.seams) if whole and any(whole.periods) else None)
    return PeriodicMesh(mesh, *joins) if joins else mesh


def gather(mesh: dolfinx.mesh.Mesh) -> WholeMesh | None:
    """A user's DOLFINx mesh, whole, on rank 0."""
    require_usable(mesh)
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    in_turn = _IN_TURN.get(
        element.cell_type.name, list(range(len(basix.geometry(element.cell_type))))
    )
    nodes = cell_nodes(mesh)
    # The numbers that the mesh was created with do not depend on its partition.
    vertices = mesh.geometry.input_global_indices[nodes[:, in_turn]]
    shares = mesh.comm.gather((cell_numbers(mesh), vertices, mesh.geometry.x[nodes]))

    def join() -> WholeMesh:
        numbers, vertices, points = (np.concatenate(parts) for parts in zip(*shares, strict=True))
        order = np.argsort(numbers)
        block = CellBlock(
            vertices[order],
            points[order],
            basix.geometry(element.cell_type)[in_turn],
            lambda reference: element.tabulate(0, reference)[0, :, :, 0],
            element.degree,
        )
        return join_blocks([block], "mesh")

    return kept_on_root(mesh.comm, join)


def periods_of(mesh: dolfinx.mesh.Mesh) -> tuple[float, ...]:
    """Those of the whole mesh that it came from."""
    return mesh.periods if isinstance(mesh, PeriodicMesh) else (0.0,) * mesh.geometry.dim


def cell_numbers(mesh: dolfinx.mesh.Mesh) -> Array:
    """For each cell that this rank owns, its number in the whole mesh that it came from."""
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    # A copy: a view would keep the topology and its communicators alive.
    return np.array(mesh.topology.original_cell_index[:owned])


def gather_by_cell(mesh: dolfinx.mesh.Mesh, values: Array) -> Array | None:
    """A value for each owned cell, on rank 0 in the whole mesh's order. Collective."""
    shares = mesh.comm.gather((cell_numbers(mesh), values))
    if shares is None:
        return None
    numbers, values = (np.concatenate(parts) for parts in zip(*shares, strict=True))
    return values[np.argsort(numbers)]


def cell_nodes(mesh: dolfinx.mesh.Mesh) -> Array:
    """The geometry nodes of each cell that this rank owns."""
    geometry = mesh.geometry
    dofmap = geometry.dofmaps[0] if hasattr(geometry, "dofmaps") else geometry.dofmap
    return dofmap[: mesh.topology.index_map(mesh.topology.dim).size_local]


def require_usable(mesh: dolfinx.mesh.Mesh) -> None:
    """Refuses a mesh in single precision."""
    if mesh.geometry.x.dtype != np.float64:
        raise InputError("mesh: it is in single precision. Create it with dtype=numpy.float64.")
