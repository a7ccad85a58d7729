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
from fecirc.geometry.simplex import CORNERS, FACET_CORNERS, towards_middle
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import AXES, DIMENSION

KEY = "domain.periodic"
FOR_DRAWINGS = (
    "Draw one side as a copy of the other, moved along the axis, with its corners at the same "
    "places"
)
FOR_MESHES = (
    "Both sides need the same nodes: mesh it with Periodic Curve in gmsh, or give the .geo file"
)
# A wall is probed this share of the way from its middle to its cell's, but on the outside.
_JUST_OUTSIDE = -0.01


def find_periods(pieces: Array, axes: Sequence[int], remedy: str) -> tuple[float, ...]:
    """Along each of `axes`, the farthest that a piece of the outline lies from a copy of itself.

    `pieces` has the shape (pieces, points, axes).
    """
    periods, scale = [0.0] * DIMENSION, extents(pieces)
    for axis in axes:
        is_across = np.delete(np.ptp(pieces, axis=1) / scale, axis, axis=1).max(axis=1) > MATCH
        sides = pieces[is_across] / scale
        middles = sides.mean(axis=1)
        tree = KDTree(np.delete(middles, axis, axis=1))
        first, second = tree.query_pairs(MATCH, output_type="ndarray").T
        shifts = (middles[second] - middles[first]) * np.eye(DIMENSION)[axis]
        distances = length(shifts)[coincide(sides[first] + shifts[:, None], sides[second])]
        if not (distances > MATCH).any():
            raise InputError(
                f"{KEY}: the domain has no two sides that match along {AXES[axis]}, so there is "
                f"nothing to join. {remedy}. Or leave {AXES[axis]} out of the list."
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
    if not any(mesh.periods):
        return
    cells, facets = np.nonzero(mesh.on_wall)
    outside = towards_middle(CORNERS[FACET_CORNERS[facets]].mean(axis=1), _JUST_OUTSIDE)
    probes, locator = mesh.map(outside[:, None], cells)[:, 0], Locator(mesh)
    for shift in (*lattice_shifts(mesh.periods), *-lattice_shifts(mesh.periods)):
        if (is_covered := locator.contains(probes + shift)).any():
            place = probes[is_covered][0]
            raise InputError(
                f"{KEY}: the sides match only in part: the outline near {show_point(place)} has "
                f"no counterpart near {show_point(place + shift)}. {remedy}."
            )
