"""Makes gmsh mesh the matching sides of a drawing alike."""

from collections.abc import Sequence

import numpy as np

from fecirc.arrays import Array
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.periods import FOR_DRAWINGS, find_periods
from fecirc.geometry.seams import translates

# Two curves are compared at so many points, each found along a polyline of that many.
_PROBES, _POLYLINE = 7, 1537


def join_sides(model: Model, axes: Sequence[int]) -> None:
    """Sets the model's periods, and makes each side's mesh a copy of the opposite one's."""
    if not axes:
        return
    api, sides, dimension = model.api.model, model.outline(), model.dimension
    pieces = np.array([_landmarks(model, side) for side in sides])
    model.periods = find_periods(pieces, axes, FOR_DRAWINGS)
    if dimension == 1:
        return
    sources = dict(zip(sides, api.mesh.getPeriodic(dimension - 1, sides), strict=True))
    for pair, shift in zip(*translates(pieces, model.periods), strict=True):
        source, copy = (sides[n] for n in pair)
        if sources[source] != copy:  # the script may have joined them the other way round
            translation = np.eye(4)
            translation[:dimension, 3] = shift @ model.stretch / model.scale
            with model.blamed_for("join the periodic sides"):
                api.mesh.setPeriodic(dimension - 1, [copy], [source], translation.ravel())


def _landmarks(model: Model, side: int) -> Array:
    """Points that move with a side of the domain, and are as many for every side."""
    api = model.api.model
    if model.dimension == 1:
        return model.placed(api.getValue(0, side, [])[None, :1])
    if model.dimension == 2:
        return _evenly_along(model, side)
    rim = np.concatenate([_evenly_along(model, c) for c in api.getAdjacencies(2, side)[1]])
    return np.array([rim.min(axis=0), rim.mean(axis=0), rim.max(axis=0)])


def _evenly_along(model: Model, curve: int) -> Array:
    """Points at equal distances along a curve, however it is parametrised."""
    api = model.api.model
    start, end = np.ravel(api.getParametrizationBounds(1, curve))
    parameters = np.linspace(start, end, 2 if api.getType(1, curve) == "Line" else _POLYLINE)
    steps = np.linalg.norm(np.diff(model.drawn(model.along(curve, parameters)), axis=0), axis=1)
    distances = np.append(0, np.cumsum(steps))
    wanted = np.linspace(0, distances[-1], _PROBES)
    return model.along(curve, np.interp(wanted, distances, parameters))
