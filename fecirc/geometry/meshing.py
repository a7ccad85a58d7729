"""Makes the whole mesh of a case on one rank: as given, at a given size, or automatically."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from fecirc.arrays import show_point
from fecirc.case.physics import Physics
from fecirc.case.tables import Domain
from fecirc.errors import InputError
from fecirc.geometry.drawings import cells_asked_for, check_geometry, periodic_doubts
from fecirc.geometry.files import holds_only_cells, open_file
from fecirc.geometry.footprint import require_room, unknowns_per_cell
from fecirc.geometry.gmsh_model import GmshModel, private_model
from fecirc.geometry.inspection import require_regular
from fecirc.geometry.sampling import Samples
from fecirc.geometry.shapes import draw_shape
from fecirc.geometry.sizing import Resolution, request_sizes
from fecirc.geometry.triangulation import Triangulation

_TRIALS = 25
_COARSEST_DIVISIONS = 6


def automatic_budget(resolution: Resolution) -> float:
    """The most unknowns that an automatic mesh takes. For more, the user gives a size."""
    return max(400_000, 500 * resolution.modes)


def triangulate_domain(
    domain: Domain, physics: Physics, resolution: Resolution, memory: float
) -> tuple[Triangulation, bool, list[str]]:
    """The mesh, whether asking for more fineness would give a finer one, and warnings."""
    with _opened(domain) as (model, is_finished, warnings):
        if is_finished:
            if domain.size:
                warnings.append("domain.size has no effect on a finished mesh. Give a .geo file.")
            return model.triangulation(), False, warnings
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
            return *_adapt(model, trial, physics, resolution, coarsest, order), warnings
        if domain.size < coarsest:
            area, perimeter = float(trial.areas.sum()), float(trial.sizes[trial.wall[0]].sum())
            cells = max(area / domain.size / (math.sqrt(3) / 4), perimeter) / domain.size
            require_room(cells, resolution, memory, f"domain.size = {domain.size:g}")
            model.expect(cells)
        return model.generate(domain.size, order), False, warnings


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
) -> tuple[Triangulation, bool]:
    """Meshes again and again, each time with the sizes that the last mesh showed to be needed."""
    most_cells = automatic_budget(resolution) / unknowns_per_cell(resolution.degree)
    for trial in range(_TRIALS):
        samples = Samples.of(mesh, physics.potential, resolution.degree + 2)
        if trial == 0:
            # A pole would draw the refinement in without end.
            require_regular(samples, physics)
        request = request_sizes(samples, physics, resolution)
        if request.is_met:
            break
        excess = max(request.cells / most_cells, 1)
        model.expect(request.cells / excess)
        model.follow_sizes(mesh, request.sizes * np.sqrt(excess))
        mesh = model.generate(coarsest, order)
        if excess > 1:
            return mesh, False
    return mesh, True
