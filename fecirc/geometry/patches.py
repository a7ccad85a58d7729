"""Searches between the samples of a function, by branch and bound.

Interval arithmetic bounds the function on a patch of a cell. A patch whose bound stays below the
cell's limit is dropped, and the others are split. Only a value that was really found counts, so a
loose bound costs time but raises no false alarm.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from fecirc.arrays import Array, PointFunction, length
from fecirc.geometry.simplex import edge_corners, reference_corners, towards_middle
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem.fields import Bounds

# Each level halves the patches, down to about 1e-8 of their cell.
_LEVELS = 27
# Where bounds stay loose, only so many patches are split at one level, and in the whole search.
_MOST_AT_ONCE, _MOST_IN_ALL = 3000, 20_000


@dataclass(frozen=True, eq=False)
class Patches:
    """Simplices in `cells`, with their `corners` (patches, corners, axes) in the reference cell."""

    mesh: WholeMesh
    cells: Array
    corners: Array

    @classmethod
    def of_cells(cls, mesh: WholeMesh, insets: Array | float = 0.0) -> Self:
        """One for each cell, shrunk by the fraction `insets`."""
        fractions = np.broadcast_to(insets, len(mesh))[:, None, None]
        corners = towards_middle(reference_corners(mesh.dimension), fractions)
        return cls(mesh, np.arange(len(mesh)), corners)

    def __getitem__(self, chosen: Array) -> Self:
        return type(self)(self.mesh, self.cells[chosen], self.corners[chosen])

    def boxes(self) -> Bounds:
        """A parabola lies within its ends and the point where their tangents meet."""
        pairs, count = edge_corners(self.mesh.dimension).T, self.corners.shape[1]
        reference = np.concatenate([self.corners, self.corners[:, pairs].mean(axis=1)], axis=1)
        corners, middles = np.split(self.mesh.map(reference, self.cells), [count], axis=1)
        hull = np.concatenate([corners, 2 * middles - corners[:, pairs].mean(axis=1)], axis=1)
        return Bounds(hull.min(axis=1), hull.max(axis=1))

    def middles(self) -> Array:
        return self.mesh.map(self.corners.mean(axis=1, keepdims=True), self.cells)[:, 0]

    def bisected(self) -> Self:
        """Twice as many: each is cut across its longest edge."""
        pairs = edge_corners(self.mesh.dimension).T
        rows, edges = np.arange(len(self.cells)), self.corners[:, pairs]
        ends = pairs[:, length(edges[:, 1] - edges[:, 0]).argmax(axis=1)]
        halves = np.stack([self.corners, self.corners])
        halves[[[0], [1]], rows, ends] = self.corners[rows, ends].mean(axis=0)
        return type(self)(self.mesh, np.tile(self.cells, 2), np.concatenate(halves))


def find_above(
    patches: Patches,
    function: PointFunction,
    ceiling: Callable[[Bounds], Array],
    limits: Callable[[Array, Array], tuple[Array, Array]],
) -> Array:
    """For each cell a point of its patch where `function` is above a limit, or else NaN.

    `ceiling` bounds the function in boxes. Given the cells and the volumes of patches, `limits`
    gives that limit, and the value below which so small a patch is of no consequence.
    """
    mesh, budget = patches.mesh, _MOST_IN_ALL
    places = np.full((len(mesh), mesh.dimension), np.nan)
    for level in range(_LEVELS):
        if not len(patches.cells) or budget < 0:
            break
        limit, negligible = limits(
            patches.cells, mesh.volumes[patches.cells] / 2 ** (mesh.dimension * level)
        )
        tops = ceiling(patches.boxes())
        is_open = tops > np.maximum(limit, negligible)
        if not is_open.any():
            break
        patches, limit, tops = patches[is_open], limit[is_open], tops[is_open]
        points = patches.middles()
        values = function(points)
        places[patches.cells[values > limit]] = points[values > limit]
        # A true excess lasts while looseness fades, so the largest come first. But an infinite
        # bound is most often a loose one.
        order = np.lexsort((limit - values, np.where(np.isinf(tops), np.inf, limit - tops)))
        order = order[np.isnan(places[patches.cells[order], 0])][:_MOST_AT_ONCE]
        patches, budget = patches[order], budget - len(order)
        for _ in range(mesh.dimension):
            patches = patches.bisected()
    return places
