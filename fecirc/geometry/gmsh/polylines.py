"""gmsh meshes a Line through several points as one smooth curve, and so cuts its corners."""

import re
from pathlib import Path

from fecirc.geometry.gmsh.model import Model

_POLYLINE = re.compile(r"^Line\((\d+)\) = \{(\d+(?:,\s*\d+){2,})\};", re.MULTILINE)


def split_polylines(model: Model, folder: Path) -> None:
    """Replaces each such line by its straight pieces. `folder` is for a temporary file."""
    api = model.api.model
    if not api.geo.getMaxTag(1):
        return
    # Only in this listing does gmsh tell the points of a line.
    listing = folder / "listing.geo_unrolled"
    with model.blamed_for("list the curves"):
        model.api.write(str(listing))
        polylines = _POLYLINE.findall(listing.read_text(errors="replace"))
        if not polylines:
            return
        embedded = {tag: api.mesh.getEmbedded(2, tag) for _, tag in api.getEntities(2)}
        api.mesh.removeEmbedded(api.getEntities(2), 1)
        pieces = {
            int(curve): api.geo.splitCurve(int(curve), [int(tag) for tag in points.split(",")])
            for curve, points in polylines
        }
        api.geo.synchronize()
        for surface, entities in embedded.items():
            for curve in (tag for dimension, tag in entities if dimension == 1):
                api.mesh.embed(1, pieces.get(curve, [curve]), 2, surface)
