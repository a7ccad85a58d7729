"""A raster that tells how far the wall is at least."""

from collections.abc import Iterator

import numpy as np

from fecirc.arrays import Array, PointFunction
from fecirc.geometry.simplex import barycentric, lattice
from fecirc.particles.facets import Facets
from fecirc.particles.kernels import kernels, rows

_PIXELS = 2**18
# Facets are marked at this spacing, in pixels. No point of a triangle is farther from a mark than
# that over √3.
_SPACING = 0.5
# The raster reaches so many pixels beyond the wall, so that its rim is clear.
_RIM = 4


class Clearance:
    """Lower bounds on the distance to the wall. Points are rows (axes, n).

    `encloses` tells whether points are inside. `rooms` has the bounds inside, and 0 elsewhere. They
    are bytes, in units of `room_unit`, so that they stay in the processor's cache.
    """

    def __init__(self, facets: Facets, encloses: PointFunction) -> None:
        (low, high), dimension = facets.box, facets.dimension
        self._kernels, self._encloses = kernels(dimension), encloses
        pitch = pitch_for(high - low, _PIXELS)
        shape = [int(side / pitch) + 2 * _RIM + 1 for side in high - low]
        low = low - _RIM * pitch
        self.pixels = self._kernels.lattice(low, pitch, shape)
        squares = np.full(np.prod(shape), np.inf)
        for marks in _marks(facets, _SPACING * pitch):
            squares[self._find(marks.T)] = 0
        work = np.empty(max(shape), np.int64), np.empty(2 * max(shape))
        self._kernels.square_distances(self.pixels, squares, *work)
        slack = np.sqrt(dimension) + _SPACING / np.sqrt(3)  # with two pixels' half diagonals
        self._distances = pitch * np.maximum(np.sqrt(squares) - slack, 0)

        # No wall crosses a run of clear pixels. One that goes on in the next line is on the rim.
        is_clear = self._distances > 0
        firsts = np.flatnonzero(np.diff(is_clear, prepend=False) & is_clear)
        centres = low[:, None] + pitch * (np.array(np.unravel_index(firsts, shape)) + 0.5)
        self._is_inside = encloses(centres).repeat(np.diff(firsts, append=len(squares))) & is_clear
        inside = self._distances * self._is_inside
        self.room_unit = max(float(inside.max()), pitch) / 255
        self.rooms = (inside / self.room_unit).astype(np.uint8)

    def __call__(self, points: Array) -> Array:
        return self._distances.take(self._find(points))

    def contains(self, points: Array) -> Array:
        pixels = self._find(points)
        inside, close = self._is_inside.take(pixels), self._distances.take(pixels) == 0
        inside[close] = self._encloses(points[:, close])
        return inside

    def _find(self, points: Array) -> Array:
        """The flat number of the nearest pixel. Those on the raster's rim are outside the wall."""
        numbers = np.empty(points.shape[1], np.int32)
        self._kernels.find_pixels(self.pixels, len(numbers), rows(points), numbers)
        return numbers


def pitch_for(extent: Array, count: int) -> float:
    """The side of about `count` equal cubes that cover a box, however flat it is."""
    sides = np.sort(extent)[::-1]
    return float(np.max((np.cumprod(sides) / count) ** (1 / np.arange(1, len(sides) + 1))))


def _marks(facets: Facets, spacing: float) -> Iterator[Array]:
    """Batches of points (n, axes) all over the facets."""
    divisions = np.maximum(np.ceil(facets.diameters / spacing).astype(int), 1)
    for count in np.unique(divisions):
        weights = barycentric(lattice(count, facets.dimension - 1) / count)
        alike = facets.corners[divisions == count]
        for batch in np.array_split(alike, len(alike) * len(weights) // _PIXELS + 1):
            yield (weights @ batch).reshape(-1, facets.dimension)
