"""Factorises again when MUMPS has too little workspace.

MUMPS sizes its workspace before it has seen the pivots, and ICNTL(14) is the percentage that it
adds. PETSc never clears such a failure, so the factor has to be discarded.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from fecirc.errors import ComputationError

_PERCENTAGES = (100, 400, 1600)
# Values of INFOG(1): those that more workspace cures, and those for memory that was refused.
_SHORT_OF_WORKSPACE = (-8, -9, -14, -15, -17, -20)
_SHORT_OF_MEMORY = (-5, -7, -13, -19)


def with_workspace(solver: PETSc.KSP, work: Callable[[], None]) -> None:
    """Does `work`, in which `solver` factorises, as often as it takes. Collective."""
    status = _mumps_status(solver, work)
    for percentage in _PERCENTAGES:
        if status not in _SHORT_OF_WORKSPACE:
            break
        with _discarded_factor(solver, percentage):
            status = _mumps_status(solver, work)
    if status in _SHORT_OF_WORKSPACE + _SHORT_OF_MEMORY:
        raise ComputationError(
            f"MUMPS ran out of memory in a factorisation (INFOG(1) = {status}). Use larger cells, "
            "a lower domain.degree or more machines, or raise any limit that you set with "
            f"-{solver.getOptionsPrefix()}mat_mumps_icntl_23."
        )


def _mumps_status(solver: PETSc.KSP, work: Callable[[], None]) -> int:
    """INFOG(1) after `work`. Errors other than a shortage pass through."""
    try:
        work()
    except (PETSc.Error, SystemError) as error:
        # Then the status comes only in words, and from slepc4py as the error's cause.
        found = re.search(r"INFOG\(1\)=(-\d+)", f"{error} {error.__cause__}")
        if not found or int(found[1]) not in _SHORT_OF_WORKSPACE + _SHORT_OF_MEMORY:
            raise
        return int(found[1])
    factor = solver.getPC()
    if factor.getFailedReason() and factor.getFactorSolverType() == "mumps":
        return factor.getFactorMatrix().getMumpsInfog(1)
    return 0


@contextmanager
def _discarded_factor(solver: PETSc.KSP, percentage: int) -> Iterator[None]:
    """A factor that is made within has so much workspace, and keeps it."""
    operators = solver.getOperators()
    solver.reset()
    solver.setOperators(*operators)
    options, name = PETSc.Options(solver.getOptionsPrefix()), "mat_mumps_icntl_14"
    users = options.getInt(name) if options.hasName(name) else None
    options.setValue(name, percentage + max(users or 0, 0))
    try:
        yield
    finally:
        options.delValue(name)
        if users is not None:
            options.setValue(name, users)
