"""Draws a model again under a stretch. gmsh's own transformations cannot shear an arc."""

import itertools
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

import numpy as np
import scipy

from fecirc.arrays import Array, length
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.gmsh.process import RemoteApi
from fecirc.geometry.gmsh.sessions import private_model, separate_model
from fecirc.geometry.gmsh.shapes import require_meshable
from fecirc.geometry.seams import extents
from fecirc.geometry.simplex import reference_corners

# A curve becomes a spline through so many of its points. That follows an arc to rounding, and a
# spline of a few dozen knots to 1e-8 of its length.
_POINTS, _DEGREE = 601, 5


def can_redraw(model: Model) -> bool:
    """Not with a curve that lies inside a surface, or is a slit in it.

    A solid must be OpenCASCADE's, and a line has nothing to stretch.
    """
    api = model.api.model
    if model.dimension != 2:
        is_plain = not any(
            len(api.mesh.getEmbedded(*entity)) for n in (2, 3) for entity in api.getEntities(n)
        )
        return model.dimension == 3 and is_plain and api.occ.getEntities(3) == model.parts()
    outlines = ((surface, _curves_of(model, surface)) for surface in api.getEntities(2))
    return all(
        len(set(curves)) == len(curves) and not len(api.mesh.getEmbedded(*surface))
        for surface, curves in outlines
    )


def redrawn(model: Model, stretch: Array) -> AbstractContextManager[Model]:
    """A model of the same domain, whose meshes are regular under `stretch`."""
    return (_transformed if model.dimension == 3 else _traced)(model, stretch)


@contextmanager
def _transformed(model: Model, stretch: Array) -> Iterator[Model]:
    """OpenCASCADE maps a solid exactly, by turning its faces into rational splines."""
    box = model.placed(np.array(list(itertools.product(*model.box().T)))) @ stretch
    low, high = box.min(axis=0), box.max(axis=0)
    require_meshable(low, high)
    with tempfile.TemporaryDirectory(prefix="fecirc-") as folder, ExitStack() as stack:
        with model.blamed_for("stretch the domain"):
            model.api.write(path := f"{folder}/domain.brep")
        is_apart = isinstance(model.api, RemoteApi)
        copy = stack.enter_context((separate_model if is_apart else private_model)(model.key))
        copy.stretch, copy.origin, copy.scale = stretch, (low + high) / 2, (high - low).max() / 2
        origin, *ends = copy.drawn(model.placed(reference_corners(3)))
        occ, matrix = copy.api.model.occ, np.column_stack([*(ends - origin), origin])
        with copy.blamed_for("stretch the domain"):
            occ.affineTransform(occ.importShapes(path), matrix.ravel())
            occ.synchronize()
        yield copy


@contextmanager
def _traced(model: Model, stretch: Array) -> Iterator[Model]:
    surfaces = [_curves_of(model, surface) for surface in model.api.model.getEntities(2)]
    traces = {curve: _trace(model, curve) for curves in surfaces for curve in curves}
    everywhere = np.concatenate([points for _, points in traces.values()]) @ stretch
    low, high = everywhere.min(axis=0), everywhere.max(axis=0)
    require_meshable(low, high)
    with private_model(model.key) as copy:
        copy.stretch, copy.origin, copy.scale = stretch, (low + high) / 2, (high - low).max() / 2
        occ, corners, curves = copy.api.model.occ, dict[int, int](), dict[int, list[int]]()
        with copy.blamed_for("stretch the domain"):
            for curve, (ends, points) in traces.items():
                places = copy.drawn(points)
                for end, place in zip(ends, places[[0, -1]], strict=True):
                    corners[end] = corners.get(end) or occ.addPoint(*place, 0)
                curves[curve] = _draw(occ, [corners[end] for end in ends], places)
            for outline in surfaces:
                loops = _loops({curve: traces[curve] for curve in outline})
                wires = [[tag for curve in loop for tag in curves[curve]] for loop in loops]
                occ.addPlaneSurface([occ.addCurveLoop(wire) for wire in wires])
            occ.synchronize()
        yield copy


def _curves_of(model: Model, surface: tuple[int, int]) -> list[int]:
    return [abs(tag) for _, tag in model.api.model.getBoundary([surface], False, False)]


def _trace(model: Model, curve: int) -> tuple[list[int], Array]:
    """The tags of a curve's first and last point, and points along it from one to the other."""
    api = model.api.model
    start, end = np.ravel(api.getParametrizationBounds(1, curve))
    count = 2 if api.getType(1, curve) == "Line" else _POINTS
    points, tags = (
        model.along(curve, np.linspace(start, end, count)),
        api.getAdjacencies(1, curve)[1],
    )
    first = model.placed(api.getValue(0, tags[0], [])[:2])
    is_reversed = length(points[0] - first) > length(points[-1] - first)
    return [int(tags[0]), int(tags[-1])], points[::-1] if is_reversed else points


def _draw(occ: Any, ends: list[int], places: Array) -> list[int]:
    """A line or a spline. A closed one is drawn as two."""
    if len(places) == 2:
        return [occ.addLine(*ends)]
    if ends[0] == ends[1]:
        half = len(places) // 2
        middle = occ.addPoint(*places[half], 0)
        first = _draw(occ, [ends[0], middle], places[: half + 1])
        return first + _draw(occ, [middle, ends[1]], places[half:])
    spline = scipy.interpolate.make_interp_spline(np.linspace(0, 1, len(places)), places, _DEGREE)
    inner = [occ.addPoint(*point, 0) for point in spline.c[1:-1]]
    knots, repeats = np.unique(spline.t, return_counts=True)
    curve = occ.addBSpline([ends[0], *inner, ends[1]], -1, _DEGREE, [], knots, repeats)
    occ.remove([(0, point) for point in inner])
    return [curve]


def _loops(traces: dict[int, tuple[list[int], Array]]) -> list[list[int]]:
    """The curves of each closed outline, in turn. The outer one comes first."""
    left, loops = {curve: ends for curve, (ends, _) in traces.items()}, list[list[int]]()
    while left:
        loop, point = [], next(iter(left.values()))[0]
        while curve := next((curve for curve, ends in left.items() if point in ends), None):
            loop.append(curve)
            point = sum(left.pop(curve)) - point
        loops.append(loop)

    def box(loop: list[int]) -> float:
        return float(extents(np.concatenate([traces[curve][1] for curve in loop])).prod())

    return sorted(loops, key=box, reverse=True)
