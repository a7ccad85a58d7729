"""Makes gmsh mesh the matching sides of a drawing alike."""

from collections.abc import Sequence

import numpy as np

from fecirc.arrays import Array
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.periods import FOR_DRAWINGS, find_periods
from fecirc.geometry.seams import translates
from fecirc.problem import DIMENSION

# Two curves are compared at so many points, each found along a polyline of that many.
_PROBES, _POLYLINE = 7, 1537


def join_sides(model: Model, axes: Sequence[int]) -> None:
    """Sets the model's periods, and makes each side's mesh a copy of the opposite one's."""
    if not axes:
        return
    api = model.api.model
    curves = [tag for _, tag in api.getBoundary(api.getEntities(2), combined=True, oriented=False)]
    pieces = np.array([_evenly_along(model, curve) for curve in curves])
    model.periods = find_periods(pieces, axes, FOR_DRAWINGS)
    sources = dict(zip(curves, api.mesh.getPeriodic(1, curves), strict=True))
    for pair, shift in zip(*translates(pieces, model.periods), strict=True):
        source, copy = (curves[n] for n in pair)
        if sources[source] != copy:  # the script may have joined them the other way round
            translation = np.eye(4)
            translation[:DIMENSION, 3] = shift @ model.stretch / model.scale
            with model.blamed_for("join the periodic sides"):
                api.mesh.setPeriodic(1, [copy], [source], translation.ravel())


def _evenly_along(model: Model, curve: int) -> Array:
    """Points at equal distances along a curve, however it is parametrised."""
    api = model.api.model
    start, end = np.ravel(api.getParametrizationBounds(1, curve))
    parameters = np.linspace(start, end, 2 if api.getType(1, curve) == "Line" else _POLYLINE)
    steps = np.linalg.norm(np.diff(model.drawn(model.along(curve, parameters)), axis=0), axis=1)
    distances = np.append(0, np.cumsum(steps))
    wanted = np.linspace(0, distances[-1], _PROBES)
    return model.along(curve, np.interp(wanted, distances, parameters))
