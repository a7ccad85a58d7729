"""The mesh stage for scripts that start from a case; see docs/api.md."""

from dataclasses import replace

from mpi4py import MPI

import dolfinx

from fecirc.case import Case
from fecirc.case.translation import outside_domain, problem_of, resolution_of
from fecirc.errors import InputError
from fecirc.geometry.building import DomainMesh, mesh_problem
from fecirc.geometry.dimensions import dimension_of
from fecirc.problem import Problem, Resolution


def build_mesh(
    case: Case,
    comm: MPI.Comm = MPI.COMM_WORLD,
    *,
    mesh: dolfinx.mesh.Mesh | None = None,
    physics: Problem | None = None,
    resolution: Resolution | None = None,
) -> DomainMesh:
    """Meshes the case's domain, or takes the user's `mesh`, and checks the problem on it.

    `physics` replaces the case's fields, and `resolution` its demands on the mesh.
    """
    domain = outside_domain(case, mesh)
    own = problem_of(case, domain, dimension_of(domain, comm) if domain else None)
    if physics and physics.dimension != own.dimension:
        raise InputError(
            f"physics: it has {physics.dimension} axes, and the domain {own.dimension}. Make it by "
            f"Physics.of(case, dimension={own.dimension})."
        )
    problem = replace(physics, domain=own.domain) if physics else own
    return mesh_problem(problem, resolution or resolution_of(case), comm)
