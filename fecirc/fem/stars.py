"""Additive Schwarz on vertex stars: S = Σ Rᵀ (R A Rᵀ)⁻¹ R, where R picks the unknowns of a star.

Where the norm's weight falls steeply across a cell, the basis functions around a vertex are nearly
dependent. Jacobi, Gauss–Seidel and incomplete factors then stall, as do solves cell by cell. Exact
solves on stars converge as fast as for a constant weight, and at any degree.

PETSc's PCASM would take twice the memory, and one vector at a time.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse
from petsc4py import PETSc
from scipy.linalg import lapack

from fecirc.arrays import Array

# Applying an inverse costs what reading it does, so it is kept in single precision up to about
# this condition number.
_WELL_CONDITIONED = 1e4
# This share of the diagonal is added, for stars that are singular to rounding.
_SHIFT = 1e-13


class Stars:
    """`hats` has a column for each vertex, whose entries mark its star. Collective."""

    def __init__(self, matrix: PETSc.Mat, hats: PETSc.Mat) -> None:
        by_vertex = hats.transpose(PETSc.Mat())
        starts, members, _ = by_vertex.getValuesCSR()
        by_vertex.destroy()
        reached, members = np.unique(members, return_inverse=True)
        rows = PETSc.IS().createGeneral(reached, PETSc.COMM_SELF)
        self._whole, self._near = (
            matrix.createVecRight(),
            PETSc.Vec().createSeq(len(reached), comm=PETSc.COMM_SELF),
        )
        self._scatter = PETSc.Scatter().create(self._whole, rows, self._near, None)
        near = matrix if matrix.comm.size == 1 else matrix.createSubMatrices(rows)[0]
        batches = list(_inverses(near, starts, members.astype(PETSc.IntType)))
        if near is not matrix:
            near.destroy()
        self._inverses = [inverses for _, inverses in batches]
        self._members = np.concatenate([np.empty(0, int), *(star.ravel() for star, _ in batches)])
        count = len(self._members)
        self._adding = scipy.sparse.csc_array(
            (np.ones(count), self._members, np.arange(count + 1)), (len(reached), count)
        )

    def __call__(self, columns: Array) -> Array:
        """S @ columns, where each rank holds its own rows."""
        near = np.empty((self._near.size, columns.shape[1]))
        for own, gathered in zip(columns.T, near.T, strict=True):
            self._whole.array[:] = own
            self._scatter.scatter(self._whole, self._near)
            gathered[:] = self._near.array_r
        # Single precision has a narrow range.
        size = max(near.max(initial=0), -near.min(initial=0)) or 1.0
        stacked, start = (near / size).take(self._members, axis=0), 0
        for inverses in self._inverses:
            count, length, _ = inverses.shape
            part = stacked[start : start + count * length].reshape(count, length, -1)
            part[:] = inverses @ part.astype(inverses.dtype, copy=False)
            start += count * length
        result = np.empty(columns.shape, order="F")
        for own, summed in zip(result.T, (self._adding @ stacked).T, strict=True):
            self._near.array[:] = size * summed
            self._whole.zeroEntries()
            self._scatter.scatter(self._near, self._whole, addv=True, mode=True)
            own[:] = self._whole.array_r
        return result

    def destroy(self) -> None:
        for item in (self._scatter, self._whole, self._near):
            item.destroy()
        self._inverses = []


def _inverses(matrix: PETSc.Mat, starts: Array, members: Array) -> Iterator[tuple[Array, Array]]:
    """Batches of stars of one size and precision: their unknowns, and their blocks' inverses."""
    lengths = np.diff(starts)
    for length in np.unique(lengths):
        stars = members[starts[:-1][lengths == length, None] + np.arange(length)]
        inverses = [_inverse(matrix.getValues(star, star)) for star in stars]
        for precision in (np.float32, np.float64):
            if chosen := [n for n, inverse in enumerate(inverses) if inverse.dtype == precision]:
                yield stars[chosen], np.array([inverses[n] for n in chosen])


def _inverse(block: Array) -> Array:
    diagonal = block.diagonal().copy()
    np.fill_diagonal(block, (1 + _SHIFT) * diagonal)
    factors, pivots, _ = lapack.dgetrf(block.T, overwrite_a=True)
    inverse = lapack.dgetri(factors, pivots, lwork=64 * len(block), overwrite_lu=True)[0].T
    is_mild = np.abs(inverse.diagonal() * diagonal).max() < _WELL_CONDITIONED
    return inverse.astype(np.float32) if is_mild else inverse
