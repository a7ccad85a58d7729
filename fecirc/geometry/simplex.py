"""The reference cell, of which every cell of a mesh is an image. Facet k lies opposite corner k."""

from functools import cache
from typing import Any

import basix
import numpy as np

from fecirc.arrays import Array


def cell_type(dimension: int) -> basix.CellType:
    return basix.CellType[("point", "interval", "triangle", "tetrahedron")[dimension]]


def reference_corners(dimension: int) -> Array:
    """The origin, and the end of each axis."""
    return np.eye(dimension + 1, dimension, -1)


def facet_corners(dimension: int) -> Array:
    """(facets, corners of a facet). They run with the cell to their left, or in space behind."""
    corners = {1: [[1], [0]], 2: [[1, 2], [2, 0], [0, 1]]}
    return np.array(corners.get(dimension, [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]]))


def edge_corners(dimension: int) -> Array:
    """(edges, 2): every pair of corners."""
    return np.transpose(np.triu_indices(dimension + 1, 1))


def facet_nodes(element: Any) -> Array:
    """(facets, nodes of a facet): which points of a basix element lie on each facet."""
    return np.array([np.flatnonzero(weights < 1e-9) for weights in barycentric(element.points).T])


@cache
def node_element(order: int, dimension: int) -> Any:
    """The basix element whose equally spaced points are the nodes of a cell of this order."""
    return basix.create_element(
        basix.ElementFamily.P, cell_type(dimension), order, basix.LagrangeVariant.equispaced
    )


def control_weights(order: int, dimension: int) -> Array:
    """From the nodes of a cell to its Bézier points, whose convex hull holds all of it."""
    kind, points = cell_type(dimension), node_element(order, dimension).points
    bezier = basix.create_element(
        basix.ElementFamily.P, kind, order, basix.LagrangeVariant.bernstein
    )
    return np.linalg.inv(np.asarray(bezier.tabulate(0, points))[0, :, :, 0])


def gauss_rule(degree: int, dimension: int) -> tuple[Array, Array]:
    """Points and weights that integrate polynomials of this degree."""
    if not dimension:
        return np.empty((1, 0)), np.ones(1)
    points, weights = basix.make_quadrature(cell_type(dimension), degree)
    return np.asarray(points), np.asarray(weights)


def barycentric(reference: Array) -> Array:
    """The weight of each corner in the reference points (..., axes)."""
    return np.concatenate([1 - reference.sum(axis=-1, keepdims=True), reference], axis=-1)


def lattice(divisions: int, dimension: int) -> Array:
    """All points whose coordinates are multiples of 1/divisions, as those multiples."""
    count = (divisions + 1) ** dimension
    steps = np.indices([divisions + 1] * dimension).reshape(dimension, count).T
    return steps[steps.sum(axis=1) <= divisions]


def towards_middle(reference: Array, fraction: float | Array) -> Array:
    """The points moved by this fraction of their way to the centroid."""
    return reference + fraction * (1 / (reference.shape[-1] + 1) - reference)
