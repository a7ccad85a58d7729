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
from fecirc.geometry.simplex import cell_type, edge_corners, gauss_rule, node_element
from fecirc.problem import determinant, inverse

# A cell whose two sides continue one smooth wall is flat at that corner, harmlessly. So its
# Jacobian may fall below zero by this share of its volume.
_HARMLESS_FOLD = 0.02
_BLOCK = 256  # cells, whose Jacobians fit in a cache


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
    periods: tuple[float, ...] = ()  # 0 along an axis that is not periodic
    stretch: Array = field(default_factory=lambda: np.eye(0))

    def __post_init__(self) -> None:
        """By default no axis is periodic, and nothing is stretched."""
        object.__setattr__(self, "periods", self.periods or (0.0,) * self.dimension)
        if not self.stretch.size:
            object.__setattr__(self, "stretch", np.eye(self.dimension))

    @property
    def dimension(self) -> int:
        return self.nodes.shape[-1]

    def __len__(self) -> int:
        return len(self.cells)

    def subset(self, chosen: Array) -> Self:
        """The chosen cells, with their vertices numbered anew."""
        cells = np.unique(self.cells[chosen], return_inverse=True)[1]
        return replace(self, cells=cells, nodes=self.nodes[chosen])

    def map(self, reference: Array, cells: Array | slice = slice(None)) -> Array:
        """Images of reference points (points, axes), or each cell's own (cells, points, axes)."""
        return self._tables(reference, 0)[0] @ self.nodes[cells]

    def jacobians(self, reference: Array, cells: Array | slice = slice(None)) -> Array:
        """(cells, points, axes, axes): row k is the map's derivative along reference axis k."""
        local = self.nodes[cells] - self.nodes[cells, :1]
        return np.stack([table @ local for table in self._tables(reference, 1)[1:]], axis=-2)

    def determinants(self, reference: Array) -> Array:
        """(cells, points): those of the `jacobians` at points (points, axes), in little memory."""
        tables, parts = self._tables(reference, 1)[1:], []
        for nodes in np.split(self.nodes, range(_BLOCK, len(self), _BLOCK)):
            entries = (nodes - nodes[:, :1]).transpose(2, 0, 1).copy() @ tables[:, None].mT
            parts.append(determinant(np.moveaxis(entries, (0, 1), (2, 3))))
        return np.concatenate(parts)

    @property
    def corners(self) -> Array:
        return self.nodes[:, : self.dimension + 1]

    @cached_property
    def vertices(self) -> Array:
        vertices = np.empty((self.cells.max() + 1, self.dimension))
        vertices[self.cells] = self.corners
        return vertices

    @cached_property
    def volumes(self) -> Array:
        """Of each cell; in the plane its area, and on a line its length."""
        points, weights = gauss_rule(max(self.dimension * (self.order - 1), 1), self.dimension)
        return self.determinants(points) @ weights

    @cached_property
    def sizes(self) -> Array:
        """The mean length of each cell's straight edges."""
        first, second = edge_corners(self.dimension).T
        return self.lengths(self.corners[:, first] - self.corners[:, second]).mean(axis=1)

    @property
    def is_stretched(self) -> bool:
        return not np.array_equal(self.stretch, np.eye(self.dimension))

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
        numbers = self._topology().connectivity(self.dimension, self.dimension - 1).array
        numbers = numbers.reshape(self.cells.shape).astype(np.int64)
        # On a line DOLFINx's facet k is corner k itself.
        return numbers[:, ::-1] if self.dimension == 1 else numbers

    @cached_property
    def neighbours(self) -> Array:
        """(cells, corners): the cell across each facet, or −1 at a wall or a seam."""
        facets, owners = self.facets.ravel(), np.arange(len(self)).repeat(self.dimension + 1)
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
        kind = dolfinx.mesh.CellType[cell_type(self.dimension).name]
        element = dolfinx.fem.finiteelement(
            kind, basix.ufl.wrap_element(node_element(order, self.dimension)), float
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
        probes = node_element(1 if self.order == 1 else self.order + 2, self.dimension).points
        is_folded = self.determinants(probes).min(axis=1) < -_HARMLESS_FOLD * self.volumes
        return is_folded | (self.volumes <= 1e-14 * self.sizes**self.dimension)

    def _tables(self, reference: Array, derivatives: int) -> Array:
        flat = np.ascontiguousarray(reference.reshape(-1, self.dimension))
        tables = node_element(self.order, self.dimension).tabulate(derivatives, flat)
        return tables.reshape(len(tables), *reference.shape[:-1], self.nodes.shape[1])

    def _topology(self) -> Any:
        """Made anew each time, since it holds communicators, and MPI has only so many."""
        counts = (int(self.cells.max()) + 1, len(self))
        maps = (dolfinx.common.IndexMap(MPI.COMM_SELF, count) for count in counts)
        cells = dolfinx.cpp.graph.AdjacencyList_int32(np.ascontiguousarray(self.cells, np.int32))
        kind = dolfinx.mesh.CellType[cell_type(self.dimension).name]
        topology = dolfinx.cpp.mesh.Topology(kind, *maps, cells, None)
        for dimension in range(1, self.dimension):
            topology.create_entities(dimension)
        return topology


def label_components(pairs: Array, count: int) -> Array:
    """The connected component of each of `count` items, given the pairs that are joined."""
    graph = scipy.sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
