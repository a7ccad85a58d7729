"""Turns triangles and quadrilaterals of any order into one Triangulation, or says why not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array, PointFunction, cross, show_point
from fecirc.errors import InputError
from fecirc.geometry.crossings import first_crossing
from fecirc.geometry.triangulation import Triangulation, lagrange_triangle

_DIAGONAL_SPLITS = (((0, 1, 2), (0, 2, 3)), ((0, 1, 3), (1, 2, 3)))


@dataclass(frozen=True, eq=False)
class Patch:
    """Cells of one kind. Their corners are listed in turn around the cell, either way."""

    corner_ids: Array  # (cells, 3 or 4), any whole numbers
    nodes: Array  # (cells, nodes, 3)
    reference_corners: Array
    basis: PointFunction  # from reference points to the weights of the nodes
    order: int


def triangulate(patches: Sequence[Patch], key: str) -> Triangulation:
    """The patches as one connected plane mesh. Quadrilaterals are halved."""
    require_plane(np.concatenate([patch.nodes.reshape(-1, 3) for patch in patches]), key)
    order = max(patch.order for patch in patches)
    parts = [part for patch in patches for part in _triangles(patch, order)]
    ids, nodes = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))

    # By the corners: a curved cell that is folded over may have an area of either sign.
    clockwise = cross(nodes[:, 1] - nodes[:, 0], nodes[:, 2] - nodes[:, 0]) < 0
    mirror = lagrange_triangle(order).tabulate(0, lagrange_triangle(order).points[:, ::-1].copy())
    ids[clockwise] = ids[clockwise][:, [0, 2, 1]]
    nodes[clockwise] = nodes[clockwise][:, mirror[0, :, :, 0].argmax(axis=1)]

    # Format 2.2 lists a cell once for each physical group that holds it.
    distinct = np.unique(np.sort(ids, axis=1), axis=0, return_index=True)[1]
    mesh = _straightened(Triangulation(ids, nodes, order).subset(np.sort(distinct)))
    _require_one_sheet(mesh, key)
    return mesh


def _triangles(patch: Patch, order: int) -> list[tuple[Array, Array]]:
    points = lagrange_triangle(order).points
    barycentric = np.column_stack([1 - points.sum(axis=1), points])
    plane = patch.nodes[..., :2]

    def part(corners: Sequence[int], chosen: Array | slice) -> tuple[Array, Array]:
        weights = patch.basis(barycentric @ patch.reference_corners[list(corners)])
        origins = plane[chosen, :1]
        return patch.corner_ids[chosen][:, corners], origins + weights @ (plane[chosen] - origins)

    if len(patch.reference_corners) == 3:
        return [part((0, 1, 2), slice(None))]
    corners = patch.basis(patch.reference_corners) @ plane

    def area(a: int, b: int, c: int) -> Array:
        return cross(corners[:, b] - corners[:, a], corners[:, c] - corners[:, a])

    # The diagonal that halves most evenly lies inside even a non-convex quadrilateral.
    best = np.argmax([area(*one) * area(*other) for one, other in _DIAGONAL_SPLITS], axis=0)
    return [part(half, best == n) for n, split in enumerate(_DIAGONAL_SPLITS) for half in split]


def _straightened(mesh: Triangulation) -> Triangulation:
    """The mesh at order 1, if none of its cells is curved."""
    straight = Triangulation(mesh.cells, mesh.nodes[:, :3], 1)
    bulge = np.abs(straight.map(lagrange_triangle(mesh.order).points) - mesh.nodes).max(axis=(1, 2))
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


def _require_one_sheet(mesh: Triangulation, key: str) -> None:
    sides = mesh.sides.reshape(-1, 2)
    # Two anticlockwise cells run along a shared side in opposite directions, unless they overlap.
    directed = 2 * mesh.edge_numbers.ravel() + (sides[:, 0] < sides[:, 1])
    repeated = np.bincount(directed)[directed] > 1
    ends = mesh.sides[mesh.wall]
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
