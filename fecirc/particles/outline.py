"""A polygon just inside the curved wall of a mesh."""

import numpy as np

from fecirc.arrays import Array, cross, dot, length, perp
from fecirc.geometry.triangulation import REFERENCE_CORNERS, Triangulation

# A segment strays from the wall by about this fraction of its mesh edge, at most.
_SAG = 1e-3
_PROBES = np.linspace(0, 1, 7)


def outline(mesh: Triangulation) -> tuple[Array, Array]:
    """The starts and the ends (segments, 2) of the polygon's segments. Ω lies to their left."""
    cells, sides = mesh.wall
    whole_edges = mesh.wall_points(_PROBES)
    sags = np.abs(_bulges(whole_edges)).max(axis=1) / length(whole_edges[:, -1] - whole_edges[:, 0])
    pieces = np.maximum(np.ceil(np.sqrt(sags / _SAG)).astype(int), 1)
    edge, piece = np.repeat(np.arange(len(cells)), pieces), positions_in_runs(pieces)

    fractions = (piece[:, None] + _PROBES) / pieces[edge, None]
    first, last = (REFERENCE_CORNERS[(sides[edge] + k) % 3, None] for k in (0, 1))
    curves = mesh.map(first + fractions[..., None] * (last - first), cells[edge])

    # Segments share their vertices by number, so that rounding opens no gaps between them.
    vertices = np.vstack([mesh.vertices, curves[:, 0]])
    own, corners = len(mesh.vertices) + np.arange(len(edge)), mesh.sides[mesh.wall][edge]
    starts = np.where(piece == 0, corners[:, 0], own)
    ends = np.where(piece == pieces[edge] - 1, corners[:, 1], own + 1)
    vertices += _inward_shifts(vertices, starts, ends, _bulges(curves).max(axis=1))
    return vertices[starts], vertices[ends]


def positions_in_runs(lengths: Array) -> Array:
    """0, 1, …, n − 1 for each n of `lengths`, in one array."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def _bulges(curves: Array) -> Array:
    """How far the points (curves, points, 2) lie to the left of each curve's chord."""
    chords = curves[:, -1:] - curves[:, :1]
    return cross(chords, curves - curves[:, :1]) / length(chords)


def _inward_shifts(vertices: Array, starts: Array, ends: Array, bulges: Array) -> Array:
    """Moves that bring into Ω the chords of a concave wall, which lie beyond it."""
    chords = vertices[ends] - vertices[starts]
    normals = -perp(chords) / length(chords)[:, None]
    depths, sums = np.zeros(len(vertices)), np.zeros_like(vertices)
    for numbers in (starts, ends):
        np.maximum.at(depths, numbers, 1.2 * bulges)
        np.add.at(sums, numbers, normals)
    return sums * (2 * depths / np.maximum(dot(sums, sums), 0.05))[:, None]
