"""Finds the few facets of a wall that a path may cross. Points and moves are rows (axes, n)."""

from collections.abc import Iterator
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np

from fecirc.arrays import Array, dot, length
from fecirc.particles.clearance import pitch_for
from fecirc.particles.facets import Facets, positions_in_runs

# By dimension, as timed: the most cubes of the finest grid, and the growth from grid to grid.
_MOST_CUBES = {1: 16, 2: 2**14, 3: 2**19}
_GROWTH = {1: 2.0, 2: 2**0.5, 3: 2.0}
# Cubes smaller than this share of a typical facet would list no fewer facets.
_LEAST_PITCH = 0.1
# A path is narrowed down if its bucket lists more facets than this, unless all such paths together
# have so few that testing them is quicker.
_CROWD, _FEW_PAIRS = 16, 3000
_BATCH = 2**15


class Buckets:
    """Grids of cubes of growing pitch. A bucket lists the facets in two cubes along each axis.

    So any path lies in one bucket of its own size. In space that may list hundreds of facets. But
    they lie in a thin slab, and the path's part in the slab fits a far smaller bucket.
    """

    def __init__(self, facets: Facets, margin: float) -> None:
        self._facets, self._margin = facets, margin
        (low, high), dimension = facets.box, facets.dimension
        self._low, extent = low[:, None] - margin, high - low + 2 * margin
        self._corners, self._extent = facets.corners - self._low.T, extent[:, None]
        self._longest = 2 * float(length(extent))  # beyond this a path has left the box
        finest = pitch_for(extent, _MOST_CUBES[dimension])
        finest = max(finest, _LEAST_PITCH * float(np.median(facets.diameters)))
        levels = np.ceil(np.log(extent.max() / finest) / np.log(_GROWTH[dimension])) + 1
        self._pitches = finest * _GROWTH[dimension] ** np.arange(levels)
        self._shapes = (self._extent / self._pitches).astype(np.intp) + 1
        self._offsets = np.cumsum([0, *self._shapes.prod(axis=0)])
        listed = (batch for level in range(int(levels)) for batch in self._listed(level))
        buckets, members = map(np.concatenate, zip(*listed, strict=True))
        self._members = members[np.argsort(buckets, kind="stable")]
        self._counts = np.bincount(buckets, minlength=self._offsets[-1])
        self._firsts = np.cumsum(self._counts) - self._counts

    def pairs(self, points: Array, moves: Array, exits: bool) -> Iterator[tuple[Array, Array]]:
        """Batches of (path, facet) numbers, among which are all the crossings, or all `exits`."""
        paths, starts = np.arange(points.shape[1]), points - self._low
        while True:
            buckets = self._around(starts, moves)
            counts = self._counts.take(buckets)
            crowded = ((counts > _CROWD) & (buckets >= self._offsets[1])).nonzero()[0]
            is_last = counts[crowded].sum() <= _FEW_PAIRS
            if not is_last:
                counts[crowded] = 0
            for part in _batches(counts):
                own = counts[part]
                entries = (self._firsts.take(buckets[part]) + own - own.cumsum()).repeat(own)
                entries += np.arange(len(entries))
                yield paths[part].repeat(own), self._members.take(entries)
            if is_last:
                return
            legs = starts.take(crowded, axis=1), moves.take(crowded, axis=1)
            kept, starts, moves = self._narrowed(buckets[crowded], *legs, exits)
            paths = paths[crowded[kept]]

    def _around(self, starts: Array, moves: Array) -> Array:
        """The smallest bucket that holds each path, as far as it is within the wall's box."""
        level = self._pitches[:-1].searchsorted(reduce(np.maximum, np.abs(moves)))
        corner = np.minimum(np.maximum(starts + np.minimum(moves, 0), 0), self._extent)
        flat, *others = (corner / self._pitches.take(level)).astype(np.intp)
        for along, counts in zip(others, self._shapes[1:], strict=True):
            flat = flat * counts.take(level) + along
        return flat + self._offsets.take(level)

    def _narrowed(
        self, buckets: Array, starts: Array, moves: Array, exits: bool
    ) -> tuple[Array, Array, Array]:
        """The paths' parts in their slabs, in two if over half: their numbers, starts and moves."""
        slots, slabs = self._slabs
        slabs = slabs.take(slots.take(buckets), axis=0).T.copy()
        normals, bounds, tilts = slabs[:-3], slabs[-3:-1], slabs[-1]
        heights, rises = (np.einsum("in,in->n", normals, each) for each in (starts, moves))
        ends = (bounds - heights) / np.where(rises, rises, self._margin / 2)
        lengths = np.sqrt(np.einsum("in,in->n", moves, moves))
        first = np.maximum(ends.min(axis=0), 0)
        last = np.minimum(ends.max(axis=0), self._longest / np.maximum(lengths, self._longest))
        shares = last - first
        if exits:  # a path that heads away from all the facets leaves by none
            shares[rises < -tilts * lengths] = -1
        is_long = shares > 0.5
        shares[is_long] /= 2
        whole, halved = (shares >= 0).nonzero()[0], is_long.nonzero()[0]
        kept = np.concatenate([whole, halved])
        first = np.concatenate([first[whole], first[halved] + shares[halved]])
        moves = moves.take(kept, axis=1)
        return kept, starts.take(kept, axis=1) + first * moves, shares[kept] * moves

    def _listed(self, level: int) -> Iterator[tuple[Array, Array]]:
        """Batches of (bucket, facet) numbers in one grid."""
        pitch, shape = self._pitches[level], self._shapes[:, level]
        corners, margin = self._corners / pitch, self._margin / pitch
        first = np.maximum((corners.min(axis=1) - margin).astype(int) - 1, 0)
        spans = np.minimum((corners.max(axis=1) + margin).astype(int), shape - 1) - first + 1
        # A large facet misses most buckets of its box. Its normal or a side's tells which.
        axes = np.concatenate([self._facets.normals[:, None], self._facets.slopes], axis=1)
        shadows, reaches = axes @ corners.mT, np.abs(axes).sum(axis=2) * (1 + margin)
        lows, highs = shadows.min(axis=2) - reaches, shadows.max(axis=2) + reaches
        counts = spans.prod(axis=1)
        for batch in _batches(counts):
            owners = np.arange(batch.start, batch.stop, dtype=np.int32).repeat(counts[batch])
            rest, cubes = positions_in_runs(counts[batch]), first.take(owners, axis=0)
            for axis, sizes in enumerate(spans.T):
                rest, along = np.divmod(rest, sizes.take(owners))
                cubes[:, axis] += along
            if self._facets.diameters[batch].max() > pitch:
                centres = dot(axes.take(owners, axis=0), cubes[:, None] + 1.0)
                meet = (lows.take(owners, axis=0) <= centres) & (centres <= highs.take(owners, 0))
                cubes, owners = cubes[meet.all(axis=1)], owners[meet.all(axis=1)]
            yield self._offsets[level] + np.ravel_multi_index(cubes.T, shape), owners

    @cached_property
    def _slabs(self) -> tuple[Array, Array]:
        """The row of each crowded bucket, in a table of slabs.

        A row is the mean normal, the facets' bounds along it, and their normals' farthest from it.
        """
        is_crowded = self._counts > _CROWD
        is_crowded[: self._offsets[1]] = False
        firsts, counts, rows = self._firsts[is_crowded], self._counts[is_crowded], []
        for part in _batches(counts):
            own = counts[part]
            members = self._members.take(firsts[part].repeat(own) + positions_in_runs(own))
            starts = own.cumsum() - own
            normals = np.add.reduceat(self._facets.vectors.take(members, axis=0), starts)
            normals /= np.maximum(length(normals), np.finfo(float).tiny)[:, None]
            heights = dot(self._corners.take(members, 0), normals.repeat(own, 0)[:, None]).ravel()
            low = np.minimum.reduceat(heights, starts * self._facets.dimension) - self._margin
            high = np.maximum.reduceat(heights, starts * self._facets.dimension) + self._margin
            tilts = self._facets.normals.take(members, axis=0) - normals.repeat(own, axis=0)
            tilts = np.sqrt(np.maximum.reduceat(dot(tilts, tilts), starts))
            rows.append(np.column_stack([normals, low, high, tilts]))
        return is_crowded.cumsum(dtype=np.int32) - 1, np.concatenate(rows)


def _batches(counts: Array) -> list[slice]:
    """Runs of items that have about `_BATCH` entries together, which fit the processor's cache."""
    if counts.sum() <= _BATCH:
        return [slice(0, len(counts))]
    cuts = np.flatnonzero(np.diff(counts.cumsum() // _BATCH)) + 1
    return [slice(*ends) for ends in pairwise([0, *cuts, len(counts)])]
