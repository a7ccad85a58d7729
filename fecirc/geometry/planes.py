"""Finds the coordinate plane in which a file's domain was drawn."""

import numpy as np

from fecirc.arrays import Array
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
