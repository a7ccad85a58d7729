"""A whole mesh of straight or curved triangles, as numpy arrays on one rank."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import basix
import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from fecirc.arrays import Array, cross, dot, length

REFERENCE_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])


@cache
def lagrange_triangle(order: int) -> Any:
    """The basix element whose equally spaced points are a triangle's nodes."""
    family, variant = basix.ElementFamily.P, basix.LagrangeVariant.equispaced
    return basix.create_element(family, basix.CellType.triangle, order, variant)


def label_components(pairs: Array, count: int) -> Array:
    """The connected component of each of `count` items, given the pairs that are joined."""
    graph = scipy.sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Anticlockwise triangles, each the image of the reference triangle under a polynomial.

    Side k of a cell runs from its corner k to its corner k + 1.
    """

    cells: Array  # (cells, 3) vertex numbers, with no gaps
    nodes: Array  # (cells, nodes, 2) in the order of `lagrange_triangle`, corners first
    order: int

    def __len__(self) -> int:
        return len(self.cells)

    def subset(self, chosen: Array) -> Self:
        """The chosen cells, with their vertices numbered anew."""
        cells = np.unique(self.cells[chosen], return_inverse=True)[1].reshape(-1, 3)
        return type(self)(cells, self.nodes[chosen], self.order)

    def map(self, reference: Array, cells: Array | slice = slice(None)) -> Array:
        """Images of reference points (points, 2), or of each cell's own (cells, points, 2)."""
        return self._tables(reference, 0)[0] @ self.nodes[cells]

    def tangents(self, reference: Array, cells: Array | slice = slice(None)) -> tuple[Array, Array]:
        """The two columns of the map's Jacobian, at the same points as `map`."""
        local = self.nodes[cells] - self.nodes[cells, :1]
        _, along_first, along_second = self._tables(reference, 1)
        return along_first @ local, along_second @ local

    def _tables(self, reference: Array, derivatives: int) -> Array:
        flat = np.ascontiguousarray(reference.reshape(-1, 2))
        tables = lagrange_triangle(self.order).tabulate(derivatives, flat)
        return tables.reshape(len(tables), *reference.shape[:-1], self.nodes.shape[1])

    @cached_property
    def vertices(self) -> Array:
        vertices = np.empty((self.cells.max() + 1, 2))
        vertices[self.cells] = self.nodes[:, :3]
        return vertices

    @cached_property
    def areas(self) -> Array:
        points, weights = basix.make_quadrature(basix.CellType.triangle, max(2 * self.order - 2, 1))
        return cross(*self.tangents(np.asarray(points))) @ weights

    @cached_property
    def sizes(self) -> Array:
        """The mean length of each cell's sides."""
        corners = self.nodes[:, :3]
        return length(corners - np.roll(corners, 1, axis=1)).mean(axis=1)

    @cached_property
    def sides(self) -> Array:
        """(cells, 3, 2): the first and last vertex of each side."""
        return np.stack([self.cells, np.roll(self.cells, -1, axis=1)], axis=-1)

    @cached_property
    def edge_numbers(self) -> Array:
        """(cells, 3): a number for each side, shared with the cell across it."""
        keys = self.sides.min(axis=-1).astype(np.int64) * len(self.vertices)
        return np.unique(keys + self.sides.max(axis=-1), return_inverse=True)[1].reshape(-1, 3)

    @cached_property
    def neighbours(self) -> Array:
        """(cells, 3): the cell across each side, or −1 at the wall."""
        edges, owners = self.edge_numbers.ravel(), np.arange(len(self)).repeat(3)
        others = np.bincount(edges, owners)[edges].astype(np.int64) - owners
        return np.where(np.bincount(edges)[edges] == 2, others, -1).reshape(-1, 3)

    @cached_property
    def wall(self) -> tuple[Array, Array]:
        """The cell and the side of each edge on the wall. Ω lies to their left."""
        cells, sides = np.nonzero(self.neighbours < 0)
        return cells, sides

    def wall_points(self, fractions: Array) -> Array:
        """(wall edges, fractions, 2): points at those fractions along each edge."""
        cells, sides = self.wall
        start, end = REFERENCE_CORNERS[sides, None], REFERENCE_CORNERS[(sides + 1) % 3, None]
        return self.map(start + fractions[:, None] * (end - start), cells)

    def wall_loops(self) -> Array:
        """For each wall edge, a label of the closed wall that it belongs to."""
        ends = self.sides[self.wall]
        return label_components(ends, len(self.vertices))[ends[:, 0]]

    def angles(self) -> Array:
        """The angle of Ω around each vertex: 2π inside, and π on a smooth wall."""
        first, second = self.tangents(REFERENCE_CORNERS)
        leaving = np.stack([first[:, 0], second[:, 1] - first[:, 1], -second[:, 2]], axis=1)
        returning = np.stack([second[:, 0], -first[:, 1], first[:, 2] - second[:, 2]], axis=1)
        turns = np.arctan2(np.abs(cross(leaving, returning)), dot(leaving, returning))
        return np.bincount(self.cells.ravel(), turns.ravel())

    def pieces(self) -> Array:
        """For each cell, a label of its connected piece. Touching at a point does not connect."""
        cells, sides = np.nonzero(self.neighbours >= 0)
        return label_components(np.column_stack([cells, self.neighbours[cells, sides]]), len(self))

    def folded_cells(self) -> Array:
        """Whether each cell is flat, or so curved that its map folds over."""
        probes = lagrange_triangle(1 if self.order == 1 else self.order + 2).points
        jacobians = cross(*self.tangents(probes))
        # A cell whose two sides continue one smooth wall is flat at that corner, harmlessly.
        return (jacobians.min(axis=1) < -0.02 * self.areas) | (self.areas <= 1e-14 * self.sizes**2)
