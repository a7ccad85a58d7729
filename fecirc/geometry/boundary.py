"""The wall of a plane mesh: its edges, its closed loops, its angles, and where edges cross."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from fecirc.arrays import Array, dot, length
from fecirc.geometry.simplex import CORNERS
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import cross

# The corners at which each facet starts and ends, with its cell to the left.
FACET_ENDS = np.array([[1, 2], [2, 0], [0, 1]])
# Segments this close, against the shorter one's length, touch.
_CONTACT = 1e-9
# Segments are compared in blocks, to bound the memory when each is near every other.
_BLOCK = 256


@dataclass(frozen=True, eq=False)
class Boundary:
    """The edges on the wall, each the facet `facets[n]` of `cells[n]`. Ω lies to their left."""

    mesh: WholeMesh
    cells: Array
    facets: Array

    @classmethod
    def of(cls, mesh: WholeMesh) -> Self:
        """The true walls. A torus has none."""
        return cls(mesh, *np.nonzero(mesh.on_wall))

    @classmethod
    def outline(cls, mesh: WholeMesh) -> Self:
        """The walls and the seams: the edge of the mesh as it is drawn."""
        return cls(mesh, *np.nonzero(mesh.neighbours < 0))

    @property
    def ends(self) -> Array:
        """(edges, 2): the first and the last vertex of each."""
        return self.mesh.cells[self.cells[:, None], FACET_ENDS[self.facets]]

    def points(self, fractions: Array, edges: Array | slice = slice(None)) -> Array:
        """(edges, fractions, 2): the points at these fractions along the edges."""
        start, end = CORNERS[FACET_ENDS[self.facets[edges]].T, None]
        return self.mesh.map(start + fractions[..., None] * (end - start), self.cells[edges])

    def loops(self) -> list[Array]:
        """The edges of each closed wall, in turn. A channel's wall closes across the seam."""
        is_wall = self.mesh.on_wall[self.cells, self.facets].all()
        starts, ends = (self.mesh.sites[self.ends] if is_wall else self.ends).T.tolist()
        leaving = defaultdict(list)
        for edge, start in enumerate(starts):
            leaving[start].append(edge)
        loops = []
        for vertex in starts:
            edges = []
            while leaving[vertex]:
                edges.append(leaving[vertex].pop())
                vertex = ends[edges[-1]]
            if edges:
                loops.append(np.array(edges))
        return loops

    def angles(self, stretches: Array | None = None) -> Array:
        """(edges, 2): the angle of Ω at both ends of each edge. On a smooth wall it is π.

        It is measured under the mesh's stretch, or under the one in `stretches` for each site.
        """
        sites = self.mesh.sites
        maps = self.mesh.stretch if stretches is None else stretches[sites[self.mesh.cells]]
        jacobians = self.mesh.jacobians(CORNERS) @ maps
        ahead, behind = (
            np.einsum("kr,ckrx->ckx", CORNERS[neighbour] - CORNERS, jacobians)
            for neighbour in FACET_ENDS.T
        )
        in_cells = np.arctan2(np.abs(cross(ahead, behind)), dot(ahead, behind))
        return np.bincount(sites[self.mesh.cells].ravel(), in_cells.ravel())[sites[self.ends]]


def first_crossing(segments: Array, ends: Array, touching: bool) -> Array | None:
    """A point where two of `segments` (n, 2, 2) cross, or, if `touching`, so much as touch.

    Segments that share an end, by its number in `ends` (n, 2), are not compared.
    """
    lines, slack = shapely.linestrings(segments), _CONTACT * length(np.diff(segments, axis=1)[:, 0])
    tree, tips = shapely.STRtree(lines), shapely.multipoints(segments)
    for start in range(0, len(lines), _BLOCK):
        block = slice(start, start + _BLOCK)
        a, b = tree.query(lines[block], "dwithin", slack[block]) + np.array([[start], [0]])
        meet = (ends[a, :, None] != ends[b, None, :]).all(axis=(1, 2)) & (slack[a] <= slack[b])
        a, b = a[meet], b[meet]
        if not touching:
            gaps = np.minimum(
                shapely.distance(tips[a], lines[b]), shapely.distance(tips[b], lines[a])
            )
            a, b = a[gaps > slack[a]], b[gaps > slack[a]]
        if len(a):
            return shapely.get_coordinates(shapely.shortest_line(lines[a[0]], lines[b[0]]))[0]
    return None
