"""Splits cells of any kind into simplices, so that neighbours agree on the facets between them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fecirc.arrays import Array, PointFunction, dot
from fecirc.geometry.simplex import barycentric, node_element
from fecirc.problem import cross

_DIAGONAL_SPLITS = (((0, 1, 2), (0, 2, 3)), ((0, 1, 3), (1, 2, 3)))
# By their number of corners: the faces of a pyramid, a prism and a hexahedron.
_FACES = {
    5: ((0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)),
    6: ((0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)),
    8: ((0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)),
}
# No two corners of a cell are at the same height along this direction.
_UPWARDS = np.array([1, np.sqrt(2), np.pi])

# The corners of a simplex, and which cells of a block are given it.
type _Cut = tuple[Sequence[int], Array | slice]


@dataclass(frozen=True, eq=False)
class CellBlock:
    """Cells of one kind. Corners are listed in turn, either way: round the base, then the top."""

    vertices: Array  # (cells, corners), any whole numbers
    nodes: Array  # (cells, nodes, 3)
    reference_corners: Array  # (corners, axes)
    basis: PointFunction  # from reference points to the weights of the nodes
    order: int

    @property
    def dimension(self) -> int:
        return self.reference_corners.shape[1]

    def simplices(self, order: int) -> Iterator[tuple[Array, Array]]:
        """Their vertices, and their nodes for this order, in groups."""
        in_simplex = barycentric(node_element(order, self.dimension).points)
        for corners, chosen in self._cuts():
            weights = self.basis(in_simplex @ self.reference_corners[list(corners)])
            nodes = self.nodes[chosen, :, : self.dimension]
            yield self.vertices[chosen][:, corners], nodes[:, :1] + weights @ (nodes - nodes[:, :1])

    def _cuts(self) -> Iterator[_Cut]:
        if len(self.reference_corners) == self.dimension + 1:
            yield list(range(self.dimension + 1)), slice(None)
        elif self.dimension == 2:
            yield from _halves(self.basis(self.reference_corners) @ self.nodes[..., :2])
        else:
            corners = self.nodes[:, self.basis(self.reference_corners).argmax(axis=1)]
            yield from _cones(self.vertices, dot(corners, _UPWARDS))


def _halves(corners: Array) -> Iterator[_Cut]:
    """The diagonal that halves most evenly lies inside even a non-convex quadrilateral."""

    def area(a: int, b: int, c: int) -> Array:
        return cross(corners[:, b] - corners[:, a], corners[:, c] - corners[:, a])

    best = np.argmax([area(*one) * area(*other) for one, other in _DIAGONAL_SPLITS], axis=0)
    return ((half, best == n) for n, split in enumerate(_DIAGONAL_SPLITS) for half in split)


def _cones(vertices: Array, heights: Array) -> Iterator[_Cut]:
    """From each cell's lowest corner to its other faces, each fanned from its own lowest.

    So the diagonal of a face depends on that face alone, and matches across a periodic seam too.
    """
    apexes = heights.argmin(axis=1)
    for face in _FACES[vertices.shape[1]]:
        starts = heights[:, face].argmin(axis=1)
        for apex, start in np.unique([apexes, starts], axis=1).T.tolist():
            first, *rim = np.roll(face, -start).tolist()
            for side in pairwise(rim) if apex not in face else ():
                corners = [apex, first, *side]
                # Some programs write a prism as a hexahedron with repeated corners.
                is_proper = np.diff(np.sort(vertices[:, corners])).all(axis=1)
                yield corners, (apexes == apex) & (starts == start) & is_proper
