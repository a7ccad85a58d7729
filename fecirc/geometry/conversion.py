"""Turns triangles and quadrilaterals of any order into one whole mesh, or says why not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array, PointFunction, show_point
from fecirc.errors import InputError
from fecirc.geometry.boundary import Boundary, first_crossing
from fecirc.geometry.simplex import barycentric, facet_corners, node_element
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import cross

_DIAGONAL_SPLITS = (((0, 1, 2), (0, 2, 3)), ((0, 1, 3), (1, 2, 3)))


@dataclass(frozen=True, eq=False)
class CellBlock:
    """Cells of one kind. Their corners are listed in turn around the cell, either way."""

    vertices: Array  # (cells, 3 or 4), any whole numbers
    nodes: Array  # (cells, nodes, 3)
    reference_corners: Array
    basis: PointFunction  # from reference points to the weights of the nodes
    order: int


def join_blocks(blocks: Sequence[CellBlock], key: str) -> WholeMesh:
    """The blocks as one connected plane mesh. Quadrilaterals are halved."""
    require_plane(np.concatenate([block.nodes.reshape(-1, 3) for block in blocks]), key)
    order = max(block.order for block in blocks)
    parts = [part for block in blocks for part in _triangles(block, order)]
    ids, nodes = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))

    # By the corners: a curved cell that is folded over may have an area of either sign.
    clockwise = cross(nodes[:, 1] - nodes[:, 0], nodes[:, 2] - nodes[:, 0]) < 0
    mirror = node_element(order).tabulate(0, node_element(order).points[:, ::-1].copy())
    ids[clockwise] = ids[clockwise][:, [0, 2, 1]]
    nodes[clockwise] = nodes[clockwise][:, mirror[0, :, :, 0].argmax(axis=1)]

    # Format 2.2 lists a cell once for each physical group that holds it.
    distinct = np.unique(np.sort(ids, axis=1), axis=0, return_index=True)[1]
    mesh = _straightened(WholeMesh(ids, nodes, order).subset(np.sort(distinct)))
    _require_one_sheet(mesh, key)
    return mesh


def _triangles(block: CellBlock, order: int) -> list[tuple[Array, Array]]:
    in_triangle, plane = barycentric(node_element(order).points), block.nodes[..., :2]

    def part(corners: Sequence[int], chosen: Array | slice) -> tuple[Array, Array]:
        weights = block.basis(in_triangle @ block.reference_corners[list(corners)])
        origins = plane[chosen, :1]
        return block.vertices[chosen][:, corners], origins + weights @ (plane[chosen] - origins)

    if len(block.reference_corners) == 3:
        return [part((0, 1, 2), slice(None))]
    corners = block.basis(block.reference_corners) @ plane

    def area(a: int, b: int, c: int) -> Array:
        return cross(corners[:, b] - corners[:, a], corners[:, c] - corners[:, a])

    # The diagonal that halves most evenly lies inside even a non-convex quadrilateral.
    best = np.argmax([area(*one) * area(*other) for one, other in _DIAGONAL_SPLITS], axis=0)
    return [part(half, best == n) for n, split in enumerate(_DIAGONAL_SPLITS) for half in split]


def _straightened(mesh: WholeMesh) -> WholeMesh:
    """The mesh at order 1, if none of its cells is curved."""
    straight = WholeMesh(mesh.cells, mesh.corners, 1)
    bulge = np.abs(straight.map(node_element(mesh.order).points) - mesh.nodes).max(axis=(1, 2))
    return straight if (bulge <= 1e-10 * mesh.sizes).all() else mesh


def require_plane(points: Array, key: str) -> None:
    """Refuses points (n, 3) that do not lie in a plane z = constant."""
    if not np.isfinite(points).all():
        raise InputError(f"{key}: some coordinates are not finite. Save the mesh again.")
    extent, heights = np.ptp(points[:, :2], axis=0).max(), points[:, 2]
    if np.ptp(heights) > 1e-5 * extent + 2e-7 * np.abs(heights).max():
        raise InputError(
            f"{key}: the surface is tilted or three-dimensional (z runs from {heights.min():.4g} "
            f"to {heights.max():.4g}). Give a domain in a plane z = constant."
        )


def _require_one_sheet(mesh: WholeMesh, key: str) -> None:
    sides = mesh.cells[:, facet_corners(2)].reshape(-1, 2)
    # Two anticlockwise cells run along a shared side in opposite directions, unless they overlap.
    directed = 2 * mesh.facets.ravel() + (sides[:, 0] < sides[:, 1])
    repeated = np.bincount(directed)[directed] > 1
    ends = Boundary.of(mesh).ends
    overlap = (
        mesh.vertices[sides[repeated][0, 0]]
        if repeated.any()
        else first_crossing(mesh.vertices[ends], ends, touching=False)
    )
    if overlap is not None:
        place = show_point(overlap)
        raise InputError(
            f"{key}: cells overlap near {place}. Look for an outline that crosses itself, or "
            "for surfaces that cover each other (BooleanUnion joins them in gmsh)."
        )
    pieces = mesh.pieces()
    if pieces.max() > 0:
        first, second = (show_point(mesh.nodes[pieces == n][0].mean(axis=0)) for n in (0, 1))
        raise InputError(
            f"{key}: the domain is disconnected: it has {pieces.max() + 1} pieces, for instance at "
            f"{first} and {second}, so there is no single equilibrium. Solve one piece at a time. "
            "Surfaces that touch must share their curves (Coherence or BooleanFragments in gmsh)."
        )
