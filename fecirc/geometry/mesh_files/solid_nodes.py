"""Where the nodes of VTK's solid cells lie, and the monomials that interpolate between them."""

import dolfinx
import numpy as np

from fecirc import limits
from fecirc.arrays import Array
from fecirc.geometry.simplex import lattice, node_element

_TRIANGLE, _SQUARE = [(0, 0), (1, 0), (0, 1)], [(0, 0), (1, 0), (1, 1), (0, 1)]
# By the number of corners: those between which the further nodes of the second order lie.
_BETWEEN = {
    6: "01 12 20 34 45 53 03 14 25 0143 1254 2035",
    8: "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567",
}


def solid_nodes(corners: int, count: int) -> tuple[int, Array, Array]:
    """The order, the nodes times the order, and the powers of the monomials.

    If no known cell has `count` nodes, the powers are not as many.
    """
    if corners == 4:
        return _tetrahedron(count)
    base = _TRIANGLE if corners == 6 else _SQUARE
    ends = np.array([(*corner, height) for height in (0, 1) for corner in base])[:corners]
    if count == corners or corners not in _BETWEEN:
        return 1, ends, ends
    middles = [ends[[*map(int, group)]].mean(axis=0) for group in _BETWEEN[corners].split()]
    nodes = np.concatenate([2 * ends, 2 * np.array(middles)]).astype(int)
    if count == len(nodes):
        return 2, nodes, nodes
    # Without nodes on its faces, no monomial of a cell is quadratic in two of its directions.
    directions = nodes @ [[1, 0], [1, 0], [0, 1]] if corners == 6 else nodes
    return 2, nodes, nodes[(directions == 2).sum(axis=1) < 2]


def _tetrahedron(count: int) -> tuple[int, Array, Array]:
    orders = {len(lattice(order, 3)): order for order in range(1, limits.DEGREE + 1)}
    order = orders.get(count, 1)
    points = node_element(order, 3).points
    places = dolfinx.cpp.io.perm_vtk(dolfinx.mesh.CellType.tetrahedron, len(points))
    return order, order * points[np.argsort(places)], lattice(order, 3)
