"""Small flat triangles on which fields of high degree look smooth, and the wall as closed lines."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.geometry import WholeMesh
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.simplex import node_element

# Cells are divided until there are about this many triangles.
_TRIANGLES = 13_000
_MOST_DIVISIONS = 32
_CURVED_WALL_DIVISIONS = 8
# The two anticlockwise triangles that halve a unit square.
_HALVES = np.array([[[0, 0], [1, 0], [0, 1]], [[1, 0], [1, 1], [0, 1]]])


@dataclass(frozen=True, eq=False)
class Lattice:
    """Every cell, divided alike. Cells that meet share their points, so streamlines cross over."""

    reference: Array  # (points of a cell, axes)
    numbers: Array  # (cells, points of a cell)
    points: Array
    triangles: Array

    @classmethod
    def of(cls, mesh: WholeMesh) -> Self:
        divisions = min(int(np.ceil(np.sqrt(_TRIANGLES / len(mesh)))), _MOST_DIVISIONS)
        reference, numbers = node_element(divisions).points, mesh.node_numbers(divisions)
        points = np.empty((numbers.max() + 1, 2))
        points[numbers] = mesh.map(reference)
        pattern = _small_triangles(np.round(divisions * reference).astype(int))
        return cls(reference, numbers, points, numbers[:, pattern].reshape(-1, 3))

    def merge(self, by_cell: Array) -> Array:
        """From (cells, points of a cell, ...) to the points, with the mean where cells meet."""
        if by_cell.ndim > 2:
            return np.stack([self.merge(part) for part in np.moveaxis(by_cell, 2, 0)], axis=1)
        numbers = self.numbers.ravel()
        return np.bincount(numbers, by_cell.ravel()) / np.bincount(numbers)


def closed_walls(mesh: WholeMesh) -> list[Array]:
    """The points along each closed outline, with Ω to the left. The last repeats the first."""
    divisions, wall = _wall_divisions(mesh), Boundary.outline(mesh)
    points = wall.points(np.arange(divisions) / divisions)
    return [np.vstack([*points[edges], points[edges[0], 0]]) for edges in wall.loops()]


def seam_marks(mesh: WholeMesh) -> Array:
    """For all the points of `closed_walls` in turn: 1 if a seam goes on from there, else 0."""
    wall = Boundary.outline(mesh)
    marks = (~mesh.on_wall[wall.cells, wall.facets]).astype(np.uint8)
    runs = (marks[edges].repeat(_wall_divisions(mesh)) for edges in wall.loops())
    return np.concatenate([np.append(run, run[0]) for run in runs])


def _wall_divisions(mesh: WholeMesh) -> int:
    return 1 if mesh.order == 1 else _CURVED_WALL_DIVISIONS


def _small_triangles(steps: Array) -> Array:
    """The triangles among the whole-number points `steps`, by their places in that list."""
    places = np.full((steps.max() + 2,) * 2, -1)
    places[*steps.T] = np.arange(len(steps))
    triangles = places[*(steps[:, None, None] + _HALVES).reshape(-1, 2).T].reshape(-1, 3)
    return triangles[(triangles >= 0).all(axis=1)]
