"""Turns cells of any kind and order into one whole mesh, or says why not."""

from collections.abc import Sequence

import numpy as np

from fecirc.arrays import Array, show_point
from fecirc.errors import InputError
from fecirc.geometry.boundary import Boundary, first_crossing
from fecirc.geometry.planes import require_flat
from fecirc.geometry.simplex import barycentric, edge_corners, facet_corners, node_element
from fecirc.geometry.splitting import CellBlock
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import determinant

# By dimension, what gmsh calls the parts of a domain.
PARTS = ("point", "curve", "surface", "volume")


def join_blocks(blocks: Sequence[CellBlock], key: str) -> WholeMesh:
    """The blocks, all of one dimension, as one connected mesh of simplices."""
    dimension, order = blocks[0].dimension, max(block.order for block in blocks)
    require_flat(np.concatenate([block.nodes.reshape(-1, 3) for block in blocks]), dimension, key)
    parts = [part for block in blocks for part in block.simplices(order)]
    ids, nodes = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))

    # By the corners: a curved cell that is folded over may have a volume of either sign.
    is_mirrored = determinant(nodes[:, 1 : dimension + 1] - nodes[:, :1]) < 0
    element, swap = node_element(order, dimension), [*range(dimension - 1), -1, -2]
    mirror = element.tabulate(0, barycentric(element.points)[:, swap[1:]].copy())
    ids[is_mirrored] = ids[is_mirrored][:, swap]
    nodes[is_mirrored] = nodes[is_mirrored][:, mirror[0, :, :, 0].argmax(axis=1)]

    # Format 2.2 lists a cell once for each physical group that holds it.
    distinct = np.unique(np.sort(ids, axis=1), axis=0, return_index=True)[1]
    mesh = _straightened(WholeMesh(ids, nodes, order).subset(np.sort(distinct)))
    _require_no_overlap(mesh, key)
    _require_connected(mesh, key)
    return mesh


def _straightened(mesh: WholeMesh) -> WholeMesh:
    """The mesh at order 1, if none of its cells is curved. On a line none needs to be."""
    straight = WholeMesh(mesh.cells, mesh.corners, 1)
    points = straight.map(node_element(mesh.order, mesh.dimension).points)
    is_straight = np.abs(points - mesh.nodes).max(axis=(1, 2)) <= 1e-10 * mesh.sizes
    return straight if is_straight.all() or mesh.dimension == 1 else mesh


def _require_no_overlap(mesh: WholeMesh, key: str) -> None:
    sides = mesh.cells[:, facet_corners(mesh.dimension)]
    # Two cells run round a shared facet in opposite senses, unless they overlap.
    first, second = edge_corners(mesh.dimension - 1).T
    senses = (sides[..., first] < sides[..., second]).sum(axis=-1) if len(first) else np.arange(2)
    directed = 2 * mesh.facets + senses % 2
    repeated = np.bincount(directed.ravel())[directed] > 1
    overlap: Array | None = mesh.vertices[sides[repeated][0, 0]] if repeated.any() else None
    if overlap is None and mesh.dimension == 2:
        ends = Boundary.of(mesh).ends
        overlap = first_crossing(mesh.vertices[ends], ends, touching=False)
    if overlap is not None:
        raise InputError(
            f"{key}: cells overlap near {show_point(overlap)}. Look for an outline that crosses "
            f"itself, or for {PARTS[mesh.dimension]}s that cover each other (BooleanUnion joins "
            "them in gmsh)."
        )


def _require_connected(mesh: WholeMesh, key: str) -> None:
    pieces = mesh.pieces()
    if pieces.max() > 0:
        first, second = (show_point(mesh.nodes[pieces == n][0].mean(axis=0)) for n in (0, 1))
        raise InputError(
            f"{key}: the domain is disconnected: it has {pieces.max() + 1} pieces, for instance at "
            f"{first} and {second}, so there is no single equilibrium. Solve one piece at a time. "
            f"{PARTS[mesh.dimension].title()}s that touch must share their "
            f"{PARTS[mesh.dimension - 1]}s (Coherence or BooleanFragments in gmsh)."
        )
