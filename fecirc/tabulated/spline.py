"""The interpolating tensor cubic spline of a table, as one polynomial for each cell of its grid.

scipy finds its slopes. It is evaluated here, since scipy's NdBSpline and NdPPoly take several times
longer. The particles' compiled steps read the same `cubics`.
"""

from itertools import product

import numpy as np

from fecirc.arrays import Array
from fecirc.tabulated.grid import Axis, Grid
from fecirc.tabulated.slopes import find_steps, ordinary_range, slopes

# So many coefficients at a time stay in the processor's cache.
_BATCH = 65_536


class Spline:
    """Through finite values. Nodes that are `pinned` count as steps along every axis.

    Other steps are found, if they are noticeable against the values' range or against `scale`.
    """

    def __init__(self, grid: Grid, pinned: Array, scale: float) -> None:
        self._axes = grid.axes
        self._knots = [axis.knots for axis in grid.axes]
        self._lengths = [np.diff(knots) for knots in self._knots]
        self._is_even = [np.ptp(lengths) < 1e-9 * lengths[0] for lengths in self._lengths]
        data = _hermite_data(grid, pinned, min(scale, ordinary_range(grid.values)))
        self.cubics = _cubics(data, grid.axes)

    def derivatives(self, points: Array, order: int) -> Array:
        """(..., axes^order): all the partial derivatives of this order."""
        dimension, batch = len(self._axes), _BATCH // self.cubics[0].size
        choices = product(range(dimension), repeat=order)
        wanted = [tuple(map(chosen.count, range(dimension))) for chosen in choices]
        flat = np.reshape(points, (-1, dimension))
        found = np.empty((len(flat), len(wanted)))
        for start in range(0, len(flat), batch):
            cells, offsets = self._locate(flat[start : start + batch])
            # By how often they were differentiated along each of the axes summed over so far.
            sums: dict[tuple[int, ...], Array] = {
                (): np.moveaxis(self.cubics.take(cells, axis=0), 0, -1).copy()
            }
            for n, offset in enumerate(offsets, start=1):
                heads = {counts[:n] for counts in wanted}
                sums = {head: _horner(sums[head[:-1]], offset, head[-1]) for head in heads}
            for column, counts in enumerate(wanted):
                found[start : start + batch, column] = sums[counts]
        return found.reshape(*np.shape(points)[:-1], len(wanted))

    @np.errstate(invalid="ignore")
    def _locate(self, points: Array) -> tuple[Array, list[Array]]:
        """Each point's cell, and its offsets there. The outermost cubics go on for one cell."""
        cells, offsets = np.zeros(len(points), np.intp), []
        for n, axis in enumerate(self._axes):
            knots, lengths = self._knots[n], self._lengths[n]
            x = np.clip(axis.wrapped(points[:, n]), knots[0] - lengths[0], knots[-1] + lengths[-1])
            if self._is_even[n]:
                index = ((x - knots[0]) / lengths[0]).astype(np.intp)
            else:
                index = np.searchsorted(knots, x) - 1
            index = np.clip(index, 0, len(lengths) - 1)
            cells = cells * len(lengths) + index
            offsets.append(x - knots[index])
        return cells, offsets


def _hermite_data(grid: Grid, pinned: Array, scale: float) -> Array:
    """(nodes…, 2, …, 2): the values, differentiated 0 or 1 times along each axis."""
    data = [grid.values]
    steps = [
        pinned | np.moveaxis(find_steps(np.moveaxis(grid.values, n, 0), axis, scale), 0, n)
        for n, axis in enumerate(grid.axes)
    ]
    for n, axis in reversed(list(enumerate(grid.axes))):
        for part in data.copy():
            is_mixed = part is not grid.values
            at_steps = np.any(steps, axis=0) if is_mixed else steps[n]
            along = slopes(np.moveaxis(part, n, 0), axis, np.moveaxis(at_steps, n, 0), is_mixed)
            data.append(np.moveaxis(along, 0, n))
    return np.stack(data, axis=-1).reshape(*grid.values.shape, *[2] * len(grid.axes))


def _cubics(data: Array, axes: tuple[Axis, ...]) -> Array:
    """(cells, 4, …, 4). They are made layer by layer, since in space they take 512 bytes a cell."""
    layers = _powers(data, 0, axes[0])
    cubics = np.empty([len(axis.knots) - 1 for axis in axes] + [4] * len(axes))
    for index in range(len(layers)):
        layer = layers[index : index + 1]
        for n, axis in enumerate(axes[1:], start=1):
            layer = _powers(layer, n, axis)
        cubics[index] = layer[0]
    return cubics.reshape(-1, *[4] * len(axes))


def _powers(data: Array, n: int, axis: Axis) -> Array:
    """Along axis n, from values and slopes at the nodes to coefficients of 1, t, t², t³."""
    places = (data.ndim // 2 + n, n)
    data = np.moveaxis(data, places, (0, 1))
    values, slope = np.concatenate([data, data[:, :1]], axis=1) if axis.is_periodic else data
    length = np.diff(axis.knots).reshape(-1, *[1] * (values.ndim - 1))
    secant, left, right = np.diff(values, axis=0) / length, slope[:-1], slope[1:]
    square, cube = (3 * secant - 2 * left - right) / length, (left + right - 2 * secant) / length**2
    return np.moveaxis(np.stack([values[:-1], left, square, cube]), (0, 1), places)


def _horner(c: Array, t: Array, derivative: int) -> Array:
    if derivative == 0:
        return ((c[3] * t + c[2]) * t + c[1]) * t + c[0]
    if derivative == 1:
        return (c[3] * (1.5 * t) + c[2]) * (2 * t) + c[1]
    return c[3] * (6 * t) + 2 * c[2]
