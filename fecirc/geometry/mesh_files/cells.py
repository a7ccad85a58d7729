"""The kinds of cell, by meshio's and VTK's names. Both list a cell's nodes in VTK's order."""

import math
import re
from collections.abc import Iterator

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.geometry.conversion import CellBlock
from fecirc.text import quoted
from fecirc.text.companions import KEY

_LOWER = re.compile(r"vertex|line|edge|curve|empty")
_SOLID = re.compile(r"tetra|hexa|wedge|pyramid|polyhedron|voxel|prism")
_TRIANGLE = re.compile(r"triangle\d*|(\w*quadratic|\w*lagrange)_triangle")
_QUADRILATERAL = re.compile(r"quad[89]?|\w*quadratic_quad|\w*lagrange_quadrilateral")
_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


def surface_cells(kind: str, cells: Array) -> Iterator[tuple[int, Array]]:
    """The number of corners, and the cells that have it. Points and lines give none."""
    kind, nodes = kind.lower(), cells.shape[-1]
    if _SOLID.search(kind):
        raise InputError(f"{KEY}: the mesh is three-dimensional (3-D). Give a plane one.")
    if _TRIANGLE.fullmatch(kind) or (kind.startswith("polygon") and nodes == 3):
        yield 3, cells[:, :6] if nodes == 7 else cells  # a bubble leaves the sides as they are
    elif _QUADRILATERAL.fullmatch(kind) or (kind.startswith("polygon") and nodes == 4):
        yield 4, cells
    elif kind == "pixel":
        yield 4, cells[:, [0, 1, 3, 2]]
    elif not _LOWER.search(kind) or "quad" in kind.split("_"):
        raise InputError(
            f"{KEY}: it has cells of the kind {quoted(kind)}, with {nodes} nodes. Give a mesh of "
            "triangles and quadrilaterals."
        )


def cell_blocks(corners: int, cells: Array, points: Array) -> Iterator[CellBlock]:
    """Of cells (cells, nodes). A straight quadrilateral with a corner twice is a triangle."""
    if cells.shape[1] == corners == 4:
        is_new = cells != np.roll(cells, 1, axis=1)
        if (is_collapsed := is_new.sum(axis=1) == 3).any():
            yield _block(3, cells[is_collapsed][is_new[is_collapsed]].reshape(-1, 3), points)
        cells = cells[~is_collapsed]
    if len(cells):
        yield _block(corners, cells, points)


def _block(corners: int, cells: Array, points: Array) -> CellBlock:
    count = cells.shape[1]
    if corners == 3:
        order = max((math.isqrt(8 * count + 1) - 3) // 2, 1)
        powers = nodes = np.array(_triangle_nodes(order))
    else:
        order = 2 if count == 8 else max(math.isqrt(count) - 1, 1)
        nodes = _square_nodes(order)
        powers = nodes[nodes.sum(axis=1) < 4] if count == 8 else nodes
    if len(powers) != count:
        raise InputError(
            f"{KEY}: it has cells with {corners} corners and {count} nodes, which fit no order. "
            "Save the mesh again, with cells of the first or second order."
        )
    reference = nodes[:count] / order

    def monomials(at: Array) -> Array:
        return np.prod(at[:, None] ** powers, axis=-1)

    def basis(at: Array) -> Array:
        return np.linalg.solve(monomials(reference).T, monomials(at).T).T

    return CellBlock(cells[:, :corners], points[cells], reference[:corners], basis, order)


def _triangle_nodes(order: int) -> list[tuple[int, int]]:
    """Times the order: the corners, each side in turn, and then the triangle inside, likewise."""
    if order <= 0:
        return [(0, 0)] if order == 0 else []
    steps = range(1, order)
    sides = [(k, 0) for k in steps] + [(order - k, k) for k in steps]
    sides += [(0, order - k) for k in steps]
    inner = [(i + 1, j + 1) for i, j in _triangle_nodes(order - 3)]
    return [(0, 0), (order, 0), (0, order), *sides, *inner]


def _square_nodes(order: int) -> Array:
    """Times the order: the corners, each side along its axis, and then the inner rows."""
    steps = range(1, order)
    sides = [(k, 0) for k in steps] + [(order, k) for k in steps]
    sides += [(k, order) for k in steps] + [(0, k) for k in steps]
    return np.array([*order * _SQUARE, *sides, *((i, j) for j in steps for i in steps)])
