"""Products with blocks of vectors, PETSc's options, and its failures as fecirc's errors."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.parallel import total

SAME_PATTERN = PETSc.Mat.Structure.SAME_NONZERO_PATTERN
_BLOCK_COLUMNS = 32


@contextmanager
def own_errors() -> Iterator[None]:
    """Lets the error of a function of ours that PETSc called come through as itself."""
    try:
        yield
    except (PETSc.Error, SystemError) as raised:
        # slepc4py hands on some of PETSc's errors as the cause of a SystemError.
        error = raised.__cause__ if isinstance(raised, SystemError) else raised
        if not isinstance(error, PETSc.Error):
            raise
        if error.__cause__ and not isinstance(error.__cause__, PETSc.Error):
            raise error.__cause__ from None
        raise error from error.__cause__


@contextmanager
def failing_loudly(task: str) -> Iterator[None]:
    """Turns an error of PETSc or SLEPc during `task` into a ComputationError."""
    try:
        with own_errors():
            yield
    except PETSc.Error as error:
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


def add_and_free(matrix: PETSc.Mat, factor: float, term: PETSc.Mat) -> None:
    """matrix += factor·term, for two of one pattern."""
    matrix.axpy(factor, term, SAME_PATTERN)
    term.destroy()


def as_vector(matrix: PETSc.Mat, owned: Array) -> PETSc.Vec:
    """A vector for `matrix` with these entries on this rank."""
    vector = matrix.createVecRight()
    vector.array[:] = owned
    return vector


@contextmanager
def as_block(matrix: PETSc.Mat, columns: Array, side: int = 1) -> Iterator[PETSc.Mat]:
    """This rank's rows of columns for that side of `matrix`. In Fortran's order they are shared."""
    sizes, entries = (matrix.sizes[side], (PETSc.DECIDE, columns.shape[1])), columns.ravel("F")
    block = PETSc.Mat().createDense(sizes, array=entries, comm=matrix.comm)
    try:
        yield block
    finally:
        block.destroy()


def multiply(matrix: PETSc.Mat, columns: Array) -> Array:
    """matrix @ columns, where each rank holds its own rows of the columns."""
    values = np.empty((matrix.local_size[0], columns.shape[1]), order="F")
    with as_block(matrix, columns) as block, as_block(matrix, values, side=0) as product:
        matrix.matMult(block, product)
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
