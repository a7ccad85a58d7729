"""Begins a job: rank 0 reads the tables for all, and every rank tries the Python functions."""

from collections.abc import Iterable

from mpi4py import MPI

import dolfinx

from fecirc.case import Case
from fecirc.case.snapshot import Snapshot
from fecirc.case.translation import control_of, outside_domain, problem_of
from fecirc.findings import note
from fecirc.geometry import dimension_of
from fecirc.parallel import on_each, on_root
from fecirc.problem import Domain, Problem
from fecirc.study.log import RunLog
from fecirc.tabulated.roughness import least_tolerance

# The tails hold most of a solid's volume. Modes that reach so high raise the cutoff themselves.
_IN_SPACE = {"domain.cutoff": 25.0}
# Five digits of the eigenvalues would take a run in space longer than its costs, which need three.
# And each step of the inputs takes at least one of the full equation.
_RUN_IN_SPACE = {"domain.tolerance": 3e-4, "control.steps": 50}


def take_snapshot(cases: Iterable[Case], comm: MPI.Comm) -> Snapshot:
    """Collective."""
    return on_root(comm, lambda: Snapshot.of(s for case in cases for s in case.sources().items()))


def read_problem(
    case: Case, mesh: dolfinx.mesh.Mesh | None, comm: MPI.Comm
) -> tuple[Case, Problem]:
    """The case with its snapshot, and its problem. `mesh` replaces its domain. Collective."""
    case = case.with_snapshot(take_snapshot([case], comm))
    return case, problem_on(case, outside_domain(case, mesh), comm)


def problem_on(case: Case, domain: Domain | None, comm: MPI.Comm) -> Problem:
    """In the dimension of `domain`, which replaces the case's own. Collective."""
    dimension = dimension_of(domain, comm) if domain else None
    return on_each(comm, lambda: problem_of(case, domain, dimension))


def settle_resolution(case: Case, problem: Problem, log: RunLog, is_run: bool) -> Case:
    """With the defaults that suit a solid or a rough table."""
    tables = {"domain": case.domain, "control": control_of(case)}
    given = {f"{name}.{key}" for name, table in tables.items() for key in table.model_fields_set}
    changes = _IN_SPACE | (_RUN_IN_SPACE if is_run else {}) if problem.dimension == 3 else {}
    tolerance, key = least_tolerance(problem.process), "domain.tolerance"
    if key not in given and tolerance > changes.get(key, case.domain.tolerance):
        log.report([note("rough_table", tolerance=tolerance)])
        changes[key] = tolerance
    changes = {key: value for key, value in changes.items() if key not in given}
    return case.with_values(changes) if changes else case
