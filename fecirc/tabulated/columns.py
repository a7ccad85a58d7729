"""Tells the coordinates among a table's columns from its values."""

from dataclasses import dataclass
from typing import Self

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.problem import axes
from fecirc.tabulated.grid import count_points
from fecirc.text import quoted
from fecirc.text.number_rows import NumberRows

type Column = int | str | None

# With more rows than this for each point there is another axis, and not just a second table.
_MOST_REPEATS = 2.5


@dataclass(frozen=True, eq=False)
class Columns:
    """Those of `rows`. The values are wanted from `column`, or else from the first one free."""

    rows: NumberRows
    titles: list[str]
    column: Column
    free: list[int]  # the places of those that may hold coordinates or values

    @classmethod
    def of(cls, rows: NumberRows, titles: list[str], column: Column) -> Self:
        first_row, titles = rows.first_row, titles or rows.titles
        # Spreadsheets leave a margin, and pandas and R number the rows in a column with no name.
        free = [n for n in range(len(first_row)) if titles[n : n + 1] != [""]]
        while free and not first_row[free[0]].strip():
            free.pop(0)
        return cls(rows, titles, column, free)

    def read(self, dimension: int) -> list[Array]:
        """So many coordinates, and then the values."""
        coordinates = self._coordinates(dimension)
        others = [n for n in self.free if n not in coordinates]
        if not others or len(coordinates) < dimension:
            raise InputError(
                f"{self.rows.where} has only {len(self.free)} column(s). Each row needs "
                f"{', '.join(axes(dimension))}, value."
            )
        if self.column is None:
            later = (n for n in others if n > max(coordinates))
            return self.rows.columns([*coordinates, next(later, others[-1])])
        for n in filter(self._is_wanted, others):
            return self.rows.columns([*coordinates, n])
        titles = self.titles
        choices = (f"{n + 1} ({quoted(titles[n])})" if titles[n:] else f"{n + 1}" for n in others)
        raise InputError(
            f"{self.rows.where} has no column {quoted(self.column)} of values. Counting from 1, "
            f"with the coordinates, it has {', '.join(list(choices)[:20])}."
        )

    def read_unaided(self, is_on_line: bool) -> list[Array]:
        """Without a header, the coordinates are the fewest columns that tell the rows apart.

        But one coordinate beside several values looks just like scattered points in the plane.
        """
        is_plain = len(self.free) == 2 or any(map(self._is_wanted, self.free[1:2]))
        if (is_on_line or is_plain) and self._tell_rows_apart(self._leading(1)):
            return self.read(1)
        *coordinates, _ = in_plane = self.read(2)
        if self._tell_rows_apart(coordinates) or len(self.free) < 4:
            return in_plane
        *coordinates, third = self._leading(3)
        whole_grid = count_points(coordinates) * count_points([third])
        is_axis = whole_grid < _MOST_REPEATS * count_points([*coordinates, third])
        return self.read(3) if is_axis else in_plane

    def _tell_rows_apart(self, coordinates: list[Array]) -> bool:
        return _MOST_REPEATS * count_points(coordinates) > len(set(self.rows.rows))

    def _leading(self, dimension: int) -> list[Array]:
        return self.rows.columns(self._coordinates(dimension))

    def _coordinates(self, dimension: int) -> list[int]:
        """Columns named x, y and z are those, wherever they stand."""
        names = [title.lower() for title in self.titles]
        if set(axes(dimension)) <= set(names):
            return [names.index(axis) for axis in axes(dimension)]
        return [n for n in self.free if [str(self.column).lower()] != names[n : n + 1]][:dimension]

    def _is_wanted(self, place: int) -> bool:
        names = [title.lower() for title in self.titles[place : place + 1]]
        return self.column == place + 1 or [str(self.column).lower()] == names
