"""Evenly spaced streamlines of a flux.

All candidates are traced at once and thinned afterwards. matplotlib's tracer takes one line at a
time, which is too slow for an animation.
"""

import numpy as np
from scipy.spatial import KDTree

from fecirc.arrays import Array, cross, length
from fecirc.results.figures.view import View
from fecirc.results.vtk_files import in_space

_RASTER_POINTS = 40_000
_LINES_ACROSS = 28
_STEPS_PER_SPACING = 5
_STEPS = 600
# Lines end where the flux falls below this share of its peak.
_WEAKEST = 0.02


class Tracer:
    """Reads fluxes that are given at the mesh's points through a raster over the view."""

    def __init__(self, points: Array, triangles: Array, view: View) -> None:
        self._low, self._pixel = view.low, np.sqrt(view.size.prod() / _RASTER_POINTS)
        self._shape = np.ceil(view.size / self._pixel).astype(int) + 1
        self.spacing = max(np.sqrt(view.size.prod()), view.size.max() / 2) / _LINES_ACROSS
        raster = np.moveaxis(np.indices(tuple(self._shape)), 0, -1).reshape(-1, 2)
        placed = (view.place(points) - view.low) / self._pixel
        found = _containing(placed, triangles, raster)
        self._corners = triangles[found]
        a, b, c = placed[self._corners.T] - raster
        weights = np.column_stack([cross(b, c), cross(c, a), cross(a, b)])
        self._weights = weights / np.where(found < 0, np.nan, weights.sum(axis=1))[:, None]

    def __call__(self, flux: Array, floor: float = 0.0) -> list[Array]:
        """Lines along the flux, as rows (x, y, share of its peak). None if that is ≤ `floor`."""
        raster = (self._weights * (flux @ [1, 1j])[self._corners]).sum(axis=1).reshape(self._shape)
        speeds = np.abs(raster[np.isfinite(raster)])
        if not speeds.size or not (peak := np.quantile(speeds, 0.999)) > floor:
            return []
        raster = np.pad(raster / peak, 1, constant_values=np.nan)
        spacing = self.spacing / self._pixel
        x, y = np.meshgrid(*(np.arange(spacing / 4, n, spacing / 1.5) for n in self._shape))
        seeds = (x + 1j * y).ravel()
        strengths = np.nan_to_num(np.abs(_read(raster, seeds)))
        seeds = seeds[np.argsort(-strengths)[: np.count_nonzero(strengths > 2 * _WEAKEST)]]
        paths = _trace(raster, seeds, spacing / _STEPS_PER_SPACING)
        return [
            np.column_stack(
                [self._low + self._pixel * line, np.abs(_read(raster, line @ [1, 1j])).clip(0, 1)]
            )
            for line in _thin(np.stack([paths.real, paths.imag], axis=-1), spacing)
        ]


def _containing(points: Array, triangles: Array, raster: Array) -> Array:
    """The triangle around each raster point, or −1."""
    import pyvista

    mesh = pyvista.PolyData.from_regular_faces(in_space(points), triangles)
    mesh.cell_data["number"] = np.arange(1, len(triangles) + 1)
    probes = pyvista.PolyData(in_space(raster.astype(float)))
    return np.asarray(probes.sample(mesh, tolerance=1e-6).point_data["number"]) - 1


def _read(raster: Array, at: Array) -> Array:
    """Bilinear interpolation in a raster with a rim of NaN. Points and vectors are x + iy."""
    at = np.where(np.isfinite(at), at + (1 + 1j), 0)
    i = np.clip(at.real.astype(int), 0, raster.shape[0] - 2)
    j = np.clip(at.imag.astype(int), 0, raster.shape[1] - 2)
    s, t = at.real - i, at.imag - j
    below = (1 - s) * raster[i, j] + s * raster[i + 1, j]
    return (1 - t) * below + t * ((1 - s) * raster[i, j + 1] + s * raster[i + 1, j + 1])


@np.errstate(invalid="ignore", divide="ignore")
def _trace(raster: Array, seeds: Array, step: float) -> Array:
    """(seeds, backwards and forwards, steps) by the midpoint rule, with NaN past a line's end."""
    paths = np.full((2 * len(seeds), _STEPS), np.nan + 0j)
    paths[:, 0], steps = seeds.repeat(2), np.tile([-step, step], len(seeds))
    alive = np.arange(len(paths))
    for n in range(1, _STEPS):
        here = paths[alive, n - 1]
        first = _read(raster, here)
        middle = _read(raster, here + steps[alive] / 2 * first / np.abs(first))
        # A sharp turn means that the line has reached a source or a sink.
        goes_on = (np.abs(middle) > _WEAKEST) & (np.abs(np.angle(middle / first)) < 0.6)
        if n > 2 * _STEPS_PER_SPACING:  # one turn is enough
            goes_on &= np.abs(paths[alive, n - 3] - paths[alive, 0]) > step
        alive = alive[goes_on]
        if not alive.size:
            break
        paths[alive, n] = here[goes_on] + steps[alive] * (middle / np.abs(middle))[goes_on]
    return paths.reshape(len(seeds), 2, _STEPS)


def _thin(paths: Array, spacing: float) -> list[Array]:
    """Takes the paths in turn, each until it comes near an earlier one."""
    lines: list[Array] = []
    free, taken = np.ones(len(paths), bool), KDTree(np.empty((0, 2)))
    for index, both_ways in enumerate(paths):
        if not free[index]:
            continue
        backward, forward = (_until_blocked(path, taken, spacing / 2) for path in both_ways)
        if (loop := _first_loop(forward, spacing)) is None:
            if len(backward) + len(forward) < 3 * _STEPS_PER_SPACING:
                continue
            loop = np.vstack([backward[:0:-1], forward])
        lines.append(loop)
        taken = KDTree(np.vstack(lines))
        free[free] = taken.query(paths[free, 0, 0], distance_upper_bound=spacing)[0] > spacing
    return lines


def _until_blocked(path: Array, taken: KDTree, distance: float) -> Array:
    path = path[np.isfinite(path[:, 0])]
    blocked = np.isfinite(taken.query(path, distance_upper_bound=distance)[0])
    return path[: blocked.argmax()] if blocked.any() else path


def _first_loop(path: Array, spacing: float) -> Array | None:
    """One turn of a path that comes back to its start, closed unless it is a spiral."""
    away = length(path - path[:1])
    back = (away[1:-1] < spacing / 2) & (away[1:-1] <= away[:-2]) & (away[1:-1] < away[2:])
    if not back.any():
        return None
    end = back.argmax() + 1
    heading = path[end + 1] - path[end - 1]
    miss = abs(cross(heading, path[0] - path[end])) / length(heading)
    return np.vstack([path[:end], path[0]]) if miss < 0.04 * spacing else path[:end]
