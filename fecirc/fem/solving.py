"""The choice between multigrid and a factorisation, and linear systems solved by either."""

from collections.abc import Callable
from contextlib import closing
from functools import partial

from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.factorisation import factorise, new_solver
from fecirc.fem.linear_algebra import as_vector, default_options
from fecirc.fem.multigrid import (
    MULTIGRID_OPTIONS,
    NotConvergedError,
    ScaledSpace,
    require_converged,
    use_multigrid,
)
from fecirc.geometry.memory import Task

_TOLERANCE = 1e-12


def by_either[T](
    space: ScaledSpace,
    task: Task,
    prefix: str,
    iterate: Callable[[], T],
    directly: Callable[[], T],
) -> T:
    """Iterates where that is quicker. If it stops short, factors take over, given the memory."""
    if space.wants_multigrid(task, prefix):
        try:
            return iterate()
        except NotConvergedError as error:
            if PETSc.Options(prefix).hasName("pc_type") or not space.can_factorise():
                raise ComputationError(
                    f"Multigrid did not converge on {space.unknowns} unknowns: {error}. The cells "
                    "may be too flat, or too large for the drift. Change domain.size, or give the "
                    f"job the memory for a direct solver (-{prefix}pc_type lu)."
                ) from None
    return directly()


class LinearSolver:
    """Maps this rank's share of a right-hand side to that of the solution. Collective."""

    def __init__(
        self, matrix: PETSc.Mat, space: ScaledSpace, task: Task, prefix: str, symmetric: bool = True
    ) -> None:
        self._matrix, self._space, self._symmetric = matrix, space, symmetric
        self._task, self._prefix = task, prefix
        self._multigrid, self._factors = PETSc.KSP(), PETSc.KSP()  # false until they are made

    def __call__(self, right: Array) -> Array:
        vectors = as_vector(self._matrix, right), self._matrix.createVecRight()
        iterate, directly = partial(self._iterate, *vectors), partial(self._directly, *vectors)
        if self._factors:
            directly()
        else:
            by_either(self._space, self._task, self._prefix, iterate, directly)
        return vectors[1].array.copy()

    def close(self) -> None:
        """Frees the matrix too."""
        for item in (self._multigrid, self._factors, self._matrix):
            item.destroy()

    def _iterate(self, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        with default_options(self._prefix, MULTIGRID_OPTIONS):
            if not self._multigrid:
                self._multigrid = new_solver(self._matrix, self._prefix)
                use_multigrid(self._multigrid, self._space, _TOLERANCE)
                self._multigrid.setFromOptions()
            self._multigrid.solve(right, solution)
        require_converged(self._multigrid)

    def _directly(self, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        if not self._factors:
            self._multigrid.destroy()
            self._factors = new_solver(self._matrix, self._prefix)
            factorise(self._factors, self._space.dimension, self._symmetric)
        self._factors.solve(right, solution)


def solved(
    matrix: PETSc.Mat, right: Array, space: ScaledSpace, prefix: str, symmetric: bool = True
) -> Array:
    """This rank's share of matrix⁻¹ right. The matrix is freed."""
    with closing(LinearSolver(matrix, space, Task.ONE_SOLVE, prefix, symmetric)) as solve:
        return solve(right)
