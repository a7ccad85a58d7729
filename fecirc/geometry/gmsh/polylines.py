"""gmsh meshes a Line through several points as one smooth curve, and so cuts its corners."""

import re
from pathlib import Path

from fecirc.errors import InputError
from fecirc.geometry.gmsh.model import Model

_POLYLINE = re.compile(r"^Line\((\d+)\) = \{(\d+(?:\s*,\s*\d+){2,})\};", re.MULTILINE)


def split_polylines(model: Model, folder: Path) -> None:
    """Replaces each such line by its straight pieces. `folder` is for a temporary file."""
    api = model.api.model
    with model.blamed_for("split its lines"):
        if model.dimension == 1 or not (polylines := _polylines(model, folder)):
            return
        if model.dimension == 3:
            raise InputError(
                f"{model.key}: Line {min(polylines)} runs through more than two points, and gmsh "
                "would cut the solid's corners there. Draw each straight piece as its own Line."
            )
        embedded = {tag: api.mesh.getEmbedded(2, tag) for _, tag in api.getEntities(2)}
        api.mesh.removeEmbedded(api.getEntities(2))
        for surface in {int(s) for curve in polylines for s in api.getAdjacencies(1, curve)[0]}:
            _make_plane(model, surface)
        pieces = {curve: api.geo.splitCurve(curve, points) for curve, points in polylines.items()}
        api.geo.synchronize()
        for surface, entities in embedded.items():
            for dimension, tag in entities:
                tags = pieces.get(tag, [tag]) if dimension == 1 else [tag]
                api.mesh.embed(dimension, tags, 2, surface)


def _polylines(model: Model, folder: Path) -> dict[int, list[int]]:
    """The points of each, which gmsh tells only in this listing."""
    if not model.api.model.geo.getMaxTag(1):
        return {}
    listing = folder / "listing.geo_unrolled"
    model.api.write(str(listing))
    found = _POLYLINE.findall(listing.read_text(errors="replace"))
    return {int(curve): [int(tag) for tag in points.split(",")] for curve, points in found}


def _make_plane(model: Model, surface: int) -> None:
    """An extruded or a ruled surface cannot have more than four sides."""
    api = model.api.model
    if api.getType(2, surface) != "Plane":
        curves = [tag for _, tag in api.getBoundary([(2, surface)], False, True)]
        api.geo.remove([(2, surface)])
        api.geo.addPlaneSurface([api.geo.addCurveLoop(curves)], surface)
