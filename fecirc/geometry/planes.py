"""Finds the coordinate plane, or the line, in which a file's domain was drawn."""

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.findings import Findings, note

# Points are in a plane if they stray from it by less than this share of their extent.
_FLAT = 1e-5


def plane_axes(points: Array) -> tuple[list[int], Findings]:
    """Which coordinates of the points (n, 3) serve as x, y and z, and a note if they are others."""
    extents = np.ptp(points, axis=0)
    normal = int(extents.argmin())
    if not extents[normal] <= _FLAT * extents.max() < extents[2]:
        return [0, 1, 2], ()
    axes = [axis for axis in range(3) if axis != normal] + [normal]
    return axes, (note("other_plane", x="xyz"[axes[0]], y="xyz"[axes[1]]),)


def is_flat(points: Array, dimension: int) -> bool:
    """Whether the points (n, 3) differ only in so many of their first coordinates."""
    extent, others = np.ptp(points[:, :dimension], axis=0).max(), points[:, dimension:]
    return not (np.ptp(others, axis=0) > _FLAT * extent + 2e-7 * np.abs(others).max(axis=0)).any()


def require_flat(points: Array, dimension: int, key: str) -> None:
    """Refuses a surface outside a plane z = constant, and a curve that is no line along x."""
    if not np.isfinite(points).all():
        raise InputError(f"{key}: some coordinates are not finite. Save the mesh again.")
    if is_flat(points, dimension):
        return
    if dimension == 1:
        raise InputError(
            f"{key}: there are no triangles or quadrilaterals in it, and its lines do not run "
            "along x. For a plane domain, mesh the surface in 2-D and save its cells, not only its "
            "outline. For an interval, lay it along x."
        )
    raise InputError(
        f"{key}: the surface is tilted or three-dimensional (z runs from {points[:, 2].min():.4g} "
        f"to {points[:, 2].max():.4g}). Give a domain in a plane z = constant. For the solid "
        "inside a closed surface, add a Volume, and give that or its 3-D cells."
    )
