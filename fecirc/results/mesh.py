"""A mesh with fields, laid out as VTK does but in numpy alone, since pyvista is slow to import."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np

from fecirc.arrays import Array

if TYPE_CHECKING:
    from pyvista import UnstructuredGrid

type Fields = Mapping[str, Array]  # by name, with a number or a vector for each point or cell

# VTK's numbers for the kinds of cell. Those of simplices are by the count of corners.
_SIMPLICES, _POLYLINE = {1: 1, 2: 3, 3: 5, 4: 10}, 4


@dataclass(frozen=True, eq=False)
class Mesh:
    """`corners` lists the points of all cells in turn, and `ends` says where each cell's stop."""

    points: Array
    corners: Array
    ends: Array
    kinds: Array
    point_data: Fields = field(default_factory=dict)
    cell_data: Fields = field(default_factory=dict)

    @classmethod
    def of_simplices(cls, points: Array, cells: Array, fields: Fields | None = None) -> Self:
        """Points, intervals, triangles or tetrahedra, from one row of point numbers for each."""
        count, size = cells.shape
        ends, kinds = size * np.arange(1, count + 1), np.full(count, _SIMPLICES[size], np.uint8)
        return cls(points, cells.ravel(), ends, kinds, fields or {})

    @classmethod
    def of_lines(cls, lines: Sequence[Array]) -> Self:
        """One cell for each array of points."""
        ends = np.cumsum([len(line) for line in lines])
        kinds = np.full(len(lines), _POLYLINE, np.uint8)
        return cls(np.vstack(lines), np.arange(ends[-1]), ends, kinds)

    @property
    def simplices(self) -> Array:
        return self.corners.reshape(len(self.ends), -1)

    @property
    def lines(self) -> list[Array]:
        """The point numbers of each cell."""
        return np.split(self.corners, self.ends[:-1])

    @property
    def box(self) -> tuple[Array, Array]:
        """The lowest and the highest corner."""
        return self.points.min(axis=0), self.points.max(axis=0)

    def grid(self) -> "UnstructuredGrid":
        from pyvista import UnstructuredGrid

        sizes = np.diff(self.ends, prepend=0)
        cells = np.insert(self.corners.astype(int), self.ends - sizes, sizes)  # each after its size
        grid = UnstructuredGrid(cells, self.kinds, in_space(self.points))
        for data, fields in ((grid.point_data, self.point_data), (grid.cell_data, self.cell_data)):
            for name, values in fields.items():
                data[name] = in_space(values)
        return grid


def in_space(values: Array) -> Array:
    """Pads vectors to the three components that VTK needs. Scalars pass unchanged."""
    return np.pad(values, ((0, 0), (0, 3 - values.shape[1]))) if values.ndim == 2 else values
