"""The design stage for scripts that start from a case; see docs/api.md."""

from dataclasses import dataclass

from mpi4py import MPI

import dolfinx

from fecirc.case import Case, Physics
from fecirc.case.translation import open_shapes_of, outside_domain, problem_of
from fecirc.design.designer import Design, design_shapes
from fecirc.fem import Settled, solve_stationary
from fecirc.geometry import dimension_of


@dataclass(frozen=True, eq=False)
class CaseDesign(Design):
    settled: Settled
    dimension: int

    def physics(self, case: Case) -> Physics:
        """The case's problem, with its ρs known and the designed shapes in their places."""
        return Physics(
            **vars(self.fill_in(self.settled.fill_in(problem_of(case, None, self.dimension))))
        )


def design_case(
    case: Case, comm: MPI.Comm = MPI.COMM_WORLD, *, mesh: dolfinx.mesh.Mesh | None = None
) -> CaseDesign:
    """Designs the shapes that the case leaves open. Collective."""
    domain = outside_domain(case, mesh)
    problem = problem_of(case, domain, dimension_of(domain, comm) if domain else None)
    settled = solve_stationary(problem, case.domain.tolerance, case.domain.cutoff, comm=comm)
    design = design_shapes(
        settled.fill_in(problem),
        open_shapes_of(case, problem.dimension),
        case.domain.cutoff,
        comm=comm,
    )
    return CaseDesign(**vars(design), settled=settled, dimension=problem.dimension)
