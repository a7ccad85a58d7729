"""The reflecting wall. Points and moves are rows (axes, n), which numpy handles fastest."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from fecirc.arrays import Array, dot, length
from fecirc.geometry import WholeMesh
from fecirc.particles.buckets import Buckets
from fecirc.particles.clearance import Clearance
from fecirc.particles.facets import Facets
from fecirc.particles.outline import outline
from fecirc.particles.rebound import balanced_rebound, shifted_rebound

MOST_BOUNCES = 200
# Rays in this direction run along no wall that a person would draw.
_ASLANT = np.sqrt([0.53, 0.29, 0.18])


class Wall:
    """Reflects a whole move, drift and noise together, as a mirror does.

    That stops the total flux, J·n = 0, whatever the drift is at the wall. The reflected path is a
    billiard's, which preserves volume, so free particles stay uniform at any length of step.
    """

    def __init__(self, mesh: WholeMesh) -> None:
        self.facets = facets = outline(mesh)
        self.lost_share = float(1 - facets.volume / mesh.volumes.sum())  # of Ω, beyond the facets
        self.low, self.high = facets.box
        self._extent = float(length(self.high - self.low))
        # Bounces happen this far short of the wall, out of the reach of rounding.
        self._margin = max(1e-10 * self._extent, 32 * np.spacing(np.abs(facets.box).max()))
        self._normals = facets.normals.T.copy()
        self._frames = _frames(facets, self._margin / 8)
        # Rounding blurs where a grazing path meets a facet, by this over the gap that it closes.
        self._grazing = 8 * np.spacing(self._extent) * self._extent * length(facets.slopes).max()
        self._buckets = Buckets(facets, 4 * self._margin)
        self.clearance = Clearance(facets)
        is_inside, regions = self._encloses(self.clearance.region_points()), self.clearance.regions
        self._is_doubtful = (regions == 0) | ~is_inside[regions]
        # Then a path that ends inside has stayed inside.
        self._is_convex = facets.is_convex

    def contains(self, points: Array) -> Array:
        """Whether each point is inside."""
        pixels = self.clearance.pixels(points)
        inside = ~self._is_doubtful[pixels]
        close = np.flatnonzero(self.clearance.regions[pixels] == 0)
        inside[close] = self._encloses(points[:, close])
        return inside

    def move(
        self,
        points: Array,
        moves: Array,
        drifts: Array | None = None,
        stride: float = 0.0,
        mobility: Callable[[Array, Array], tuple[Array, Array]] | None = None,
    ) -> tuple[Array, int]:
        """Where points inside end up, and how many moves were undone for bouncing too often.

        Undoing keeps a uniform density uniform, since the reverse path bounces as often.

        `drifts` is the part b Δt of the moves, and `stride` the noise's standard deviation, or 0 if
        unknown. They correct the first bounce, as `fecirc.particles.rebound` tells.

        Where μ is not 1, `mobility` gives for points on the wall and its normals n the directions
        μn/(n·μn) along which to reflect, and n·μn.
        """
        ends = points + moves
        active = self._may_cross(points, moves, ends)
        here, rest = points.take(active, axis=1), moves.take(active, axis=1)
        for bounce in range(MOST_BOUNCES):
            if not len(active):
                break
            paths, fractions, facets = self._first_hits(here, rest)
            active, here, rest = active[paths], here.take(paths, 1), rest.take(paths, 1)
            here += fractions * rest
            rest *= 1 - fractions
            normals = self._normals.take(facets, axis=1)
            along, local = mobility(here, normals) if mobility else (normals, 1.0)
            beyond = back = dot(rest.T, normals.T)
            if drifts is not None and bounce == 0:
                pulls = dot(drifts.take(active, axis=1).T, normals.T)
                if stride:
                    back = balanced_rebound(beyond, pulls, stride * np.sqrt(local))
                else:
                    back = shifted_rebound(beyond, pulls)
            rest -= (beyond + back) * along
            ends[:, active] = reflected = here + rest
            if self._is_convex:
                paths = self._may_be_outside(reflected)
                active, here, rest = active[paths], here.take(paths, 1), rest.take(paths, 1)
        ends[:, active] = points[:, active]
        return ends, len(active)

    @cached_property
    def narrow_width(self) -> float:
        """The width of Ω, along the normal, that 5% of the wall falls short of."""
        some = slice(None, None, len(self.facets) // 1000 + 1)
        normals = self._normals[:, some]
        middles = self.facets.corners[some].mean(axis=1).T - 2 * self._margin * normals
        paths, fractions, _ = self._first_hits(middles, -self._extent * normals)
        weights = self.facets.areas[some][paths]
        return self._extent * np.quantile(fractions, 0.05, weights=weights, method="inverted_cdf")

    def _may_cross(self, points: Array, moves: Array, ends: Array) -> Array:
        """The numbers of the paths that need a closer look."""
        if self._is_convex:
            return self._may_be_outside(ends)
        room, squares = self.clearance(points), np.einsum("in,in->n", moves, moves)
        near = (squares >= room * room).nonzero()[0]
        # Most of these are clear too: the wall-free balls about their two ends overlap.
        room = room[near] + self.clearance(ends.take(near, axis=1))
        return near[squares[near] >= room * room]

    def _may_be_outside(self, points: Array) -> Array:
        return self._is_doubtful.take(self.clearance.pixels(points)).nonzero()[0]

    def _encloses(self, points: Array) -> Array:
        """A ray from a point inside leaves by the first facet that it meets."""
        rays = np.tile(_ASLANT[: len(points), None] * (2 * self._extent), points.shape[1])
        nearest, inside = np.full(points.shape[1], np.inf), np.zeros(points.shape[1], bool)
        for paths, _, gaps, closings in self._crossings(points, rays, exits=False):
            fractions = gaps / closings
            np.minimum.at(nearest, paths, fractions)
            is_first = fractions == nearest[paths]
            inside[paths[is_first]] = closings[is_first] > 0
        return inside

    def _first_hits(self, points: Array, moves: Array) -> tuple[Array, Array, Array]:
        """The paths that leave, the fraction of each that is inside, and the facets they hit."""
        nearest, hit = np.ones(points.shape[1]), np.empty(points.shape[1], np.intp)
        for paths, facets, gaps, closings in self._crossings(points, moves, exits=True):
            fractions = (gaps - self._margin) / closings
            np.minimum.at(nearest, paths, fractions)
            is_first = fractions == nearest[paths]
            hit[paths[is_first]] = facets[is_first]
        paths = (nearest < 1).nonzero()[0]
        return paths, np.maximum(nearest[paths], 0), hit[paths]

    def _crossings(self, points: Array, moves: Array, exits: bool) -> Iterator[tuple[Array, ...]]:
        """Batches of paths and of facets ahead of them: those by which they leave, if `exits`.

        With them come the gap from the start to the facet's plane, and how much the move closes it.
        """
        starts = points - self.low[:, None]
        for paths, facets in self._buckets.pairs(points, moves, exits):
            places, steps = starts.take(paths, 1, mode="clip"), moves.take(paths, 1, mode="clip")
            planes = self._frames[0].take(facets, axis=1, mode="clip")
            gaps = planes[-1] - np.einsum("in,in->n", planes[:-1], places)
            closings = np.einsum("in,in->n", planes[:-1], steps)
            if exits:
                meet = (np.maximum(gaps - self._margin, 0) < closings) & (gaps > -self._margin / 4)
            else:
                meet = gaps * closings > 0
            k = meet.nonzero()[0]
            facets, gaps, closings = facets[k], gaps[k], closings[k]
            # Rounding may have left the start behind the plane.
            places = places.take(k, axis=1) + np.maximum(gaps / closings, 0) * steps.take(k, axis=1)
            slack = self._grazing / np.abs(closings)
            least, last = 0.0, np.ones(len(k))
            for frames in self._frames[1:]:
                rows = frames.take(facets, axis=1, mode="clip")
                weights = np.einsum("in,in->n", rows[:-1], places) - rows[-1]
                least, last = np.minimum(least, weights), last - weights
            found = (np.minimum(least, last) >= -slack).nonzero()[0]
            yield paths[k[found]], facets[found], gaps[found], closings[found]


def _frames(facets: Facets, overlap: float) -> Array:
    """(axes, axes + 1, facets): rows (a, c) of each facet's own coordinates a·(x − low) − c.

    The first is the height above its plane. The others are barycentric, in a facet that reaches
    `overlap` over its neighbours, so that no path slips between them.
    """
    extra = overlap * length(facets.slopes)
    rows = np.concatenate([facets.normals[:, None], facets.slopes[:, 1:]], axis=1)
    frames = np.dstack([rows, dot(rows, facets.corners[:, :1] - facets.box[0])])
    frames[:, 1:, -1] -= extra[:, 1:]
    frames[:, 1:] /= 1 + extra.sum(axis=1)[:, None, None]
    return np.moveaxis(frames, 0, -1).copy()
