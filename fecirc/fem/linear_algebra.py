"""Factorisations, products with blocks of vectors, and PETSc's failures as fecirc's errors."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.workspace import with_workspace
from fecirc.parallel import total

SAME_PATTERN = PETSc.Mat.Structure.SAME_NONZERO_PATTERN
# On one rank PETSc's own solves are several times quicker than MUMPS's, and its factorisation is
# slower. It wins up to these sizes, for one solve and for many.
_SMALL, _MEDIUM = 30_000, 300_000
_LARGE, _FEW_RANKS = 2_000_000, 4
_BLOCK_COLUMNS = 32


@contextmanager
def failing_loudly(task: str) -> Iterator[None]:
    """Turns an error of PETSc or SLEPc during `task` into a ComputationError."""
    try:
        yield
    except (PETSc.Error, SystemError) as raised:
        # slepc4py hands on some of PETSc's errors as the cause of a SystemError.
        error = raised.__cause__ if isinstance(raised, SystemError) else raised
        if not isinstance(error, PETSc.Error):
            raise
        if error.__cause__ and not isinstance(error.__cause__, PETSc.Error):
            raise error.__cause__ from None  # from a function of ours that PETSc called
        lines = [line.partition("] ")[2].strip() for line in str(error).splitlines()]
        reason = " ".join(line for line in lines if line and "() at " not in line)[:400]
        raise ComputationError(
            f"PETSc failed while {task}: {reason or error}. If you passed PETSc options, check "
            "them. Otherwise the mesh may be too coarse for the potential or the inputs, or the "
            "memory too small."
        ) from None


@contextmanager
def default_options(prefix: str, defaults: Mapping[str, object]) -> Iterator[None]:
    """Sets, for a while, the PETSc options that the user has not set."""
    options = PETSc.Options(prefix)
    ours = [name for name in defaults if not options.hasName(name)]
    for name in ours:
        options.setValue(name, defaults[name])
    try:
        yield
    finally:
        for name in ours:
            options.delValue(name)


def reason_name(reasons: type, code: int) -> str:
    """The name of a converged-reason code."""
    return next((name for name, value in vars(reasons).items() if value == code), str(code))


def ordering_options(matrix: PETSc.Mat) -> dict[str, int]:
    """MUMPS runs METIS on one rank, for longer than it saves unless the job is large."""
    is_large = matrix.size[0] > _LARGE or matrix.comm.size > _FEW_RANKS
    return {} if is_large else {"mat_mumps_icntl_7": 2}  # approximate minimum fill


def use_factorisation(
    solver: PETSc.KSP, matrix: PETSc.Mat, symmetric: bool, many_solves: bool = True
) -> None:
    """Makes `solver` a sparse direct solver that suits the size and the ranks."""
    # Should the user's options ask for an inexact preconditioner, applying it once is no solve.
    asked = PETSc.Options(solver.getOptionsPrefix()).getString("pc_type", "lu")
    solver.setType("preonly" if asked in ("lu", "cholesky") else "gmres")
    solver.setTolerances(rtol=1e-12)
    solver.setErrorIfNotConverged(True)
    solver.addConvergenceTest(_fail_at_last_iteration)
    factor = solver.getPC()
    factor.setType("cholesky" if symmetric else "lu")
    size, has_mumps = matrix.size[0], PETSc.Sys.hasExternalPackage("mumps")
    has_metis = PETSc.Sys.hasExternalPackage("metis")
    largest_own = _MEDIUM if many_solves and has_metis else _SMALL
    if matrix.comm.size == 1 and (size <= largest_own or not has_mumps):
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


@contextmanager
def direct_solver(matrix: PETSc.Mat, prefix: str, symmetric: bool = True) -> Iterator[PETSc.KSP]:
    """A factorisation for a single use, freed on leaving."""
    solver = PETSc.KSP().create(matrix.comm)
    try:
        solver.setOptionsPrefix(prefix)
        solver.setOperators(matrix)
        use_factorisation(solver, matrix, symmetric, many_solves=False)
        solver.setFromOptions()
        with default_options(prefix, ordering_options(matrix)):
            with_workspace(solver, solver.setUp)
        yield solver
    finally:
        solver.destroy()


def solved(matrix: PETSc.Mat, right: Array, prefix: str, symmetric: bool = True) -> Array:
    """This rank's share of matrix⁻¹ right. The matrix is freed."""
    vector, solution = as_vector(matrix, right), matrix.createVecRight()
    with direct_solver(matrix, prefix, symmetric) as solver:
        solver.solve(vector, solution)
    matrix.destroy()
    return solution.array.copy()


def add_and_free(matrix: PETSc.Mat, factor: float, term: PETSc.Mat) -> None:
    """matrix += factor·term, for two of one pattern."""
    matrix.axpy(factor, term, SAME_PATTERN)
    term.destroy()


def as_vector(matrix: PETSc.Mat, owned: Array) -> PETSc.Vec:
    """A vector for `matrix` with these entries on this rank."""
    vector = matrix.createVecRight()
    vector.array[:] = owned
    return vector


def multiply(matrix: PETSc.Mat, columns: Array) -> Array:
    """matrix @ columns, where each rank holds its own rows of the columns."""
    sizes = (matrix.sizes[1], (PETSc.DECIDE, columns.shape[1]))
    block = PETSc.Mat().createDense(sizes, comm=matrix.comm)
    block.setUp()
    if len(columns):
        block.getDenseArray()[:] = columns
    block.assemble()
    product = matrix.matMult(block)
    values = product.getDenseArray().copy() if len(columns) else columns
    block.destroy()
    product.destroy()
    return values


def project(matrix: PETSc.Mat, basis: Array) -> Array:
    """basisᵀ @ matrix @ basis, the same on every rank."""
    starts = range(0, basis.shape[1], _BLOCK_COLUMNS)
    blocks = [basis.T @ multiply(matrix, basis[:, n : n + _BLOCK_COLUMNS]) for n in starts]
    return total(matrix.comm.tompi4py(), np.hstack(blocks))


def well_conditioned(comm: MPI.Comm, columns: Array) -> Array:
    """Q of the factors QR, for columns so nearly parallel that their Gram matrix is singular."""
    own, triangle = np.linalg.qr(columns)
    triangles = comm.allgather(triangle)
    start = sum(map(len, triangles[: comm.rank]))
    return own @ np.linalg.qr(np.vstack(triangles))[0][start : start + len(triangle)]


def whole_basis(matrix: PETSc.Mat) -> Array:
    """This rank's rows of the identity."""
    start, end = matrix.getOwnershipRange()
    return np.eye(end - start, matrix.size[1], start)
