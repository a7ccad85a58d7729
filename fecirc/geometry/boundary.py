"""The wall of a mesh: its facets, their normals, its connected parts, and its angles."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from fecirc.arrays import Array, length
from fecirc.geometry.simplex import (
    barycentric,
    edge_corners,
    facet_corners,
    gauss_rule,
    reference_corners,
)
from fecirc.geometry.whole_mesh import WholeMesh, label_components
from fecirc.problem import adjugate

# Segments this close, against the shorter one's length, touch.
_CONTACT = 1e-9
# Segments are compared in blocks, to bound the memory when each is near every other.
_BLOCK = 256


@dataclass(frozen=True, eq=False)
class Boundary:
    """The facets on the wall, each the facet `facets[n]` of `cells[n]`.

    A place on a facet is given by the `weights` of its `ends`: (points, ends) for all facets alike,
    or (facets, points, ends).
    """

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

    def subset(self, chosen: Array | slice) -> Self:
        return type(self)(self.mesh, self.cells[chosen], self.facets[chosen])

    @property
    def ends(self) -> Array:
        """(facets, axes): their vertices. Ω lies to the left, or in space behind, as they run."""
        return self.mesh.cells[self.cells[:, None], self._corners]

    @property
    def ridges(self) -> Array:
        """(facets, axes, axes − 1): the vertices where two facets meet. Ridge k starts at end k."""
        return _ridges(self.ends)

    def reference(self, weights: Array) -> Array:
        """(facets, points, axes): the places in the reference cell."""
        return weights @ reference_corners(self.mesh.dimension)[self._corners]

    def at(self, weights: Array) -> Array:
        """(facets, points, axes): the places in Ω."""
        return self.mesh.map(self.reference(weights), self.cells)

    def normals(self, weights: Array) -> Array:
        """(facets, points, axes): the outward unit normals."""
        vectors = self._area_vectors(weights)
        return vectors / length(vectors)[..., None]

    def quadrature(self, degree: int) -> tuple[Array, Array, Array]:
        """The points, weights (facets, points) and outward normals for integrals over the wall."""
        reference, rule = gauss_rule(degree, self.mesh.dimension - 1)
        vectors = self._area_vectors(weights := barycentric(reference))
        areas = length(vectors)
        return self.at(weights), areas * rule, vectors / areas[..., None]

    def components(self, across_seams: bool = True) -> Array:
        """For each facet, the number of its connected wall, from 0."""
        ends = self.mesh.sites[self.ends] if across_seams else self.ends
        pairs = np.stack([ends, np.roll(ends, 1, axis=1)], axis=-1).reshape(-1, 2)
        labels = label_components(pairs, len(self.mesh.vertices))[ends[:, 0]]
        return np.unique(labels, return_inverse=True)[1]

    def points(self, fractions: Array, edges: Array | slice = slice(None)) -> Array:
        """In the plane, (edges, fractions, 2): the points at these fractions along the edges."""
        return self.subset(edges).at(barycentric(fractions[..., None]))

    def loops(self) -> list[Array]:
        """In the plane, the edges of each closed wall, in turn. Walls close across seams."""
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
        """(facets, axes): the angle of Ω at each of the `ridges`. On a smooth wall it is π.

        It is measured under the mesh's stretch, or under the one in `stretches` for each site.
        """
        mesh = self.mesh
        if mesh.dimension == 1 or not len(self.cells):
            return np.full(self.ends.shape, np.pi)
        # Any two facets of a cell meet in the ridge of all its other corners.
        pairs, corners = edge_corners(mesh.dimension), np.arange(mesh.dimension + 1)
        ridges = np.array([np.delete(corners, pair) for pair in pairs])
        near = np.flatnonzero(np.isin(mesh.sites, mesh.sites[self.ends])[mesh.cells].any(axis=1))
        vertices = mesh.cells[near][:, ridges]
        maps = mesh.stretch if stretches is None else stretches[mesh.sites[vertices].min(axis=-1)]
        middles = reference_corners(mesh.dimension)[ridges].mean(axis=1)
        normals = _facet_vectors(mesh.jacobians(middles, near) @ maps)
        normals /= np.maximum(length(normals), np.finfo(float).tiny)[..., None]
        one, other = (normals[:, np.arange(len(pairs)), facets] for facets in pairs.T)
        in_cells = 2 * np.arctan2(length(one + other), length(one - other))
        own, of_wall = _ridge_numbers(mesh, vertices, self.ridges)
        return np.bincount(own.ravel(), in_cells.ravel())[of_wall]

    @property
    def _corners(self) -> Array:
        return facet_corners(self.mesh.dimension)[self.facets]

    def _area_vectors(self, weights: Array) -> Array:
        """Outward normals, as long as the ratio of a facet's area to that of a reference facet."""
        vectors = _facet_vectors(self.mesh.jacobians(self.reference(weights), self.cells))
        return vectors[np.arange(len(self.cells)), :, self.facets]


def _facet_vectors(jacobians: Array) -> Array:
    """(..., facets, axes): −det J ∇λ for each barycentric coordinate λ, by Nanson's formula."""
    inward = adjugate(jacobians).mT
    return np.concatenate([inward.sum(axis=-2, keepdims=True), -inward], axis=-2)


def _ridges(ends: Array) -> Array:
    count = ends.shape[-1]
    return ends[..., (np.arange(count)[:, None] + np.arange(count - 1)) % count]


def _ridge_numbers(mesh: WholeMesh, *ridges: Array) -> list[Array]:
    """For each array (..., vertices) of ridges, numbers that their copies across seams share."""
    seams = _ridges(mesh.cells[mesh.seams.cells[..., None], mesh.seams.corners])
    keys = [
        part.min(axis=-1) * np.int64(len(mesh.vertices)) + part.max(axis=-1)
        for part in (seams, *ridges)
    ]
    known = np.unique(np.concatenate([key.ravel() for key in keys]))
    copies, *numbers = (np.searchsorted(known, key) for key in keys)
    labels = label_components(copies.mT.reshape(-1, 2), len(known))
    return [labels[part] for part in numbers]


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
