"""Finds the period of a domain along each periodic axis, or says why it has none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from fecirc.arrays import Array, length, show_point
from fecirc.errors import InputError
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.location import Locator
from fecirc.geometry.seams import MATCH, coincide, extents, lattice_shifts
from fecirc.geometry.simplex import facet_corners, reference_corners, towards_middle
from fecirc.geometry.whole_mesh import WholeMesh

KEY = "domain.periodic"
FOR_DRAWINGS = (
    "Draw one side as a copy of the other, moved along the axis, with its corners at the same "
    "places"
)
FOR_MESHES = (
    "Both sides need the same nodes: mesh it with Periodic Curve or Periodic Surface in gmsh, "
    "or give the .geo file"
)
# A wall is probed this share of the way from its middle to its cell's, but on the outside.
_JUST_OUTSIDE = -0.01


def find_periods(pieces: Array, axes: Sequence[int], remedy: str) -> tuple[float, ...]:
    """Along each of `axes`, the farthest that a piece of the outline lies from a copy of itself.

    `pieces` has the shape (pieces, points, axes).
    """
    dimension, scale = pieces.shape[-1], extents(pieces)
    periods = [0.0] * dimension
    for axis in axes:
        others = np.arange(dimension) != axis
        spread = (np.ptp(pieces, axis=1) / scale)[:, others]
        sides = pieces[(spread > MATCH).all(axis=1)] / scale
        middles = sides.mean(axis=1)
        tree = KDTree(middles * others)
        first, second = tree.query_pairs(MATCH, output_type="ndarray").T
        shifts = (middles[second] - middles[first]) * ~others
        distances = length(shifts)[coincide(sides[first] + shifts[:, None], sides[second])]
        if not (distances > MATCH).any():
            raise InputError(
                f"{KEY}: the domain has no two sides that match along {'xyz'[axis]}, so there is "
                f"nothing to join. {remedy}. Or leave {'xyz'[axis]} out of the list."
            )
        farthest = distances[distances > distances.max() - MATCH]
        periods[axis] = float(np.median(farthest) * scale[axis])
    return tuple(periods)


def joined(mesh: WholeMesh, axes: Sequence[int]) -> WholeMesh:
    """A finished mesh, with its matching sides joined along these axes."""
    if not axes:
        return mesh
    periods = find_periods(mesh.vertices[Boundary.outline(mesh).ends], axes, FOR_MESHES)
    mesh = replace(mesh, periods=periods)
    require_tiling(mesh, FOR_MESHES)
    return mesh


def require_tiling(mesh: WholeMesh, remedy: str) -> None:
    """Refuses a mesh whose copies, a period apart, overlap or touch anywhere but at its seams."""
    if not any(mesh.periods) or not mesh.on_wall.any():
        return
    cells, facets = np.nonzero(mesh.on_wall)
    middles = reference_corners(mesh.dimension)[facet_corners(mesh.dimension)].mean(axis=1)
    outside = towards_middle(middles[facets], _JUST_OUTSIDE)
    probes, locator = mesh.map(outside[:, None], cells)[:, 0], Locator(mesh)
    for shift in (*lattice_shifts(mesh.periods), *-lattice_shifts(mesh.periods)):
        if (is_covered := locator.contains_few(probes + shift)).any():
            place = probes[is_covered][0]
            raise InputError(
                f"{KEY}: the sides match only in part: the outline near {show_point(place)} has "
                f"no counterpart near {show_point(place + shift)}. {remedy}."
            )
