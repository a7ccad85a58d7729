"""Tables that tell how far the wall is, and which of its segments a short path may cross."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from fecirc.arrays import Array, length
from fecirc.particles.outline import positions_in_runs

_PIXELS = 2**18
_BUCKETS = 2**14
_LEVELS_PER_OCTAVE = 2
_MOST_PAIRS = 2**18


class Clearance:
    """A raster of lower bounds on the distance to the wall. Points are rows (2, n)."""

    def __init__(self, starts: Array, ends: Array) -> None:
        extent = np.ptp(starts, axis=0)
        self._pitch = np.sqrt(extent.prod() / _PIXELS)
        self._low = starts.min(axis=0)[:, None] - 3 * self._pitch
        self._shape = tuple(int(side / self._pitch) + 7 for side in extent)
        counts = np.ceil(2 * length(ends - starts) / self._pitch).astype(int) + 1
        fractions = positions_in_runs(counts) / np.repeat(counts - 1, counts)
        marks = starts.repeat(counts, 0) + fractions[:, None] * (ends - starts).repeat(counts, 0)
        free = np.ones(self._shape, bool)
        free.flat[self.pixels(marks.T)] = False
        # Two pixels' half diagonals, and half the spacing of the marks.
        distances = np.maximum(ndimage.distance_transform_edt(free) - 1.7, 0)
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
        column, row = scaled.astype(np.int32)
        column *= self._shape[1]
        column += row
        return column

    def region_points(self) -> Array:
        """A point in each of `regions`. No wall crosses one, apart from number 0."""
        pixels = np.unique(self.regions, return_index=True)[1]
        return self._low + self._pitch * (np.array(np.unravel_index(pixels, self._shape)) + 0.5)


class SegmentIndex:
    """Square grids of growing pitch. A bucket lists the segments in 2 × 2 of a grid's squares."""

    def __init__(self, starts: Array, ends: Array, margin: float) -> None:
        low, high = np.minimum(starts, ends) - margin, np.maximum(starts, ends) + margin
        self._low = low.min(axis=0)
        extent = high.max(axis=0) - self._low
        finest = np.sqrt(extent.prod() / _BUCKETS)
        levels = np.arange(np.ceil(_LEVELS_PER_OCTAVE * np.log2(extent.max() / finest)) + 2)
        self._pitches = finest * 2 ** (levels / _LEVELS_PER_OCTAVE)
        shapes = (extent / self._pitches[:, None]).astype(int) + 1
        self._rows = shapes[:, 1]
        self._offsets = np.cumsum([0, *shapes.prod(axis=1)])
        buckets, segments = [], []
        for pitch, rows, offset in zip(self._pitches, self._rows, self._offsets, strict=False):
            first = np.maximum(((low - self._low) / pitch).astype(int) - 1, 0)
            spans = ((high - self._low) / pitch).astype(int) - first + 1
            owners = np.repeat(np.arange(len(low)), spans.prod(axis=1))
            i, j = np.divmod(positions_in_runs(spans.prod(axis=1)), spans[owners, 1])
            buckets.append(offset + (first[owners, 0] + i) * rows + first[owners, 1] + j)
            segments.append(owners)
        keys = np.concatenate(buckets)
        self._segments = np.concatenate(segments)[np.argsort(keys, kind="stable")]
        self._counts = np.bincount(keys, minlength=self._offsets[-1])
        self._firsts = np.cumsum(self._counts) - self._counts

    def pairs(self, points: Array, moves: Array) -> Iterator[tuple[Array, Array]]:
        """Batches of (path, segment) numbers, among which are all the crossings."""
        level = self._pitches[:-1].searchsorted(np.maximum(*np.abs(moves)))
        corner = np.maximum(points + np.minimum(moves, 0) - self._low[:, None], 0)
        i, j = (corner / self._pitches[level]).astype(np.intp)
        buckets = self._offsets[level] + i * self._rows[level] + j
        counts = self._counts[buckets]
        batch = max(_MOST_PAIRS // counts.max(initial=1), 1)
        for start in range(0, len(counts), batch):
            own = counts[start : start + batch]
            stops = own.cumsum()
            entries = (self._firsts[buckets[start : start + batch]] + own - stops).repeat(own)
            entries += np.arange(stops[-1])
            yield np.arange(start, start + len(own)).repeat(own), self._segments[entries]
