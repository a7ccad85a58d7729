"""The reflecting wall. Points and moves are rows (axes, n). Its loops are in `c/wall.c`."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fecirc.arrays import Array, dot, length
from fecirc.geometry import WholeMesh
from fecirc.particles.clearance import Clearance, pitch_for
from fecirc.particles.facets import Facets
from fecirc.particles.kernels import kernels, rows
from fecirc.particles.outline import outline

MOST_BOUNCES = 200
# By dimension, as timed: the most buckets, and their side against that of the smaller facets.
_MOST_BUCKETS = {1: 16, 2: 2**16, 3: 2**20}
_BUCKET_SIDE = {1: 1.0, 2: 2.5, 3: 1.0}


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
        self._kernels, self._frames = kernels(mesh.dimension), _frames(facets, self._margin / 8)
        self._wall = wall = self._kernels.new(
            "Wall",
            low=self.low.tolist(),
            margin=self._margin,
            # Rounding blurs where a grazing path meets a facet, by this over the gap it closes.
            grazing=8 * np.spacing(self._extent) * self._extent * length(facets.slopes).max(),
            frames=self._kernels.pointer(self._frames),
        )
        self._buckets = self._fill_buckets()
        wall.firsts, wall.members = map(self._kernels.pointer, self._buckets)
        self.clearance = clearance = Clearance(facets, self._encloses)
        wall.pixels, wall.room_unit = clearance.pixels[0], clearance.room_unit
        wall.rooms = self._kernels.pointer(clearance.rooms)
        self._clear = np.packbits(clearance.rooms, bitorder="little") if facets.is_convex else None
        wall.clear = self._kernels.pointer(self._clear)

    def contains(self, points: Array) -> Array:
        """Whether each point is inside."""
        return self.clearance.contains(points)

    def move(
        self,
        points: Array,
        kicks: Array,
        drifts: Array | None = None,
        stride: float = 0.0,
        mobility: Callable[[Array, Array], tuple[Array, Array]] | None = None,
    ) -> tuple[Array, int]:
        """Where `drifts` + `kicks` take points inside, and how many moves bounced too often.

        Those are undone, which keeps a uniform density uniform: the reverse path bounces as often.

        `drifts` is b Δt, and `stride` the noise's standard deviation, or 0 for the simpler rebound.
        They correct the first bounce, as `way_back` in `c/wall.c` tells.

        Where μ is not 1, `mobility` gives for points on the wall and its normals n the directions
        μn/(n·μn) along which to reflect, and n·μn.
        """
        compiled, wall, (dimension, count) = self._kernels, self._wall, points.shape
        assert dimension == len(self.low)
        assert points.shape == kicks.shape == (kicks if drifts is None else drifts).shape
        ends, active = np.empty(points.shape), np.empty(count, np.int64)
        legs = np.empty((count, 3, dimension))  # where each is, its way on, and the wall's normal
        paths = tuple(map(compiled.pointer, (active, legs)))
        along = local = null = compiled.pointer(None)
        pulls = null if drifts is None else compiled.pointer(rows(drifts))
        left = compiled.move_freely(wall, count, rows(points), rows(kicks), pulls, ends, *paths)
        for _ in range(MOST_BOUNCES):
            if not (left := left and compiled.reach_wall(wall, left, *paths)):
                return ends, 0
            if mobility:
                directions, sizes = mobility(legs[:left, 0].T, legs[:left, 2].T)
                along, local = rows(directions.T), rows(sizes)
            left = compiled.rebound(wall, left, *paths, along, local, count, pulls, stride, ends)
            pulls = null
        ends[:, active[:left]] = points[:, active[:left]]
        return ends, left

    @cached_property
    def narrow_width(self) -> float:
        """The width of Ω, along the normal, that 5% of the wall falls short of."""
        some = slice(None, None, len(self.facets) // 1000 + 1)
        normals = self.facets.normals[some]
        middles = self.facets.corners[some].mean(axis=1) - 2 * self._margin * normals
        legs = rows(np.stack([middles, -self._extent * normals, normals], axis=1))
        paths = np.arange(len(legs))
        count = self._kernels.reach_wall(self._wall, len(legs), paths, legs)
        widths = length(legs[:count, 0] - middles[paths[:count]])
        weights = self.facets.areas[some][paths[:count]]
        return float(np.quantile(widths, 0.05, weights=weights, method="inverted_cdf"))

    def _encloses(self, points: Array) -> Array:
        inside = np.empty(points.shape[1], bool)
        self._kernels.enclose(self._wall, len(inside), rows(points), inside)
        return inside

    def _fill_buckets(self) -> tuple[Array, Array]:
        """Lays a grid over the wall. Gives where each bucket's facets start, and all of those."""
        facets, compiled, rim = self.facets, self._kernels, 4 * self._margin
        extent, dimension = self.high - self.low + 2 * rim, facets.dimension
        pitch = _BUCKET_SIDE[dimension] * float(np.quantile(facets.diameters, 0.25))
        pitch = max(pitch, pitch_for(extent, _MOST_BUCKETS[dimension]))
        shape = (extent / pitch).astype(int) + 1
        lattice = compiled.lattice(np.full(dimension, -rim), pitch, shape)
        self._wall.buckets = lattice[0]
        axes = np.concatenate([facets.normals[:, None], facets.slopes], axis=1)
        listed = self._wall, len(facets), rows(facets.corners - self.low), rows(axes)
        counts = np.zeros(shape.prod(), np.int64)
        compiled.list_facets(*listed, counts, compiled.pointer(None))
        firsts, members = np.append(0, counts.cumsum()), np.empty(counts.sum(), np.int32)
        compiled.list_facets(*listed, firsts.copy(), members)
        return firsts, members


def _frames(facets: Facets, overlap: float) -> Array:
    """(facets, axes, axes + 1): rows (a, c) of each facet's own coordinates a·(x − low) − c.

    The first is the height above its plane. The others are barycentric, in a facet that reaches
    `overlap` over its neighbours, so that no path slips between them.
    """
    extra = overlap * length(facets.slopes)
    axes = np.concatenate([facets.normals[:, None], facets.slopes[:, 1:]], axis=1)
    frames = np.dstack([axes, dot(axes, facets.corners[:, :1] - facets.box[0])])
    frames[:, 1:, -1] -= extra[:, 1:]
    frames[:, 1:] /= 1 + extra.sum(axis=1)[:, None, None]
    return rows(frames)
