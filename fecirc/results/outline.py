"""The edge of Ω as a mesh: two points, closed lines, or triangles."""

from dataclasses import replace

import numpy as np

from fecirc.arrays import Array
from fecirc.geometry import WholeMesh
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.simplex import barycentric, lattice
from fecirc.results.lattice import small_cells
from fecirc.results.mesh import Mesh

# A curved facet is divided so many times, but in space into no more triangles than these in all.
_CURVED_WALL_DIVISIONS, _MOST_TRIANGLES = 8, 30_000


def outline_mesh(mesh: WholeMesh) -> Mesh:
    """With periodic axes, "seam" is 1 on the parts that are joined, and 0 on walls.

    In the plane it belongs to the point at which a segment starts, and otherwise to the cells.
    """
    if mesh.dimension == 2:
        lines = Mesh.of_lines(closed_walls(mesh))
        return replace(lines, point_data={"seam": _seam_marks(mesh)} if any(mesh.periods) else {})
    facets, seam = _small_facets(mesh)
    return replace(facets, cell_data={"seam": seam} if any(mesh.periods) else {})


def closed_walls(mesh: WholeMesh) -> list[Array]:
    """The points along each closed outline, with Ω to the left. The last repeats the first."""
    divisions, wall = _wall_divisions(mesh), Boundary.outline(mesh)
    points = wall.points(np.arange(divisions) / divisions)
    return [np.vstack([*points[edges], points[edges[0], 0]]) for edges in wall.loops()]


def _seam_marks(mesh: WholeMesh) -> Array:
    """For all the points of `closed_walls` in turn: 1 if a seam goes on from there, else 0."""
    wall = Boundary.outline(mesh)
    marks = (~mesh.on_wall[wall.cells, wall.facets]).astype(np.uint8)
    runs = (marks[edges].repeat(_wall_divisions(mesh)) for edges in wall.loops())
    return np.concatenate([np.append(run, run[0]) for run in runs])


def _wall_divisions(mesh: WholeMesh) -> int:
    return 1 if mesh.order == 1 else _CURVED_WALL_DIVISIONS


def _small_facets(mesh: WholeMesh) -> tuple[Mesh, Array]:
    """Flat ones that face outwards and share their points, and whether each is part of a seam."""
    wall = Boundary.outline(mesh)
    is_seam = (~mesh.on_wall[wall.cells, wall.facets]).astype(np.uint8)
    if mesh.dimension == 1:
        return Mesh.of_simplices(mesh.vertices[wall.ends[:, 0]], np.c_[: len(is_seam)]), is_seam
    divisions = int(np.clip(np.sqrt(_MOST_TRIANGLES / len(is_seam)), 1, _wall_divisions(mesh)))
    steps = lattice(divisions, mesh.dimension - 1)
    weights = barycentric(steps / divisions)
    # A point is known by the weight that it gives to each vertex.
    shares = np.round(divisions * weights).astype(np.int64)
    keys = np.sort((wall.ends[:, None] * np.int64(divisions + 1) + shares) * (shares > 0))
    _, first, numbers = np.unique(
        keys.reshape(-1, mesh.dimension), axis=0, return_index=True, return_inverse=True
    )
    pattern, points = small_cells(steps), wall.at(weights).reshape(-1, mesh.dimension)
    cells = numbers.reshape(keys.shape[:2])[:, pattern].reshape(-1, mesh.dimension)
    return Mesh.of_simplices(points[first], cells), is_seam.repeat(len(pattern))
