"""All the cells of a mesh, on one rank.

It holds plain arrays, so that it can be broadcast and stored, which a DOLFINx mesh cannot. Its
topology comes from DOLFINx and its maps from basix.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from fecirc.arrays import Array, length
from fecirc.geometry.seams import Seams
from fecirc.geometry.simplex import CELL, CORNER_COUNT, gauss_rule, node_element
from fecirc.problem import DIMENSION, determinant, inverse
from fecirc.problem.plane import NO_PERIODS

# A cell whose two sides continue one smooth wall is flat at that corner, harmlessly. So its
# Jacobian may fall below zero by this share of its volume.
_HARMLESS_FOLD = 0.02


@dataclass(frozen=True, eq=False)
class WholeMesh:
    """Positively oriented cells, each the image of the reference cell under a polynomial.

    Facets that lie `periods` apart are `seams`. `locator_of(mesh).wrap` takes points across them.
    The cells were made to look regular as `points @ stretch`, a map that keeps volumes. Their
    `sizes` and all other `lengths` are measured there.
    """

    cells: Array  # (cells, corners) vertex numbers, with no gaps
    nodes: Array  # (cells, nodes, axes) in the order of `node_element`, corners first
    order: int
    periods: tuple[float, ...] = NO_PERIODS  # 0 along an axis that is not periodic
    stretch: Array = field(default_factory=lambda: np.eye(DIMENSION))

    def __len__(self) -> int:
        return len(self.cells)

    def subset(self, chosen: Array) -> Self:
        """The chosen cells, with their vertices numbered anew."""
        cells = np.unique(self.cells[chosen], return_inverse=True)[1].reshape(-1, CORNER_COUNT)
        return replace(self, cells=cells, nodes=self.nodes[chosen])

    def map(self, reference: Array, cells: Array | slice = slice(None)) -> Array:
        """Images of reference points (points, axes), or each cell's own (cells, points, axes)."""
        return self._tables(reference, 0)[0] @ self.nodes[cells]

    def jacobians(self, reference: Array) -> Array:
        """(cells, points, axes, axes): row k is the map's derivative along reference axis k."""
        local = self.nodes - self.nodes[:, :1]
        return np.moveaxis(self._tables(reference, 1)[1:, None] @ local, 0, -2)

    @property
    def corners(self) -> Array:
        return self.nodes[:, :CORNER_COUNT]

    @cached_property
    def vertices(self) -> Array:
        vertices = np.empty((self.cells.max() + 1, DIMENSION))
        vertices[self.cells] = self.corners
        return vertices

    @cached_property
    def volumes(self) -> Array:
        """Of each cell; in the plane, its area."""
        points, weights = gauss_rule(max(DIMENSION * (self.order - 1), 1))
        return determinant(self.jacobians(points)) @ weights

    @cached_property
    def sizes(self) -> Array:
        """The mean distance from each corner of a cell to the next."""
        return self.lengths(self.corners - np.roll(self.corners, 1, axis=1)).mean(axis=1)

    @property
    def is_stretched(self) -> bool:
        return not np.array_equal(self.stretch, np.eye(DIMENSION))

    @property
    def spans(self) -> Array:
        """(cells, axes): how far a cell's size reaches along each axis of Ω."""
        return self.sizes[:, None] * length(inverse(self.stretch).T)

    def lengths(self, vectors: Array) -> Array:
        return length(vectors @ self.stretch)

    def edges(self) -> Array:
        """(edges, 2): the vertices that each edge joins."""
        return self._topology().connectivity(1, 0).array.reshape(-1, 2).copy()

    @cached_property
    def facets(self) -> Array:
        """(cells, corners): a number for each facet, shared with the cell across it."""
        numbers = self._topology().connectivity(DIMENSION, DIMENSION - 1).array
        return numbers.reshape(self.cells.shape).astype(np.int64)

    @cached_property
    def neighbours(self) -> Array:
        """(cells, corners): the cell across each facet, or −1 at a wall or a seam."""
        facets, owners = self.facets.ravel(), np.arange(len(self)).repeat(CORNER_COUNT)
        others = np.bincount(facets, owners)[facets].astype(np.int64) - owners
        return np.where(np.bincount(facets)[facets] == 2, others, -1).reshape(self.cells.shape)

    @cached_property
    def seams(self) -> Seams:
        """The facets that are joined to one a period away."""
        cells, facets = np.nonzero(self.neighbours < 0)
        return Seams.among(cells, facets, self.corners, self.periods)

    @cached_property
    def on_wall(self) -> Array:
        """(cells, corners): whether each facet is part of a wall. A seam is none."""
        on_wall = self.neighbours < 0
        on_wall[self.seams.cells, self.seams.facets] = False
        return on_wall

    @property
    def vertex_copies(self) -> Array:
        """(pairs, 2): the vertices that a seam joins."""
        copies = self.cells[self.seams.cells[..., None], self.seams.corners]
        return np.unique(copies.mT.reshape(-1, 2), axis=0)

    @cached_property
    def sites(self) -> Array:
        """A number for each vertex, which it shares with its copies across the seams."""
        return label_components(self.vertex_copies, len(self.vertices))

    def node_numbers(self, order: int) -> Array:
        """(cells, nodes): numbers for the points of `node_element(order)`, shared between cells."""
        if order == 1:
            return self.cells
        topology = self._topology()
        kind = dolfinx.mesh.CellType[CELL.name]
        element = dolfinx.fem.finiteelement(
            kind, basix.ufl.wrap_element(node_element(order)), float
        )
        return (
            dolfinx.cpp.fem.create_dofmap(MPI.COMM_SELF, topology, element._cpp_object).map().copy()
        )

    def pieces(self) -> Array:
        """For each cell, a label of its connected piece. Touching at a point does not connect."""
        cells, facets = np.nonzero(self.neighbours >= 0)
        pairs = np.column_stack([cells, self.neighbours[cells, facets]])
        return label_components(np.concatenate([pairs, self.seams.cells]), len(self))

    def folded_cells(self) -> Array:
        """Whether each cell is flat, or so curved that its map folds over."""
        probes = node_element(1 if self.order == 1 else self.order + 2).points
        is_folded = determinant(self.jacobians(probes)).min(axis=1) < -_HARMLESS_FOLD * self.volumes
        return is_folded | (self.volumes <= 1e-14 * self.sizes**DIMENSION)

    def _tables(self, reference: Array, derivatives: int) -> Array:
        flat = np.ascontiguousarray(reference.reshape(-1, DIMENSION))
        tables = node_element(self.order).tabulate(derivatives, flat)
        return tables.reshape(len(tables), *reference.shape[:-1], self.nodes.shape[1])

    def _topology(self) -> Any:
        """Made anew each time, since it holds communicators, and MPI has only so many."""
        counts = (int(self.cells.max()) + 1, len(self))
        maps = (dolfinx.common.IndexMap(MPI.COMM_SELF, count) for count in counts)
        cells = dolfinx.cpp.graph.AdjacencyList_int32(np.ascontiguousarray(self.cells, np.int32))
        topology = dolfinx.cpp.mesh.Topology(dolfinx.mesh.CellType[CELL.name], *maps, cells, None)
        for dimension in range(1, DIMENSION):
            topology.create_entities(dimension)
        return topology


def label_components(pairs: Array, count: int) -> Array:
    """The connected component of each of `count` items, given the pairs that are joined."""
    graph = scipy.sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
