"""Makes one mesh of the points and cells that a file lists."""

import numpy as np
from scipy.spatial import KDTree

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.findings import Findings, note, warning
from fecirc.geometry.conversion import join_blocks
from fecirc.geometry.mesh_files.cells import Cells, cell_blocks, known_cells
from fecirc.geometry.mesh_files.worker import Piece
from fecirc.geometry.planes import plane_axes
from fecirc.geometry.whole_mesh import WholeMesh, label_components
from fecirc.text.companions import KEY

# Corners closer than this share of the shortest side at either are one point.
_SAME_POINT = 1e-3
# Centres of arcs and reference points are few. More unused points hint at cells that were lost.
_FEW_POINTS, _FEW_SHARE = 10, 0.02


def join_pieces(pieces: list[Piece]) -> tuple[WholeMesh, Findings]:
    """Points that coincide become one: many programs repeat them for each part, rank or cell."""
    points, blocks = _collected(pieces)
    used = np.unique(np.concatenate([block.nodes.ravel() for block in blocks]))
    if not np.isfinite(points[used]).all():
        raise InputError(f"{KEY}: some coordinates are not finite. Save the mesh again.")
    dimension = blocks[0].dimension
    axes, findings = plane_axes(points[used]) if dimension == 2 else ([0, 1, 2], ())
    points = points[:, axes]
    if (unused := len(points) - len(used)) > max(_FEW_POINTS, _FEW_SHARE * len(points)):
        findings += (note("unused_points", unused=unused, points=len(points)),)

    sides = np.concatenate([_sides(block.nodes[:, : block.corners]) for block in blocks])
    firsts = _first_twins(points, sides)
    joined = (block._replace(nodes=firsts[block.nodes]) for block in blocks)
    parts = [part for block in joined for part in cell_blocks(block, points)]
    # Between parts that share no point, twins are a seam. Within one they may be a crack.
    labels = label_components(sides, len(points))
    if (is_crack := (firsts != np.arange(len(points))) & (labels[firsts] == labels)).any():
        findings += (warning("closed_slit", place=points[is_crack][0, :dimension]),)
    return join_blocks(parts, KEY), findings


def _collected(pieces: list[Piece]) -> tuple[Array, list[Cells]]:
    """All the points (n, 3), and the cells of the highest dimension."""
    points, blocks = np.empty((0, 3)), []
    for own, listed in pieces:
        for block in (b for kind, c in listed if c.size for b in known_cells(kind, c)):
            cells = block.nodes
            has_coordinates = own.ndim == 2 and own.shape[1] in (1, 2, 3)
            if not (has_coordinates and 0 <= cells.min() <= cells.max() < len(own)):
                raise InputError(
                    f"{KEY}: its cells name points that it does not list, so it is damaged or cut "
                    "off. Save or copy it again."
                )
            blocks.append(block._replace(nodes=cells.astype(np.int64) + len(points)))
        if own.ndim == 2 and own.shape[1] in (1, 2, 3):
            points = np.concatenate([points, np.pad(own, [(0, 0), (0, 3 - own.shape[1])])])
    if not blocks:
        raise InputError(
            f"{KEY}: there are no triangles or quadrilaterals in it, nor any other cells. Mesh the "
            "domain, and save its cells."
        )
    dimension = max(block.dimension for block in blocks)
    return points, [block for block in blocks if block.dimension == dimension]


def _sides(corners: Array) -> Array:
    return np.stack([corners, np.roll(corners, 1, axis=1)], axis=-1).reshape(-1, 2)


def _first_twins(points: Array, sides: Array) -> Array:
    """For each point, the first of the corners that lie where it does."""
    lengths = np.linalg.norm(points[sides[:, 0]] - points[sides[:, 1]], axis=1)
    shortest = np.full(len(points), np.inf)
    np.minimum.at(shortest, sides[lengths > 0], lengths[lengths > 0, None])
    corners = np.flatnonzero(shortest < np.inf)
    places, reaches = points[corners], _SAME_POINT * shortest[corners]
    near = KDTree(places).query_ball_point(places, reaches)
    pairs = corners[[(k, n) for k, others in enumerate(near) for n in others]].reshape(-1, 2)
    gaps = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    labels = label_components(pairs[gaps <= _SAME_POINT * shortest[pairs[:, 1]]], len(points))
    return np.unique(labels, return_index=True)[1][labels]
