"""Fills a model's geometry with curved cells, and tries again where gmsh's first ones fail."""

from dataclasses import replace

import numpy as np

from fecirc.errors import InputError
from fecirc.geometry.conversion import PARTS
from fecirc.geometry.gmsh.model import Model
from fecirc.geometry.periods import FOR_DRAWINGS, require_tiling
from fecirc.geometry.untangling import untangled, without_folds
from fecirc.geometry.whole_mesh import WholeMesh

# A solid is meshed with sizes times each of these, while over that share of it is in folded cells.
_SHRINKING, _FOLDED_SHARE = (1.0, 0.7, 0.5, 0.3), 1e-5
# No cell of a solid need be smaller than its shortest curve over this. A curve within that share
# of the extent is a mere point, such as the pole of a sphere.
_DETAIL_DIVISIONS, _POINT_WIDTH = 30, 1e-5
# Cells up to so many times that floor may be at a tip, where smaller ones would fold as well.
_AT_TIP = 3


def generate(model: Model, largest: float, order: int) -> WholeMesh:
    """Meshes the geometry anew, with cells of at most the size `largest`."""
    fill = _fill_solid if model.dimension == 3 else _fill
    mesh = replace(fill(model, largest, order, {}), periods=model.periods)
    require_tiling(mesh, FOR_DRAWINGS)
    return mesh


def _fill(model: Model, largest: float, order: int, options: dict[str, float]) -> WholeMesh:
    api, dimension = model.api.model, model.dimension
    # Where curved walls come close their chords may cross, and gmsh leaves the surface empty.
    for divisor in (1, 3, 9) if dimension < 3 else (1,):
        model.discretise(dimension, options | {"Mesh.MeshSizeMax": largest / model.scale / divisor})
        empty = [part[1] for part in model.parts() if not len(api.mesh.getElementTypes(*part))]
        if not empty:
            break
    else:
        raise InputError(
            f"{model.key}: gmsh could not mesh {PARTS[dimension]} {empty[0]}. Check that it is "
            "not flat, and that its holes lie inside it without touching its outline."
        )
    with model.blamed_for("mesh the domain"):
        if dimension > 1 and _is_curved(model):
            api.mesh.setOrder(order)
    return model.whole_mesh()


def _fill_solid(model: Model, largest: float, order: int, options: dict[str, float]) -> WholeMesh:
    """Between close curved walls large cells cross or fold, so smaller ones are tried next."""
    finest = min(_finest_detail(model), largest / model.scale)
    options = options | {"Mesh.MeshSizeMin": finest}
    failures, mesh = [], None
    for factor in _SHRINKING:
        try:
            mesh = untangled(
                _fill(model, largest, order, options | {"Mesh.MeshSizeFactor": factor})
            )
        except InputError as error:
            failures.append(error)
            mesh = None
            continue
        is_large = mesh.sizes > _AT_TIP * finest * model.scale
        folded = np.abs(mesh.volumes[mesh.folded_cells() & is_large]).sum()
        if folded < _FOLDED_SHARE * mesh.volumes.sum():
            break
        model.allow_time_for(4 * len(mesh))
    if mesh is None:
        raise failures[0]
    return without_folds(mesh)


def _finest_detail(model: Model) -> float:
    """A floor for gmsh's sizes, which would follow the curvature of a cone to its very tip."""
    api, extent = model.api.model, model.extent() / model.scale
    boxes = np.reshape([api.getBoundingBox(*c) for c in api.getEntities(1)], (-1, 2, 3))
    widths = np.ptp(boxes, axis=1).max(axis=1)
    shortest = widths[widths > _POINT_WIDTH * extent].min(initial=extent)
    own = model.sizes_at_points() / model.scale
    has_own_fields = len(api.mesh.field.list()) > len(model.followed)
    finest = _POINT_WIDTH * extent if has_own_fields else shortest / _DETAIL_DIVISIONS
    return min(finest, *own[own > 0], *model.followed[-1:], extent)


def _is_curved(model: Model) -> bool:
    api = model.api.model
    sides = (side for n in range(1, model.dimension) for side in api.getEntities(n))
    return any(api.getType(*side) not in ("Line", "Plane") for side in sides)
