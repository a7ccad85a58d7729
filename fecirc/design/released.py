"""The design stage for scripts that start from a case; see docs/api.md."""

from dataclasses import dataclass

from mpi4py import MPI

import dolfinx

from fecirc.case import Case, Physics
from fecirc.case.translation import open_shapes_of, problem_of
from fecirc.design.designer import Design, design_shapes
from fecirc.fem import Settled, solve_stationary
from fecirc.problem import OwnMesh


@dataclass(frozen=True, eq=False)
class CaseDesign(Design):
    settled: Settled

    def physics(self, case: Case) -> Physics:
        """The case's problem, with its ρs known and the designed shapes in their places."""
        return Physics(**vars(self.fill_in(self.settled.fill_in(problem_of(case)))))


def design_case(
    case: Case, comm: MPI.Comm = MPI.COMM_WORLD, *, mesh: dolfinx.mesh.Mesh | None = None
) -> CaseDesign:
    """Designs the shapes that the case leaves open. Collective."""
    problem = problem_of(case, None if mesh is None else OwnMesh(mesh))
    settled = solve_stationary(problem, case.domain.tolerance, case.domain.cutoff, comm=comm)
    design = design_shapes(
        settled.fill_in(problem),
        open_shapes_of(case, problem.dimension),
        case.domain.cutoff,
        comm=comm,
    )
    return CaseDesign(**vars(design), settled=settled)
