"""Seams: the pairs of facets, a period apart, along which a periodic mesh is joined to itself.

The cells on the two sides keep their own vertices and coordinates, so each is an ordinary cell.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from fecirc.arrays import Array, length
from fecirc.geometry.simplex import barycentric, facet_corners

# Points match to within this share of the extent along each axis, as in a file of six digits,
# and to within that share of their facet.
MATCH, _FACET_SHARE = 1e-5, 0.05
# No two points of an element have the same sum of their barycentric coordinates times these.
_INCOMMENSURATE = np.sqrt([2, 3, 5])


@dataclass(frozen=True, eq=False)
class Seams:
    """Moved by `shifts[n]`, the facet `facets[n, 0]` of `cells[n, 0]` is that in column 1.

    `corners` (n, 2, corners of a facet) lists the corners of both cells that then coincide.
    """

    cells: Array
    facets: Array
    corners: Array
    shifts: Array

    @classmethod
    def among(cls, cells: Array, facets: Array, corners: Array, periods: Sequence[float]) -> Self:
        """Those among some facets of a mesh whose cells have these `corners`."""
        numbers = np.sort(facet_corners(corners.shape[-1]))[facets]
        points = corners[cells[:, None], numbers]
        pairs, shifts = translates(points, periods)
        gaps = (points[pairs[:, 0]] + shifts[:, None])[:, :, None] - points[pairs[:, 1], None]
        matching = numbers[pairs]
        nearest = length(gaps / extents(points)).argmin(axis=2)
        matching[:, 1] = np.take_along_axis(matching[:, 1], nearest, axis=1)
        return cls(cells[pairs], facets[pairs], matching, shifts)

    def __len__(self) -> int:
        return len(self.cells)

    def matching(self, reference: Array) -> Array:
        """(n, 2, k): which of an element's points (points, axes) coincide, in the two cells."""
        weights = np.moveaxis(barycentric(reference)[:, self.corners], 0, 2)
        is_on_facet = weights.sum(axis=-1) > 1 - 1e-9
        keys = weights @ _INCOMMENSURATE[: weights.shape[-1]]
        order = np.argsort(np.where(is_on_facet, keys, np.inf), axis=-1)
        return order[..., : is_on_facet.sum(axis=-1).max(initial=0)]


def lattice_shifts(periods: Sequence[float]) -> Array:
    """The shifts to the adjacent copies of the domain. Of two opposite ones only one is listed."""
    steps = itertools.product(*((-1, 0, 1) if period else (0,) for period in periods))
    forward = [step for step in steps if step > (0,) * len(periods)]
    return np.reshape(forward, (-1, len(periods))) * np.array(periods)


def translates(pieces: Array, periods: Sequence[float]) -> tuple[Array, Array]:
    """The pairs (n, 2) of `pieces` (pieces, points, axes) that lie a lattice shift (n, axes) apart.

    The points of a piece may be in any order.
    """
    pairs, shifts = [np.empty((0, 2), int)], [np.empty((0, len(periods)))]
    scale = extents(pieces)
    for shift in lattice_shifts(periods):
        moved, fixed = (pieces + shift) / scale, pieces / scale
        nearest = KDTree(fixed.mean(axis=1)).query(moved.mean(axis=1))[1]
        found = np.flatnonzero(coincide(moved, fixed[nearest]))
        pairs.append(np.column_stack([found, nearest[found]]))
        shifts.append(np.tile(shift, (len(found), 1)))
    return np.concatenate(pairs), np.concatenate(shifts)


def coincide(pieces: Array, others: Array) -> Array:
    """Whether each piece has the points of the other. Both are in units of the `extents`."""
    gaps = length(pieces[:, :, None] - others[:, None]).min(axis=2).max(axis=1)
    widths = length(np.ptp(pieces, axis=1)) if pieces.shape[1] > 1 else np.inf
    return gaps <= np.minimum(MATCH, _FACET_SHARE * widths)


def extents(points: Array) -> Array:
    """Of points (..., axes) along each axis, whose units may have nothing in common."""
    return np.ptp(points.reshape(-1, points.shape[-1]), axis=0)
