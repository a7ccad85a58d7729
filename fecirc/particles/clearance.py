"""A raster that tells how far the wall is at least."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from fecirc.arrays import Array
from fecirc.geometry.simplex import barycentric, lattice
from fecirc.particles.facets import Facets

_PIXELS = 2**18
# Facets are marked at this spacing, in pixels. No point of a triangle is farther from a mark than
# that over √3.
_SPACING = 0.5
# The raster reaches so many pixels beyond the wall, so that its rim is clear.
_RIM = 4


class Clearance:
    """Lower bounds on the distance to the wall. Points are rows (axes, n)."""

    def __init__(self, facets: Facets) -> None:
        (low, high), dimension = facets.box, facets.dimension
        self._pitch = pitch_for(high - low, _PIXELS)
        self._low = low[:, None] - _RIM * self._pitch
        self._shape = tuple(int(side / self._pitch) + 2 * _RIM + 1 for side in high - low)
        free = np.ones(self._shape, bool)
        for marks in _marks(facets, _SPACING * self._pitch):
            free.flat[self.pixels(marks.T)] = False
        slack = np.sqrt(dimension) + _SPACING / np.sqrt(3)  # with two pixels' half diagonals
        distances = np.maximum(ndimage.distance_transform_edt(free) - slack, 0)
        self._distances = self._pitch * distances.ravel()
        self.regions = ndimage.label(distances)[0].ravel()

    def __call__(self, points: Array) -> Array:
        return self._distances.take(self.pixels(points))

    def pixels(self, points: Array) -> Array:
        """The flat number of the nearest pixel. Those on the raster's rim are outside the wall."""
        scaled = points - self._low
        scaled *= 1 / self._pitch
        for along, count in zip(scaled, self._shape, strict=True):
            along.clip(0, count - 1, out=along)
        flat, *others = scaled.astype(np.int32)
        for along, count in zip(others, self._shape[1:], strict=True):
            flat *= count
            flat += along
        return flat

    def region_points(self) -> Array:
        """A point in each of `regions`. No wall crosses one, apart from number 0."""
        pixels = np.unique(self.regions, return_index=True)[1]
        return self._low + self._pitch * (np.array(np.unravel_index(pixels, self._shape)) + 0.5)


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
