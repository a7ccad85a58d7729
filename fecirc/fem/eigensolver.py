"""One round of SLEPc's Krylov–Schur method with shift and invert."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.factorisation import ordering_options, use_factorisation
from fecirc.fem.linear_algebra import (
    SAME_PATTERN,
    as_vector,
    default_options,
    own_errors,
    project,
    reason_name,
)
from fecirc.fem.multigrid import MULTIGRID_OPTIONS, ScaledSpace, require_converged, use_multigrid
from fecirc.fem.workspace import with_workspace
from fecirc.parallel import total

# Residuals for modes that results are built on, and for eigenvalues that only judge others.
TIGHT, LOOSE = 1e-11, 1e-8
INNER_PREFIX = "fecirc_st_"
_RESTARTS, _DENSE_RESTART = 300, 100
# With multigrid inside, no residual is asked to be smaller, and each solve is this much closer.
_LEAST_INEXACT, _INNER_SHARE = 1e-8, 0.1


@dataclass(frozen=True, eq=False)
class Pencil:
    """A z = λ M z, where A is the `matrix` plus any `dense` part, which acts on columns."""

    matrix: PETSc.Mat
    mass: PETSc.Mat
    space: ScaledSpace
    dense: Callable[[Array], Array] | None = None

    def mult(self, _: PETSc.Mat, vector: PETSc.Vec, result: PETSc.Vec) -> None:
        """A·vector, under the name by which PETSc calls it."""
        assert self.dense
        self.matrix.mult(vector, result)
        result.array[:] += self.dense(vector.array_r[:, None])[:, 0]

    def projected(self, basis: Array) -> Array:
        """basisᵀ A basis."""
        rest = total(self.mass.comm.tompi4py(), basis.T @ self.dense(basis)) if self.dense else 0
        return project(self.matrix, basis) + rest

    def destroy(self) -> None:
        self.matrix.destroy()
        self.mass.destroy()


class ShiftInvert:
    """Finds eigenpairs of A z = λ M z nearest to a real shift, with M as the inner product.

    The factorisation, or the multigrid, is kept from one round to the next.
    """

    def __init__(self, solver: SLEPc.EPS, mass: PETSc.Mat) -> None:
        self._solver, self._mass = solver, mass

    def beyond(self, known: Array, count: int, least_subspace: int = 20) -> tuple[Array, Array]:
        """At least `count` eigenvalues other than those of the invariant subspace `known`.

        Also returns the real columns by which they extend that subspace.
        """
        solver, mass = self._solver, self._mass
        room = mass.size[0] - known.shape[1] - 1
        subspace = min(max(2 * count, count + least_subspace), room)
        # Left out, mpd would stay as in the last round, which may be too small for this one.
        solver.setDimensions(count, subspace, mpd=PETSc.DECIDE)
        if known.shape[1]:
            solver.setDeflationSpace([as_vector(mass, column) for column in known.T])
        # A new start in each round, or a repeated eigenvalue's partner would stay out of reach.
        noise = np.random.default_rng([known.shape[1], mass.comm.rank]).standard_normal(len(known))
        solver.setInitialSpace(as_vector(mass, noise))
        solver.setFromOptions()
        with_workspace(solver.getST().getKSP(), solver.solve)
        found, reason = solver.getConverged(), solver.getConvergedReason()
        if reason <= 0 or found < count:
            raise ComputationError(
                f"SLEPc found {found} of {count} eigenvalues "
                f"({reason_name(SLEPc.EPS.ConvergedReason, reason)}). Ask for fewer modes or "
                "weaker inputs, or raise the options -fecirc_eps_max_it and -fecirc_eps_ncv."
            )
        values = np.array([solver.getEigenvalue(index) for index in range(found)])
        columns = np.empty((len(known), found), order="F")
        real, imaginary = mass.createVecs()
        for index, value in enumerate(values):
            solver.getEigenvector(index, real, imaginary)
            columns[:, index] = (imaginary if value.imag < 0 else real).array_r
        return values, columns


@contextmanager
def shift_invert(
    pencil: Pencil, shift: float, symmetric: bool, residual: float, iterative: bool = False
) -> Iterator[ShiftInvert]:
    """A solver for the pencil, freed on leaving."""
    mass, space = pencil.mass, pencil.space
    solver = SLEPc.EPS().create(mass.comm)
    try:
        solver.setOptionsPrefix("fecirc_")
        solver.setOperators(pencil.matrix, mass)
        kinds = SLEPc.EPS.ProblemType
        solver.setProblemType(kinds.GHEP if symmetric else kinds.PGNHEP)
        solver.setTarget(shift)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        residual = max(residual, _LEAST_INEXACT) if iterative or pencil.dense else residual
        solver.setTolerances(residual, _RESTARTS)
        solver.setPurify(False)  # M is definite, so there is no null space to purge
        transform = solver.getST()
        transform.setType(SLEPc.ST.Type.SINVERT)
        transform.setMatStructure(SAME_PATTERN)
        linear = transform.getKSP()
        if iterative:
            linear.setErrorIfNotConverged(False)
            linear.setPostSolve(lambda ksp, *_: require_converged(ksp))
            use_multigrid(linear, space, _INNER_SHARE * residual)
        else:
            use_factorisation(linear, space.unknowns, space.dimension, symmetric)
        options = MULTIGRID_OPTIONS if iterative else ordering_options(mass, space.dimension)
        with default_options(INNER_PREFIX, options), own_errors(), ExitStack() as afterwards:
            if pencil.dense:
                _add_dense_part(solver, pencil, shift, residual, afterwards)
            yield ShiftInvert(solver, mass)
    finally:
        solver.destroy()


def _add_dense_part(
    solver: SLEPc.EPS, pencil: Pencil, shift: float, residual: float, afterwards: ExitStack
) -> None:
    """The sparse part then only preconditions. The rest is compact, so a few iterations do."""
    mass, transform = pencil.mass, solver.getST()
    whole = PETSc.Mat().createPython(mass.sizes, _Product(pencil.mult), comm=mass.comm)
    whole.setUp()
    sparse = pencil.matrix.copy()
    sparse.axpy(-shift, mass, SAME_PATTERN)
    afterwards.callback(whole.destroy)
    afterwards.callback(sparse.destroy)
    solver.setOperators(whole, mass)
    transform.setMatMode(SLEPc.ST.MatMode.SHELL)
    transform.setPreconditionerMat(sparse)
    linear = transform.getKSP()
    linear.setType("fgmres")
    linear.setGMRESRestart(_DENSE_RESTART)
    linear.setTolerances(rtol=_INNER_SHARE * residual, max_it=10 * _DENSE_RESTART)
    linear.getPC().setUseAmat(False)


class _Product(NamedTuple):
    """PETSc would take any other method of a matrix's context for one of its own."""

    mult: Callable[[PETSc.Mat, PETSc.Vec, PETSc.Vec], None]
