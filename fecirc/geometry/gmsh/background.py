"""The field of sizes that gmsh's next mesh should follow, on the cells of the last one."""

import numpy as np

from fecirc.arrays import Array
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import inverse


def follow_sizes(model: Model, background: WholeMesh, sizes: Array) -> None:
    """Makes later meshes follow the sizes given at the vertices of `background`."""
    corners, values = _covering(background, sizes)
    corners = model.spatial(corners)
    # Rounding keeps the mesh the same when the domain is moved or its units change.
    steps = np.round(16 * np.log2(values / model.scale))
    rows = np.hstack([*np.moveaxis(corners, -1, 0), 2 ** (steps / 16)])
    model.followed.append(2 ** (steps.min() / 16))
    view = model.api.view.add("fecirc sizes")
    model.api.view.addListData(
        view, ("SL", "ST", "SS")[model.dimension - 1], len(rows), rows.ravel()
    )
    fields = model.api.model.mesh.field
    size_field = fields.add("PostView")
    fields.setNumber(size_field, "ViewTag", view)
    fields.setAsBackgroundMesh(size_field)
    model.set_options({"Mesh.MeshSizeExtendFromBoundary": 0})


def _covering(mesh: WholeMesh, sizes: Array) -> tuple[Array, Array]:
    """The corners of straight cells that cover the curved ones, and the sizes at those corners.

    Where none covers the wall gmsh takes the size of the nearest vertex, however small.
    """
    wall, middle = Boundary.outline(mesh), np.full((1, mesh.dimension), 1 / mesh.dimension)
    straight = Boundary(
        WholeMesh(mesh.cells, mesh.corners @ mesh.stretch, 1), wall.cells, wall.facets
    )
    bases, values = mesh.vertices[wall.ends], sizes[wall.ends]
    bulges = mesh.lengths(wall.at(middle) - middle @ bases)
    tips = middle @ bases + 4 * bulges[..., None] * straight.normals(middle) @ inverse(mesh.stretch)
    is_curved = bulges[:, 0] > 1e-6 * mesh.sizes[wall.cells]
    caps = np.concatenate([bases, tips], axis=1)[is_curved]
    cap_values = np.column_stack([values, values.mean(axis=1)])[is_curved]
    return np.concatenate([mesh.corners, caps]), np.concatenate([sizes[mesh.cells], cap_values])
