"""The linear solver of the time steps, whose matrix σM − A changes with the step and the inputs."""

from collections.abc import Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from fecirc.fem.factorisation import ordering_options, use_factorisation
from fecirc.fem.linear_algebra import as_vector, default_options
from fecirc.fem.multigrid import MULTIGRID_OPTIONS, ScaledSpace, use_multigrid
from fecirc.geometry.memory import Task

PREFIX = "fecirc_check_"
# Of the steps' tolerance, so much is allowed to each iterative solve.
_SHARE, _LEAST_TOLERANCE = 1e-2, 1e-12
# The stages of nearby steps span few directions, so earlier solutions give a close guess.
_GUESSES = {"ksp_guess_type": "pod", "ksp_guess_pod_size": 16}


@contextmanager
def step_solver(
    solver: PETSc.KSP, mass: PETSc.Mat, space: ScaledSpace, tolerance: float
) -> Iterator[None]:
    """Gives `solver` its method. A solve that fails makes TS retry with a shorter step."""
    if space.wants_multigrid(Task.TIME_STEPS, PREFIX):
        solver.setPostSolve(_MassBalance(as_vector(mass, space.constant)))
        use_multigrid(solver, space, max(_SHARE * tolerance, _LEAST_TOLERANCE))
        options = MULTIGRID_OPTIONS | _GUESSES
    else:
        use_factorisation(solver, space.unknowns, space.dimension, symmetric=False)
        solver.setErrorIfNotConverged(False)
        options = {**ordering_options(mass, space.dimension)}
    with default_options(PREFIX, options):
        yield


def advice_on(solver: PETSc.KSP) -> str:
    """A sentence for the error, if the steps failed because multigrid did."""
    if solver.getPC().getType() != "mg" or solver.getConvergedReason() >= 0:
        return ""
    return f" Multigrid did not converge; -{PREFIX}pc_type lu asks for a direct solver."


class _MassBalance:
    """Adds the constant that leaves a residual without mass, so that inexact solves lose none."""

    def __init__(self, constant: PETSc.Vec) -> None:
        self._constant, self._tested, self._state = constant, constant.duplicate(), None

    def __call__(self, solver: PETSc.KSP, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        matrix, constant, tested = solver.getOperators()[0], self._constant, self._tested
        if self._state != (state := matrix.stateGet()):
            matrix.multTranspose(constant, tested)
            self._state = state
        solution.axpy((constant.dot(right) - tested.dot(solution)) / tested.dot(constant), constant)
