"""Evenly spaced streamlines of a flux. VTK integrates them, and this module picks which to show.

VTK's own even spacing grows from one seed, and gives up on some fluxes. matplotlib's leaves closed
orbits in pieces, and is too slow for an animation.
"""

import numpy as np
import pyvista
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersFlowPaths import vtkStreamTracer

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
# Most lines close or meet another within this length, so it is tried before the longest.
_USUAL = 30 * _SPACING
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
    tracer = _Tracer(np.nan_to_num(image) / peak)
    # The strongest flux is seeded first. Each line runs until it comes near an earlier one.
    strengths = speeds[1::_SEED_SPACING, 1::_SEED_SPACING] / peak
    seeds = 1 + _SEED_SPACING * np.argwhere(strengths > 2 * WEAKEST_FLUX)[:, ::-1]
    seeds = seeds[np.argsort(-strengths[strengths > 2 * WEAKEST_FLUX])]
    lines: list[Array] = []
    while len(seeds):
        seed, seeds = seeds[0], seeds[1:]
        forward = tracer.trace(seed, forward=True)
        if (line := _first_turn(forward)) is None:
            line = np.vstack([tracer.trace(seed, forward=False)[:0:-1], forward])
            if len(line) < _SHORTEST:
                continue
        lines.append(line)
        tracer.avoid(line)
        seeds = seeds[tracer.clearance(seeds) > _SPACING]
    return lines


class _Tracer:
    """Follows a flux that is given as an image, and keeps clear of the lines taken so far."""

    def __init__(self, flux: Array) -> None:
        grid = pyvista.ImageData(dimensions=(*flux.shape[1::-1], 1))
        grid.point_data.set_vectors(flux.reshape(grid.n_points, -1), "J")
        # pyvista's own filter takes longer to set up for each line than VTK to integrate it.
        self._filter = vtkStreamTracer()
        self._filter.SetInputData(grid)
        self._filter.SetIntegratorTypeToRungeKutta2()
        self._filter.SetIntegrationStepUnit(vtkStreamTracer.LENGTH_UNIT)
        self._filter.SetInitialIntegrationStep(1.0)
        self._filter.SetTerminalSpeed(WEAKEST_FLUX)
        self._filter.SetComputeVorticity(False)
        # From each pixel to the nearest line, by x and y. The margin takes the indices beyond.
        self._squared = np.full(np.add(flux.shape[1::-1], 2 * _SPACING + 2), np.inf)

    def trace(self, seed: Array, forward: bool) -> Array:
        """Rows (x, y, |J|) from the seed on, up to a sharp turn or another line."""
        self._filter.SetStartPosition(*seed, 0)
        self._filter.SetIntegrationDirection(0 if forward else 1)
        for reach in (_USUAL, _LONGEST):
            line = self._follow(reach)
            if len(line) < reach or (forward and _first_turn(line) is not None):
                break
        return line

    def avoid(self, line: Array) -> None:
        points, steps = line[:, :2, None], np.arange(-_SPACING, _SPACING + 1)
        near = np.round(points).astype(int) + steps
        x, y = np.moveaxis((near - points) ** 2, 1, 0)
        pixels = near[:, 0, :, None] * len(self._squared.T) + near[:, 1, None]
        np.minimum.at(self._squared.ravel(), pixels.ravel(), (x[..., None] + y[:, None]).ravel())

    def clearance(self, points: Array) -> Array:
        """The distance to the nearest line, if that is within the spacing."""
        return np.sqrt(self._squared[*np.round(points).astype(int).T])

    def _follow(self, reach: float) -> Array:
        self._filter.SetMaximumPropagation(reach)
        self._filter.Update()
        if not (path := self._filter.GetOutput()).GetNumberOfPoints():
            return np.empty((0, 3))
        points = vtk_to_numpy(path.GetPoints().GetData())[:, :2]
        flux = vtk_to_numpy(path.GetPointData().GetArray("J"))
        turns = np.diff(np.arctan2(flux[:, 1], flux[:, 0]))
        stops = self.clearance(points) < _SPACING / 2
        stops[1:] |= np.cos(turns) < np.cos(_SHARPEST_TURN)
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
