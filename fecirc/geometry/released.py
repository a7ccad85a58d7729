"""The mesh stage for scripts that start from a case; see docs/api.md."""

from dataclasses import replace

from mpi4py import MPI

import dolfinx

from fecirc.case import Case
from fecirc.case.translation import problem_of, resolution_of
from fecirc.geometry.building import DomainMesh, mesh_problem
from fecirc.problem import OwnMesh, Problem, Resolution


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
    own = problem_of(case, None if mesh is None else OwnMesh(mesh))
    problem = replace(physics, domain=own.domain) if physics else own
    return mesh_problem(problem, resolution or resolution_of(case), comm)
