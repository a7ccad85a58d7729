"""A table's values on a tensor grid, recovered from rows in any order with rounded coordinates."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fecirc import limits
from fecirc.arrays import Array, show_point
from fecirc.errors import InputError
from fecirc.problem import axes

# Rounding may move a node by this share of the spacing. A grid that is further off is uneven.
ROUNDING = 0.1
# Coordinates this close, against the widest gap, are one node that was computed in two ways.
_SAME_NODE = 1e-4
_FEWEST_NODES = 4


@dataclass(frozen=True, eq=False)
class Axis:
    """Increasing `nodes`, and the `ends` of the interval that they describe.

    On a periodic axis the ends are one period apart, and no node is repeated.
    """

    nodes: Array
    ends: tuple[float, float]
    is_periodic: bool = False

    @classmethod
    def through(cls, nodes: Array) -> Self:
        """With even spacing, if only rounding can have made it uneven."""
        steps, unit = np.arange(len(nodes)), _last_digit(nodes)
        between_ends = np.linspace(nodes[0], nodes[-1], len(nodes))
        fitted = np.polyval(np.polyfit(steps, nodes, 1), steps)
        for even, slack in ((between_ends, 0.501 * unit), (fitted, unit)):
            if np.abs(even - nodes).max() <= min(slack, ROUNDING * (even[1] - even[0])):
                return cls(even, (float(even[0]), float(even[-1])))
        return cls(nodes, (float(nodes[0]), float(nodes[-1])))

    @property
    def length(self) -> float:
        return self.ends[1] - self.ends[0]

    @property
    def reach(self) -> tuple[float, float]:
        """How far it covers Ω. The nodes may be the centres of bins, which reach further."""
        if self.is_periodic:
            return -np.inf, np.inf
        half_bins = (0.5 + ROUNDING / 2) * np.diff(self.nodes)
        return self.nodes[0] - half_bins[0], self.nodes[-1] + half_bins[-1]

    def wrapped(self, coordinates: Array) -> Array:
        """Within one period from the first node."""
        if not self.is_periodic:
            return coordinates
        return coordinates - self.length * np.floor((coordinates - self.nodes[0]) / self.length)

    @property
    def knots(self) -> Array:
        """The nodes, and on a periodic axis the first one again, a period later."""
        return (
            np.append(self.nodes, self.nodes[0] + self.length) if self.is_periodic else self.nodes
        )

    def nearest(self, coordinates: Array) -> Array:
        middles = (self.knots[1:] + self.knots[:-1]) / 2
        return np.searchsorted(middles, self.wrapped(coordinates)) % len(self.nodes)


@dataclass(frozen=True, eq=False)
class Grid:
    """`values[i, j]` belongs to node i of the first axis and node j of the second, and so on.

    `where` names the key and the file, to open messages.
    """

    where: str
    axes: tuple[Axis, ...]
    values: Array

    @classmethod
    def of_rows(cls, where: str, coordinates: list[Array], values: Array, lines: Array) -> Self:
        """Every node of the grid needs one row. `lines` are the rows' places in the file."""
        if not (is_placed := np.isfinite(coordinates).all(axis=0)).all():
            raise InputError(
                f"{where}, line {lines[~is_placed][0]}: a coordinate is missing or not finite. "
                "Give all coordinates in every row."
            )
        nodes, indices = zip(*map(_distinct, coordinates), strict=True)
        shape = tuple(map(len, nodes))
        flat = np.ravel_multi_index(indices, shape)
        filled, firsts, owners = np.unique(flat, return_index=True, return_inverse=True)
        if len(filled) < np.prod(shape):
            raise _ragged(where, nodes, filled)
        earlier = values[firsts][owners]
        if (differs := ~np.isclose(values, earlier, rtol=1e-9, atol=0, equal_nan=True)).any():
            row = differs.argmax()
            raise InputError(
                f"{where}, lines {lines[firsts[owners[row]]]} and {lines[row]}: the point "
                f"{show_point(np.array(coordinates)[:, row])} has two values. Keep one table of "
                f"{len(nodes)} coordinate(s) in the file, and save them with enough digits."
            )
        return cls.of_nodes(where, nodes, values[firsts].reshape(shape))

    @classmethod
    def of_nodes(cls, where: str, nodes: tuple[Array, ...], values: Array) -> Self:
        require_few_points(where, values.size)
        for name, along in zip(axes(len(nodes)), nodes, strict=True):
            if len(along) < _FEWEST_NODES:
                raise InputError(
                    f"{where} has {len(along)} value(s) of {name}. A cubic spline needs at least "
                    f"{_FEWEST_NODES} on each axis."
                )
        return cls(where, tuple(map(Axis.through, nodes)), values)

    @property
    def names(self) -> tuple[str, ...]:
        return axes(len(self.axes))

    def point(self, index: Array | tuple[int, ...]) -> Array:
        return np.array([axis.nodes[n] for axis, n in zip(self.axes, index, strict=True)])

    def nearest(self, points: Array) -> tuple[Array, ...]:
        """The index of the node in whose bin each point lies."""
        return tuple(axis.nearest(points[..., n]) for n, axis in enumerate(self.axes))


def require_few_points(where: str, count: int) -> None:
    if count > limits.TABLE_POINTS:
        raise InputError(
            f"{where} has {count:,} points, and the limit is {limits.TABLE_POINTS:,}. Keep every "
            "second point on each axis: a spline needs few."
        )


def count_points(coordinates: list[Array]) -> int:
    """How many different points these columns hold."""
    indices = [_distinct(np.nan_to_num(along, posinf=0, neginf=0))[1] for along in coordinates]
    return len(np.unique(np.ravel_multi_index(indices, [n.max() + 1 for n in indices])))


def _distinct(coordinates: Array) -> tuple[Array, Array]:
    """The nodes, and the index of each coordinate among them."""
    values, places = np.unique(coordinates, return_inverse=True)
    gaps = np.diff(values)
    is_new = np.append(True, gaps > _SAME_NODE * gaps.max(initial=0))
    # On a grid each node has as many rows. Otherwise these close ones are truly distinct.
    if np.ptp(np.bincount(places)) == 0 and np.ptp(np.bincount(np.cumsum(is_new) - 1)) > 0:
        return values, places
    return values[is_new], (np.cumsum(is_new) - 1)[places]


def _last_digit(numbers: Array) -> float:
    """The unit of the last digit that the largest of them were written with."""
    largest = np.abs(numbers).max()
    if (numbers.astype(np.float32) == numbers).all() and (np.round(numbers, 4) != numbers).any():
        return 4 * float(np.spacing(np.float32(largest)))
    leading = np.floor(np.log10(largest))
    units = 10.0 ** (leading - np.arange(13))
    large = numbers[np.abs(numbers) >= 10**leading * 0.999][:, None] / units
    return float(units[np.abs(large - np.round(large)).max(axis=0) < 1e-3].max(initial=units[-1]))


def _ragged(where: str, nodes: tuple[Array, ...], filled: Array) -> InputError:
    shape = tuple(map(len, nodes))
    first = np.searchsorted(filled - np.arange(len(filled)), 1)
    index = np.unravel_index(first, shape)
    place = show_point(np.array([along[n] for along, n in zip(nodes, index, strict=True)]))
    on_line = " If the first column is the only coordinate, give column = 2."
    return InputError(
        f"{where} is ragged: its coordinates span a grid of {' × '.join(map(str, shape))} points, "
        f"but {np.prod(shape) - len(filled):,} of them have no row, the first at {place}. Give one "
        f"row for each point, as {', '.join(axes(len(shape)))}, value, with inf or nan where "
        "there is no value. Scattered points must be put on a grid first."
        + (on_line if shape[0] == len(filled) else "")
    )
