"""Sparse direct solvers, chosen by the size, the dimension and the ranks."""

from petsc4py import PETSc

from fecirc.errors import ComputationError
from fecirc.fem.linear_algebra import default_options
from fecirc.fem.workspace import with_workspace

# On one rank PETSc's own solves are several times quicker than MUMPS's, and its factorisation is
# slower. It wins up to these sizes: for one solve, for many, and in space, where factors are dense.
_SMALL, _MEDIUM, _SMALL_IN_SPACE = 30_000, 300_000, 2000
_LARGE, _FEW_RANKS = 2_000_000, 4
_MINIMUM_FILL, _METIS = 2, 5


def ordering_options(matrix: PETSc.Mat, dimension: int) -> dict[str, int]:
    """MUMPS runs METIS on one rank. In the plane that takes longer than it saves, as a rule."""
    if dimension == 3:
        return {"mat_mumps_icntl_7": _METIS} if PETSc.Sys.hasExternalPackage("metis") else {}
    is_large = matrix.size[0] > _LARGE or matrix.comm.size > _FEW_RANKS
    return {} if is_large else {"mat_mumps_icntl_7": _MINIMUM_FILL}


def use_factorisation(
    solver: PETSc.KSP, size: int, dimension: int, symmetric: bool, many_solves: bool = True
) -> None:
    """Makes `solver` a direct solver for so many unknowns."""
    # Should the user's options ask for an inexact preconditioner, applying it once is no solve.
    asked = PETSc.Options(solver.getOptionsPrefix()).getString("pc_type", "lu")
    solver.setType("preonly" if asked in ("lu", "cholesky") else "gmres")
    solver.setTolerances(rtol=1e-12)
    solver.setErrorIfNotConverged(True)
    solver.addConvergenceTest(_fail_at_last_iteration)
    factor = solver.getPC()
    factor.setType("cholesky" if symmetric else "lu")
    has_mumps, has_metis = map(PETSc.Sys.hasExternalPackage, ("mumps", "metis"))
    largest_own = _MEDIUM if many_solves and has_metis else _SMALL
    if dimension == 3:
        largest_own = _SMALL_IN_SPACE
    if solver.comm.size == 1 and (size <= largest_own or not has_mumps):
        factor.setFactorSolverType("petsc")
        factor.setFactorOrdering("qmd" if size <= _SMALL else "metisnd" if has_metis else "nd")
    elif has_mumps:
        factor.setFactorSolverType("mumps")
    else:
        raise ComputationError("This PETSc has no MUMPS. Run on one rank, or add MUMPS to it.")


def _fail_at_last_iteration(solver: PETSc.KSP, iteration: int, _: float) -> int:
    """After any error in a KSP, PETSc takes later solves for inner ones, which may stop short."""
    reasons = PETSc.KSP.ConvergedReason
    return reasons.DIVERGED_BREAKDOWN if iteration >= solver.max_it else reasons.ITERATING


def new_solver(matrix: PETSc.Mat, prefix: str) -> PETSc.KSP:
    """A solver that is yet to be given its method."""
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOptionsPrefix(prefix)
    solver.setOperators(matrix)
    return solver


def factorise(solver: PETSc.KSP, dimension: int, symmetric: bool) -> None:
    """Sets up a `new_solver`."""
    matrix = solver.getOperators()[0]
    use_factorisation(solver, matrix.size[0], dimension, symmetric, many_solves=False)
    solver.setFromOptions()
    with default_options(solver.getOptionsPrefix(), ordering_options(matrix, dimension)):
        with_workspace(solver, solver.setUp)
