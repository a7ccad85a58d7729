"""SLEPc's LOBPCG with one cycle of multigrid, for symmetric pencils too large to factorise.

It improves a whole block of vectors at once. So from a random start it finds a repeated eigenvalue
as often as the block has room for.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from fecirc.arrays import Array
from fecirc.fem.eigensolver import INNER_PREFIX, Pencil
from fecirc.fem.linear_algebra import SAME_PATTERN, as_vector, default_options, reason_name
from fecirc.fem.multigrid import MULTIGRID_OPTIONS, NotConvergedError, use_multigrid

# About 15 are usual.
_ITERATIONS = 300
# Products with whole blocks read each matrix less often.
_BY_BLOCKS = {"bv_orthog_block": "chol", "bv_matmult": "mat"}


class BlockSolver:
    """The multigrid is kept from one round to the next."""

    def __init__(self, solver: SLEPc.EPS, mass: PETSc.Mat) -> None:
        self._solver, self._mass, self._count = solver, mass, 0
        solver.setMonitor(self._accept_the_rest)

    def improve(self, block: Array, count: int, residual: float) -> None:
        """Iterates on the block, in place, until its `count` lowest vectors have that residual."""
        solver, mass, width = self._solver, self._mass, block.shape[1]
        if 5 * width > mass.size[0]:
            raise NotConvergedError(f"there is no room for a block of {width} modes")
        solver.setLOBPCGBlockSize(width)
        self._count = count
        solver.setDimensions(width, PETSc.DECIDE, PETSc.DECIDE)
        solver.setTolerances(residual, _ITERATIONS)
        solver.setInitialSpace([as_vector(mass, column) for column in block.T])
        solver.setFromOptions()
        solver.solve()
        found, reason = solver.getConverged(), solver.getConvergedReason()
        if reason <= 0 or found < width:
            name = reason_name(SLEPc.EPS.ConvergedReason, reason)
            raise NotConvergedError(f"SLEPc found {found} of {count} eigenvalues ({name})")
        vector = mass.createVecRight()
        for index, column in enumerate(block.T):
            solver.getEigenvector(index, vector)
            column[:] = vector.array_r

    def _accept_the_rest(self, solver: SLEPc.EPS, _: int, converged: int, *__: object) -> None:
        """SLEPc hands out only converged vectors, and a block's last ones would take very long."""
        if converged >= self._count:
            solver.setTolerances(np.finfo(float).max)


@contextmanager
def block_solver(pencil: Pencil) -> Iterator[BlockSolver]:
    """Within, the pencil's eigenvalues are larger by 1, which makes its matrix definite."""
    pencil.matrix.axpy(1.0, pencil.mass, SAME_PATTERN)
    solver = SLEPc.EPS().create(pencil.mass.comm)
    try:
        solver.setOptionsPrefix("fecirc_")
        solver.setOperators(pencil.matrix, pencil.mass)
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        solver.setType(SLEPc.EPS.Type.LOBPCG)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
        solver.setLOBPCGRestart(1.0)  # no vector leaves the block before the end
        transform = solver.getST()
        transform.setType(SLEPc.ST.Type.PRECOND)
        transform.setPreconditionerMat(pencil.matrix)
        use_multigrid(transform.getKSP(), pencil.space, None)
        with (
            default_options(INNER_PREFIX, MULTIGRID_OPTIONS),
            default_options("fecirc_", _BY_BLOCKS),
        ):
            yield BlockSolver(solver, pencil.mass)
    finally:
        solver.destroy()
        pencil.matrix.axpy(-1.0, pencil.mass, SAME_PATTERN)
