"""Finds where the segments of an outline cross."""

import numpy as np
from scipy.spatial import KDTree

from fecirc.arrays import Array, cross, length

# Of the shorter segment's length.
_CONTACT = 1e-9
# Bounds the memory when every segment is near every other.
_BLOCK = 128


def first_crossing(segments: Array, ids: Array, touching: bool) -> Array | None:
    """A point near which two of `segments` (n, 2, 2) cross, or, if `touching`, so much as touch.

    Segments with a common end, by its number in `ids` (n, 2), are not compared.
    """
    middles, lengths = segments.mean(axis=1), length(segments[:, 1] - segments[:, 0])
    low, high = segments.min(axis=1), segments.max(axis=1)
    tree = KDTree(middles)
    for start in range(0, len(segments), _BLOCK):
        block = slice(start, start + _BLOCK)
        # Of two segments that meet, the longer finds the other's middle within its own length.
        near = tree.query_ball_point(middles[block], 1.001 * lengths[block], return_sorted=False)
        a = np.repeat(start + np.arange(len(near)), [len(found) for found in near])
        b = np.concatenate(near).astype(int)
        slack = _CONTACT * np.minimum(lengths[a], lengths[b])[:, None]
        close = ((low[a] <= high[b] + slack) & (low[b] <= high[a] + slack)).all(axis=1)
        a, b, slack = a[close], b[close], slack[close]
        apart = (ids[a, :, None] != ids[b, None, :]).all(axis=(1, 2))
        sides = np.maximum(
            _same_side(segments[a], segments[b], slack), _same_side(segments[b], segments[a], slack)
        )
        meet = apart & (sides <= 0 if touching else sides < 0)
        if meet.any():
            return _meeting_point(segments[a[meet][0]], segments[b[meet][0]])
    return None


def _same_side(lines: Array, others: Array, slack: Array) -> Array:
    """1 if both ends of the other lie on one side of the line, −1 if on both, 0 if one is on it."""
    along = lines[:, 1:] - lines[:, :1]
    offsets = cross(along, others - lines[:, :1])
    return np.prod(np.sign(offsets) * (np.abs(offsets) > slack * length(along)), axis=1)


def _meeting_point(first: Array, second: Array) -> Array:
    before, after = np.abs(cross(first[1] - first[0], second - first[0]))
    share = before / (before + after) if before + after > 0 else 0.5
    return second[0] + share * (second[1] - second[0])
