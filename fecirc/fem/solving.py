"""The choice between multigrid and a factorisation, and the solution of one linear system."""

from collections.abc import Callable

from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.factorisation import direct_solver, new_solver
from fecirc.fem.linear_algebra import as_vector
from fecirc.fem.multigrid import NotConvergedError, ScaledSpace, multigrid, require_converged
from fecirc.geometry.memory import Task

_TOLERANCE = 1e-12


def by_either[T](
    space: ScaledSpace,
    task: Task,
    prefix: str,
    iterate: Callable[[], T],
    factorise: Callable[[], T],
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
    return factorise()


def solved(
    matrix: PETSc.Mat, right: Array, space: ScaledSpace, prefix: str, symmetric: bool = True
) -> Array:
    """This rank's share of matrix⁻¹ right. The matrix is freed."""
    vector, solution = as_vector(matrix, right), matrix.createVecRight()

    def iterate() -> None:
        with new_solver(matrix, prefix) as solver, multigrid(solver, space, _TOLERANCE):
            solver.setFromOptions()
            solver.solve(vector, solution)
            require_converged(solver)

    def factorise() -> None:
        with direct_solver(matrix, prefix, space.dimension, symmetric) as solver:
            solver.solve(vector, solution)

    by_either(space, Task.ONE_SOLVE, prefix, iterate, factorise)
    matrix.destroy()
    return solution.array.copy()
