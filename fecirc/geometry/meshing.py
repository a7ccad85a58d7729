"""Makes the whole mesh of a case on one rank: as given, at a given size, or automatically."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from fecirc.arrays import Array, show_point
from fecirc.case.physics import Physics
from fecirc.case.tables import Domain
from fecirc.errors import InputError
from fecirc.geometry.drawings import cells_asked_for, check_geometry, periodic_doubts
from fecirc.geometry.files import holds_only_cells, open_file
from fecirc.geometry.footprint import require_room, unknowns_per_cell
from fecirc.geometry.gmsh_model import GmshModel, private_model
from fecirc.geometry.inspection import facet_doubts, require_regular
from fecirc.geometry.sampling import Samples
from fecirc.geometry.shapes import draw_shape
from fecirc.geometry.sizing import Resolution, request_sizes
from fecirc.geometry.triangulation import Triangulation

_TRIALS = 25
_COARSEST_DIVISIONS = 6
# About the largest h² of a slow mode at the wall.
_MODE_SQUARE = 5.0


def automatic_budget(resolution: Resolution) -> float:
    """The most unknowns that an automatic mesh takes. For more, the user gives a size."""
    return max(400_000, 500 * resolution.modes)


@dataclass(frozen=True, eq=False)
class Meshed:
    """`wall_error` is the relative change of a rate that the cells' misfit to the wall causes."""

    mesh: Triangulation
    can_refine: bool = False
    wall_error: float = 0.0
    warnings: tuple[str, ...] = ()


def triangulate_domain(
    domain: Domain, physics: Physics, resolution: Resolution, memory: float
) -> Meshed:
    """The whole mesh."""
    with _opened(domain) as (model, is_finished, warnings):
        if is_finished:
            if domain.size:
                warnings.append("domain.size has no effect on a finished mesh. Give a .geo file.")
            mesh = model.triangulation()
            warnings += facet_doubts(mesh, physics.potential, resolution.tolerance)
            return Meshed(mesh, warnings=tuple(warnings))
        if domain.file:
            cells = cells_asked_for(model)
            require_room(cells, resolution, memory, "domain.file: the mesh size that it sets")
            model.expect(cells)

        # Below order 4 the error of the wall's shape would escape the error estimate.
        order = int(np.clip(domain.degree, 4, 6))
        coarsest = model.extent() / _COARSEST_DIVISIONS
        if domain.size is None or domain.size < coarsest:
            trial = model.generate(coarsest, order)
        if domain.size is None:
            adapted = _adapt(model, trial, physics, resolution, coarsest, order)
            return replace(adapted, warnings=tuple(warnings))
        if domain.size < coarsest:
            area, perimeter = float(trial.areas.sum()), float(trial.sizes[trial.wall[0]].sum())
            cells = max(area / domain.size / (math.sqrt(3) / 4), perimeter) / domain.size
            require_room(cells, resolution, memory, f"domain.size = {domain.size:g}")
            model.expect(cells)
        mesh = model.generate(domain.size, order)
        wall_error = float(_wall_errors(model, mesh, physics).sum())
        return Meshed(mesh, False, wall_error, tuple(warnings))


def require_unfolded(mesh: Triangulation) -> None:
    """Refuses cells without area, or so curved that they turn inside out."""
    folded = mesh.folded_cells()
    if folded.any():
        raise InputError(
            f"domain: {folded.sum()} cell(s) are flat or folded over, for instance near "
            f"{show_point(mesh.nodes[folded][0].mean(axis=0))}. Use smaller cells there."
        )


@contextmanager
def _opened(domain: Domain) -> Iterator[tuple[GmshModel, bool, list[str]]]:
    """The domain in gmsh, whether it is a finished mesh, and warnings."""
    if domain.file:
        with open_file(domain.file) as model:
            is_finished = holds_only_cells(model)
            warnings = periodic_doubts(model)
            yield model, is_finished, warnings if is_finished else warnings + check_geometry(model)
    elif domain.shape:
        with private_model("domain") as model:
            draw_shape(model, domain)
            yield model, False, []
    else:
        raise InputError('domain.shape: missing. Give a shape, such as "disk", or a file.')


def _adapt(
    model: GmshModel,
    mesh: Triangulation,
    physics: Physics,
    resolution: Resolution,
    coarsest: float,
    order: int,
) -> Meshed:
    """Meshes again and again, each time with the sizes that the last mesh showed to be needed."""
    most_cells = automatic_budget(resolution) / unknowns_per_cell(resolution.degree)
    for trial in range(_TRIALS):
        samples = Samples.of(mesh, physics.potential, resolution.degree + 2)
        if trial == 0:
            # A pole would draw the refinement in without end.
            require_regular(samples, physics)
        wall_errors = _wall_errors(model, mesh, physics)
        request = request_sizes(samples, physics, resolution, wall_errors)
        if request.is_met:
            return Meshed(mesh, True, float(wall_errors.sum()))
        excess = max(request.cells / most_cells, 1)
        model.expect(request.cells / excess)
        model.follow_sizes(mesh, request.sizes * np.sqrt(excess))
        mesh = model.generate(coarsest, order)
        if excess > 1:
            break
    return Meshed(mesh, excess == 1, float(_wall_errors(model, mesh, physics).sum()))


def _wall_errors(model: GmshModel, mesh: Triangulation, physics: Physics) -> Array:
    """Each cell's share of `wall_error`: the mass of ρs in its sliver, times a mode's square."""
    slivers = model.slivers(mesh)
    if not slivers.any():
        return slivers
    return _MODE_SQUARE * slivers * Samples.of(mesh, physics.potential).rho_s.max(axis=1)
