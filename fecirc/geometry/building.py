"""The mesh stage: from a case to a checked, trimmed and distributed mesh."""

from dataclasses import dataclass

from mpi4py import MPI

import dolfinx
import numpy as np

from fecirc.case import Case, Physics
from fecirc.errors import InputError
from fecirc.geometry.distribution import distribute, gather
from fecirc.geometry.footprint import require_room
from fecirc.geometry.inspection import doubts, facet_doubts, require_regular, slit_doubts
from fecirc.geometry.meshing import Meshed, require_unfolded, triangulate_domain
from fecirc.geometry.sampling import Samples
from fecirc.geometry.sizing import Resolution
from fecirc.geometry.triangulation import Triangulation
from fecirc.geometry.trimming import HiddenMode, InitialReach, hidden_modes, kept_cells
from fecirc.parallel import job_memory, kept_on_root

DEFAULT_MODES = 6
# Past this change of V/D within a cell, the cell's matrices are singular to rounding.
_STEEPEST_RISE = 120.0


@dataclass(frozen=True)
class Survey:
    """What was learnt about the domain while it was meshed."""

    area: float
    left_out_area: float
    cutoff: float
    pieces: int
    hidden_modes: tuple[HiddenMode, ...]
    can_refine: bool
    wall_error: float
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class DomainMesh:
    """`mesh` covers the part of Ω where ρs matters. Rank 0 also holds all of Ω, in `whole`."""

    mesh: dolfinx.mesh.Mesh
    survey: Survey
    whole: Triangulation | None
    kept: Triangulation | None


def default_resolution(case: Case, modes: int | None = None) -> Resolution:
    """The resolution that the case asks for."""
    count = modes or case.reduction.modes or DEFAULT_MODES
    return Resolution(count, case.domain.degree, case.domain.tolerance, case.domain.cutoff)


def build_mesh(
    case: Case,
    comm: MPI.Comm = MPI.COMM_WORLD,
    *,
    mesh: dolfinx.mesh.Mesh | None = None,
    physics: Physics | None = None,
    resolution: Resolution | None = None,
) -> DomainMesh:
    """Meshes the case's domain, or takes the user's `mesh`, and checks the problem on it.

    `physics` replaces the case's functions, and `resolution` its demands on the mesh.
    """
    needs = resolution or default_resolution(case)
    functions = physics or Physics.of(case)
    memory = job_memory(comm)
    given = None if mesh is None else gather(mesh)

    def prepare() -> tuple[Triangulation, Triangulation, Survey]:
        if given:
            facets = facet_doubts(given, functions.potential, needs.tolerance)
            made = Meshed(given, warnings=tuple(facets))
        else:
            made = triangulate_domain(case.domain, functions, needs, memory)
        kept, survey = _trim(made, functions, needs)
        require_room(len(kept), needs, memory, "domain: the mesh")
        return made.mesh, kept, survey

    whole, kept, survey = kept_on_root(comm, prepare) or (None, None, None)
    return DomainMesh(distribute(kept, comm), comm.bcast(survey), whole, kept)


def _trim(made: Meshed, physics: Physics, resolution: Resolution) -> tuple[Triangulation, Survey]:
    whole = made.mesh
    require_unfolded(whole)
    samples = Samples.of(whole, physics.potential)
    on_wall = require_regular(samples, physics)
    reach = InitialReach.of(samples, physics)
    cutoff = reach.cutoff(resolution.cutoff)
    kept, pieces = kept_cells(samples, cutoff)
    rise = np.ptp(samples.heights[kept], axis=1).max()
    if rise > _STEEPEST_RISE:
        raise InputError(
            f"domain: the mesh is too coarse for this potential: V/D changes by {rise:.3g} within "
            f"one cell, where about 10 is sound and {_STEEPEST_RISE:g} is the limit. Give a shape "
            "or a .geo file with no size, so that fecirc chooses the mesh. If it did, V is too "
            "steep or singular: smooth it, or raise process.diffusion."
        )
    survey = Survey(
        area=float(whole.areas.sum()),
        left_out_area=float(whole.areas[~kept].sum()),
        cutoff=cutoff,
        pieces=pieces,
        hidden_modes=hidden_modes(samples, kept),
        can_refine=made.can_refine,
        wall_error=made.wall_error,
        warnings=(
            *made.warnings,
            *slit_doubts(whole),
            *on_wall,
            *doubts(samples, physics, reach, kept),
        ),
    )
    return (whole if kept.all() else whole.subset(kept)), survey
