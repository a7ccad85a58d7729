"""Flat facets just inside the curved wall of a mesh. Here alone particles know the dimension."""

import numpy as np

from fecirc.arrays import Array, dot, length
from fecirc.geometry import WholeMesh
from fecirc.geometry.boundary import Boundary
from fecirc.particles.facets import Facets, positions_in_runs
from fecirc.particles.surface import surface
from fecirc.problem import cross, perp

# A segment strays from the wall by about this fraction of its mesh edge, at most.
_SAG = 1e-3
_PROBES = np.linspace(0, 1, 7)


def outline(mesh: WholeMesh) -> Facets:
    """Of the mesh as it is drawn: its seams count as walls."""
    wall = Boundary.outline(mesh)
    return (_end_points, _polygon, surface)[mesh.dimension - 1](wall)


def _end_points(wall: Boundary) -> Facets:
    return Facets(wall.mesh.vertices[wall.ends], wall.normals(np.ones((1, 1)))[:, 0])


def _polygon(wall: Boundary) -> Facets:
    rings = sorted((_ring(wall, edges) for edges in wall.loops()), key=lambda r: r[:, 0].min())
    starts, ends = np.vstack(rings), np.vstack([np.roll(ring, -1, axis=0) for ring in rings])
    return Facets(np.stack([starts, ends], axis=1), perp(ends - starts))


def _ring(wall: Boundary, edges: Array) -> Array:
    """The vertices (n, 2) along one closed wall, with Ω to the left."""
    whole = wall.points(_PROBES, edges)
    sags = np.abs(_bulges(whole)).max(axis=1) / length(whole[:, -1] - whole[:, 0])
    pieces = np.maximum(np.ceil(np.sqrt(sags / _SAG)).astype(int), 1)
    fractions = (positions_in_runs(pieces)[:, None] + _PROBES) / pieces.repeat(pieces)[:, None]
    curves = wall.points(fractions, edges.repeat(pieces))

    # The chords of a concave wall lie beyond it, so their ends move inwards.
    chords, bulges = curves[:, -1] - curves[:, 0], _bulges(curves).max(axis=1)
    normals = -perp(chords) / length(chords)[:, None]
    inwards, depths = normals + np.roll(normals, 1, axis=0), np.maximum(bulges, np.roll(bulges, 1))
    return (
        curves[:, 0] + inwards * (2.4 * depths / np.maximum(dot(inwards, inwards), 0.05))[:, None]
    )


def _bulges(curves: Array) -> Array:
    """How far the points (curves, points, 2) lie to the left of each curve's chord."""
    chords = curves[:, -1:] - curves[:, :1]
    return cross(chords, curves - curves[:, :1]) / length(chords)
