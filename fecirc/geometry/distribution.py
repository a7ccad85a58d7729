"""Between a Triangulation on rank 0 and a DOLFINx mesh on all ranks."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.geometry.patches import Patch, triangulate
from fecirc.geometry.triangulation import Triangulation
from fecirc.parallel import kept_on_root

# basix lists the nodes of these sides in turn, and walks the second one backwards.
_SIDES_IN_NODE_ORDER = ((1, 1), (2, -1), (0, 1))


def distribute(whole: Triangulation | None, comm: MPI.Comm) -> dolfinx.mesh.Mesh:
    """Shares out the cells that rank 0 holds."""
    order = comm.bcast(whole.order if whole else None)
    variant = basix.LagrangeVariant.equispaced
    element = basix.ufl.element("Lagrange", "triangle", order, variant, shape=(2,))
    cells, points = np.empty((0, element.dim // 2), dtype=np.int64), np.empty((0, 2))
    if whole:
        cells = _node_numbers(whole)
        points = np.empty((cells.max() + 1, 2))
        points[cells] = whole.nodes
    return dolfinx.mesh.create_mesh(comm, cells=cells, x=points, e=ufl.Mesh(element))


def _node_numbers(mesh: Triangulation) -> Array:
    """A number for each node of each cell, shared where cells meet."""
    per_edge = mesh.order - 1
    columns, first = [mesh.cells], len(mesh.vertices)
    for side, direction in _SIDES_IN_NODE_ORDER:
        start, end = mesh.sides[:, side, ::direction].T
        along = np.where((start < end)[:, None], np.arange(per_edge), np.arange(per_edge)[::-1])
        columns.append(first + per_edge * mesh.edge_numbers[:, side, None] + along)
    first += per_edge * (mesh.edge_numbers.max() + 1)
    inner = mesh.nodes.shape[1] - 3 * mesh.order
    columns.append(first + np.arange(len(mesh) * inner).reshape(len(mesh), inner))
    return np.hstack(columns).astype(np.int64)


def geometry_dofmap(mesh: dolfinx.mesh.Mesh) -> Array:
    """The geometry nodes of each cell that this rank owns."""
    geometry = mesh.geometry
    dofmap = geometry.dofmaps[0] if hasattr(geometry, "dofmaps") else geometry.dofmap
    return dofmap[: mesh.topology.index_map(2).size_local]


def require_plane_cells(mesh: dolfinx.mesh.Mesh) -> None:
    """Refuses a mesh that is not of triangles or quadrilaterals in double precision."""
    if mesh.topology.dim != 2:
        raise InputError(f"mesh: its cells are {mesh.topology.dim}-dimensional. Give a plane mesh.")
    if mesh.geometry.x.dtype != np.float64:
        raise InputError("mesh: it is in single precision. Create it with dtype=numpy.float64.")


def gather(mesh: dolfinx.mesh.Mesh) -> Triangulation | None:
    """A user's DOLFINx mesh, whole, on rank 0."""
    require_plane_cells(mesh)
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    in_turn = [0, 1, 2] if element.cell_type == basix.CellType.triangle else [0, 1, 3, 2]
    dofmap = geometry_dofmap(mesh)
    # The numbers that the mesh was created with do not depend on its partition.
    ids = mesh.geometry.input_global_indices[dofmap[:, in_turn]]
    numbers = mesh.topology.original_cell_index[: len(dofmap)]
    shares = mesh.comm.gather((numbers, ids, mesh.geometry.x[dofmap]))

    def join() -> Triangulation:
        cells, corner_ids, nodes = (np.concatenate(parts) for parts in zip(*shares, strict=True))
        order = np.argsort(cells)
        patch = Patch(
            corner_ids[order],
            nodes[order],
            basix.geometry(element.cell_type)[in_turn],
            lambda points: element.tabulate(0, points)[0, :, :, 0],
            element.degree,
        )
        return triangulate([patch], "mesh")

    return kept_on_root(mesh.comm, join)
