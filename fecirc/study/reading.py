"""Begins a job: rank 0 reads the tables for all, and every rank tries the Python functions."""

from collections.abc import Iterable

from mpi4py import MPI

import dolfinx

from fecirc.case import Case
from fecirc.case.snapshot import Snapshot
from fecirc.case.translation import outside_domain, problem_of
from fecirc.findings import note
from fecirc.geometry import dimension_of
from fecirc.parallel import on_each, on_root
from fecirc.problem import Domain, Problem
from fecirc.study.log import RunLog
from fecirc.tabulated.roughness import least_tolerance

# The tails hold most of a solid's volume. Modes that reach so high raise the cutoff themselves.
_CUTOFF_IN_SPACE = 25.0


def take_snapshot(cases: Iterable[Case], comm: MPI.Comm) -> Snapshot:
    """Collective."""
    return on_root(comm, lambda: Snapshot.of(s for case in cases for s in case.sources().items()))


def read_problem(
    case: Case, mesh: dolfinx.mesh.Mesh | None, comm: MPI.Comm
) -> tuple[Case, Problem]:
    """The case with its snapshot, and its problem. `mesh` replaces its domain. Collective."""
    case = case.with_snapshot(take_snapshot([case], comm))
    problem = problem_on(case, outside_domain(case, mesh), comm)
    if problem.dimension == 3 and "cutoff" not in case.domain.model_fields_set:
        case = case.with_values({"domain.cutoff": _CUTOFF_IN_SPACE})
    return case, problem


def problem_on(case: Case, domain: Domain | None, comm: MPI.Comm) -> Problem:
    """In the dimension of `domain`, which replaces the case's own. Collective."""
    dimension = dimension_of(domain, comm) if domain else None
    return on_each(comm, lambda: problem_of(case, domain, dimension))


def settle_tolerance(case: Case, problem: Problem, log: RunLog) -> Case:
    """With a tolerance that suits a rough table, unless the case gives its own."""
    tolerance = least_tolerance(problem.process)
    if case.domain.gives_tolerance or tolerance <= case.domain.tolerance:
        return case
    log.report([note("rough_table", tolerance=tolerance)])
    return case.with_values({"domain.tolerance": tolerance})
