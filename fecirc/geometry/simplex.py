"""The reference cell, of which every cell of a mesh is an image. Facet k lies opposite corner k."""

from functools import cache
from typing import Any

import basix
import numpy as np

from fecirc.arrays import Array
from fecirc.problem import DIMENSION

CORNER_COUNT = DIMENSION + 1
CELL = basix.CellType[("interval", "triangle", "tetrahedron")[DIMENSION - 1]]
CORNERS = np.asarray(basix.geometry(CELL), dtype=float)
FACET_CORNERS = np.array([np.delete(np.arange(CORNER_COUNT), k) for k in range(CORNER_COUNT)])
MIDDLE = 1 / CORNER_COUNT  # each coordinate of the centroid


@cache
def node_element(order: int) -> Any:
    """The basix element whose equally spaced points are the nodes of a cell of this order."""
    return basix.create_element(
        basix.ElementFamily.P, CELL, order, basix.LagrangeVariant.equispaced
    )


def gauss_rule(degree: int) -> tuple[Array, Array]:
    """Points and weights that integrate polynomials of this degree."""
    points, weights = basix.make_quadrature(CELL, degree)
    return np.asarray(points), np.asarray(weights)


def barycentric(reference: Array) -> Array:
    """The weight of each corner in the reference points (..., axes)."""
    return np.concatenate([1 - reference.sum(axis=-1, keepdims=True), reference], axis=-1)


def lattice(divisions: int) -> Array:
    """All points whose coordinates are multiples of 1/divisions, as those multiples."""
    steps = np.indices([divisions + 1] * DIMENSION).reshape(DIMENSION, -1).T
    return steps[steps.sum(axis=1) <= divisions]


def towards_middle(reference: Array, fraction: float | Array) -> Array:
    """The points moved by this fraction of their way to the centroid."""
    return reference + fraction * (MIDDLE - reference)
