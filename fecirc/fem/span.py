"""A few vectors with K and M projected on them, as a block iteration carries them along."""

from dataclasses import dataclass, replace
from typing import Self

from mpi4py import MPI

import numpy as np
import scipy.linalg
from scipy.linalg.blas import dgemm

from fecirc.arrays import Array
from fecirc.parallel import on_root, total

# A direction whose square length is below this, once the others are taken out, is rounding.
_DEPENDENT = 1e-10


@dataclass(frozen=True, eq=False)
class Span:
    """`blocks` hold this rank's rows of the vectors. All methods are collective."""

    comm: MPI.Comm
    blocks: tuple[Array, ...]
    stiffness: Array
    mass: Array

    @classmethod
    def of(cls, comm: MPI.Comm, columns: Array, by_stiffness: Array, by_mass: Array) -> Self:
        """From the vectors z, K z and M z."""
        return cls(comm, (), np.eye(0), np.eye(0)).extended(columns, by_stiffness, by_mass)

    @property
    def columns(self) -> Array:
        """Those of the first block."""
        return self.blocks[0]

    def extended(self, columns: Array, by_stiffness: Array, by_mass: Array) -> Self:
        blocks = (*self.blocks, columns)

        def bordered(known: Array, products: Array) -> Array:
            border = total(self.comm, np.vstack([block.T @ products for block in blocks]))
            return np.block([[known, border[: len(known)]], [border.T]])

        stiffness, mass = bordered(self.stiffness, by_stiffness), bordered(self.mass, by_mass)
        return replace(self, blocks=blocks, stiffness=stiffness, mass=mass)

    def lowest(self, count: int, moving: Array | None = None) -> tuple[Array, Self]:
        """The lowest rates, and one block: their vectors, then the last steps of the `moving`."""
        rates, mixing = on_root(self.comm, lambda: _lowest_pairs(self.stiffness, self.mass, count))
        if moving is not None:
            steps = mixing[:, moving]
            steps[:count] = 0
            mixing = np.hstack([mixing, steps])
        columns = np.zeros((len(self.columns), mixing.shape[1]), order="F")
        ends = np.cumsum([block.shape[1] for block in self.blocks])
        for block, part in zip(self.blocks, np.split(mixing, ends[:-1]), strict=True):
            if len(block):
                columns = dgemm(1.0, block, part, 1.0, columns, overwrite_c=True)
        stiffness, mass = (mixing.T @ small @ mixing for small in (self.stiffness, self.mass))
        return rates, replace(self, blocks=(columns,), stiffness=stiffness, mass=mass)


def _lowest_pairs(stiffness: Array, mass: Array, count: int) -> tuple[Array, Array]:
    """In a basis whose vectors may be tiny, or depend on one another."""
    scales = 1 / np.sqrt(np.maximum(mass.diagonal(), np.finfo(float).tiny))
    squares, turn = scipy.linalg.eigh(scales[:, None] * mass * scales)
    kept = squares > _DEPENDENT
    basis = scales[:, None] * turn[:, kept] / np.sqrt(squares[kept])
    rates, mixing = scipy.linalg.eigh(basis.T @ stiffness @ basis)
    return rates[:count], basis @ mixing[:, :count]
