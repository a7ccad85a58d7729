"""Evenly spaced streamlines of a flux. VTK integrates them, and this module picks which to show.

VTK's own even spacing grows from one seed, and gives up on some fluxes. matplotlib's leaves closed
orbits in pieces, and is too slow for an animation.
"""

import numpy as np
import pyvista
from scipy.spatial import KDTree

from fecirc.arrays import Array, length
from fecirc.problem import cross
from fecirc.results.figures.plane.view import View
from fecirc.results.figures.subjects import WEAKEST_FLUX

_LINES_ACROSS = 28
# The flux is sampled on a grid. Lengths below are in its pixels, and a step is one pixel.
_SPACING = 7
_SEED_SPACING = 4
_SHORTEST, _LONGEST = 3 * _SPACING, 120 * _SPACING
_CLOSED = 0.04 * _SPACING  # an orbit that misses its start by more is a spiral
_PEAK_QUANTILE = 0.999  # a spike at a re-entrant corner does not count as the peak
_SHARPEST_TURN = 0.6  # in radians for each step; beyond it a line has met a source or a sink


def line_spacing(view: View) -> float:
    size = view.drawn(view.size)
    return max(np.sqrt(size.prod()), size.max() / 2) / _LINES_ACROSS


def streamlines(
    points: Array, cells: Array, fluxes: list[Array], view: View, noise: float = 0.0
) -> list[list[Array]]:
    """For each flux, lines of rows (x, y, |J| / its peak). One that is only `noise` has none."""
    pixels = np.ceil(_SPACING * view.drawn(view.size) / line_spacing(view)).astype(int)
    images = view.sample(points, cells, [*map(view.drawn, fluxes)], pixels, outside=0.0)
    origin, scale = (
        np.append(view.low + view.size / pixels / 2, 0),
        np.append(view.size / pixels, 1),
    )
    return [[origin + scale * line for line in _lines_in(image, noise)] for image in images]


def _lines_in(image: Array, noise: float) -> list[Array]:
    speeds = np.nan_to_num(length(image))
    if not speeds.any() or (peak := np.quantile(speeds[speeds > 0], _PEAK_QUANTILE)) <= noise:
        return []
    grid = pyvista.ImageData(dimensions=(*speeds.T.shape, 1))
    grid["J"] = np.nan_to_num(image).reshape(grid.n_points, -1) / peak

    # The strongest flux is seeded first. Each line runs until it comes near an earlier one.
    strengths = speeds[1::_SEED_SPACING, 1::_SEED_SPACING] / peak
    seeds = 1.0 + _SEED_SPACING * np.argwhere(strengths > 2 * WEAKEST_FLUX)[:, ::-1]
    seeds = seeds[np.argsort(-strengths[strengths > 2 * WEAKEST_FLUX])]
    lines: list[Array] = []
    taken = KDTree(np.empty((0, 2)))
    while len(seeds):
        seed, seeds = seeds[0], seeds[1:]
        forward = _trace(grid, seed, "forward", taken)
        if (line := _first_turn(forward)) is None:
            line = np.vstack([_trace(grid, seed, "backward", taken)[:0:-1], forward])
            if len(line) < _SHORTEST:
                continue
        lines.append(line)
        taken = KDTree(np.vstack(lines)[:, :2])
        seeds = seeds[taken.query(seeds, distance_upper_bound=_SPACING)[0] > _SPACING]
    return lines


def _trace(grid: pyvista.ImageData, seed: Array, direction: str, taken: KDTree) -> Array:
    """Rows (x, y, |J|) from the seed on, up to a sharp turn or a line that is `taken`."""
    path = grid.streamlines_from_source(
        pyvista.PointSet([[*seed, 0.0]]),
        vectors="J",
        integrator_type=2,
        integration_direction=direction,
        step_unit="l",
        initial_step_length=1.0,
        max_length=_LONGEST,
        terminal_speed=WEAKEST_FLUX,
        compute_vorticity=False,
    )
    if not path.n_points:
        return np.empty((0, 3))
    points, flux = np.asarray(path.points[:, :2]), np.asarray(path["J"])
    turns = np.diff(np.unwrap(np.arctan2(flux[:, 1], flux[:, 0])))
    stops = np.isfinite(taken.query(points, distance_upper_bound=_SPACING / 2)[0])
    stops[1:] |= np.abs(turns) > _SHARPEST_TURN
    return np.column_stack([points, length(flux).clip(0, 1)])[np.cumsum(stops) == 0]


def _first_turn(line: Array) -> Array | None:
    """One turn of a line that comes back to its start, closed unless it is a spiral."""
    away = length(line - line[:1])
    back = (away[1:-1] < _SPACING / 2) & (away[1:-1] <= away[:-2]) & (away[1:-1] < away[2:])
    if not back.any():
        return None
    end = back.argmax() + 1
    heading = line[end + 1, :2] - line[end - 1, :2]
    miss = abs(cross(heading, line[0, :2] - line[end, :2])) / length(heading)
    return np.vstack([line[:end], line[0]]) if miss < _CLOSED else line[:end]
