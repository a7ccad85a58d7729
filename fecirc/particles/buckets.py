"""Finds the few facets of a wall that a path may cross. Points and moves are rows (axes, n)."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from fecirc.arrays import Array, dot, length
from fecirc.particles.clearance import pitch_for
from fecirc.particles.facets import Facets, positions_in_runs

# By dimension: the most buckets, and otherwise their side in typical facets, as timed.
_MOST_BUCKETS = {1: 1, 2: 2**14, 3: 2**19}
_SIDE = {1: 1.0, 2: 3.0, 3: 0.6}
# A path is cut into legs no longer than a bucket's side. So this is how far a leg reaches from its
# middle, in sides, with a little to spare.
_REACH = 0.51
# The grid has so many layers of buckets beyond the wall. The outer one is empty.
_RIM = 2
_BATCH = 2**16


class Buckets:
    """A grid of cubes. Each lists the facets within reach, and a thin slab that holds them all.

    A path is looked up leg by leg. Of the legs near the wall, most miss their bucket's slab.
    """

    def __init__(self, facets: Facets, margin: float) -> None:
        (low, high), dimension = facets.box, facets.dimension
        finest = pitch_for(high - low, _MOST_BUCKETS[dimension])
        self._side = max(finest, _SIDE[dimension] * float(np.median(facets.diameters)))
        self._low = low[:, None] - _RIM * self._side
        self._shape = ((high - low) / self._side).astype(int) + 2 * _RIM + 1
        self._most_legs = np.ceil(length(high - low) / self._side) + 1
        # From here on, lengths are in sides.
        corners = (facets.corners - self._low.T) / self._side
        buckets, members = map(np.concatenate, zip(*self._near(facets, corners), strict=True))
        order = np.argsort(buckets, kind="stable")
        self._members = members[order]
        filled, self._firsts, self._counts = np.unique(buckets[order], True, return_counts=True)
        self._slots = np.full(self._shape.prod(), -1, np.int32)
        self._slots[filled] = np.arange(len(filled))
        self._slabs = self._enclosing_slabs(facets, corners, margin / self._side)

    def pairs(self, points: Array, moves: Array) -> Iterator[tuple[Array, Array]]:
        """Batches of (path, facet) numbers, among which are all the crossings."""
        starts, steps = (points - self._low) / self._side, moves / self._side
        counts = np.floor(np.sqrt(np.einsum("in,in->n", steps, steps))) + 1
        steps /= counts
        counts = np.fmin(counts, 2 * self._most_legs).astype(np.intp)  # the rest is outside
        for batch in _batches(counts):
            paths = np.arange(batch.start, batch.stop).repeat(counts[batch])
            legs = steps.take(paths, axis=1)
            middles = starts.take(paths, axis=1) + (positions_in_runs(counts[batch]) + 0.5) * legs
            slots = self._slots.take(np.ravel_multi_index(middles.astype(int), self._shape, "clip"))
            near = (slots >= 0).nonzero()[0]
            slabs = self._slabs.take(slots[near], axis=0)
            heights = np.abs(dot(middles.take(near, axis=1).T, slabs) - slabs[:, -2])
            near = near[heights <= slabs[:, -1] + np.abs(dot(legs.take(near, axis=1).T, slabs)) / 2]
            paths, firsts, sizes = paths[near], self._firsts[slots[near]], self._counts[slots[near]]
            for part in _batches(sizes):
                entries = firsts[part].repeat(sizes[part]) + positions_in_runs(sizes[part])
                yield paths[part].repeat(sizes[part]), self._members[entries]

    def _near(self, facets: Facets, corners: Array) -> Iterator[tuple[Array, Array]]:
        """Batches of (bucket, facet) numbers: those that no axis of either keeps apart."""
        first = (corners.min(axis=1) - _REACH).astype(int)
        spans = (corners.max(axis=1) + _REACH).astype(int) - first + 1
        axes = np.concatenate([facets.normals[:, None], facets.rims], axis=1)
        shadows, reaches = axes @ corners.mT, np.abs(axes).sum(axis=2) / 2 + _REACH
        lows, highs = shadows.min(axis=2) - reaches, shadows.max(axis=2) + reaches
        counts = spans.prod(axis=1)
        for batch in _batches(counts):
            owners = np.arange(batch.start, batch.stop).repeat(counts[batch])
            rest, cubes = positions_in_runs(counts[batch]), first[owners]
            for axis in range(facets.dimension):
                rest, along = np.divmod(rest, spans[owners, axis])
                cubes[:, axis] += along
            centres = dot(axes[owners], cubes[:, None] + 0.5)
            meet = ((lows[owners] <= centres) & (centres <= highs[owners])).all(axis=1)
            yield np.ravel_multi_index(cubes[meet].T, self._shape), owners[meet]

    def _enclosing_slabs(self, facets: Facets, corners: Array, margin: float) -> Array:
        """For each filled bucket: a unit normal, and the slab's middle and half width along it."""
        normals = np.add.reduceat(facets.vectors[self._members], self._firsts)
        normals /= np.maximum(length(normals), np.finfo(float).tiny)[:, None]
        heights = dot(corners[self._members], normals.repeat(self._counts, axis=0)[:, None])
        low = np.minimum.reduceat(heights.min(axis=1), self._firsts)
        high = np.maximum.reduceat(heights.max(axis=1), self._firsts)
        return np.column_stack([normals, (low + high) / 2, (high - low) / 2 + margin])


def _batches(counts: Array) -> list[slice]:
    """Runs of items that have about `_BATCH` entries together, which bounds the memory."""
    if counts.sum() <= _BATCH:
        return [slice(0, len(counts))]
    cuts = np.flatnonzero(np.diff(counts.cumsum() // _BATCH)) + 1
    return [slice(*ends) for ends in pairwise([0, *cuts, len(counts)])]
