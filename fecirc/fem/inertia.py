"""Factors of K − σM. By Sylvester's law their negative pivots count the rates below σ."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fecirc.arrays import Array
from fecirc.fem.eigensolver import Pencil
from fecirc.fem.factorisation import factorise, new_solver
from fecirc.fem.linear_algebra import SAME_PATTERN, as_block, default_options

# To count pivots' signs MUMPS must do without ScaLAPACK (13) and look for null pivots (24).
_MUMPS_INERTIA = {"mat_mumps_icntl_13": 1, "mat_mumps_icntl_24": 1, "mat_mumps_cntl_3": 1e-30}
# The pencil comes scaled and has a full diagonal, so MUMPS need not permute (6, 12) or scale (8).
_AS_GIVEN = {"mat_mumps_icntl_6": 0, "mat_mumps_icntl_8": 0, "mat_mumps_icntl_12": 1}


@dataclass(frozen=True, eq=False)
class ShiftedFactors:
    solver: PETSc.KSP
    shift: float

    @property
    def below(self) -> int:
        return self.solver.getPC().getFactorMatrix().getInertia()[0]

    def solve(self, columns: Array) -> Array:
        """(K − σM)⁻¹ columns, for this rank's rows."""
        matrix, solutions = self.solver.getOperators()[0], np.empty(columns.shape, order="F")
        with as_block(matrix, columns) as right, as_block(matrix, solutions) as left:
            self.solver.matSolve(right, left)
        return solutions


@contextmanager
def shifted_factors(pencil: Pencil, shift: float) -> Iterator[ShiftedFactors]:
    """They are freed on leaving."""
    shifted = pencil.matrix.copy()
    shifted.axpy(-shift, pencil.mass, SAME_PATTERN)
    solver = new_solver(shifted, "fecirc_inertia_")
    try:
        with default_options(solver.getOptionsPrefix(), _MUMPS_INERTIA | _AS_GIVEN):
            factorise(solver, pencil.space.dimension, symmetric=True)
        solver.viewFromOptions("-ksp_view")  # PETSc itself does so only after a solve
        yield ShiftedFactors(solver, shift)
    finally:
        solver.destroy()
        shifted.destroy()


def count_below(pencil: Pencil, rate: float) -> int:
    with shifted_factors(pencil, rate) as factors:
        return factors.below
