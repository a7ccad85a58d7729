"""Small flat triangles on which fields of high degree look smooth, and the wall as closed lines."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.geometry.triangulation import Triangulation

# Cells are divided until there are about this many triangles.
_TRIANGLES = 13_000
_MOST_DIVISIONS = 32
_CURVED_WALL_DIVISIONS = 8


@dataclass(frozen=True, eq=False)
class Lattice:
    """Every cell, divided alike. Cells that meet share their points, so streamlines cross over."""

    reference: Array  # (points of a cell, 2)
    numbers: Array  # (cells, points of a cell)
    points: Array
    triangles: Array

    @classmethod
    def of(cls, mesh: Triangulation) -> Self:
        divisions = min(int(np.ceil(np.sqrt(_TRIANGLES / len(mesh)))), _MOST_DIVISIONS)
        steps, pattern = _divided_triangle(divisions)
        numbers, reference = _point_numbers(mesh, steps, divisions), steps / divisions
        points = np.empty((numbers.max() + 1, 2))
        points[numbers] = mesh.map(reference)
        return cls(reference, numbers, points, numbers[:, pattern].reshape(-1, 3))

    def merge(self, by_cell: Array) -> Array:
        """From (cells, points of a cell, ...) to the points, with the mean where cells meet."""
        if by_cell.ndim == 3:
            return np.column_stack([self.merge(part) for part in np.moveaxis(by_cell, 2, 0)])
        numbers = self.numbers.ravel()
        return np.bincount(numbers, by_cell.ravel()) / np.bincount(numbers)


def _divided_triangle(divisions: int) -> tuple[Array, Array]:
    """The whole-number points (i, j) with i + j ≤ divisions, and anticlockwise triangles."""
    steps = [(i, j) for j in range(divisions + 1) for i in range(divisions + 1 - j)]
    place = {step: number for number, step in enumerate(steps)}
    upright = [((i, j), (i + 1, j), (i, j + 1)) for i, j in steps]
    inverted = [((i + 1, j), (i + 1, j + 1), (i, j + 1)) for i, j in steps]
    triangles = [
        [place[corner] for corner in corners]
        for pair in zip(upright, inverted, strict=True)
        for corners in pair
        if all(corner in place for corner in corners)
    ]
    return np.array(steps), np.array(triangles)


def _point_numbers(mesh: Triangulation, steps: Array, divisions: int) -> Array:
    """Numbers that come from the topology alone, so that no tolerance is needed."""
    weights = np.column_stack([divisions - steps.sum(axis=1), steps])
    first_on_edge = len(mesh.vertices)
    first_inside = first_on_edge + divisions * (mesh.edge_numbers.max() + 1)
    keys = first_inside + np.arange(len(mesh) * len(steps)).reshape(len(mesh), -1)
    for side in range(3):
        on_side = weights[:, (side + 2) % 3] == 0
        along = weights[on_side, (side + 1) % 3]
        start, end = mesh.sides[:, side].T
        along = np.where((start < end)[:, None], along, divisions - along)
        keys[:, on_side] = first_on_edge + divisions * mesh.edge_numbers[:, side, None] + along
    keys[:, weights.argmax(axis=0)] = mesh.cells
    return np.unique(keys, return_inverse=True)[1].reshape(keys.shape)


def closed_walls(mesh: Triangulation) -> list[Array]:
    """The points along each closed wall, with Ω to the left. The last point repeats the first."""
    divisions = 1 if mesh.order == 1 else _CURVED_WALL_DIVISIONS
    points = mesh.wall_points(np.arange(divisions) / divisions)
    starts, ends = mesh.sides[mesh.wall].T.tolist()
    leaving = defaultdict(list)
    for edge, start in enumerate(starts):
        leaving[start].append(edge)
    walls = []
    for vertex in starts:
        edges = []
        while leaving[vertex]:
            edges.append(leaving[vertex].pop())
            vertex = ends[edges[-1]]
        if edges:
            walls.append(np.vstack([*points[edges], points[edges[0], 0]]))
    return walls
