"""Looks over the geometry that a .geo script drew, before gmsh fills it with cells."""

from collections import Counter

import numpy as np

from fecirc.arrays import show_point
from fecirc.errors import InputError
from fecirc.findings import Findings, note, warning
from fecirc.geometry.boundary import first_crossing
from fecirc.geometry.conversion import PARTS
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.gmsh.shapes import require_meshable
from fecirc.geometry.planes import require_flat
from fecirc.geometry.whole_mesh import WholeMesh

_LINE = 1  # gmsh's type of a two-node element
_OUTLINE_DIVISIONS = 400
# By dimension, the finest probing mesh. Each next one has so many times fewer cells.
_PROBE_DIVISIONS, _PROBE_STEP = {1: 20_000, 2: 40, 3: 20}, 64.0
# Fewer cells than this are no evidence: gmsh grades a single small size away within them.
_TELLING_CELLS = 300


def check_drawing(model: Model) -> Findings:
    """Refuses what is no domain, and returns warnings."""
    api, parts = model.api.model, model.parts()
    if not parts:
        raise InputError(
            f"{model.key}: the geometry has no surface. Add a Plane Surface, or for a solid a "
            "Volume. An interval is a Line along x."
        )
    api.mesh.removeConstraints([entity for entity in api.getEntities() if entity[0]])
    if model.dimension == 2:
        size = model.extent() / model.scale / _OUTLINE_DIVISIONS
        model.discretise(1, {"Mesh.MeshSizeMin": size, "Mesh.MeshSizeMax": size})
        inner = [curve for surface in parts for curve in _check_outline(model, surface)]
        warnings = [warning("inner_curve", curve=curve) for curve in inner[:1]]
    else:
        require_meshable(*model.placed(model.box()[:, : model.dimension]))
        inner = [tag for part in parts for n, tag in api.mesh.getEmbedded(*part) if n == 2]
        warnings = [warning("inner_surface", surface=surface) for surface in inner[:1]]

    grouped = sum(len(api.getPhysicalGroupsForEntity(*part)) > 0 for part in parts)
    if 0 < grouped < len(parts):
        name = PARTS[model.dimension]
        warnings.append(
            warning("ungrouped_surfaces", grouped=grouped, surfaces=len(parts), part=name)
        )
    return tuple(warnings)


def _check_outline(model: Model, surface: tuple[int, int]) -> list[int]:
    """Refuses an outline on which gmsh may never finish. Returns the curves inside the surface."""
    api = model.api.model
    uses = Counter(abs(tag) for _, tag in api.getBoundary([surface], False, False))
    if not uses:
        raise InputError(f"{model.key}: surface {surface[1]} has no outline. Give a plane one.")
    ids = np.concatenate([api.mesh.getElementsByType(_LINE, tag)[1] for tag in uses]).reshape(-1, 2)
    points = model.points(ids)
    require_flat(points.reshape(-1, 3), 2, model.key)
    segments = points[..., :2]
    require_meshable(segments.min(axis=(0, 1)), segments.max(axis=(0, 1)))
    if (crossing := first_crossing(segments, ids, touching=True)) is not None:
        raise InputError(
            f"{model.key}: the outline of surface {surface[1]} crosses or touches itself near "
            f"{show_point(crossing)}. List its curves in order, and keep its holes inside it."
        )
    embedded = [tag for dimension, tag in api.mesh.getEmbedded(*surface) if dimension == 1]
    return embedded + [tag for tag, count in uses.items() if count > 1]


def cells_asked_for(model: Model) -> float:
    """Roughly the cells that the script's own sizes would give, found from coarse meshes alone.

    With all sizes multiplied by f, a mesh in d dimensions has 1/fᵈ of the cells.
    """
    api = model.api.model
    if not len(api.mesh.field.list()) and not model.sizes_at_points().any():
        return 0.0
    extent, dimension = model.extent() / model.scale, model.dimension

    def count(factor: float) -> int:
        # gmsh applies the factor after the bounds.
        bounds = {"Min": extent / _PROBE_DIVISIONS[dimension] / factor, "Max": extent / 6 / factor}
        options = {f"Mesh.MeshSize{name}": size for name, size in bounds.items()}
        model.discretise(dimension, options | {"Mesh.MeshSizeFactor": factor})
        return sum(len(tags) for tags in api.mesh.getElements(dimension)[1])

    factors = (_PROBE_STEP ** (1 / dimension)) ** np.arange(12)
    unavoidable, cells = count(1e30), 0.0
    for factor in factors.tolist():
        asked = count(factor) - unavoidable
        if asked < _TELLING_CELLS:
            break
        cells = asked * factor**dimension
    return cells


def size_notes(model: Model, mesh: WholeMesh, size: float) -> Findings:
    """Says so if the script's own sizes made cells smaller than the case's `size`."""
    api = model.api.model
    at_points = model.sizes_at_points()
    finest = at_points[at_points > 0].min(initial=size)
    # A field cannot be asked for its values, and gmsh scatters the sizes of cells.
    if len(api.mesh.field.list()) and mesh.sizes.min() < size / 2:
        finest = min(finest, mesh.sizes.min())
    is_finer = finest < 0.99 * size
    return (note("sizes_of_script", finest=finest, size=size),) if is_finer else ()
