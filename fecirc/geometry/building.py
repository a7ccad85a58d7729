"""The mesh stage: from a problem to a checked, trimmed and distributed mesh."""

from dataclasses import dataclass, replace

from mpi4py import MPI

import dolfinx
import numpy as np

from fecirc.errors import InputError
from fecirc.findings import Findings, note
from fecirc.geometry import inspection
from fecirc.geometry.distribution import distribute, gather
from fecirc.geometry.hidden_modes import HiddenMode, hidden_modes
from fecirc.geometry.memory import require_room
from fecirc.geometry.mesh_field import MeshField
from fecirc.geometry.meshing import Meshed, as_given, generate_mesh
from fecirc.geometry.sampling import Samples
from fecirc.geometry.tails import Tails
from fecirc.geometry.trimming import InitialReach, kept_cells
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.parallel import job_memory, kept_on_root
from fecirc.problem import OwnMesh, Problem, Resolution

# Past this change of V/D within a cell, the cell's matrices are singular to rounding.
_STEEPEST_RISE = 120.0


@dataclass(frozen=True)
class MeshReport:
    """What was learnt about the domain while it was meshed."""

    area: float
    left_out_area: float
    cutoff: float
    pieces: int  # into which the cutoff separates Ω
    hidden_modes: tuple[HiddenMode, ...]
    can_refine: bool
    wall_error: float  # the relative change of a rate that the cells' misfit to the wall causes
    warnings: Findings
    tails: Tails | None  # None without an initial density

    @property
    def cut_at(self) -> float:
        """The height above which cells were left out; infinite if none was."""
        return self.cutoff if self.left_out_area else np.inf

    @property
    def notes(self) -> Findings:
        percent = 100 * self.left_out_area / self.area
        return (note("left_out", percent=percent, cutoff=self.cutoff),) if percent else ()


@dataclass(frozen=True, eq=False)
class DomainMesh:
    """`mesh` covers the part of Ω where ρs matters.

    Rank 0 also holds that part as `kept`, and all of Ω as `whole`.
    """

    mesh: dolfinx.mesh.Mesh
    report: MeshReport
    whole: WholeMesh | None
    kept: WholeMesh | None


def mesh_problem(problem: Problem, resolution: Resolution, comm: MPI.Comm) -> DomainMesh:
    """Meshes the domain on rank 0, checks the problem on it, and shares it out. Collective."""
    memory = job_memory(comm)
    problem = _without_designs(problem) if problem.dimension == 3 else problem
    own = gather(problem.domain.mesh) if isinstance(problem.domain, OwnMesh) else None

    def prepare() -> tuple[WholeMesh, WholeMesh, MeshReport]:
        made = (
            as_given(own, problem, resolution)
            if own
            else generate_mesh(problem, resolution, memory)
        )
        kept, report = _inspect_and_trim(made, problem, resolution)
        require_room(len(kept), kept.dimension, resolution, memory, "domain: the mesh")
        return made.mesh, kept, report

    whole, kept, report = kept_on_root(comm, prepare) or (None, None, None)
    return DomainMesh(distribute(kept, comm), comm.bcast(report), whole, kept)


def _without_designs(problem: Problem) -> Problem:
    """In a solid, sampling them would take longer than all the rest. They are smooth and sound."""
    alphas = tuple(alpha for alpha in problem.alphas if not isinstance(alpha, MeshField))
    is_given = problem.circulation and not problem.circulation.is_designed
    return replace(problem, alphas=alphas, circulation=problem.circulation if is_given else None)


def _inspect_and_trim(
    made: Meshed, problem: Problem, resolution: Resolution
) -> tuple[WholeMesh, MeshReport]:
    whole = made.mesh
    inspection.require_unfolded(whole)
    samples = Samples.of(whole, problem.process, floor=problem.floor)
    poles_on_wall = inspection.require_regular(samples, problem)
    at_seams = tuple(inspection.seam_findings(samples, problem, resolution.tolerance))
    reach = InitialReach.of(samples, problem.initial)
    cutoff = reach.raised(resolution.cutoff)
    kept, pieces = kept_cells(samples, cutoff)
    rise = np.ptp(samples.heights[kept], axis=1).max()
    if rise > _STEEPEST_RISE and not problem.floor:
        raise InputError(
            f"domain: the mesh is too coarse for this potential: V/D changes by {rise:.3g} within "
            f"one cell, where about 10 is sound and {_STEEPEST_RISE:g} is the limit. Give a shape "
            "or a .geo file with no size, so that fecirc chooses the mesh. If it did, V is too "
            "steep or singular: smooth it, or raise process.diffusion."
        )
    report = MeshReport(
        area=float(whole.volumes.sum()),
        left_out_area=float(whole.volumes[~kept].sum()),
        cutoff=cutoff,
        pieces=pieces,
        hidden_modes=hidden_modes(samples, kept),
        can_refine=made.can_refine,
        wall_error=made.wall_error,
        warnings=(
            *made.warnings,
            *inspection.slit_warnings(whole),
            *inspection.step_warnings(whole),
            *at_seams,
            *poles_on_wall,
            *inspection.table_warnings(samples, problem),
            *inspection.jump_warnings(samples, problem, kept),
            *inspection.unseen_warnings(samples, problem, cutoff),
            *inspection.initial_warnings(samples, problem.initial, reach, kept),
            *inspection.circulation_warnings(samples, problem.circulation, kept),
        ),
        tails=Tails.of(samples, problem.initial) if problem.initial else None,
    )
    return (whole if kept.all() else whole.subset(kept)), report
