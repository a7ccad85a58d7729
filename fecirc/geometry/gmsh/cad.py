"""Makes one drawing of the loose shapes in a STEP or BREP file."""

from collections import Counter

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.findings import note, warning
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.planes import plane_axes
from fecirc.geometry.whole_mesh import label_components

# By the axis that is to become z: the axis and the angle of the turn that does it.
_TURNS = {0: (1, 1, 1, -2 * np.pi / 3), 1: (1, 0, 0, -np.pi / 2)}
# OpenCASCADE's areas of curved faces agree to this share.
_SAME_AREA = 1e-4
_CURVE_SAMPLES = 7


def make_drawing(model: Model) -> None:
    """Joins solids or faces that touch. Lays faces and bare outlines in the plane of x and y."""
    api = model.api.model
    if solids := api.getEntities(3):
        model.set_dimension(3)
        with model.blamed_for("join its solids"):
            _join(model, solids)
            api.occ.synchronize()
        return
    faces = api.getEntities(2)
    curves = api.getBoundary(faces, False, False) if faces else api.getEntities(1)
    if not curves:
        raise InputError(f"{model.key}: it holds no face and no outline. Export it again.")
    with model.blamed_for("join its faces"):
        _lay_flat(model, [abs(tag) for _, tag in curves])
        if faces:
            _join(model, faces)
        else:
            _fill_outlines(model)
        api.occ.synchronize()


def _lay_flat(model: Model, curves: list[int]) -> None:
    api = model.api.model
    samples = [
        api.getValue(1, tag, np.linspace(start, end, _CURVE_SAMPLES).ravel())
        for tag in curves
        for start, end in [api.getParametrizationBounds(1, tag)]
    ]
    axes, notes = plane_axes(np.reshape(samples, (-1, 3)))
    if notes:
        api.occ.rotate(api.getEntities(2) or api.getEntities(1), 0, 0, 0, *_TURNS[axes[2]])
        model.warnings += notes


def _join(model: Model, faces: list[tuple[int, int]]) -> None:
    """Each face or solid of such a file may have its own copy of a side that it shares."""
    if len(faces) > 1:
        apart = _area(model, faces)
        pieces, _ = model.api.model.occ.fragment(faces[:1], faces[1:])
        if _area(model, pieces) < (1 - _SAME_AREA) * apart:
            model.warnings += (
                warning("overlapping_faces", parts="Solids" if model.dimension == 3 else "Faces"),
            )


def _fill_outlines(model: Model) -> None:
    """The largest closed outline is the wall, and the others are holes."""
    api, occ = model.api.model, model.api.model.occ
    if len(curves := occ.getEntities(1)) > 1:
        occ.fragment(curves[:1], curves[1:])
    occ.synchronize()
    tags = np.array([tag for _, tag in api.getEntities(1)])
    # A closed curve has one point, which is both its ends.
    ends = np.array([api.getAdjacencies(1, tag)[1][[0, -1]] for tag in tags])
    if loose := [point for point, uses in Counter(ends.ravel().tolist()).items() if uses != 2]:
        x, y, _ = model.scale * api.getValue(0, loose[0], [])
        raise InputError(
            f"{model.key}: it holds no face, and its outline is open or branches near "
            f"({x:.4g}, {y:.4g}). Close the outline and delete other lines, or export a face."
        )
    loops = label_components(ends, ends.max() + 1)[ends[:, 0]]
    faces = [
        (2, occ.addPlaneSurface([occ.addCurveLoop(_in_turn(tags[own], ends[own].tolist()))]))
        for own in loops == np.unique(loops)[:, None]
    ]
    *holes, outer = sorted(faces, key=lambda face: _area(model, [face]))
    area = _area(model, [outer]) - _area(model, holes)
    if holes and abs(_area(model, occ.cut([outer], holes)[0]) - area) > _SAME_AREA * area:
        raise InputError(
            f"{model.key}: it holds no face, and its outlines are not one wall with holes inside "
            "it. Delete the others, or export a face."
        )
    model.warnings += (note("outlines_filled", holes=len(holes)),)


def _in_turn(curves: Array, ends: list[list[int]]) -> list[int]:
    """The curves of one closed outline, each followed by the one that it meets."""
    left, ordered, point = dict(zip(curves.tolist(), ends, strict=True)), [], ends[0][0]
    while left:
        ordered.append(next(tag for tag, own in left.items() if point in own))
        point = sum(left.pop(ordered[-1])) - point
    return ordered


def _area(model: Model, faces: list[tuple[int, int]]) -> float:
    return sum(model.api.model.occ.getMass(*face) for face in faces)
