"""The reflecting wall. Points and moves are rows (2, n), which numpy handles fastest."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import shapely

from fecirc.arrays import Array, dot, length
from fecirc.geometry import WholeMesh
from fecirc.particles.outline import outline
from fecirc.particles.proximity import Clearance, SegmentIndex
from fecirc.problem import perp

MOST_BOUNCES = 200


class Wall:
    """Reflects a whole move, drift and noise together, as a mirror does.

    That stops the total flux, J·n = 0, whatever the drift is at the wall. The reflected path is a
    billiard's, which preserves area, so free particles stay uniform at any length of step.
    """

    def __init__(self, mesh: WholeMesh) -> None:
        rings = sorted(outline(mesh), key=lambda ring: ring[:, 0].min())  # the outer one first
        starts, ends = np.vstack(rings), np.vstack([np.roll(ring, -1, axis=0) for ring in rings])
        self._polygon = shapely.Polygon(rings[0], rings[1:])
        shapely.prepare(self._polygon)
        self.low, self.high = starts.min(axis=0), starts.max(axis=0)
        self._extent = float(length(self.high - self.low))
        # Bounces happen this far short of the wall, out of the reach of rounding.
        self._margin = max(1e-10 * self._extent, 32 * np.spacing(np.abs(starts).max()))
        self._segments = np.vstack([starts.T, ends.T])
        self._lengths = length(ends - starts)
        self._normals = perp(ends - starts).T / self._lengths
        self._index = SegmentIndex(starts, ends, 4 * self._margin)
        self.clearance = Clearance(starts, ends)
        region_is_inside = shapely.contains_xy(self._polygon, *self.clearance.region_points())
        self._is_doubtful = (self.clearance.regions == 0) | ~region_is_inside[
            self.clearance.regions
        ]
        # Then a path that ends inside has stayed inside.
        self._is_convex = self._polygon.length <= self._polygon.convex_hull.length + self._margin

    def contains(self, points: Array) -> Array:
        """Whether each point is inside."""
        pixels = self.clearance.pixels(points)
        inside = ~self._is_doubtful[pixels]
        close = np.flatnonzero(self.clearance.regions[pixels] == 0)
        inside[close] = shapely.contains_xy(self._polygon, *points[:, close])
        return inside

    def move(
        self,
        points: Array,
        moves: Array,
        drifts: Array | None = None,
        conormals: Callable[[Array, Array], Array] | None = None,
    ) -> tuple[Array, int]:
        """Where points inside end up, and how many moves were undone for bouncing too often.

        Undoing keeps a uniform density uniform, since the reverse path bounces as often.

        `drifts` is the part b Δt of the moves. A mirror turns it round as well, though the drift
        after a bounce, half of it on average, still points the same way. Making up for that
        removes the error of first order in Δt from the density at the wall.

        Given points on the wall and its normals n, `conormals` gives the directions d along which
        to reflect, with d·n = 1. By default they are the normals.
        """
        ends = points + moves
        active = self._may_cross(points, moves, ends)
        here, rest = points.take(active, axis=1), moves.take(active, axis=1)
        for bounce in range(MOST_BOUNCES):
            if not len(active):
                break
            paths, fractions, segments = self._first_hits(here, rest)
            active, here, rest = active[paths], here.take(paths, 1), rest.take(paths, 1)
            here += fractions * rest
            rest *= 1 - fractions
            normals = self._normals.take(segments, axis=1)
            beyond = back = dot(rest.T, normals.T)
            if drifts is not None and bounce == 0:
                back = np.abs(beyond - dot(drifts.take(active, axis=1).T, normals.T))
            rest -= (beyond + back) * (conormals(here, normals) if conormals else normals)
            ends[:, active] = reflected = here + rest
            if self._is_convex:
                paths = self._may_be_outside(reflected)
                active, here, rest = active[paths], here.take(paths, 1), rest.take(paths, 1)
        ends[:, active] = points[:, active]
        return ends, len(active)

    @cached_property
    def narrow_width(self) -> float:
        """The width of Ω, along the normal, that 5% of the wall falls short of."""
        stride = len(self._lengths) // 1000 + 1
        normals, middles = self._normals[:, ::stride], self._segments[:, ::stride]
        middles = (middles[:2] + middles[2:]) / 2 - 2 * self._margin * normals
        paths, fractions, _ = self._first_hits(middles, -self._extent * normals)
        weights = self._lengths[::stride][paths]
        return self._extent * np.quantile(fractions, 0.05, weights=weights, method="inverted_cdf")

    def _may_cross(self, points: Array, moves: Array, ends: Array) -> Array:
        """The numbers of the paths that need a closer look."""
        if self._is_convex:
            return self._may_be_outside(ends)
        room, squares = self.clearance(points), np.einsum("in,in->n", moves, moves)
        near = (squares >= room * room).nonzero()[0]
        # Most of these are clear too: the wall-free discs about their two ends overlap.
        room = room[near] + self.clearance(ends.take(near, axis=1))
        return near[squares[near] >= room * room]

    def _may_be_outside(self, points: Array) -> Array:
        return self._is_doubtful.take(self.clearance.pixels(points)).nonzero()[0]

    def _first_hits(self, points: Array, moves: Array) -> tuple[Array, Array, Array]:
        """The paths that leave, the fraction of each that is inside, and the segments they hit."""
        rays = np.concatenate([points, moves])
        found = [self._hits(rays, *pairs) for pairs in self._index.pairs(points, moves)]
        paths, fractions, segments = (
            found[0] if len(found) == 1 else map(np.concatenate, zip(*found, strict=True))
        )
        if (paths[1:] == paths[:-1]).any():
            order = np.lexsort((fractions, paths))
            first = order[np.diff(paths[order], prepend=-1) > 0]
            paths, fractions, segments = paths[first], fractions[first], segments[first]
        return paths, np.maximum(fractions, 0), segments

    def _hits(self, rays: Array, paths: Array, segments: Array) -> tuple[Array, Array, Array]:
        x, y, dx, dy = rays.take(paths, axis=1)
        ax, ay, bx, by = self._segments.take(segments, axis=1)
        ax, ay, bx, by = ax - x, ay - y, bx - x, by - y
        # A vertex is on the same side of a path for both its segments, so no path slips between.
        side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
        k = ((side_a <= 0) & (side_b > 0)).nonzero()[0]
        gaps, margins = ax[k] * by[k] - ay[k] * bx[k], self._margin * self._lengths[segments[k]]
        fractions = (gaps - margins) / (side_b[k] - side_a[k])
        is_hit = (fractions < 1) & (gaps > -0.25 * margins)
        k = k[is_hit]
        return paths[k], fractions[is_hit], segments[k]
