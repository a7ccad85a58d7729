"""Small flat cells on which fields of high degree look smooth."""

import itertools
from dataclasses import dataclass
from typing import Self

import numpy as np

from fecirc.arrays import Array
from fecirc.geometry import WholeMesh
from fecirc.geometry.simplex import node_element

# By the dimension: cells are divided until there are at least this many.
_SMALL_CELLS = {1: 1000, 2: 13_000, 3: 60_000}
# basix takes seconds to make an element with more points than these divisions give.
_MOST_DIVISIONS = {1: 32, 2: 32, 3: 10}


@dataclass(frozen=True, eq=False)
class Lattice:
    """Every cell, divided alike. Cells that meet share their points, so streamlines cross over."""

    reference: Array  # (points of a cell, axes)
    numbers: Array  # (cells, points of a cell)
    points: Array
    cells: Array  # the small ones

    @classmethod
    def of(cls, mesh: WholeMesh) -> Self:
        dimension = mesh.dimension
        wanted = (_SMALL_CELLS[dimension] / len(mesh)) ** (1 / dimension)
        divisions = min(int(np.ceil(wanted)), _MOST_DIVISIONS[dimension])
        reference, numbers = node_element(divisions, dimension).points, mesh.node_numbers(divisions)
        points = np.empty((numbers.max() + 1, dimension))
        points[numbers] = mesh.map(reference)
        pattern = small_cells(np.round(divisions * reference).astype(int))
        return cls(reference, numbers, points, numbers[:, pattern].reshape(-1, dimension + 1))

    def merge(self, by_cell: Array) -> Array:
        """From (cells, points of a cell, ...) to the points, with the mean where cells meet."""
        if by_cell.ndim > 2:
            return np.stack([self.merge(part) for part in np.moveaxis(by_cell, 2, 0)], axis=1)
        numbers = self.numbers.ravel()
        return np.bincount(numbers, by_cell.ravel()) / np.bincount(numbers)


def small_cells(steps: Array) -> Array:
    """The positive simplices among the whole-number points `steps`, by their places in that list.

    It is Freudenthal's division: each takes the moves e1, e2 − e1, e3 − e2 in one of their orders.
    """
    dimension = steps.shape[1]
    moves = np.eye(dimension, dtype=int) - np.eye(dimension, k=-1, dtype=int)
    paths = np.array(list(itertools.permutations(moves))).cumsum(axis=1)
    is_negative = np.linalg.det(paths) < 0
    shapes = np.pad(paths, ((0, 0), (1, 0), (0, 0)))
    shapes[is_negative, :2] = shapes[is_negative, 1::-1]
    # An index of −1 meets the margin at the other end.
    places = np.full((steps.max() + 2,) * dimension, -1)
    places[*steps.T] = np.arange(len(steps))
    cells = places[*np.moveaxis(steps[:, None, None] + shapes, -1, 0)].reshape(-1, dimension + 1)
    return cells[(cells >= 0).all(axis=1)]
