"""The kinds of cell, by meshio's and VTK's names. Both list a cell's nodes in VTK's order."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.geometry.mesh_files.solid_nodes import solid_nodes
from fecirc.geometry.simplex import lattice
from fecirc.geometry.splitting import CellBlock
from fecirc.text import quoted
from fecirc.text.companions import KEY

_POINT = re.compile(r"(poly_)?vertex|empty\w*")
_LINE = re.compile(r"line\d*|\w+_(line|edge|curve)")
_TRIANGLE = re.compile(r"triangle\d*|(\w*quadratic|\w*lagrange)_triangle")
_QUADRILATERAL = re.compile(r"quad[89]?|\w*quadratic_quad|\w*lagrange_quadrilateral")
_SOLID = re.compile(r"(?:\w*(?:quadratic|lagrange)_)?(tetra|pyramid|wedge|hexa)(?:hedron)?\d*")
_SOLID_CORNERS = {"tetra": 4, "pyramid": 5, "wedge": 6, "hexa": 8}
_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


class Cells(NamedTuple):
    """Cells of one kind, as numbers (cells, nodes) of points. Their corners come first."""

    dimension: int
    corners: int
    nodes: Array


def known_cells(kind: str, cells: Array) -> Iterator[Cells]:
    """Those of a file's cells that are more than points."""
    kind, nodes = kind.lower(), cells.shape[-1]
    if solid := _SOLID.fullmatch(kind):
        yield Cells(3, _SOLID_CORNERS[solid[1]], cells)
    elif kind == "voxel":
        yield Cells(3, 8, cells[:, [0, 1, 3, 2, 4, 5, 7, 6]])
    elif _TRIANGLE.fullmatch(kind) or (kind.startswith("polygon") and nodes == 3):
        yield Cells(2, 3, cells[:, :6] if nodes == 7 else cells)  # a bubble leaves the sides
    elif _QUADRILATERAL.fullmatch(kind) or (kind.startswith("polygon") and nodes == 4):
        yield Cells(2, 4, cells)
    elif kind == "pixel":
        yield Cells(2, 4, cells[:, [0, 1, 3, 2]])
    elif kind == "poly_line":
        yield Cells(1, 2, np.stack([cells[:, :-1], cells[:, 1:]], axis=-1).reshape(-1, 2))
    elif _LINE.fullmatch(kind):
        yield Cells(1, 2, cells[:, :2])
    elif not _POINT.fullmatch(kind):
        raise InputError(
            f"{KEY}: it has cells of the kind {quoted(kind)}, with {nodes} nodes. Give a mesh of "
            "triangles and quadrilaterals, or of tetrahedra, pyramids, prisms and hexahedra."
        )


def cell_blocks(listed: Cells, points: Array) -> Iterator[CellBlock]:
    """A straight quadrilateral with a corner twice is a triangle."""
    dimension, corners, cells = listed
    if cells.shape[1] == corners == 4 and dimension == 2:
        is_new = cells != np.roll(cells, 1, axis=1)
        if (is_collapsed := is_new.sum(axis=1) == 3).any():
            triangles = cells[is_collapsed][is_new[is_collapsed]].reshape(-1, 3)
            yield _block(2, 3, triangles, points)
        cells = cells[~is_collapsed]
    if len(cells):
        yield _block(dimension, corners, cells, points)


def _block(dimension: int, corners: int, cells: Array, points: Array) -> CellBlock:
    count = cells.shape[1]
    if dimension == 1:
        order, nodes, powers = 1, lattice(1, 1), lattice(1, 1)
    elif dimension == 3:
        order, nodes, powers = solid_nodes(corners, count)
    elif corners == 3:
        order = max((math.isqrt(8 * count + 1) - 3) // 2, 1)
        powers = nodes = np.array(_triangle_nodes(order))
    else:
        order = 2 if count == 8 else max(math.isqrt(count) - 1, 1)
        nodes = _square_nodes(order)
        powers = nodes[nodes.sum(axis=1) < 4] if count == 8 else nodes
    if len(powers) != count:
        raise InputError(
            f"{KEY}: it has cells with {corners} corners and {count} nodes, which fit no order "
            "that fecirc reads. Save the mesh again, with cells of the first or second order, or "
            "as a .msh file."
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
