"""Triangles just inside the curved wall of a solid."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fecirc.arrays import Array, dot, length
from fecirc.geometry.boundary import Boundary
from fecirc.particles.facets import Facets

# An edge strays from the wall by at most this share of Ω's volume over its area, and by that share
# of the mesh's own edge. Then about 1/1000 of a ball is lost, and as much of a variance.
_SAG_OF_THICKNESS, _SAG_OF_EDGE = 2e-3, 5e-3
# Beyond so many triangles only the worst edges are still halved, and beyond twice as many none.
_MANY = 100_000
_ROUNDS = 12
# Two points on each edge, which also show a bend like an S. Edge k starts at corner k.
_ON_EDGES = np.array([np.roll([[2, 1, 0], [1, 2, 0]], k, axis=1) for k in range(3)]) / 3
# The wall's largest bulge over a triangle, against the largest at those points and the centroid.
_BEYOND_PROBES = 1.25
_PUSHES = 30


@dataclass(frozen=True, eq=False)
class _Triangles:
    """Each is a part of the facet `owners[n]` of the wall, whose `weights` give its corners."""

    wall: Boundary
    owners: Array
    weights: Array  # (triangles, corners, ends of the facet)
    ends: Array  # (triangles, corners): vertex numbers

    def at(self, weights: Array, chosen: Array | slice = slice(None)) -> Array:
        """(triangles, points, 3): the points of the curved wall with these weights of corners."""
        return self.wall.subset(self.owners[chosen]).at(weights @ self.weights[chosen])

    @cached_property
    def vertices(self) -> Array:
        """One place for each number, so that neighbours meet to the last bit."""
        chosen, corners = np.divmod(np.unique(self.ends, return_index=True)[1], 3)
        return self.at(np.eye(3)[corners, None], chosen)[:, 0]

    @cached_property
    def edges(self) -> Array:
        """(triangles, 3): a number for each edge, which its neighbour shares."""
        following = np.roll(self.ends, -1, axis=1)
        keys = np.minimum(self.ends, following) * self.ends.size + np.maximum(self.ends, following)
        return np.unique(keys, return_inverse=True)[1]

    @cached_property
    def on_edges(self) -> Array:
        """(triangles, 3, 2, 3): the curved wall along each edge, from the edge's first corner."""
        chosen, sides = np.divmod(np.unique(self.edges, return_index=True)[1], 3)
        points = self.at(_ON_EDGES[sides], chosen)
        return points[self.edges] - self.vertices[self.ends, None]

    def sags(self) -> tuple[Array, Array]:
        """(triangles, 3) each: how far the wall strays from the edges, and how long they are."""
        chords = self.vertices[np.roll(self.ends, -1, axis=1)] - self.vertices[self.ends]
        lengths = length(chords)
        return length(np.cross(chords[:, :, None], self.on_edges)).max(axis=2) / lengths, lengths

    def halved(self, middles: Array, lengths: Array) -> Self:
        """With new vertices `middles` (triangles, 3) on the edges where they are not −1.

        A triangle is cut through the longest of those first, which keeps its parts from thinning.
        """
        owners, weights, ends = self.owners, self.weights, self.ends
        for _ in range(3):
            cut = (middles >= 0).any(axis=1)
            # Turned so that the edge to be cut runs from corner 0 to corner 1.
            first = np.where(middles >= 0, lengths, -1)[cut].argmax(axis=1)
            turned = np.flatnonzero(cut)[:, None], (first[:, None] + np.arange(3)) % 3
            parts = [(owners[~cut], weights[~cut], ends[~cut], middles[~cut], lengths[~cut])]
            for moved, kept_edge in ((0, 1), (1, 2)):
                half, numbers = weights[turned], ends[turned]
                half[:, moved], numbers[:, moved] = half[:, :2].mean(axis=1), middles[turned][:, 0]
                left = np.where(np.arange(3) == kept_edge, middles[turned], -1)
                parts.append((owners[cut], half, numbers, left, lengths[turned]))
            owners, weights, ends, middles, lengths = map(np.concatenate, zip(*parts, strict=True))
        return type(self)(self.wall, owners, weights, ends)


def surface(wall: Boundary) -> Facets:
    """Flat parts keep the mesh's own facets. Curved ones are halved until they are nearly flat."""
    count = len(wall.cells)
    whole = np.tile(np.eye(3), (count, 1, 1))
    triangles = _Triangles(wall, np.arange(count), whole, np.unique(wall.ends, False, True)[1])
    coarse = _flat(wall.mesh.vertices[wall.ends])
    thickness = wall.mesh.volumes.sum() / coarse.areas.sum()
    allowed = np.minimum(_SAG_OF_THICKNESS * thickness, _SAG_OF_EDGE * coarse.diameters)
    for _ in range(_ROUNDS):
        (sags, lengths), edges = triangles.sags(), triangles.edges
        excess = np.zeros(edges.max() + 1)
        np.maximum.at(excess, edges, sags / allowed[triangles.owners, None])
        # A halved edge adds two triangles.
        worst = np.argsort(-excess)[: min(np.sum(excess > 1), max(_MANY - len(edges) // 2, 0))]
        if not len(worst):
            break
        middles = np.full(len(excess), -1)
        middles[worst] = triangles.ends.max() + 1 + np.arange(len(worst))
        triangles = triangles.halved(middles[edges], lengths)
    return _flat(_moved_inside(triangles)[triangles.ends])


def _flat(corners: Array) -> Facets:
    edges = corners[:, 1:] - corners[:, :1]
    return Facets(corners, np.cross(edges[:, 0], edges[:, 1]) / 2)


def _moved_inside(triangles: _Triangles) -> Array:
    """The vertices. The triangles of a concave wall lie beyond it, so theirs move inwards.

    In each push a vertex gives way to the triangle that is still farthest out. At a sharp edge
    that takes several.
    """
    vertices, ends = triangles.vertices, triangles.ends
    normals = _flat(vertices[ends]).normals
    middle = triangles.at(np.full((1, 3), 1 / 3)) - vertices[ends[:, :1]]
    probes = np.hstack([triangles.on_edges.reshape(-1, 6, 3), middle])
    bulges = -dot(probes, normals[:, None]).min(axis=1)
    depths, shifts = _BEYOND_PROBES * np.maximum(bulges, 0), np.zeros_like(vertices)
    rounding = 16 * np.spacing(np.abs(vertices).max())
    for _ in range(_PUSHES):
        lacks = depths[:, None] + dot(shifts[ends], normals[:, None])
        worst = np.full(len(vertices), rounding)
        np.maximum.at(worst, ends, lacks)
        pushing, corner = np.nonzero(lacks == worst[ends])
        if not len(pushing):
            break
        shifts[ends[pushing, corner]] -= lacks[pushing, corner, None] * normals[pushing]
    return vertices + shifts
