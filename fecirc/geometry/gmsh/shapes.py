"""The built-in shapes, at unit size about the origin, since gmsh's tolerances are absolute."""

from typing import Any

import numpy as np

from fecirc import limits
from fecirc.arrays import Array, dot, length, show_point
from fecirc.errors import InputError
from fecirc.geometry.boundary import first_crossing
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.seams import extents
from fecirc.problem import Box, Ellipse, Polygon, cross


def draw_shape(model: Model, shape: Box | Ellipse | Polygon, in_own_units: bool = False) -> None:
    """Adds the shape to the model, and sets the model's origin and scale.

    With `in_own_units` it is stretched to the same extent along each axis.
    """
    if isinstance(shape, Box):
        sides = shape.high - shape.low
    else:
        sides = shape.semi_axes if isinstance(shape, Ellipse) else extents(shape.vertices)
    model.set_dimension(len(sides))
    if in_own_units and 0 < sides.min() <= sides.max() < np.inf:
        model.stretch = np.diag(np.exp(np.log(sides).mean()) / sides)
    if isinstance(shape, Box):
        _draw_box(model, *_normalised(model, np.array([shape.low, shape.high])))
    elif isinstance(shape, Ellipse):
        _draw_ellipse(model, shape.center @ model.stretch, shape.semi_axes @ model.stretch)
    else:
        geo, corners = model.api.model.geo, _normalised(model, shape.vertices)
        points = [geo.addPoint(*corner, 0) for corner in _simple_polygon(corners, model)]
        _fill_loop(geo, [geo.addLine(start, end) for start, end in _in_turn(points)])


def _normalised(model: Model, vertices: Array) -> Array:
    """The vertices in the model, whose origin and scale are chosen to fit them."""
    vertices = vertices @ model.stretch
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    require_meshable(low, high)
    model.origin, model.scale = (low + high) / 2, float((high - low).max() / 2)
    return np.round((vertices - model.origin) / model.scale, 13)


def _draw_box(model: Model, low: Array, high: Array) -> None:
    occ = model.api.model.occ
    if model.dimension == 1:
        occ.addLine(occ.addPoint(*low, 0, 0), occ.addPoint(*high, 0, 0))
    else:
        occ.addBox(*low, *(high - low))
    occ.synchronize()


def _draw_ellipse(model: Model, center: Array, axes: Array) -> None:
    geo, occ = model.api.model.geo, model.api.model.occ
    model.origin, model.scale = center, float(axes.max())
    require_meshable(center - axes, center + axes, limits.ELLIPSE_ASPECT)
    axes = np.round(axes / model.scale, 13)
    if model.dimension == 3:
        ball = occ.addSphere(0, 0, 0, 1)
        if axes.min() < 1:
            occ.dilate([(3, ball)], 0, 0, 0, *axes)
        occ.synchronize()
        return
    middle = geo.addPoint(0, 0, 0)
    points = [geo.addPoint(*end, 0) for end in axes * [[1, 0], [0, 1], [-1, 0], [0, -1]]]
    major = points[int(axes.argmax())]
    curves = [
        geo.addCircleArc(start, middle, end)
        if axes[0] == axes[1]
        else geo.addEllipseArc(start, middle, major, end)
        for start, end in _in_turn(points)
    ]
    _fill_loop(geo, curves)


def _fill_loop(geo: Any, curves: list[int]) -> None:
    geo.addPlaneSurface([geo.addCurveLoop(curves)])
    geo.synchronize()


def _in_turn(points: list[int]) -> list[tuple[int, int]]:
    return list(zip(points, points[1:] + points[:1], strict=True))


def require_meshable(low: Array, high: Array, aspect: float = limits.ASPECT) -> None:
    """Refuses a bounding box that is too small, too large or too slender to mesh."""
    with np.errstate(over="ignore"):
        sides = high - low
    if not 1e-30 <= sides.max() <= 1e30 or sides.max() < 1e-9 * np.abs([low, high]).max():
        raise InputError(
            f"domain: an extent of {sides.max():.3g} at {show_point(low)} is past what floating "
            "point resolves. Change the units, or move the origin into the domain."
        )
    if sides.max() > aspect * sides.min():
        raise InputError(
            f"domain: it is {' by '.join(f'{side:.3g}' for side in sides)}, with next to no "
            f"{'area' if len(sides) == 2 else 'volume'}. The limit is "
            f"a ratio of {aspect:g}. Check its dimensions. If the axes have different units, give "
            "process.mobility as a matrix, and no domain.size."
        )


def _simple_polygon(corners: Array, model: Model) -> Array:
    """The corners without repeats, anticlockwise from the leftmost, however they were listed."""
    corners = corners[length(corners - np.roll(corners, 1, axis=0)) > 1e-12]
    crossing = _fault(corners)
    if crossing is not None:
        place = show_point(model.placed(crossing))
        raise InputError(
            f"domain.vertices: the polygon crosses or touches itself near {place}. "
            "List the vertices in order around the outline."
        )
    if cross(corners, np.roll(corners, -1, axis=0)).sum() < 0:
        corners = corners[::-1]
    return np.roll(corners, -np.lexsort(corners.T[::-1])[0], axis=0)


def _fault(corners: Array) -> Array | None:
    """A place where the outline doubles back, crosses itself or touches itself."""
    ids = np.column_stack([np.arange(len(corners)), np.roll(np.arange(len(corners)), -1)])
    sides = np.roll(corners, -1, axis=0) - corners
    earlier = np.roll(sides, 1, axis=0)
    in_line = np.abs(cross(earlier, sides)) <= 1e-12 * length(earlier) * length(sides)
    if (doubles_back := in_line & (dot(earlier, sides) < 0)).any():
        return corners[doubles_back.argmax()]
    return first_crossing(corners[ids], ids, touching=True)
